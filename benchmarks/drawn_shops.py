"""Drawn configs: small shops whose exact optimum is within reach, to hold the approximate method against."""

import numpy as np


def drawn_shop(seed, scale=1.0):
    """Prices, states, a fixed cost, cases and a shelf life, in a finite or an infinite horizon."""
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    states, life = one_of(1, 2, 2, 3), one_of(None, None, 2, 3, 4)
    lead_time = one_of(1, 2, 3) if life is None else one_of(0, 1, 2) if life < 4 else one_of(0, 1)
    unit = round(random.uniform(1.5, 4), 2)
    price, elasticity = unit * random.uniform(1.5, 2.4), random.uniform(1.6, 3)
    means = scale * random.uniform(3, 6 if life else 10) * random.uniform(0.6, 1.6, states)
    stay = random.uniform(0.6, 0.92, states)
    moves = (1 - np.eye(states)) * ((1 - stay) / max(states - 1, 1))[:, None] + np.diag(stay if states > 1 else [1])
    noise = one_of(
        {"kind": "poisson"},
        {"kind": "negative_binomial", "dispersion": one_of(3, 6, 14)},
        {"kind": "normal", "sd": round(float(means.mean()) * random.uniform(0.2, 0.5), 2)},
    )
    config = {
        "name": f"shop {seed}",
        "horizon": one_of("infinite", "infinite", 12, 26),
        "discount": one_of(1, 1, 0.98),
        "transition": moves.tolist(),
        "prices": [round(price * share, 2) for share in one_of([1], [0.85, 1, 1.15], [0.8, 0.9, 1, 1.1, 1.2])],
        "demand": {"curve": "isoelastic", "a": (means * price**elasticity).tolist(), "b": elasticity, "noise": noise},
        "unmet_demand": one_of("lost", "lost", "lost", "lost", "backlog", "emergency"),
        "costs": {
            "fixed": round(one_of(0, 0.2, 0.5, 1) * (price - unit) * float(means.mean()) * (0.5 if life else 1), 2),
            "unit": unit,
            "holding": round(unit * random.uniform(0.01, 0.06), 3),
            "shortage": round(unit * random.uniform(0, 0.4), 2),
            "charged": one_of("start", "end"),
        },
        "limits": {"order_multiple": max(round(one_of(1, 1, 2, 4, 6) * scale), 1)},
        "supply": {"lead_time": lead_time},
        "start": {"inventory": round(float(means[0]) * one_of(0, 1, 2))},
    }
    if config["unmet_demand"] != "lost":
        config["costs"]["shortage"] = round(unit * (1.5 if config["unmet_demand"] == "emergency" else 0.35), 2)
    if config["horizon"] != "infinite":
        config["costs"]["terminal"] = {"salvage": round(one_of(0, 0.5) * unit, 2), "shortage": round(price, 2)}
    if life:
        config["shelf_life"] = {"periods": life, "issue": one_of("oldest_first", "oldest_first", "newest_first")}
        config["costs"]["waste"] = round(unit * one_of(0, 0.1, 0.3), 2)
    return config


def drawn_tight_shop(seed):
    """No shelf life, and room for only about the demand of the lead time and one period more."""
    random, config = np.random.default_rng([seed, 1]), _keeping(drawn_shop(seed), seed)
    prices, demand, limits = config["prices"], config["demand"], config["limits"]
    usual = np.mean(demand["a"]) * prices[len(prices) // 2] ** -demand["b"]
    room = usual * (config["supply"]["lead_time"] + 1) * random.uniform(0.7, 1.6)
    limits["capacity"] = int(max(room, limits["order_multiple"], config["start"]["inventory"])) + 1
    if config["unmet_demand"] == "backlog":
        config["unmet_demand"] = "lost"
    return config


def drawn_slow_mover(seed):
    """No shelf life, and a Poisson demand of about 0.1 to 1."""
    config = _keeping(drawn_shop(seed, scale=0.06), seed)
    config["demand"]["noise"] = {"kind": "poisson"}
    return config


def drawn_unpunctual_shop(seed):
    """Half the demand, and a lead time of up to 4 that varies."""
    random, config = np.random.default_rng([seed, 2]), drawn_shop(seed, scale=0.5)
    values = [[0, 1], [0, 2], [1, 2], [0, 1, 2], [1, 3], [1, 2, 3], [2, 3], [1, 2, 4]][random.integers(8)]
    chances = random.dirichlet([2] * len(values)).tolist()
    return config | {"supply": {"lead_time": {"values": values, "probabilities": chances}}}


def _keeping(config, seed):
    config.pop("shelf_life", None)
    config["costs"].pop("waste", None)
    return config | {"supply": {"lead_time": 1 + seed % 3}}
