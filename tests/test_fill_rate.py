"""A fill-rate target, and the cost on unmet demand by which it is met."""

import json
from dataclasses import replace

import numpy as np
import pytest
from drawn_wider import configs, dimensions, loaded, situations_in
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_wider import Plain, first_best

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.solver.fill_rate import TargetOptimum, with_unmet_cost
from markov_pricing_inventory.solver.solution import Solution
from markov_pricing_inventory.solver.solve import optimise

SHOP = {
    "horizon": "infinite",
    "prices": [5, 6],
    "demand": {"a": 10, "b": 1, "noise": {"kind": "poisson"}},
    "unmet_demand": "lost",
    "costs": {"fixed": 6, "unit": 4, "holding": 0.3},
    "limits": {"fill_rate": 0.97},
}
BACKLOG = {"unmet_demand": "backlog", "prices": 6}
LEAD_TIME = {"supply": {"lead_time": 2}}
TERMS = ("shelf_life", "pricing", "costs.price_change", "limits.max_price_rise", "limits.max_price_cut")


@pytest.mark.parametrize("on_the_line", [False, True])
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_the_cost_of_joining_the_backlog_against_the_plain_solver(on_the_line, data):
    without = ("lost", "emergency", "limits.service", *(*TERMS, "supply.deliveries") * on_the_line)
    config = data.draw(configs(horizons=(1, 2, 3), without=without))
    assume(dimensions(config) <= 3)
    config["prices"] = config["prices"][: 1 if on_the_line and config["supply"].get("lead_time") else None]
    config["costs"]["shortage"] = data.draw(st.sampled_from([0, 0.4]))
    solution, plain = Solution(optimise(with_unmet_cost(loaded(config), np.array([7.0])), "exact")), Plain(config, 7)
    assert solution.profit == pytest.approx(plain.value(0, plain.start()), abs=1e-8)
    situation = data.draw(situations_in(config, 5)) | {"last_price": None}
    decision, choices = solution.decide(**situation), plain.choices(0, plain.seen(**situation))
    assert (decision.order, decision.value) == (first_best(choices), pytest.approx(max(choices.values()), abs=1e-8))


@pytest.mark.parametrize("discount", [1, 0.95])
@pytest.mark.parametrize("wider", [{}, LEAD_TIME, {"prices": [5, 6], "supply": {"lead_time": 1}}])
def test_an_infinite_horizon_earns_what_it_claims_under_that_cost(wider, discount):
    costs = SHOP["costs"] | {"shortage": 0.25 * (discount < 1)}
    model = with_unmet_cost(mpi.load(SHOP | BACKLOG | wider | {"discount": discount, "costs": costs}), np.array([3.0]))
    optimum = optimise(model, "exact")
    assert EnumeratedEvaluation(optimum, DEFAULT_LIMIT).totals().profit == pytest.approx(optimum.profit, rel=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"unmet_demand": "emergency"},
        BACKLOG,
        BACKLOG | LEAD_TIME,
        {"supply": {"lead_time": 1}, "discount": 0.99, "start": {"inventory": 9}},
        {"horizon": 5, "discount": 0.9, "shelf_life": 2, "costs": SHOP["costs"] | {"price_change": 0.5}},
    ],
)
def test_the_lowest_cost_that_reaches_the_target(changes):
    model = mpi.load(SHOP | changes)
    solution, result = mpi.solve(model), mpi.evaluate(model)
    assert result.fill_rate >= 0.97
    assert solution.profit == pytest.approx(result.profit)
    assert TargetOptimum(model, solution.implied_shortage / 1.01, optimise).fill_rate < 0.97
    free = mpi.solve(replace(model, limits=replace(model.limits, fill_rate=None)))
    assert solution.profit <= solution.upper_bound < free.profit


@pytest.mark.parametrize("unmet_demand", ["lost", "backlog"])
def test_the_bound_is_the_best_of_all_decisions_in_one_period(unmet_demand):
    noise = {"kind": "uniform", "half_width": 3}
    changes = {"horizon": 1, "unmet_demand": unmet_demand, "demand": {"a": 16, "b": 2, "noise": noise}}
    solution = mpi.solve(mpi.load(SHOP | changes | {"costs": {"unit": 4}, "limits": {"fill_rate": "90%"}}))
    price, order = np.array([5, 6])[:, None, None], np.arange(12)[:, None]
    demand = 16 - 2 * price + np.arange(-3, 4)
    unmet = np.maximum(demand - order, 0)
    profit = (price * (demand - unmet * (unmet_demand == "lost")) - 4 * order).mean(2)
    slack = (unmet - 0.1 * demand).mean(2)
    assert solution.upper_bound == pytest.approx((profit - solution.implied_shortage * slack).max())
    assert solution.profit <= profit[slack <= 0].max() <= solution.upper_bound


@pytest.mark.parametrize("changes", [{}, BACKLOG])
def test_the_approximate_method_meets_the_target(changes, monkeypatch):
    monkeypatch.setattr("markov_pricing_inventory.dynamics.policy.Policy.sampled_periods", 40_000)
    model = mpi.load(SHOP | changes | {"supply": {"lead_time": 1}})
    exact, result = mpi.solve(model), mpi.evaluate(model, method="approximate")
    assert (result.method, result.fill_rate >= 0.97) == ("approximate", True)
    assert exact.profit - 0.3 < result.profit < exact.upper_bound + 4 * result.standard_error


def test_a_target_that_is_met_anyway_changes_nothing(paper):
    solution = mpi.solve(mpi.load(paper, overrides={"limits.fill_rate": 0.1}))
    assert (solution.implied_shortage, round(solution.profit, 2)) == (0, 4943.80)
    assert solution.upper_bound == solution.profit


def test_a_target_out_of_reach_is_refused_with_the_most_that_was_reached():
    config = SHOP | {"prices": 6, "demand": {"a": 4}, "limits": {"fill_rate": 0.9, "capacity": 3}}
    with pytest.raises(mpi.InputError, match=r"the most that was reached is 0\.7(5|499)"):
        mpi.solve(mpi.load(config))


def test_the_terminal_says_what_the_target_costs(run):
    data = json.loads(run("solve paper.yaml --set limits.fill_rate=99% --json").stdout)
    text = " ".join(run("solve paper.yaml --set limits.fill_rate=99%").stdout.split())
    assert f"The target costs {4943.80 - data['profit']:.1f}" in text
    assert f"{data['implied_shortage']:.3g} more for each unit" in text
