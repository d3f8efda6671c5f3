# Amazon's reports for sellers: orders, payments and business reports.
headings:
  purchase-date: time.document
  amazon-order-id: order.plain
  quantity-purchased: quantity.rare
  item-price: price.product
  item-promotion-discount: discount.line
  seller-sku: code.rare
  MSKU: code.rare
  ASIN: code.marketplace
  Child ASIN: code.marketplace
  product sales: revenue.gross
  promotional rebates: discount.line
  Units Ordered: quantity.rare
  Ordered Product Sales: revenue.gross

has_any: [ASIN, amazon-order-id, order-item-id, quantity-purchased]
own_columns:
  line_total: item-price
