"""Today's advice, from a named state or from a history."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import markov_pricing_inventory as mpi

FLAGS = "--unit-cost 3 --fixed-cost 0 --holding 0.2 --shortage 1"
SHOP = {
    "horizon": "infinite",
    "prices": 10,
    "unmet_demand": "lost",
    "demand": {"a": 20, "noise": "poisson"},
    "costs": {"unit": 4, "holding": 1},
}


def advice(run, flags, **settings):
    Path("shop.json").write_text(json.dumps(SHOP | settings))
    return json.loads(run(f"recommend shop.json {flags} --json").stdout)


def write_sales(name, units, first=0):
    dates = pd.date_range("2022-01-03", periods=len(units), freq="7D")
    pd.DataFrame({"date": dates, "price": 10, "units": units})[first:].to_csv(name, index=False)


def test_a_history_is_filtered_by_bayes_rule_and_the_decision_hedged(run):
    noise = {"kind": "table", "values": [0, 10], "probabilities": [[0.8, 0.2], [0.4, 0.6]]}
    config = {"horizon": 1, "transition": [[0.9, 0.1], [0.1, 0.9]], "prices": 5, "unmet_demand": "lost"}
    Path("shop.json").write_text(json.dumps(config | {"demand": {"a": 10, "noise": noise}, "costs": {"unit": 2}}))
    Path("sold.csv").write_text("week,price,units\n1,5,20\n")
    result = json.loads(run("recommend shop.json --inventory 0 --history sold.csv --json").stdout)
    # Even odds become 1 to 3, and then move a period on. A demand of 20 has a chance of 0.48, above 2 / 5.
    assert result["state_probabilities"] == pytest.approx({"1": 0.3, "2": 0.7})
    assert (result["order"], result["value"]) == (20, pytest.approx(5 * (10 + 4.8) - 40))


def test_a_blank_last_period_has_passed(run):
    config = {"horizon": "infinite", "transition": [[0, 1], [1, 0]], "prices": 10, "unmet_demand": "lost"}
    Path("shop.json").write_text(
        json.dumps(config | {"demand": {"a": [10, 100], "noise": "poisson"}, "costs": {"holding": 1}})
    )
    Path("sold.csv").write_text("period,price,units\n1,10,10\n2,10,100\n3,10,9\n4,10,\n5,,\n")
    result = json.loads(run("recommend shop.json --inventory 0 --history sold.csv --json").stdout)
    assert result["state_probabilities"]["1"] == pytest.approx(1)


def test_the_forecast_is_shown_and_no_worth_under_average_profit(run):
    result = advice(run, "--inventory 0")
    assert [result["forecast"], result["forecast_low"], result["forecast_high"]] == [
        20,
        *stats.poisson.ppf([0.1, 0.9], 20),
    ]
    text = run("recommend shop.json --inventory 0").stdout
    assert "between 14 and 26" in text and "worth" not in text


def test_the_forecast_counts_the_mean_of_a_table_of_noise(run):
    demand = {"a": 1, "noise": {"kind": "table", "values": [2, 9], "probabilities": [0.5, 0.5]}}
    assert advice(run, "--inventory 0", demand=demand)["forecast"] == pytest.approx(6.5)


def test_a_price_on_the_edge_of_its_range_is_warned_of(run):
    demand = {"a": 40, "b": 2, "noise": "poisson"}
    assert "highest" in advice(run, "--inventory 0", demand=demand, prices=[8, 9, 10])["warnings"][0]
    assert not advice(run, "--inventory 0", demand=demand, prices=[8, 12, 16])["warnings"]


def test_the_situations_flags_reach_the_decision(run):
    settings = {"supply": {"lead_time": 2}, "demand": {"a": 3, "noise": "poisson"}}
    solution = mpi.solve(mpi.load(SHOP | settings))
    expected = solution.decide(inventory=2, on_order=[0, 9])
    assert advice(run, "--inventory 2 --on-order 0,9", **settings)["order"] == expected.order
    assert expected.order < solution.decide(inventory=2).order
    assert "0,24" in run("recommend shop.json --inventory 2 --on-order 0,x", status=2).stderr


def test_a_state_with_next_to_no_chance_cannot_forbid_a_price(run):
    write_sales("sold.csv", [22] * 5)
    result = advice(
        run,
        "--inventory 0 --history sold.csv",
        transition=[[0.998, 0.002], [0.5, 0.5]],
        prices={"min": [8, 19], "max": 20},
        demand={"a": [40, 3], "b": [2, 0], "noise": "poisson"},
    )
    assert result["price"] == 12 and result["order"] > 15
    assert "left out of the decision" in result["warnings"][0]


def test_a_stock_out_is_not_taken_for_the_low_state(run):
    settings = {"transition": [[0.9, 0.1], [0.1, 0.9]], "demand": {"a": [50, 100], "noise": "poisson"}}
    write_sales("sold.csv", [100] * 40 + [0] * 3)
    result = advice(run, "--inventory 0 --history sold.csv", **settings)
    assert result["state_probabilities"]["2"] == pytest.approx(0.5 + 0.8**4 / 2)
    assert any("stock-out" in warning for warning in result["warnings"])


@pytest.mark.parametrize(("first", "flags"), [(20, ""), (20, "--horizon 20"), (60, "--states 1")])
def test_a_fitted_level_is_carried_on_by_later_sales(run, first, flags):
    random = np.random.default_rng(0)
    units = [*random.poisson(np.geomspace(first, 60, 50)), *random.poisson(130, 12)]
    write_sales("then.csv", units[:50])
    run(f"fit then.csv --out out {flags} {FLAGS}")

    def forecast(source):
        return json.loads(run(f"recommend out/then.yaml --inventory 0 {source} --json").stdout)["forecast"]

    assert forecast("--history then.csv") == pytest.approx(forecast("")) == pytest.approx(60, rel=0.15)
    write_sales("now.csv", units)
    write_sales("only_new.csv", units, first=50)
    assert forecast("--history now.csv --period 12") == pytest.approx(130, rel=0.15)
    assert forecast("--history only_new.csv --period 12") == pytest.approx(forecast("--history now.csv --period 12"))
    write_sales("dead.csv", [*units, *[0] * 52])
    assert "Do not order" in run("recommend out/then.yaml --inventory 0 --history dead.csv").stdout
    write_sales("older.csv", units[:40])
    assert "does not reach" in run("recommend out/then.yaml --inventory 0 --history older.csv").stderr
