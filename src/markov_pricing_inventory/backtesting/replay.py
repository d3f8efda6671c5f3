"""One item's last periods played again, with its recorded sales as the demand."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..dynamics.advance import COSTS, advance_all
from ..dynamics.policy import Policy
from ..dynamics.situation import start_of
from ..dynamics.terms import terms_of
from ..fitting.forecast import Forecast
from ..history.history import History
from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..model.demand import FormulaCurve
from ..model.model import Model
from ..model.noise import Poisson
from ..model.prices import Prices
from ..planning.chances import order_chances
from ..planning.model import item_model
from ..planning.read import require_short_spans, saleable
from ..runtime.arrays import Floats, Ints
from .buying import Buying
from .rules import RECENT_PERIODS, KnownToRules

# Only the costs and limits of a replay's model matter: demand and prices are those on record.
_NO_DEMAND = Forecast(np.ones(1), FormulaCurve("linear", np.zeros((1, 1)), np.zeros((1, 1))), Poisson())


class PeriodAdvice(NamedTuple):
    """The plan's order in one period, and its forecast with the 10% and 90% points."""

    order: int = 0
    forecast: float = 0.0
    low: int = 0
    high: int = 0


class ItemLedger:
    """An item's stock and accounts under one or more rules, a row for each. Stock and open orders count at cost."""

    def __init__(self, model: Model, terms: ItemTerms, rows: int) -> None:
        self._item_terms = terms
        self.situations, self._terms = start_of(model, rows), terms_of(model)
        self._unit_cost, self._deliveries = float(model.costs.unit[0, 0]), model.deliveries
        self.totals_by_row: dict[str, Floats] = {}  # by entry of the ledger
        self.inventory: list[Ints] = []  # at the start of each period
        self.orders: list[Ints] = []
        self.profits: list[Floats] = []

    @property
    def totals(self) -> dict[str, float]:
        """Return the totals of a ledger that has one row."""
        return {name: values.item() for name, values in self.totals_by_row.items()}

    @property
    def left(self) -> tuple[int, float]:
        """Return the units in stock and on order by now in a ledger that has one row, and their cost."""
        units = max(int(self.situations.position.item()), 0)
        return units, units * self._item_terms.unit_cost

    def play(self, orders: Ints, delivery: Floats, price: float, demand: float, lead_times: Ints) -> None:
        """Place each row's order, pay its share of the `delivery`, meet the period's demand, and enter the result.

        `lead_times` has that of each step's order.
        """
        step, on_order = len(self.profits), self.situations.on_order
        self.inventory.append(self.situations.inventory.copy())
        self.orders.append(orders)
        opening = self.situations.position + (self._deliveries[step] if self._deliveries else 0)
        prices, demands = (np.full(self.situations.rows, figure) for figure in (price, demand))
        # An order that comes before the longest lead time is moved to the front of those on order.
        for age in range(1, min(on_order.shape[1], step + 1)):
            if lead_times[step - age] == age:
                on_order[:, 0], on_order[:, -age] = on_order[:, 0] + on_order[:, -age], 0
        if comes_at_once := on_order.shape[1] > lead_times[step] == 0:
            on_order[:, 0] += orders
        line = advance_all(self._terms, step, self.situations, orders, prices, demands)
        if comes_at_once:
            on_order[:, -1] = 0
        line["delivery_cost"] = delivery
        line["cash_spent"] = self._item_terms.unit_cost * orders + line["fixed_cost"] + delivery
        line["stock_change"] = self._unit_cost * (self.situations.position - opening)
        line["profit"] = line["revenue"] + line["stock_change"] - delivery - sum(line[cost] for cost in COSTS)
        self.totals_by_row = {name: self.totals_by_row.get(name, 0) + entry for name, entry in line.items()}
        self.profits.append(line["profit"])


class Replay:
    """One item's replay. `periods` are those of the calendar that are played, and a step is an index into them."""

    def __init__(
        self, history: History, terms: ItemTerms, stock: Stock | None, periods: Ints, calendar: Calendar
    ) -> None:
        self.history, self.terms, self.periods = history, terms, periods
        self.earlier = np.searchsorted(history.periods, periods)  # how many records each step has behind it
        record = np.minimum(self.earlier, len(history) - 1)
        self.recorded = history.periods[record] == periods
        self.units = np.where(self.recorded, history.units[record], 0)
        self.in_stock = history.in_stock[record] | ~self.recorded
        self.scored = self.recorded & self.in_stock & (self.earlier > 0)  # where a forecast can be judged
        prices = history.prices[np.where(self.recorded, record, np.maximum(self.earlier - 1, 0))]
        recent = [history.units[max(count - RECENT_PERIODS, 0) : count] for count in self.earlier]
        means = np.array([units.mean() if len(units) else 0.0 for units in recent])

        require_short_spans(terms)
        self.start = saleable(stock or _usual_stock(round(means[0]), terms), terms)
        self.lead_times = _drawn_lead_times(terms, terms.supplier or history.item, periods)
        self._later = {step: units for step, units in self.start.due.items() if step >= terms.first_known_delivery}
        awaited = [self.start.due_from(max(step, terms.first_known_delivery)) for step in range(len(periods))]
        self.known = KnownToRules(history, periods, prices, means, np.array(awaited, np.int64))
        is_chance = [self.chances(replace(calendar, coming=period))[0] == 0 for period in periods.tolist()]
        chances = np.append(np.flatnonzero(is_chance), [len(periods), len(periods) + 1])
        charged = Prices.listed(np.unique(prices), 1) if history.has_prices else None
        self.model = item_model(history.item, _NO_DEMAND, terms, self.start, charged, len(periods), chances)
        self.ledger = ItemLedger(self.model, terms, 1)  # of the plan's own orders
        self.advice: list[PeriodAdvice] = []

    @property
    def stock(self) -> Stock:
        """Return the stock that the plan's orders have led to by now."""
        situations, step = self.ledger.situations, len(self.advice)
        on_order, varies = situations.on_order[0].tolist(), self.terms.shortest_lead_time is not None
        due = Counter({} if varies else dict(enumerate(on_order)))
        due.update({arrival - step: units for arrival, units in self._later.items() if arrival >= step})
        ages = {age: units for age, units in enumerate(situations.ages[0].tolist(), 1) if units}
        return Stock(int(situations.inventory[0]), dict(+due), ages, undated=tuple(on_order) if varies else ())

    @property
    def is_launching(self) -> bool:
        """Return whether an order placed now would arrive no earlier than the item's first record."""
        return bool(self.periods[len(self.advice)] + self.terms.lead_time >= self.history.periods[0])

    def chances(self, calendar: Calendar) -> Ints:
        """Return the chances to order, counted from the calendar's coming period."""
        return order_chances(self.terms, calendar, int(self.periods[0]))


def follow_advice(replays: Sequence[Replay], advice: Sequence[PeriodAdvice], buying: Buying) -> None:
    """Play every item's next step with the plan's order."""
    _play(replays, [each.ledger for each in replays], np.array([[each.order] for each in advice]), buying)
    for replay, own in zip(replays, advice, strict=True):
        replay.advice.append(own)


def ledgers_under(
    replays: Sequence[Replay], rules: Sequence[Policy], buying: Buying, rows: int = 1
) -> list[ItemLedger]:
    """Play all the steps with each item under its rule, and return the items' ledgers."""
    ledgers = [ItemLedger(each.model, each.terms, rows) for each in replays]
    for step in range(len(replays[0].periods)):
        wanted = np.array([rule.orders(step, ledger.situations) for rule, ledger in zip(rules, ledgers, strict=True)])
        _play(replays, ledgers, buying.allowed(wanted), buying)
    return ledgers


def _play(replays: Sequence[Replay], ledgers: Sequence[ItemLedger], orders: Ints, buying: Buying) -> None:
    step = len(ledgers[0].profits)
    for replay, ledger, own, delivery in zip(replays, ledgers, orders, buying.delivery_shares(orders), strict=True):
        ledger.play(own, delivery, replay.known.prices[step], replay.units[step], replay.lead_times)


def _drawn_lead_times(terms: ItemTerms, supplier: str, periods: Ints) -> Ints:
    """Return the lead time of an order in each period. It depends on the supplier and the period alone."""
    draws = np.random.default_rng(zlib.crc32(supplier.encode(errors="replace"))).random(periods[-1] + 1)[periods]
    return terms.lead_times[0] + (len(terms.lead_times) * draws).astype(np.int64)


def _usual_stock(mean: int, terms: ItemTerms) -> Stock:
    stock = Stock(mean, dict.fromkeys(range(terms.usual_lead_time), mean))
    return replace(stock, inventory=0) if terms.shelf_life == 1 else stock
