"""What `fit` found for one item."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..history.history import History
from ..runtime.arrays import Floats
from .choice import Candidate
from .hidden_states import HiddenStates
from .item_demand import ItemDemand


@dataclass(frozen=True)
class ItemFit:
    history: History
    demand: ItemDemand  # with a moving level
    verdict: str  # ok, fixed_price, refused, or failed where something unforeseen went wrong
    reason: str
    warnings: list[str]
    config: dict[str, Any] | None = None
    states: HiddenStates | None = None  # where fixed curves were chosen, and not the moving level
    slope_errors: Floats | None = None
    candidates: list[Candidate] = field(default_factory=list)  # none if there was nothing to choose
    cost_sources: tuple[str, ...] = ()

    @property
    def known(self) -> History:
        """The periods whose sales show their demand."""
        return self.history.keeping(~self.demand.past.out_of_stock)

    @property
    def log_likelihood(self) -> float:
        past = self.demand.past
        return float((self.states.estimate.scores(self.known) if self.states else past.scores(past.noise_kind)).sum())

    def row(self) -> dict[str, Any]:
        config, errors = self.config, self.slope_errors
        return {
            "item": self.history.item,
            "verdict": self.verdict,
            "reason": self.reason,
            "states": config and len(config["states"]),
            "curve": config and config["demand"]["curve"],
            "log_likelihood": config and self.log_likelihood,
            "config": config,
            "noise": config and config["demand"]["noise"]["kind"],
            "periods": len(self.history),
            "slopes": config and np.atleast_1d(config["demand"]["b"]).tolist(),
            "slope_errors": None
            if errors is None
            else [each if np.isfinite(each) else None for each in errors.tolist()],
            "level": config and _level_name(self.states is None),
            "forecasts": self.forecasts(),
            "warnings": self.warnings,
        }

    def forecasts(self) -> list[dict[str, Any]]:
        """The table behind the choice, best score first."""
        fitted = self.states and self.states.estimate
        chosen = (fitted.regression.family, fitted.states) if fitted else None
        return [
            {
                "curve": candidate.family.curve,
                "noise": candidate.family.noise,
                "states": candidate.states,
                "score": candidate.score,
                "chosen": chosen == (None if candidate.moving else (candidate.family, candidate.states)),
                "level": _level_name(candidate.moving),
            }
            for candidate in sorted(self.candidates, key=lambda candidate: -candidate.score)
        ]


def _level_name(moving: bool) -> str:
    return "moving" if moving else "fixed"
