# Shopify's export of orders, and its sales reports, and its export of inventory.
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
  Available (not editable): stock.inventory
  On hand (current): stock.on_hand
  Committed (not editable): stock.committed
  Unavailable (not editable): stock.committed
  Incoming (not editable): stock.on_order
  Variant Inventory Qty: stock.inventory
  Cost per item: items.unit_cost

has_any: [Lineitem quantity, On hand (current), '* (not editable)', Option1 Name]
# The export of orders states an order's status and discount on its first line only.
own_columns:
  order: Name
  order_discount: Discount Amount
  line_discount: Lineitem discount
  order_subtotal: Subtotal
  order_shipping: Shipping
blank:
  Option1 Value: ^Default Title$
unused: [Handle, Title, SKU, Option* Name, Option* Value, HS Code, COO, On hand (new)]
