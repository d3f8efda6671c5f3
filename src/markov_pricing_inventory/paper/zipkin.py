"""Zipkin's (2008) lost-sales problems with a lead time, solved again beside his optimal costs.

Paul Zipkin, Old and New Methods for Lost-Sales Inventory Systems, Operations Research 56(5). Demand has a mean of 5,
and a unit left at the end of a period costs 1.
"""

import itertools
from typing import Any

from ..config.load import load
from ..runtime.threads import parallel_map
from ..solver.solve import optimise

_NOISES = {"Poisson": {"kind": "poisson"}, "geometric": {"kind": "negative_binomial", "dispersion": 1}}
_PENALTIES, _LEAD_TIMES = (4, 9, 19, 39), (1, 2, 3, 4)
# By demand and penalty, then by lead time: the half of his table for which we have his figures.
_PUBLISHED = {
    ("Poisson", 4): {2: 4.40, 4: 4.73},
    ("Poisson", 9): {1: 5.44, 3: 6.53},
    ("Poisson", 19): {2: 7.66, 4: 8.89},
    ("Poisson", 39): {1: 7.84, 3: 10.04},
    ("geometric", 4): {2: 10.24, 4: 10.61},
    ("geometric", 9): {1: 14.51, 3: 16.14},
    ("geometric", 19): {2: 20.89, 4: 22.95},
    ("geometric", 39): {1: 23.87, 3: 27.96},
}


def zipkin_rows(jobs: int | None) -> list[dict[str, Any]]:
    """Return our optimal cost for each of the 32 problems, beside the published one where we have it."""
    return parallel_map(_row, list(itertools.product(_NOISES, _PENALTIES, _LEAD_TIMES)), jobs, "Zipkin's problems")


def _row(case: tuple[str, int, int]) -> dict[str, Any]:
    demand, penalty, lead_time = case
    config = {
        "horizon": "infinite",
        "unmet_demand": "lost",
        "demand": {"a": 5, "noise": _NOISES[demand]},
        "costs": {"holding": 1, "shortage": penalty, "charged": "end"},
        "supply": {"lead_time": lead_time},
    }
    cost, published = -optimise(load(config), "exact").profit, _PUBLISHED[demand, penalty].get(lead_time)
    return {
        "demand": demand,
        "shortage": penalty,
        "lead_time": lead_time,
        "cost": cost,
        "published_cost": published,
        "agrees": None if published is None else round(cost, 2) == published,
    }
