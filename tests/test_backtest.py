"""`backtest`: no look ahead, and books that a plain loop agrees with."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shops import COST_FLAGS, COSTS, price_sensitive, table, week, weekly

import markov_pricing_inventory as mpi

LAST, TERMS = 8, COSTS | {"fixed_cost": 2, "lead_time": 2}
SALES = pd.concat([price_sensitive("Tea")[-70:], weekly("Jam", 8, 70, seed=1)], ignore_index=True)
POINTS = table("item reorder_at order_up_to", ("Tea", 90, 150), ("Jam", 20, 45))


@pytest.fixture(scope="module")
def result():
    return mpi.backtest(SALES, last=LAST, rule=["cover:4", POINTS], **TERMS)


def plain_profit(item, rule):
    """`rule` takes the step, stock plus orders, and the mean of the last 8 weeks."""
    units, prices = (SALES[SALES.item == item][column].to_numpy() for column in ("units", "price"))
    stock = round(units[-LAST - 8 : -LAST].mean())
    due, profit = [stock, stock], 0.0
    for step, now in enumerate(range(len(units) - LAST, len(units))):
        order = max(rule(step, stock + sum(due), units[now - 8 : now].mean()), 0)
        sold = min(stock + due[0], units[now])
        stock, due = stock + due[0] - sold, [due[1], order]
        profit += (prices[now] - 2.5) * sold - 2 * (order > 0) - 0.05 * stock - 0.5 * (units[now] - sold)
    return profit


def cover_profit(cover):
    return sum(plain_profit(item, lambda _, have, mean: round(cover * mean - have)) for item in ("Tea", "Jam"))


def test_the_books_agree_with_a_plain_loop(result):
    orders = result.by_period.groupby("item").order.agg(list)
    ours = sum(plain_profit(item, lambda step, *_, item=item: orders[item][step]) for item in orders.index)
    by_points = sum(
        plain_profit(item, lambda _, have, mean, low=low, high=high: (high - have) * (have <= low))
        for item, low, high in POINTS.to_numpy()
    )
    best = max(np.arange(0.5, 12, 0.5), key=cover_profit)
    assert list(result.rules.rule) == ["mpi", "cover:4", "table 2", f"best cover:{best:g}"]
    assert list(result.rules.profit) == pytest.approx([ours, cover_profit(4), by_points, cover_profit(best)])


def test_the_tables_add_up(result):
    rules = result.rules.set_index("rule")
    parts = rules.revenue + rules.stock_change - rules.filter(like="_cost").sum(axis=1)
    assert list(parts) == pytest.approx(list(rules.profit), abs=0.05)
    for rows in (result.by_item, result.by_period):
        assert [rows.profit.sum(), rows.baseline_profit.sum()] == pytest.approx(list(rules.profit[:2]), abs=0.05)
    periods, (ours, naive) = result.by_period, result.forecasts.itertuples()
    assert list(periods.period) == [week(ahead) for ahead in range(-LAST, 0) for _ in range(2)]
    assert ours.error == pytest.approx((periods.forecast - periods.units).abs().sum() / periods.units.sum(), abs=1e-3)
    assert ours.coverage == periods.units.between(periods.forecast_low, periods.forecast_high).mean()
    changes = SALES.groupby("item").units.diff()[SALES.date >= week(-LAST)]
    assert naive.error == pytest.approx(changes.abs().sum() / periods.units.sum(), abs=1e-3)
    assert "not prices" in result.warnings[0]


@pytest.mark.parametrize("factor", [0, 5])
def test_later_sales_change_no_earlier_forecast_or_order(result, factor):
    cut = week(-4)
    changed = pd.concat([SALES, weekly("New", 500, 3)], ignore_index=True)
    changed.loc[(changed.date >= cut) & (changed.item != "New"), "units"] *= factor
    changed["cost"] = np.where(changed.date >= cut, 0.5, 2.5)
    other = mpi.backtest(changed, last=LAST, **TERMS | {"unit_cost": "cost"}).by_period.query("item != 'New'")
    decided = ["item", "period", "forecast", "forecast_low", "forecast_high", "order", "inventory"]
    before, after = (rows[decided].reset_index(drop=True) for rows in (result.by_period, other))
    pd.testing.assert_frame_equal(before[before.period <= cut], after[after.period <= cut])
    assert (before.forecast != after.forecast)[before.period > cut].any()


def test_a_replayed_order_is_the_plans(result):
    first = result.by_period.iloc[0]
    stock = table("item inventory due_0 due_1", (first["item"], *[first.inventory] * 3))
    known = SALES.date < week(-LAST)
    rows = mpi.plan(SALES[known], stock=stock, calendar=SALES[~known], max_price_step=0, only=first["item"], **TERMS)
    assert (rows.order[0], rows.forecast[0]) == (first.order, pytest.approx(first.forecast, abs=0.01))


def test_all_rules_start_from_the_given_stock_and_keep_to_the_terms():
    stock = table("item inventory due_2", ("Tea", 70, 12))
    result = mpi.backtest(weekly(), last=8, stock=stock, rule="cover:5", order_multiple=12, shelf_life=2, **COSTS)
    periods = result.by_period
    assert (periods.inventory[0], periods.baseline_inventory[0]) == (70, 70)
    assert not (periods[["order", "baseline_order"]] % 12).any(axis=None)
    ours, cover, _ = result.rules.waste
    assert 70 - periods.units[0] <= ours < cover


def test_a_faulty_item_does_not_choose_the_replayed_periods():
    tea = weekly(ends=3)
    alone, beside = (
        mpi.backtest(sales, last=4, **COSTS) for sales in (tea, pd.concat([tea, weekly("Bad").assign(units=0.4)]))
    )
    assert list(beside.by_item.status) == ["ok", "failed"]
    pd.testing.assert_frame_equal(alone.by_period, beside.by_period)


def test_the_command_names_what_it_cannot_show(run):
    sales = pd.concat([weekly(), weekly("Gone", ends=20), weekly("Bad")]).assign(in_stock=1).reset_index(drop=True)
    sales.loc[57, ["units", "in_stock"]] = 0
    sales.drop(index=58).to_csv("sales.csv", index=False)
    table("item min_price max_price", ("Bad", 9, 1)).to_csv("items.csv", index=False)
    command = f"backtest sales.csv --last 5 --items items.csv --in-stock in_stock {COST_FLAGS}"
    data = json.loads(run(f"{command} --json --plot", 1).stdout)
    assert {row["item"]: row["status"] for row in data["by_item"]} == {"Tea": "ok", "Gone": "skipped", "Bad": "failed"}
    assert [row["units"] for row in data["by_period"][2:4]] == [0, None]
    assert all(
        words in " ".join(data["warnings"]) for words in ("not prices", "hide demand: in 1 ", "No record for 1 ")
    )
    assert Path("results/sales/backtest/backtest.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"last": 70}, "only 70 periods"),
        ({"last": 2.5}, "whole number"),
        ({"rule": "cover:four"}, "as cover:4"),
        ({"rule": POINTS[:1]}, "no row for Jam"),
        ({"rule": POINTS.assign(order_up_to=5)}, "swapped"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(mpi.InputError, match=cause):
        mpi.backtest(SALES, **{"last": 5} | TERMS | keywords)
