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
from .distribution import PeriodMass, StockProcess
from .net_stock import NetStock, OrderPipeline, long_run_net_stock
from .problem import LineProblem
from .records import StockTable

_DEEPEST_START = 100_000  # of a simulation, where backlog has no end
_ENDLESS = 1e7  # lots of backlog on average, which only a system that is all but singular gives
_BACKLOG_PERIODS = 300  # of the greatest demand: how deep a table of decisions goes then


class LineEvaluation(PolicyEvaluation):
    """A policy's exact evaluation. Under a lead time its ledgers are right, but situations count orders as stock."""

    def __init__(self, policy: Policy, problem: LineProblem) -> None:
        self.policy, self._problem, self._process = policy, problem, StockProcess(policy, problem)

    def stages(self, periods: int) -> Iterator[Stage]:
        model = self._problem.model
        pipeline = OrderPipeline(self._problem) if model.lead_time else None
        for mass in self._process.forward(periods):
            stage = self._stage(mass, pipeline.advance(mass.period, self._ordered(mass)) if pipeline else None)
            if mass.period + 1 == model.horizon:
                last = self._process.following(mass)
                worth = model.costs.terminal.value(last.levels * float(self._problem.lot))
                stage = stage._replace(terminal_value=float((last.table * worth).sum()))
            yield stage

    def long_run(self) -> Stage:
        problem, discount, period = self._problem, self._problem.model.discount, self._problem.period(0)
        shares = self._process.occupancy(discount)
        net = long_run_net_stock(problem, self._ordered(shares.mass)) if problem.lead_time else None
        stage = self._stage(shares.mass, net)
        rates = period.start_cost.backlog_rate + shares.carried * period.end_cost.backlog_rate
        if discount == 1 and shares.excess @ (rates > 0) > _ENDLESS:
            raise InputError("Under this policy backlog grows without end, so it has no average profit. Let it order.")
        # The backlog that the window hides is charged for, and bought when it is cleared.
        shortage_cost = stage.ledger.shortage_cost + float(shares.excess @ rates)
        unit_cost = stage.ledger.unit_cost + float(shares.excess @ ((1 - shares.carried) * period.purchase.unit[:, -1]))
        return stage._replace(ledger=stage.ledger._replace(shortage_cost=shortage_cost, unit_cost=unit_cost))

    def stationary_distribution(self) -> tuple[Situations, Floats]:
        return self._process.situations(self._process.occupancy(1.0, _DEEPEST_START).mass.start)

    def reached(self) -> tuple[Situations, list[str]]:
        problem, deepest = self._problem, _BACKLOG_PERIODS * self._problem.demand(0).greatest + 1
        shares = self._process.occupancy(min(problem.model.discount, 0.999), deepest)
        cut_off = f"Backlog can grow without end; the table stops at {shares.mass.start.low * problem.lot:,}."
        return self._process.reached(shares.mass.decisions), [] if shares.complete else [cut_off]

    def _outcomes(self, mass: PeriodMass) -> list[tuple[Floats, Ints, Ints]]:
        """Return the probability, the level and the price's index: where no order is refused, and where one is."""
        chosen, availability = mass.decisions, self._problem.period(mass.period).purchase.availability
        refused = mass.start.table * (chosen.target > chosen.levels) * (1 - availability[:, None])
        accepted = mass.start.table - refused
        return [(accepted, chosen.target, chosen.price), (refused, chosen.levels, chosen.price_if_undelivered)]

    def _ordered(self, mass: PeriodMass) -> StockTable:
        """Return the distribution of the position once the supplier has answered."""
        low, states = mass.start.low, np.arange(len(mass.start.table))[:, None]
        ordered = np.zeros((len(states), mass.decisions.target.max() - low + 1))
        for probability, level, _ in self._outcomes(mass):
            np.add.at(ordered, (states, level - low), probability)
        return StockTable(low, ordered)

    def _stage(self, mass: PeriodMass, net: NetStock | None) -> Stage:
        """Return the period with the expectation of `advance`'s ledger. Without `net`, orders arrive at once."""
        model, lot, index, chosen = self._problem.model, float(self._problem.lot), mass.period, mass.decisions
        period, costs, outcomes = self._problem.period(index), model.costs, self._outcomes(mass)
        table = period.demand.general
        states = np.arange(len(model.states))[:, None]
        listed = at(model.prices.values, index)
        sizes, (accepted, _, _), opening, left = chosen.target - chosen.levels, outcomes[0], mass.start, mass.left
        band, ordering = np.searchsorted(period.purchase.break_sizes, sizes, "right") - 1, opening.table * (sizes > 0)
        if net:
            opening, left, outcomes = net.opening, net.left, [(net.stocked.table, net.stocked.levels, 0 * states)]

        demand = served = revenue = mean_price = 0.0
        filled = (opening.table * np.maximum(-opening.levels, 0)).sum() * lot
        for probability, level, price in outcomes:
            asked = probability * table.laws.means[states, price] * lot
            met = asked - probability * table.expected_shortfall(states, price, np.maximum(level, 0)) * lot
            demand, served = demand + asked.sum(), served + met.sum()
            filled -= (probability * np.maximum(-level, 0)).sum() * lot
            revenue += (listed[states, price] * (met if period.pricing.loses_sales else asked)).sum()
            mean_price += (listed[states, price] * probability).sum()

        held = left if costs.charged_at_end else opening
        short, closing = held if model.backlogs else left, left.levels * lot
        threshold = at(model.limits.service.threshold, index)[:, None] if model.limits.service else 0
        ledger = Ledger(
            revenue=revenue,
            fixed_cost=(period.purchase.fixed[states, band] * ordering).sum(),
            unit_cost=(period.purchase.unit[states, band] * accepted * sizes).sum(),
            holding_cost=(held.table * costs.holding.cost(index, held.levels * lot)).sum(),
            shortage_cost=(short.table * costs.shortage.cost(index, -short.levels * lot)).sum(),
            waste_cost=0.0,
            price_change_cost=0.0,
            demand=demand,
            served=served,
            issued=served + filled,
            wasted=0.0,
            stock=left.table.sum(0) @ closing.clip(0),
            stockouts=left.table[:, closing < 0].sum(),
            service_met=1 - (left.table * (closing < threshold)).sum(),
            orders=ordering.sum(),
            price=mean_price,
        )
        return Stage(index, *self._process.situations(mass.start), Ledger._make(map(float, ledger)))
