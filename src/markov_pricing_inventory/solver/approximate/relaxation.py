"""The relaxed firm's terms of purchase: for each arrival, the best of any order that could have led to it."""

from dataclasses import dataclass

import numpy as np

from ...model.faults import TIE, can_order
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from .cells import Cells

_LONGEST_LIFE = 12  # a longer one is left out of the bound


@dataclass(frozen=True)
class Relaxed:
    """Arrays are [period of the arrival, state then, ...], and money is that period's."""

    break_sizes: Ints
    fixed: Floats  # [period, state, band]; infinite where no order can arrive
    unit: Floats
    smallest: Floats
    largest: Floats
    multiple: Ints
    capacity: Floats
    book: Floats  # [period], and one more: what a unit of stock is reckoned at
    arrivals: Ints  # [period], and one more for all that is due after the horizon: what was bought before the start
    closing_stock: Floats  # [state]: the most that a unit earns at the end
    closing_backlog: Floats  # the least that a unit still owed costs
    closing_gain: float  # the most that orders which arrive after the horizon can earn by salvage
    largest_gain: float  # the most that any one order can add to the book value beyond its cost
    lives: int
    expires: bool

    def order_costs(self, period: int, cells: Cells, book: float) -> Floats:
        """The least cost, beyond book value, of moving up so many cells: [state, cells]. The last is for more."""
        steps, multiple = np.arange(len(cells.lowest) + 1), at(self.multiple, period)[:, None, None]
        fewest, most = (steps - 1.0) * cells.size + 1, np.append((steps[:-1] + 1.0) * cells.size - 1, np.inf)
        band_ends = np.append(self.break_sizes[1:] - 1.0, np.inf)
        fewest = np.maximum(np.maximum(fewest, self.break_sizes[:, None]), at(self.smallest, period)[:, None, None])
        most = np.minimum(np.minimum(most, band_ends[:, None]), at(self.largest, period)[:, None, None])
        most = np.minimum(most, at(self.capacity, period)[:, None, None] - cells.lowest[0])
        fewest, beyond = np.ceil(fewest / multiple) * multiple, at(self.unit, period)[..., None] - book
        size = np.where(beyond < -TIE * book, most, np.minimum(fewest, UNLIMITED))
        costs = at(self.fixed, period)[..., None] + np.where(abs(beyond) > TIE * book, beyond, 0) * np.minimum(
            size, 1e30
        )
        return np.where(fewest <= most, costs, np.inf).min(1)


def relax(model: Model) -> Relaxed:
    limits, tariff, lead, horizon = model.limits, model.costs.tariff, model.lead_time, model.horizon
    periods = np.arange(horizon or 1)
    placed = np.maximum(periods - lead, 0)
    sources = _sources(model, placed) & np.take(can_order(model), placed, 0, mode="clip")[..., None]

    def loosest(schedule: Floats | Ints | None, pick: np.ufunc, otherwise: float) -> Floats:
        values = np.take(np.array([[np.inf]]) if schedule is None else schedule, placed, 0, mode="clip")[:, :, None]
        possible = sources.reshape(*sources.shape, *[1] * (values.ndim - 3))
        return pick.reduce(np.where(possible, values, otherwise), 1)

    earlier = model.discount**-lead  # money that was paid a lead time ago
    fixed, unit = (loosest(rates * earlier, np.minimum, np.inf) for rates in (tariff.fixed, tariff.unit))
    cheapest = float(unit.min()) if sources.any() else 0.0
    largest = loosest(limits.max_order, np.maximum, 0)
    arrivals = _arrivals(model)
    known = np.cumsum([0, *model.deliveries, *[0] * (len(periods) - len(model.deliveries))])
    capacity = loosest(limits.capacity, np.maximum, 0) + (known[periods + 1] - known[placed])[:, None]

    terminal = model.costs.terminal
    stock, late_unit, late_units = terminal.salvage - terminal.holding, *_late_orders(model)
    book = _book_values(model, cheapest, float(stock.max()))
    gaining = (unit[..., -1] < book[: len(periods), None] * (1 - TIE)) & (periods >= lead)[:, None]
    return Relaxed(
        break_sizes=tariff.sizes,
        fixed=fixed,
        unit=np.where(np.isfinite(unit), unit, book.max()),
        smallest=loosest(limits.smallest_order, np.minimum, np.inf),
        largest=largest,
        multiple=np.maximum(np.gcd.reduce(np.take(limits.multiple, placed, 0, mode="clip")[..., None] * sources, 1), 1),
        capacity=capacity,
        book=book,
        arrivals=arrivals,
        closing_stock=stock,
        closing_backlog=np.minimum(terminal.shortage, late_unit),
        closing_gain=(stock.max() - late_unit) * late_units if stock.max() > late_unit * (1 + TIE) else 0.0,
        largest_gain=float(np.minimum(largest, capacity)[gaining].max(initial=0)),
        lives=model.kept_ages + 1 if model.kept_ages < _LONGEST_LIFE else 1,
        expires=model.shelf_life is not None and model.kept_ages < _LONGEST_LIFE,
    )


def _sources(model: Model, placed: Ints) -> Bools:
    """Whether a state at the order can lead to a state at the arrival, as [period of the arrival, state, state]."""
    possible = np.tile(np.eye(len(model.states), dtype=bool), (len(placed), 1, 1))
    for wait in range(model.lead_time):
        possible = possible.astype(float) @ (np.take(model.transition, placed + wait, 0, mode="clip") > 0) > 0
    return possible


def _arrivals(model: Model) -> Ints:
    arrivals = np.zeros((model.horizon or model.lead_time) + 1, np.int64)
    arrivals[: len(model.deliveries)] += np.array(model.deliveries, np.int64)
    for wait, units in enumerate(model.start_on_order):
        arrivals[min(wait, len(arrivals) - 1)] += units
    return arrivals


def _late_orders(model: Model) -> tuple[float, float]:
    """Of orders that arrive after the horizon: their lowest unit cost in the end's money, and their most units."""
    if not model.horizon or not model.lead_time:
        return np.inf, 0.0
    late, limits = np.arange(max(model.horizon - model.lead_time, 0), model.horizon), model.limits
    unit = np.take(model.costs.tariff.unit, late, 0, mode="clip").min((1, 2)) * model.discount ** (late - model.horizon)
    ordered = np.inf if limits.max_order is None else limits.max_order.max() * len(late)
    return float(unit.min()), min(
        ordered, np.inf if limits.capacity is None else limits.capacity.max() + sum(model.deliveries)
    )


def _book_values(model: Model, cheapest: float, salvage: float) -> Floats:
    """The lowest unit cost; or more, where a unit that is only kept for its salvage is worth more.

    That counts on the last tier of the holding cost, so the cells must then reach that tier.
    """
    if model.horizon is None:
        if model.backlogs:  # or less, where owing a unit for ever costs less than buying it
            never = model.discount * model.costs.shortage.rates[..., 0].min()
            cheapest = cheapest if never > (1 - model.discount) * cheapest else never / max(1 - model.discount, 1e-300)
        return np.array([cheapest])
    book = np.full(model.horizon + 1, max(cheapest, salvage))
    for period in reversed(range(model.horizon)):
        charged = period + (not model.costs.charged_at_end)
        holding = at(model.costs.holding.last_rate, charged).min() if charged < model.horizon else 0
        book[period] = max(cheapest, model.discount * (book[period + 1] - holding))
    return book
