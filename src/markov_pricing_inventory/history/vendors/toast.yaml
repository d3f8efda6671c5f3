# Toast's export of item selections, ItemSelectionDetails.csv.
headings:
  Order Date: time.document
  Menu Item: product.rare
  Qty: quantity.plain
  Net Price: price.plain
  Void?: cancelled.plain

has_all: [Menu Item]
has_any: [Item Selection Id, Master Id, Gross Price, Item Id]
own_columns:
  product: Menu Item
  product_id: Item Id
  line_total: Net Price
