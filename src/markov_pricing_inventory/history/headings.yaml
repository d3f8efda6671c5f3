# The usual headings of sales exports, as `role: {kind: [heading, ...]}`. The files in vendors/ add to them.
#
# Within a role, the kinds run from the surest to the least sure, and a surer heading wins.
# Headings are compared without case, spaces, hyphens, underscores or accents.

# Figures

price:
  plain: [
    price, unit price, selling price, sales price, sale price, retail price, shelf price, price per unit,
    average price, avg price, net price,
    preis, verkaufspreis, stuckpreis, prix, prix unitaire, precio, prezzo, prijs, preco, pris, cena]
  rare: [
    sell price, price paid, price each, unit selling price, average selling price, average unit price, unit amount,
    sold for,
    einzelpreis, vk preis, prix de vente, precio unitario, precio de venta, prezzo unitario, preco unitario,
    valor unitario, stukprijs, verkoopprijs, styckpris, hinta, цена, 単価, 価格, 单价, 价格]
  product: [item price, product price, variant price]
  list: [list price, asp, regular price, base price, listenpreis]  # a lower price beside it is after the discount

quantity:
  plain: [
    units, units sold, quantity, quantity sold, qty, qty sold, sales units, unit sales, sales qty, sales quantity,
    sales volume, sold,
    menge, absatz, stuck, stuckzahl, anzahl, quantite, cantidad, unidades, quantita, aantal, quantidade, antal]
  net: [net quantity, net units, net qty, net units sold]
  rare: [
    items sold, item quantity, item qty, product quantity, quantity ordered, qty ordered, ordered quantity,
    order quantity, order qty, sold quantity, sold qty, sold units, number sold,
    qte, qta, quantite vendue, unidades vendidas, verkaufte menge, verkaufsmenge, ilosc, mnozstvi, maara,
    количество, 数量, 販売数, 销量]
  shipped_or_total: [quantity shipped, shipped quantity, units shipped, total units, total quantity, total qty]
  vague: [demand, volume]
  target: [y, target]  # must stay last, as `sales` wins over it: beside sales, a target is a budget

sales:  # units or money: the other columns must tell
  plain: [sales, weekly sales, daily sales, monthly sales, ventes, ventas, vendite, vendas, verkaufe, verkopen, продажи]

revenue:
  net: [net sales, net revenue, net amount, nettoumsatz, ventes nettes, ventas netas]
  plain: [
    revenue, sales revenue, sales value, sales amount, sales dollars, dollar sales, turnover, takings,
    umsatz, erlos, chiffre daffaires, ingresos, ricavi, fatturato, omzet, receita, faturamento,
    выручка, 売上, 売上金額, 销售额]
  line: [
    line total, row total, line amount, line item total, item total, extended price, ext price, total price,
    gesamtpreis, prix total]
  gross: [gross sales, gross revenue, gross amount, item subtotal]
  total: [total sales, total revenue, total amount]

amount:  # probably money, but perhaps units or a whole order's total
  plain: [amount, betrag, montant, importe, importo, bedrag, belopp, сумма, 金額, 金额]
  subtotal: [subtotal]
  total: [total, totale]

discount:
  line: [line discount, item discount, total discount, discounts]  # for all units of the line
  plain: [
    discount, discount rate, discount percent, discount percentage, discount pct, percent off, unit discount,
    discount per unit, discount applied, disc, markdown,
    rabatt, remise, descuento, dto, sconto, korting, desconto, rabat, скидка]
  amount: [discount amount, discounts amount, discount value]  # for the line, if the file also has the line's total

tax:
  plain: [
    tax, taxes, vat, gst, sales tax, tax amount, vat amount, total tax, line tax, item tax, tax rate, vat rate,
    mwst, mwst satz, ust, steuersatz, tva, iva, btw, moms]

returns:  # units to take off the quantity
  plain: [
    returned quantity, quantity returned, returned units, units returned, qty returned, returned qty, return qty,
    return quantity, items returned, items refunded, units refunded, refunded quantity]

in_stock:
  plain: [in stock, is in stock, available, availability, stock, on hand, stock on hand, inventory, bestand]

# Times

time:
  date: [
    date, sales date, sale date, week ending, week ending date, week starting, week start, week commencing, week of,
    week end, week end date, week start date, week beginning, ds, datum, fecha, дата, 日付, 日期]
  document: [
    order date, invoice date, purchase date, transaction date, business date, receipt date, date sold, created at,
    ordered at, posting date, bestelldatum, rechnungsdatum, belegdatum, verkaufsdatum]
  timestamp: [datetime, timestamp]

period:  # the time, if its cells read as times and no other column holds dates
  week_or_day: [
    week, week no, week number, week num, iso week, year week, wk, period, day,
    kw, kalenderwoche, woche, semaine, semana, settimana, periode, periodo, tag, jour, dia, giorno, dag]
  month: [month, year month, time, t, monat, mois, mes, mese, maand]
  quarter: [quarter]

year:  # of a week, a month or a day in the time column
  plain: [year, yr, iso year, jahr, annee, ano, anno, jaar]

month:  # of a day in the time column
  plain: [month, monat, mois, mes, mese, maand]

clock:  # the time of day
  plain: [time, time of day, transaction time, uhrzeit, zeit, heure, hora]

# What tells items apart

code:
  plain: [item id, item code, product id, product code, sku, upc, ean]
  rare: [
    unique id, series id, stock code, product sku, item sku, sku id, item no, item number, item nbr, product no,
    product number, inventory item code, part number, article number, article no, barcode, gtin, plu,
    artikelnummer, artikelnr, artnr, code article, codigo, артикул]
  marketplace: []  # such as an ASIN; the vendors' files fill it

product:
  plain: [item, item name, product, product name, article, artikel, produkt, produit, producto]
  rare: [
    product title, item title, product service, product or service, item description, product description,
    artikelname, artikelbezeichnung, articulo, articolo, prodotto, produto, vare, vara, towar, товар, 商品, 商品名]

description:  # names the product if it repeats, unlike a remark
  plain: [description, designation, bezeichnung, descripcion, descrizione, omschrijving, libelle]
  title: [title]
  name: [name]  # may as well be a customer's
  id: [id]  # may as well be a receipt's

variant:
  plain: [variant, variation, variant title, variant name, variation name, variant id, variation id]
  attribute: [
    size, color, colour, flavor, flavour, scent, variations, option,
    variante, grosse, farbe, taille, couleur, talla, taglia, colore, maat, kleur]

store:
  plain: [retailer, store, store id, shop, outlet, location, filiale]
  rare: [
    store name, store nbr, store no, store number, shop id, location id, branch,
    magasin, tienda, negozio, winkel, loja]

# What a till line says of itself

order:
  plain: [
    invoice, invoice no, invoice number, invoice id, order id, order no, order number,
    receipt, receipt no, receipt number, receipt id, ticket number, bonnummer, belegnummer, rechnungsnummer]
  transaction: [transaction id, transaction]  # may as well number the lines

status:  # such as paid or cancelled
  plain: [status, order status, item status, payment status, invoice status, line status, statut, estado]

line_type:  # such as sale, refund or fee
  plain: [type, transaction type, receipt type, document type, line type, sale type, sale kind, belegart]

cancelled:  # a date or a yes marks the line as cancelled
  plain: [cancelled at, canceled at, voided at, cancelled, canceled, voided, void, is cancelled, storniert, storno]

currency:
  plain: [currency, currency code, wahrung, devise, moneda]

measure:  # the unit in which the quantity is counted
  plain: [uom, unit of measure, sales unit, sales uom, mengeneinheit]
