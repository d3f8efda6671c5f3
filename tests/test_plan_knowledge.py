"""What the planner knows and the sales do not: her own forecast, new items, replacements and discontinued items."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shops import COSTS, price_sensitive, table, week, weekly

import markov_pricing_inventory as mpi


def planned(sales, stock=(), **keywords):
    stock = table("item inventory", *(stock or [(item, 0) for item in sales["item"].unique()]))
    return mpi.plan(sales, stock=stock, **COSTS | keywords).set_index("item")


def own(column, *values, **more):
    return pd.DataFrame({"item": "Tea", "date": [week(ahead) for ahead in range(len(values))], column: values, **more})


def test_a_forecast_without_uncertainty_gives_the_poisson_newsvendors_order():
    row = planned(weekly(), forecast=own("forecast", *[200] * 8, sd=0)).loc["Tea"]
    assert row.forecast == 200
    assert row.order == stats.poisson.ppf(3 / 3.05, 200)


def test_sd_is_the_whole_uncertainty():
    row = planned(weekly(), forecast=own("forecast", *[200] * 8, sd=40)).loc["Tea"]
    law = stats.nbinom(200**2 / (40**2 - 200), 200 / 40**2)
    assert (row.forecast_low, row.forecast_high) == (law.ppf(0.1), law.ppf(0.9))


def test_a_factor_of_one_changes_nothing_and_periods_without_a_row_keep_ours():
    ours = planned(weekly(), lead_time=1).loc["Tea"]
    assert planned(weekly(), lead_time=1, forecast=own("factor", 1, 1)).loc["Tea"].order == ours.order
    later = planned(weekly(), lead_time=1, forecast=own("factor", None, 3)).loc["Tea"]
    assert later.forecast == ours.forecast and 2.5 * ours.order < later.order < 3 * ours.order


def test_own_means_hold_at_the_current_price_and_still_answer_to_another():
    row = planned(price_sensitive(), forecast=own("yhat", *[100] * 8)).loc["Tea"]
    assert row.price < 5 and row.forecast == pytest.approx(100 * (row.price / 5) ** -3, rel=0.1)


def test_an_item_that_our_forecast_skips_is_planned_by_the_users():
    sales = pd.concat([weekly(ends=40), weekly("Jam")])
    assert planned(sales).status["Tea"] == "skipped"
    assert 30 <= planned(sales, forecast=own("forecast", 30, 0)).order["Tea"] <= 45


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        (own("forecast", 5, factor=2), "both a forecast and a factor"),
        (own("factor", -1), "from 0 to"),
        (own("mean", 5), "a column called forecast"),
        (pd.concat([own("forecast", 5), own("forecast", 6)]), "already has a row"),
    ],
)
def test_a_forecast_table_that_cannot_be_read_is_refused(forecast, words):
    with pytest.raises(mpi.InputError, match=words):
        planned(weekly(), forecast=forecast)


def test_a_backtest_refuses_a_forecast():
    with pytest.raises(mpi.InputError, match="when those figures were made"):
        mpi.backtest(weekly(), last=2, forecast=own("forecast", 5), **COSTS)


def test_a_new_item_borrows_demand_and_price_with_more_doubt():
    sheet = planned(weekly(), items=table("item like", ("Green", "tea")))
    new, old = sheet.loc["Green"], sheet.loc["Tea"]
    assert new.forecast == pytest.approx(old.forecast, rel=0.02) and new.current_price == 5
    assert new.forecast_high > old.forecast_high and new.status == "review" and "borrowed from Tea" in new.reason


def test_a_new_items_own_sales_take_over():
    def forecast(weeks):
        sales = pd.concat([weekly(mean=40), weekly("Green", 10, weeks, prices=7.0, seed=1)])
        return planned(sales, items=table("item like", ("Green", "Tea"))).loc["Green"]

    first, later = forecast(1), forecast(10)
    assert 10 < later.forecast + 2 < first.forecast < 35 and later.forecast == pytest.approx(10, rel=0.35)
    assert later.current_price == 7 and later.status == "ok"


def test_a_replacement_takes_over_the_demand_and_the_stock():
    old, new = weekly(mean=40), weekly("Green", 30, 4, seed=1)
    old.loc[56:, "units"] = 10
    sheet = planned(pd.concat([old, new]), [("Tea", 25), ("Green", 5)], items=table("item replaces", ("Green", "Tea")))
    alone = planned(weekly(mean=40), [("Tea", 30)]).loc["Tea"]
    assert sheet.order["Tea"] == 0 and sheet.inventory["Green"] == 30
    assert sheet.order["Green"] == pytest.approx(alone.order, abs=5)


def test_a_backtest_replays_a_replacement_with_the_item_that_it_replaces():
    sales = pd.concat([weekly(ends=3), weekly("Green", weeks=3, seed=1)])
    result = mpi.backtest(sales, last=6, items=table("item replaces", ("Green", "Tea")), **COSTS)
    assert result.by_item.status.tolist() == ["skipped", "ok"] and result.by_period.units.notna().all()
    assert result.rules.fill_rate[0] > 0.95


def test_a_discontinued_item_has_a_forecast_and_no_order():
    row = planned(weekly(), items=table("item discontinued", ("Tea", np.True_))).loc["Tea"]
    assert (row.order, row.status) == (0, "ok") and row.forecast > 15


@pytest.mark.parametrize(
    ("items", "words"),
    [
        (table("item like", ("Green", "Tee")), "no item called Tee"),
        (table("item like", ("Green", "Red"), ("Red", "Green")), "in a circle"),
        (table("item replaces", ("Green", "Tea"), ("Red", "Tea")), "both replace Tea"),
        (table("item discontinued", ("Tea", "soon")), "yes or no"),
    ],
)
def test_names_that_lead_nowhere_are_refused(items, words):
    with pytest.raises(mpi.InputError, match=words):
        planned(weekly(), items=items)
