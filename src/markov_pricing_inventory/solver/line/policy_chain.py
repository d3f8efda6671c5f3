"""The Markov chain of state and stock under a stationary policy, as one sparse linear system."""

import numpy as np

from ...runtime.arrays import Floats
from .problem import LineProblem
from .records import WindowPolicy, fold

NANOSECONDS_AN_ENTRY = 60.0  # of the sparse system, to build it
DAMPING = 0.75  # the share of each update that iterations on this chain take, so that cycles of ordering die out


class PolicyChain:
    """The chain as three moves a period: the order, demand, the next state. They are sparse; their product is not.

    An order leads to a *node*: a state, a level and a price. All stocks that order up to one level share its node.
    Stock that falls below the window comes back by whole cycles, and stock above it stays at the top.
    """

    def __init__(self, problem: LineProblem, decisions: WindowPolicy) -> None:
        period, transition = problem.period(0), problem.model.transition[0]
        self._demand, self._transition = period.demand, transition
        self._decisions, self._cycle = decisions, problem.sizes.cycle
        state, level = np.broadcast_arrays(np.arange(len(transition))[:, None], decisions.levels)
        arrives = np.where(decisions.target > level, period.purchase.availability[:, None], 1.0)
        probability = np.concatenate([arrives.ravel(), 1 - arrives.ravel()])
        outcomes = [(decisions.target, decisions.price), (level, decisions.price_if_undelivered)]
        keys = np.concatenate(
            [
                (((y - decisions.low) * len(state) + state) * period.pricing.prices.shape[1] + p).ravel()
                for y, p in outcomes
            ]
        )
        self._chance, self._origin = probability[probability > 0], np.flatnonzero(probability > 0) % level.size
        keys, self._node = np.unique(keys[probability > 0], return_inverse=True)
        rest, self._price = np.divmod(keys, period.pricing.prices.shape[1])
        self._height, self._state = np.divmod(rest, len(state))

    def effort(self) -> tuple[float, float]:
        """Return roughly the bytes and the nanoseconds that `factorise` would take."""
        states, demand = len(self._transition), self._demand
        spread = float(demand.laws.widths.max())
        entries = len(self._state) * spread * (1 + states / 2) + self._decisions.target.size * states
        rise = np.zeros(len(self._state))
        np.maximum.at(rise, self._node, self._height[self._node] - self._origin % self._decisions.target.shape[1])
        fill = 2 * states * (rise.sum() + (rise > 0).sum() * demand.greatest)
        return 40 * entries + 16 * fill, 3e6 + NANOSECONDS_AN_ENTRY * entries + fill * (10 + spread)

    def factorise(self, discount: float) -> None:
        """Find the LU factors of I - discount * moves, for `total` and `visits`."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        (states, size), nodes, laws = self._decisions.target.shape, len(self._state), self._demand.general.laws
        self._discount = discount
        self._order = sparse.csr_array((self._chance, (self._origin, self._node)), shape=(states * size, nodes))
        self._mix = sparse.kron(sparse.csr_array(self._transition), sparse.eye_array(size), format="csr")
        widths = laws.widths[self._state, self._price]
        node = np.repeat(np.arange(nodes), widths)
        m = np.arange(len(node)) - np.repeat(widths.cumsum() - widths, widths)
        state, price = self._state[node], self._price[node]
        left = np.minimum(fold(self._height[node] - laws.greatest[state, price] + m, 0, self._cycle), size - 1)
        demand = sparse.csr_array((laws.pmf[state, price, m], (node, state * size + left)), (nodes, states * size))
        demand.eliminate_zeros()

        moves = sparse.block_array([[None, demand], [discount * self._mix @ self._order, None]], format="csr")
        # In order of stock the system is triangular but for the orders, so it needs no pivoting and fills in little.
        heights = np.concatenate([2 * self._height + 1, np.tile(2 * np.arange(size), states)])
        self._sequence = np.argsort(heights, kind="stable")
        system = (sparse.eye_array(len(heights), format="csr") - moves)[self._sequence][:, self._sequence]
        self._factors = splu(system.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def total(self, reward: Floats) -> Floats:
        """Return the discounted sum of `reward`, from each state and stock."""
        nodes = len(self._state)
        solved = self._solve(np.concatenate([np.zeros(nodes), self._mix @ reward.ravel()]), "N")
        return reward + self._discount * (self._order @ solved[:nodes]).reshape(reward.shape)

    def visits(self, start: Floats) -> Floats:
        """Return the discounted number of periods spent at each state and stock, from that distribution."""
        solved = self._solve(np.concatenate([self._order.T @ start.ravel(), np.zeros(start.size)]), "T")
        return start + self._discount * (self._mix.T @ solved[len(self._state) :]).reshape(start.shape)

    def _solve(self, known: Floats, transposed: str) -> Floats:
        solved = np.empty_like(known)
        solved[self._sequence] = self._factors.solve(known[self._sequence], transposed)
        return solved
