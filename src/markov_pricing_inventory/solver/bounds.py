"""The paper's bounds on s and S (equations 33 to 38), and the conditions under which its appendix applies."""

import math

import numpy as np

from ..errors import InputError
from ..model.faults import TIE
from ..model.model import Model
from ..model.noise import AdditiveNoise
from ..runtime.arrays import Bools, Floats, Ints
from .kernels import ZERO
from .problem import Problem


def why_no_bounds(model: Model, state: int | slice = slice(None)) -> list[str]:
    """The conditions of section 6 that the model fails, in one state or in any."""
    costs, limits = model.costs, model.limits
    restricted = limits.capacity is not None or limits.service or limits.max_order is not None
    failed = {
        "its inputs must not change with time": model.demand_changes or model.terms_change,
        "costs.unit must be the same in every state": np.ptp(costs.unit) > 0,
        "costs.holding must be above 0": (costs.holding.last_rate[:, state] == 0).any(),
        "costs.shortage must be above costs.unit": (costs.shortage.last_rate[:, state] <= costs.unit.max()).any(),
        "unmet_demand must be backlog": not model.backlogs,
        "the noise must be additive": not isinstance(model.demand.noise, AdditiveNoise),
        "discount must be 1": model.discount < 1,
        "costs.charged must be start": costs.charged_at_end,
        "there must be no limits": restricted or (limits.smallest_order > 1).any(),
        "supply.availability must be 1": (model.availability < 1).any(),
        "lot must be 1": model.lot != 1,
    }
    return [condition for condition, fails in failed.items() if fails]


def require_paper_conditions(model: Model) -> None:
    failed = why_no_bounds(model)
    if model.horizon is None:
        failed.append("the horizon must be finite")
    elif any(values.any() for values in vars(model.costs.terminal).values()):
        failed.append("costs.terminal must be 0")
    if failed:
        raise InputError(f"The paper's method does not apply to {model.name}: {'; '.join(failed)}. Use --method exact.")


def paper_bounds(problem: Problem) -> Ints:
    """[state, (s_low, s_high, S_low, S_high)]"""
    return np.array([state_bounds(problem, state) for state in range(len(problem.model.states))])


def state_bounds(problem: Problem, state: int) -> tuple[int, int, int, int]:
    """H and H0 enter only through differences in y, so their terms that depend on the price alone are left out."""
    costs, table = problem.model.costs, problem.demand(0).banded
    fixed, unit = costs.fixed[0, state], costs.unit[0, state]
    holding, shortage = costs.holding, costs.shortage
    # Past the last tier both fall at least this fast, so every level that is looked for lies inside.
    reach = table.greatest + 2
    low = -math.ceil(shortage.above.max() + fixed / (shortage.last_rate[0, state] - unit)) - reach
    high = math.ceil(holding.above.max() + fixed / holding.last_rate[0, state]) + 2 * reach
    count = problem.model.prices.counts[0, state]
    problem.require_grid(high - low + reach, 4 * count // len(table.tops))
    levels, left = np.arange(low, high + 1), np.arange(low - table.greatest, high + 1.0)
    worth = -holding.cost(0, left)[state] - shortage.cost(0, -left)[state]
    myopic = np.array(
        [
            np.correlate(worth[table.greatest - top :], taps[:width])[: len(levels)]
            for top, width, taps in zip(table.tops[state, :count], table.widths[state], table.taps[state], strict=False)
        ]
    )
    with_purchase = myopic - unit * levels

    peaks = _peaks(myopic)
    least_level, most_s = min(peaks.min(), _peaks(with_purchase).min()), peaks.max()
    worth_ordering = _falls_by(myopic, least_level, fixed) & _falls_by(with_purchase, least_level, fixed)
    least_s = np.flatnonzero(worth_ordering[: least_level + 1])[-1]
    most_level = most_s + _falls_by(myopic, most_s, fixed)[most_s:].argmax()
    return low + int(least_s), low + int(most_s), low + int(least_level), low + int(most_level)


def _peaks(rows: Floats) -> Ints:
    most = rows.max(1, keepdims=True)
    return (rows >= most - TIE * np.abs(most) - ZERO).argmax(1)


def _falls_by(rows: Floats, reference: int, amount: float) -> Bools:
    """Where every row lies at least `amount` below its entry at `reference`."""
    return np.logical_and.reduce(rows[:, reference, None] - rows >= amount - TIE * np.abs(rows) - ZERO)
