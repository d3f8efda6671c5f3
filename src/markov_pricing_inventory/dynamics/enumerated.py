"""A policy's exact course in any model, by listing the situations that it reaches and calling `advance` on each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import TooManySituationsError
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel
from ..runtime.progress import progress
from .advance import LEDGER_ENTRIES, Ledger, Move, advance, closing_worth
from .distributions import Distributions, DistributionsByPeriod
from .policy import Policy
from .policy_evaluation import PolicyEvaluation, Stage, starts_in_lots
from .register import ABSENT, Register, copy_row, number_of_spare
from .simulator import price_index
from .situation import Situations
from .terms import Terms, terms_of

_MAX_SITUATIONS = 3_000_000
_MAX_BRANCHES = 2e8  # calls of `advance`: about ten seconds
_MAX_PRODUCTS = 5e9  # multiplications while the long run settles: about as long
_BYTES_A_BRANCH = 40
_NEGLIGIBLE = 1e-17  # a situation with less chance than this is not followed
_SETTLED = 1e-12
_DAMPING = 0.75  # so that cycles of ordering die out


class _Offers(NamedTuple):
    """Each situation's ways through a period as far as the price: by the supplier's answer and by the shock."""

    origin: Ints  # the situation's row
    chance: Floats
    order: Ints
    accepted: Ints
    shock: Ints
    price: Floats


class _Branches(NamedTuple):
    """The situations that demand leaves, before the state moves: a sparse matrix with a row for each situation."""

    chance: Floats
    ending: Ints
    row_ends: Ints
    books: Floats  # [situation, entry], in expectation


class EnumeratedEvaluation(PolicyEvaluation):
    """Raises `TooManySituationsError` past a fixed budget of work, so that a caller can sample instead."""

    def __init__(self, policy: Policy, memory: int) -> None:
        self.policy, self._memory = policy, memory
        self._terms, self._luck = terms_of(policy.model), DistributionsByPeriod(policy.model, policy.lot, memory)
        self._branches = 0.0
        self._stationary: _Chain | None = None

    def stages(self, periods: int) -> Iterator[Stage]:
        if self.policy.model.horizon is None:
            yield from self._stationary_stages(periods)
            return
        seen, chance = starts_in_lots(self.policy)
        with progress("Periods", periods) as tick:
            for period in range(periods):
                self.policy.require_listed(period, seen, chance)
                offers = self.offers(period, seen)
                endings = Register.like(seen, min(self.count_branches(period, seen, offers), _MAX_SITUATIONS))
                matrix, books = self.branch(period, seen, offers, endings)
                origin, weight, following = self.move_state(period, endings.listed())
                register = Register.like(seen, following.rows)
                ahead = np.bincount(register.numbers(following), (chance @ matrix)[origin] * weight).astype(float)
                worth = float(ahead @ closing_worth(self._terms, register.listed()))
                yield Stage(period, seen, chance, Ledger(*(chance @ books).tolist()), worth)
                seen, chance = register.listed().take(ahead > _NEGLIGIBLE), ahead[ahead > _NEGLIGIBLE]
                tick()

    def long_run(self) -> Stage:
        chain, discount = self._chain(), self.policy.model.discount
        chance = chain.start
        with progress("Iterations", None) as tick:
            while True:
                following = chain.following(chance)
                chance, start = _padded(chance, len(following)), _padded(chain.start, len(following))
                change = (1 - discount) * start + discount * following - chance
                if np.abs(change).sum() < _SETTLED:
                    return chain.stage(0, chance)
                chance = chance + _DAMPING * change
                tick()

    def reached(self) -> tuple[Situations, list[str]]:
        self.long_run()
        return self._chain().register.listed(), []

    def offers(self, period: int, seen: Situations) -> _Offers:
        self._require(3 * self._luck.table_size(period))
        noise, orders = self._luck[period].shock, self.policy.orders(period, seen).astype(np.int64)
        accepts = np.where(orders > 0, at(self._terms.availability, period)[seen.state], 1.0)
        self._require(seen.rows * noise.chances.shape[1] * 4)
        chances = np.stack([accepts, 1 - accepts], axis=1)[..., None] * noise.chances[seen.state, None]
        origin, refused, step = np.nonzero(chances)
        accepted, shock = orders[origin] * (1 - refused), noise.least[seen.state[origin]] + step
        prices = self.policy.prices(period, seen.take(origin), accepted, shock).astype(np.float64)
        return _Offers(origin.copy(), chances[origin, refused, step], orders[origin], accepted, shock, prices)

    def count_branches(self, period: int, seen: Situations, offers: _Offers) -> int:
        """At most."""
        return int(self._luck[period].demand.widths.max(1)[seen.state[offers.origin]].sum())

    def branch(self, period: int, seen: Situations, offers: _Offers, endings: Register) -> tuple[Any, Floats]:
        """The chance of each ending from each situation, and each situation's expected books."""
        from scipy.sparse import csr_array

        self._require(most := self.count_branches(period, seen, offers))
        self._branches += most
        found = _Branches(
            np.empty(most),
            np.empty(most, np.int32),
            np.zeros(seen.rows + 1, np.int32),
            np.zeros((seen.rows, LEDGER_ENTRIES)),
        )
        if not _branch(self._terms, self._luck[period], period, seen, offers, endings, found):
            raise _too_many()
        used, shape = found.row_ends[-1], (seen.rows, int(endings.size[0]))
        return csr_array((found.chance[:used].copy(), found.ending[:used].copy(), found.row_ends), shape), found.books

    def move_state(self, period: int, endings: Situations) -> tuple[Ints, Floats, Situations]:
        """Each ending's row once for every state that can follow, the chance of that, and the situation then."""
        transition = self._luck[period].transition
        self._require(4 * endings.rows * len(transition))
        origin, state = np.nonzero((transition > 0)[endings.state])
        following = endings.take(origin)
        weight = transition[following.state, state]
        following.state[:] = state
        return origin, weight, following

    def _require(self, branches: float) -> None:
        kept = self._branches if self._stationary else 0
        if self._branches + branches > _MAX_BRANCHES or (kept + branches) * _BYTES_A_BRANCH > self._memory:
            raise _too_many()

    def _chain(self) -> "_Chain":
        self._stationary = self._stationary or _Chain(self)
        return self._stationary

    def _stationary_stages(self, periods: int) -> Iterator[Stage]:
        chain = self._chain()
        chance = chain.start
        for period in range(periods):
            following = chain.following(chance)
            yield chain.stage(period, chance)
            chance = following


class _Chain:
    """A stationary policy's Markov chain. A situation's branches are worked out once it has some chance."""

    def __init__(self, course: EnumeratedEvaluation) -> None:
        self._course = course
        starts, self.start = starts_in_lots(course.policy)
        self.register, self._endings = (Register.like(starts, _MAX_SITUATIONS) for _ in range(2))
        self.register.numbers(starts)
        self._followed = np.zeros(0, bool)
        self._blocks: list[tuple[Ints, Any, Floats]] = []  # situations, their branches and their books
        self._moves: tuple[Ints, Floats, Ints] = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64)
        self._products = 0.0

    def following(self, chance: Floats) -> Floats:
        """The chances a period later, over all the situations met so far."""
        self._followed = _padded(self._followed, len(chance))
        # Waiting until the new situations matter gathers them into a few large blocks.
        if (chance[~self._followed[: len(chance)]]).sum() > _SETTLED / 10:
            self._follow(np.flatnonzero((chance > _NEGLIGIBLE / 1000) & ~self._followed[: len(chance)]))
        chance, ended = _padded(chance, len(self._followed)), np.zeros(self._endings.size[0])
        for rows, matrix, _ in self._blocks:
            ended[: matrix.shape[1]] += chance[rows] @ matrix
            self._products += matrix.nnz + matrix.shape[1] + 30_000
        if self._products > _MAX_PRODUCTS:
            raise _too_many()
        origin, weight, number = self._moves
        following = np.bincount(number, ended[origin] * weight, self.register.size[0])
        return following / following.sum()

    def stage(self, period: int, chance: Floats) -> Stage:
        chance = _padded(chance, int(self.register.size[0]))
        books = np.sum([chance[rows] @ books for rows, _, books in self._blocks], axis=0)
        seen = self.register.listed().take(chance > 0)
        self._course.policy.require_listed(0, seen, chance[chance > 0])
        return Stage(period, seen, chance[chance > 0], Ledger(*books.tolist()))

    def _follow(self, rows: Ints) -> None:
        course, seen, known = self._course, self.register.seen.take(rows), int(self._endings.size[0])
        self._blocks.append((rows, *course.branch(0, seen, course.offers(0, seen), self._endings)))
        self._followed[rows] = True
        origin, weight, following = course.move_state(
            0, self._endings.seen.take(np.arange(known, self._endings.size[0]))
        )
        if ((number := self.register.numbers(following)) == ABSENT).any():
            raise _too_many()
        earlier_origin, earlier_weight, earlier_number = self._moves
        self._moves = (
            np.append(earlier_origin, known + origin),
            np.append(earlier_weight, weight),
            np.append(earlier_number, number),
        )


def _padded(values: Any, size: int) -> Any:
    return values if len(values) >= size else np.append(values, np.zeros(size - len(values), values.dtype))


def _too_many() -> TooManySituationsError:
    return TooManySituationsError("The policy reaches too many situations to list.")


@kernel
def _branch(
    terms: Terms,
    luck: Distributions,
    period: int,
    seen: Situations,
    offers: _Offers,
    endings: Register,
    found: _Branches,
) -> bool:
    """False if the register is full. Demands that end alike, as all beyond the stock do, share one branch."""
    law, used = luck.demand, 0
    for offer, row in enumerate(offers.origin):
        state, price, before = seen.state[row], offers.price[offer], ABSENT
        k = price_index(luck.prices[state], price)
        for step in range(law.widths[state, k]):
            chance = offers.chance[offer] * law.chances[state, k, step]
            if chance == 0:
                continue
            demand, spare = luck.lot * max(offers.shock[offer] + law.least[state, k] + step, 0), endings.size[0]
            copy_row(seen, row, endings.seen, spare)
            move = Move(offers.order[offer], offers.accepted[offer], price, demand, state)
            line = advance(terms, period, endings.seen, spare, move)
            for entry in range(LEDGER_ENTRIES):
                found.books[row, entry] += chance * line[entry]
            ending = number_of_spare(endings, True)
            if ending == ABSENT:
                return False
            if ending == before:
                found.chance[used - 1] += chance
            else:
                found.chance[used], found.ending[used], before = chance, ending, ending
                used += 1
        found.row_ends[row + 1] = used
    return True
