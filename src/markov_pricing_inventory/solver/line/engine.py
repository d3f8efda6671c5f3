"""The entry to the engine: which models it takes, and a solve whose lot is checked."""

from dataclasses import replace

from ...errors import ConvergenceError, TooLargeError
from ...model.coverage import PAPER_SETTINGS, declined_settings
from ...model.model import Model
from ...runtime.threads import Workers
from .lots import choose_lot, coarsest_lot, lot_warnings, needs_checking, round_lot
from .optimum import LineOptimum
from .problem import LineProblem

SETTINGS = PAPER_SETTINGS | {"costs.breaks", "lead_time"}
_CHECK_AGREEMENT = 0.0025  # between the profits in two lots: half of the 0.5% that is promised


def takes(model: Model) -> bool:
    """Return whether the engine can solve the model, for which its stock must be one number.

    Under a lead time that number is the inventory position, which needs backlog and no choice of price.
    """
    one_number = not model.lead_time or (model.backlogs and bool((model.prices.counts == 1).all()))
    return one_number and not declined_settings(model, SETTINGS)


def solve(model: Model, workers: Workers, memory: int, check_lot: bool = True) -> LineOptimum:
    """Return the optimum. With `check_lot`, the lot is made finer where that is needed to come within 0.5%."""
    optimum = _solve_within_memory(model, workers, memory)
    if not check_lot:
        return optimum
    asked, at_risk = optimum.lot, needs_checking(model, optimum.lot)
    while at_risk and optimum.lot > 1:
        finer = optimum.in_finer_lots(round_lot(model, optimum.lot / 4), workers)
        if finer is None or abs(finer.profit - optimum.profit) <= _CHECK_AGREEMENT * abs(finer.profit):
            break
        optimum = finer
    refined = f"Lots of {asked:,} were too rough an approximation, so lots of {optimum.lot:,} were used."
    changes = [refined] if optimum.lot < asked else []
    optimum.warnings = (*optimum.lookup.warnings(), *changes, *lot_warnings(model, optimum.lot))
    return optimum


def _solve_within_memory(model: Model, workers: Workers, memory: int) -> LineOptimum:
    """Return the optimum, with `lot: auto` grown until the model fits, since that is the advice where it does not."""
    tried = model
    while True:
        try:
            return LineOptimum(LineProblem(tried, memory), workers)
        except TooLargeError as error:
            if model.lot is not None or isinstance(error, ConvergenceError):
                raise
            lot = choose_lot(tried)
            tried = replace(model, lot=round_lot(model, min(5 * lot, coarsest_lot(model))))
            if (tried.lot or 0) <= lot:
                raise
