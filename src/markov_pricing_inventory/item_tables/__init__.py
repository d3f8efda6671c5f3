"""The tables that come beside the sales: stock, open orders, terms, the calendar and reorder points."""
