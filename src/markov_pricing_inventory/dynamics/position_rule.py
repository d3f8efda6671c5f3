"""The textbooks' order rules, as one formula. With x the inventory position, the order is

    min(S - x, q)  if x < s,  and else 0.

Base stock has s = S, a constant order has s = S = infinity, and a rule with no cap has q = infinity.
"""

from typing import NamedTuple

import numpy as np

from ..model.limits import Limits
from ..runtime.arrays import Floats, Ints


class PositionRule(NamedTuple):
    """The numbers s, S and q. Each is one number, or an array that broadcasts with the positions."""

    reorder_below: Floats | float
    order_up_to: Floats | float
    cap: Floats | float = np.inf

    def orders(self, limits: Limits, period: int, state: Ints, position: Ints, awaited: int = 0) -> Ints:
        """Return the orders, rounded up to the limits or, where that is not allowed, down.

        `awaited` are units that the rule counts on, though the position leaves them out.
        """
        counted = position + awaited
        wanted = np.where(counted < self.reorder_below, np.minimum(self.order_up_to - counted, self.cap), 0)
        return limits.allowed_order(period, state, position, wanted.round().astype(np.int64))
