"""From a situation to a decision. The optimum, an approximation, a user's file and a rule of thumb are all policies."""

from abc import ABC, abstractmethod

from ..model.model import Model
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers
from .situation import Situations


class Policy(ABC):
    """A decision rule. It answers for many situations at once, in units: first the orders, and then the prices."""

    model: Model  # `model.prices` lists every price that the policy may set
    lot: int = 1  # above 1, its stock and demand are followed in whole lots
    sampled_periods: int = 2_000_000  # how many periods of it can be simulated in a second or two
    sees_only_position: bool = False  # whether it looks at stock and open orders only through their sum
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def orders(self, period: int, situations: Situations, /) -> Ints:
        """Return the order in each situation."""

    @abstractmethod
    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints, /) -> Floats:
        """Return the price in each situation, once the supplier has accepted that many units.

        `shock` is demand's noise e where the model prices after demand, and else 0.
        """

    def shared_between(self, workers: Workers) -> "Policy":
        """Return the same policy for one caller. A slow one splits the rows of each call between those threads."""
        return self

    def require_listed(self, period: int, situations: Situations, probability: Floats, /) -> None:  # noqa: B027
        """Raise if the policy has no decision for one of the situations, which it reaches with these probabilities."""

    def regular_below(self) -> int:
        """Return a stock below which a stationary policy only repeats a pattern, by which deep backlog is summed."""
        return 0

    def stays_idle(self) -> Bools | bool:
        """Return, by state, whether ordering nothing at `regular_below` means ordering nothing at any lower stock."""
        return True
