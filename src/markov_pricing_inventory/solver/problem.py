"""A model as the Bellman step reads it: one record a period, with stock counted in lots."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.costs import Tiers
from ..model.faults import first_hoard, place
from ..model.limits import UNLIMITED
from ..model.model import Model
from ..model.schedule import at
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.memory import require_memory
from .lots import choose_lot
from .tables import Offer, Table, tabulate


@dataclass(frozen=True, eq=False)
class Period:
    """Arrays are indexed by state first."""

    weights: Floats  # the transition matrix, discounted
    prices: Floats  # per unit
    demand: Table
    offer: Offer
    terms: Floats  # fixed cost, cost of a lot, availability
    sizes: Ints  # smallest order, largest order, multiple, capacity
    start_hinges: Floats  # costs of the stock at the start, as (side, knot, rate)
    end_hinges: Floats
    must_order: Bools  # whether low stock leaves no choice
    kink: int  # the lowest stock at which a cost or a limit changes
    least_top: int  # how far a window must reach for every stock to have an allowed decision
    bounds: Ints | None  # those of the paper's method, which then sets the order rule


class Problem:
    def __init__(self, model: Model, memory: int) -> None:
        self.model, self.memory = model, memory
        self.bounds: Ints | None = None  # set for the paper's method
        self.lot = lot = choose_lot(model)
        limits = model.limits
        multiple = np.lcm(limits.multiple, lot) // lot
        smallest = -(-limits.smallest_order // (lot * multiple)) * multiple
        largest = (UNLIMITED if limits.max_order is None else limits.max_order // lot) // multiple * multiple
        capacity = UNLIMITED if limits.capacity is None else limits.capacity // lot
        self.sizes = _columns(smallest, largest * (model.availability > 0) * (smallest <= largest), multiple, capacity)
        self.size_limited = limits.max_order is not None
        self.longest_order = int(self.sizes[..., 1 if self.size_limited else 0].max())
        # Far enough into backlog, every value repeats with this cycle, plus a slope.
        multiples = set(multiple.ravel().tolist())
        self.cycle, self.stride = math.lcm(*multiples) if model.backlogs else 1, math.gcd(*multiples)
        self._demand_changes, self._terms_change = model.demand_changes, model.terms_change
        self._money_range = model.money_range
        self._periods: dict[int, Period] = {}
        self._tables: dict[int, Table] = {}

    @cached_property
    def start(self) -> tuple[int, float]:
        """The lot in which the start's stock lies, and how far into it."""
        cell, rest = divmod(self.model.start_inventory, self.lot)
        return cell, rest / self.lot

    def start_mass(self) -> Floats:
        """[state, lot - that of the start]"""
        share = self.start[1]
        return np.outer(np.eye(len(self.model.states))[self.model.start_state], [1 - share, share])

    @cached_property
    def hoards(self) -> bool:
        """Whether orders may pay at any stock, which only a largest order makes legal."""
        return self.size_limited and first_hoard(self.model) is not None

    def period(self, index: int) -> Period:
        index = index if self._demand_changes or self._terms_change else 0
        if index not in self._periods:
            self._periods[index] = self._build(index)
        return self._periods[index]

    def demand(self, index: int) -> Table:
        index = index if self._demand_changes else 0
        if index not in self._tables:
            prices, tables = self.model.prices, self.model.horizon if self._demand_changes else 1
            laws = self.model.demand.laws(index, at(prices.values, index))
            self._tables[index] = tabulate(laws, at(prices.counts, index), self.lot, self.memory, self._money_range)
            require_memory(3.0 * self._tables[index].taps.nbytes * (tables or 1), self.memory, "The tables of demand")
        return self._tables[index]

    def require_grid(self, levels: float, kept_periods: int) -> None:
        rows = len(self.model.states) * (kept_periods + 10)
        require_memory(8.0 * rows * levels, self.memory, f"A grid of {levels:,.0f} stock levels")

    def _build(self, index: int) -> Period:
        model, costs, lot = self.model, self.model.costs, self.lot
        prices, demand, sizes = at(model.prices.values, index), self.demand(index), at(self.sizes, index)
        floors, lost = self._floors(index), model.unmet_demand == "lost"
        holding, shortage = self._hinges(costs.holding, index, 1), self._hinges(costs.shortage, index, -1)
        hinges = np.concatenate([holding, shortage], axis=1)
        # A shortage that is not backlogged is paid for in its own period.
        at_start = 0 if costs.charged_at_end else hinges.shape[1] if model.backlogs else holding.shape[1]
        must_order = floors[:, 0] > -UNLIMITED
        kinks = [-math.ceil(shortage[:, -1, 1].max()), floors[must_order].min(initial=0) if model.limits.service else 0]
        if self.bounds is not None:
            must_order, kinks = np.ones_like(must_order), [*kinks, self.bounds.min()]
        return Period(
            weights=model.discount * at(model.transition, index),
            prices=prices,
            demand=demand,
            offer=Offer(prices * lot, at(model.prices.counts, index), floors, prices * lot * demand.means, lost),
            terms=_columns(at(costs.fixed, index), at(costs.unit, index) * lot, at(model.availability, index)),
            sizes=sizes,
            start_hinges=np.ascontiguousarray(hinges[:, :at_start]),
            end_hinges=np.ascontiguousarray(hinges[:, at_start:]),
            must_order=must_order,
            kink=int(min(kinks)),
            least_top=int((floors.min(1) + sizes[:, 0]).max()) if model.limits.service else 0,
            bounds=self.bounds,
        )

    def _hinges(self, tiers: Tiers, index: int, side: int) -> Floats:
        rises = at(tiers.rates, index) * self.lot
        rises[:, 1:] -= rises[:, :-1].copy()
        return _columns(side, at(tiers.above, index) / self.lot, rises)

    def _floors(self, index: int) -> Ints:
        model, prices = self.model, at(self.model.prices.values, index)
        if model.limits.service is None:
            return np.full(prices.shape, -UNLIMITED)
        floors = model.limits.service.floors(model.demand, index, prices)
        floors = np.where(floors > -UNLIMITED, -(-floors // self.lot), floors)
        least, (smallest, _, _, capacity) = floors.min(1), at(self.sizes, index).T
        if (stuck := (least - 1 + smallest > capacity) & (model.backlogs | (least > 0))).any():
            raise InputError(
                f"In lots of {self.lot:,}, the service level does not fit under limits.capacity "
                f"{place(model, index, int(stuck.argmax()))}. Use a smaller lot."
            )
        return floors


def _columns(*columns: Any) -> Any:
    """Broadcast together, and stacked along a new last axis."""
    stacked = np.empty((*np.broadcast(*columns).shape, len(columns)), np.result_type(*columns))
    for index, column in enumerate(columns):
        stacked[..., index] = column
    return stacked
