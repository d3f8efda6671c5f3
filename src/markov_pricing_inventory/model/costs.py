"""What ordering, holding and running short cost. Arrays are indexed [period, state]."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from .schedule import at


@dataclass(frozen=True, eq=False)
class Tiers:
    """A convex cost of a quantity: each unit beyond `above[j]` costs `rates[j]`. The first tier starts at 0."""

    above: Floats  # [period, state, tier]
    rates: Floats

    @property
    def last_rate(self) -> Floats:
        """Return the cost of each further unit of a very large quantity."""
        return self.rates[..., -1]

    @cached_property
    def rises(self) -> Floats:
        """Return how far each tier's rate is above the one before."""
        rises = self.rates.copy()
        rises[..., 1:] -= self.rates[..., :-1]
        return rises

    def cost(self, period: int, quantity: Floats) -> Floats:
        """Return the cost as [state, quantity]. A negative quantity costs nothing."""
        rises = at(self.rises, period)
        return (rises[..., None] * np.maximum(quantity - at(self.above, period)[..., None], 0)).sum(1)


@dataclass(frozen=True, eq=False)
class Terminal:
    """The rates on each unit of stock or backlog that is left after the last period, by the state then reached."""

    holding: Floats  # [state]
    salvage: Floats
    shortage: Floats
    stated: bool = True  # False where the config leaves it out, which is worth a warning

    @property
    def rates(self) -> tuple[Floats, Floats, Floats]:
        """Return the rates of holding, salvage and shortage."""
        return self.holding, self.salvage, self.shortage

    def value(self, stock: Floats) -> Floats:
        """Return the terminal value as [state, stock]."""
        return np.where(stock > 0, (self.salvage - self.holding)[:, None], self.shortage[:, None]) * stock


@dataclass(frozen=True, eq=False)
class Break:
    """The rates of an order of at least `size` units. None keeps the rate of smaller orders."""

    size: int
    fixed: Floats | None
    unit: Floats | None


class Tariff(NamedTuple):
    """What orders cost: one of `sizes[band]` units or more pays that band's rates. The first band starts at 0."""

    sizes: Ints
    fixed: Floats  # [period, state, band]
    unit: Floats


@dataclass(frozen=True, eq=False)
class Costs:
    """All of a model's costs. `fixed` and `unit` are those of an order below the first quantity break."""

    fixed: Floats
    unit: Floats
    holding: Tiers
    shortage: Tiers
    charged_at_end: bool
    terminal: Terminal
    waste: Floats
    price_change: Floats
    breaks: tuple[Break, ...]
    backorder: Floats | None = None  # once for each unit that joins the backlog. Only a fill-rate target sets it

    @cached_property
    def tariff(self) -> Tariff:
        """Return the rates of every band of order sizes, with those that a break leaves out filled in."""
        if not self.breaks:
            return Tariff(np.zeros(1, np.int64), self.fixed[..., None], self.unit[..., None])
        fixed, unit = [self.fixed], [self.unit]
        for band in self.breaks:
            fixed.append(fixed[-1] if band.fixed is None else band.fixed)
            unit.append(unit[-1] if band.unit is None else band.unit)
        sizes = np.array([0, *(band.size for band in self.breaks)])
        return Tariff(sizes, *(np.stack(np.broadcast_arrays(*rates), axis=-1) for rates in (fixed, unit)))
