# The exports of Zoho Books and Zoho Inventory: invoices, sales orders, purchase orders and items.
headings:
  SalesOrder Number: order.plain
  Usage unit: measure.plain
  Purchase Order Date: orders.order_date
  Expected Arrival Date: orders.required_by
  Purchase Rate: items.unit_cost

has_any: [Usage unit, Is Inclusive Tax, Entity Discount *, Item Desc]
own_columns:
  product_id: Product ID
misleading: [Discount]  # a percentage or money, line by line, where Discount Amount is always money
unused: [Purchase Order ID, Purchase Order Number, Reference*, Vendor Name, HSN/SAC, '* of Supply', GST *,
  Is *, Currency Code, Exchange Rate, Template Name, Delivery Instructions, Terms & Conditions, Shipment preference,
  Account*, Item Desc, Tax ID, Item Tax*, Item Exemption Code, Item Type, Reverse Charge *, Total, Adjustment*,
  Entity Discount *, Discount Type, Discount Account, Payment Terms*, Attention, Usage unit, Item Price, Item Total,
  Product ID, QuantityBilled]
