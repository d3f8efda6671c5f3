"""Model to Solution: the stock grid, one Bellman step, and the loops around it."""
