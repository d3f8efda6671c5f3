# eBay's orders report. An item number is a listing's, which all its variations share.
headings:
  Sale Date: time.date
  Item Title: product.rare
  Custom Label: code.rare
  Custom label (SKU): code.rare
  Variation Details: variant.plain
  Sold For: price.rare
  Available quantity: stock.inventory

has_all: [Item Title]
has_any: [Sold For, Custom Label, Variation Details]
own_columns:
  product_id: Item Number
misleading: [Total Price]  # a whole order's, with its postage
