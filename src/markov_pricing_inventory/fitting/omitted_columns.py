"""Columns of the sales file that were not held constant, and would change the price slope if they were."""

import re
from dataclasses import dataclass

import numpy as np

from ..history.history import History
from ..runtime.arrays import Floats

# Such columns follow from the sales, or from the firm's own dealings. Holding them constant would be a mistake.
_NOT_A_CAUSE = re.compile(
    r"(?i)revenue|sales|sold|turnover|amount|total|value|profit|margin|cost|stock|inventory|order|demand|lost|short"
    r"|backlog|deliver|unmet|units|qty|quantity|umsatz|wholesale|purchase|cogs"
)
_LEAST_FILLED = 0.8  # of a column's cells
_SAME = 0.999  # a column with this correlation is a copy of the price, the units or the revenue
_LARGE_MOVE = 0.25  # of the slope


@dataclass(frozen=True)
class OmittedColumn:
    """A column that moves the price slope when it is held constant."""

    name: str
    before: float  # the slope of log sales on log price
    after: float  # and with this column held constant
    error: float  # of the latter

    @property
    def decisive(self) -> bool:
        """Say whether, with it held constant, sales no longer clearly fall as the price rises."""
        return self.after > -2 * self.error

    @property
    def warning(self) -> str:
        """Return the warning for the user."""
        argument = self.name if re.fullmatch(r"\w+", self.name) else f'"{self.name}"'
        return (
            f"The column {self.name} was left out, but holding it constant moves the price elasticity from "
            f"{-self.before:.2f} to {-self.after:.2f}. If it drives sales, add --control {argument}."
        )


def omitted_columns(history: History) -> list[OmittedColumn]:
    """Return the columns that move the slope, when each in turn joins a regression of log sales on log price."""
    response, log_prices, held = np.log(np.maximum(history.units, 0.5)), np.log(history.prices), held_constant(history)
    found = []
    for name, values in history.others.items():
        seen = ~np.isnan(values)
        if _NOT_A_CAUSE.search(name) or seen.mean() < _LEAST_FILLED or np.ptp(values[seen]) == 0:
            continue
        copies = (history.prices, history.units, history.prices * history.units)
        if any(np.ptp(copy[seen]) == 0 or abs(np.corrcoef(copy[seen], values[seen])[0, 1]) > _SAME for copy in copies):
            continue
        column = (values[seen] - values[seen].mean()) / values[seen].std()
        (before, *_), (error, *_) = _least_squares(np.column_stack([log_prices, held])[seen], response[seen])
        (after, effect, *_), (error_after, effect_error, *_) = _least_squares(
            np.column_stack([log_prices[seen], column, held[seen]]), response[seen]
        )
        moves_a_lot = abs(after - before) > max(_LARGE_MOVE * abs(before), error) or before < 0 < after
        if moves_a_lot and abs(effect) > 2 * effect_error:
            found.append(OmittedColumn(name, float(before), float(after), float(error_after)))
    return found


def held_constant(history: History) -> Floats:
    """Return the regressors besides the price: a level for each recorded state, or one in all, and the controls."""
    states = history.states or [""] * len(history)
    levels = [[state == label for state in states] for label in dict.fromkeys(states)]
    sizes = np.where(history.controls.std(axis=0) > 0, history.controls.std(axis=0), 1.0)
    return np.column_stack([*levels, (history.controls - history.controls.mean(axis=0)) / sizes])


def _least_squares(design: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and their standard errors."""
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ response
    variance = ((response - design @ coefficients) ** 2).sum() / max(len(response) - design.shape[1], 1)
    return coefficients, np.sqrt(variance * (inverse**2).sum(axis=1))
