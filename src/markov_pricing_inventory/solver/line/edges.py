"""Proofs that a window of stock gives the optimum over all integers. docs/line-engine.md has the arguments."""

import math

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...model.faults import TIE
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ..ties import ZERO
from .lots import HEAVY
from .problem import LinePeriod, LineProblem
from .records import BellmanStep, DominatingDemand, OrderSizes, PriceOptions, StockTable, WindowValue
from .step import StepSolver
from .stock_costs import cost_at
from .summary import NEVER


def first_window(problem: LineProblem) -> tuple[int, int, int]:
    """Return a guess at the window: its bottom, a top that is often enough, and one that usually is.

    The guess is heavy demand plus an economic order quantity. No result depends on it.
    """
    model, period = problem.model, problem.period(0)
    dominating, purchase, means = period.demand.dominating, period.purchase, period.demand.laws.means
    states, unit = len(means), purchase.unit[:, :1]
    heavy = int((dominating.greatest - (dominating.pmf.cumsum(1) < 1 - HEAVY).sum(1)).max())
    demand = float(means[np.arange(states), (period.pricing.revenue - unit * means).argmax(1)].sum()) / states
    holding = float(model.costs.holding.last_rate[0].sum()) * problem.lot / states
    holding += (1 - model.discount) * float(unit[0, 0]) + 1e-9
    batch = min(math.sqrt(2 * purchase.fixed.max() * demand / holding), min(model.horizon or 50, 50) * demand)
    base = 1.1 * heavy + int(purchase.smallest.max()) + 8
    base += min(problem.sizes.longest_minimum, 4 * (base + batch)) / 2 * bool(model.costs.breaks)
    base += problem.lead_time.heavy_demand() if problem.lead_time else 0
    most = int(purchase.capacity.max()) + problem.sizes.stride
    return -int(batch / 2 + 8), int(min(base + batch / 4, most)), int(min(base + batch, most))


def bottom_edge(solver: StepSolver, ahead: WindowValue, kink: int, slack: float) -> tuple[Floats, bool, int]:
    """Return the value's slopes in deep backlog, whether the window reaches that far, and the stock where they end.

    The next period's slopes hold up to `kink`. Values that stray from a line by the share `slack` count as on it.
    """
    period, step = solver.period, solver.step
    slopes, linear = period.weights.dot(ahead.slopes), min(kink, period.kink) - step.low
    rates = period.start_cost.backlog_rate, period.end_cost.backlog_rate
    return slopes, *_prove_bottom(step, period.purchase, period.sizes, period.must_order, rates, linear, slack, slopes)


def backlog_saving(period: LinePeriod, later_slopes: Floats) -> Floats:
    """Return what clearing a lot of deep backlog saves against carrying it, as [state, band]. A tie is below 0."""
    carrying, unit = (period.weights @ later_slopes + period.end_cost.backlog_rate)[:, None], period.purchase.unit
    return carrying - unit - TIE * (carrying + unit)


def largest_order_pays(period: LinePeriod, later_slopes: Floats) -> Bools:
    """Return by state whether, in deep backlog, the largest order of some band saves more than its fixed cost."""
    purchase = period.purchase
    savings = backlog_saving(period, later_slopes) * purchase.availability[:, None] * purchase.band_largest
    return np.logical_or.reduce(savings > purchase.fixed, axis=1)


def orders_below_window(period: LinePeriod, later_slopes: Floats, forms: Ints) -> bool:
    """Return whether a state that never orders in the window would place its largest order further down."""
    return bool(((forms == NEVER) & largest_order_pays(period, later_slopes)).any())


def top_edge(solver: StepSolver, later_rises: Floats, backlogs: bool) -> tuple[Floats, bool]:
    """Return by state the most that one more lot adds to v above the window, and whether no order would go there.

    Such a *rise* is a slope averaged over a stride. `later_rises` are those of the next period.
    """
    period, rises = solver.period, solver.period.weights.dot(later_rises)
    demand, stride = period.demand.dominating, period.sizes.stride
    return rises, _prove_top(
        solver.step, period.purchase, period.pricing, demand, solver.costs, stride, backlogs, rises
    )


def postponing_pays(problem: LineProblem, index: int, high: int) -> bool:
    """Return whether lots that this period cannot sell are cheaper to buy in the next: a second proof for the top."""
    model, limits, now = problem.model, problem.model.limits, problem.period(index)
    if limits.capacity is not None or limits.max_order is not None or limits.service or model.costs.breaks:
        return False
    if problem.sizes.longest_minimum > 1 or (model.availability < 1).any():
        return False
    if index + 1 == model.horizon:
        terminal = model.costs.terminal
        later_fixed, worth = 0 * terminal.holding, (terminal.salvage - terminal.holding) * problem.lot
    else:
        later = problem.period(index + 1)
        later_fixed, worth = later.purchase.fixed[:, 0], later.purchase.unit[:, 0] - later.start_cost.marginal(0)
    extra_fixed, spare = now.weights @ later_fixed, high - now.demand.greatest - 1
    saving = now.purchase.unit[:, 0] + now.end_cost.marginal(0) - now.weights @ worth
    no_dearer_later = (now.purchase.fixed[:, 0] >= extra_fixed * (1 - TIE)).all()
    return bool(no_dearer_later and spare >= 0 and (saving >= 0).all() and (saving * spare >= extra_fixed).all())


@fixed_types_kernel
def _prove_bottom(
    step: BellmanStep,
    purchase: PurchaseTerms,
    sizes: OrderSizes,
    must_order: Bools,
    backlog_rates: tuple[Floats, Floats],
    linear: int,
    slack: float,
    slopes: Floats,
) -> tuple[bool, int]:
    """Turn `slopes` from the expectation of the next period's into this one's, and return the rest of `bottom_edge`.

    g is linear on the window's first `linear` entries. Only the last band has orders that can clear any backlog.
    """
    (start_rate, end_rate), cycle, low, value = backlog_rates, sizes.cycle, step.low, step.value
    is_proved, on_line = linear >= 2 * cycle, min(1 - low, value.shape[1])
    for i in range(len(slopes)):
        unit, smallest, carrying = purchase.unit[i, -1], purchase.band_smallest[i, -1], end_rate[i] + slopes[i]
        saving, tie = carrying - unit, TIE * (carrying + unit)
        clears = must_order[i] or (saving > tie and purchase.band_largest[i, -1] > 0 and not sizes.is_capped)
        slopes[i] = start_rate[i] + carrying - (purchase.availability[i] * saving if clears else 0.0)
        for e in range(min(cycle, value.shape[1])):  # the lowest stocks must already act as deep backlog does
            order = step.target[i, e] - low - e
            if clears:
                is_proved &= order >= smallest
            elif saving < -tie and not sizes.is_capped:
                is_proved &= order < smallest + cycle
        if linear < sizes.longest_fixed + 2 * cycle:
            # Orders may land where g bends, so clearing must gain on every other order as backlog deepens.
            g, surcharge = step.best_g[i], (unit - purchase.unit[i, 0]) * purchase.multiple[i]
            is_proved &= clears and smallest + 2 * cycle <= len(g)
            for e in range(smallest + cycle if is_proved else 0):
                is_proved &= g[e] == -np.inf or g[e] + surcharge < g[e + purchase.multiple[i]]
        tolerance = slack * (abs(value[i, 0]) + abs(value[i, -1]) + 1)
        for e in range(cycle, on_line):
            if abs(value[i, e] - value[i, e - cycle] - cycle * slopes[i]) > tolerance:
                on_line = e
                break
    return is_proved, low + on_line - 1


@fixed_types_kernel
def _prove_top(
    step: BellmanStep,
    purchase: PurchaseTerms,
    pricing: PriceOptions,
    demand: DominatingDemand,
    costs: tuple[StockTable, StockTable],
    stride: int,
    backlogs: bool,
    rises: Floats,
) -> bool:
    """Turn `rises` from the expectation of the next period's into this one's, and return whether the top is proved."""
    (start_cost, end_cost), size, is_proved = costs, step.value.shape[1], True
    high = step.low + size - 1
    edge = high - stride + 1
    for i in range(len(step.value)):
        multiple, base_unit, availability = purchase.multiple[i], purchase.unit[i, 0], purchase.availability[i]
        w, dearest = step.continuation[i], pricing.prices[i, -1] * pricing.loses_sales
        highest_floor = pricing.floors[i, 0]
        for k in range(pricing.counts[i]):
            highest_floor = max(highest_floor, pricing.floors[i, k])
        is_proved &= highest_floor <= edge  # a price that is allowed only above the window would make the value jump
        w_rise = rises[i] - (cost_at(end_cost, i, edge + 1) - cost_at(end_cost, i, edge))
        rise = last_case_rise = np.inf
        for case in range(stride, multiple + 1, max(multiple - stride, 1)):  # from the last stride, then the last case
            last_case_rise = _expected_rise(w, high, high - case + 1, w_rise, stride, dearest, demand, i)
            rise = min(rise, last_case_rise)
        rises[i] = rise - (cost_at(start_cost, i, edge + 1) - cost_at(start_cost, i, edge))
        for band in range(purchase.unit.shape[1]):
            smallest, unit = purchase.band_smallest[i, band], purchase.unit[i, band]
            if purchase.band_largest[i, band] == 0 or purchase.capacity[i] <= high:
                continue
            tie = TIE * (abs(w[-1]) + unit) / 10 + ZERO
            is_proved &= last_case_rise <= unit + tie and highest_floor <= high - multiple + 1
            is_proved &= multiple < size and (smallest <= size or not backlogs)
            # From these stocks even the band's smallest order passes the top: bound its worth, and compare.
            for e in range(max(size - smallest, 0), size if is_proved else 0):
                beyond = (e + smallest - size + stride) // stride * stride
                g = step.best_g[i, e + smallest - beyond] + beyond * (rise - base_unit) - (unit - base_unit) * smallest
                most = availability * g + ((1 - availability) * step.best_g[i, e] if availability < 1 else 0.0)
                chosen = step.value[i, e] - base_unit * (step.low + e) + cost_at(start_cost, i, step.low + e)
                is_proved &= most - purchase.fixed[i, band] <= max(chosen, step.best_g[i, e]) + 2 * tie * smallest
    return is_proved


@inner_kernel
def _expected_rise(
    w: Floats, high: int, level: int, rise: float, stride: int, dearest: float, demand: DominatingDemand, i: int
) -> float:
    """Return a bound on what one more lot adds to sales and to E w(y - D), at every y from `level` up and every price.

    Each slope of w is replaced by the steepest to its right, so that the largest demand is the worst case. `rise`
    bounds the slopes above `high`, and `dearest` is the most revenue that a lot of unmet demand forgoes.
    """
    greatest, pmf = demand.greatest[i], demand.pmf[i]
    if high - level + greatest >= len(w):
        return np.inf
    total, probability_left, last = 0.0, 1.0, min(len(pmf) - 1, greatest)  # pmf[last] is that of the least demand
    origin, per_lot, rise_at_least_demand = len(w) - 1 - high, 1 / stride, rise
    for z in range(high - stride + 1, level - greatest - 1, -1):
        if z <= high - stride:
            sales = dearest * min(max(-z, 0), stride)
            slope = (w[np.uint64(origin + z + stride)] - w[np.uint64(origin + z)] + sales) * per_lot
            rise = slope if slope > rise else rise
        m = z - level + greatest
        if m <= last:
            rise_at_least_demand = rise if m == last else rise_at_least_demand
            total, probability_left = total + pmf[np.uint64(m)] * rise, probability_left - pmf[np.uint64(m)]
    return total + probability_left * rise_at_least_demand  # for noise that is cut off at zero demand
