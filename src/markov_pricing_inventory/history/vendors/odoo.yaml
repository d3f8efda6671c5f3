# Odoo's exports of orders and invoices with their lines, by labels or by field names, and of stock and vendors' terms.
headings:
  date_order: time.document
  Invoice/Bill Date: time.document
  Order Reference: order.plain
  Internal Reference: code.rare
  Product/Internal Reference: code.rare
  default_code: code.rare
  product_uom_qty: quantity.rare
  price_unit: price.rare
  price_subtotal: amount.subtotal
  Scheduled Date: orders.required_by
  date_planned: orders.required_by
  Confirmation Date: orders.order_date
  product_qty: orders.quantity
  Free To Use Quantity: stock.inventory
  Inventoried Quantity: stock.on_hand
  qty_available: stock.on_hand
  Outgoing: stock.committed
  Delivery Lead Time: items.lead_time

lines: &lines [Order Lines/*, Invoice lines/*, order_line/*, invoice_line_ids/*]
has_any: *lines
own_columns:
  status: state
misleading: [Order Lines/Description]  # a note or a section has one, but no product
