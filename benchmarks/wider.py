"""`make bench`: times the lattice engine beside its two peers, checks that they agree, and prints Markdown tables.

PEERS_PYTHON names the interpreter that has the peers, if it is not this one. `--small` races on smaller problems.
With --write, each table also replaces the one under its heading in docs/performance.md.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import peers
import wider_models as models
from run import best_times, milliseconds, show

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.situation import make_situations
from markov_pricing_inventory.runtime.compiled import kernel
from markov_pricing_inventory.runtime.simd import WIDTH, load, store
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.lattice.anderson import AndersonMixer
from markov_pricing_inventory.solver.solution import optimum_of


def run_peer(name: str, size: int) -> dict | None:
    command = [
        os.environ.get("PEERS_PYTHON", sys.executable),
        str(Path(__file__).with_name("peers.py")),
        name,
        str(size),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == peers.NOT_INSTALLED:
        print(f"{name} is not installed, so it is skipped. `make bench-peers` installs it.")
        return None
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def same_cost(solution: mpi.Solution, theirs: dict) -> bool:
    return abs(solution.profit + theirs["cost"]) < 1e-5


def same_orders(solution: mpi.Solution, theirs: dict) -> bool:
    """mdpax's values are off by a constant. Where its order is another, the two must be worth all but the same."""
    optimum, states, orders = optimum_of(solution), np.array(theirs["states"]), np.array(theirs["orders"])
    situations = make_situations(solution.model, 0, states[:, 2:].sum(1), on_order=states[:, 1::-1], ages=states[:, 2:])
    differing = np.flatnonzero((ours := optimum.orders(0, situations)) != orders)
    both = (
        optimum.action_values(0, situations.take(row[None]), np.sort([ours[row], orders[row]]), None)
        for row in differing
    )
    return all(np.ptp(values) < 1e-4 for values in both)


def against_peers(small: bool) -> None:
    lead_time, life = (3, 2) if small else (6, 4)
    races = [
        (f"Zipkin, lead time {lead_time}", models.zipkin(lead_time), "dynaplex", lead_time, same_cost),
        (f"De Moor, shelf life {life}", models.de_moor(life), "mdpax", life, same_orders),
    ]
    rows = []
    for problem, model, peer, size, agrees in races:
        solution = mpi.solve(model)
        (ours,) = best_times(partial(mpi.solve, model), rounds=5)
        row = {"problem": problem, "profit": f"{solution.profit:.6f}", "mpi": milliseconds(ours), "peer": peer}
        if theirs := run_peer(peer, size):
            if not agrees(solution, theirs):
                sys.exit(f"{peer}'s answer differs.")
            row |= {"its time": f"{theirs['seconds']:.1f} s", "ratio": f"{theirs['seconds'] / ours:,.0f}"}
        rows.append(row)
    show("Lead times and shelf life, against peers", rows)


def second_thread() -> None:
    """Two separate solves at once show what the second core is worth. Medians, since a quickest call is a lucky one."""
    rows = []
    for name, model in {"Zipkin, lead time 6": models.zipkin(6), "De Moor, shelf life 4": models.de_moor(4)}.items():
        alone = partial(mpi.solve, model, jobs=1)
        works = alone, partial(mpi.solve, model, jobs=2), partial(twice_at_once, alone)
        one, two, both = np.median([best_times(*works, rounds=1) for _ in range(9)], 0)
        row = {"problem": name, "one thread": milliseconds(one), "two": milliseconds(two), "gain": f"{one / two:.2f}"}
        rows.append(row | {"gain of two separate solves": f"{2 * one / both:.2f}"})
    show("The lattice's gain from a second thread", rows)


def twice_at_once(work: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(work), pool.submit(work)]:
            future.result()


def trading_terms() -> None:
    settings = {
        "none": {},
        "a price-change fee": {"costs.price_change": 15},
        "price limits": {"limits.max_price_rise": 1, "limits.max_price_cut": 2},
        "pricing after demand": {"pricing": "after_demand"},
        "a lead time of 1": {"supply.lead_time": 1},
    }
    times = best_times(*(partial(mpi.solve, models.paper(overrides)) for overrides in settings.values()))
    rows = [
        {"setting": name, "time": milliseconds(seconds), "ratio": f"{seconds / times[0]:.0f}"}
        for name, seconds in zip(settings, times, strict=True)
    ]
    show("The paper's example with one more setting", rows)


@kernel
def multiply_add(rounds: int, cells: np.ndarray) -> None:
    """Five chains that never leave the registers."""
    factor, a, b = load(cells, 0), load(cells, 1), load(cells, 2)
    c, d, e = load(cells, 3), load(cells, 4), load(cells, 5)
    for _ in range(rounds):
        a, b, c, d, e = a + a * factor, b + b * factor, c + c * factor, d + d * factor, e + e * factor
    store(cells, 0, a + b + c + d + e)


def convolution_rate() -> tuple[float, float]:
    """Multiply-adds a second in one step of a model that is nearly all convolution, and the most that a core does."""
    wide = {"demand.a": [1200, 1500, 600], "demand.b": [40, 60, 20], "demand.noise.half_width": 200}
    step = optimum_of(mpi.solve(models.paper(wide | {"horizon": 3, "costs.price_change": 15}))).solved.steps[0]
    products = step.shape[2] * (step.inputs.demand.most - step.inputs.demand.least + 1).sum()
    rounds, values = 10**6, np.empty(step.shape)
    ours, peak = best_times(partial(step.apply, Workers(1), values), partial(multiply_add, rounds, np.zeros(2 * WIDTH)))
    return products / ours, 5 * WIDTH * rounds / peak


def mixing_rate() -> tuple[float, float]:
    """Bytes a second that blending eight steps reads, far past the caches, and that a plain pass over memory does."""
    size, depth, random = 4_000_000, 8, np.random.default_rng(0)
    mixer = AndersonMixer((1, 1, size), depth, 1e12, Workers(1))
    values, plain = np.zeros((1, 1, size)), np.ones(depth * size)
    for _ in range(depth):
        random.random(out=mixer.next_buffer())
        mixer.record(values, np.zeros(1))
    ours, peak = best_times(partial(mixer.mix_into, values), plain.max)
    return (plain.nbytes + values.nbytes) / ours, plain.nbytes / peak


def throughput() -> None:
    rates = {
        "a step that is nearly all convolution, billion multiply-adds a second": convolution_rate(),
        "mixing the steps of an infinite horizon, GB a second": mixing_rate(),
    }
    rows = [
        {"kernel": name, "rate": f"{rate / 1e9:.1f}", "peak": f"{peak / 1e9:.1f}", "share": f"{rate / peak:.0%}"}
        for name, (rate, peak) in rates.items()
    ]
    show("The lattice's distance from the peak", rows)


if __name__ == "__main__":
    against_peers("--small" in sys.argv)
    second_thread()
    trading_terms()
    throughput()
