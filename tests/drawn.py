"""Hypothesis strategies for small models that combine every setting of the line engine.

Each choice lists its plainest option first, so a failing model shrinks towards one state, one period and no limits.
"""

from hypothesis import strategies as st

seeds = st.integers(0, 2**32)


@st.composite
def configs(draw, *, infinite=None, by_name=False, breaks=False):
    """`infinite=None` draws the horizon's kind too. `by_name` writes values by state as mappings, to be reordered."""
    infinite = draw(st.sampled_from([False, False, True])) if infinite is None else infinite
    return _Drawing(draw, infinite, by_name).config(breaks)


@st.composite
def extreme_configs(draw, *, breaks=False):
    """Finite, with some settings at the ends of their ranges: zeros, exact ties and chains that get stuck."""
    config = draw(configs(infinite=False, breaks=breaks))
    states, costs = len(config["states"]), config["costs"]

    def per_state(*options):
        return [draw(st.sampled_from(options)) for _ in range(states)]

    changes = [
        lambda: costs.update(holding=per_state(0, 0, 1)),
        lambda: costs.update(shortage=per_state(0, 0, 2)),
        lambda: costs.update(unit=per_state(0, 3, 9)),
        lambda: costs.update(unit=3, shortage=per_state(1, 1.5, 3, 3.05)),
        lambda: costs.update(fixed=per_state(0, 60)),
        lambda: config.update(demand={"curve": "linear", "a": per_state(0, 4, 6), "b": 0, "noise": {"kind": "none"}}),
        lambda: config["demand"].update(noise={"kind": "none"}),
        lambda: config.update(transition=[[int(j == to) for j in range(states)] for to in per_state(*range(states))]),
    ]
    if "service" not in config["limits"]:
        changes += [
            lambda: config["supply"].update(availability=per_state(0, 0.5, 1)),
            lambda: config["limits"].update(capacity=per_state(0, 3, 30)),
            lambda: config.update(limits={"max_order": per_state(0, 6, 24)}),
        ]
    for index in draw(st.lists(st.integers(0, len(changes) - 1), min_size=1, max_size=3, unique=True)):
        changes[index]()
    return config


@st.composite
def large_configs(draw):
    """Too large for the plain solver: many prices, and wide noise that reaches zero."""
    config, scale = draw(configs()), draw(st.sampled_from([3, 10]))
    noises = [
        {"kind": "none"},
        {"kind": "uniform", "half_width": 5 * scale},
        {"kind": "normal", "sd": 2 * scale},
        {"kind": "table", "values": [-9 * scale, 0, scale], "probabilities": [0.2, 0.5, 0.3]},
        {"kind": "poisson"},
        {"kind": "lognormal", "cv": 0.3},
        {"kind": "negative_binomial", "dispersion": 14},
    ]
    curves = [{"a": 13.3 * scale, "b": scale}, {"curve": "exponential", "a": 25 * scale, "b": 0.25}]
    config["costs"]["fixed"] = draw(st.sampled_from([0, 20 * scale]))
    if not {"capacity", "max_order"}.isdisjoint(config["limits"]):
        config["limits"] = {"capacity": 20 * scale}
    demand = draw(st.sampled_from(curves)) | {"noise": draw(st.sampled_from(noises))}
    return config | {"prices": {"min": 2, "max": 15, "step": 0.5}, "demand": demand}


@st.composite
def lead_time_configs(draw, *, infinite=None, longest=3):
    """Backlog and one price, with some orders on their way."""
    config = draw(configs(infinite=infinite, breaks=draw(st.booleans())))
    lead_time = draw(st.integers(1, longest))
    config["limits"].pop("service", None)
    if config["demand"]["curve"] == "table":
        config["demand"]["mean"] = [means[:1] for means in config["demand"]["mean"]]
    config["supply"]["lead_time"] = lead_time
    config["start"]["on_order"] = draw(st.lists(st.integers(0, 12), max_size=lead_time))
    return config | {"prices": [6], "unmet_demand": "backlog"}


class _Drawing:
    """One model, part by part."""

    def __init__(self, draw, infinite, by_name):
        self.draw, self.infinite, self.by_name = draw, infinite, by_name
        self.names = [str(state + 1) for state in range(self.choose(1, 2, 3))]
        self.periods = self.choose(1, 2, 3, 4, 5)

    def choose(self, *options):
        """An option that is a function is drawn only if it is chosen."""
        option = options[self.draw(st.integers(0, len(options) - 1))]
        return option() if callable(option) else option

    def sometimes(self, one_in=3):
        return self.draw(st.integers(1, one_in)) == one_in

    def per_state(self, value):
        values = [value() for _ in self.names]
        return dict(zip(self.names, values, strict=True)) if self.by_name else values

    def number(self, low, high, whole=False):
        if whole:
            return self.draw(st.integers(low, high))
        value = self.draw(st.integers(round(100 * low), round(100 * high))) / 100
        return round(value) if low <= round(value) <= high and self.sometimes() else value  # round numbers make ties

    def varying(self, low, high, whole=False, timeless=False):
        def number():
            return self.number(low, high, whole)

        def by_state():
            return self.choose(number, lambda: self.per_state(number))

        return by_state() if timeless else self.maybe_by_period(by_state)

    def maybe_by_period(self, value):
        if self.infinite or not self.sometimes(4):
            return value()
        return {"by_period": [value() for _ in range(self.periods)]}

    def probabilities(self, count, zeros=True):
        weights = [self.choose(1, 2, 5, *[0] * zeros) for _ in range(count)]
        weights[self.choose(*range(count))] += 1
        return [weight / sum(weights) for weight in weights]

    def matrix(self):
        def row():
            probabilities = iter(self.probabilities(len(self.names)))
            return self.per_state(lambda: next(probabilities))

        return self.per_state(row)

    def prices(self):
        def ranged():
            return {"min": self.varying(3, 5, True), "max": self.varying(6, 8, True), "step": 1.5}

        return self.choose([6], [8, 4.5, 6], ranged)

    def demand(self, prices):
        varying = self.varying
        curves = [
            lambda: {"curve": "linear", "a": varying(9, 12, True), "b": 1},
            lambda: {"curve": "linear", "a": varying(9, 13), "b": varying(0.2, 1)},
            lambda: {"curve": "exponential", "a": varying(8, 16), "b": varying(0.1, 0.3)},
            lambda: {"curve": "isoelastic", "a": varying(15, 25), "b": varying(0.9, 1.4)},
        ]
        if isinstance(prices, list):
            curves.append(
                lambda: {"curve": "table", "mean": self.per_state(lambda: [self.number(1, 7) for _ in prices])}
            )
        table = {"kind": "table", "values": [-6, 0, 4]}
        noise = self.choose(
            {"kind": "none"},
            lambda: {"kind": "uniform", "half_width": varying(0, 6, True)},
            lambda: {"kind": "normal", "sd": varying(0, 2)},
            lambda: table | {"probabilities": self.per_state(lambda: self.probabilities(3, zeros=False))},
            {"kind": "poisson"},
            lambda: {"kind": "negative_binomial", "dispersion": varying(20, 60)},
            lambda: {"kind": "lognormal", "cv": varying(0.05, 0.25)},
        )
        return self.choose(*curves) | {"noise": noise}

    def costs(self):
        choose, varying = self.choose, self.varying
        costs = {
            "fixed": choose(0, lambda: varying(0, 10), lambda: varying(5, 40)),
            "unit": choose(3, lambda: varying(1, 4)),
            "holding": varying(0.4, 2),
            "shortage": choose(lambda: varying(3, 9), lambda: varying(0.5, 3)),
            "charged": choose("start", "end"),
        }
        if self.sometimes():
            costs["holding_tiers"] = [{"above": varying(0, 9, True), "rate": varying(2, 3)}, {"above": 15, "rate": 4}]
        if self.sometimes():
            costs["shortage_tiers"] = [{"above": varying(0, 9, True), "rate": varying(9, 12)}]
        if not self.infinite:
            costs["terminal"] = {
                "holding": choose(0, lambda: varying(0, 2, timeless=True)),
                "shortage": choose(0, 3, lambda: varying(0, 8, timeless=True)),
                "salvage": choose(0, lambda: varying(0, 1, timeless=True)),
            }
        return costs

    def breaks(self):
        """Discounts, surcharges, free freight and a second lorry."""
        sizes = sorted(self.draw(st.sets(st.integers(2, 30), min_size=1, max_size=3)))
        rates = [
            lambda: {"unit": self.varying(1, 4.5)},
            lambda: {"fixed": self.choose(0, 5, 50)},
            lambda: {"unit": self.varying(1, 3), "fixed": self.varying(0, 40)},
        ]
        return [{"from": size} | self.choose(*rates) for size in sizes]

    def limits_and_supply(self):
        varying, limits, supply = self.varying, {}, {}
        if self.sometimes():
            limits["order_multiple"] = varying(1, 4, True)
        if self.sometimes():
            limits["min_order"] = varying(0, 8, True)
        if self.sometimes(5):
            rule = self.choose("chosen_price", "paper")
            limits["service"] = {"level": varying(0.55, 0.97), "threshold": varying(-3, 3, True), "rule": rule}
        else:
            if self.sometimes():
                limits["max_order"] = varying(24 if self.infinite else 11, 30, True)
            if self.sometimes():
                patchy = iter([1, 0.8, 1 if self.infinite else 0])
                supply["availability"] = self.choose(lambda: varying(0.7, 1), lambda: self.per_state(patchy.__next__))
        if self.sometimes():
            limits["capacity"] = varying(35, 45, True) if "service" in limits else varying(4, 25, True)
        return limits, supply

    def config(self, breaks):
        prices, costs, (limits, supply) = self.prices(), self.costs(), self.limits_and_supply()
        if not self.infinite and {"capacity", "max_order"} & limits.keys() and self.sometimes():
            costs["terminal"]["salvage"] = self.varying(3, 9, timeless=True)
        if breaks:
            costs["breaks"] = self.breaks()
        unmet = self.choose("backlog", "backlog", "emergency", "lost")
        return {
            "horizon": "infinite" if self.infinite else self.periods,
            "discount": self.choose(1, 0.8, 0.9),
            "states": self.names,
            "transition": self.maybe_by_period(self.matrix),
            "prices": prices,
            "demand": self.demand(prices),
            "unmet_demand": unmet,
            "costs": costs,
            "limits": limits,
            "supply": supply,
            "start": {
                "state": self.choose(*self.names),
                "inventory": self.number(-10 * (unmet == "backlog"), 30, True),
            },
        }
