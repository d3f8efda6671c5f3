"""The configs that the lattice engine is timed on."""

from pathlib import Path

import numpy as np
from scipy.stats import gamma

import markov_pricing_inventory as mpi

PAPER = Path(__file__).parents[1] / "configs" / "paper.yaml"
LAWS = {"poisson": {"kind": "poisson"}, "geometric": {"kind": "negative_binomial", "dispersion": 1}}


def zipkin(lead_time: int, shortage: float = 4, law: str = "poisson") -> mpi.Model:
    """Zipkin's (2008) lost-sales problem."""
    return mpi.load(
        {
            "horizon": "infinite",
            "unmet_demand": "lost",
            "demand": {"a": 5, "noise": LAWS[law]},
            "costs": {"holding": 1, "shortage": shortage, "charged": "end"},
            "supply": {"lead_time": lead_time},
        }
    )


def de_moor(shelf_life: int) -> mpi.Model:
    """De Moor, Gijsbrechts and Boute's (2022) perishable problem. Its gamma demand is rounded, and cut at 25."""
    probabilities = np.diff([0, *gamma(4).cdf(np.arange(25) + 0.5), 1])
    noise = {"kind": "table", "values": list(range(26)), "probabilities": probabilities.tolist()}
    return mpi.load(
        {
            "horizon": "infinite",
            "discount": 0.99,
            "unmet_demand": "lost",
            "demand": {"a": 0, "noise": noise},
            "costs": {"unit": 3, "holding": 1, "shortage": 5, "waste": 7, "charged": "end"},
            "limits": {"max_order": 10},
            "supply": {"lead_time": 2},
            "shelf_life": shelf_life,
        }
    )


def paper(overrides: dict | None = None) -> mpi.Model:
    return mpi.load(PAPER, overrides=overrides)
