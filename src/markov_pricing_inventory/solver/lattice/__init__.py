"""Exact dynamic programming where stock is a vector, or where the last price matters. See docs/lattice-engine.md.

A situation is a demand state i, a last price l and a stock vector x. The vector's first entry, x_0, is its *head*
(layout.py). Vectors that differ only in the head form a *column* (grid.py). With u the order, p the price and D the
demand, one Bellman step turns the next period's values V' into this period's values V:

    W(z)       = the value of the period's end, if x_0 - D = z                    continuation.py
    E(x, u, p) = sum over d of P(D = d | p) W(x_0 - d)                            expectation.py, sliding.py
    g(x, u, p) = expected revenue - expected cost of unmet demand + E(x, u, p)    pricing.py
    G(x, u, l) = max over p of g(x, u, p) - the fee if p differs from l           pricing.py
    V(x, l)    = max over u of G(x, u, l) - the cost of ordering u                ordering.py

All of these depend on i too. bellman.py runs the stages in turn. Quantities are in lots, and rates are for one lot.
"""
