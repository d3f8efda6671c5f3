"""How far the approximate method falls short, and how long it takes. Prints the tables of docs/approximate.md.

python benchmarks/approximate.py [shops] [unpunctual] [published] [large] [--shops N]
"""

import argparse
import itertools
import time
from functools import partial

import numpy as np
from drawn_shops import drawn_shop, drawn_slow_mover, drawn_tight_shop, drawn_unpunctual_shop
from tabulate import tabulate

import markov_pricing_inventory as mpi
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.approximate import engine
from markov_pricing_inventory.solver.approximate.profit import ProfitEstimator
from markov_pricing_inventory.solver.approximate.relaxed_optimum import relaxed_optimum
from markov_pricing_inventory.solver.general import engine as general
from markov_pricing_inventory.solver.lattice import engine as lattice

# Zipkin's (2008) problem at a lead time of 10, by demand and penalty: the best base-stock cost and the best cost of any
# policy in the run logs of Temizöz and others' Deep Controlled Learning (tarkantemizoz/DynaPlex).
PUBLISHED = {
    ("poisson", 4): (5.87092, 5.02385),
    ("poisson", 19): (11.4746, 10.5743),
    ("geometric", 4): (12.2996, 10.872),
    ("geometric", 19): (27.7977, 25.7126),
}
FAST_MOVER = {
    "horizon": "infinite",
    "transition": [[0.9, 0.1], [0.25, 0.75]],
    "prices": {"min": 3.49, "max": 5.49, "step": 0.25},
    "demand": {
        "curve": "isoelastic",
        "a": [5200, 9400],
        "b": 2.5,
        "noise": {"kind": "negative_binomial", "dispersion": 14},
    },
    "unmet_demand": "lost",
    "costs": {"fixed": 30, "unit": 2.6, "holding": 0.05, "shortage": 0.4},
    "supply": {"lead_time": 3},
}
SLOW_SUPPLY = {"supply": {"lead_time": 14}, "shelf_life": 10}
LARGE = {
    "a lead time of 3": {},
    "26 periods": {"horizon": 26},
    "300 times the demand and fixed cost": {
        "demand": FAST_MOVER["demand"] | {"a": [300 * 5200, 300 * 9400]},
        "costs": FAST_MOVER["costs"] | {"fixed": 9000},
    },
    "a lead time of 14, a shelf life of 10": SLOW_SUPPLY,
    "those, cases and a fee for changing the price": SLOW_SUPPLY
    | {"costs": FAST_MOVER["costs"] | {"price_change": 15}, "limits": {"order_multiple": 24}},
}
FIRST_SEED = 1000  # the method was worked out on the first hundred
EXACT_SECONDS = 1.0


def approximate(model):
    """Return the engine's own policy, also where `solve` would pick an exact method."""
    return engine.Approximation(model, 1, DEFAULT_LIMIT)


def shops(count):
    """Both policies meet the same draws, so their difference is known far better than either's profit."""
    kinds = {drawn_shop: "no shelf life", drawn_tight_shop: "a tight capacity", drawn_slow_mover: "a slow mover"}
    found = {kind: [] for kind in ["no shelf life", "oldest first", "newest first", "a tight capacity", "a slow mover"]}
    for draw, seed in itertools.product(kinds, range(FIRST_SEED, FIRST_SEED + count)):
        model = mpi.load(draw(seed))
        if lattice.estimate(model, DEFAULT_LIMIT) > EXACT_SECONDS:
            continue
        best, policy = lattice.solve(model, Workers(), DEFAULT_LIMIT), approximate(model)
        estimator = ProfitEstimator(policy, policy.inputs.losses, Workers())
        runs = 60_000 // len(estimator.weights)
        lost = estimator.simulate(best, runs, seed)[0] - estimator.simulate(policy, runs, seed)[0]
        bound = relaxed_optimum(model, policy.useful_stock) - best.profit
        life = model.shelf_life
        kind = kinds[draw] if life is None else "oldest first" if life.oldest_first else "newest first"
        found[kind].append(100 * np.array([lost.mean(), lost.std() / np.sqrt(runs), bound]) / abs(best.profit))
    rows = []
    for kind, results in found.items():
        gaps, errors, bounds = np.array(results).reshape(-1, 3).T
        rows.append([kind, len(gaps), gaps.mean(), gaps.max(), (gaps > 1).sum(), np.median(errors), np.median(bounds)])
    headings = ["shop with", "models", "mean gap %", "worst %", "over 1%", "usual error %", "usual relaxed bound +%"]
    return tabulate(rows, headings, "github", floatfmt=".2f")


def unpunctual(count):
    """Lead times that vary, likewise. Decisions are slower here, so fewer are simulated."""
    found = {"no shelf life": [], "a shelf life": []}
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        model = mpi.load(drawn_unpunctual_shop(seed))
        if general.estimate(model, DEFAULT_LIMIT) <= 2 * EXACT_SECONDS:
            best, policy = general.solve(model, DEFAULT_LIMIT), approximate(model)
            estimator = ProfitEstimator(policy, policy.inputs.losses, Workers())
            runs = 30_000 // len(estimator.weights)
            lost = estimator.simulate(best, runs, seed)[0] - estimator.simulate(policy, runs, seed)[0]
            found["a shelf life" if model.shelf_life else "no shelf life"].append(100 * lost.mean() / abs(best.profit))
    rows = [[kind, len(gaps), np.mean(gaps), np.median(gaps), max(gaps)] for kind, gaps in found.items()]
    return tabulate(
        rows, ["unpunctual shop with", "models", "mean gap %", "usual %", "worst %"], "github", floatfmt=".2f"
    )


def published():
    rows = []
    for (demand, penalty), (base_stock, best) in PUBLISHED.items():
        noise = {"kind": "poisson"} if demand == "poisson" else {"kind": "negative_binomial", "dispersion": 1}
        config = {"horizon": "infinite", "unmet_demand": "lost", "demand": {"a": 5, "noise": noise}}
        config |= {"costs": {"holding": 1, "shortage": penalty, "charged": "end"}, "supply": {"lead_time": 10}}
        policy = approximate(mpi.load(config))
        cost, error, least = -policy.profit, policy.standard_error, -policy.upper_bound
        rows.append([demand, penalty, base_stock, best, cost, error, 100 * (cost / best - 1), least])
    headings = ["demand", "penalty", "base stock", "best published", "this method", "error", "gap %", "least possible"]
    return tabulate(rows, headings, "github", floatfmt=".2f")


def large():
    warm = approximate(mpi.load(FAST_MOVER))
    assert warm.upper_bound >= warm.profit  # and every kernel is now loaded
    rows = []
    for name, changes in LARGE.items():
        model, clock = mpi.load(FAST_MOVER | changes), [time.process_time()]
        policy = approximate(model)
        clock.append(time.process_time())
        profit = policy.profit
        clock.append(time.process_time())
        bound = policy.upper_bound
        clock.append(time.process_time())
        rows.append([name, 100 * policy.standard_error / profit, 100 * (bound / profit - 1), *np.diff(clock)])
    headings = ["fast mover with", "error %", "bound +%", "policy, s", "profit, s", "bound, s"]
    return tabulate(rows, headings, "github", floatfmt=".2f")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["shops", "unpunctual", "published", "large"])
    parser.add_argument("--shops", type=int, default=90, help="how many are drawn")
    arguments = parser.parse_args()
    tables = {"shops": partial(shops, arguments.shops), "unpunctual": partial(unpunctual, arguments.shops)}
    for table in arguments.tables:
        print((tables | {"published": published, "large": large})[table](), end="\n\n", flush=True)
