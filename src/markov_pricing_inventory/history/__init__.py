"""A shop's own records: dates, periods, and the layouts of its tables."""
