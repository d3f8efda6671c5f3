"""One item's failure, which must not end the other items."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ..errors import MpiError

Item = TypeVar("Item")
Result = TypeVar("Result")


class ItemFailure(NamedTuple):
    """What stands in for the result of an item that has none."""

    reason: str


def attempt(step: Callable[[Item], Result], item: Item) -> Result | ItemFailure:
    """Return the step's result for the item or, whatever goes wrong in it, the reason on one line."""
    try:
        return step(item)
    except MpiError as error:
        reason = str(error)
    except MemoryError:
        reason = "The machine ran out of memory on it."
    except Exception as error:
        reason = f"It could not be solved ({type(error).__name__}: {error})."
    return ItemFailure(" ".join(reason.splitlines()))
