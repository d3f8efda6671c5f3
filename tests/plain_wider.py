"""Lead times, shelf life and trading terms, solved slowly from their definition. Shares no code with the package.

Stock is a list of single units, each known by its age. It reads the configs that `drawn_wider.py` makes.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np


class Seen(NamedTuple):
    state: int
    units: tuple  # the age of each unit in stock, ascending; without a shelf life they stay at 1
    backlog: int
    on_order: tuple
    last_price: float | None

    @property
    def position(self):
        return len(self.units) - self.backlog + sum(self.on_order)


class Plain:
    def __init__(self, config, backorder_cost=0):
        self.backorder_cost = backorder_cost
        self.config, self.horizon = config, None if config["horizon"] == "infinite" else config["horizon"]
        self.discount, self.unmet = config.get("discount", 1), config["unmet_demand"]
        self.lead_time, self.life = self.get("supply.lead_time", default=0), config.get("shelf_life")
        self.at_end, self.after_demand = config["costs"].get("charged") == "end", "pricing" in config
        self.get, self.value, self.ending = cache(self.get), cache(self.value), cache(self.ending)

    def get(self, path, period=0, state=0, default=None):
        value = self.config
        for key in path.split("."):
            if isinstance(value, list):
                value = value[int(key)]
            elif (value := value.get(key)) is None:
                return default
        value = value["by_period"][period] if isinstance(value, dict) else value
        return value[state] if isinstance(value, list) else value

    def seen(self, state=0, inventory=0, on_order=(), ages=None, last_price=None):
        units = [age + 1 for age, count in enumerate(ages or [max(inventory, 0)]) for _ in range(count)]
        on_order = (*on_order, *[0] * (self.lead_time - len(on_order)))
        return Seen(state, tuple(units), max(-inventory, 0), on_order, last_price)

    def start(self):
        start = self.config.get("start", {})
        return self.seen(0, start.get("inventory", 0), start.get("on_order", ()), start.get("ages"), start.get("price"))

    def tiered(self, kind, period, state, quantity):
        tiers = self.config["costs"].get(f"{kind}_tiers", [])
        rates = [self.get(f"costs.{kind}", period, state, 0), *(tier["rate"] for tier in tiers)]
        return sum(rates[sum(unit > tier["above"] for tier in tiers)] for unit in range(1, quantity + 1))

    def surplus_cost(self, period, state, stock, backlog):
        return self.tiered("holding", period, state, stock) + self.tiered("shortage", period, state, backlog)

    def rate(self, kind, period, state, order):
        rate = self.get(f"costs.{kind}", period, state, 0)
        for index, band in enumerate(self.config["costs"].get("breaks", [])):
            rate = self.get(f"costs.breaks.{index}.{kind}", period, state, rate) if order >= band["from"] else rate
        return rate

    def orders(self, period, seen, most):
        def limit(name, default):
            return self.get(f"limits.{name}", period, seen.state, default)

        most = min(most, limit("max_order", most), limit("capacity", math.inf) - seen.position)
        return [0, *(u for u in range(max(limit("min_order", 1), 1), most + 1) if u % limit("order_multiple", 1) == 0)]

    def shocks(self):
        noise = self.config["demand"]["noise"]
        return list(zip(noise["values"], noise["probabilities"], strict=True))

    def law(self, period, state, price, shocks):
        mean = self.get("demand.a", period, state) - self.get("demand.b", period, state) * price
        law, whole = defaultdict(float), math.floor(mean + 1e-11)
        for shock, chance in shocks:
            law[max(0, whole + shock)] += chance * (1 - (mean - whole))
            law[max(0, whole + shock + 1)] += chance * (mean - whole)
        return {demand: chance for demand, chance in law.items() if chance > 1e-11}

    def allows(self, period, seen, price, level):
        if seen.last_price is not None:
            rise, cut = (self.get(f"limits.max_price_{way}", period, seen.state, math.inf) for way in ("rise", "cut"))
            if not -cut - 1e-9 <= price - seen.last_price <= rise + 1e-9:
                return False
        if (service := self.get("limits.service.level", period, seen.state)) is None:
            return True
        law = self.law(period, seen.state, price, self.shocks())
        return sum(chance for demand, chance in law.items() if demand > level) <= 1 - service + 1e-12

    def ending(self, period, state, units, backlog, demand):
        """From the shelf when demand comes: the units paid for, the costs, and the stock and backlog that are left."""
        sold, shelf = min(demand, len(units)), list(units)
        for _ in range(sold):
            shelf.pop(0 if self.life and self.life["issue"] == "newest_first" else -1)
        kept = tuple(age + 1 for age in shelf if age + 1 < self.life["periods"]) if self.life else (1,) * len(shelf)
        cost = self.get("costs.waste", period, state, 0) * (len(shelf) - len(kept))
        if self.unmet == "backlog":
            backlog += demand - sold
            cost += self.backorder_cost * (demand - sold)
        else:
            cost += self.tiered("shortage", period, state, demand - sold)
        if self.at_end:
            cost += self.surplus_cost(period, state, len(kept), backlog)
        return sold if self.unmet == "lost" else demand, cost, kept, backlog

    def price_values(self, period, seen, accepted, shocks, ahead):
        """Of each allowed price, once the supplier has answered. `ahead` values the next period's situations."""
        state, (arriving, *on_order) = seen.state, (*seen.on_order, accepted)
        arriving += self.get("supply.deliveries", period, default=0)
        filled = min(arriving, seen.backlog)
        units, backlog = (0,) * (arriving - filled) + seen.units, seen.backlog - filled
        remembered = "price_change" in self.config["costs"] or any("price" in key for key in self.config["limits"])
        values = {}
        for price in self.config["prices"]:
            if self.allows(period, seen, price, len(units) - backlog):
                changed = seen.last_price not in (None, price)
                values[price] = -changed * self.get("costs.price_change", period, state, 0)
                for demand, chance in self.law(period, state, price, shocks).items():
                    paid_for, cost, *left = self.ending(period, state, units, backlog, demand)
                    values[price] += chance * (price * paid_for - cost)
                    for after, moves in enumerate(self.config["transition"][state]):
                        if moves:
                            following = Seen(after, *left, tuple(on_order), price if remembered else None)
                            values[price] += chance * moves * self.discount * ahead(following)
        return values

    def order_values(self, period, seen, most, ahead):
        """Of each allowed order up to `most`."""

        def priced(accepted):
            cases = [([(e, 1)], chance) for e, chance in self.shocks()] if self.after_demand else [(self.shocks(), 1)]
            return sum(
                chance * max(self.price_values(period, seen, accepted, shocks, ahead).values(), default=-math.inf)
                for shocks, chance in cases
            )

        state, accepts = seen.state, self.get("supply.availability", period, seen.state, 1)
        opening = 0 if self.at_end else self.surplus_cost(period, state, len(seen.units), seen.backlog)
        values = {0: (idle := priced(0)) - opening}
        for order in self.orders(period, seen, most)[1:]:
            delivered = accepts * (priced(order) - self.rate("unit", period, state, order) * order) if accepts else 0
            refused = (1 - accepts) * idle if accepts < 1 else 0
            values[order] = delivered + refused - self.rate("fixed", period, state, order) - opening
        return values

    def largest_worth_trying(self, period, seen):
        """Enough for the backlog and all demand to come, and then for any break, smallest order or multiple."""
        states, periods = range(len(self.config["transition"])), range(period, self.horizon)
        heaviest = [
            max(max(self.law(n, i, self.config["prices"][0], self.shocks())) for i in states)
            for n in periods[: self.lead_time + (self.life["periods"] if self.life else 99)]
        ]
        sizes = [band["from"] for band in self.config["costs"].get("breaks", [])]
        needed = seen.backlog + sum(heaviest) - (0 if self.life else min(sum(seen.on_order[:1]), seen.backlog))
        smallest, multiple = (
            self.get(f"limits.{name}", period, seen.state, 1) for name in ("min_order", "order_multiple")
        )
        return max(needed, smallest, *sizes) + multiple - 1

    def choices(self, period, seen):
        """Under a finite horizon, the value of each order."""
        most = self.largest_worth_trying(period, seen)
        return self.order_values(period, seen, most, lambda following: self.value(period + 1, following))

    def value(self, period, seen):
        if period < self.horizon:
            return max(self.choices(period, seen).values())
        salvage, holding, shortage = (
            self.get(f"costs.terminal.{name}", 0, seen.state, 0) for name in ("salvage", "holding", "shortage")
        )
        return seen.position * (salvage - holding if seen.position > 0 else shortage)


def first_best(values, slack=1e-9):
    return next(choice for choice, value in values.items() if value >= max(values.values()) - slack)


def units_by_age(seen, ages):
    return np.bincount(seen.units, minlength=ages + 1)[1 : ages + 1]
