"""A model as the backward step reads it: one record a period."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...dynamics.purchasing import PurchaseTerms, purchase_terms
from ...errors import InputError
from ...model.chain import reachable
from ...model.faults import first_hoard, place
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at, changes
from ...runtime.arrays import Bools, Floats, Ints, as_floats, as_ints
from ...runtime.memory import require_memory
from .backorders import BackorderCosts
from .lead_time import LeadTimeCosts
from .lots import choose_lot
from .orders import OrderRule
from .records import OrderSizes, PriceOptions
from .stock_costs import StockCost, tiered_costs
from .tables import DemandTable, tabulate

_BEST_ORDERS = OrderRule()


@dataclass(frozen=True, eq=False)
class LinePeriod:
    """One period's inputs. Arrays are indexed by state first."""

    weights: Floats  # the transition matrix, discounted
    demand: DemandTable
    pricing: PriceOptions
    purchase: PurchaseTerms
    sizes: OrderSizes
    order_rule: OrderRule
    start_cost: StockCost
    end_cost: StockCost
    credit: StockCost | None  # on the level after ordering: see `backorders.py`
    must_order: Bools  # whether low stock leaves no choice
    kink: int  # the lowest stock at which a cost or a limit changes
    least_top: int  # how far a window must reach for every stock to have an allowed decision
    work: float  # roughly, a backward step's arithmetic for each stock


class LineProblem:
    """A model in lots. Periods are built when first asked for, and share all that does not change between them."""

    def __init__(self, model: Model, memory: int, order_rule: OrderRule = _BEST_ORDERS) -> None:
        self.model, self.memory, self.order_rule, self.lot = model, memory, order_rule, choose_lot(model)
        self._purchase = purchase = purchase_terms(model, self.lot)
        multiples, is_capped = set(purchase.multiple.ravel().tolist()), model.limits.max_order is not None
        longest_minimum = int((purchase.band_smallest * (purchase.band_largest > 0)).max())
        self.sizes = OrderSizes(
            stride=math.gcd(*multiples),
            cycle=math.lcm(*multiples) if model.backlogs else 1,
            is_capped=is_capped,
            longest_minimum=longest_minimum,
            longest_fixed=int(purchase.largest.max()) if is_capped else longest_minimum,
        )
        # The starting position lies this share of the way from one whole lot to the next.
        self.start, rest = divmod(model.start_inventory + sum(model.start_on_order), self.lot)
        self.start_share = rest / self.lot

        holding, shortage = model.costs.holding, model.costs.shortage
        self._demand_changes, self._money_range = model.demand_changes, model.money_range
        self._anything_changes = self._demand_changes or model.terms_change
        self._rates_change = changes(holding.rates, holding.above, shortage.rates, shortage.above)
        self._periods: dict[int, LinePeriod] = {}
        self._tables: dict[int, DemandTable] = {}
        self._first_costs = tiered_costs(model, 0, self.lot)
        self.lead_time = self.backorders = None
        if model.lead_time or model.costs.backorder is not None:
            moves = LeadTimeCosts(model, self.lot, self.demand, self._rates_change, memory)
            self.lead_time = moves if model.lead_time else None
            if model.costs.backorder is not None:
                self.backorders = BackorderCosts(moves, model.costs.backorder * self.lot)
                self._anything_changes |= bool(model.lead_time and model.horizon)

    @cached_property
    def hoards(self) -> bool:
        """Return whether orders may pay at any stock, which is legal only if a limit or a break bounds their size."""
        model = self.model
        if model.costs.breaks:
            model = replace(model, costs=replace(model.costs, unit=model.costs.tariff.unit.min(-1), breaks=()))
        return bool(self.sizes.is_capped or self.model.costs.breaks) and first_hoard(model) is not None

    @cached_property
    def reach(self) -> Bools:
        """Return whether an infinite horizon's chain can get from the row's state to the column's."""
        return reachable(self.model.transition[0])

    def period(self, index: int) -> LinePeriod:
        """Return the inputs of the period with that index."""
        if not self._anything_changes:  # but for the last periods, whose orders come too late to be charged for
            too_late = self.lead_time and not self.lead_time.is_charged(index + self.model.lead_time)
            index = (self.model.horizon or 1) - 1 if too_late else 0
        if index not in self._periods:
            self._periods[index] = self._build(index)
        return self._periods[index]

    def demand(self, index: int) -> DemandTable:
        """Return the demand of the period with that index."""
        index = index if self._demand_changes else 0
        if index not in self._tables:
            prices, copies = self.model.prices, len(self.model.demand_periods)
            laws = self.model.demand.laws(index, at(prices.values, index))
            table = tabulate(laws, at(prices.counts, index), self.lot, self.memory, self._money_range)
            require_memory(3.0 * table.laws.pmf.nbytes * copies, self.memory, "The tables of demand")
            self._tables[index] = table
        return self._tables[index]

    def window_bytes(self, levels: float, kept_periods: int) -> float:
        """Return the memory for a window of so many stocks: the kept periods' tables, and a step's working arrays."""
        tables = 3 if self._rates_change or (self.lead_time and self._demand_changes) else 1
        return 8.0 * levels * len(self.model.states) * (tables * kept_periods + 12)

    def require_window(self, levels: float, kept_periods: int) -> None:
        """Raise `TooLargeError` if such a window is over the memory limit."""
        require_memory(self.window_bytes(levels, kept_periods), self.memory, f"A grid of {levels:,.0f} stock levels")

    def _build(self, index: int) -> LinePeriod:
        model, rule, demand, purchase = self.model, self.order_rule, self.demand(index), self._purchase.at(index)
        prices, counts = as_floats(at(model.prices.values, index)) * self.lot, as_ints(at(model.prices.counts, index))
        weights, floors = as_floats(model.discount * at(model.transition, index)), self._floors(index, purchase)
        if self.lead_time:
            start_cost, end_cost = self.lead_time.stock_costs(index)
        else:
            start_cost, end_cost = tiered_costs(model, index, self.lot) if self._rates_change else self._first_costs
        end_cost, credit = self.backorders.added_to(end_cost, index) if self.backorders else (end_cost, None)
        must_order, kink, least_top = floors[:, 0] > -UNLIMITED, min(start_cost.kink, end_cost.kink), 0
        if model.limits.service:
            kink = min(kink, int(floors[must_order].min(initial=0)))
            least_top = int((floors.min(1) + purchase.smallest).max())
        if rule.always_orders_below is not None:
            must_order, kink = np.ones_like(must_order), min(kink, rule.always_orders_below)
        return LinePeriod(
            weights=weights,
            demand=demand,
            pricing=PriceOptions(prices, counts, floors, prices * demand.laws.means, model.unmet_demand == "lost"),
            purchase=purchase,
            sizes=self.sizes,
            order_rule=rule,
            start_cost=start_cost,
            end_cost=end_cost,
            credit=credit,
            must_order=must_order,
            kink=kink,
            least_top=least_top,
            work=demand.work + int(np.count_nonzero(weights)) / 4 + 20 * len(weights) * len(model.costs.breaks),
        )

    def _floors(self, index: int, purchase: PurchaseTerms) -> Ints:
        """Return the lowest level at which each price meets the service level, as [state, price]."""
        model, prices = self.model, at(self.model.prices.values, index)
        if model.limits.service is None:
            return np.full(prices.shape, -UNLIMITED, np.int64)
        floors = model.limits.service.floors(model.demand, index, prices)
        floors = np.where(floors > -UNLIMITED, -(-floors // self.lot), floors)
        least = floors.min(1)
        if (stuck := (least - 1 + purchase.smallest > purchase.capacity) & (model.backlogs | (least > 0))).any():
            raise InputError(
                f"In lots of {self.lot:,}, the service level does not fit under limits.capacity "
                f"{place(model, index, int(stuck.argmax()))}. Use a smaller lot."
            )
        return as_ints(floors)
