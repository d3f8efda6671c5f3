"""The problem, as frozen arrays.

In each period the firm sees the state i and its stock x, pays the surplus cost on x, orders up to y >= x and sets a
price p. Demand D is drawn, stock becomes y - D, and the state moves by row i of the transition matrix. Lead times,
shelf life and trading terms widen that; `dynamics/advance.py` holds a period's rules in full.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, did_you_mean
from ..runtime.arrays import Floats
from .costs import Costs
from .coverage import PAPER_SETTINGS, declined_settings
from .demand import Demand
from .limits import Limits
from .prices import Prices
from .schedule import changes


@dataclass(frozen=True)
class ShelfLife:
    """How long a unit keeps, and whether the oldest or the newest is sold first."""

    periods: int  # in which a unit can be sold, that of its arrival included
    oldest_first: bool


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
    states_hidden: bool = False  # whether the firm has to infer the state from its sales
    start_probabilities: tuple[float, ...] | None = None  # of hidden states. `start_state` is then the likeliest
    start_on_order: tuple[int, ...] = ()
    start_ages: tuple[int, ...] | None = None  # None: all of the stock arrived last period
    start_price: float | None = None
    lead_time: int = 0  # the longest, if it varies
    lead_time_law: tuple[float, ...] = ()  # the probability of each lead time from 0 up; empty if it is fixed
    deliveries: tuple[int, ...] = ()  # by period: units already bought, which arrive whatever is ordered
    shelf_life: ShelfLife | None = None
    prices_after_demand: bool = False
    method: str = "auto"
    history: Mapping[str, Any] = field(default_factory=dict)  # how `fit` read the sales; no solver looks at it
    warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()  # those that were read, so that no result replaces them

    def __repr__(self) -> str:
        return f"Model(name={self.name!r}, horizon={self.horizon}, states={self.states})"

    @property
    def criterion(self) -> str:
        """Return which profit is maximised: "total", "discounted" or "average"."""
        return "discounted" if self.discount < 1 else "average" if self.horizon is None else "total"

    @property
    def backlogs(self) -> bool:
        """Return whether unmet demand waits for later stock."""
        return self.unmet_demand == "backlog"

    @property
    def must_clear_backlog(self) -> bool:
        """Return whether a backlog that stays, however small, would cost without end though holding it is free."""
        return self.costs.backorder is not None and self.criterion == "average"

    @property
    def has_prices(self) -> bool:
        """Return whether sales earn anything. If not, the model only minimises costs."""
        return bool(self.prices.values.any())

    @property
    def remembers_price(self) -> bool:
        """Return whether the last price bears on the next."""
        limited = self.limits.max_price_rise is not None or self.limits.max_price_cut is not None
        return limited or bool(self.costs.price_change.any())

    @property
    def start_belief(self) -> Floats:
        """Return the probability of each state in period 0."""
        return np.array(self.start_probabilities or np.arange(len(self.states)) == self.start_state, float)

    @property
    def mean_lead_time(self) -> float:
        """Return the expected lead time."""
        return sum(wait * chance for wait, chance in enumerate(self.lead_time_law)) or self.lead_time

    @property
    def shortest_lead_time(self) -> int:
        """Return the least lead time that has a chance."""
        return next((wait for wait, chance in enumerate(self.lead_time_law) if chance), self.lead_time)

    @property
    def kept_ages(self) -> int:
        """Return how many ages of stock can be carried into a period, or 0 where age does not matter."""
        return self.shelf_life.periods - 1 if self.shelf_life else 0

    @property
    def stock_tells_all(self) -> bool:
        """Return whether a situation is no more than a state and a stock."""
        return not (self.lead_time or self.kept_ages > 1 or self.remembers_price)

    @cached_property
    def beyond_the_paper(self) -> list[str]:
        """Return the settings in use that the paper's recursion, on state and stock alone, cannot express."""
        return declined_settings(self, PAPER_SETTINGS)

    @cached_property
    def demand_changes(self) -> bool:
        """Return whether the laws of demand at the allowed prices differ between periods."""
        return self.prices.change or self.demand.change

    @property
    def demand_periods(self) -> range:
        """Return the periods whose laws of demand may differ: all of them, or only the first."""
        return range(self.horizon if self.horizon and self.demand_changes else 1)

    @cached_property
    def terms_change(self) -> bool:
        """Return whether anything but demand and prices differs between periods."""
        costs, limits, service = self.costs, self.limits, self.limits.service
        return any(self.deliveries) or changes(
            *(self.transition, self.availability, costs.tariff.fixed, costs.tariff.unit),
            *(costs.waste, costs.backorder, costs.price_change, limits.max_price_rise, limits.max_price_cut),
            *(costs.holding.above, costs.holding.rates, costs.shortage.above, costs.shortage.rates),
            *(limits.capacity, limits.min_order, limits.max_order, limits.multiple),
            *((service.level, service.threshold, service.shared_by and service.shared_by.values) if service else ()),
        )

    @property
    def money_range(self) -> float:
        """Return the dearest rate over the median one. It is huge where a cost is meant to forbid something."""
        costs = self.costs
        rates = self.prices.values, costs.unit, costs.holding.rates, costs.shortage.rates, *costs.terminal.rates
        sizes = sorted(size for values in rates if (size := float(values.max())) > 0)
        return sizes[-1] / sizes[(len(sizes) - 1) // 2] if sizes else 1.0

    def with_prices(self, prices: Floats) -> "Model":
        """Return the model with only these prices: one ascending list for all states, or one row for each."""
        return replace(self, prices=Prices.listed(prices, len(self.states)))

    def state_index(self, name: object) -> int:
        """Return the index of the state with that name, or raise `InputError`."""
        if (index := find_state(str(name), self.states)) is None:
            raise InputError(f'There is no state "{name}". {did_you_mean(str(name), self.states)}')
        return index


def find_state(name: str, states: tuple[str, ...]) -> int | None:
    """Return the index of that name, or else of the only one that differs just in capitals or padding, or None."""
    if name in states:
        return states.index(name)
    alike = [index for index, state in enumerate(states) if state.strip().casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None
