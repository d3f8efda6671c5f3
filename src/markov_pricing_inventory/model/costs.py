"""What ordering, holding and running short cost. Arrays are indexed [period, state]."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats
from .schedule import at


@dataclass(frozen=True, eq=False)
class Tiers:
    """A convex cost of a quantity: each unit beyond `above[j]` costs `rates[j]`. The first tier starts at 0."""

    above: Floats  # [period, state, tier]
    rates: Floats

    @property
    def last_rate(self) -> Floats:
        return self.rates[..., -1]

    def cost(self, period: int, quantity: Floats) -> Floats:
        """For every state and each of the quantities, which count as 0 where negative."""
        rises = np.diff(at(self.rates, period), prepend=0)
        return (rises[..., None] * np.maximum(quantity - at(self.above, period)[..., None], 0)).sum(1)


@dataclass(frozen=True, eq=False)
class Terminal:
    """Per unit left after the last period, by the state then reached."""

    holding: Floats  # [state]
    salvage: Floats
    shortage: Floats

    def value(self, stock: Floats) -> Floats:
        return np.where(stock > 0, (self.salvage - self.holding)[:, None], self.shortage[:, None]) * stock


@dataclass(frozen=True, eq=False)
class Costs:
    fixed: Floats
    unit: Floats
    holding: Tiers
    shortage: Tiers
    charged_at_end: bool
    terminal: Terminal
