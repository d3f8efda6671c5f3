"""Stock's remainder, where no decision and no chance can change it.

With cases of 6 and demand always even, odd stock stays odd, and under average profit it may earn another average than
even stock. So the iteration treats each state and remainder as a state of its own.
"""

import math

import numpy as np

from ...model.chain import closed_classes
from ...runtime.arrays import Floats, Ints
from ...runtime.memory import require_memory
from .problem import LineProblem


class Remainders:
    """Each state keeps stock's remainder by its own modulus; `count` is a multiple of them all."""

    def __init__(self, problem: LineProblem) -> None:
        model, self._problem = problem.model, problem
        self.moduli = self._own = np.ones(len(model.states), np.int64)
        self.count, self.chain = 1, model.transition[0]  # of [state, remainder by `count`], flattened
        self.steering = np.zeros(len(model.states), bool)  # states from which a remainder that is kept later is chosen
        if model.discount == 1 and problem.sizes.cycle > 1:
            self._find()

    def origins(self, table: Floats, low: int) -> Floats:
        """Return for each entry of a table on a window the entry at its stock's remainder: 0, 1, and so on."""
        if self.count == 1:
            return table[:, [-low]]
        return np.take_along_axis(table, np.arange(low, low + table.shape[1]) % self.moduli[:, None] - low, 1)

    def centred(self, table: Floats, low: int) -> Floats:
        """Return the table relative to its `origins`."""
        return table - self.origins(table, low)

    def extremes(self, table: Floats, low: int) -> tuple[Floats, Floats]:
        """Return the least and the greatest entry for each state and remainder, flattened."""
        if self.count == 1:
            return table.min(1), table.max(1)
        least, most = np.empty((2, len(table), self.count))
        for modulus in np.unique(self.moduli).tolist():
            states = self.moduli == modulus
            for remainder in range(modulus):
                entries = table[states, (remainder - low) % modulus :: modulus]
                least[states, remainder::modulus] = entries.min(1, keepdims=True)
                most[states, remainder::modulus] = entries.max(1, keepdims=True)
        return least.ravel(), most.ravel()

    def obstacle(self) -> str | None:
        """Return why there may be no average: the start can lead to states that keep a remainder, and choose it."""
        model = self._problem.model
        for members in closed_classes(model.transition[0]):
            if (modulus := np.gcd.reduce(self._own[members])) > self.moduli[members[0]]:
                return (
                    f'Once the chain settles in "{model.states[members[0]]}", no decision or chance affects the '
                    f"remainder of stock by {modulus * self._problem.lot}, so the average profit depends on the stock "
                    "with which it gets there. Set a discount below 1 or a finite horizon."
                )
        return None

    def _find(self) -> None:
        """Set the moduli, as the greatest common divisors of all orders and differences in demand, and their chain."""
        problem, transition = self._problem, self._problem.model.transition[0]
        purchase, laws = problem.period(0).purchase, problem.demand(0).general.laws
        shifts: Ints = laws.greatest[:, 0] - (laws.pmf[:, 0] > 0).argmax(1)  # one demand that each state can have
        self._own = np.where(purchase.largest > 0, purchase.multiple, problem.sizes.cycle)
        state, price, m = np.nonzero(laws.pmf)
        np.gcd.at(self._own, state, laws.greatest[state, price] - m - shifts[state])
        # A remainder must be kept on every way to a state; where the start leads there, only on the ways from it.
        from_start = problem.reach[problem.model.start_state]
        on_the_way = problem.reach & (from_start[:, None] | ~from_start)
        self.moduli = np.gcd.reduce(self._own[:, None] * on_the_way)
        self.count = count = math.lcm(*self.moduli.tolist())
        if count > 1:
            self.steering = ((transition > 0) & (self.moduli[:, None] % self.moduli > 0)).any(1)
            require_memory(80.0 * (count * len(shifts)) ** 2, problem.memory, "The chain of states and part cases")
            moves = np.array([np.roll(np.eye(count), -shift, 1) for shift in shifts])
            moves[self.steering] = 1 / count
            self.chain = np.einsum("ij,iab->iajb", transition, moves).reshape(count * len(shifts), -1)
