"""Named policies, and a solution or a function as a policy."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from test_wider_studies import LEAD_TIME, SHOP, wider_models

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics import enumerated, sampled
from markov_pricing_inventory.studies import rule_ranking, rule_table, trial
from markov_pricing_inventory.studies.given_policies import FunctionPolicy
from markov_pricing_inventory.studies.results import results_of
from markov_pricing_inventory.studies.rule_ranking import RulePolicy
from markov_pricing_inventory.studies.rule_table import TableRanking
from markov_pricing_inventory.studies.trial import Trial

ZIPKIN = {"horizon": "infinite", "unmet_demand": "lost", "demand": {"a": 5, "noise": "poisson"}}
ZIPKIN |= {"costs": {"holding": 1, "shortage": 4, "charged": "end"}, "supply": {"lead_time": 2}}
SMALL = {"horizon": 5, "unmet_demand": "lost", "demand": {"a": 2, "noise": {"kind": "uniform", "half_width": 2}}}
SMALL |= {"costs": {"fixed": 2, "holding": 1, "shortage": 6, "charged": "end"}, "supply": {"lead_time": 1}}


def rule(s, level, cap=None, price=None):
    """An order rule written out plainly."""

    def decide(inventory, on_order):
        position = inventory + sum(on_order)
        return min(level - position, 10**6 if cap is None else cap) * (position < s), price

    return decide


def profit(model, policy):
    return mpi.evaluate(model, policy=policy, optimum=False).profit


@pytest.mark.parametrize(("name", "cost"), [("base_stock", 4.64), ("constant_order", 5.27), ("myopic", 4.56)])
def test_zipkins_costs_of_heuristics(name, cost):
    """Zipkin (2008), Operations Research 56(5), at a lead time of 2."""
    assert -profit(ZIPKIN, name) == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("overrides", [{}, {"unmet_demand": "backlog"}, {"limits.fill_rate": 0.78}])
def test_with_one_state_a_rule_is_the_best_of_all(overrides):
    model, target = mpi.load(SMALL, overrides=overrides), overrides.get("limits.fill_rate", 0)
    numbers = [(s, level, cap) for level in range(5, 9) for s in range(4, level + 1) for cap in (3, 4, None)]
    results = {each: mpi.evaluate(model, policy=rule(*each), optimum=False) for each in numbers}
    families = {
        "base_stock": lambda s, level, cap: s == level and cap is None,
        "capped_base_stock": lambda s, level, cap: s == level,
        "s_S": lambda s, level, cap: cap is None,
        "capped_s_S": lambda s, level, cap: True,
    }
    for name, holds in families.items():
        found = mpi.evaluate(model, policy=name)
        assert (
            found.profit
            >= max(r.profit for each, r in results.items() if holds(*each) and r.fill_rate >= target) - 1e-9
        )
        s, level, cap, _ = found.parameters["1"].values()
        assert (found.profit, found.broken_limits) == (pytest.approx(profit(model, rule(s, level, cap))), ())


@settings(max_examples=settings().max_examples // 6)
@given(wider_models)
def test_the_shared_table_scores_rules_as_their_own_evaluations_do(model):
    trial = Trial(model, None, 1, 10**9, with_optimum=False)
    numbers = np.array([[[s, 7, cap, 6], [s + 2, 9, np.inf, price]] for s, cap, price in [(3, 4, 6), (5, np.inf, 7)]])
    for score, own in zip(TableRanking(trial, 1e9).scores(numbers, -np.inf), numbers, strict=True):
        result = results_of(RulePolicy.single(model, 1, own), trial, 1)
        (alone,) = TableRanking(trial, 1e9).scores(own[None], -np.inf)
        assert alone <= rule_ranking.BROKEN if result.broken_limits else alone == pytest.approx(result.profit, abs=1e-5)
        assert score <= rule_ranking.BROKEN if result.broken_limits else np.isfinite(score)


def test_a_family_earns_no_less_than_those_within_it_or_the_optimums_own_numbers():
    solution = mpi.solve(mpi.load(LEAD_TIME))
    names = ["base_stock", "capped_base_stock", "s_S", "capped_s_S", "fixed_price", "price_by_state", "ignore_states"]
    earned = mpi.study({"config": LEAD_TIME, "policies": names}).set_index("policy").profit.round(9)
    assert earned.base_stock <= min(earned.capped_base_stock, earned.s_S)
    assert max(earned.capped_base_stock, earned.s_S) <= earned.capped_s_S <= solution.profit
    assert earned.s_S >= profit(LEAD_TIME, solution.policy)
    (row,) = mpi.compare(LEAD_TIME, breakdown=True).itertuples()
    assert earned[names[4:]].tolist() == pytest.approx(
        [row.fixed_profit, row.state_price_profit, row.state_blind_profit]
    )


def test_rules_keep_to_the_limits():
    limits = {"order_multiple": 2, "min_order": 3, "capacity": 12, "service": {"level": 0.95}, "max_price_rise": 0}
    assert mpi.evaluate(SHOP | {"limits": limits}, policy="capped_s_S").broken_limits == ()
    assert mpi.evaluate(SHOP | {"limits": limits}, policy="myopic").broken_limits == ()
    with pytest.raises(mpi.InputError, match="growing without end"):
        mpi.evaluate(ZIPKIN | {"unmet_demand": "backlog"}, policy="constant_order")


def test_rules_order_whole_lots_as_the_optimum_does():
    found, expected = (mpi.evaluate(SHOP | {"lot": 2, "limits": {"order_multiple": n}}, policy="s_S") for n in (3, 6))
    assert found.profit == pytest.approx(expected.profit)
    assert found.gap_percent >= 0


def test_a_profit_that_is_zero_but_for_rounding_has_no_percentages():
    idle = {"horizon": "infinite", "demand.a": 0, "shelf_life": 2, "unmet_demand": "backlog", "start.inventory": 40}
    model = mpi.load(SHOP, overrides=idle | {"limits.max_price_rise": 0, "demand.noise.half_width": 0})
    result = mpi.evaluate(model, policy="myopic")
    assert (result.optimal_profit, result.gap_percent) == (pytest.approx(0, abs=1e-9), None)
    assert mpi.compare(model).gain_percent.isna().all()


def test_rules_that_cannot_be_listed_are_simulated_and_say_so(monkeypatch):
    exact = profit(SMALL, "s_S")
    monkeypatch.setattr(rule_table, "_MAX_STOCKS", 5)
    result = mpi.evaluate(SMALL, policy="s_S")
    assert (result.profit, result.standard_error) == (pytest.approx(exact), None)
    assert any("ranked by simulation" in warning for warning in result.warnings)


@pytest.mark.parametrize("overrides", [{}, {"supply.lead_time": 3, "discount": 0.9, "costs.charged": "start"}])
def test_myopic_and_base_stock_are_optimal_under_backlog_without_a_fixed_cost(overrides):
    model = mpi.load(ZIPKIN, overrides={"unmet_demand": "backlog", "costs.unit": 3} | overrides)
    assert [mpi.evaluate(model, policy=name).gap_percent for name in ("myopic", "base_stock")] == pytest.approx(
        [0, 0], abs=1e-5
    )


@pytest.mark.parametrize(
    "overrides",
    [
        {"unmet_demand": "emergency", "supply.availability": 0.8},
        {"shelf_life": {"periods": 3, "issue": "newest_first"}, "start.inventory": 3, "start.ages": [1, 2]},
        {"shelf_life": 2, "start.inventory": 4, "costs.price_change": 0.6, "start.price": 5},
        {"shelf_life": 1},
    ],
)
def test_myopic_is_the_optimum_of_one_period_that_ends_at_the_unit_cost(overrides):
    costs = {"horizon": 1, "costs.charged": "end", "costs.waste": 1, "costs.terminal": {"salvage": 2, "shortage": 2}}
    costs["demand.noise.half_width"] = 3
    assert mpi.evaluate(mpi.load(SHOP, overrides=costs | overrides), policy="myopic").gap_percent == 0


def test_myopic_sees_stock_expire_during_the_lead_time():
    overrides = {"horizon": 3, "supply.lead_time": 2, "shelf_life": 2, "costs.fixed": 0}
    model = mpi.load(SMALL, overrides=overrides | {"start": {"inventory": 3, "on_order": [6, 3]}})
    assert mpi.evaluate(model, policy="myopic").gap_percent == 0  # its first order is the only one to arrive


def test_policies_under_a_lead_time_that_varies():
    def varying(chance):
        law = {"values": [1, 2], "probabilities": [chance, 1 - chance]}
        return mpi.load(SMALL, overrides={"horizon": "infinite", "supply.lead_time": law})

    found = mpi.evaluate(varying(0.5), policy="s_S")
    s, level, _, _ = found.parameters["1"].values()
    nearby = [profit(varying(0.5), rule(s + down, level + up)) for down in (-1, 0, 1) for up in (-1, 0, 1)]
    assert found.profit == pytest.approx(max(nearby))
    fixed = mpi.load(SMALL, overrides={"horizon": "infinite", "supply.lead_time": 2})
    assert profit(varying(1e-6), "myopic") == pytest.approx(profit(fixed, "myopic"), abs=1e-4)
    law = {"values": [0, 3], "probabilities": [0.7, 0.3]}
    assert 0 < mpi.evaluate(mpi.load(SMALL, overrides={"supply.lead_time": law}), policy="myopic").gap_percent < 50


def test_a_solution_in_another_model():
    own, dearer = (mpi.solve(mpi.load(LEAD_TIME, overrides={"K": fixed})) for fixed in (3, 30))
    assert mpi.evaluate(LEAD_TIME, policy=own).gap_percent == pytest.approx(0, abs=1e-6)
    result = mpi.evaluate(LEAD_TIME, policy=dearer)
    assert result.profit == pytest.approx(dearer.profit + 27 * result.orders)
    for overrides in ({"supply.lead_time": 1}, {"shelf_life": 2}, {"states": ["a", "b"]}):
        with pytest.raises(mpi.InputError, match="does not fit"):
            mpi.evaluate(mpi.load(LEAD_TIME, overrides=overrides), policy=own)
    with pytest.raises(mpi.InputError, match="horizon: 4 there, and infinite here"):
        mpi.evaluate(SHOP | {"horizon": "infinite"}, policy=mpi.solve(mpi.load(SHOP)))


@pytest.mark.parametrize("overrides", [{"pricing": "after_demand"}, {"supply.availability": 0.7, "shelf_life": 3}])
def test_decide_as_a_function_is_the_optimum(overrides):
    model = mpi.load(SHOP, overrides=overrides | {"horizon": 2})
    assert mpi.evaluate(model, policy=mpi.solve(model).decide).gap_percent == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("price", [None, 6.25])
def test_a_function_is_treated_as_a_file_is(price):
    config = SHOP | {"limits": {"max_order": 5}}
    table = pd.DataFrame([{"reorder_below": 3, "order_up_to": 8, "price": price}])
    results = [mpi.evaluate(config, policy=policy) for policy in (table, rule(3, 8, price=price))]
    assert results[0].profit == pytest.approx(results[1].profit)
    assert set(results[1].broken_limits) == {"limits.max_order", *["prices"] * bool(price)}
    assert len({mpi.simulate(config, policy=policy, runs=20).mean for policy in (table, rule(3, 8, price=price))}) == 1


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda stock: 1, "needs stock"),
        (lambda inventory: 3 - inventory - 4, r"inventory=0\) returned -1"),
        (lambda: 2.5, "whole order"),
        (lambda state: {}[state], "raised KeyError"),
        ("base_stok", "Did you mean base_stock"),
        ("rule.py:mine", "only --policy"),
    ],
)
def test_a_bad_policy(function, words):
    with pytest.raises(mpi.InputError, match=words):
        mpi.evaluate(SHOP, policy=function)


def test_a_function_that_piles_up_stock_has_no_average_profit(monkeypatch):
    monkeypatch.setattr(enumerated, "_MAX_BRANCHES", 1e4)
    monkeypatch.setattr(sampled, "_LONGEST_WARM_UP", 20)
    monkeypatch.setattr(FunctionPolicy, "sampled_periods", 3000)
    with pytest.raises(mpi.InputError, match="stock grows without end"):
        profit(ZIPKIN, lambda: 7)


def test_the_optimum_is_not_solved_unless_it_is_needed(monkeypatch):
    monkeypatch.setattr(trial, "solve", None)
    for policy in ("myopic", rule(3, 8, price=6), pd.DataFrame([{"reorder_below": 3, "order_up_to": 8, "price": 6}])):
        result = mpi.evaluate(SHOP, policy=policy, optimum=False)
        assert (result.optimal_profit, result.gap_percent, result.optimum) == (None, None, None)
        assert mpi.simulate(SHOP, policy=policy, optimum=False, runs=5).difference is None


def test_results_in_lots_say_so_without_the_optimum_too():
    for study in (mpi.evaluate, mpi.simulate):
        assert "lots of 2, so" in " ".join(study(SHOP | {"lot": 2}, policy="myopic", optimum=False).warnings)


def test_policies_on_the_command_line(run):
    Path("small.json").write_text(json.dumps(SMALL))
    Path("mine.py").write_text("def up_to(inventory, on_order):\n    return max(5 - inventory - on_order[0], 0)\n")
    assert "cost of your policy" in run("evaluate small.json --policy mine.py:up_to --no-optimum --plot").stdout
    assert "Did you mean up_to" in run("evaluate small.json --policy mine.py:upto", status=2).stderr
    named = json.loads(run("evaluate small.json --policy s_S --json").stdout)
    simple = json.loads(run("solve small.json --simple-rule --json").stdout)["simple_rule"]
    assert (simple["profit"], simple["parameters"]) == (named["profit"], named["parameters"])
    assert profit(SMALL, "results/small/solve/simple_rule.csv") == pytest.approx(named["profit"])
    run("simulate small.json --policy s_S --runs 10")
    assert json.loads(pd.read_csv("results/small/simulate/simulation.csv").parameters[0]) == named["parameters"]
    Path("s_S").write_text("reorder_below,order_up_to\n1,1\n")  # a file of that name wins
    assert json.loads(run("evaluate small.json --policy s_S --json").stdout)["parameters"] is None


def test_a_model_without_prices_shows_costs(run):
    Path("small.json").write_text(json.dumps(SMALL))
    commands = ("solve", "evaluate --policy base_stock", "simulate", "compare --breakdown", "sweep --param K", "batch")
    for command, number in zip(commands, itertools.count()):
        shown = run(f"{command} small.json --format markdown --out {number}").stdout
        shown += "".join(path.read_text() for path in Path(str(number)).glob("*.md"))
        assert "cost" in shown
        assert "profit" not in shown, command
    assert f"{-mpi.solve(mpi.load(SMALL)).profit:.2f}" in shown
    assert pd.read_csv("5/summary.csv").profit[0] < 0
    assert "expected cost from now on" in run("recommend small.json --inventory 0").stdout
