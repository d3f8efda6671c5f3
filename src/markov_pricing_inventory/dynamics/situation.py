"""What the firm sees at the start of a period: the demand state, its stock and that stock's ages, the orders on their
way, and the last price. A part that the model has no use for has no columns, so no reader needs to ask which are there.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from ..runtime.arrays import Bools, Floats, Ints


class Situations(NamedTuple):
    """Any number of situations, one a row, in units. Arrays are contiguous int64 or float64, for the kernels."""

    state: Ints
    inventory: Ints  # stock on hand less backlog
    ages: Ints  # [row, k]: the stock that arrived k + 1 periods ago
    on_order: Ints  # [row, k]: arrives k periods from now
    last_price: Floats  # NaN where the next price is free

    @property
    def rows(self) -> int:
        return len(self.state)

    @property
    def position(self) -> Ints:
        """Stock plus everything on order."""
        return self.inventory + self.on_order.sum(1) if self.on_order.shape[1] else self.inventory

    def take(self, rows: Ints | Bools) -> "Situations":
        """A copy of some rows."""
        return Situations._make(part[rows] for part in self)

    def ranks(self) -> Ints:
        """Each row's place among the distinct situations, sorted as a table would list them."""
        prices = np.unique(self.last_price, return_inverse=True)[1]
        keys = np.array([self.state, self.inventory, *self.on_order.T, *self.ages.T, prices])
        order, ranks = np.lexsort(keys[::-1]), np.empty(self.rows, np.int64)
        ranks[order] = np.append(0, np.diff(keys[:, order]).any(0).cumsum())
        return ranks

    def distinct(self) -> "Situations":
        return self.take(np.unique(self.ranks(), return_index=True)[1])


def situations(
    model: Model, state: Any, inventory: Any, on_order: Any = (), ages: Any = None, last_price: Any = None
) -> Situations:
    """From single values, or from one for each row; `on_order` and `ages` have their entries along the last axis.

    Missing entries are 0. Without `ages` all stock arrived last period, and without `last_price` the price is free.
    """
    remembered = np.nan if last_price is None or not model.remembers_price else last_price
    on_order = np.asarray(on_order, np.int64)
    ages = np.maximum(inventory, 0)[..., None][..., : model.kept_ages] if ages is None else np.asarray(ages, np.int64)
    (rows,) = np.broadcast_shapes(
        (1,), *map(np.shape, (state, inventory, remembered)), on_order.shape[:-1], ages.shape[:-1]
    )

    def padded(entries: Ints, width: int) -> Ints:
        table = np.zeros((rows, width), np.int64)
        table[:, : entries.shape[-1]] = entries
        return table

    return Situations(
        state=np.full(rows, state, np.int64),
        inventory=np.full(rows, inventory, np.int64),
        ages=padded(ages, model.kept_ages),
        on_order=padded(on_order, model.lead_time),
        last_price=np.full(rows, remembered, np.float64),
    )


def start_of(model: Model, rows: int = 1) -> Situations:
    """The config's start, `rows` times over."""
    state = np.full(rows, model.start_state)
    return situations(model, state, model.start_inventory, model.start_on_order, model.start_ages, model.start_price)


def joined(parts: Sequence[Situations]) -> Situations:
    return Situations._make(map(np.concatenate, zip(*parts, strict=True)))


def further_columns(model: Model) -> list[str]:
    """The headings that a table needs beside `state` and `inventory`."""
    return [*_due_columns(model), *_age_columns(model), *["last_price"] * model.remembers_price]


def as_columns(model: Model, seen: Situations) -> dict[str, list[Any]]:
    further = [*seen.on_order.T, *seen.ages.T, *[seen.last_price] * model.remembers_price]
    return {
        "state": [model.states[state] for state in seen.state],
        "inventory": seen.inventory.tolist(),
        **{name: values.tolist() for name, values in zip(further_columns(model), further, strict=True)},
    }


def from_columns(model: Model, state: Ints, inventory: Ints, columns: Mapping[str, Floats]) -> Situations:
    """`columns` holds all of `further_columns`."""

    def stacked(names: list[str]) -> Floats:
        return np.array([columns[name] for name in names]).reshape(len(names), len(state)).T

    on_order, ages = stacked(_due_columns(model)), stacked(_age_columns(model))
    return situations(model, state, inventory, on_order, ages, columns.get("last_price"))


def described(model: Model, seen: Situations, row: int = 0) -> str:
    """All but the state, as in "a stock of 12 and 0,24 on order and a last price of 7.99"."""
    parts = [f"a stock of {seen.inventory[row]}"]
    if seen.ages[row, 1:].any():
        parts[0] += f" (ages {','.join(map(str, seen.ages[row]))})"
    if model.lead_time:
        parts.append(f"{','.join(map(str, seen.on_order[row])) if seen.on_order[row].any() else 'nothing'} on order")
    if not np.isnan(seen.last_price[row]):
        parts.append(f"a last price of {seen.last_price[row]:g}")
    return " and ".join(parts)


def _due_columns(model: Model) -> list[str]:
    return [f"due_{wait}" for wait in range(model.lead_time)]


def _age_columns(model: Model) -> list[str]:
    return [f"age_{age + 1}" for age in range(model.kept_ages)]
