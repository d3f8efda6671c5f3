"""What the suppliers' terms and the budget do to a period's orders under a rule of thumb, and what delivery costs.

Orders are [item, row], with a row for each variant of the rule.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..item_tables.item_terms import SAME_MONEY, ItemTerms, SupplierTerms
from ..runtime.arrays import Bools, Floats, Ints

_HALVINGS = 20  # in the search for the share to which orders are scaled down


class Buying:
    """The terms under which all the replayed items are bought."""

    def __init__(
        self, items: Sequence[ItemTerms], supplier_terms: Callable[[str | None], SupplierTerms], budget: float
    ) -> None:
        names = {name: index for index, name in enumerate(dict.fromkeys(terms.supplier for terms in items))}
        self._supplier, self._budget = np.array([names[terms.supplier] for terms in items]), budget
        self._unit_cost, self._fixed_cost, self._volume, self._case, self._smallest = np.array(
            [(each.unit_cost, each.fixed_cost, each.volume, each.order_multiple, each.smallest_order) for each in items]
        ).T[..., None]
        self._delivery_cost, self._free_over, self._min_value, self._max_volume = np.array(
            [
                (each.delivery_cost, each.free_over, each.min_value, each.max_volume)
                for each in map(supplier_terms, names)
            ]
        ).T[..., None]

    def allowed(self, wanted: Ints) -> Ints:
        """Return the orders scaled down to each largest load and to the budget. One below its minimum waits."""
        fitting = self._scaled_until(
            wanted,
            lambda orders: (self._summed(self._volume * orders) <= self._max_volume + SAME_MONEY)[self._supplier],
        )
        orders = self._worth_placing(fitting)
        if self._budget < math.inf:
            orders = self._scaled_until(
                orders, lambda cut: self._spent(self._worth_placing(cut)) <= self._budget + SAME_MONEY
            )
        return self._worth_placing(orders)

    def delivery_shares(self, orders: Ints) -> Floats:
        """Return the delivery costs, each shared among its order's lines by their value, or else by their units."""
        values = self._summed(self._unit_cost * orders)
        weights = np.where(values[self._supplier] > 0, self._unit_cost * orders, orders)
        charged = self._delivery_cost * (values < self._free_over - SAME_MONEY)
        return (charged / np.maximum(self._summed(weights), SAME_MONEY))[self._supplier] * weights

    def _summed(self, values: Floats) -> Floats:
        """Return the sums by supplier."""
        sums = np.zeros((len(self._min_value), values.shape[1]))
        np.add.at(sums, self._supplier, values)
        return sums

    def _worth_placing(self, orders: Ints) -> Ints:
        return orders * (self._summed(self._unit_cost * orders) >= self._min_value - SAME_MONEY)[self._supplier]

    def _spent(self, orders: Ints) -> Floats:
        return (self._unit_cost * orders + self._fixed_cost * (orders > 0) + self.delivery_shares(orders)).sum(axis=0)

    def _scaled_until(self, orders: Ints, fits: Callable[[Ints], Bools]) -> Ints:
        """Return about the largest share of the orders that `fits`, in whole cases, by bisection."""

        def scaled(shares: Floats) -> Ints:
            units = shares * orders // self._case * self._case
            return np.where(units >= self._smallest, units, 0).astype(np.int64)

        shares = fits(orders).astype(float)
        for step in 0.5 ** np.arange(1, _HALVINGS + 1) if not shares.all() else ():
            shares += step * ((shares < 1) & fits(scaled(shares + step)))
        return scaled(shares)
