"""Which of a model's settings an engine takes.

A setting is a field of `Model` or of one of its sections, named by its path: "lead_time", "costs.breaks". Each engine
lists those that it takes, and declines a model that uses any other. So a new field is refused until an engine lists it.
"""

from collections.abc import Iterator, Set
from dataclasses import fields
from functools import cache
from types import NoneType
from typing import Any, get_args

import numpy as np

from ..errors import InputError

# The fields whose own fields are settings too.
SECTIONS = {"demand", "costs", "costs.terminal", "limits", "limits.service", "shelf_life"}

# What a recursion on the state and the stock alone can express, as the paper's does.
PAPER_SETTINGS = frozenset({
    "horizon", "discount", "states", "transition", "prices", "unmet_demand", "availability", "lot",
    "start_state", "start_inventory", "demand.curve", "demand.noise", "demand.weights",
    "costs.fixed", "costs.unit", "costs.holding", "costs.shortage", "costs.charged_at_end", "costs.backorder",
    "costs.terminal.holding", "costs.terminal.salvage", "costs.terminal.shortage",
    "limits.capacity", "limits.min_order", "limits.max_order", "limits.multiple",
    "limits.service.level", "limits.service.threshold", "limits.service.shared_by",
    # These have no effect without a lead time, a shelf life or a reason to remember the price.
    "start_on_order", "start_ages", "costs.waste", "start_price",
    # These have none on the answer.
    "name", "method", "history", "warnings", "files", "costs.terminal.stated",
})  # fmt: skip

# How messages name the other settings, and in which order.
_CONFIG_NAMES = {
    "states_hidden": "states_seen: false",
    "start_probabilities": "states_seen: false",
    "lead_time": "supply.lead_time",
    "lead_time_law": "a supply.lead_time that varies",
    "deliveries": "supply.deliveries",
    "shelf_life.periods": "shelf_life",
    "shelf_life.oldest_first": "shelf_life",
    "costs.breaks": "costs.breaks",
    "costs.price_change": "costs.price_change",
    "limits.max_price_rise": "limits.max_price_rise",
    "limits.max_price_cut": "limits.max_price_cut",
    "prices_after_demand": "pricing: after_demand",
}


def declined_settings(model: Any, taken: Set[str]) -> list[str]:
    """Return the settings that the model uses beyond those `taken`, as a config names them."""
    paths = list(_used_beyond(model, taken))
    names = [name for path, name in _CONFIG_NAMES.items() if path in paths]
    return list(dict.fromkeys(names + [path for path in paths if path not in _CONFIG_NAMES]))


def require_settings(model: Any, taken: Set[str], method: str) -> None:
    """Refuse a model that uses a setting beyond those `taken`, in the name of a method."""
    if declined := declined_settings(model, taken):
        raise InputError(f"The {method} method does not take {', '.join(declined)}. Try another --method.")


def _used_beyond(section: Any, taken: Set[str], prefix: str = "") -> Iterator[str]:
    """Yield the paths. An optional setting is in use unless it is None, and any other unless it is zero or empty."""
    for name, is_optional in _fields_beyond(section.__class__, frozenset(taken), prefix):
        path, value = prefix + name, getattr(section, name)
        if value is None:
            continue
        if path in SECTIONS:
            yield from _used_beyond(value, taken, f"{path}.")
        elif is_optional or np.count_nonzero(value):
            yield path


@cache
def _fields_beyond(section: Any, taken: frozenset[str], prefix: str) -> list[tuple[str, bool]]:
    """Return the names of a class's fields that are not taken, and whether each is optional."""
    return [
        (field.name, NoneType in get_args(field.type)) for field in fields(section) if prefix + field.name not in taken
    ]
