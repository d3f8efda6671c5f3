"""A model as the backward step reads it: one record a period, with stock counted in lots.

Under a lead time, "stock" is stock plus everything on order throughout the engine; see `lead_time.py`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...model.chain import reachable
from ...model.faults import first_hoard, place
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at, changes
from ...runtime.arrays import Bools, Floats, Ints, as_floats, as_ints
from ...runtime.memory import require_memory
from .lead_time import LeadTime
from .lots import choose_lot
from .orders import OrderRule
from .records import Extremes, Offer, Ordering
from .stock_costs import StockCost, tiered_costs
from .tables import Table, tabulate

BEST_ORDERS = OrderRule()


@dataclass(frozen=True, eq=False)
class Period:
    """Arrays are indexed by state first."""

    weights: Floats  # the transition matrix, discounted
    prices: Floats  # of a unit
    demand: Table
    offer: Offer
    ordering: Ordering
    order_rule: OrderRule
    start_cost: StockCost
    end_cost: StockCost
    extremes: Extremes
    kink: int  # the lowest stock at which a cost or a limit changes
    least_top: int  # how far a window must reach for every stock to have an allowed decision
    work: float  # roughly, a backward step's arithmetic for each stock level


class Problem:
    """Periods are built when first asked for, and share all that does not change between them."""

    def __init__(self, model: Model, memory: int, order_rule: OrderRule = BEST_ORDERS) -> None:
        self.model, self.memory, self.order_rule, self.lot = model, memory, order_rule, choose_lot(model)
        self.orderings = orderings = _orderings(model, self.lot)  # with the period as a first axis
        self.size_limited = model.limits.max_order is not None
        self.longest_minimum = int((orderings.smallest * (orderings.largest > 0)).max())
        # Any order that is longer than this goes up to a level, whatever the stock.
        self.longest_order = int(orderings.largest.max()) if self.size_limited else self.longest_minimum
        multiples = set(orderings.multiple.ravel().tolist())
        self.cycle = math.lcm(*multiples) if model.backlogs else 1  # of the pattern in deep backlog
        self.stride = math.gcd(*multiples)  # divides every order
        self.lead_time = LeadTime(model, self.lot, self.demand, memory) if model.lead_time else None

        holding, shortage = model.costs.holding, model.costs.shortage
        self._demand_changes, self._money_range = model.demand_changes, model.money_range
        self._anything_changes = self._demand_changes or model.terms_change
        self._rates_change = self._anything_changes and changes(
            holding.rates, holding.above, shortage.rates, shortage.above
        )
        self._periods: dict[int, Period] = {}
        self._tables: dict[int, Table] = {}
        self._stock_costs: dict[int, tuple[StockCost, StockCost]] = {}

    @cached_property
    def start(self) -> tuple[int, float]:
        """The lot in which the start's stock lies, and how far into it."""
        cell, rest = divmod(self.model.start_inventory + sum(self.model.start_on_order), self.lot)
        return cell, rest / self.lot

    @cached_property
    def hoards(self) -> bool:
        """Whether orders may pay at any stock, which is legal only if their size is bounded, by a limit or a break."""
        model = self.model
        if model.costs.breaks:
            model = replace(model, costs=replace(model.costs, unit=model.costs.tariff.unit.min(-1), breaks=()))
        return bool(self.size_limited or self.model.costs.breaks) and first_hoard(model) is not None

    @cached_property
    def reach(self) -> Bools:
        """Under an infinite horizon, whether the chain can get from the row's state to the column's."""
        return reachable(self.model.transition[0])

    def period(self, index: int) -> Period:
        if not self._anything_changes:  # but for the last periods, whose orders come too late to be charged for
            too_late = self.lead_time and not self.lead_time.is_charged(index + self.model.lead_time)
            index = (self.model.horizon or 1) - 1 if too_late else 0
        if index not in self._periods:
            self._periods[index] = self._build(index)
        return self._periods[index]

    def demand(self, index: int) -> Table:
        index = index if self._demand_changes else 0
        if index not in self._tables:
            prices, copies = self.model.prices, (self.model.horizon or 1) if self._demand_changes else 1
            laws = self.model.demand.laws(index, at(prices.values, index))
            table = tabulate(laws, at(prices.counts, index), self.lot, self.memory, self._money_range)
            require_memory(3.0 * table.laws.taps.nbytes * copies, self.memory, "The tables of demand")
            self._tables[index] = table
        return self._tables[index]

    def window_bytes(self, levels: float, kept_periods: int) -> float:
        tables = 3 if self._rates_change or (self.lead_time and self._demand_changes) else 1
        return 8.0 * levels * len(self.model.states) * (tables * kept_periods + 12)

    def require_window(self, levels: float, kept_periods: int) -> None:
        require_memory(self.window_bytes(levels, kept_periods), self.memory, f"A grid of {levels:,.0f} stock levels")

    def _build(self, index: int) -> Period:
        model, lot, rule = self.model, self.lot, self.order_rule
        prices, demand = as_floats(at(model.prices.values, index)), self.demand(index)
        counts = as_ints(at(model.prices.counts, index))
        ordering, weights = Ordering._make(at(part, index) for part in self.orderings), at(model.transition, index)
        floors = as_ints(self._floors(index, ordering))
        start_cost, end_cost = self.lead_time.stock_costs(index) if self.lead_time else self._tiered_costs(index)
        must_order, kink, least_top = floors[:, 0] > -UNLIMITED, min(start_cost.kink, end_cost.kink), 0
        if model.limits.service:
            kink = min(kink, int(floors[must_order].min(initial=0)))
            least_top = int((floors.min(1) + ordering.smallest[:, 0]).max())
        if rule.always_orders_below is not None:
            must_order, kink = np.ones_like(must_order), min(kink, rule.always_orders_below)
        weights, loses_sales = as_floats(model.discount * weights), model.unmet_demand == "lost"
        extremes = Extremes(
            weights=weights,
            start_backlog_rate=start_cost.backlog_rate,
            end_backlog_rate=end_cost.backlog_rate,
            must_order=must_order,
            highest_floor=floors.max(1),
            dearest_loss=prices[:, -1] * float(lot * loses_sales),
            heaviest=demand.heaviest,
            cycle=self.cycle,
            stride=self.stride,
            longest_order=self.longest_order,
            size_limited=self.size_limited,
            backlogs=model.backlogs,
        )
        return Period(
            weights=weights,
            prices=prices,
            demand=demand,
            offer=Offer(prices * lot, counts, floors, prices * lot * demand.laws.means, loses_sales),
            ordering=ordering,
            order_rule=rule,
            start_cost=start_cost,
            end_cost=end_cost,
            extremes=extremes,
            kink=kink,
            least_top=least_top,
            work=demand.work + int(np.count_nonzero(weights)) / 4 + 20 * len(weights) * len(model.costs.breaks),
        )

    def _tiered_costs(self, index: int) -> tuple[StockCost, StockCost]:
        index = index if self._rates_change else 0
        if index not in self._stock_costs:
            self._stock_costs[index] = tiered_costs(self.model, index, self.lot)
        return self._stock_costs[index]

    def _floors(self, index: int, ordering: Ordering) -> Ints:
        model, prices = self.model, at(self.model.prices.values, index)
        if model.limits.service is None:
            return np.full(prices.shape, -UNLIMITED)
        floors = model.limits.service.floors(model.demand, index, prices)
        floors = np.where(floors > -UNLIMITED, -(-floors // self.lot), floors)
        least = floors.min(1)
        if (stuck := (least - 1 + ordering.smallest[:, 0] > ordering.capacity) & (model.backlogs | (least > 0))).any():
            raise InputError(
                f"In lots of {self.lot:,}, the service level does not fit under limits.capacity "
                f"{place(model, index, int(stuck.argmax()))}. Use a smaller lot."
            )
        return floors


def _orderings(model: Model, lot: int) -> Ordering:
    """Limits are tightened to whole lots, and an order counts in the band that its whole lots reach."""
    limits, tariff = model.limits, model.costs.tariff
    multiple = np.lcm(limits.multiple, lot) // lot
    lots, case = multiple[..., None], lot * multiple[..., None]
    least = np.maximum(limits.min_order[..., None], np.maximum(tariff.sizes, 1))
    most = np.full(len(tariff.sizes), UNLIMITED)
    most[:-1] = tariff.sizes[1:] - 1
    if limits.max_order is not None:
        most = np.minimum(limits.max_order[..., None], most)
    smallest, largest = -(-least // case) * lots, most // case * lots
    largest = largest * ((smallest <= largest) & (model.availability[..., None] > 0))
    capacity = np.full(multiple.shape, UNLIMITED) if limits.capacity is None else limits.capacity // lot

    return Ordering(
        fixed=as_floats(tariff.fixed),
        unit=as_floats(tariff.unit * lot),
        smallest=as_ints(smallest),
        largest=as_ints(largest),
        multiple=as_ints(multiple),
        capacity=as_ints(capacity),
        availability=as_floats(model.availability),
    )
