# What the headings and words of the tables beside the sales mean. The files in history/vendors/ add to `rare`.
#
# columns: each role that takes one column, with its other usual headings.
# several: each role that takes any number of columns, with a regular expression for their headings.
# advice:  what to say of a column that is not used, by a regular expression for its heading.
# dated:   the table has a column of times, which is found as in the sales.
#
# A regular expression is for a heading in small letters, without spaces or punctuation.

stock:
  columns:
    inventory: [available_qty, qty_available_for_sale, available_for_sale, available_stock, free_stock, free_qty]
    on_hand: [stock, stock_on_hand, qty_on_hand, quantity_on_hand, units_on_hand, stock_level, bestand]
    on_order: [in_transit, incoming, qty_on_order, quantity_on_order]
  several:
    due_*: 'due\d{1,4}'
    age_*: 'age\d{1,4}'
    committed: '(qty|quantity)?(committed|allocated|reserved|unavailable|damaged|expired)(qty|quantity|stock)?'
    batch: '(storage|stock)?(batch|lote?|lotserial|serial|bin|shelf|location|warehouse|charge|lager(ort|platz)?)(no|number|id|name|code|location)?'
    expiry: '(expiry|expiration|expires|bestbefore|useby|removal|mhd)(date|on)?'
  advice:
    'units?|uom|unitofmeasure|stock(unit|uom)': Stock must count the units that the sales do, so multiply out any cases.
    '(in)?(backroom|stockroom|storeroom|backstock|warehouse)(qty|stock)?': If it counts more stock, add it to the inventory.
    'due|duein|ordered|inbound|expected': If these units are on their way, its role is on_order, or due_0, due_1 and so on.

orders:
  columns:
    due: [due_date, delivery_date, expected, expected_date, expected_delivery, eta, arrival, arrival_date]
    required_by: [required_date, requested_date, requested_delivery_date]  # where due is blank
    order_date: [po_date, ordered_on, date_ordered, bestelldatum]  # where both are, with the lead time
    lead_time: []
    quantity: [qty, units, ordered, qty_ordered, ordered_qty, ordered_quantity, quantity_ordered, order_quantity,
      order_qty, menge]
    open_quantity: [open_qty, qty_open, outstanding, outstanding_qty, qty_outstanding, outstanding_quantity, remaining,
      remaining_qty, qty_remaining, remaining_quantity, quantity_remaining, still_to_be_delivered, offene_menge]
    units_each: [conversion_factor]
    unit: [uom, unit_of_measure, order_unit, order_uom, purchase_unit, purchase_uom]
    stock_unit: [stock_uom, base_unit, base_uom]
    stock_quantity: [base_quantity, base_qty]
    pack_size: [case_size, case_pack, units_per_case, units_per_pack]
  several:
    status: '(?!.*(pay|paid|bill|invoic|approv|tax|print|mail|vendor|supplier)).*status|(po|(purchase)?order)?state|statut|estado'
    received: '(qty|quantity|units|date|is)?(received|recd|rcvd|delivered|arrived|geliefert)(qty|quantity|units|date|on|at|todate|sofar)?'
    cancelled: '(qty|quantity|units|date|is)?(cancell?ed|closed|storniert|void(ed)?|delet(ed?|ion)|delind|deliverycompleted?|loekz|elikz|losch(kennzeichen|kz))(qty|quantity|units|date|on|at|flag|ind|indicator)?'
  advice:
    '(revised|new|confirmed|promised|updated|rescheduled)(due|delivery)?(date|eta|due|delivery)': If it says when the order will come, its role is due.
    'notes?|comments?|remarks?': An order that it calls cancelled or received still counts, unless a status closes it.
  # Regular expressions for the whole of a status, in small letters and without punctuation.
  statuses:
    closed: ['(fully )?(received|delivered|arrived)( in full)?', 'cancel(l?ed)?', to bill, 'void(ed)?', closed, 'completed?', done,
      rejected, deleted, storniert, geliefert, erledigt, abgeschlossen, 'annul.e?', 're[cç]ue?', 'cancelad[oa]',
      'recibid[oa]']
    open: ['', open, ordered, on order, placed, sent, issued, submitted, released, approved, confirmed, acknowledged,
      accepted, active, 'pending( receipt)?', processing, in progress, in production, shipped, dispatched, in transit,
      on (its|the) way, expected, due, overdue, late, delayed, outstanding, 'back ?order(ed)?',
      'not (yet )?(received|delivered)', awaiting (delivery|receipt), 'purchase( order)?', 'to receive( and bill)?',
      offen, bestellt]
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
    status: [item_status, product_status, lifecycle, lifecycle_status]
    active: [is_active, can_be_purchased]
  advice:
    '(leadtime|shelflife)(units?|uom)': Put the unit in the cells or the heading, as in lead_time (days).
    'min(imum)?(order)?(value|amount|spend)|freeover|deliverycost|maxvolume': It belongs in the table that --suppliers takes.
  statuses:
    ended: [discontinued, disc, obsolete, inactive, disabled, archived, delisted, end of life, eol, 'phased?[ -]out',
      do not (re)?order, ausgelistet, auslauf]
    live: [active, current, live, new, normal, regular, core, enabled, listed, stocked, seasonal, aktiv]

suppliers:
  columns:  # besides these, it takes the columns of the items table
    supplier: [vendor, supplier_name, vendor_name, name]
    delivery_cost: [delivery_fee, delivery_charge, shipping_cost, freight]
    free_over: [free_delivery_over, free_shipping_over]
    min_value: [minimum_value, min_order_value, minimum_order_value]
    max_volume: [maximum_volume]
    min_order: [moq]
  advice:
    'min(imum)?(order)?': Its role is min_value if it is money, or min_order if it is each item's units.

calendar:  # its columns are called as in the sales
  dated: true
  several:
    until: '(valid|date)?(until|till|to|through|thru|ends?|bis)(date|on)?'
  advice:
    '(promo|promotion|promotional|sale|offer|deal|special|new)price|off|percentoff|markdown': A decided price has the role price, and what comes off it discount.
    'weeks|days|duration': A row holds for one period, so give each its own.

forecast:
  dated: true
  columns:
    forecast: [yhat]
    factor: []
    sd: []

rule:
  columns:
    reorder_below: []
    reorder_at: [reorder_point, rop, min]
    order_up_to: [max, up_to]

# By role: the headings that count where a table has none of the usual ones. A * stands for any text.
rare:
  inventory: [available, quantity_available, verfugbar]
  on_hand: [in_stock, on_hand_qty, on_hand_quantity, current_stock, closing_stock, stock_qty, stock_quantity, soh,
    unrestricted, lagerbestand, quantity, qty]
  on_order: [on_po, on_purchase_order, incoming_qty, incoming_quantity]
  due: [expected_delivery_date, expected_arrival, expected_on, lieferdatum, liefertermin]
  order_date: [date, transaction_date, document_date]
  open_quantity: [pending_qty, quantity_pending, qty_to_receive]
  pack_size: [units_per_*, pack_qty, case_qty]
  lead_time: [delivery_time, lead, supplier_lead_time, vendor_lead_time, planned_delivery_time, lieferzeit]
  min_order: [min_qty, minimum_qty, min_quantity, minimum_quantity, min_order_qty, min_order_quantity,
    minimum_order_quantity, size_minimum, mindestbestellmenge]
  max_order: [max_order_qty, max_order_quantity, maximum_order_quantity, size_maximum]
  order_multiple: [size_multiple, multiple, multiple_quantity, qty_multiple, order_increment, case_qty, case_quantity,
    pack_qty, pack_quantity, rounding_value]
  order_every: [review_period, review_interval, order_cycle, order_interval]
  fill_rate: [service_level, target_service_level, service_level_target, target_fill_rate]
  fixed_cost: [ordering_cost, setup_cost]
  discontinued: [is_discontinued, disabled, archived, obsolete]

# The roles that count units, which a heading with a currency or a percent sign cannot have.
counts: [inventory, on_hand, on_order, quantity, open_quantity, min_order, max_order, order_multiple, capacity, forecast]
# The roles whose heading may end with a unit, as in Lead time (days).
with_units: [lead_time, shelf_life, order_every, holding, fill_rate, max_price_step]
# After a number or as a unit, these words show that it counts something other than units.
case: '(cases?|cs|packs?|box(es)?|bags?|cartons?|ctn|crates?|trays?|pallets?|dozens?)\b'
# Besides a yes, a 1 and a date, these close an order. L is SAP's mark for a deleted line.
marks: [✓, ✔, l, deleted, cancelled, canceled, received]
