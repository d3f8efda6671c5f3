"""The entry to the engine: a window of stock that is wide enough, and then as fine a grid as a few seconds allow."""

import math
from dataclasses import replace

import numpy as np

from ...dynamics.situation import make_situations
from ...errors import TooLargeError
from ...model.chain import closed_classes
from ...model.coverage import PAPER_SETTINGS, require_settings
from ...model.model import Model
from ...runtime.memory import require_memory
from ...runtime.threads import Workers
from ..lattice.problem import LatticeProblem
from ..lattice.truncation import first_guess
from ..line import engine as line
from ..line.lots import choose_lot, lot_warnings
from ..line.stationary import StationaryValues
from .grid import belief_grid, grid_size
from .optimum import BeliefOptimum
from .tables import USUAL_STEPS, BeliefTables, step_operations

SETTINGS = PAPER_SETTINGS | {"states_hidden", "start_probabilities"}
# From 20 on, these hold every belief that is typed in steps of 5%.
_RESOLUTIONS = 100, 60, 40, 20, 15, 12, 10, 8, 6, 5, 4, 3, 2
_MOST_POINTS, _SHARE_OF_MEMORY = 1000, 1 / 8  # for a grid that is finer than the sure beliefs
_OPERATIONS_A_PRICE, _AMPLE_OPERATIONS = 5e8, 2e10  # the budget for the grid. A core does about 4e9 a second
_MOST_OPERATIONS = 3e11  # for the coarsest grid
_AGREEMENT = 1e-7  # between two windows, relative to the values
_GROWTH = 1.4  # of the window's ends
_WAY_OUT = "Count stock in lots (lot: auto, or a larger lot), or use fewer states or prices"


def solve(model: Model, workers: Workers, memory: int) -> BeliefOptimum:
    """Return the policy, without simulating it yet."""
    require_settings(model, SETTINGS, "approximate")
    problem = LatticeProblem(replace(model, lot=choose_lot(model)), memory)
    tables = _tables_holding(problem, model.start_inventory // problem.lot, workers)
    seen_profit = _seen_profit(problem.model, workers, memory)
    optimum = BeliefOptimum(tables, lambda stock: _tables_holding(problem, stock, Workers()), seen_profit)
    unsettled = "The iteration on the beliefs did not settle, so the policy may be further from the best than usual."
    optimum.warnings = (*lot_warnings(model, problem.lot), *[unsettled] * (not tables.settled))
    return optimum


def _tables_holding(problem: LatticeProblem, stock: int, workers: Workers) -> BeliefTables:
    """Return the tables on a window that holds the start and this stock.

    The window is widened, on the grid of sure beliefs, until the values from those two stocks up to 0 stand still.
    """
    model, guess, start = problem.model, first_guess(problem), problem.model.start_inventory // problem.lot
    low, high = min(stock, start, 0) - guess.backlog, max(stock + 1, start + 1, guess.position)
    sure, asked = belief_grid(problem.states, 1), np.array([stock, start, 0]).repeat(problem.states)
    beliefs, coarse, before = np.tile(sure.points, (3, 1)), None, np.full(len(asked) + 1, np.nan)
    while True:
        window = range(low, high + 1)
        if _operations(problem, window, 1) > _MOST_OPERATIONS:
            raise TooLargeError(
                f"With states that are not seen, {len(window):,} stock levels are too many. {_WAY_OUT}."
            )
        require_memory(_bytes(problem, window, 1), problem.memory, "The tables of beliefs", _WAY_OUT)
        coarse = BeliefTables(problem, sure, window, workers, coarse)
        values = coarse.value_at(0, beliefs, asked)
        values = np.append(values - values[-1] * (model.criterion == "average"), coarse.gain)
        error = 4 * coarse.slack * (USUAL_STEPS + (1 / (1 - model.discount) if model.discount < 1 else 0))
        if np.abs(values - before).max() <= _AGREEMENT * np.abs(values).max() + error:
            break
        low, high, before = math.floor(low * _GROWTH), math.ceil(high * _GROWTH) + 1, values
    budget = min(_OPERATIONS_A_PRICE * (model.prices.values.shape[2] + 2), _AMPLE_OPERATIONS)
    for resolution in _RESOLUTIONS:
        if (
            grid_size(problem.states, resolution) <= _MOST_POINTS
            and _operations(problem, window, resolution) <= budget
            and _bytes(problem, window, resolution) <= _SHARE_OF_MEMORY * problem.memory
        ):
            return BeliefTables(problem, belief_grid(problem.states, resolution), window, workers, coarse)
    return coarse


def _operations(problem: LatticeProblem, window: range, resolution: int) -> float:
    return (problem.model.horizon or USUAL_STEPS) * step_operations(problem, window, resolution)


def _bytes(problem: LatticeProblem, window: range, resolution: int) -> float:
    rows = (grid_size(problem.states, resolution) + 2 * problem.states) * (problem.model.prices.values.shape[2] + 1)
    return 8.0 * rows * len(window) * (problem.model.horizon or 2)


def _seen_profit(model: Model, workers: Workers, memory: int) -> float:
    """Return the optimum if the states were seen, where that can be the tighter bound; and else infinity.

    That is where a belief can stay sure, or where the grid's one average profit is that of the luckiest closed class.
    """
    stays_sure = np.isin(model.transition, (0, 1)).all()
    if not stays_sure and (model.criterion != "average" or len(closed_classes(model.transition[0])) == 1):
        return math.inf
    seen = line.solve(replace(model, states_hidden=False, start_probabilities=None), workers, memory, check_lot=False)
    if model.criterion == "average" and isinstance(seen.lookup, StationaryValues):
        by_state = seen.lookup.gain.max(1)
    else:
        by_state = seen.values(0, make_situations(seen.model, np.arange(len(model.states)), model.start_inventory))
    return float(model.start_belief @ by_state)
