"""Today's order and price, from an item's config."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config.load import load
from ..dynamics.situation import start_of
from ..errors import MpiError, TooLargeError
from ..model.model import Model
from ..runtime.memory import DEFAULT_LIMIT
from ..solver.decisions import choose, hedge
from ..solver.solve import chosen_method, optimise

# A catalogue has hundreds of items, and a forecast errs by far more than the approximate method does.
EXACT_SECONDS = 0.02
EXACT_SECONDS_IF_PERISHABLE = 0.1  # where the approximate method gives up most


class Decided(NamedTuple):
    order: int
    price: float
    model: Model  # with the method that was used
    lot: int
    warnings: tuple[str, ...]


def decide(config: dict[str, Any], probabilities: list[float]) -> Decided:
    """`probabilities` are those of today's demand states."""
    model = load(config)
    method = chosen_method(model, DEFAULT_LIMIT, EXACT_SECONDS_IF_PERISHABLE if model.shelf_life else EXACT_SECONDS)
    try:
        optimum = optimise(model, method)
    except TooLargeError:  # the exact method needed wider limits than its estimate took
        optimum = optimise(model, "approximate")
    model, today, weights = replace(model, method=optimum.method), start_of(model), np.array(probabilities)
    choice = choose(optimum, 0, today) if len(weights) == 1 else hedge(optimum, 0, today, weights)[0]
    return Decided(choice.order, choice.price or 0.0, model, optimum.lot, model.warnings)


@contextmanager
def as_item_failure() -> Iterator[None]:
    """Whatever goes wrong in one item's arithmetic becomes an MpiError, which must not end the other items."""
    try:
        yield
    except MpiError:
        raise
    except MemoryError:
        raise MpiError("The machine ran out of memory on it.") from None
    except Exception as error:
        raise MpiError(f"It could not be solved ({type(error).__name__}: {error}).") from error
