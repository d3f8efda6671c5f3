"""Small random models that combine every setting."""

from hypothesis import strategies as st

seeds = st.integers(0, 2**32)


def with_extremes(config, random):
    """The same model, with some settings at the ends of their ranges: zeros, exact ties and chains that get stuck."""
    transition = config["transition"]
    states = len(transition["by_period"][0] if isinstance(transition, dict) else transition)
    costs = config["costs"]

    def per_state(*options):
        return [random.choice(options) for _ in range(states)]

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
    for change in random.sample(changes, random.randint(1, 3)):
        change()
    return config


def draw_large_config(random):
    """Too large for the plain solver: many prices, and wide noise that reaches zero."""
    config, scale = draw_config(random, infinite=random.random() < 0.2), random.choice([3, 10])
    noise = random.choice(
        [
            {"kind": "none"},
            {"kind": "uniform", "half_width": 5 * scale},
            {"kind": "normal", "sd": 2 * scale},
            {"kind": "table", "values": [-9 * scale, 0, scale], "probabilities": [0.2, 0.5, 0.3]},
            {"kind": "poisson"},
            {"kind": "lognormal", "cv": 0.3},
        ]
    )
    curve = random.choice([{"a": 13.3 * scale, "b": scale}, {"curve": "exponential", "a": 25 * scale, "b": 0.25}])
    config["costs"]["fixed"] = random.choice([0, 20 * scale])
    if not {"capacity", "max_order"}.isdisjoint(config["limits"]):
        config["limits"] = {"capacity": 20 * scale}
    return config | {"prices": {"min": 2, "max": 15, "step": 0.5}, "demand": curve | {"noise": noise}}


def draw_config(random, *, infinite=False, by_name=False):
    """`by_name` writes values by state as mappings, so that the states can be reordered."""
    states, periods = random.randint(1, 3), random.randint(1, 5)
    names = [str(state + 1) for state in range(states)]

    def sometimes(chance=0.3):
        return random.random() < chance

    def per_state(values):
        return dict(zip(names, values, strict=True)) if by_name else values

    def number(low, high, whole):
        value = random.uniform(low, high)
        # Round numbers make ties.
        return round(value) if whole or (random.random() < 0.3 and low <= round(value) <= high) else round(value, 2)

    def varying(low, high, whole=False, timeless=False):
        def by_state():
            if random.random() < 0.5:
                return number(low, high, whole)
            return per_state([number(low, high, whole) for _ in names])

        if infinite or timeless or random.random() < 0.75:
            return by_state()
        return {"by_period": [by_state() for _ in range(periods)]}

    def chances(count, zeros=True):
        weights = [random.choice([0, 1, 2, 5] if zeros else [1, 2, 5]) for _ in range(count)]
        weights[random.randrange(count)] += 1
        return [weight / sum(weights) for weight in weights]

    def matrix():
        return per_state([per_state(chances(states)) for _ in names])

    prices = random.choice([[6], [8, 4.5, 6], {"min": varying(3, 5, True), "max": varying(6, 8, True), "step": 1.5}])
    demand = random.choice(
        [
            {"curve": "linear", "a": varying(9, 13), "b": varying(0.2, 1)},
            {"curve": "linear", "a": varying(9, 12, True), "b": 1},
            {"curve": "exponential", "a": varying(8, 16), "b": varying(0.1, 0.3)},
            {"curve": "isoelastic", "a": varying(15, 25), "b": varying(0.9, 1.4)},
        ]
    )
    if isinstance(prices, list) and sometimes():
        demand = {"curve": "table", "mean": per_state([[number(1, 7, False) for _ in prices] for _ in names])}
    noises = [
        {"kind": "none"},
        {"kind": "uniform", "half_width": varying(0, 6, True)},
        {"kind": "normal", "sd": varying(0, 2)},
        {"kind": "table", "values": [-6, 0, 4], "probabilities": per_state([chances(3, zeros=False) for _ in names])},
        {"kind": "poisson"},
        {"kind": "negative_binomial", "dispersion": varying(20, 60)},
        {"kind": "lognormal", "cv": varying(0.05, 0.25)},
    ]
    demand["noise"] = random.choice(noises)

    costs = {
        "fixed": random.choice([0, varying(0, 10), varying(5, 40)]),
        "unit": random.choice([3, varying(1, 4)]),
        "holding": varying(0.4, 2),
        "shortage": random.choice([varying(0.5, 3), varying(3, 9)]),
        "charged": "end" if sometimes(0.4) else "start",
    }
    if random.random() < 0.3:
        costs["holding_tiers"] = [{"above": varying(0, 9, True), "rate": varying(2, 3)}, {"above": 15, "rate": 4}]
    if random.random() < 0.3:
        costs["shortage_tiers"] = [{"above": varying(0, 9, True), "rate": varying(9, 12)}]
    if not infinite:
        costs["terminal"] = {
            "holding": random.choice([0, varying(0, 2, timeless=True)]),
            "shortage": random.choice([0, 3, varying(0, 8, timeless=True)]),
            "salvage": random.choice([0, varying(0, 1, timeless=True)]),
        }

    limits, supply = {}, {}
    if sometimes():
        limits["order_multiple"] = varying(1, 4, True)
    if sometimes():
        limits["min_order"] = varying(0, 8, True)
    if sometimes(0.2):
        rule = random.choice(["chosen_price", "paper"])
        limits["service"] = {"level": varying(0.55, 0.97), "threshold": varying(-3, 3, True), "rule": rule}
    else:
        if sometimes():
            limits["max_order"] = varying(24 if infinite else 11, 30, True)
        if sometimes():
            supply["availability"] = random.choice(
                [varying(0.7, 1), per_state([1, 0.8, 1 if infinite else 0][:states])]
            )
    if sometimes():
        limits["capacity"] = varying(35, 45, True) if "service" in limits else varying(4, 25, True)
    if not infinite and {"capacity", "max_order"} & limits.keys() and sometimes():
        costs["terminal"]["salvage"] = varying(3, 9, timeless=True)

    unmet = random.choice(["emergency", "lost"]) if sometimes(0.45) else "backlog"
    return {
        "horizon": "infinite" if infinite else periods,
        "discount": random.choice([1, 0.8, 0.9]),
        "states": names,
        "transition": matrix()
        if infinite or random.random() < 0.8
        else {"by_period": [matrix() for _ in range(periods)]},
        "prices": prices,
        "demand": demand,
        "unmet_demand": unmet,
        "costs": costs,
        "limits": limits,
        "supply": supply,
        "start": {"state": str(random.randint(1, states)), "inventory": random.randint(-10 * (unmet == "backlog"), 30)},
    }
