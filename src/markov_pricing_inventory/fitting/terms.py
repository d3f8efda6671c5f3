"""What a config needs and sales cannot tell: the costs, the horizon, and what happens to unmet demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.columns import Table
from ..config.load import load
from ..errors import InputError, did_you_mean
from .history import History

# By key under `costs`: the flag, and what it asks for.
COSTS = {
    "unit": ("--unit-cost", "what a unit costs to buy"),
    "fixed": ("--fixed-cost", "what placing an order costs"),
    "holding": ("--holding", "the cost of keeping a unit for a period"),
    "shortage": ("--shortage", "the penalty for a unit short, besides any lost revenue"),
}


@dataclass(frozen=True)
class Terms:
    costs: dict[str, float | str]  # a number, or the name of a column
    horizon: int | str
    unmet_demand: str

    @property
    def columns(self) -> list[str]:
        return [cost for cost in self.costs.values() if isinstance(cost, str)]

    def check_columns(self, table: Table) -> None:
        for key, cost in self.costs.items():
            if isinstance(cost, str) and not table.has(cost):
                raise InputError(
                    f'{COSTS[key][0]} is "{cost}", which is neither a number such as 0.25 nor a column of '
                    f"{table.sheet.place}. {did_you_mean(cost, filter(None, table.header.cells))}"
                )

    def costs_of(self, history: History) -> tuple[dict[str, float], list[str]]:
        """The item's costs, without those whose column has no positive value, and where each column's came from."""
        costs, sources = {}, []
        for key, cost in self.costs.items():
            if not isinstance(cost, str):
                costs[key] = cost
            elif len(positive := np.flatnonzero(history.others[cost] > 0)):
                costs[key] = float(history.others[cost][positive[-1]])
                sources.append(
                    f"The {key} cost is {costs[key]:g}: the latest positive value of the column {cost}, "
                    f"at {history.times[positive[-1]]}."
                )
        return costs, sources


def checked_terms(given: Mapping[str, float | str | None], horizon: int | str, unmet_demand: str) -> Terms:
    if missing := [f"  {flag}: {meaning}" for key, (flag, meaning) in COSTS.items() if given[key] is None]:
        raise InputError(
            "\n".join(["Sales do not show costs. Give these too, each as a number or as a column's name:", *missing])
        )
    costs = {key: _number_or_column(given[key], flag) for key, (flag, _) in COSTS.items()}
    # The loader knows what a horizon may be, and how it and the kinds of unmet demand may be spelled.
    trial = load({"horizon": horizon, "unmet_demand": unmet_demand, "demand": {"a": 1}, "costs": {"holding": 1}})
    if trial.horizon is None and costs["holding"] == 0 and costs["fixed"] != 0:
        raise InputError(
            "--holding is 0, so with no horizon no order would be too large. Give a holding cost, or --horizon."
        )
    return Terms(costs, trial.horizon or "infinite", trial.settings["unmet_demand"])


def _number_or_column(cost: Any, flag: str) -> float | str:
    try:
        number = float(cost)
    except (TypeError, ValueError):
        return str(cost)
    if not math.isfinite(number) or number < 0:
        raise InputError(f"{flag} is {cost}; a cost is a finite number, 0 or more.")
    return number
