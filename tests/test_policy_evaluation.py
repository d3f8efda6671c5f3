"""Listing and sampling follow one policy to one answer."""

import gc
import weakref

import numpy as np
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics import simulator
from markov_pricing_inventory.dynamics.advance import profit_of
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.dynamics.policy import Policy
from markov_pricing_inventory.dynamics.sampled import SampledEvaluation
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.solver.solve import optimise

LOST_SALES = {
    "horizon": "infinite",
    "unmet_demand": "lost",
    "demand": {"a": 5, "noise": "poisson"},
    "costs": {"holding": 1, "shortage": 4, "charged": "end"},
    "supply": {"lead_time": 2},
}


STEADY = {
    "horizon": "infinite",
    "demand": {"a": 10},
    "costs": {"fixed": 400, "unit": 4, "holding": 0.01, "shortage": 1},
}


class BaseStock(Policy):
    def __init__(self, config, level):
        self.model, self.level = mpi.load(config), level

    def orders(self, period, situations):
        return np.maximum(self.level - situations.position, 0)

    def prices(self, period, situations, accepted, shock):
        return np.zeros(situations.rows)


class Batches(BaseStock):
    def orders(self, period, situations):
        return np.where(situations.position <= 0, self.level, 0)


def test_a_base_stock_rule_costs_what_the_formula_says():
    # Under backlog, stock at the end of a period is the level less three periods' demand: Poisson with a mean of 15.
    from scipy.stats import poisson

    left = 18 - np.arange(100)
    cost = poisson.pmf(np.arange(100), 15) @ np.where(left > 0, left, -4 * left)
    course = EnumeratedEvaluation(BaseStock(LOST_SALES | {"unmet_demand": "backlog"}, 18), DEFAULT_LIMIT)
    assert profit_of(course.long_run().ledger) == pytest.approx(-cost, abs=1e-7)


@pytest.mark.parametrize("discount", [1, 0.999, 0.9])
def test_sampling_agrees_with_listing(discount):
    settings = {"discount": discount, "shelf_life": 2, "supply": {"lead_time": 2, "availability": 0.9}}
    policy = BaseStock(LOST_SALES | settings, 17)
    exact = profit_of(EnumeratedEvaluation(policy, DEFAULT_LIMIT).long_run().ledger) / (
        1 - discount if discount < 1 else 1
    )
    sampled = SampledEvaluation(policy, DEFAULT_LIMIT, 500_000)
    assert sampled.totals().profit == pytest.approx(exact, abs=4 * sampled.standard_error)
    assert sampled.standard_error < 0.005 * abs(exact)


def test_searching_a_law_draws_what_its_table_would(monkeypatch):
    policy = BaseStock(LOST_SALES | {"horizon": 6}, 17)
    tabled = SampledEvaluation(policy, DEFAULT_LIMIT, 6000).totals()
    monkeypatch.setattr(simulator, "_LARGEST_TABLE", 0)
    assert SampledEvaluation(policy, DEFAULT_LIMIT, 6000).totals() == tabled


@pytest.mark.parametrize("discount", [1, 0.9995])
def test_runs_that_order_in_step_are_not_biased_by_where_they_end(discount):
    cycle = np.arange(90)
    costs = 0.01 * (900 - 10 * cycle) * (cycle > 0) + 4000 * (cycle == 0)
    expected = costs.mean() if discount == 1 else costs @ discount**cycle / (1 - discount**90)
    course = SampledEvaluation(Batches(STEADY | {"discount": discount}, 900), DEFAULT_LIMIT, 1000)
    assert -course.totals().profit == pytest.approx(expected, rel=2e-4)


def test_settled_situations_cover_the_cycle_and_the_states_in_their_shares():
    config = STEADY | {"transition": [[0.98, 0.02], [0.06, 0.94]]}
    situations, probability = SampledEvaluation(Batches(config, 300), DEFAULT_LIMIT, 1000).stationary_distribution()
    assert np.bincount(situations.state, probability) == pytest.approx([0.75, 0.25])
    assert np.bincount(situations.inventory // 10, probability) == pytest.approx(np.full(30, 1 / 30), rel=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {"supply": {"lead_time": 0}},
        {},
        {"method": "approximate"},
        {"supply": {"lead_time": {"values": [0, 1], "probabilities": [0.5, 0.5]}}},
        {"supply": {"lead_time": 0}, "transition": [[0.9, 0.1], [0.1, 0.9]], "states_seen": False},
    ],
)
def test_an_optimum_and_its_evaluation_are_freed_without_the_garbage_collector(settings):
    """The command line seldom collects, so a cycle of references would keep a whole study's tables in memory."""

    def used_and_dropped():
        optimum = optimise(mpi.load(LOST_SALES | settings))
        evaluation = optimum.evaluation(optimum)
        list(evaluation.stages(1))
        return weakref.ref(optimum), weakref.ref(evaluation)

    used_and_dropped()  # the compiler's own cycles hold on to its callers
    gc.disable()
    try:
        assert [reference() for reference in used_and_dropped()] == [None, None]
    finally:
        gc.enable()
