"""Proofs that a window of stock gives the optimum over all integers. docs/architecture.md has the arguments."""

import math

import numpy as np

from ..model.faults import TIE
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.compiled import kernel
from .kernels import ZERO
from .policy import NEVER
from .problem import Period, Problem
from .step import Step, Value


def first_window(problem: Problem) -> tuple[int, int]:
    """A guess that is usually wide enough. No result depends on it."""
    period = problem.period(0)
    (tops, taps), (fixed, unit, _), means = period.demand.heaviest, period.terms.T, period.demand.means
    heavy, states = int((tops - (taps.cumsum(1) < 0.02).sum(1)).max()), len(tops)
    demand = float(means[np.arange(states), (period.offer.revenue - unit[:, None] * means).argmax(1)].sum()) / states
    holding = float(problem.model.costs.holding.last_rate[0].sum()) * problem.lot / states
    holding += (1 - problem.model.discount) * float(unit[0]) + 1e-9
    batch = min(math.sqrt(2 * fixed.max() * demand / holding), min(problem.model.horizon or 50, 50) * demand)
    smallest, _, _, capacity = period.sizes.max(0).tolist()
    return -int(batch / 2 + 8), int(min(1.1 * heavy + batch + smallest + 8, capacity + problem.stride))


def margin(problem: Problem) -> int:
    """How far below every kink a window must start to show the pattern that goes on for ever."""
    return problem.longest_order + 2 * problem.cycle


def left_edge(problem: Problem, period: Period, ahead: Value, step: Step, slack: float) -> tuple[Floats, bool, int]:
    """The value's slopes far into backlog, whether the window reaches that far, and the stock where they end."""
    slopes = np.empty(len(step.value))
    reached, kink = _left_edge(
        period.weights.dot(ahead.slopes), period.terms, period.sizes, period.must_order, period.start_hinges,
        period.end_hinges, problem.size_limited, problem.cycle, step.low, step.target, step.value, slack, slopes,
    )  # fmt: skip
    return slopes, reached, kink


def backlog_saving(period: Period, later_slopes: Floats) -> Floats:
    """What buying a lot of deep backlog now saves, against carrying it. A flat slope comes out below 0."""
    worth, unit = period.weights @ later_slopes + backlog_rates(period.end_hinges), period.terms[:, 1]
    return worth - unit - TIE * (worth + unit)


def largest_order_pays(period: Period, later_slopes: Floats) -> Bools:
    """By state, in deep backlog."""
    return backlog_saving(period, later_slopes) * period.terms[:, 2] * period.sizes[:, 1] > period.terms[:, 0]


def orders_unseen(period: Period, later_slopes: Floats, summary: Ints) -> bool:
    """Whether a state that never orders in the window would place its largest order further down."""
    return bool(((summary[:, 3] == NEVER) & largest_order_pays(period, later_slopes)).any())


def backlog_rates(hinges: Floats) -> Floats:
    return (hinges[..., 2] * (hinges[..., 0] < 0)).sum(1)


def holding_rates(hinges: Floats, stock: float) -> Floats:
    return (hinges[..., 2] * (hinges[..., 0] > 0) * (hinges[..., 1] <= stock)).sum(1)


def right_edge(problem: Problem, period: Period, step: Step, rises: Floats) -> tuple[Floats, bool]:
    """Whether no order would pass the window's top, and bounds on what one more lot adds to the value above it.

    `rises` are those bounds for the next period. A rise is the average over a stride, which divides every order.
    """
    offer, (tops, taps), bounds = period.offer, period.demand.heaviest, np.empty(len(rises))
    proved = _right_edge(
        period.weights.dot(rises), period.terms, period.sizes, period.start_hinges, period.end_hinges, tops, taps,
        offer.prices, offer.floors, offer.lost, step.after, step.low + step.gain.shape[1] - 1, problem.stride, bounds,
    )  # fmt: skip
    return bounds, proved or period.bounds is not None


def postponing_pays(problem: Problem, index: int, high: int) -> bool:
    """A second proof for the top: lots that this period cannot sell are cheaper to buy in the next."""
    model, now = problem.model, problem.period(index)
    if model.limits.capacity is not None or model.limits.max_order is not None or model.limits.service:
        return False
    if (problem.sizes[..., 0] > 1).any() or (model.availability < 1).any():
        return False
    if index + 1 == model.horizon:
        terminal = model.costs.terminal
        later_fixed, worth = 0 * terminal.holding, (terminal.salvage - terminal.holding) * problem.lot
    else:
        later = problem.period(index + 1)
        later_fixed, worth = later.terms[:, 0], later.terms[:, 1] - holding_rates(later.start_hinges, 0)
    extra_fixed = now.weights @ later_fixed
    saving = now.terms[:, 1] + holding_rates(now.end_hinges, 0) - now.weights @ worth
    spare = high - now.demand.greatest - 1
    return bool(
        (now.terms[:, 0] >= extra_fixed * (1 - TIE)).all() and spare >= 0 and (saving * spare >= extra_fixed).all()
    )


@kernel
def _rate(hinges: Floats, side: float, quantity: float) -> float:
    """The cost of one more unit of stock, or of backlog, beyond `quantity`."""
    rate = 0.0
    for hinge in range(len(hinges)):
        if hinges[hinge, 0] == side and hinges[hinge, 1] <= quantity:
            rate += hinges[hinge, 2]
    return rate


@kernel
def _left_edge(
    later: Floats,
    terms: Floats,
    sizes: Ints,
    must_order: Bools,
    start_hinges: Floats,
    end_hinges: Floats,
    size_limited: bool,
    cycle: int,
    low: int,
    target: Ints,
    value: Floats,
    slack: float,
    slopes: Floats,
) -> tuple[bool, int]:
    reached, straight = True, min(1 - low, value.shape[1])
    for i in range(len(slopes)):
        unit, availability = terms[i, 1], terms[i, 2]
        worth = _rate(end_hinges[i], -1.0, np.inf) + later[i]
        flat = TIE * (worth + unit)
        clears = must_order[i] or (worth - unit > flat and sizes[i, 1] > 0 and not size_limited)
        slopes[i] = _rate(start_hinges[i], -1.0, np.inf) + worth + (availability * (unit - worth) if clears else 0.0)
        for j in range(min(cycle, value.shape[1])):
            order = target[i, j] - low - j
            if clears:
                reached = reached and order > 0
            elif worth - unit < -flat and not size_limited:
                reached = reached and order < sizes[i, 0] + cycle
        tolerance = slack * (abs(value[i, 0]) + abs(value[i, -1]) + 1)
        for j in range(cycle, straight):
            if abs(value[i, j] - value[i, j - cycle] - cycle * slopes[i]) > tolerance:
                straight = j
                break
    return reached, low + straight - 1


@kernel
def _expected_rise(
    after: Floats, high: int, stride: int, level: int, top: int, taps: Floats, rise: float, lost_price: float
) -> float:
    """At least what one more lot adds to E after(y - D), at every y from `level` up and every price.

    Each slope is replaced by the steepest to its right, so that the largest demand is the worst case.
    """
    total, chance_left, stock, lightest = 0.0, 1.0, high - stride + 1, rise
    smallest_tap = min(len(taps) - 1, top)
    for tap in range(smallest_tap, -1, -1):
        while stock > level - top + tap:
            stock -= 1
            j = len(after) - 1 - high + stock
            rise = max(rise, (after[j + stride] - after[j] + lost_price * min(max(-stock, 0), stride)) / stride)
        if tap == smallest_tap:
            lightest = rise
        total, chance_left = total + taps[tap] * rise, chance_left - taps[tap]
    return total + chance_left * lightest  # errors that are cut off at zero demand count with the smallest tap


@kernel
def _right_edge(
    later: Floats,
    terms: Floats,
    sizes: Ints,
    start_hinges: Floats,
    end_hinges: Floats,
    tops: Ints,
    taps: Floats,
    prices: Floats,
    floors: Ints,
    lost: bool,
    after: Floats,
    high: int,
    stride: int,
    bounds: Floats,
) -> bool:
    proved, depth, edge = True, after.shape[1] - 1, high - stride + 1
    for i in range(len(bounds)):
        rise = later[i] - _rate(end_hinges[i], 1.0, float(edge))
        lost_price, level = prices[i, -1] if lost else 0.0, high - sizes[i, 0]
        bounds[i] = _expected_rise(after[i], high, stride, edge, tops[i], taps[i], rise, lost_price)
        bounds[i] -= _rate(start_hinges[i], 1.0, float(edge))
        highest_floor = floors[i, 0]
        for floor in floors[i]:
            highest_floor = max(highest_floor, floor)
        if sizes[i, 1] > 0 and sizes[i, 3] > high:
            proved = proved and level >= highest_floor and sizes[i, 0] + tops[i] <= depth
            flat = TIE * (abs(after[i, -1]) + terms[i, 1]) / 10 + ZERO
            proved = proved and (
                _expected_rise(after[i], high, stride, level, tops[i], taps[i], rise, lost_price) <= terms[i, 1] + flat
            )
        elif highest_floor > edge:  # a price that is allowed only above the window would make the value jump
            proved = False
    return proved
