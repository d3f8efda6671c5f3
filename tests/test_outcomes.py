"""Solving, exact evaluation and simulation are three routes to one answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from drawn import configs, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.solver.solution import optimum_of
from markov_pricing_inventory.studies.breaches import breaches
from markov_pricing_inventory.studies.decisions import decision_rows

COSTS = ("fixed_cost", "unit_cost", "holding_cost", "shortage_cost")


models = configs(breaks=True).map(mpi.load)


def assert_within_error(simulation, profit):
    # Discounted runs are cut off, and an event too rare for the sample leaves no mark on its error.
    assert abs(simulation.mean - profit) <= 4.5 * simulation.standard_error + 1e-3 * max(abs(profit), 10)


@given(models, seeds)
def test_the_three_routes_agree_on_the_optimum(model, seed):
    profit, result = mpi.solve(model).profit, mpi.evaluate(model)
    assert result.profit == pytest.approx(profit, abs=1e-6)
    assert result.revenue - sum(getattr(result, cost) for cost in (*COSTS, "terminal_cost")) == pytest.approx(
        profit, abs=1e-6
    )
    if model.horizon:
        discounted = sum(row["profit"] * model.discount ** row["period"] for row in result.by_period)
        assert discounted - result.terminal_cost == pytest.approx(profit, abs=1e-6)
    optimum = optimum_of(mpi.solve(model))
    stages = optimum.evaluation(optimum).stages(model.horizon or 5)
    assert not [breach for stage in stages for breach in breaches(model, optimum, stage)]
    assert_within_error(mpi.simulate(model, runs=2000, seed=seed), profit)


@given(configs(), seeds, st.data())
def test_no_allowed_rule_beats_the_optimum(config, seed, data):
    config["limits"] = {}
    config["costs"]["terminal"] = {}
    if not isinstance(config["prices"], list):
        config["prices"] = [5, 7]
    rule = pd.DataFrame(
        {
            "state": name,
            "reorder_below": (low := data.draw(st.integers(-3, 10))),
        }
        | {"order_up_to": low + data.draw(st.integers(0, 15)), "price": data.draw(st.sampled_from(config["prices"]))}
        for name in config["states"]
    )
    result, simulation = mpi.evaluate(config, policy=rule), mpi.simulate(config, policy=rule, runs=2000, seed=seed)
    assert result.profit <= result.optimal_profit + 1e-7
    assert result.optimum.profit == pytest.approx(result.optimal_profit, abs=1e-6)
    assert_within_error(simulation, result.profit)
    assert simulation.difference == pytest.approx(simulation.mean - simulation.optimal_mean, abs=1e-8)


@settings(max_examples=settings().max_examples // 2)
@given(models)
def test_our_decision_table_is_the_optimum(model):
    solution = mpi.solve(model)
    rows, warnings = decision_rows(solution, None)
    if not warnings:  # else backlog has no end, and no table is whole
        assert mpi.evaluate(solution.model, policy=pd.DataFrame(rows)).profit == pytest.approx(
            solution.profit, abs=1e-6
        )
    for row in rows[:: len(rows) // 5 + 1]:
        decision = solution.decide(period=row["period"], state=row["state"], inventory=row["inventory"])
        assert (decision.order, decision.price, pytest.approx(decision.value, abs=1e-7)) == (
            row["order"],
            row["price"],
            row["value"],
        )


def test_parts_worked_out_by_hand():
    # Stock 5 meets a demand of 2 or 6, once. What is left, 3 or none, is salvaged at 1.
    demand = {"a": 4, "noise": {"kind": "table", "values": [-2, 2], "probabilities": [0.5, 0.5]}}
    costs = {"fixed": 7, "unit": 3, "holding": 0.5, "shortage": 2, "charged": "end", "terminal": {"salvage": 1}}
    config = {"horizon": 1, "prices": 10, "demand": demand, "costs": costs, "unmet_demand": "lost"}
    result = mpi.evaluate(config, policy=pd.DataFrame([{"reorder_below": 1, "order_up_to": 5}]))
    expected = {"revenue": 35, "fixed_cost": 7, "unit_cost": 15, "holding_cost": 0.75, "shortage_cost": 1}
    expected |= {"terminal_cost": -1.5, "profit": 12.75, "fill_rate": 3.5 / 4, "stockout_probability": 0.5}
    expected |= {"mean_stock": 1.5, "orders": 1, "mean_price": 10}
    assert {name: getattr(result, name) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["chosen_price", "paper"])
@pytest.mark.parametrize("horizon", [24, "infinite"])
def test_a_service_level_shows_up(paper, rule, horizon):
    paper["horizon"] = horizon
    assert mpi.evaluate(paper).service_level < 0.95
    result = mpi.evaluate(paper | {"limits": {"service": {"level": 0.97, "rule": rule}}})
    assert max(row["stockout_probability"] for row in result.by_period) <= 0.03 + 1e-12
    assert result.service_level >= 0.97 - 1e-12


def test_a_broken_limit_is_reported_and_not_repaired(paper):
    rule = pd.DataFrame([{"reorder_at": 19, "order_up_to": 60, "price": 16.5}])
    free, limited = (mpi.evaluate(paper | {"limits": limits}, policy=rule) for limits in ({}, {"capacity": 50}))
    assert set(limited.broken_limits) == {"limits.capacity", "prices"}
    assert limited.profit == pytest.approx(free.profit)
    same = rule.rename(columns={"reorder_at": "reorder_below"}).assign(reorder_below=20)
    assert mpi.evaluate(paper, policy=same).profit == free.profit


def test_our_own_summary_says_that_it_holds_the_price(paper):
    result = mpi.evaluate(paper, policy=mpi.solve(mpi.load(paper)).policy)
    assert 0 < result.gap_percent < 5
    assert any("varies the price with the stock" in warning for warning in result.warnings)


def test_simulation_depends_on_the_seed_alone(paper):
    first, second, other = (
        mpi.simulate(paper, runs=20_000, seed=seed, jobs=jobs) for seed, jobs in ((1, 1), (1, 3), (2, 1))
    )
    assert first == second
    assert first.mean != other.mean
    assert list(first.quantiles.values()) == sorted(first.quantiles.values())


def test_common_random_numbers_narrow_the_difference(paper):
    result = mpi.simulate(paper, policy=mpi.solve(mpi.load(paper)).policy)
    assert result.difference_standard_error < result.standard_error


@settings(max_examples=settings().max_examples // 3)
@given(models)
def test_each_freedom_is_worth_something(model):
    (row,) = mpi.compare(model, breakdown=True).to_dict("records")
    assert not np.isnan(row["fixed_profit"]) or any("fixed price" in warning for warning in row["warnings"])
    ladder = [row["fixed_profit"], row["state_price_profit"], row["profit"]]
    found = [profit for profit in ladder if not np.isnan(profit)]
    assert found == ladder[-len(found) :]  # what has more freedom has an answer too
    assert all(less <= more + 1e-7 for less, more in itertools.pairwise(found))
    if not any("ignores the states" in warning or "breaks" in warning for warning in row["warnings"]):
        assert row["state_blind_profit"] <= row["profit"] + 1e-7
    if model.prices.single:
        assert row["fixed_profit"] == row["after_demand_profit"] == row["profit"]
    settings = settings_of(model)
    if (
        isinstance(settings["prices"], list)
        and settings["demand"]["curve"] != "table"
        and "service" not in settings["limits"]
    ):
        alone = [mpi.solve(mpi.load(settings | {"prices": price})).profit for price in settings["prices"]]
        assert row["fixed_profit"] == pytest.approx(max(alone), abs=1e-7)


def test_ignoring_states_that_are_alike_costs_nothing(paper):
    paper["demand"] = {"a": 60, "b": 2, "noise": {"kind": "uniform", "half_width": 9}}
    paper["costs"] |= {"holding": 2, "shortage": 9}
    (row,) = mpi.compare(paper, breakdown=True).to_dict("records")
    assert row["state_blind_profit"] == pytest.approx(row["profit"])


@pytest.mark.parametrize("affordable", [True, False])
def test_a_rule_that_does_not_fit_the_lot_is_not_rounded_silently(monkeypatch, affordable):
    config = {"horizon": 4, "prices": 10, "demand": {"a": 1000, "noise": {"kind": "normal", "sd": 250}}}
    config |= {"costs": {"fixed": 500, "unit": 4, "holding": 0.3}, "unmet_demand": "lost", "limits": {"capacity": 1000}}
    rule = pd.DataFrame([{"reorder_below": 1, "order_up_to": 1024}])
    monkeypatch.setattr("markov_pricing_inventory.solver.line.optimum._CHECK_WORK", 1e12 * affordable)
    result = mpi.evaluate(config | {"lot": 50}, policy=rule)
    assert any("were rounded" in warning for warning in result.warnings) != affordable
    if affordable:
        assert (result.profit, result.broken_limits) == (mpi.evaluate(config, policy=rule).profit, ("limits.capacity",))


def test_a_policy_frame_may_have_its_keys_in_the_index(paper):
    policy = mpi.solve(mpi.load(paper)).policy
    assert mpi.evaluate(paper, policy=policy.set_index(["period", "state"])) == mpi.evaluate(paper, policy=policy)
