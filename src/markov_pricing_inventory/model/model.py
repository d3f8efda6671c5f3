"""The problem, as frozen arrays.

In each period the firm sees the state i and its stock x, pays the surplus cost on x, orders up to y >= x and sets a
price p. Demand D is drawn, stock becomes y - D, and the state moves by row i of the transition matrix.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError, did_you_mean
from ..runtime.arrays import Floats
from .costs import Costs
from .demand import Demand
from .limits import Limits
from .prices import Prices
from .schedule import changes


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `load` returns. `name`, `horizon`, `discount`, `states` and `warnings` are public; the rest may change."""

    name: str
    horizon: int | None  # None is infinite
    discount: float
    states: tuple[str, ...]
    transition: Floats  # [period, state, next state]
    prices: Prices
    demand: Demand
    unmet_demand: str
    costs: Costs
    limits: Limits
    availability: Floats  # [period, state]
    lot: int | None  # None is auto
    start_state: int
    start_inventory: int
    warnings: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # the config, with every default written out
    files: tuple[str, ...] = ()  # those that were read, so that no result replaces them

    def __repr__(self) -> str:
        return f"Model(name={self.name!r}, horizon={self.horizon}, states={self.states})"

    @property
    def criterion(self) -> str:
        return "discounted" if self.discount < 1 else "average" if self.horizon is None else "total"

    @property
    def backlogs(self) -> bool:
        return self.unmet_demand == "backlog"

    @property
    def has_prices(self) -> bool:
        return bool(self.prices.values.any())

    @property
    def demand_changes(self) -> bool:
        """Whether the laws of demand at the allowed prices differ between periods."""
        return self.prices.change or self.demand.change

    @property
    def terms_change(self) -> bool:
        """Whether anything but demand and prices differs between periods."""
        costs, limits, service = self.costs, self.limits, self.limits.service
        return changes(
            *(self.transition, self.availability, costs.fixed, costs.unit),
            *(costs.holding.above, costs.holding.rates, costs.shortage.above, costs.shortage.rates),
            *(limits.capacity, limits.min_order, limits.max_order, limits.multiple),
            *((service.level, service.threshold, service.shared_by and service.shared_by.values) if service else ()),
        )

    @property
    def money_range(self) -> float:
        """How far the dearest rate stands above the typical one, as when a huge cost is meant to forbid something."""
        costs = self.costs
        rates = (
            self.prices.values,
            costs.unit,
            costs.holding.rates,
            costs.shortage.rates,
            *vars(costs.terminal).values(),
        )
        sizes = sorted(size for values in rates if (size := float(values.max())) > 0)
        return sizes[-1] / sizes[(len(sizes) - 1) // 2] if sizes else 1.0

    def with_prices(self, prices: Floats) -> "Model":
        """Only these prices: one ascending list for all states, or one row for each."""
        return replace(self, prices=Prices.listed(prices, len(self.states)))

    def state_index(self, name: object) -> int:
        if (index := find_state(str(name), self.states)) is None:
            raise InputError(f'There is no state "{name}". {did_you_mean(str(name), self.states)}')
        return index


def find_state(name: str, states: tuple[str, ...]) -> int | None:
    """By its exact name, or else by the only one that differs from it just in capitals or padding."""
    if name in states:
        return states.index(name)
    alike = [index for index, state in enumerate(states) if state.strip().casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None
