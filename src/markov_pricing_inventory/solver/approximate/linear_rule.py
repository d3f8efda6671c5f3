"""A linear order rule for stock that is sold newest first, tuned by simulation.

The programme takes what an order leaves to be sold next. Sold newest first, it lies under the following order and often
expires, which no single age can stand for. So the lookahead is tried against the rule

    wanted = a q - sum over k of w_k x_k,   which is ordered if it is at least t q

where q is the lookahead's order for an empty shelf in that period and state, and x holds the stock of each age, each
open order and the backlog. The cross-entropy method finds a, w and t (Rubinstein, 1999).
"""

import math
from collections.abc import Callable

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.situation import Situations, make_situations
from ...runtime.arrays import Bools, Floats, Ints
from .profit import ProfitEstimator

_GENERATIONS, _CANDIDATES, _ELITE = 18, 32, 8  # the best few of each generation set the next one's centre and spread
_PERIODS_A_CANDIDATE, _PILOT_PERIODS, _CHECKED_PERIODS = 6000, 5000, 20_000  # simulated, over all runs
_FEWEST_RUNS, _FEWEST_CHECKED_RUNS = 4, 30  # the check needs enough for a standard error
_MOST_ENTRIES = 100_000  # a run's periods times the rule's weights. Beyond that, tuning is slow and finds little
_FIRST_SD, _FIRST_SD_OF_SHARES = 0.3, 0.1  # the first generation's spread: of each w, and of a and t
_SMOOTHING = 0.6  # the share of the spread that a generation keeps, so that it does not shrink too soon
_REACH = 1.5  # times the most stock that the pilot held. The rule knows nothing of more
_PILOT_MOST = 0.99  # the quantile that counts as that most
_SMALL_ORDER = 0.05  # the quantile of the pilot's orders, as shares of q, from which t starts
_CLEAR_GAIN = 2  # standard errors
_FIRST_SEED = 200


class LinearRule(Policy):
    """One rule for each row of `numbers`, which is a, w and t. The situations are shared out between them in blocks."""

    def __init__(self, lookahead: Policy) -> None:
        self.model, self._lookahead = lookahead.model, lookahead
        self._when_empty: dict[int, Ints] = {}  # q, by period and state
        self._usual_prices: dict[int, Floats] = {}  # by period and state, which is all that tuning can afford
        self.numbers, self._reach = np.zeros((1, 0)), math.inf

    def orders(self, period: int, situations: Situations) -> Ints:
        features = self._features(period, situations)
        numbers = self.numbers.repeat(situations.rows // len(self.numbers), 0)
        wanted = (features * numbers[:, :-1]).sum(1)
        wanted = np.rint(wanted * (wanted >= numbers[:, -1] * features[:, 0])).astype(np.int64)
        return self.model.limits.allowed_order(period, situations.state, situations.position, wanted)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        return self._usual_prices[period][situations.state]

    def covers(self, situations: Situations) -> Bools:
        """Return which situations are like those that the rule was tuned in."""
        return _size(situations) <= self._reach

    def tune(self, estimator: ProfitEstimator) -> None:
        """Start from a regression on the lookahead's own orders, and improve the numbers on common random draws."""
        features, orders = self._pilot(estimator)
        has_fixed_cost = bool(self.model.costs.tariff.fixed.any())
        fitted = (orders > 0) if has_fixed_cost else (features[:, 0] > 0)
        start = np.linalg.lstsq(features[fitted], orders[fitted], rcond=1e-6)[0]
        least = np.quantile(orders[fitted] / features[fitted, 0].clip(1), _SMALL_ORDER) if fitted.any() else 0
        centre, usual = np.append(start, least * has_fixed_cost), features.mean(0)
        sd = np.r_[_FIRST_SD_OF_SHARES, _FIRST_SD * (usual[1:] != 0), _FIRST_SD_OF_SHARES * has_fixed_cost]
        random, runs = np.random.default_rng(0), max(_PERIODS_A_CANDIDATE // len(estimator.weights), _FEWEST_RUNS)
        for generation in range(_GENERATIONS):
            steps = sd * random.standard_normal((_CANDIDATES, len(sd)))
            self.numbers = (centre + steps).clip(0)
            # A weight's step is offset in a, so that it changes how orders answer to the stock and not their mean.
            self.numbers[:, 0] -= (self.numbers - centre)[:, 1:-1] @ usual[1:] / max(usual[0], 1e-9)
            profits = estimator.simulate(self, runs, _FIRST_SEED + 1 + generation, _CANDIDATES)[0]
            elite = np.argsort(-profits.reshape(_CANDIDATES, -1).mean(1), kind="stable")[:_ELITE]
            centre = self.numbers[elite].mean(0)
            sd = _SMOOTHING * sd + (1 - _SMOOTHING) * np.sqrt(np.square(steps[elite]).mean(0))
        self.numbers = centre[None]

    def _features(self, period: int, situations: Situations) -> Floats:
        """Return q and -x. The backlog counts as negative stock."""
        if period not in self._when_empty:
            shelves = make_situations(self.model, np.arange(len(self.model.states)), 0)
            self._when_empty[period] = self._lookahead.orders(period, shelves)
        empty = self._when_empty[period][situations.state]
        return np.column_stack([empty, -situations.ages, -situations.on_order, -situations.inventory.clip(max=0)]) * 1.0

    def _pilot(self, estimator: ProfitEstimator) -> tuple[Floats, Ints]:
        """Play the lookahead, note its usual prices and stock, and return its features and orders."""
        model, runs = self.model, max(_PILOT_PERIODS // len(estimator.weights), _FEWEST_RUNS)
        simulator, features, orders, sizes = estimator.simulator(self._lookahead, runs, _FIRST_SEED), [], [], []
        charged: dict[int, list[Floats]] = {}
        for number in range(len(estimator.weights)):
            period, situations = number if model.horizon else 0, simulator.situations.take(np.arange(runs))
            outcomes, _ = simulator.step(number, with_ledger=False)
            features.append(self._features(period, situations))
            orders.append(outcomes.orders)
            sizes.append(_size(situations))
            charged.setdefault(period, []).append(np.column_stack([situations.state, outcomes.prices]))
        for period, pairs in charged.items():
            (states, prices), usual = np.concatenate(pairs).T, []
            for state in range(len(model.states)):
                wanted = np.median(prices[states == state] if state in states else prices)
                allowed = model.prices.allowed(period, state)
                usual.append(allowed[np.abs(allowed - wanted).argmin()])
            self._usual_prices[period] = np.array(usual)
        self._reach = _REACH * float(np.quantile(sizes, _PILOT_MOST))
        return np.concatenate(features), np.concatenate(orders)


def better_rule(
    lookahead: Policy, following: Callable[[LinearRule], Policy], estimator: ProfitEstimator
) -> LinearRule | None:
    """Return a tuned rule if the policy `following` it clearly beats the lookahead on fresh draws, and else None."""
    model, periods = lookahead.model, len(estimator.weights)
    if periods * (model.kept_ages + model.lead_time) > _MOST_ENTRIES:
        return None
    (rule := LinearRule(lookahead)).tune(estimator)
    runs = max(min(_CHECKED_PERIODS, lookahead.sampled_periods) // periods, _FEWEST_CHECKED_RUNS)
    with_rule, without = (estimator.simulate(each, runs, _FIRST_SEED - 1)[0] for each in (following(rule), lookahead))
    gains = with_rule - without
    return rule if gains.mean() > _CLEAR_GAIN * gains.std(ddof=1) / math.sqrt(runs) else None


def _size(situations: Situations) -> Ints:
    return np.abs(situations.inventory) + situations.on_order.sum(1)
