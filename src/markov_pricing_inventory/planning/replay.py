"""One item's last periods played again, with its recorded sales as the demand."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.load import load
from ..dynamics.advance import COSTS, advance_all
from ..dynamics.policy import Policy
from ..dynamics.situation import start_of
from ..dynamics.terms import terms_of
from ..errors import MpiError
from ..history.history import History
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..model.model import Model
from ..runtime.arrays import Floats, Ints
from .decision import as_item_failure, decide
from .draft import Case, draft, saleable, with_stock
from .rules import RECENT_PERIODS, Known


class PeriodAdvice(NamedTuple):
    """What the plan said in one period."""

    order: int = 0
    forecast: float = 0.0
    low: int = 0
    high: int = 0
    failure: str | None = None


def advise(case: Case) -> PeriodAdvice:
    """At the recorded prices."""
    try:
        with as_item_failure():
            drafted = draft(case)
            forecast, price = drafted.forecast, drafted.prices_from(drafted.current_price)[0] or None
            order = decide(drafted.config(), forecast.probabilities).order
            return PeriodAdvice(
                order, forecast.mean(price), forecast.quantile(0.1, price), forecast.quantile(0.9, price)
            )
    except MpiError as error:
        return PeriodAdvice(failure=" ".join(str(error).splitlines()))


class Books:
    """An item's stock and accounts under one or more rules, a row for each. Stock and open orders count at cost."""

    def __init__(self, model: Model, rows: int) -> None:
        self.seen, self._terms = start_of(model, rows), terms_of(model)
        self._unit_cost, self._deliveries = float(model.costs.unit[0, 0]), model.deliveries
        self.totals: dict[str, Floats] = {}  # by entry of the ledger
        self.inventory: list[Ints] = []  # at the start of each period
        self.orders: list[Ints] = []
        self.profits: list[Floats] = []

    def play(self, orders: Ints, prices: Floats, demand: float) -> None:
        step = len(self.profits)
        self.inventory.append(self.seen.inventory.copy())
        self.orders.append(orders)
        opening = self.seen.position + (self._deliveries[step] if self._deliveries else 0)
        line = advance_all(self._terms, step, self.seen, orders, prices, np.full(self.seen.rows, demand))
        line["stock_change"] = self._unit_cost * (self.seen.position - opening)
        line["profit"] = line["revenue"] + line["stock_change"] - sum(line[cost] for cost in COSTS)
        self.totals = {name: self.totals.get(name, 0) + entry for name, entry in line.items()}
        self.profits.append(line["profit"])


class Replay:
    """`periods` are those of the file's calendar that are played. A step is an index into them."""

    def __init__(self, history: History, terms: ItemTerms, stock: Stock | None, periods: Ints) -> None:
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

        self.start = saleable(stock or _usual_stock(round(means[0]), terms), terms)
        self._later = {step: units for step, units in self.start.due.items() if step >= terms.lead_time}
        awaited = [self.start.due_from(max(step, terms.lead_time)) for step in range(len(periods))]
        self.known = Known(prices, means, np.array(awaited, np.int64))
        self.model = self._model()
        self.books = Books(self.model, 1)  # of the plan's own orders
        self.advice: list[PeriodAdvice] = []

    @property
    def stock(self) -> Stock:
        """What the plan's orders have led to by now."""
        seen, step = self.books.seen, len(self.advice)
        due = Counter(dict(enumerate(seen.on_order[0].tolist())))
        due.update({arrival - step: units for arrival, units in self._later.items() if arrival >= step})
        ages = {age: units for age, units in enumerate(seen.ages[0].tolist(), 1) if units}
        return Stock(int(seen.inventory[0]), dict(+due), ages)

    def follow(self, advice: PeriodAdvice) -> None:
        step = len(self.advice)
        self.advice.append(advice)
        self.books.play(np.array([advice.order]), self.known.prices[step : step + 1], self.units[step])

    def under(self, policy: Policy, rows: int = 1) -> Books:
        books = Books(self.model, rows)
        for step, demand in enumerate(self.units):
            orders = policy.orders(step, books.seen)
            books.play(orders, policy.prices(step, books.seen, orders, 0 * orders), demand)
        return books

    def _model(self) -> Model:
        """Only its costs and limits matter: demand and prices are those on record."""
        config = self.terms.settings(priced=self.history.has_prices)
        config["costs"]["charged"] = "end"
        config |= {"horizon": len(self.periods), "prices": np.unique(self.known.prices), "demand": {"a": 0}}
        return load(with_stock(config, self.terms, self.start))


def _usual_stock(mean: int, terms: ItemTerms) -> Stock:
    stock = Stock(mean, dict.fromkeys(range(terms.lead_time), mean))
    return replace(stock, inventory=0) if terms.shelf_life == 1 else stock
