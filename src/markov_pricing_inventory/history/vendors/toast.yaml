# Toast's export of item selections.
headings:
  Order Date: time.document
  Menu Item: product.rare
  Qty: quantity.plain
  Net Price: price.plain
  Void: cancelled.plain
