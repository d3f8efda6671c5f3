"""The relaxed firm's terms of purchase: for each arrival, the loosest of any order that could have led to it."""

import numpy as np

from ...model.faults import TIE, can_order
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at, at_each
from ...runtime.arrays import Bools, Floats, Ints
from .relaxed_sale import StockBins

_HUGE_ORDER = 1e30  # in place of an infinite one, so that its gain stays finite


class RelaxedTerms:
    """Arrays are [period of the arrival, state then, ...], and money is that period's."""

    def __init__(self, model: Model) -> None:
        limits, tariff, lead, terminal = model.limits, model.costs.tariff, model.lead_time, model.costs.terminal
        periods = np.arange(model.horizon or 1)
        placed = np.maximum(periods - lead, 0)
        origins = _origins(model, placed) & at_each(can_order(model), placed)[..., None]

        def loosest(schedule: Floats | Ints | None, pick: np.ufunc, no_order: float) -> Floats:
            values = at_each(np.array([[np.inf]]) if schedule is None else schedule, placed)[:, :, None]
            possible = origins.reshape(*origins.shape, *[1] * (values.ndim - 3))
            return pick.reduce(np.where(possible, values, no_order), 1)

        interest = model.discount**-lead  # on money that was paid a lead time ago
        self.break_sizes = tariff.sizes
        self.fixed = loosest(tariff.fixed * interest, np.minimum, np.inf)  # [period, state, band]
        unit = loosest(tariff.unit * interest, np.minimum, np.inf)
        self.smallest = loosest(limits.smallest_order, np.minimum, np.inf)
        self.largest = loosest(limits.max_order, np.maximum, 0)
        self.multiple = np.maximum(np.gcd.reduce(at_each(limits.multiple, placed)[..., None] * origins, 1), 1)
        # Deliveries that were bought before the start do not count against the capacity until they arrive.
        delivered = np.cumsum([0, *model.deliveries, *[0] * (len(periods) - len(model.deliveries))])
        self.capacity = loosest(limits.capacity, np.maximum, 0) + (delivered[periods + 1] - delivered[placed])[:, None]

        self.salvage = terminal.salvage - terminal.holding  # [state]: what a unit earns at the end
        salvage, (late_cost, late_units) = float(self.salvage.max()), _late_orders(model)
        self.terminal_shortage = np.minimum(terminal.shortage, late_cost)  # [state]: the least that a unit owed costs
        self.late_gain = (salvage - late_cost) * late_units if salvage > late_cost * (1 + TIE) else 0.0

        self.book = _book_values(model, float(unit.min()) if origins.any() else 0.0, salvage)  # [period, and the end]
        self.unit = np.where(np.isfinite(unit), unit, self.book.max())
        gains = (unit[..., -1] < self.book[: len(periods), None] * (1 - TIE)) & (periods >= lead)[:, None]
        # Whether the firm can gain without end, by buying below the book value or for salvage.
        self.is_unbounded = np.isinf(self.late_gain) or np.isinf(np.minimum(self.largest, self.capacity)[gains]).any()

    def order_costs(self, period: int, bins: StockBins, book: float) -> Floats:
        """Return the least cost beyond book value of moving up k bins, as [state, k]. The last k is for any more."""
        terms = self.smallest, self.largest, self.multiple, self.capacity
        smallest, largest, multiple, capacity = (at(each, period)[:, None, None] for each in terms)
        # The fewest and the most units of such an order, as [state, band, k].
        moves = np.arange(len(bins.lowest) + 1.0)
        fewest, most = (moves - 1) * bins.size + 1, np.append((moves[:-1] + 1) * bins.size - 1, np.inf)
        fewest = np.ceil(np.maximum(np.maximum(fewest, self.break_sizes[:, None]), smallest) / multiple) * multiple
        most = np.minimum(most, np.append(self.break_sizes[1:] - 1.0, np.inf)[:, None])
        most = np.minimum(most, np.minimum(largest, capacity - bins.lowest[0]))
        margin = at(self.unit, period)[..., None] - book
        margin[abs(margin) <= TIE * book] = 0
        size = np.where(margin < 0, np.minimum(most, _HUGE_ORDER), np.minimum(fewest, UNLIMITED))
        return np.where(fewest <= most, at(self.fixed, period)[..., None] + margin * size, np.inf).min(1)


def _origins(model: Model, placed: Ints) -> Bools:
    """Return whether a state at the order can lead to one at the arrival, as [period of the arrival, state, state]."""
    possible = np.tile(np.eye(len(model.states), dtype=bool), (len(placed), 1, 1))
    for wait in range(model.lead_time):
        possible = possible.astype(float) @ (at_each(model.transition, placed + wait) > 0) > 0
    return possible


def _late_orders(model: Model) -> tuple[float, float]:
    """Return the lowest unit cost, in the end's money, and the most units of orders that arrive after the horizon."""
    if not model.horizon or not model.lead_time:
        return np.inf, 0.0
    late, limits = np.arange(max(model.horizon - model.lead_time, 0), model.horizon), model.limits
    unit = at_each(model.costs.tariff.unit, late).min((1, 2)) * model.discount ** (late - model.horizon)
    ordered = np.inf if limits.max_order is None else limits.max_order.max() * len(late)
    room = np.inf if limits.capacity is None else limits.capacity.max() + sum(model.deliveries)
    return float(unit.min()), min(ordered, room)


def _book_values(model: Model, cheapest: float, salvage: float) -> Floats:
    """Return the lowest unit cost for each period; or more, where a unit that is only kept for salvage is worth more.

    That counts on the last tier of the holding cost, so the bins must then reach that tier.
    """
    if model.horizon is None:
        waiting = model.discount * model.costs.shortage.rates[..., 0].min()
        # Owing a unit for ever may be cheaper still.
        if model.backlogs and waiting <= (1 - model.discount) * cheapest and not model.must_clear_backlog:
            cheapest = waiting / max(1 - model.discount, 1e-300)
        return np.array([cheapest])
    book = np.full(model.horizon + 1, max(cheapest, salvage))
    for period in reversed(range(model.horizon)):
        charged = period + (not model.costs.charged_at_end)
        holding = at(model.costs.holding.last_rate, charged).min() if charged < model.horizon else 0
        book[period] = max(cheapest, model.discount * (book[period + 1] - holding))
    return book
