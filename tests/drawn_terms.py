"""Small drawn models that mix every setting, at rates that need make no business sense."""

import numpy as np

import markov_pricing_inventory as mpi


def drawn_model(seed, scale=1):
    """The seed's first draw that is not refused. `scale` multiplies every quantity."""
    random = np.random.default_rng(seed)
    while True:
        try:
            return mpi.load(_config(random, scale))
        except mpi.InputError:
            continue


def _config(random, scale):
    def one_of(*options):
        return options[random.integers(len(options))]

    def sometimes(probability, **settings):
        return {name: value for name, value in settings.items() if random.random() < probability}

    horizon, states = one_of(1, 3, 6, 6, "infinite", "infinite"), one_of(1, 2, 2)

    def varied(low, high, whole=False):
        def number():
            return int(random.integers(low, high + 1)) * scale if whole else round(random.uniform(low, high), 2)

        if horizon != "infinite" and random.random() < 0.2:
            return {"by_period": [number() for _ in range(horizon)]}
        return [number() for _ in range(states)] if random.random() < 0.3 else number()

    lead_time, life = one_of(0, 0, 1, 1, 2), one_of(None, None, 1, 2, 3)
    noise = one_of(
        {"kind": "none"},
        {"kind": "uniform", "half_width": varied(1, 2, whole=True)},
        {"kind": "normal", "sd": 0.8 * scale},
        {"kind": "table", "values": [-scale, 0, 2 * scale], "probabilities": [0.3, 0.5, 0.2]},
        {"kind": "poisson"},
        {"kind": "negative_binomial", "dispersion": 12},
        {"kind": "lognormal", "cv": 0.2},
    )
    costs = {
        "unit": varied(1, 3),
        "holding": varied(0.1, 0.8),
        "shortage": varied(0.5, 5),
        "charged": one_of("start", "end"),
        **sometimes(0.5, fixed=varied(0, 6 * scale), waste=varied(0, 1)),
        **sometimes(
            0.2,
            price_change=varied(0, 2 * scale),
            breaks=[{"from": 4 * scale, **one_of({"unit": 0.9}, {"fixed": 0}, {"fixed": 7 * scale})}],
            holding_tiers=[{"above": 2 * scale, "rate": 1.5}],
            shortage_tiers=[{"above": scale, "rate": 6}],
        ),
    }
    supply = {"lead_time": lead_time, **sometimes(0.2, availability=varied(0.5, 1))}
    if horizon != "infinite":
        costs["terminal"] = sometimes(0.5, salvage=one_of(0.5, 1, 2.5), shortage=one_of(1, 6), holding=0.2)
        supply |= sometimes(0.2, deliveries={"by_period": (scale * random.integers(0, 4, horizon)).tolist()})
    limits = sometimes(
        0.17,
        capacity=varied(4, 12, whole=True),
        min_order=varied(2, 4, whole=True),
        max_order=varied(4, 8, whole=True),
        order_multiple=varied(2, 3, whole=True),
        max_price_rise=one_of(0, 1),
        max_price_cut=1,
        service={"level": 0.9, "rule": one_of("chosen_price", "paper")},
    )
    start = {"inventory": one_of(-2, 0, 0, 3, 12) * scale, **sometimes(0.4, price=one_of(4, 4.5, 6))}
    return {
        "horizon": horizon,
        "discount": one_of(1, 0.9),
        "transition": [[1]]
        if states == 1
        else one_of([[0.8, 0.2], [0.4, 0.6]], [[0, 1], [1, 0]], [[0.5, 0.5], [0, 1]]),
        "prices": one_of(5, [4, 5, 6], [4, 5, 6], [1, 5]),
        "demand": {"a": varied(5 * scale, 7 * scale), "b": 0.75 * scale, "noise": noise},
        "unmet_demand": one_of("lost", "backlog", "emergency"),
        "costs": costs,
        "limits": limits,
        "supply": supply,
        "start": start | sometimes(0.5, on_order=(scale * random.integers(0, 4, lead_time)).tolist()),
        **sometimes(0.25, pricing="after_demand"),
        **({"shelf_life": {"periods": life, "issue": one_of("oldest_first", "newest_first")}} if life else {}),
    }
