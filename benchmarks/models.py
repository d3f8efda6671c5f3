"""The models that are timed. The large ones are drawn from fixed seeds."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

Config = dict[str, Any]
PAPER = Path(__file__).parents[1] / "configs" / "paper.yaml"


def paper() -> Config:
    return yaml.safe_load(PAPER.read_text())


def many_states(states: int = 100, periods: int = 100, prices: int = 17, scale: int = 1) -> Config:
    """The size that the paper says it solves in seconds, with states like those of its example."""
    random = np.random.default_rng(1)
    kinds = random.integers(3, size=states)
    return {
        "horizon": periods,
        "transition": _chain(random, states, staying=0),
        "prices": np.linspace(4, 20, prices),
        "demand": {
            "a": np.take([60, 75, 30], kinds) * scale,
            "b": np.take([2, 3, 1], kinds) * scale,
            "noise": {"kind": "uniform", "half_width": np.take([20, 15, 5], kinds) * scale},
        },
        "costs": {
            "fixed": 100 * scale,
            "unit": 4,
            "holding": random.integers(1, 4, states),
            "shortage": random.integers(6, 11, states),
        },
    }


def retail(periods: int = 52, prices: int = 161, scale: int = 1, noise: float = 1) -> Config:
    """A year of weeks, demand in the hundreds, and normal noise that reaches zero unless `noise` shrinks it."""
    random = np.random.default_rng(2)
    level = random.integers(1000, 2000, 12)
    return {
        "horizon": periods,
        "transition": _chain(random, 12, staying=0.7),
        "prices": np.linspace(6, 14, prices),
        "demand": {
            "a": level * scale,
            "b": (level * random.uniform(0.052, 0.064, 12)).round() * scale,
            "noise": {"kind": "normal", "sd": random.integers(65, 135, 12) * scale * noise},
        },
        "costs": {"fixed": 500 * scale, "unit": 4, "holding": 0.2, "shortage": 3, "terminal": {"shortage": 4}},
    }


def lost_poisson() -> Config:
    """Lost sales, and another law at every price."""
    random = np.random.default_rng(3)
    return {
        "horizon": 52,
        "transition": _chain(random, 6, staying=0.6),
        "prices": {"min": 6, "max": 16, "step": 0.25},
        "demand": {"curve": "exponential", "a": random.integers(950, 1600, 6), "b": 0.2, "noise": "poisson"},
        "unmet_demand": "lost",
        "costs": {"fixed": 200, "unit": 4, "holding": 0.25, "shortage": 1},
    }


def retail_with_breaks() -> Config:
    """Discounts from about two and four weeks' demand, the second with free freight."""
    config = retail()
    config["costs"]["breaks"] = [{"from": 1000, "unit": 3.8}, {"from": 2000, "unit": 3.6, "fixed": 0}]
    return config


def shop(noise: Config, scale: int) -> Config:
    """A quarter of a shop's fast mover under lost sales, with a long-tailed law at each of nine prices."""
    return {
        "horizon": 13,
        "transition": [[0.9, 0.1], [0.25, 0.75]],
        "prices": {"min": 3.49, "max": 5.49, "step": 0.25},
        "demand": {"curve": "isoelastic", "a": [5200 * scale, 9400 * scale], "b": 2.5, "noise": noise},
        "unmet_demand": "lost",
        "costs": {"fixed": 30 * scale, "unit": 2.6, "holding": 0.05, "shortage": 0.4},
    }


def seasons(states: int) -> Config:
    """An infinite horizon over a year whose seasons follow each other in turn."""
    level = 60 + 20 * np.sin(2 * np.pi * np.arange(states) / states)
    return {
        "horizon": "infinite",
        "transition": np.roll(np.eye(states), 1, axis=1),
        "prices": {"min": 4, "max": 20},
        "demand": {"a": level, "b": 2, "noise": {"kind": "uniform", "half_width": 15}},
        "costs": {"fixed": 100, "unit": 4, "holding": 1, "shortage": 8},
    }


def one_price(lead_time: int) -> Config:
    """The paper's example at one price, without end."""
    return paper() | {"horizon": "infinite", "prices": 12, "supply": {"lead_time": lead_time}}


def _chain(random: np.random.Generator, states: int, staying: float) -> np.ndarray:
    return staying * np.eye(states) + (1 - staying) * random.dirichlet(np.full(states, 3), states)
