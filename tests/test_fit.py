"""Fits of histories whose truth is known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import markov_pricing_inventory as mpi

COSTS = {"unit_cost": 3, "fixed_cost": 40, "holding": 0.2, "shortage": 1}
FLAGS = "--unit-cost 3 --fixed-cost 40 --holding 0.2 --shortage 1"


def history(periods=500, seed=0, a=(120, 220), b=(8, 12), sd=(5, 8), stay=(0.9, 0.8)):
    random, states = np.random.default_rng(seed), [0]
    for draw in random.random(periods - 1):
        states.append(states[-1] if draw < stay[states[-1]] else 1 - states[-1])
    prices = random.choice([5, 6, 7, 8, 9], periods)
    units = np.take(a, states) - np.take(b, states) * prices + np.take(sd, states) * random.standard_normal(periods)
    season = np.take(["slow", "fast"], states)
    return pd.DataFrame({"week": range(periods), "price": prices, "units": units.round().astype(int), "season": season})


def fitted(sales, **options):
    return mpi.fit(sales, **(COSTS | options)).iloc[0]


@pytest.mark.parametrize("options", [{}, {"state": "season"}])
def test_two_states_are_recovered(options):
    sales = history()
    row = fitted(sales, **options)
    config, demand = row.config, row.config["demand"]
    assert (row.verdict, row.states, row.curve) == ("ok", 2, "linear")
    assert demand["a"] == pytest.approx([120, 220], rel=0.04)
    assert (np.abs(np.subtract(demand["b"], [8, 12])) < 3 * np.array(row.slope_errors)).all()
    assert max(row.slope_errors) < 0.7
    assert demand["noise"]["sd"] == pytest.approx([5, 8], rel=0.15)
    moves = pd.crosstab(sales.season.shift(), sales.season, normalize="index")  # those that this sample made
    assert np.diag(config["transition"]) == pytest.approx([moves.slow["slow"], moves.fast["fast"]], abs=0.005)
    assert config["states"].index(config["start"]["state"]) == (sales.season.iloc[-1] == "fast")
    assert (config["prices"]["min"], config["prices"]["max"], config["unmet_demand"]) == (5, 9, "lost")
    assert mpi.solve(mpi.load(config)).profit > 0


@pytest.mark.parametrize("seed", range(2))
def test_one_state_is_chosen_where_there_is_one(seed):
    random = np.random.default_rng(seed)
    prices = random.uniform(2, 8, 200).round(2)
    units = (90_000 * prices**-2.5 * random.lognormal(-0.02, 0.2, 200)).round()
    row = fitted(pd.DataFrame({"week": range(200), "price": prices, "units": units}))
    assert (row.states, row.curve, row.noise) == (1, "isoelastic", "lognormal")
    assert row.slopes[0] == pytest.approx(2.5, abs=0.12)


def test_the_likelihood_is_that_of_the_units_sold():
    from scipy import stats

    sales = history(100, a=(400, 400), b=(20, 20), sd=(9, 9))
    row = fitted(sales, states=1, curve="exponential")
    demand = row.config["demand"]
    spread = np.sqrt(np.log1p(demand["noise"]["cv"] ** 2))
    law = stats.lognorm(spread, scale=demand["a"] * np.exp(-demand["b"] * sales.price - spread**2 / 2))
    assert row.log_likelihood == pytest.approx(
        np.log(law.cdf(sales.units + 0.5) - law.cdf(sales.units - 0.5)).sum(), abs=0.01
    )


def test_a_promotion_left_out_is_warned_of_and_can_be_held():
    random = np.random.default_rng(1)
    promo = random.random(200) < 0.25
    prices = (8 - 1.5 * promo + random.uniform(-1, 1, 200)).round(2)
    units = random.poisson(9000 * prices**-2.0 * 2.0**promo)
    sales = pd.DataFrame({"week": range(200), "price": prices, "units": units, "promo": promo.astype(int)})
    assert any("--control promo" in warning for warning in fitted(sales).warnings)
    row = fitted(sales, control="promo", curve="isoelastic")
    assert row.slopes == pytest.approx([2], abs=0.2)
    assert row.config["demand"]["a"] * 8 ** -row.slopes[0] == pytest.approx(9000 / 64, rel=0.05)


@pytest.mark.parametrize(
    ("change", "verdict", "reason"),
    [
        (lambda sales: sales.assign(price=7), "fixed_price", "never moved"),
        (lambda sales: sales.assign(price=14 - sales.price), "fixed_price", "no clear downward effect"),
        (lambda sales: sales[:35], "refused", "35 periods"),
        (lambda sales: sales.assign(units=sales.units / 70), "refused", "not counts"),
    ],
)
def test_verdicts(change, verdict, reason):
    sales = change(history(80))
    row = fitted(sales)
    assert row.verdict == verdict
    assert reason in row.reason
    assert row.config["prices"] in set(sales.price) if verdict == "fixed_price" else row.config is None


def test_costs_are_asked_for_or_taken_from_a_column():
    sales = history(60).assign(cost=[2.0] * 50 + [2.5] * 8 + [1.0, 0])
    with pytest.raises(mpi.InputError, match="--holding"):
        mpi.fit(sales, unit_cost=1, fixed_cost=1, shortage=1)
    assert fitted(sales, unit_cost="cost").config["costs"]["unit"] == 2.5


def test_a_simulated_run_is_a_history_that_fit_reads(run):
    run("init --example strike")
    run("simulate strike.yaml --periods 600 --runs 1 --write-history sold.csv")
    (row,) = json.loads(run(f"fit sold.csv --states 1 --curve linear --json {FLAGS}").stdout)
    assert abs(row["slopes"][0] - 2) < 3 * row["slope_errors"][0]


def test_fitted_configs_are_safe_to_name_and_to_edit(run):
    pd.concat(history(60).assign(item=name) for name in ("../x", "A/B", "=1+1")).to_csv("sales.csv", index=False)
    rows = json.loads(run(f"fit sales.csv --out out --states 1 --json {FLAGS}").stdout)
    assert all(
        Path(row["config"]).parent == Path("out") and mpi.load(row["config"]).name == row["item"] for row in rows
    )
    run(f"recommend {rows[1]['config']} --inventory 0 --history sales.csv")
    Path(rows[0]["config"]).write_text("# edited")
    assert "--force" in run(f"fit sales.csv --out out {FLAGS}", status=2).stderr


def test_fixed_curves_and_moving_levels_are_both_drawn(run):
    tables = [weekly(np.geomspace(30, 120, 40)).assign(item="../x"), weekly([40, 40, 90] * 14).assign(item="$y^")]
    pd.concat(tables).to_csv("sales.csv", index=False)
    rows = json.loads(run(f"fit sales.csv --out out --plot --json {FLAGS}").stdout)
    assert [row["level"] for row in rows] == ["moving", "fixed"]
    assert len(list(Path("out").glob("*.png"))) == 2


def test_a_history_of_other_periods_is_warned_of(run):
    for name, days in (("weekly", "7D"), ("daily", "D")):
        history(40).assign(week=pd.date_range("2024-01-01", periods=40, freq=days)).to_csv(f"{name}.csv", index=False)
    run(f"fit weekly.csv --out out {FLAGS}")
    assert "the config's is a week" in run("recommend out/weekly.yaml --inventory 0 --history daily.csv").stderr


def test_shelf_prices_and_the_usual_control_are_ones_that_occurred():
    sales = history(80).assign(promo=[0, 1] * 40)
    config = fitted(sales.assign(price=sales.price / 2 - 0.01), control="promo", states=1).config
    assert set(mpi.load(config).prices.allowed(0, 0)) >= {2.49, 2.99, 3.49, 3.99, 4.49}
    assert config["history"]["controls"]["promo"]["usual"] == 0


def weekly(means, seed=0, **columns):
    dates = pd.date_range("2022-01-03", periods=len(means), freq="7D")
    return pd.DataFrame({"date": dates, "price": 5.0, "units": np.random.default_rng(seed).poisson(means), **columns})


def test_a_level_that_moves_is_chosen_and_the_config_is_for_today():
    row = fitted(weekly(np.geomspace(30, 120, 100)))
    assert (row.level, row.states, row.verdict) == ("moving", 1, "fixed_price")
    assert [each["level"] for each in row.forecasts if each["chosen"]] == ["moving"]
    assert row.config["demand"]["a"] == pytest.approx(122, rel=0.1)
    assert mpi.solve(mpi.load(row.config)).profit > 0


def test_a_horizon_holds_the_coming_seasons():
    truth = 60 * np.exp(0.7 * np.sin(np.arange(182) * 2 * np.pi / 52.18))
    sales = weekly(truth[:156])
    assert fitted(sales, horizon=26).config["demand"]["a"]["by_period"] == pytest.approx(truth[156:], rel=0.2)
    assert any("--horizon" in warning for warning in fitted(sales).warnings)


def test_an_outage_is_no_state_and_one_promotion_is_not_the_price():
    sales = weekly([400] * 50 + [5] * 12 + [400] * 50, price=[5.0] * 111 + [1.0])
    row = fitted(sales, states=2)
    assert min(row.config["demand"]["a"]) > 350 and row.config["prices"] == 5
    assert any("stock-out" in warning for warning in row.warnings)


def test_a_dead_item_is_refused():
    row = fitted(weekly([40] * 60 + [0] * 52))
    assert row.verdict == "refused" and "discontinued" in row.reason


def test_terms_reach_the_config_and_the_items_table_wins():
    sales = pd.concat(history(60).assign(item=name) for name in "AB")
    items = pd.DataFrame({"item": ["B"], "order_multiple": [12], "endings": [".49 .99"]})
    rows = mpi.fit(sales, **COSTS, states=2, curve="linear", lead_time=2, order_multiple=6, items=items)
    first, second = rows.config
    assert (first["supply"]["lead_time"], first["limits"]["order_multiple"]) == (2, 6)
    assert second["limits"]["order_multiple"] == 12
    assert {round(price % 1, 2) for price in second["prices"]} == {0, 0.49, 0.99}  # today's is a whole number
    with pytest.raises(mpi.InputError, match="lead_time"):
        fitted(sales, leadtime=2)


@pytest.mark.parametrize("options", [{}, {"states": 1, "curve": "isoelastic"}])
def test_sales_without_prices_are_fitted_for_stock_alone(options):
    row = fitted(weekly(np.geomspace(30, 60, 40)).drop(columns="price"), **options)
    assert row.verdict == "fixed_price" and "prices" not in row.config
    assert mpi.solve(mpi.load(row.config)).decide(inventory=0).order > 40


def test_a_run_resumes_and_one_broken_item_spares_the_rest(run, monkeypatch):
    from markov_pricing_inventory.fitting import search

    def breaking(history, *arguments, **keywords):
        tried.append(history.item)
        if history.item in broken:
            raise ZeroDivisionError("unforeseen")
        return estimate(history, *arguments, **keywords)

    estimate, tried, broken = search.estimate, [], {"B"}
    monkeypatch.setattr(search, "estimate", breaking)
    pd.concat(history(40).assign(item=name) for name in "AB").to_csv("sales.csv", index=False)
    line = f"fit sales.csv --states 1 --curve linear --json {FLAGS}"
    first = json.loads(run(line, status=1).stdout)
    assert first[0]["config"] and first[1]["verdict"] == "failed"
    tried.clear(), broken.clear()
    second = json.loads(run(line).stdout)
    assert set(tried) == {"B"} and second[0] == first[0] and second[1]["config"]
