"""Every study and command on models with lead times, shelf life and trading terms."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics import enumerated
from markov_pricing_inventory.dynamics.policy import Policy
from markov_pricing_inventory.errors import ConvergenceError
from markov_pricing_inventory.solver.solve import optimise
from markov_pricing_inventory.studies import price_search
from markov_pricing_inventory.studies.decisions import decision_rows

SHOP = {
    "horizon": 4,
    "states": ["slow", "busy"],
    "transition": [[0.7, 0.3], [0.4, 0.6]],
    "prices": [5, 6, 7],
    "demand": {"a": [6.5, 9], "b": [0.7, 0.9], "noise": {"kind": "uniform", "half_width": 1}},
    "unmet_demand": "lost",
    "costs": {"fixed": 3, "unit": 2, "holding": 0.4, "shortage": 3, "terminal": {"shortage": 3}},
}
CHOICES = {
    "horizon": ["infinite"],
    "discount": [0.9],
    "unmet_demand": ["backlog", "emergency"],
    "supply.lead_time": [1, 2],
    "supply.availability": [0.8],
    "shelf_life": [1, 2, {"periods": 3, "issue": "newest_first"}],
    "pricing": ["after_demand"],
    "costs.charged": ["end"],
    "costs.waste": [1],
    "costs.price_change": [0.6],
    "costs.breaks": [[{"from": 5, "unit": 1.6}, {"from": 8, "fixed": 0}]],
    "limits.max_price_rise": [0, 1],
    "limits.order_multiple": [2],
    "limits.capacity": [14],
    "start.price": [6.5],
}
wider_models = (
    st.fixed_dictionaries({}, optional={key: st.sampled_from(values) for key, values in CHOICES.items()})
    .map(lambda chosen: mpi.load(SHOP, overrides=chosen))
    .filter(lambda model: model.beyond_the_paper and (model.horizon or not model.backlogs))
)
some_examples = settings(max_examples=settings().max_examples // 3)
LEAD_TIME = SHOP | {"horizon": "infinite", "supply": {"lead_time": 2}}


@some_examples
@given(wider_models)
def test_solving_evaluating_and_simulating_agree(model):
    profit, result, simulation = mpi.solve(model).profit, mpi.evaluate(model), mpi.simulate(model, runs=1000)
    assert (result.profit, result.standard_error) == (pytest.approx(profit, abs=1e-6), None)
    costs = [getattr(result, name) for name in vars(result) if name.endswith("_cost")]
    assert result.revenue - sum(costs) == pytest.approx(profit, abs=1e-6)
    assert simulation.mean == pytest.approx(profit, abs=4.5 * simulation.standard_error + 1e-4)


@some_examples
@given(wider_models)
def test_the_decision_table_reads_back_as_the_optimum(model):
    solution = mpi.solve(model)
    rows, _ = decision_rows(solution, None)
    result = mpi.evaluate(model, policy=pd.DataFrame(rows))
    assert (result.profit, result.broken_limits) == (pytest.approx(solution.profit, abs=1e-6), ())
    for row in rows[:: len(rows) // 4 + 1]:
        situation = {
            "period": row["period"],
            "inventory": row["inventory"],
            "on_order": [value for key, value in row.items() if key.startswith("due_")],
            "ages": [value for key, value in row.items() if key.startswith("age_")] or None,
            "last_price": None if np.isnan(row.get("last_price", np.nan)) else row["last_price"],
        }
        decision = solution.decide(state=row["state"], **situation)
        assert (decision.order, decision.value) == (row["order"], pytest.approx(row["value"], abs=1e-7))
        assert decision.order_up_to == row["inventory"] + sum(situation["on_order"]) + row["order"]
        assert decision.price == (None if model.prices_after_demand else row["price"])
        shock = {"shock": 1} if model.prices_after_demand else {}
        known = solution.decide(state=row["state"], **situation, **shock)
        certain = solution.decide_under(probabilities={row["state"]: 1}, **situation, **shock)
        assert (certain.order, certain.price) == (decision.order, known.price)
        assert certain.value == pytest.approx(decision.value, abs=1e-6)


def test_a_table_of_reorder_points_counts_what_is_on_order():
    config = LEAD_TIME | {"states": ["any"], "transition": [[1]], "prices": 6, "demand": {"a": 4}}
    result = mpi.evaluate(config, policy=pd.DataFrame([{"reorder_below": 12, "order_up_to": 12}]))
    # From empty it orders 12 at once, and then what has been sold.
    assert [row["orders"] for row in result.by_period[:5]] == [1, 0, 0, 1, 1]
    assert (result.fill_rate, result.unit_cost) == (pytest.approx(1), pytest.approx(8))


def test_waste_is_counted():
    config = {"horizon": "infinite", "prices": 6, "demand": {"a": 8}, "unmet_demand": "lost", "shelf_life": 1}
    result = mpi.evaluate(config | {"costs": {"unit": 1, "waste": 0.5}, "limits": {"order_multiple": 10}})
    assert (result.waste_rate, result.waste_cost, result.profit) == pytest.approx((0.2, 1, 37))


def test_evaluate_says_when_it_samples(monkeypatch):
    exact = mpi.evaluate(LEAD_TIME)
    monkeypatch.setattr(enumerated, "_MAX_BRANCHES", 100)
    sampled = mpi.evaluate(LEAD_TIME)
    assert sampled.profit == pytest.approx(exact.profit, abs=4 * sampled.standard_error)
    assert any("sampled" in warning for warning in sampled.warnings)
    assert not any("sampled" in warning for warning in exact.warnings)


def test_a_simulation_gives_no_standard_error_but_its_own(monkeypatch):
    monkeypatch.setattr(enumerated, "_MAX_BRANCHES", 100)
    monkeypatch.setattr(Policy, "sampled_periods", 10_000)
    rule = pd.DataFrame([{"reorder_below": 9, "order_up_to": 14, "price": 6}])
    assert list(mpi.simulate(LEAD_TIME, policy=rule, runs=50).warnings) == mpi.solve(mpi.load(LEAD_TIME)).warnings


def test_a_discount_near_one_keeps_to_a_budget_and_says_what_that_leaves_out(monkeypatch):
    monkeypatch.setattr(Policy, "sampled_periods", 4000)
    result = mpi.simulate(LEAD_TIME | {"discount": 0.999})
    assert (result.runs, result.periods) == (100, 1000)
    assert any("leave out 36.77%" in warning for warning in result.warnings)


def test_a_rule_that_moves_the_price_too_far_is_reported():
    rule = pd.DataFrame({"state": ["slow", "busy"], "reorder_below": 3, "order_up_to": 8, "price": [5, 7]})
    result = mpi.evaluate(SHOP | {"limits": {"max_price_rise": 1}}, policy=rule)
    assert result.broken_limits == ("limits.max_price_rise",)


def test_the_breakdown_says_what_waiting_for_demand_is_worth():
    before, after = (mpi.load(SHOP | {"pricing": pricing}) for pricing in ("before_demand", "after_demand"))
    for row in mpi.compare(before, after, breakdown=True).to_dict("records"):
        assert row["before_demand_profit"] == pytest.approx(mpi.solve(before).profit)
        assert row["after_demand_profit"] == pytest.approx(mpi.solve(after).profit)
    assert mpi.solve(after).profit > mpi.solve(before).profit
    poisson = mpi.load(SHOP, overrides={"demand.noise": "poisson"})
    assert mpi.compare(poisson, breakdown=True).after_demand_profit.isna().all()


def test_the_breakdown_goes_on_where_the_other_timing_does_not_converge(monkeypatch):
    def failing_after_demand(model, *arguments, **keywords):
        if model.prices_after_demand:
            raise ConvergenceError("It did not converge.")
        return optimise(model, *arguments, **keywords)

    monkeypatch.setattr(price_search, "optimise", failing_after_demand)
    (row,) = mpi.compare(mpi.load(SHOP), breakdown=True).to_dict("records")
    assert row["before_demand_profit"] == pytest.approx(mpi.solve(mpi.load(SHOP)).profit)
    assert pd.isna(row["after_demand_profit"])
    assert "was left out. It did not converge." in " ".join(row["warnings"])


def test_a_sweep_over_the_lead_time():
    table = mpi.sweep(LEAD_TIME, param="supply.lead_time", values=[0, 1, 2])
    profits = table.groupby("supply.lead_time").profit.first().tolist()
    assert profits[0] > profits[1] > profits[2] == mpi.solve(mpi.load(LEAD_TIME)).profit
    assert (table.fixed_profit <= table.profit + 1e-9).all()


@pytest.mark.parametrize(
    ("situation", "words"),
    [
        ({"on_order": [1, 2, 3]}, "on_order has 3 entries"),
        ({"on_order": [-1]}, "0 or more"),
        ({"on_order": "0,24"}, "must be a list"),
        ({"ages": [4]}, "there is no shelf_life"),
        ({"shock": 1}, "Set pricing: after_demand"),
        ({"last_price": 3}, "leave no allowed price"),
        ({"last_price": float("nan")}, "must be a number"),
    ],
)
def test_a_situation_that_the_model_has_no_place_for(situation, words):
    solution = mpi.solve(mpi.load(SHOP | {"supply": {"lead_time": 2}, "limits": {"max_price_rise": 1}}))
    with pytest.raises(mpi.InputError, match=words):
        solution.decide(inventory=4, **situation)


@pytest.mark.parametrize("method", ["exact", "approximate"])
def test_every_command_takes_every_setting(run, method, monkeypatch):
    monkeypatch.setattr(Policy, "sampled_periods", 50_000)
    monkeypatch.setattr("markov_pricing_inventory.solver.solve._EXACT_SECONDS_WITH_AGES", 0)
    everything = {"supply": {"lead_time": 1}, "shelf_life": 3, "method": method, "horizon": 3, "prices": [5, 7]}
    everything["costs"] = SHOP["costs"] | {"waste": 1, "price_change": 0.5, "breaks": [{"from": 6, "unit": 1.5}]}
    Path("shop.json").write_text(json.dumps(SHOP | everything))
    solved = json.loads(run("solve shop.json --decisions --simple-rule --json").stdout)
    assert solved["method"] == method
    assert (solved["upper_bound"] is None) == (solved["standard_error"] is None) == (method == "exact")
    header = Path("results/shop/solve/decisions.csv").read_text("utf-8-sig").splitlines()[0]
    assert header == "period,state,inventory,due_0,age_1,age_2,last_price,order,price,value"
    assert "best simple rule" in run("solve shop.json --simple-rule --plot").stdout
    assert Path("results/shop/solve/situations.png").exists()
    assert "waste rate" in run("evaluate shop.json --policy results/shop/solve/simple_rule.csv").stdout
    assert "Mean profit" in run("simulate shop.json --runs 100").stdout
    assert "ignoring the states" in run("compare shop.json --breakdown").stdout
    assert "K-concavity was not tested" in run("check shop.json").stdout
    assert "does not apply" in run("solve shop.json --method paper", status=2).stderr
