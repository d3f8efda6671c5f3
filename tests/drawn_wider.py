"""Small models with lead times, shelf life and trading terms in any combination, and situations in them."""

from hypothesis import assume
from hypothesis import strategies as st

import markov_pricing_inventory as mpi

CHAINS = [
    [[1]],
    [[0.7, 0.3], [0.4, 0.6]],
    [[0, 1], [1, 0]],  # periodic
    [[0.5, 0.2, 0.3], [0, 1, 0], [0, 0, 1]],  # settles in one of two states
]
NOISES = [
    {"values": [-1, 0, 1], "probabilities": [0.3, 0.45, 0.25]},
    {"values": [-2, 1], "probabilities": [0.4, 0.6]},
    {"values": [0], "probabilities": [1]},
]
PRICES = [[6], [5, 7], [4, 5.5, 7]]


def tenths(low, high):
    return st.integers(round(10 * low), round(10 * high)).map(lambda tenth: tenth / 10)


@st.composite
def configs(draw, horizons=(1, 2, 3, "infinite"), without=()):
    """`without` names settings that are never drawn. The config may be one that is refused: see `loaded`."""
    horizon, transition = draw(st.sampled_from(horizons)), draw(st.sampled_from(CHAINS))
    config = {"horizon": horizon, "transition": transition, "costs": {}, "limits": {}, "supply": {}, "start": {}}

    def listed(values, count):
        return st.lists(values, min_size=count, max_size=count)

    def by_period(values):
        return listed(values, horizon).map(lambda entries: {"by_period": entries})

    def varying(values):
        by_state = values | listed(values, len(transition))
        return by_state if horizon == "infinite" else by_state | by_period(by_state)

    def put(path, values):
        *sections, key = path.split(".")
        (config[sections[0]] if sections else config)[key] = draw(values)

    def maybe(path, values, one_in=4):
        if path not in without and draw(st.integers(1, one_in)) == one_in:
            put(path, values)

    put("prices", st.sampled_from(PRICES))
    put("unmet_demand", st.sampled_from([kind for kind in ("lost", "backlog", "emergency") if kind not in without]))
    noise = {"kind": "table", **draw(st.sampled_from(NOISES))}
    config["demand"] = {"a": draw(varying(tenths(2.3, 3.2))), "b": 0.3, "noise": noise}
    put("costs.unit", varying(tenths(2, 3)))
    put("costs.holding", varying(tenths(0.3, 1.5)))
    put("costs.shortage", varying(tenths(1, 6)))
    maybe("discount", st.sampled_from([0.9, 0.999]), 2)
    maybe("costs.fixed", varying(tenths(0, 5)), 2)
    maybe("costs.charged", st.just("end"), 2)
    maybe("costs.holding_tiers", st.just([{"above": 2, "rate": 2}]))
    maybe("costs.shortage_tiers", st.just([{"above": 1, "rate": 7}]))
    maybe("supply.lead_time", st.integers(1, 3), 2)
    issues = st.sampled_from(["oldest_first", "newest_first"])
    maybe("shelf_life", st.fixed_dictionaries({"periods": st.integers(1, 3), "issue": issues}), 2)
    maybe("costs.waste", varying(tenths(0, 2)), 2)
    maybe("pricing", st.just("after_demand"))
    maybe("costs.price_change", varying(tenths(0.1, 2)))
    maybe("limits.max_price_rise", varying(st.sampled_from([0, 1.5, 2])))
    maybe("limits.max_price_cut", varying(st.sampled_from([1.5, 2, 0])))
    discount, lorry = {"from": 3, "unit": 1.6}, {"from": 5, "fixed": 6}
    maybe("costs.breaks", st.sampled_from([[discount], [lorry], [discount, {"from": 5, "fixed": 0}]]))
    maybe("limits.capacity", varying(st.integers(3, 8)))
    maybe("limits.min_order", varying(st.integers(2, 4)), 6)
    maybe("limits.max_order", varying(st.integers(4, 6)), 6)
    maybe("limits.order_multiple", varying(st.integers(2, 3)), 5)
    maybe("supply.availability", varying(st.sampled_from([0.9, 0.7, 1])))
    if not (config["supply"] or "pricing" in config or "max_order" in config["limits"]):
        maybe("limits.service", st.fixed_dictionaries({"level": st.sampled_from([0.62, 0.93])}), 3)
    if horizon != "infinite":
        rates = {"salvage": tenths(0, 1.5), "holding": tenths(0, 1), "shortage": tenths(0, 6)}
        put("costs.terminal", st.fixed_dictionaries(rates))
        maybe("supply.deliveries", by_period(st.integers(0, 4)))
    if "start" not in without:
        start = draw(situations_in(config, 4))
        config["start"] = {key.removeprefix("last_"): value for key, value in start.items()}
    return config


@st.composite
def situations_in(draw, config, most):
    """The keywords of `decide`, with up to `most` units in each place."""
    amounts, life = st.integers(0, most), config.get("shelf_life")
    situation = {"inventory": draw(amounts)}
    if life:
        ages = [draw(amounts) for _ in range(life["periods"] - 1)]
        situation = {"inventory": sum(ages), "ages": ages} if ages else {"inventory": 0}
    if config["unmet_demand"] == "backlog" and draw(st.booleans()):
        situation = {"inventory": -draw(amounts)}
    if lead_time := config["supply"].get("lead_time"):
        situation["on_order"] = [draw(amounts) for _ in range(lead_time)]
    if draw(st.booleans()):
        situation["last_price"] = draw(st.sampled_from([*config["prices"], 6.5]))
    return situation


def loaded(config):
    """The model, unless the config is one of those with no allowed decision or no finite best answer."""
    try:
        return mpi.load(config)
    except mpi.InputError:
        assume(False)


def dimensions(config):
    """How many numbers a situation's stock takes."""
    return config.get("shelf_life", {"periods": 1})["periods"] + config["supply"].get("lead_time", 0) - 1
