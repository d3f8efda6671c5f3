"""Proofs that a window of stock gives the optimum over all integers. docs/line-engine.md has the arguments."""

import math
from typing import NamedTuple

import numpy as np

from ...model.faults import TIE
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ..ties import ZERO
from .problem import Period, Problem
from .records import CostTable, Extremes, Ordering, Step, Value
from .summary import NEVER


class Window(NamedTuple):
    """A guess at the stocks that must be solved."""

    low: int
    lean_high: int  # often enough, and worth a try where a failure would show early in a long horizon
    high: int  # usually enough


def first_window(problem: Problem) -> Window:
    """No result depends on it."""
    model, period = problem.model, problem.period(0)
    heaviest, ordering, means = period.demand.heaviest, period.ordering, period.demand.laws.means
    states, unit = len(means), ordering.unit[:, :1]
    heavy = int((heaviest.tops - (heaviest.taps.cumsum(1) < 0.02).sum(1)).max())
    demand = float(means[np.arange(states), (period.offer.revenue - unit * means).argmax(1)].sum()) / states
    holding = float(model.costs.holding.last_rate[0].sum()) * problem.lot / states
    holding += (1 - model.discount) * float(unit[0, 0]) + 1e-9
    batch = min(math.sqrt(2 * ordering.fixed.max() * demand / holding), min(model.horizon or 50, 50) * demand)
    base = 1.1 * heavy + int(ordering.smallest[:, 0].max()) + 8
    base += min(problem.longest_minimum, 4 * (base + batch)) / 2 * bool(model.costs.breaks)
    base += problem.lead_time.heavy_demand() if problem.lead_time else 0
    most = int(ordering.capacity.max()) + problem.stride
    return Window(-int(batch / 2 + 8), int(min(base + batch / 4, most)), int(min(base + batch, most)))


def margin(problem: Problem) -> int:
    """How far below every kink a window should start to show the pattern that goes on for ever.

    With breaks it is seldom necessary to make room for the longest order, so that is left to the proof.
    """
    return problem.longest_order * (problem.size_limited or not problem.model.costs.breaks) + 2 * problem.cycle


def bottom_edge(period: Period, ahead: Value, step: Step, kink: int, slack: float) -> tuple[Floats, bool, int]:
    """The value's slopes in deep backlog, whether the window reaches that far, and the stock up to which they hold.

    The next period's hold up to `kink`. Values that stray from a line by the share `slack` count as on it.
    """
    slopes, straight_levels = np.empty(len(ahead.slopes)), min(kink, period.kink) - step.low
    is_proved, own_kink = _bottom_edge(
        step, period.ordering, period.extremes, ahead.slopes, straight_levels, slack, slopes
    )
    return slopes, is_proved, own_kink


def backlog_saving(period: Period, later_slopes: Floats) -> Floats:
    """What buying a lot of deep backlog now saves against carrying it, as [state, band]. A flat slope is below 0."""
    worth, unit = (period.weights @ later_slopes + period.end_cost.backlog_rate)[:, None], period.ordering.unit
    return worth - unit - TIE * (worth + unit)


def largest_order_pays(period: Period, later_slopes: Floats) -> Bools:
    """By state: whether, in deep backlog, that of some band does."""
    ordering = period.ordering
    savings = backlog_saving(period, later_slopes) * ordering.availability[:, None] * ordering.largest
    return np.logical_or.reduce(savings > ordering.fixed, axis=1)


def orders_unseen(period: Period, later_slopes: Floats, forms: Ints) -> bool:
    """Whether a state that never orders in the window would place its largest order further down."""
    return bool(((forms == NEVER) & largest_order_pays(period, later_slopes)).any())


def top_edge(period: Period, step: Step, later_rises: Floats) -> tuple[Floats, bool]:
    """By state, the most that one more lot adds to the value above the window; and whether no order would go there.

    A rise is the average over a stride. `later_rises` are those of the next period.
    """
    high = step.low + step.value.shape[1] - 1
    edge, start_cost = high - period.extremes.stride + 1, period.start_cost
    rises, holding = period.weights.dot(later_rises), (start_cost.marginal(edge), period.end_cost.marginal(edge))
    return rises, _top_edge(step, period.ordering, period.extremes, start_cost.over(step.low, high), holding, rises)


def postponing_pays(problem: Problem, index: int, high: int) -> bool:
    """A second proof for the top: lots that this period cannot sell are cheaper to buy in the next."""
    model, limits, now = problem.model, problem.model.limits, problem.period(index)
    if limits.capacity is not None or limits.max_order is not None or limits.service or model.costs.breaks:
        return False
    if problem.longest_minimum > 1 or (model.availability < 1).any():
        return False
    if index + 1 == model.horizon:
        terminal = model.costs.terminal
        later_fixed, worth = 0 * terminal.holding, (terminal.salvage - terminal.holding) * problem.lot
    else:
        later = problem.period(index + 1)
        later_fixed, worth = later.ordering.fixed[:, 0], later.ordering.unit[:, 0] - later.start_cost.marginal(0)
    extra_fixed, spare = now.weights @ later_fixed, high - now.demand.greatest - 1
    saving = now.ordering.unit[:, 0] + now.end_cost.marginal(0) - now.weights @ worth
    no_dearer_later = (now.ordering.fixed[:, 0] >= extra_fixed * (1 - TIE)).all()
    return bool(no_dearer_later and spare >= 0 and (saving >= 0).all() and (saving * spare >= extra_fixed).all())


@fixed_types_kernel
def _bottom_edge(
    step: Step,
    ordering: Ordering,
    far: Extremes,
    later_slopes: Floats,
    straight_levels: int,
    slack: float,
    slopes: Floats,
) -> tuple[bool, int]:
    """g is straight on the window's first `straight_levels`. Only the last band can clear any backlog."""
    cycle, size_limited = far.cycle, far.size_limited
    low, value = step.low, step.value
    is_proved, straight = straight_levels >= 2 * cycle, min(1 - low, value.shape[1])
    for i in range(len(slopes)):
        unit, smallest, worth = ordering.unit[i, -1], ordering.smallest[i, -1], far.end_backlog_rate[i]
        for j in range(len(slopes)):
            worth += far.weights[i, j] * later_slopes[j]
        saving, flat = worth - unit, TIE * (worth + unit)
        clears = far.must_order[i] or (saving > flat and ordering.largest[i, -1] > 0 and not size_limited)
        slopes[i] = far.start_backlog_rate[i] + worth - (ordering.availability[i] * saving if clears else 0.0)
        for j in range(min(cycle, value.shape[1])):
            order = step.target[i, j] - low - j
            if clears:
                is_proved &= order >= smallest
            elif saving < -flat and not size_limited:
                is_proved &= order < smallest + cycle
        if straight_levels < far.longest_order + 2 * cycle:
            # Orders may land where g bends, so clearing must gain on every other order as backlog deepens.
            g, surcharge = step.best_g[i], (unit - ordering.unit[i, 0]) * ordering.multiple[i]
            is_proved &= clears and smallest + 2 * cycle <= len(g)
            for j in range(smallest + cycle if is_proved else 0):
                is_proved &= g[j] == -np.inf or g[j] + surcharge < g[j + ordering.multiple[i]]
        tolerance = slack * (abs(value[i, 0]) + abs(value[i, -1]) + 1)
        for j in range(cycle, straight):
            if abs(value[i, j] - value[i, j - cycle] - cycle * slopes[i]) > tolerance:
                straight = j
                break
    return is_proved, low + straight - 1


@fixed_types_kernel
def _top_edge(
    step: Step, ordering: Ordering, far: Extremes, start_cost: CostTable, holding: tuple[Floats, Floats], rises: Floats
) -> bool:
    """Turns `rises` from the mix of the next period's into this one's, given a lot's cost at its start and end."""
    holding_at_start, holding_at_end = holding
    size, stride, is_proved = step.value.shape[1], far.stride, True
    high = step.low + size - 1
    for i in range(len(step.value)):
        multiple, base_unit, availability = ordering.multiple[i], ordering.unit[i, 0], ordering.availability[i]
        # A price that is allowed only above the window would make the value jump.
        is_proved &= far.highest_floor[i] <= high - stride + 1
        rise = last_case_rise = np.inf
        for case in range(stride, multiple + 1, max(multiple - stride, 1)):  # from the last stride, then the last case
            last_case_rise = _expected_rise(step.after[i], high, high - case + 1, rises[i] - holding_at_end[i], far, i)
            rise = min(rise, last_case_rise)
        rises[i] = rise - holding_at_start[i]
        for band in range(ordering.unit.shape[1]):
            smallest, unit = ordering.smallest[i, band], ordering.unit[i, band]
            if ordering.largest[i, band] == 0 or ordering.capacity[i] <= high:
                continue
            flat = TIE * (abs(step.after[i, -1]) + unit) / 10 + ZERO
            is_proved &= last_case_rise <= unit + flat and far.highest_floor[i] <= high - multiple + 1
            is_proved &= multiple < size and (smallest <= size or not far.backlogs)
            # From these stocks even the band's smallest order passes the top: bound its worth, and compare.
            for j in range(max(size - smallest, 0), size if is_proved else 0):
                beyond = (j + smallest - size + stride) // stride * stride
                g = step.best_g[i, j + smallest - beyond] + beyond * (rise - base_unit) - (unit - base_unit) * smallest
                most = availability * g + ((1 - availability) * step.best_g[i, j] if availability < 1 else 0.0)
                chosen = step.value[i, j] - base_unit * (step.low + j)
                chosen += start_cost.table[i, step.low + j - start_cost.low] if start_cost.table.shape[1] else 0.0
                is_proved &= most - ordering.fixed[i, band] <= max(chosen, step.best_g[i, j]) + 2 * flat * smallest
    return is_proved


@inner_kernel
def _expected_rise(after: Floats, high: int, level: int, rise: float, far: Extremes, i: int) -> float:
    """At least what one more lot adds to sales and to E after(y - D), at every y from `level` up and every price.

    Each slope is replaced by the steepest to its right, so that the largest demand is the worst case. `rise`
    bounds the slopes above the window.
    """
    top, taps, stride = far.heaviest.tops[i], far.heaviest.taps[i], far.stride
    if high - level + top >= len(after):
        return np.inf
    total, chance_left, smallest_tap = 0.0, 1.0, min(len(taps) - 1, top)
    origin, per_lot, lightest = len(after) - 1 - high, 1 / stride, rise
    for stock in range(high - stride + 1, level - top - 1, -1):
        if stock <= high - stride:
            sales = far.dearest_loss[i] * min(max(-stock, 0), stride)
            slope = (after[np.uint64(origin + stock + stride)] - after[np.uint64(origin + stock)] + sales) * per_lot
            rise = slope if slope > rise else rise
        tap = stock - level + top
        if tap <= smallest_tap:
            lightest = rise if tap == smallest_tap else lightest
            total, chance_left = total + taps[np.uint64(tap)] * rise, chance_left - taps[np.uint64(tap)]
    return total + chance_left * lightest  # errors that are cut off at zero demand count with the smallest tap
