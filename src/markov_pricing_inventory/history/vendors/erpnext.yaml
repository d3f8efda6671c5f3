# ERPNext's exports of invoices and orders with their items, and its stock reports.
headings:
  Reqd By Date: orders.required_by
  UOM Conversion Factor: orders.units_each
  Qty in Stock UOM: orders.stock_quantity
  Stock Qty: orders.stock_quantity
  Balance Qty: stock.on_hand
  Actual Qty: stock.on_hand
  Ordered Qty: stock.on_order
  Minimum Order Qty: items.min_order
  Default Supplier: items.supplier

lines: &lines ['* (Items)', '* (Sales Invoice Item)', '* (Sales Order Item)', '* (Purchase Order Item)']
has_any: *lines
own_columns:
  quantity: Qty as per Stock UOM
  price: Rate
misleading: [Discount Amount (*), '% Received', '% Billed']  # the rate is after the discount
