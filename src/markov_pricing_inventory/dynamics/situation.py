"""The state of the decision process, called a *situation* since "state" is kept for the state of demand.

It is all that the firm sees at the start of a period: the demand state, its stock and that stock's ages, its open
orders, and the last price. A part that the model has no use for has no columns. Where states are hidden, the
firm has a belief, and `state` is the likeliest. No policy may read `true_state`.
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
    belief: Floats  # [row, state]
    true_state: Ints  # [row, 0]

    @property
    def rows(self) -> int:
        """Return the number of situations."""
        return len(self.state)

    @property
    def position(self) -> Ints:
        """Return the inventory position: stock plus everything on order."""
        return self.inventory + self.on_order.sum(1) if self.on_order.shape[1] else self.inventory

    @property
    def actual_state(self) -> Ints:
        """Return the state that demand and costs follow."""
        return self.true_state[:, 0] if self.true_state.shape[1] else self.state

    def believing(self, belief: Floats) -> "Situations":
        """Return the situations under one belief, or one for each row."""
        belief = np.array(np.broadcast_to(belief, self.belief.shape), float, order="C")
        return self._replace(state=belief.argmax(1), belief=belief)

    def take(self, rows: Ints | Bools) -> "Situations":
        """Return a copy of some rows."""
        return Situations._make(part[rows] for part in self)

    def ranks(self) -> Ints:
        """Return each row's place among the distinct situations, sorted as a table would list them."""
        prices = np.unique(self.last_price, return_inverse=True)[1]
        keys = np.array([self.state, self.inventory, *self.on_order.T, *self.ages.T, prices])
        order, ranks = np.lexsort(keys[::-1]), np.empty(self.rows, np.int64)
        ranks[order] = np.append(0, np.diff(keys[:, order]).any(0).cumsum())
        return ranks

    def distinct(self) -> "Situations":
        """Return each situation once, in the order of `ranks`."""
        return self.take(np.unique(self.ranks(), return_index=True)[1])


def make_situations(
    model: Model, state: Any, inventory: Any, on_order: Any = (), ages: Any = None, last_price: Any = None
) -> Situations:
    """Build situations from single values, or from one for each row.

    `on_order` and `ages` have their entries along the last axis, and missing ones are 0. Without `ages` all stock
    arrived last period, and without `last_price` the price is free. A belief is sure of the state.
    """
    remembered = np.nan if last_price is None or not model.remembers_price else last_price
    on_order = np.asarray(on_order, np.int64)
    ages = np.maximum(inventory, 0)[..., None][..., : model.kept_ages] if ages is None else np.asarray(ages, np.int64)
    (rows,) = np.broadcast(state, inventory, remembered, on_order.sum(-1), ages.sum(-1), [0]).shape

    def padded(entries: Ints, width: int) -> Ints:
        table = np.zeros((rows, width), np.int64)
        table[:, : entries.shape[-1]] = entries
        return table

    states, hidden = np.full(rows, state, np.int64), model.states_hidden
    return Situations(
        state=states,
        inventory=np.full(rows, inventory, np.int64),
        ages=padded(ages, model.kept_ages),
        on_order=padded(on_order, model.lead_time),
        last_price=np.full(rows, remembered, np.float64),
        belief=np.eye(len(model.states))[states] if hidden else np.empty((rows, 0)),
        true_state=states[:, None].copy() if hidden else np.empty((rows, 0), np.int64),
    )


def start_of(model: Model, rows: int = 1) -> Situations:
    """Return the model's start, `rows` times over."""
    start = make_situations(
        model, model.start_state, model.start_inventory, model.start_on_order, model.start_ages, model.start_price
    )
    start = start.believing(model.start_belief) if model.states_hidden else start
    return start if rows == 1 else Situations._make(part.repeat(rows, 0) for part in start)


def joined(parts: Sequence[Situations]) -> Situations:
    """Return the rows of all the parts, one after another."""
    return Situations._make(map(np.concatenate, zip(*parts, strict=True)))


def further_columns(model: Model) -> list[str]:
    """Return the headings that a table needs beside `state` and `inventory`."""
    return [*_due_columns(model), *_age_columns(model), *["last_price"] * model.remembers_price]


def as_columns(model: Model, situations: Situations) -> dict[str, list[Any]]:
    """Return the situations as the columns of a table, by heading."""
    further = [*situations.on_order.T, *situations.ages.T, *[situations.last_price] * model.remembers_price]
    return {
        "state": [model.states[state] for state in situations.state],
        "inventory": situations.inventory.tolist(),
        **{name: values.tolist() for name, values in zip(further_columns(model), further, strict=True)},
    }


def from_columns(model: Model, state: Ints, inventory: Ints, columns: Mapping[str, Floats]) -> Situations:
    """Build situations from a table, whose `columns` hold all of `further_columns`."""

    def stacked(names: list[str]) -> Floats:
        return np.array([columns[name] for name in names]).reshape(len(names), len(state)).T

    on_order, ages = stacked(_due_columns(model)), stacked(_age_columns(model))
    return make_situations(model, state, inventory, on_order, ages, columns.get("last_price"))


def described(model: Model, situations: Situations, row: int = 0) -> str:
    """Describe all but the state, as in "a stock of 12 and 0,24 on order and a last price of 7.99"."""
    parts = [f"a stock of {situations.inventory[row]}"]
    if situations.ages[row, 1:].any():
        parts[0] += f" (ages {','.join(map(str, situations.ages[row]))})"
    if model.lead_time:
        on_order = situations.on_order[row]
        parts.append(f"{','.join(map(str, on_order)) if on_order.any() else 'nothing'} on order")
    if not np.isnan(situations.last_price[row]):
        parts.append(f"a last price of {situations.last_price[row]:g}")
    return " and ".join(parts)


def _due_columns(model: Model) -> list[str]:
    return [f"due_{wait}" for wait in range(model.lead_time)]


def _age_columns(model: Model) -> list[str]:
    return [f"age_{age + 1}" for age in range(model.kept_ages)]
