# What the cells of sales exports say in words. Letter case does not matter.

# January to December in English, German, French, Spanish, Italian, Dutch, Portuguese and the Nordic languages,
# without accents. The first three letters will do, where they fit one month only.
months:
  - january januar janner janvier enero gennaio januari janeiro
  - february februar fevrier febrero febbraio februari fevereiro
  - march marz maerz mrz mars marts marzo maart mrt marco
  - april avril abril aprile
  - may mai mayo maggio mei maio maj
  - june juni juin junio giugno junho
  - july juli juillet julio luglio julho
  - august aout agosto augusti augustus
  - september septembre septiembre settembre setembro
  - october oktober octobre octubre ottobre outubro
  - november novembre noviembre novembro
  - december desember dezember decembre diciembre dicembre dezembro

# The word before a period's number, as in "KW 5".
periods:
  week: [w, wk, week, kw, cw, woche, kalenderwoche, settimana, semaine, semana]
  month: [m, month, monat, mois, mes, mese, maand]
  quarter: [q, qtr, quarter, quartal]
  period: [p, t, d, period, day]

# In a column of marks, such as a control or whether there was stock.
"yes": ["yes", "y", "true", t, x, "on", ja, oui, wahr, vrai, si, sí, verdadero, in stock, in]
"no": ["no", "n", "false", f, "off", nein, non, falsch, faux, falso, out of stock, out, oos, sold out]

# The rest are regular expressions, each for a whole cell.

# What a till line's status or type says of it.
status:
  undone: ['(order )?cancell?ed\b.*', 'void(ed)?', '(fully )?refunded', returned,
           storniert, 'annul.e?', 'cancelad[oa]', 'anulad[oa]']
  no_sale: ['(payment )?(failed|declined)', deleted, trash, '(checkout-)?draft', saved, parked, 'quotation( sent)?']
line_type:
  undone: ['cancell?ed', 'void(ed)?']
  no_sale: [transfer, payout, 'tips?', shipping, tax, quote, estimate, '(?s:.*)\b(adjustment|fees?)']
returns: ['(sales? )?(refund(ed| receipt)?|return(ed)?|credit ?(note|memo))',
          '(sales? )?(retoure?|gutschrift|storno|avoir|devoluci.n|reso)']

# In place of a product's name: Square's keyed-in amount, and QuickBooks' group of lines that have none.
no_product: [custom amount, not specified]

# The description of a line that sells no product.
charges:
  - '(\w+ )?(postage|shipping|delivery|freight|carriage|handling|versand|versandkosten|porto)'
  - '(\w+ )?(fees?|charges?|surcharge|gratuity|discount|coupon|voucher|rounding|deposit|tax|vat|adjustment)'
  - '(shipping|postage) (and|&) \w+'
  - 'tips?|gift ?card|custom amount|manual'
