# The purchase orders that `mpi plan` writes. Nobody closes their lines, so each is over once it is past due.
headings: {}

has_all: [quantity, cases, unit_cost, value, due]
own_columns:
  over_once_past: due
unused: [description, supplier_code, cases, unit_cost, value]
