# Shopify's export of orders, and its sales reports.
headings:
  Created at: time.document
  Lineitem quantity: quantity.rare
  Lineitem price: price.rare
  Lineitem discount: discount.line
  Lineitem name: product.rare
  Lineitem sku: code.rare
  Financial Status: status.plain
  Cancelled at: cancelled.plain
  Order name: order.plain
  Net items sold: quantity.net
  Returned item quantity: returns.plain
  Product variant price: price.product
  Product variant title: variant.plain
  Product variant SKU: code.rare
  Variant SKU: code.rare
  Option1 Value: variant.attribute
  Option2 Value: variant.attribute
  Option3 Value: variant.attribute

# The export of orders states an order's status and discount on its first line only.
has_all: [Name, Lineitem quantity]
own_columns:
  order: Name
  order_discount: Discount Amount
  line_discount: Lineitem discount
