"""`make bench`: times `solve` beside its rivals, checks that they agree, and prints Markdown tables.

With --write, each table also replaces the one under its heading in docs/performance.md.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import models
import numpy as np
import rivals
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import markov_pricing_inventory as mpi
from markov_pricing_inventory.solver.line.price_kernels import add_convolution

AGREEMENT = 1e-7
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def best_times(*works: Callable[[], object], rounds: int = 3, seconds: float = 0.1) -> list[float]:
    """The quickest call of each. They take turns, so that a busy spell of the machine hits them alike."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            deadline = time.perf_counter() + seconds
            while (started := time.perf_counter()) < deadline:
                work()
                best[index] = min(best[index], time.perf_counter() - started)
    return best


def peak_bytes(work: Callable[[], object]) -> int:
    """Of Python's and NumPy's allocations. The solver's kernels make none of their own."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(title: str, rows: list[dict[str, str]]) -> None:
    table = tabulate(rows, "keys", "pipe", disable_numparse=True)
    print(f"\n{title}\n\n{table}", flush=True)
    if "--write" in sys.argv:
        before, heading, section = PAGE.read_text().partition(f"## {title}\n")
        PAGE.write_text(before + heading + re.sub(r"(?m)(^\|.*\n)+", table + "\n", section, count=1))


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:,.{1 if seconds < 0.1 else 0}f} ms"


def race(model: mpi.Model, rival: rivals.Solver, method: str = "exact") -> dict[str, str]:
    solve = partial(mpi.solve, model, method=method)
    if abs((ours := solve().profit) - (theirs := rival())) > AGREEMENT * abs(ours):
        sys.exit(f"The answers differ: {ours} against {theirs}.")
    our_time, their_time = best_times(solve, rival)
    return {"mpi": milliseconds(our_time), "rival": milliseconds(their_time), "ratio": f"{their_time / our_time:,.1f}"}


def solved_grid(model: mpi.Model) -> tuple[int, int]:
    lookup = mpi.solve(model)._optimum.lookup
    return min(map(lookup.bottom, range(model.horizon))), lookup.orders_end


def against_numpy() -> None:
    rows = []
    for make in (models.paper, models.many_states, models.retail, models.lost_poisson):
        model = mpi.load(make())
        row = {"model": make.__name__} | race(model, rivals.vectorised_numpy(model, *solved_grid(model)))
        alone, paired = best_times(*(partial(mpi.solve, model, jobs=jobs) for jobs in (1, 2)))
        memory = peak_bytes(partial(mpi.solve, model))
        rows.append(
            row | {"peak memory": f"{memory / 1e6:.1f} MB", "gain from a second thread": f"{alone / paired:.2f}"}
        )
    show("Against a vectorised NumPy solver", rows)


def against_others() -> None:
    paper = mpi.load(models.paper())
    races = {
        ("QuantEcon's DiscreteDP", "paper"): race(paper, rivals.quantecon(paper, -100, solved_grid(paper)[1])),
        ("the appendix's loops", "paper, by its method"): race(paper, rivals.appendix(paper), "paper"),
    }
    races |= {("stockpyl", name): race(*problem) for name, problem in rivals.stockpyl_problems().items()}
    show("Against other tools", [{"tool": tool, "model": name} | row for (tool, name), row in races.items()])


def growth() -> None:
    few_states, month = partial(models.many_states, states=10), partial(models.retail, periods=13)
    pairs = {
        "periods: retail, 52 to 520": (models.retail(), models.retail(periods=520)),
        "prices: retail, 161 to 1,610": (models.retail(), models.retail(prices=1610)),
        "states: many_states, 10 to 100": (few_states(), models.many_states()),
        "demand, uniform noise: 10 states, 10 to 100 times": (few_states(scale=10), few_states(scale=100)),
        "demand, normal noise clear of zero: retail, 13 periods": (month(noise=0.2), month(noise=0.2, scale=10)),
        "demand, normal noise that reaches zero: retail, 13 periods": (month(), month(scale=10)),
    }
    noises = {
        "negative binomial": {"kind": "negative_binomial", "dispersion": 14},
        "lognormal": {"kind": "lognormal", "cv": 0.3},
    }
    for name, noise in noises.items():
        pairs[f"demand, {name} noise: shop, 3 to 30 times"] = models.shop(noise, 3), models.shop(noise, 30)
    for few, many in ((5, 52), (52, 520)):
        pairs[f"seasons, without end: {few} to {many}"] = models.seasons(few), models.seasons(many)
    show("Growth", [{"ten times the": name} | change(*configs) for name, configs in pairs.items()])


def wider_settings() -> None:
    pairs = {
        "two breaks: retail": (models.retail(), models.retail_with_breaks()),
        "a lead time of 14: paper at one price, without end": (models.one_price(0), models.one_price(14)),
    }
    show("Breaks and lead times", [{"adding": name} | change(*configs) for name, configs in pairs.items()])


def change(*configs: models.Config) -> dict[str, str]:
    solves = [partial(mpi.solve, mpi.load(config)) for config in configs]
    (before, after), (smaller, larger) = best_times(*solves), map(peak_bytes, solves)
    times = {"from": milliseconds(before), "to": milliseconds(after)}
    return times | {"time": f"x {after / before:.1f}", "memory": f"x {larger / smaller:.1f}"}


def whole_processes() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def process(*arguments: str) -> Callable[[], object]:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            return partial(
                subprocess.run,
                [sys.executable, *arguments],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )

        command = ("-m", "markov_pricing_inventory")
        solve = process(*command, "solve", str(models.PAPER))
        (cold,) = best_times(solve, rounds=1)
        baseline, warm, helped = best_times(process("-c", "import numba"), solve, process(*command, "--help"), rounds=5)
        timed = {"python -c 'import numba'": baseline, "mpi --help": helped, "mpi solve, the paper's example": warm}
        timed |= {"the same, compiling": cold}
    show(
        "Whole processes",
        [{"command": name, "time": f"{took:.2f} s", "ratio": f"{took / baseline:.1f}"} for name, took in timed.items()],
    )


def throughput() -> None:
    total, pmf, source, square = np.zeros(1000), np.ones(200), np.ones(1200), np.ones((600, 600))
    simulate = partial(mpi.simulate, mpi.load(models.paper()), runs=500_000)
    with threadpool_limits(1):
        ours, blas, simulated = best_times(
            partial(add_convolution, total, pmf, source), lambda: square @ square, simulate
        )
    rates = {
        "the convolution loop, one core": f"{2e-9 * len(total) * len(pmf) / ours:.1f} GFLOP/s",
        "a BLAS matrix product, one core": f"{2e-9 * len(square) ** 3 / blas:.1f} GFLOP/s",
        "simulating the paper's example": f"{24 * 500_000 / simulated / 1e6:.0f} million periods a second",
    }
    show("Distance from the processor's peak", [{"what": name, "rate": rate} for name, rate in rates.items()])


if __name__ == "__main__":
    for section in (against_numpy, against_others, growth, wider_settings, whole_processes, throughput):
        section()
