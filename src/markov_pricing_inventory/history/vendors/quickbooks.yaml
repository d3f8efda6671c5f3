# QuickBooks Online's reports: sales by customer or by product, open purchase orders, and the list of products.
headings:
  Product/Service: product.rare
  Product/Service full name: product.rare
  Product/Service Name: product.rare
  Sales price: price.plain
  Transaction type: line_type.plain
  Backordered quantity: orders.open_quantity
  Backordered Qty: orders.open_quantity
  Qty on PO: stock.on_order
  Quantity on PO: stock.on_order
  Purchase Cost: items.unit_cost
  Preferred Vendor: items.supplier

has_any: [Num, Memo/Description, Product/Service*, Transaction type]
# The report by product has no column of products. Each is the title of a group, which ends with this total.
groups: [Product/Service, '^Total (for )?']
