# What the headings and words of the tables beside the sales mean.
#
# columns: each of our columns, with its other usual headings.
# unused:  columns that we do not read but that probably matter, with the advice to give. `heading` is a regular
#          expression for a heading in small letters, without spaces or punctuation. `cell` is one for the start of
#          any of its cells; by default, anything but a zero.

stock:
  columns:
    inventory: [stock, on_hand, stock_on_hand, qty_on_hand, quantity_on_hand, units_on_hand, stock_level, bestand]
    on_order: [in_transit, incoming, qty_on_order, quantity_on_order]
  unused:
    - &cases
      heading: 'units?|uom|unitofmeasure|(order|purchase|stock)(unit|uom)'
      cell: &case '(cases?|cs|packs?|box(es)?|cartons?|ctn|pallets?|dozens?)\b'
      advice: Quantities are taken to be in the units that the sales count, so multiply out any cases.
    - heading: '(qty|quantity)?(committed|allocated|reserved|damaged|expired)(qty|quantity|stock)?'
      advice: If these units cannot be sold, take them off the inventory.
    - heading: '(in)?(backroom|stockroom|storeroom|backstock|warehouse)(qty|stock)?'
      cell: '[1-9][\d.,]*$'
      advice: If it counts more stock, add it to the inventory.
  unused_without_orders:
    - heading: 'due|duein|ordered|onpo|onpurchaseorder|inbound|expected'
      advice: If these units are on their way, call it due_0, due_1 and so on, or give --orders.

orders:
  columns:
    due: [due_date, delivery_date, expected, expected_date, expected_delivery, eta, arrival, arrival_date]
    quantity: [qty, units, ordered, qty_ordered, ordered_qty, ordered_quantity, quantity_ordered, order_quantity,
      order_qty, menge]
    open_quantity: [open_qty, qty_open, outstanding, outstanding_qty, qty_outstanding, outstanding_quantity, remaining,
      remaining_qty, qty_remaining, remaining_quantity, quantity_remaining, still_to_be_delivered, offene_menge]
  unused:
    - *cases
    - heading: '(revised|new|confirmed|promised|updated|rescheduled)(due|delivery)?(date|eta|due|delivery)'
      advice: If it says when the order will come, put its dates under due.
    - heading: 'notes?|comments?|remarks?'
      cell: '.*\b(cancell?ed|received|arrived|delivered)\b'
      advice: It speaks of orders that may be over. Remove those, or close them in a column called status.
  # Regular expressions for the whole of a status, in small letters and without punctuation.
  statuses:
    closed: ['(fully )?(received|delivered|arrived)( in full)?', 'cancell?ed', 'void(ed)?', closed, 'completed?', done,
      rejected, deleted, storniert, geliefert, erledigt, abgeschlossen, 'annul.e?', 're[cç]ue?', 'cancelad[oa]',
      'recibid[oa]']
    open: ['', open, ordered, on order, placed, sent, issued, submitted, released, approved, confirmed, acknowledged,
      accepted, active, 'pending( receipt)?', processing, in progress, in production, shipped, dispatched, in transit,
      on (its|the) way, expected, due, overdue, late, delayed, outstanding, 'back ?order(ed)?',
      'not (yet )?(received|delivered)', awaiting (delivery|receipt), purchase order, offen, bestellt]
    partial: ['part(ial|ially|ly)?( received| delivered)?', teilgeliefert]

items:
  columns:  # besides these, every term is a column under its own name
    unit_cost: [cost, cost_price, purchase_price, cost_per_unit]
    holding: [holding_cost]
    shortage: [shortage_cost]
    waste: [waste_cost]
    order_multiple: [case_size, case_pack, pack_size, units_per_case]
    min_order: [moq, minimum_order]
    max_order: [maximum_order]
    supplier: [vendor, supplier_name]
    supplier_code: [supplier_sku, vendor_sku, supplier_part_number]
  unused:
    - heading: '(leadtime|shelflife)(units?|uom)'
      advice: Put the unit in the cells or the heading, as in lead_time (days).

suppliers:
  columns:  # besides these, it takes the columns of the items table
    supplier: [vendor, supplier_name, vendor_name, name]
    delivery_cost: [delivery_fee, delivery_charge, shipping_cost, freight]
    free_over: [free_delivery_over, free_shipping_over]
    min_value: [minimum_value, min_order_value, minimum_order_value]
    max_volume: [maximum_volume]

calendar:  # its columns are called as in the sales
  unused:
    - heading: '(promo|promotion|promotional|sale|offer|deal|special|new)price|off|percentoff|markdown'
      advice: Put a decided price under {price}, or what comes off it under {discount}.
    - heading: 'weeks|days|duration'
      advice: A row holds for one period, so give each its own.

forecast:
  columns:
    forecast: [yhat]
    factor: []
    sd: []

rule:
  columns:
    reorder_below: []
    reorder_at: [reorder_point, rop, min]
    order_up_to: [max, up_to]

# After a number, these words show that it counts something other than units.
case: *case
