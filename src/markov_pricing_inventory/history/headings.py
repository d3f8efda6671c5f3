"""The usual headings of sales exports: tills, web shops, marketplaces, accounts and forecasting libraries."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ..sheets.cells import column_key

# For each role, groups of names from the surest to the least sure, without case, spaces or accents.
_USUAL_NAMES = {
    "price": (
        "price unitprice sellingprice salesprice saleprice retailprice shelfprice priceperunit averageprice avgprice "
        "netprice preis verkaufspreis stuckpreis prix prixunitaire precio prezzo prijs preco pris cena",
        "lineitemprice sellprice pricepaid priceeach unitsellingprice averagesellingprice averageunitprice unitamount "
        "einzelpreis vkpreis prixdevente preciounitario preciodeventa prezzounitario precounitario valorunitario "
        "soldfor stukprijs verkoopprijs styckpris hinta цена 単価 価格 单价 价格",
        "itemprice productprice variantprice productvariantprice",
        "listprice asp regularprice baseprice listenpreis",
    ),
    "quantity": (
        "units unitssold quantity quantitysold qty qtysold salesunits unitsales salesqty salesquantity salesvolume "
        "sold menge absatz stuck stuckzahl anzahl quantite cantidad unidades quantita aantal quantidade antal",
        "netquantity netitemssold netunits netqty netunitssold",
        "lineitemquantity itemssold itemquantity itemqty productquantity quantitypurchased quantityordered "
        "qtyordered orderedquantity orderquantity orderqty unitsordered soldquantity soldqty soldunits numbersold "
        "qte qta quantitevendue unidadesvendidas verkauftemenge verkaufsmenge ilosc mnozstvi maara "
        "количество 数量 販売数 销量",
        "billedquantity quantityshipped shippedquantity unitsshipped totalunits totalquantity totalqty",
        "demand volume",
        "y target",
    ),
    # Units or money: the other columns must tell.
    "sales": ("sales ventes ventas vendite vendas verkaufe verkopen weeklysales dailysales monthlysales продажи",),
    "revenue": (
        "netsales netrevenue netamount netvalue nettoumsatz ventesnettes ventasnetas",
        "revenue salesrevenue salesvalue salesamount salesdollars dollarsales turnover takings umsatz erlos "
        "chiffredaffaires ingresos ricavi fatturato omzet receita faturamento выручка 売上 売上金額 销售额",
        "linetotal rowtotal lineamount lineitemtotal itemtotal extendedprice extprice totalprice gesamtpreis prixtotal",
        "grosssales grossrevenue grossamount productsales orderedproductsales itemsubtotal",
        "totalsales totalrevenue totalamount",
    ),
    "amount": ("amount betrag montant importe importo bedrag belopp сумма 金額 金额", "subtotal", "total totale"),
    "discount": (
        "lineitemdiscount linediscount itemdiscount itempromotiondiscount promotionalrebates totaldiscount discounts",
        "discount discountrate discountpercent discountpercentage discountpct percentoff unitdiscount discountperunit "
        "discountapplied disc markdown rabatt remise descuento dto sconto korting desconto rabat скидка",
        "discountamount discountsamount discountvalue",
    ),
    "tax": (
        "tax taxes vat gst salestax taxamount vatamount totaltax linetax itemtax taxrate vatrate mwst mwstsatz ust "
        "steuersatz tva iva btw moms",
    ),
    "returns": (
        "returnedquantity quantityreturned returnedunits unitsreturned qtyreturned returnedqty returnqty "
        "returnquantity itemsreturned returneditemquantity itemsrefunded unitsrefunded refundedquantity",
    ),
    "time": (
        "date salesdate saledate weekending weekendingdate weekstarting weekstart weekcommencing weekof datum fecha "
        "ds weekend weekenddate weekstartdate weekbeginning дата 日付 日期",
        "orderdate invoicedate purchasedate transactiondate businessdate receiptdate datesold createdat orderedat "
        "billingdate bestelldatum rechnungsdatum belegdatum verkaufsdatum",
        "datetime timestamp",
        "week weekno weeknumber weeknum isoweek yearweek wk kw kalenderwoche woche semaine semana settimana "
        "period periode periodo day tag jour dia giorno dag",
        "month yearmonth monat mois mes mese maand time t",
        "quarter",
    ),
    "year": ("year yr isoyear jahr annee ano anno jaar",),
    "month": ("month monat mois mes mese maand",),
    "clock": ("time timeofday transactiontime uhrzeit zeit heure hora",),
    # What tells items apart.
    "code": (
        "itemid itemcode productid productcode sku upc ean",
        "uniqueid seriesid stockcode lineitemsku variantsku productvariantsku productsku itemsku sellersku msku skuid "
        "itemno itemnumber itemnbr productno productnumber inventoryitemcode partnumber articlenumber articleno "
        "materialnumber materialno matnr artikelnummer artikelnr artnr codearticle codigo barcode gtin plu артикул",
        "asin childasin",
    ),
    "product": (
        "item itemname product productname article artikel produkt produit producto",
        "lineitemname producttitle itemtitle productservice productorservice itemdescription productdescription "
        "menuitem artikelname artikelbezeichnung articulo articolo prodotto produto vare vara towar товар 商品 商品名",
    ),
    "description": (
        "description designation bezeichnung descripcion descrizione omschrijving libelle",
        "title",
        "name",
        "id",
    ),
    "variant": (
        "variant variation varianttitle productvarianttitle variantname pricepointname itemvariation",
        "size color colour flavor flavour scent variations variante option option1value option2value option3value "
        "grosse farbe taille couleur talla taglia colore maat kleur",
    ),
    "store": (
        "retailer store storeid shop outlet location filiale",
        "storename storenbr storeno storenumber shopid locationid branch magasin tienda negozio winkel loja",
    ),
    # What a till line says of itself.
    "order": (
        "invoice invoiceno invoicenumber invoiceid orderid orderno ordernumber ordername amazonorderid transactionid "
        "transaction receipt receiptno receiptnumber receiptid ticketnumber bonnummer belegnummer rechnungsnummer",
    ),
    "status": ("status financialstatus orderstatus itemstatus paymentstatus invoicestatus linestatus statut estado",),
    "kind": ("type eventtype transactiontype receipttype documenttype linetype saletype salekind belegart",),
    "cancelled": ("cancelledat canceledat voidedat cancelled canceled voided void iscancelled storniert storno",),
    "currency": ("currency currencycode wahrung devise moneda",),
    "measure": ("uom unitofmeasure salesunit salesuom mengeneinheit",),
    "in_stock": ("instock isinstock available availability stock onhand stockonhand inventory bestand",),
}

_CURRENCY = r"[$£¥€₹]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|nzd|jpy|sek|nok|dkk|pln|inr|dollars|euros)(?![a-z])"
_TAX = r"(?:incl?|excl?|ex|inkl)\.? ?(?:vat|tax|gst|mwst)\.?|(?<![a-z])(?:ht|ttc)"
# Only remarks that leave the scale alone: "Units (thousands)" must not pass for units.
_REMARK = re.compile(rf"(?i)(?<=.)[\s_]*[(\[]?(?:\bin )?(?:{_CURRENCY}|{_TAX}|%|(?<![a-z])(?:pcs|each|utc))[)\]]?$")
_UNITS_REMARK = re.compile(r"(?i)(?<=\w)\s*[(\[](?:units|qty)[)\]]$")
_PIVOTED = re.compile(r"(?i)^(?:sum of|summe von|somme de) |^[$£¥€%] ?(?=\w)")


@lru_cache(maxsize=1 << 16)
def name_key(name: str) -> str:
    plain = _UNITS_REMARK.sub("", _REMARK.sub("", _PIVOTED.sub("", name[:200].rstrip("*:?"))))
    return re.sub(r"[\u0300-\u036f./'\u2019()#]", "", unicodedata.normalize("NFKD", column_key(plain)))


_GROUPS = {role: [set(map(name_key, group.split())) for group in groups] for role, groups in _USUAL_NAMES.items()}
USUAL_NAMES = [name for groups in _USUAL_NAMES.values() for group in groups for name in group.split()]


def by_rank(headings: Iterable[str], role: str) -> list[list[str]]:
    """The headings that are usual for the role, in groups from the surest. A group may be empty."""
    keys = [(str(heading), name_key(heading)) for heading in headings if heading]
    return [[heading for heading, key in keys if key in group] for group in _GROUPS[role]]


def usual_for(headings: Iterable[str], *roles: str) -> list[str]:
    """From the surest to the least sure."""
    headings = list(headings)
    return [heading for role in roles for group in by_rank(headings, role) for heading in group]


def is_usual(heading: str, *roles: str) -> bool:
    """For one of these roles or, given none, for any."""
    return any(name_key(heading) in group for role in roles or _GROUPS for group in _GROUPS[role])


def is_vague_name(heading: str) -> bool:
    """Whether it may as well name a customer or a receipt as a product."""
    return name_key(heading) in ("name", "id")


def says_money(heading: str) -> bool:
    return re.search(_CURRENCY, heading, re.IGNORECASE) is not None


def says_units(heading: str) -> bool:
    return re.search(r"(?i)\b(?:units|qty|pcs)\b", heading) is not None


def says_ending(text: str) -> bool:
    """Whether a heading, or a cell such as w/e 7 Jan 2024, names periods by their last day."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()
    return (
        re.search(r"\b(?:week|wk|month|period)? ?end(?:ing|ed|s|e)?(?:date)?\b|\bw[/.]?e\b|\b(?:to|bis)$", words)
        is not None
    )
