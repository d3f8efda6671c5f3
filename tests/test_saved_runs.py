"""A run that --save wrote gives the same again, from any folder, under either command and from Python."""

import json
from pathlib import Path

import click
import pytest
import yaml
from shops import COST_FLAGS, COSTS, table, week, weekly

import markov_pricing_inventory as mpi
from markov_pricing_inventory.cli import backtest, plan
from markov_pricing_inventory.planning.saved_run import PATHS

FLAGS = (
    f"data/sales.csv --stock data/stock.csv --orders data/sent --items data/items.csv {COST_FLAGS} --lead-time 1 "
    "--column stock.inventory=Frei --ignore Vendor --supplier 007 --order-every 2"
)


@pytest.fixture
def shop(run):
    Path("data/sent").mkdir(parents=True)
    weekly(mean=4, weeks=30).to_csv("data/sales.csv", index=False)
    table("item Frei Lager", ("Tea", 1, 50)).to_csv("data/stock.csv", index=False)
    table("item Vendor", ("Tea", "=North: #1")).to_csv("data/items.csv", index=False)
    table("item due qty Vendor", ("Tea", week(1), 2, "x")).to_csv("data/sent/a.csv", index=False)
    return run


def test_a_saved_plan_runs_again_and_flags_win(shop, monkeypatch):
    first = json.loads(shop(f"plan {FLAGS} --json --save runs/weekly.yaml").stdout)[0]
    saved = yaml.safe_load(Path("runs/weekly.yaml").read_text())
    assert (saved["format"], saved["orders"], saved["supplier"]) == (1, ["../data/sent"], "007")
    assert (saved["next_order"], saved["ignore"]) == (week(0), ["orders.Vendor"])
    assert set(saved) <= set(json.loads(shop("schema run").stdout)["properties"])
    monkeypatch.chdir("data")
    again = json.loads(shop("plan ../runs/weekly.yaml --json").stdout)[0]
    assert [again[key] for key in ("order", "on_order", "supplier")] == [first["order"], 2, "=North: #1"]
    changed = shop(
        "plan ../runs/weekly.yaml --column stock.inventory=Lager --ignore Frei --json --save ../runs/weekly.yaml"
    )
    assert (json.loads(changed.stdout)[0]["inventory"], "not used" in changed.stderr) == (50, False)
    assert yaml.safe_load(Path("../runs/weekly.yaml").read_text())["column"] == ["stock.inventory=Lager"]


def test_python_and_the_backtest_take_the_same_file(shop):
    given = {"stock": "data/stock.csv", "orders": "data/sent", "column": {"stock.inventory": "Frei"}, "ahead": 2}
    sheet = mpi.plan("data/sales.csv", **given, **COSTS, endings=[0.49, 0.99], save="runs/weekly.yaml")
    assert mpi.plan("runs/weekly.yaml").drop(columns="warnings").equals(sheet.drop(columns="warnings"))
    assert mpi.plan("runs/weekly.yaml", column="stock.inventory=Lager").inventory[0] == 50
    table("item min max", ("Tea", 3, 9)).to_csv("data/rule.csv", index=False)
    replay = shop("backtest runs/weekly.yaml --last 2 --rule data/rule.csv --rule cover:2 --json --save runs/past.yaml")
    assert "leaves out its stock, orders, ahead" in replay.stderr
    assert yaml.safe_load(Path("runs/past.yaml").read_text())["rule"] == ["../data/rule.csv", "cover:2"]
    profits = [rule["profit"] for rule in json.loads(replay.stdout)["rules"]]
    assert mpi.backtest("runs/past.yaml").rules.profit.tolist() == pytest.approx(profits)
    with pytest.raises(mpi.InputError, match="sales is a DataFrame"):
        mpi.plan(weekly(), **given, **COSTS, save="b.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizon: 3", "no saved run"),
        ("format: 2\nsales: a.csv", "has format 2"),
        ("format: 1\nsales: a.csv\nlead-tme: 2", "line 3: there is no setting lead_tme. Did you mean lead_time?"),
        ("format: 1\nsales: a.csv\nscheduler: somewhere", "no setting scheduler"),
        ("format: 1\nsales: [a.csv, b.csv]", "line 2: sales must be one value"),
    ],
)
def test_a_bad_saved_run_is_refused(run, text, message):
    Path("a.yaml").write_text(text)
    assert message in run("plan a.yaml", 2).stderr


@pytest.mark.parametrize("name", ["paper.yaml", "data/stock.csv", "data"])
def test_save_replaces_nothing_but_a_saved_run(shop, name):
    assert "ends in .yaml" in shop(f"plan {FLAGS} --save {name}", 2).stderr


def test_every_option_that_takes_a_file_is_saved_as_a_path():
    options = (*plan.command.params, *backtest.command.params)
    assert {own.name for own in options if isinstance(own.type, click.Path)} == {*PATHS, "save"}
