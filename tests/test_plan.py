"""`plan`: orders that can be checked by hand, prices that keep to the evidence, and every item accounted for."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shops import COST_FLAGS, COSTS, price_sensitive, table, week, weekly

import markov_pricing_inventory as mpi
from markov_pricing_inventory.cli.init import as_typed
from markov_pricing_inventory.planning import horizon
from markov_pricing_inventory.planning.plan import plan_all
from markov_pricing_inventory.planning.read import read_inputs, split_keywords
from markov_pricing_inventory.runtime.item_runner import ItemRunner

STEADY = weekly(weeks=100)


def planned(sales=STEADY, inventory=0, *, due=(), stock=None, **keywords):
    """The first item's row."""
    on_order = {f"due_{wait}": units for wait, units in enumerate(due)}
    stock = pd.DataFrame([{"item": "Tea", "inventory": inventory, **on_order, **(stock or {})}])
    return mpi.plan(sales, stock=stock, jobs=1, **COSTS | keywords).iloc[0]


def law(row, period):
    """Of demand at a price of 5, by the row's config."""
    demand = row.attrs["configs"]["Tea"]["demand"]
    a, size = (
        value["by_period"][period] if isinstance(value, dict) else value
        for value in (demand["a"], demand["noise"]["dispersion"])
    )
    return stats.nbinom(size, size / (size + a * 5 ** -demand["b"]))


def test_without_a_lead_time_the_order_is_the_newsvendors():
    row = planned(inventory=5)
    assert row.forecast == pytest.approx(20, rel=0.06)
    assert [row.forecast_low, row.forecast_high, 5 + row.order] == list(law(row, 0).ppf([0.1, 0.9, 3 / 3.05]))
    assert (row.status, row.price, row.order_cost) == ("ok", 5, 2.5 * row.order)
    assert row.cover == pytest.approx((5 + row.order) / row.forecast, abs=0.01)
    assert pd.isna(row.stockout_risk)


def test_without_prices_the_shortage_is_the_whole_loss():
    row = planned(STEADY.drop(columns="price"), shortage=3)
    assert row.order == planned().order
    assert row.order_cost == 2.5 * row.order
    assert pd.isna(row.price) and not row.warnings
    assert "current_price is not used" in planned(STEADY.drop(columns="price"), current_price=5).warnings[0]


def test_the_risk_is_that_of_running_out_before_the_order_arrives():
    row = planned(inventory=10, due=(15, 17), lead_time=2)
    first = np.arange(26)
    safe = law(row, 0).pmf(first) @ law(row, 1).cdf(42 - first)
    assert row.stockout_risk == pytest.approx(1 - safe, abs=0.015)
    assert row.on_order == 32


@pytest.mark.parametrize("terms", [{"fixed_cost": 40}, {"min_order": 90, "lead_time": 1}, {"lead_time": 2}])
def test_the_horizons_end_does_not_shape_the_order(terms, monkeypatch):
    order = planned(**terms).order
    monkeypatch.setattr(horizon, "_SHORTEST", 90)
    assert order == pytest.approx(planned(**terms).order, rel=0.07)


def test_the_suppliers_terms_are_kept():
    row = planned(items=table("item order_multiple min_order supplier", ("Tea", 12, 50, "Leaf Ltd")), fixed_cost=1)
    assert (row.order, row.cases, row.order_cost, row.supplier) == (60, 5, 151, "Leaf Ltd")
    assert planned(max_order=7).order == 7
    assert planned(inventory=4, due=(6,), lead_time=1, capacity=22).order == 12
    assert planned(inventory=4, due=(6, 0, 0, 5), lead_time=1, capacity=22).order == 7


def test_a_delivery_after_the_lead_time_is_counted_on():
    row = planned(fixed_cost=40, orders=table("item due quantity", ("Tea", week(4), 400)))
    assert 70 < row.order < 110 < 150 < planned(fixed_cost=40).order
    assert row.on_order == 400


def explained(inventory, calendar=None, **terms):
    stock, (layout, terms) = pd.DataFrame({"item": ["Tea"], "inventory": inventory}), split_keywords(COSTS | terms)
    inputs = read_inputs(STEADY, layout, terms, only=None, items=None, stock=stock, calendar=calendar)
    return plan_all(inputs, ItemRunner(1, None), with_details=False).items[0]


def test_a_perishables_figures_add_up_and_agree_with_its_review():
    item = explained(200, shelf_life=3, lead_time=2)
    sold, expire = map(int, re.search(r"about (\d+) should sell and (\d+) expire, so none", item.why_order).groups())
    assert sold + expire == 200 and sold == pytest.approx(40, abs=3)
    assert f"Only about {sold} of its 200 in stock" in item.row.reason


def test_an_order_for_a_promotion_says_so():
    coming = pd.Timestamp(STEADY.date.max()) + pd.Timedelta(weeks=2)
    assert "calendar" not in explained(20, lead_time=1).why_order
    said = explained(20, pd.DataFrame({"date": [coming], "price": 3.5}), lead_time=1).why_order
    assert f"in the period of {coming:%Y-%m-%d}, at a price of 3.50, against the usual 2" in said


def test_old_stock_is_replaced_sooner_and_expired_stock_is_not_counted():
    fresh, old = (planned(inventory=60, stock={age: 60}, shelf_life=3, lead_time=1) for age in ("age_1", "age_2"))
    assert fresh.order + 15 < old.order
    expired = planned(inventory=60, stock={"age_1": 10, "age_3": 50}, shelf_life=3)
    assert (expired.inventory, expired.status) == (10, "review")


def test_a_promotion_is_ordered_for_a_lead_time_ahead():
    promo = (np.arange(100) % 9 == 4).astype(int)
    sales = weekly(mean=20 * 3**promo, weeks=100, promo=promo)
    orders = [
        planned(sales, 15, due=(20, 20), lead_time=2, control="promo", calendar=table("date promo", (week(k), 1))).order
        for k in (2, 3)
    ]
    assert 35 < orders[0] - orders[1] < 60


def test_a_price_moves_by_its_step_and_says_so():
    row = planned(price_sensitive())
    assert (row.price, row.current_price) == (4.5, 5)
    assert row.forecast == pytest.approx(30 * 0.9**-3, rel=0.1)
    assert row.order > row.order_at_current_price == planned(price_sensitive(), max_price_step=0).order
    assert "lowest that max_price_step allows" in " ".join(row.warnings)


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        ({"max_price_step": "50%"}, 4.0),  # no lower one was ever tried
        ({"endings": ".69"}, 4.69),
        ({"min_price": 4.8}, 4.8),
        ({"min_price": 5.1}, 5.1),
        ({"max_price": 4.9, "unit_cost": 4}, 4.9),
        ({"price_change": 500}, 5.0),
        ({"unit_cost": 4.6}, 5.5),
        ({"calendar": table("date price", (week(0), 6.0))}, 6.0),
    ],
)
def test_a_price_keeps_to_its_limits(terms, price):
    assert planned(price_sensitive(), **terms).price == price


@pytest.mark.parametrize(("limit", "price"), [("max_price", 4.2), ("min_price", 5.8)])
def test_a_price_that_a_limit_forces_is_not_blamed_on_the_step(limit, price):
    row = planned(price_sensitive(), **{limit: price})
    assert (row.price, row.warnings) == (price, [])
    assert f"outside its {limit}" in row.reason


def test_a_price_without_effect_is_held():
    assert planned(price_sensitive(elasticity=0)).price == 5


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"inventory": -3}, "taken as 0"),
        ({"unit_cost": 6}, "below its unit cost"),
        ({"min_order": 800}, "would last about"),
        ({"min_order": 8000}, "no order pays"),
        ({"inventory": 200, "shelf_life": 3}, "before they expire"),
        ({"holding": 0}, "Give a holding cost"),
        ({"calendar": table("date price", (week(1), 2.0))}, "is a guess"),
        ({"calendar": table("date price", (week(0), 4.0))}, "only at 5.00, so the forecast at 4.00 is a guess"),
        ({"sales": STEADY.drop(columns="price"), "shortage": 0}, "Running out costs nothing"),
    ],
)
def test_what_a_planner_would_check_is_a_review(keywords, reason):
    row = planned(**keywords)
    assert row.status == "review"
    assert reason in row.reason


def test_a_backlog_is_ordered_for():
    short, even = (planned(inventory=units, unmet_demand="backlog", lead_time=1) for units in (-30, 0))
    assert short.order == even.order + 30


def test_an_unknown_keyword_is_refused():
    with pytest.raises(mpi.InputError, match="Did you mean lead_time"):
        planned(leadtime=2)


@pytest.fixture
def shop(run):
    sales = pd.concat([price_sensitive("=Tea/1"), weekly("Jam"), weekly("Gone", ends=30), weekly("Bad")])
    sales.to_csv("sales.csv", index=False)
    table("item inventory due_0", *((item, 12, 30) for item in sales.item.unique())).to_csv("stock.csv", index=False)
    table("item min_order max_order", ("Bad", 10, 5)).to_csv("items.csv", index=False)
    return f"plan sales.csv --stock stock.csv --items items.csv --lead-time 1 --price-change 1 {COST_FLAGS}"


def test_one_bad_item_does_not_stop_the_rest(run, shop):
    rows = {row["item"]: row for row in json.loads(run(f"{shop} --json", 1).stdout)}
    assert {item: row["status"] for item, row in rows.items()} == {
        "=Tea/1": "ok",
        "Jam": "ok",
        "Gone": "skipped",
        "Bad": "failed",
    }
    assert (rows["Gone"]["order"], rows["Bad"]["order"]) == (0, None)
    assert "max_order is 5" in rows["Bad"]["reason"]
    assert list(pd.read_csv("results/sales/plan/plan.csv")) == list(rows["Jam"])
    assert json.loads(run(f"{shop} --json --only jam --out one").stdout) == [rows["Jam"]]


def test_an_items_config_gives_its_row(run, shop):
    rows = {row["item"]: row for row in json.loads(run(f"{shop} --json", 1).stdout)}
    configs = list(Path("results/sales/plan/configs").iterdir())
    assert len(configs) == 2
    for config in configs:
        command = config.read_text().splitlines()[1].partition("mpi ")[2].replace("THIS_FILE", str(config))
        advice, row = json.loads(run(f"{command} --json").stdout), rows[mpi.load(config).name]
        assert (advice["order"], advice["price"]) == (row["order"], row["price"])


def test_a_second_run_solves_only_what_changed(run, shop):
    run(shop, 1)
    Path("stock.csv").write_text(Path("stock.csv").read_text().replace("Jam,12", "Jam,900"))
    assert "1 item had not changed" in run(shop, 1).stdout
    assert pd.read_csv("results/sales/plan/plan.csv").set_index("item").order["Jam"] == 0


def test_the_simulated_shop_runs_as_init_suggests(run):
    following = run("init 'my shop' --example shop").stdout.splitlines()[-1]
    assert "'" not in following
    printed = run(shlex.join([*shlex.split(following)[1:], "--only", "Cocoa", "--plot"])).stdout
    assert "order 1 of 1 item" in printed
    assert Path("results/sales/plan/figures/Cocoa.png").stat().st_size > 10_000
    assert "already exists" in run("init 'my shop' --example shop", 2).stderr


def test_init_suggests_no_quotes_that_windows_keeps():
    assert as_typed(r"C:\shop\café.yaml", on_windows=True) == r"C:\shop\café.yaml"
    assert as_typed("Joe's $5 shop.yaml", on_windows=True) == '"Joe\'s $5 shop.yaml"'
    assert shlex.split(as_typed("Joe's $5 shop.yaml", on_windows=False)) == ["Joe's $5 shop.yaml"]


def test_a_cluster_gives_the_same_plan_and_backtest():
    distributed = pytest.importorskip("distributed")
    sales, stock = pd.concat([STEADY, weekly("Jam")]), table("item inventory", ("Tea", 3), ("Jam", 9))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        here, there = (
            (
                mpi.plan(sales, stock=stock, scheduler=scheduler, **COSTS),
                mpi.backtest(sales, last=2, scheduler=scheduler, **COSTS).by_period,
            )
            for scheduler in (None, cluster.scheduler_address)
        )
    for ours, theirs in zip(here, there, strict=True):
        assert ours.order.all()
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("price", [4.6, 3.5])
def test_a_cut_that_the_forecast_ignores_is_named(price):
    busy = (np.random.default_rng(6).random(200) < 0.15).cumsum() % 2
    sales = weekly(mean=np.where(busy, 120, 40), weeks=200)
    row = planned(sales, calendar=table("date price", (week(0), price)))
    assert row.forecast == planned(sales).forecast
    assert row.status == "review"
    assert f"the forecast and the order ignore the price of {price:.2f}" in row.reason
