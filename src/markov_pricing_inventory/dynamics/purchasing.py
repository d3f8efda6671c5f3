"""The terms of purchase: which orders are allowed and what they cost, as one record that kernels can read.

Quantity breaks cut the order sizes into bands. An order of q > 0 is allowed if

    q is a multiple of `multiple`,   smallest <= q <= largest,   and   stock + on order + q <= capacity.

It pays the `fixed` cost of its band. With probability `availability` the supplier accepts it, and then it also pays
the band's `unit` cost on all q units.
"""

from typing import NamedTuple

import numpy as np

from ..model.limits import UNLIMITED
from ..model.model import Model
from ..model.schedule import at, at_each
from ..runtime.arrays import Floats, Ints, as_floats, as_ints
from ..runtime.compiled import inline_kernel


class PurchaseTerms(NamedTuple):
    """Sizes are in lots. The shapes are one period's; a record of several has the period as a first axis too."""

    break_sizes: Ints  # [band], the same in every period: the size at which the band starts
    fixed: Floats  # [state, band]
    unit: Floats  # [state, band]: the cost of one lot
    band_smallest: Ints  # [state, band]: the first multiple that is in the band and meets the minimum
    band_largest: Ints  # [state, band]: the last allowed size in the band, or 0 if it has none
    smallest: Ints  # [state]: the first multiple that meets the minimum
    largest: Ints  # [state]: the last allowed size, or 0 if nothing can be ordered; near UNLIMITED without a limit
    multiple: Ints  # [state]
    capacity: Ints  # [state]: UNLIMITED without a limit
    availability: Floats  # [state]

    def at(self, period: int) -> "PurchaseTerms":
        """Return one period's terms, from a record of several."""
        return PurchaseTerms._make([self.break_sizes, *(at(values, period) for values in self[1:])])

    def at_each(self, periods: Ints) -> "PurchaseTerms":
        """Return a record in which every array has one row for each of these periods."""
        return PurchaseTerms._make([self.break_sizes, *(at_each(values, periods) for values in self[1:])])


def purchase_terms(model: Model, lot: int = 1) -> PurchaseTerms:
    """Return the terms of all periods, with every limit tightened to whole lots.

    As in the model, an array that does not change with time has only one period.
    """
    limits, tariff = model.limits, model.costs.tariff
    step = np.lcm(limits.multiple, lot)[..., None]  # in units, like the two ends of each band below
    first = np.maximum(limits.smallest_order[..., None], tariff.sizes)
    last = np.minimum(limits.largest_order[..., None], np.append(tariff.sizes[1:] - 1, UNLIMITED))
    smallest = -(-first // step) * step // lot
    largest = last // step * step // lot
    largest = np.where((smallest <= largest) & (model.availability[..., None] > 0), largest, 0)
    capacity = np.full((1, len(model.states)), UNLIMITED) if limits.capacity is None else limits.capacity // lot
    return PurchaseTerms(
        break_sizes=as_ints(-(-tariff.sizes // lot)),
        fixed=as_floats(tariff.fixed),
        unit=as_floats(tariff.unit * lot),
        band_smallest=as_ints(smallest),
        band_largest=as_ints(largest),
        smallest=as_ints(smallest[..., 0]),
        largest=as_ints(largest.max(-1)),
        multiple=as_ints(step[..., 0] // lot),
        capacity=as_ints(capacity),
        availability=as_floats(model.availability),
    )


@inline_kernel
def order_band(break_sizes: Ints, order: int) -> int:
    """Return the band whose rates an order of this size pays."""
    band = 0
    while band + 1 < len(break_sizes) and order >= break_sizes[band + 1]:
        band += 1
    return band


@inline_kernel
def expected_order_cost(terms: PurchaseTerms, state: int, order: int) -> float:
    """Return what placing an order costs under one period's terms, averaged over the supplier's answer."""
    if order == 0:
        return 0.0
    i, band = np.uint64(state), np.uint64(order_band(terms.break_sizes, order))  # unsigned indices cannot wrap round
    return terms.fixed[i, band] + terms.availability[i] * terms.unit[i, band] * order
