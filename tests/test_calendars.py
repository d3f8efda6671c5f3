"""Which period a row falls in, and what its zeros mean."""

import datetime

import numpy as np
import pandas as pd
import pytest
from reading import figures, read, said, sales_of

from markov_pricing_inventory import InputError


def counted(**times):
    """Sales of 101, 102, ... at these times."""
    frame = pd.DataFrame(times)
    return read(frame.assign(units=101 + np.arange(len(frame))).to_csv(index=False))


def assert_consecutive(sales, count):
    (history,) = sales.histories
    assert (history.periods.tolist(), history.units.tolist()) == (list(range(count)), list(range(101, 101 + count)))
    assert not said(sales)


@pytest.mark.parametrize("first", ["2020-06-07", "2021-06-06", "2022-01-02", "2024-06-03", "2023-12-25", "2018-10-01"])
@pytest.mark.parametrize("count", [31, 60, 160])
def test_the_calendars_year_with_the_iso_week(first, count):
    days = pd.date_range(first, periods=count, freq="7D")
    assert_consecutive(counted(year=days.year, week=days.isocalendar().week.to_numpy()), count)
    assert_consecutive(counted(week=days.strftime("%Y-W%V")), count)


@pytest.mark.parametrize(("spelling", "weekday"), [("%Y-%W", 0), ("%Y-%U", 6)])
def test_week_zero_is_the_rest_of_the_week_before(spelling, weekday):
    days = pd.date_range("2021-11-01", "2024-02-04") - pd.Timedelta(days=int(weekday == 6))
    weeks = pd.Series(10, pd.Index(days.strftime(spelling), name="week"), name="units").groupby("week").sum()
    sales = sales_of(weeks)
    assert sales.histories[0].units.tolist() == [70] * (len(days) // 7)
    assert sales.calendar.start(0) == days[0].date()


def test_a_year_of_52_weeks_has_no_gap_where_iso_has_53():
    assert_consecutive(counted(year=[2020, 2020, 2021], week=[51, 52, 1]), 3)


def test_a_date_may_be_split_over_columns():
    days = pd.date_range("2023-12-20", periods=50)
    for month in (days.month, days.strftime("%B")):
        sales = counted(Day=days.day, Month=month, Year=days.year)
        assert_consecutive(sales, 50)
        assert sales.calendar.start(0) == days[0].date()


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "America/New_York", "Pacific/Auckland"]
)
def test_local_midnight_in_utc_is_the_local_day(zone):
    days = pd.date_range("2024-03-01", periods=50, tz=zone)
    sales = counted(date=days.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z"))
    assert_consecutive(sales, 50)
    assert sales.histories[0].times[0] == "2024-03-01"


def test_a_shop_open_three_days_a_week():
    days = pd.bdate_range("2024-01-01", periods=30, freq="C", weekmask="Mon Wed Sat")
    sales = counted(date=days)
    assert_consecutive(sales, 30)
    calendar = sales.calendar
    assert (calendar.closed_weekdays, calendar.per_year) == ((1, 3, 4, 6), pytest.approx(365.25 * 3 / 7))
    assert [calendar.start(period).isoformat() for period in (30, 31)] == ["2024-03-11", "2024-03-13"]
    assert calendar.period_of(datetime.date(2024, 3, 12)) == 31


@pytest.mark.parametrize(
    ("every", "late"), [("7D", 2), ("7D", 5), ("7D", -4), ("14D", 3), ("28D", 7), ("MS", 9), ("ME", -3)]
)
def test_one_date_off_its_cycle_keeps_its_place(every, late):
    days = list(pd.date_range("2022-01-03", periods=30, freq=every))
    days[11] += pd.Timedelta(days=late)
    assert_consecutive(counted(date=days), 30)


def test_an_extra_date_between_periods_is_named():
    sales = counted(date=[*pd.date_range("2024-01-01", periods=20, freq="7D"), pd.Timestamp("2024-02-07")])
    assert sales.histories[0].units.tolist() == list(range(101, 121))
    assert '"2024-02-07" on line 22' in said(sales)


@pytest.mark.parametrize(
    ("heading", "times", "starts", "label", "per_year"),
    [
        ("date", ["2024-01-07", "2024-01-14"], ["2024-01-07", "2024-01-21"], "2024-01-21", 52.18),
        ("WeekEnding", ["2024-01-07", "2024-01-14"], ["2024-01-01", "2024-01-15"], "2024-01-21", 52.18),
        ("date", ["2024-01-31", "2024-02-29"], ["2024-01-01", "2024-03-01"], "2024-03-31", 12),
        ("week", ["2024-W01", "2024-W02"], ["2024-01-01", "2024-01-15"], "2024-01-15", 52.18),
        ("quarter", ["Q3 2024", "Q4 2024"], ["2024-07-01", "2025-01-01"], "2025-01-01", 4),
    ],
)
def test_the_calendar_reaches_into_coming_periods(heading, times, starts, label, per_year):
    calendar = counted(**{heading: times}).calendar
    assert [calendar.start(period).isoformat() for period in (0, calendar.coming)] == starts
    assert [calendar.label(period) for period in range(3)] == [*times, label]
    assert calendar.per_year == pytest.approx(per_year, abs=0.01)


def test_rows_cannot_be_split():
    with pytest.raises(InputError, match="a week apart, which cannot be split into days"):
        read("date,units\n2024-01-01,1\n2024-01-08,2\n2024-01-15,2\n", period="day")


def test_items_share_one_axis_and_can_be_cut_at_a_period():
    sales = read("week,item,units,cost\n11,a,1,5\n12,a,2,6\n13,a,3,7\n13,b,4,8\n14,b,5,9\n")
    assert [history.periods.tolist() for history in sales.histories] == [[0, 1, 2], [2, 3]]
    earlier = sales.before(2)
    assert (sales.calendar.coming, earlier.calendar.coming) == (4, 2)
    assert [history.others["cost"].tolist() for history in earlier.histories] == [[5, 6], []]


def test_launch_returns_and_fractions():
    sales = read("week,price,units\n1,,0\n2,2,0\n3,2,30.4\n4,2,-2\n5,2,0\n6,-2,5\n7,3,20\n")
    assert figures(sales) == {"sales": [("3", 30, 2), ("5", 0, 2), ("7", 20, 3)]}
    assert all(words in said(sales) for words in ("before the first sale", "net returns", "rounded"))


def test_missing_rows_are_zeros_to_the_end_of_the_file():
    text = "week,item,price,units,promo\n1,a,2,1,0\n3,a,3,2,1\n2,b,4,1,1\n5,b,4,1,0\n"
    a, b = read(text, missing="zero", controls="promo").histories
    assert (a.units.tolist(), a.prices.tolist()) == ([1, 0, 2, 0, 0], [2, 2, 3, 3, 3])
    assert (a.filled.tolist(), a.controls[:, 0].tolist()) == ([False, True, False, True, True], [0, 1, 1, 0.5, 0])
    assert (b.periods.tolist(), b.units.tolist()) == ([1, 2, 3, 4], [1, 0, 0, 1])


@pytest.mark.parametrize("has_zeros", [True, False])
def test_closed_weekdays_and_holidays_are_not_zeros(has_zeros):
    days = pd.date_range("2024-04-01", periods=56)
    frame = pd.DataFrame({"date": days.repeat(3), "item": np.tile(list("abc"), 56), "units": 20})
    closed = (frame.date.dt.day_of_week == 6) | (frame.date == "2024-05-01")
    sales = sales_of(frame.assign(units=20 * ~closed) if has_zeros else frame[~closed], missing="zero")
    assert sales.histories[0].units.tolist() == [20] * 47
    assert "No item sold on 2024-05-01" in said(sales)


def test_a_slow_movers_idle_weekday_is_no_closing_day():
    days = pd.to_datetime("2024-01-01") + pd.to_timedelta([0, 8, 11, 23, 31, 40, 42, 59], "D")
    sales = sales_of(pd.DataFrame({"date": days, "units": 1}), missing="zero")
    assert (sales.calendar.closed_weekdays, len(sales.histories[0])) == ((), 60)


@pytest.mark.parametrize(("units", "price", "is_doubted"), [(40, 4, True), (95, 4, False), (40, 6, False)])
def test_a_last_period_far_too_low_is_a_lower_bound(units, price, is_doubted):
    random = np.random.default_rng(1)
    prices = random.choice([3.5, 4, 4.5], 40)
    frame = pd.DataFrame(
        {"week": range(41), "price": [*prices, price], "units": [*random.poisson(1600 / prices**2), units]}
    )
    sales = sales_of(frame)
    assert sales.histories[0].in_stock.tolist() == [True] * 40 + [not is_doubted]
    assert ("cut short" in said(sales)) == is_doubted
