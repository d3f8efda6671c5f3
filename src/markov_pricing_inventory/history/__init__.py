"""A shop's sales export, turned into a history for each item. `sales.read_sales` is the way in."""
