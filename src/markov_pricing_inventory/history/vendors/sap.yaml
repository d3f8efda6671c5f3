# SAP's lists of billing documents.
headings:
  Billing Date: time.document
  Billed Quantity: quantity.shipped_or_total
  Net Value: revenue.net
  Material Number: code.rare
  Material No: code.rare
  MATNR: code.rare

has_all: [Item]
cells_match:
  Item: '^0*\d{1,3}0$'  # it numbers a document's lines 10, 20, 30, and names no product
own_columns:
  product: Material
