"""Forecasts of slow, lumpy, periodic, sharply seasonal and dying items, and of special days."""

import json

import holidays
import numpy as np
import pandas as pd
import pytest
from shops import COST_FLAGS, COSTS, price_sensitive
from test_forecast import WEEKS, demand, demands, means, steady, table

import markov_pricing_inventory as mpi

KINDS = ("slow", "lumpy", "spiky", "cycle", "peak", "dying", "burst")
DAYS = pd.date_range("2021-01-04", "2024-12-31")
NO_STOCK = pd.DataFrame({"item": ["Tea"], "inventory": 0})


def drawn(kind, seed, periods=None):
    random = np.random.default_rng(seed)
    weeks = np.arange(periods or random.choice([20, 60, 104, 130]))
    size, base = np.exp(random.uniform(2, 6)), random.choice([0, 0.3, 3])
    hits = random.random(len(weeks)) < random.uniform(0.05, 0.5)
    mean = {
        "slow": np.full(len(weeks), random.uniform(0.1, 1)),
        "lumpy": size * hits,
        "spiky": 3 + size * hits,
        "cycle": base + size * (weeks % random.integers(2, 9) == 0),
        "peak": base + size * ((weeks - len(weeks) + random.integers(4)) % 52 < random.integers(1, 9)),
        "dying": size * np.exp(-6 * weeks / len(weeks)),
        "burst": base + size * (weeks >= len(weeks) - random.integers(1, 15)) * (weeks < len(weeks) - 1),
    }[kind]
    return random.poisson(mean * random.gamma(30, 1 / 30, len(weeks)))


@pytest.mark.parametrize("kind", KINDS)
def test_no_range_lies_above_all_that_was_ever_sold(kind):
    for seed in range(12):
        if (fitted := demand(units := drawn(kind, seed))).forecaster:
            forecast = fitted.forecast(13)
            assert forecast.quantiles(0.1).max() <= units.max(), seed
            assert forecast.means().max() <= 1.25 * units.max(), seed


@pytest.mark.parametrize("kind", KINDS)
def test_one_odd_item_barely_moves_another(kind):
    season = np.exp(0.3 * np.sin(np.arange(130) * 2 * np.pi / 52))
    shop = [table(steady(size * season, 130, seed), f"item {seed}") for seed, size in enumerate([1, 4, 15, 40, 90] * 2)]
    alone = np.array([means(each, 8) for each in demands(*shop)])
    for seed in range(4):
        *others, _ = demands(*shop, table(drawn(kind, seed, 130), "odd"))
        assert np.array([means(each, 8) for each in others]) == pytest.approx(alone, rel=0.05), seed


@pytest.mark.parametrize(("unit", "elasticity"), [(5000, 4.0), (1e6, 2.5), (0.5, 3.0)])
def test_the_unit_of_money_changes_nothing(unit, elasticity):
    sales = price_sensitive(elasticity=elasticity)
    calendar = pd.DataFrame({"date": ["2025-03-10"], "price": [4.0]})

    def planned(unit):
        tables = [each.assign(price=each.price * unit) for each in (sales, calendar)]
        costs = {name: cost * unit for name, cost in COSTS.items()}
        sheet = mpi.plan(tables[0], calendar=tables[1], stock=NO_STOCK, lead_time=1, max_price_step=0, **costs)
        curve = mpi.load(sheet.attrs["configs"]["Tea"]).demand.curve.kind
        return curve, sheet.loc[0, ["order", "forecast", "forecast_low", "forecast_high"]].tolist()

    curve, figures = planned(1)
    assert planned(unit) == (curve, pytest.approx(figures, rel=1e-5))


@pytest.mark.parametrize(("length", "base"), [(2, 0), (4, 0), (4, 3), (5, 3), (7, 0)])
def test_a_cycle_is_foreseen(length, base):
    truth = np.where(np.arange(112) % length == 0, 90, base)
    assert means(demand(steady(truth[:104], 104)), 8) == pytest.approx(truth[104:], rel=0.2, abs=3)


def test_a_sharp_season_is_not_overshot():
    truth = np.where((np.arange(106) + 2) % 52 < 4, 100, 3)
    assert means(demand(steady(truth[:104], 104)), 2) == pytest.approx(100, rel=0.2)


def test_one_bulk_sale_is_not_the_rate():
    assert means(demand([0] * 90 + [200] + [0] * 13), 1) < 5
    assert means(demand([200] + [0] * 13), 1) < 15


def test_a_brisk_launch_is_not_held_back_by_the_zeros_before_it():
    assert means(demand([0] * 90 + [*steady(40, 5)]), 1) == pytest.approx(40, rel=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_a_steady_fall_is_no_stock_out(seed):
    fitted = demand(steady(np.linspace(200, 3, 104), 104, seed))
    assert not fitted.past.out_of_stock.any() and means(fitted, 1) < 14


def test_slow_movers_keep_their_zeros_and_are_neither_dropped_nor_flagged():
    random, months = np.random.default_rng(0), pd.date_range("2020-01-01", periods=48, freq="MS")
    rates = random.gamma(2, 0.2, 150) + 0.1
    sold = random.poisson(rates[:, None], (150, 48))
    fitted = demands(*(table(units, f"part {row}", months) for row, units in enumerate(sold)))
    assert (sold[:, -12:].sum(axis=1) == 0).sum() >= 3
    assert all(each.forecaster and not each.past.out_of_stock.any() for each in fitted)
    assert np.mean([each.status == "review" for each in fitted]) < 0.05
    assert sum(means(each, 12).mean() for each in fitted) == pytest.approx(rates.sum(), rel=0.1)


def test_the_variance_of_a_sum_of_lumps_is_as_forecast():
    random = np.random.default_rng(1)
    sold = random.poisson(30 * (random.random((200, 108)) < 0.25))
    forecasts = [each.forecast(4) for each in demands(*(table(units[:104], f"{n}") for n, units in enumerate(sold)))]
    totals = np.array([each.means().sum() for each in forecasts])
    variances = totals + [each.means() @ each.covariance @ each.means() for each in forecasts]
    assert np.mean((sold[:, 104:].sum(axis=1) - totals) ** 2) == pytest.approx(variances.mean(), rel=0.3)


def test_a_small_miss_is_no_reason_for_review():
    assert demand([*steady(4000), 4500]).status == "ok"


def daily(factors, until, size=40, item="Tea", seed=0):
    past = until > DAYS
    return table(steady(size * np.asarray(factors, float)[past], past.sum(), seed), item, DAYS[past])


def test_fixed_dates_and_days_of_the_month_are_learned():
    truth = np.where(DAYS.strftime("%m-%d") == "02-28", 8, 1) * np.where(DAYS.day == 1, 2, 1)
    (fitted,) = demands(daily(truth, "2024-02-27"))
    assert means(fitted, 5) == pytest.approx([40, 320, 40, 80, 40], rel=0.15)
    (plain,) = demands(daily(np.ones(len(DAYS)), "2024-02-27"))
    assert means(plain, 60) == pytest.approx(40, rel=0.1)


def on_holidays(factor, code="FR"):
    days = pd.to_datetime(list(holidays.country_holidays(code, years=range(2021, 2025))))
    return np.where(DAYS.isin(days), factor, 1)


@pytest.mark.parametrize("factor", [2.5, 0.1])
def test_a_holiday_that_moves_is_foreseen(factor):
    (fitted,) = demands(daily(on_holidays(factor), "2024-03-31"), holidays="FR")
    assert means(fitted, 3) == pytest.approx([40, 40 * factor, 40], rel=0.2, abs=2)


def test_a_holiday_not_yet_seen_is_like_the_others():
    shop = [daily(on_holidays(2), "2021-11-01", item=f"item {seed}", seed=seed) for seed in range(4)]
    assert means(demands(*shop, holidays="fr")[0], 2) == pytest.approx([80, 40], rel=0.2)


def test_a_holiday_on_which_the_shop_closes_sells_nothing():
    shop = [daily(on_holidays(0), "2024-03-31", item=f"item {seed}", seed=seed) for seed in range(4)]
    assert means(demands(*shop, holidays="FR")[0], 3) == pytest.approx([40, 0, 40], rel=0.1, abs=0.1)


EASTER_WEEKS = pd.to_datetime(["2021-03-29", "2022-04-11", "2023-04-03", "2024-03-25"])


def easter_sales():
    weeks = WEEKS[: WEEKS.get_loc(EASTER_WEEKS[-1])]
    return table(steady(np.where(weeks.isin(EASTER_WEEKS), 120, 40), len(weeks)), dates=weeks)


def test_weekly_sales_learn_holidays_too():
    assert means(demands(easter_sales(), holidays="GB-ENG")[0], 3) == pytest.approx([120, 40, 40], rel=0.2)


def test_a_control_may_be_marked_in_the_calendar_alone():
    calendar = pd.DataFrame({"date": EASTER_WEEKS, "easter": 1})

    def planned(calendar, control="easter"):
        return mpi.plan(easter_sales(), stock=NO_STOCK, calendar=calendar, control=control, **COSTS)

    assert planned(calendar).forecast[0] == pytest.approx(120, rel=0.15)
    assert planned(calendar[:-1]).forecast[0] == pytest.approx(40, rel=0.1)
    assert "cannot be learned" in str(planned(calendar[-1:]).warnings[0])
    with pytest.raises(mpi.InputError, match="neither of the sales nor"):
        planned(calendar, "eastr")
    replay = mpi.backtest(easter_sales()[:118], last=1, calendar=calendar, control="easter", **COSTS)
    assert replay.by_period.forecast[0] == pytest.approx(120, rel=0.2)


@pytest.mark.parametrize(
    ("code", "dated", "message"), [("France", True, "such as FR"), ("US-XX", True, "no region"), ("FR", False, "dates")]
)
def test_holidays_that_cannot_be_found_are_refused(code, dated, message):
    sales = table(steady()) if dated else pd.DataFrame({"week": range(1, 121), "units": steady()})
    with pytest.raises(mpi.InputError, match=message):
        demands(sales, holidays=code)


def test_a_fitted_config_carries_its_cycle_and_its_holidays_on(run):
    def forecasts(sales, fitted, later, flags=""):
        sales[:fitted].to_csv("then.csv", index=False)
        run(f"fit then.csv --out out --force --horizon 8 {flags} {COST_FLAGS}")
        for periods in later:
            sales[: fitted + periods].to_csv("now.csv", index=False)
            advice = run(f"recommend out/Tea.yaml --inventory 0 --history now.csv --period {periods} --json")
            yield json.loads(advice.stdout)["forecast"]

    cycle = table(steady(np.resize([90, 3, 3, 3, 3], 66), 66))
    assert list(forecasts(cycle, 60, [4, 5])) == pytest.approx([3, 90], rel=0.15, abs=1.5)
    sales = daily(on_holidays(2.5), "2022-04-19")
    assert list(forecasts(sales, len(sales) - 4, [2, 3], "--holidays FR")) == pytest.approx([40, 100], rel=0.2)
