# WooCommerce's order lines, as its export plugins write them. A product's variations share its number.
headings:
  Variation ID: variant.plain
  Product Variation: variant.plain
  Quantity (- Refund): quantity.net

has_any: [Variation ID, Product Variation, Quantity (- Refund), '* (Billing)']
own_columns:
  product_id: Product ID
  price: Item Cost
blank:
  Variation ID: ^0$
