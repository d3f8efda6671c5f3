# Etsy's sold order items. A listing keeps its number when its title changes.
headings:
  Sale Date: time.date
  Listing ID: code.marketplace
  Variations: variant.attribute

has_all: [Listing ID]
own_columns:
  product_id: Listing ID
blank:
  Variations: '(?s),? ?Personali[sz]ation:.*'  # what the buyer typed makes no other product
