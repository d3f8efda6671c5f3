# Square's exports of item sales.
headings:
  Item: product.plain
  Price Point Name: variant.plain
  Item Variation: variant.plain
  Qty: quantity.plain
  Gross Sales: revenue.gross
  Discounts: discount.line
  Net Sales: revenue.net
  Event Type: line_type.plain
