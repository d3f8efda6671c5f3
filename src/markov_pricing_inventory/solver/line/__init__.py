"""The exact engine for models whose stock is one number. `step.py` has the Bellman equation.

Throughout this folder, stock and demand are counted in lots, and under a lead time "stock" is the inventory position.

    i, j    states of demand                 x    stock at the start of a period; below 0 it is backlog
    k       the index of a price, ascending  y    the level after ordering
    D       demand                           z    y - D, the stock after demand

A *window* is a run of stocks from `low` to `high`. An array on it is [state, stock - low], so its entry e stands for
the stock `low + e`. A kernel that is given `first` and `stop` works on those states alone, so threads can share it.
"""
