"""From a situation to a decision. The optimum, an approximation, a user's file and a rule of thumb are all policies."""

from abc import ABC, abstractmethod

from ..model.model import Model
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers
from .situation import Situations


class Policy(ABC):
    """It answers for many situations at once, in units, and in the order in which the firm learns things."""

    model: Model  # the world that it acts in; `model.prices` lists every price that it may set
    lot: int = 1  # above 1, its stock and demand are followed in whole lots
    sampled_periods: int = 2_000_000  # how many it can play in a second or two
    sees_only_position: bool = False  # whether it looks at stock and orders on their way only through their sum
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def orders(self, period: int, seen: Situations) -> Ints:
        """What to order in each situation."""

    @abstractmethod
    def prices(self, period: int, seen: Situations, accepted: Ints, shock: Ints) -> Floats:
        """What to charge, once the supplier has accepted that many units, and demand's shock e is known.

        The shock is 0 unless the model prices after demand.
        """

    def shared_between(self, workers: Workers) -> "Policy":
        """The same policy, for one caller. One that is slow lets that caller's threads share each question's rows."""
        return self

    def require_listed(self, period: int, seen: Situations, chance: Floats) -> None:  # noqa: B027
        """Raises if the situations that are reached include one that the policy says nothing about."""

    def regular_below(self) -> int:
        """A stock below which a stationary policy only repeats its pattern. Deep backlog is summed by that pattern."""
        return 0

    def stays_idle(self) -> Bools | bool:
        """By state: whether ordering nothing at `regular_below` means ordering nothing at any lower stock."""
        return True
