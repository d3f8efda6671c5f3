"""Lead times that vary, in `plan` and `backtest`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shops import COSTS, table, week, weekly

import markov_pricing_inventory as mpi

POISSON = table("item date forecast sd", *(("Tea", week(ahead), 20, 0) for ahead in range(40)))


def planned(stock=45, **keywords):
    return mpi.plan(weekly(), stock=table("item inventory", ("Tea", stock)), jobs=1, **COSTS | keywords)


@pytest.mark.parametrize("written", ["1-3", "1 to 3", "1\N{EN DASH}3 weeks", "5-20 days", "3 days - 3 weeks"])
def test_a_range_is_a_law_with_equal_chances(written):
    config = planned(items=table("item lead_time", ("Tea", written)), discontinued=True).attrs["configs"]["Tea"]
    assert mpi.load(config).lead_time_law == pytest.approx((0, 1 / 3, 1 / 3, 1 / 3))


@pytest.mark.parametrize("written", ["4-2", "1.5-3", "2025-02-04", "2-"])
def test_what_is_no_range_is_refused(written):
    with pytest.raises(mpi.InputError, match="--lead-time"):
        planned(lead_time=written)


def test_the_order_and_the_risk_allow_for_every_lead_time():
    sheet, punctual = (planned(70, lead_time=lead, forecast=POISSON) for lead in ("1-3", 2))
    varying, config = sheet.iloc[0], sheet.attrs["configs"]["Tea"]
    assert varying.stockout_risk == pytest.approx(stats.poisson.sf(70, [20, 40, 60]).mean(), abs=0.01)
    assert varying.order > punctual.order[0] + 5
    assert varying.order == mpi.solve(mpi.load(config)).decide(inventory=70).order


def test_an_open_order_still_arrives_on_its_date():
    sheet = planned(lead_time="1-3", orders=table("item due quantity", ("Tea", week(1), 60)))
    assert sheet.stockout_risk[0] < 0.01 and sheet.on_order[0] == 60


def test_every_rule_of_a_backtest_meets_the_same_lead_times_and_the_fill_rate_holds():
    sales = weekly(weeks=80).drop(columns="price")
    terms = {"unit_cost": 0, "fixed_cost": 0, "holding": 0.1, "fill_rate": "90%", "lead_time": "0-2", "order_every": 3}
    terms["supplier"] = "North"
    result = mpi.backtest(sales, last=30, rule="cover:9", stock=table("item inventory", ("Tea", 40)), jobs=1, **terms)
    rows = result.by_period

    def arrivals(stock):
        return np.flatnonzero(stock[1:].to_numpy() > (stock - rows.units).clip(0)[:-1].to_numpy())

    theirs = arrivals(rows.baseline_inventory)
    assert set(theirs % 3) == {0, 1, 2} and set(arrivals(rows.inventory)) <= set(theirs)
    assert rows.baseline_inventory.iloc[-1] == 40 + rows.baseline_order[: 3 * len(theirs)].sum() - rows.units[:-1].sum()
    assert result.rules.fill_rate[0] == pytest.approx(0.9, abs=0.07)


def test_past_orders_tell_the_lead_times_and_warn_of_terms_that_disagree():
    placed = pd.to_datetime([week(-ahead) for ahead in (20, 15, 10, 5)])
    orders = pd.DataFrame({"item": "Tea", "quantity": 40, "order date": placed})
    orders["received"] = placed + pd.to_timedelta([9, 20, 14, 17], "D")
    wrong, right = (planned(lead_time=lead, supplier="North", orders=orders) for lead in (1, "2-3"))
    assert right.attrs["notes"]["Lead times"] == ["North took 9 to 20 days, 15 on average, in 4 past orders."]
    assert 'make it "9-20 days"' in wrong.warnings[0][0] and not right.warnings[0] and right.on_order[0] == 0
