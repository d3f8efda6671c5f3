# Square's exports of item sales, and of its item library.
headings:
  Item: product.plain
  Price Point Name: variant.plain
  Item Variation: variant.plain
  Qty: quantity.plain
  Gross Sales: revenue.gross
  Discounts: discount.line
  Net Sales: revenue.net
  Event Type: line_type.plain
  Current Quantity *: stock.inventory
  Default Unit Cost: items.unit_cost
  Default Vendor Name: items.supplier
  Default Vendor Code: items.supplier_code

has_all: [Token]
has_any: [Current Quantity *]
unused: [Token, Reference Handle, Item Name, Variation Name, SKU, GTIN, Description, '*Categor*', SEO *, Permalink,
  Square Online *, Item Type, Weight *, '* Enabled', Enabled *, Sellable, Stockable, Skip Detail Screen in POS, Option *,
  New Quantity *, Stock Alert *, Tax - *, Modifier Set - *]
