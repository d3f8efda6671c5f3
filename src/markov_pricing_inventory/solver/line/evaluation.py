"""Exact policy evaluation where stock is one number: faster than `dynamics/enumerated.py`, with unbounded backlog."""

from collections.abc import Iterator

import numpy as np

from ...dynamics.advance import Ledger
from ...dynamics.policy import Policy
from ...dynamics.policy_evaluation import PolicyEvaluation, Stage
from ...dynamics.situation import Situations
from ...errors import InputError
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from .distribution import Moment, following, forward, occupancy, reached
from .problem import Problem
from .rule import Rule
from .shelf import Pipeline, Shelf, Stock, long_run_shelf

_DEEPEST_START = 100_000
_BACKLOG_PERIODS = 300  # of the greatest demand, where backlog has no end


class LineEvaluation(PolicyEvaluation):
    """Under a lead time its books are exact, but its situations have all that is on order as stock."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self.policy, self._problem, self._rule = policy, problem, Rule(policy, problem)

    def stages(self, periods: int) -> Iterator[Stage]:
        model = self._problem.model
        pipeline = Pipeline(self._problem) if model.lead_time else None
        for moment in forward(self._rule, periods):
            stage = self._stage(moment, pipeline.shelf(moment.index, self._ordered(moment)) if pipeline else None)
            if moment.index + 1 == model.horizon:
                low, mass = following(self._rule, moment)
                worth = model.costs.terminal.value((low + np.arange(mass.shape[1], dtype=float)) * self._problem.lot)
                stage = stage._replace(closing_worth=float((mass * worth).sum()))
            yield stage

    def long_run(self) -> Stage:
        discount, period = self._problem.model.discount, self._problem.period(0)
        shares, shelf = occupancy(self._rule, discount), None
        if self._problem.lead_time:
            shelf = long_run_shelf(self._problem, self._ordered(shares.moment))
        stage = self._stage(shares.moment, shelf)
        rates = period.start_cost.backlog_rate + shares.carried * period.end_cost.backlog_rate
        if discount == 1 and shares.excess @ (rates > 0) > 1e7:
            raise InputError("Under this policy backlog grows without end, so it has no average profit. Let it order.")
        books = stage.books._replace(
            shortage_cost=stage.books.shortage_cost + float(shares.excess @ rates),
            unit_cost=stage.books.unit_cost
            + float(shares.excess @ ((1 - shares.carried) * period.ordering.unit[:, -1])),
        )
        return stage._replace(books=books)

    def settled(self) -> tuple[Situations, Floats]:
        moment = occupancy(self._rule, 1.0, _DEEPEST_START).moment
        return self._rule.situations(moment.decisions.low, moment.mass)

    def reached(self) -> tuple[Situations, list[str]]:
        problem = self._problem
        shares = occupancy(
            self._rule, min(problem.model.discount, 0.999), _BACKLOG_PERIODS * problem.demand(0).greatest + 1
        )
        decisions = shares.moment.decisions
        cut_off = f"Backlog can grow without end; the table stops at {decisions.low * problem.lot:,}."
        seen, _ = self._rule.situations(decisions.low, reached(self._rule, decisions).astype(float))
        return seen, [] if shares.complete else [cut_off]

    def _stage(self, moment: Moment, shelf: Shelf | None) -> Stage:
        books = self._books(moment, shelf)
        return Stage(moment.index, *self._rule.situations(moment.decisions.low, moment.mass), books)

    def _outcomes(self, moment: Moment) -> list[tuple[Floats, Ints, Ints]]:
        """The mass, the level and the price's index: where an order is accepted or none is placed, and where not."""
        chosen, availability = moment.decisions, self._problem.period(moment.index).ordering.availability
        refused = moment.mass * (chosen.target > chosen.levels) * (1 - availability[:, None])
        stays = np.broadcast_to(chosen.levels, refused.shape)
        return [(moment.mass - refused, chosen.target, chosen.price), (refused, stays, chosen.price_if_undelivered)]

    def _ordered(self, moment: Moment) -> Stock:
        low, states = moment.decisions.low, np.arange(len(moment.mass))[:, None]
        ordered = np.zeros((len(states), moment.decisions.target.max() - low + 1))
        for mass, level, _ in self._outcomes(moment):
            np.add.at(ordered, (states, level - low), mass)
        return Stock(low, ordered)

    def _books(self, moment: Moment, shelf: Shelf | None) -> Ledger:
        """Without a `shelf`, orders arrive at once."""
        model, lot, index, chosen = self._problem.model, self._problem.lot, moment.index, moment.decisions
        period, costs, outcomes = self._problem.period(index), model.costs, self._outcomes(moment)
        table, states = period.demand.banded, np.arange(len(moment.mass))[:, None]
        sizes, (accepted, _, _) = chosen.target - chosen.levels, outcomes[0]
        band, ordering = np.searchsorted(costs.tariff.sizes, sizes * lot, "right") - 1, moment.mass * (sizes > 0)
        opening, left = Stock(chosen.low, moment.mass), Stock(moment.left_low, moment.left)
        if shelf:
            opening, left, levels = shelf.opening, shelf.left, shelf.stocked.levels.astype(np.int64)
            outcomes = [(shelf.stocked.mass, levels, 0 * states)]

        demand = served = revenue = mean_price = 0.0
        filled = (opening.mass * np.maximum(-opening.levels, 0)).sum() * lot
        for mass, level, price in outcomes:
            asked = mass * table.laws.means[states, price] * lot
            met = asked - mass * table.expected_shortfall(states, price, np.maximum(level, 0)) * lot
            demand, served = demand + asked.sum(), served + met.sum()
            filled -= (mass * np.maximum(-level, 0)).sum() * lot
            revenue += (period.prices[states, price] * (met if period.offer.loses_sales else asked)).sum()
            mean_price += (period.prices[states, price] * mass).sum()

        held = left if costs.charged_at_end else opening
        short, closing = held if model.backlogs else left, left.levels * lot
        threshold = at(model.limits.service.threshold, index)[:, None] if model.limits.service else 0
        books = Ledger(
            revenue=revenue,
            fixed_cost=(period.ordering.fixed[states, band] * ordering).sum(),
            unit_cost=(period.ordering.unit[states, band] * accepted * sizes).sum(),
            holding_cost=(held.mass * costs.holding.cost(index, held.levels * lot)).sum(),
            shortage_cost=(short.mass * costs.shortage.cost(index, -short.levels * lot)).sum(),
            waste_cost=0.0,
            price_change_cost=0.0,
            demand=demand,
            served=served,
            issued=served + filled,
            wasted=0.0,
            stock=left.mass.sum(0) @ closing.clip(0),
            stockouts=left.mass[:, closing < 0].sum(),
            service_met=1 - (left.mass * (closing < threshold)).sum(),
            orders=ordering.sum(),
            price=mean_price,
        )
        return Ledger._make(map(float, books))
