"""The weekly job: an order and a price for every item, and a replay of the same on past sales."""
