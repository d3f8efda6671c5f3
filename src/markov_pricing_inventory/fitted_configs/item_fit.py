"""One item's fitted demand as a verdict and, unless it is refused, a config."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.load import load
from ..config.settings import brief_settings
from ..errors import InputError
from ..fitting.item_demand import ItemDemand
from ..fitting.states.hidden_states import HiddenStates
from ..history.history import History, Sales
from ..item_tables.items import TermBook
from .model import fitted_model


@dataclass(frozen=True)
class ItemFit:
    """What `fit` found for one item."""

    history: History
    demand: ItemDemand
    verdict: str  # ok, fixed_price, refused, or failed where something unforeseen went wrong
    reason: str
    warnings: list[str]
    config: dict[str, Any] | None = None
    cost_sources: tuple[str, ...] = ()

    @property
    def known(self) -> History:
        """Return the periods whose sales show their demand."""
        return self.history.keeping(~self.demand.past.out_of_stock)

    @property
    def states(self) -> HiddenStates | None:
        """Return the forecaster if it has fixed curves, and None if it is a moving level."""
        return self.demand.forecaster if isinstance(self.demand.forecaster, HiddenStates) else None

    def row(self) -> dict[str, Any]:
        """Return the item's row of `fit.csv`."""
        config, selection, past = self.config, self.demand.selection, self.demand.past
        errors = selection.slope_errors if config and selection else None
        scores = self.states.estimate.scores(self.known) if self.states else past.scores(past.noise_kind)
        return {
            "item": self.history.item,
            "verdict": self.verdict,
            "reason": self.reason,
            "states": config and len(config["states"]),
            "curve": config and config["demand"]["curve"],
            "log_likelihood": config and float(scores.sum()),
            "config": config,
            "noise": config and config["demand"]["noise"]["kind"],
            "periods": len(self.history),
            "slopes": config and [b if isinstance(b, dict) else float(b) for b in np.atleast_1d(config["demand"]["b"])],
            "slope_errors": None if errors is None else [float(e) if np.isfinite(e) else None for e in errors],
            "level": config and ("fixed" if self.states else "moving"),
            "forecasts": self._forecasts() if config else [],
            "warnings": self.warnings,
        }

    def _forecasts(self) -> list[dict[str, Any]]:
        """Return the table behind the choice, best score first."""
        assert self.demand.selection is not None
        fitted = self.states and self.states.estimate
        chosen = (fitted.regression.family, fitted.states) if fitted else None
        return [
            {
                "curve": candidate.family.curve,
                "noise": candidate.family.noise,
                "states": candidate.states,
                "score": candidate.score,
                "chosen": chosen == (None if candidate.moving else (candidate.family, candidate.states)),
                "level": "moving" if candidate.moving else "fixed",
            }
            for candidate in sorted(self.demand.selection.candidates, key=lambda candidate: -candidate.score)
        ]


def item_fit(
    history: History, demand: ItemDemand, sales: Sales, book: TermBook, horizon: int | None, states_seen: bool
) -> ItemFit:
    """Write the config of an item after its full search, or say why it has none."""
    if demand.selection is None:
        verdict = "failed" if demand.status == "failed" else "refused"
        return ItemFit(history, demand, verdict, " ".join(demand.reasons), history.warnings)
    try:
        terms = book.terms_of(history)
    except InputError as error:
        return ItemFit(history, demand, "refused", str(error), history.warnings)
    warnings = [*demand.warnings, *demand.reasons, *terms.warnings]
    warnings += [
        f"The control {name} never varies for this item, so its own sales do not show the effect."
        for name, values in zip(sales.layout.controls, history.controls.T, strict=True)
        if np.ptp(values) == 0
    ]
    try:
        model = fitted_model(history.keeping(~demand.past.out_of_stock), demand, terms, sales, horizon, states_seen)
        config = brief_settings(model)
        load(config)  # names and the `history` section come from the user's file, and only the loader checks them
    except InputError as error:
        reason = f"It makes no usable config: {str(error).splitlines()[0]}"
        return ItemFit(history, demand, "refused", reason, warnings)

    holds = ""
    if isinstance(prices := config.get("prices"), list) and len(prices) == 1:
        config["prices"], holds = prices[0], f"holds the price at {prices[0]:g}, and "
    verdict, reason = "ok", demand.price_note
    if demand.price_range is None:
        verdict, reason = "fixed_price", f"{reason} The config {holds}plans stock only."
    warnings = list(dict.fromkeys([*warnings, *demand.selection.warnings, *model.warnings]))
    return ItemFit(history, demand, verdict, reason, warnings, config, terms.sources)
