"""A slow solver that follows the model's definition, on a wide grid. It shares no code with the package."""

import math
from functools import cache

import numpy as np
from scipy import stats


class PlainSolver:
    def __init__(self, config, low=-250, high=250):
        self.config, self.infinite = config, config["horizon"] == "infinite"
        self.backlog = config["unmet_demand"] == "backlog"
        self.states = range(len(self.matrix(0)))
        self.stock = np.arange(low if self.backlog else 0, high + 1)
        self.discount = config["discount"]
        self.terms = cache(self.terms)
        self.values, self.gain = {}, None
        (self.iterate if self.infinite else self.induct)()

    def pick(self, value, period, state):
        value = value["by_period"][period] if isinstance(value, dict) else value
        return value[state] if isinstance(value, list) else value

    def matrix(self, period):
        transition = self.config["transition"]
        return np.array(transition["by_period"][period] if isinstance(transition, dict) else transition)

    def prices(self, period, state):
        prices = self.config["prices"]
        if isinstance(prices, list):
            return sorted(prices)
        low, high = self.pick(prices["min"], period, state), self.pick(prices["max"], period, state)
        return [low + k * prices["step"] for k in range(int((high - low) / prices["step"]) + 1)]

    def law(self, period, state, price):
        """The chances of a demand of 0, 1, 2, ..."""
        demand = self.config["demand"]
        noise = {key: self.pick(value, period, state) for key, value in demand["noise"].items() if key != "values"}
        if demand["curve"] == "table":
            mean = demand["mean"][state][self.config["prices"].index(price)]
        else:
            a, b = self.pick(demand["a"], period, state), self.pick(demand["b"], period, state)
            mean = {"linear": a - b * price, "exponential": a * math.exp(-b * price), "isoelastic": a * price**-b}
            mean = mean[demand["curve"]]
        d, kind = np.arange(100), noise["kind"]
        if kind == "poisson":
            chances = stats.poisson.pmf(d, mean)
        elif kind == "negative_binomial":
            chances = stats.nbinom.pmf(d, noise["dispersion"], noise["dispersion"] / (noise["dispersion"] + mean))
        elif kind == "lognormal":
            spread = math.sqrt(math.log(1 + noise["cv"] ** 2))
            chances = np.diff(stats.lognorm.cdf(np.append(-1, d + 0.5), spread, scale=mean / math.exp(spread**2 / 2)))
        else:
            errors = {0: 1}
            if kind == "uniform":
                errors = dict.fromkeys(range(-noise["half_width"], noise["half_width"] + 1), 1)
            elif kind == "normal" and noise["sd"]:
                errors = {e: np.diff(stats.norm.cdf([e - 0.5, e + 0.5], 0, noise["sd"]))[0] for e in range(-16, 17)}
            elif kind == "table":
                errors = dict(zip(demand["noise"]["values"], noise["probabilities"], strict=True))
            chances, whole = np.zeros(len(d)), math.floor(round(mean, 10))
            for error, chance in errors.items():
                chances[max(0, whole + error)] += chance * (1 - (mean - whole))
                chances[max(0, whole + error + 1)] += chance * (mean - whole)
        chances = chances[: np.flatnonzero(chances > 1e-14)[-1] + 1]
        return chances / chances.sum()

    def tiered(self, name, quantity, period, state):
        costs = self.config["costs"]
        rate = self.pick(costs[name], period, state)
        total = rate * np.maximum(quantity, 0)
        for tier in costs.get(f"{name}_tiers", []):
            above, higher = (self.pick(tier[key], period, state) for key in ("above", "rate"))
            total, rate = total + (higher - rate) * np.maximum(quantity - above, 0), higher
        return total

    def terms(self, period, state):
        """For each price: what the period earns at each level, the chance of each demand, and where it is allowed."""
        config, limits, y = self.config, self.config["limits"], self.stock
        at_end, options = config["costs"]["charged"] == "end", []
        for price in self.prices(period, state):
            chances = self.law(period, state, price)
            demand = np.arange(len(chances))
            left = y[:, None] - demand
            money = price * (np.minimum(demand, y[:, None]) if config["unmet_demand"] == "lost" else demand + 0 * left)
            money = money - at_end * self.tiered("holding", left, period, state)
            money = money - (at_end or not self.backlog) * self.tiered("shortage", -left, period, state)
            allowed = np.full(len(y), True)
            if service := limits.get("service"):
                level, threshold = (self.pick(service[key], period, state) for key in ("level", "threshold"))
                allowed = (left < threshold) @ chances <= 1 - level + 1e-12
            options.append([price, money @ chances, chances, allowed])
        if limits.get("service", {}).get("rule") == "paper":
            allowed = np.all([option[3] for option in options], axis=0)
            options = [[*option[:3], allowed] for option in options]

        def limit(key, default):
            return self.pick(limits.get(key, default), period, state)

        size = y[None, :] - y[:, None]
        legal = (size >= max(1, limit("min_order", 1))) & (size <= limit("max_order", math.inf))
        legal &= (size % limit("order_multiple", 1) == 0) & (y[None, :] <= limit("capacity", math.inf))
        costs = config["costs"]
        fixed, unit = (np.full(size.shape, float(self.pick(costs[key], period, state))) for key in ("fixed", "unit"))
        for entry in costs.get("breaks", []):
            for key, rates in (("fixed", fixed), ("unit", unit)):
                if key in entry:
                    rates[size >= entry["from"]] = self.pick(entry[key], period, state)
        # g holds the plain unit cost; a break's difference from it is paid on delivery too.
        extra = (unit - self.pick(costs["unit"], period, state)) * size
        arrives = self.pick(config["supply"].get("availability", 1), period, state)
        return options, np.where(legal, -fixed - arrives * extra, -np.inf)

    def g(self, period, state, later):
        """[level, price], whether or not the price is allowed."""
        ahead = self.discount * self.matrix(period)[state] @ later
        # The grid's edge is far from any stock that is compared; twelve is a multiple of every order_multiple drawn.
        below = np.arange(-120, 0)
        edge = ahead[below % 12] + below // 12 * (ahead[12] - ahead[0]) if self.backlog else np.full(120, ahead[0])
        ahead, unit = np.append(edge, ahead), self.pick(self.config["costs"]["unit"], period, state)
        columns = [
            money + np.convolve(ahead, law)[120 : len(ahead)] for _, money, law, _ in self.terms(period, state)[0]
        ]
        return np.array(columns).T - unit * self.stock[:, None]

    def outcomes(self, period, state, later):
        """The value of each level (column) from each stock (row), and of each price at each level."""
        costs, x = self.config["costs"], self.stock
        options, charges = self.terms(period, state)
        by_price = np.where(np.array([option[3] for option in options]).T, self.g(period, state, later), -np.inf)
        best, arrives = by_price.max(1), self.pick(self.config["supply"].get("availability", 1), period, state)
        ordering = best[None, :] if arrives == 1 else arrives * best[None, :] + (1 - arrives) * best[:, None]
        outcomes = ordering + charges
        np.fill_diagonal(outcomes, best)
        now = self.pick(costs["unit"], period, state) * x
        if costs["charged"] == "start":
            now = now - self.tiered("holding", x, period, state) - self.tiered("shortage", -x, period, state)
        return outcomes + now[:, None], by_price

    def step(self, period, later):
        return np.array([self.outcomes(period, state, later)[0].max(1) for state in self.states])

    def induct(self):
        terminal, x, horizon = self.config["costs"]["terminal"], self.stock, self.config["horizon"]
        rates = [{key: self.pick(value, 0, state) for key, value in terminal.items()} for state in self.states]
        self.values[horizon] = np.array(
            [(rate["salvage"] - rate["holding"]) * x.clip(0) - rate["shortage"] * (-x).clip(0) for rate in rates]
        )
        for period in reversed(range(horizon)):
            self.values[period] = self.step(period, self.values[period + 1])

    def iterate(self):
        values = np.zeros((len(self.states), len(self.stock)))
        change = values
        for _ in range(20_000):
            before, change = change, self.step(0, values) - values
            values = values + change * (0.7 if self.discount == 1 else 1)
            if np.abs(change - before * (self.discount == 1)).max() < 1e-8:
                self.values, self.gain = {0: values, 1: values}, change
                return
        raise AssertionError("the plain solver did not converge")

    def profit(self):
        state, stock = int(self.config["start"]["state"]) - 1, self.config["start"]["inventory"]
        table = self.gain if self.infinite and self.discount == 1 else self.values[0]
        return table[state, stock - self.stock[0]]
