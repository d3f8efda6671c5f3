"""The demand behind a plan, on simulated sales whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.fitting.catalogue import fit_demands
from markov_pricing_inventory.fitting.level.level_filter import (
    FilterState,
    LevelProcess,
    filter_onward,
    score_processes,
)
from markov_pricing_inventory.fitting.level.moving_level import MovingLevel
from markov_pricing_inventory.fitting.order_statistics import lower_quantile, median
from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.history.sales import read_sales
from markov_pricing_inventory.item_tables.item_terms import ItemTerms
from markov_pricing_inventory.item_tables.stock import Stock
from markov_pricing_inventory.model import noise
from markov_pricing_inventory.model.prices import Prices
from markov_pricing_inventory.planning.model import item_model

WEEKS = pd.date_range("2021-01-04", periods=208, freq="7D")


def table(units, item="Tea", dates=WEEKS, **columns):
    """The rows end on the last of the dates."""
    return pd.DataFrame({"date": dates[-len(units) :], "item": item, "units": units, **columns})


def demands(*tables, before=None, **reading):
    sales = read_sales(pd.concat(tables), Layout.of(**reading))
    return fit_demands(sales if before is None else sales.before(before))


def demand(units, **columns):
    reading = {"in_stock": "in_stock"} if "in_stock" in columns else {}
    return demands(table(units, **columns), **reading)[0]


def steady(mean=40, periods=120, seed=0):
    return np.random.default_rng(seed).poisson(np.broadcast_to(mean, periods))


def means(fitted, periods, **calendar):
    return fitted.forecast(periods, **calendar).means()


def model_of(forecast, price=None, lead_time=0):
    terms = ItemTerms(unit_cost=0, fixed_cost=0, holding=1, shortage=1, lead_time=lead_time)
    prices = price and Prices.listed(np.array([price], float), len(forecast.states))
    return item_model("Tea", forecast, terms, Stock(), prices, len(forecast.prices))


def test_for_large_counts_the_filter_is_the_normal_laws_own_conditioning():
    random, drift, ar, phi, scatter, periods = np.random.default_rng(0), 0.002, 0.01, 0.6, 0.02, 12
    logs, start = 16 + random.normal(0, 0.1, periods), FilterState(16, 0, 0.5, 0, ar)
    states = filter_onward(np.exp(logs), np.zeros(periods, bool), np.zeros(periods), (drift, ar, phi, scatter), start)
    steps = np.arange(periods + 1)
    joint = 0.5 + drift * np.minimum.outer(steps, steps) + ar * phi ** abs(steps - steps[:, None])
    weights = np.linalg.solve(joint[:-1, :-1] + scatter * np.eye(periods), joint[-1, :-1])
    assert states[-1, :2].sum() == pytest.approx(16 + weights @ (logs - 16), abs=1e-5)
    assert states[-1, 2:] @ [1, 2, 1] == pytest.approx(joint[-1, -1] - weights @ joint[-1, :-1], rel=1e-4)


def test_candidates_that_are_filtered_together_score_as_each_does_alone():
    random = np.random.default_rng(1)
    units = random.poisson(np.repeat([[0.3, 0.3], [20, 300]], 40, axis=1) * random.gamma(4, 0.25, (2, 80))).astype(
        float
    )
    units[:, [0, 1, 30]] = np.nan
    sales = units, (random.random(units.shape) < 0.1) & (units > 0), random.normal(0, 0.2, units.shape)
    candidates = LevelProcess(*random.uniform(0.001, 0.3, (4, 19)))
    alone = [score_processes(*sales, LevelProcess(*(part[[k]] for part in candidates)), 0.98) for k in range(19)]
    assert score_processes(*sales, candidates, 0.98) == pytest.approx(np.hstack(alone), rel=1e-10)


@pytest.mark.parametrize("size", [1, 2, 5, 14])
def test_order_statistics_are_numpys(size):
    values = np.random.default_rng(size).random((3, size))
    assert median(values[0]) == np.median(values[0])
    for share in (0.25, 0.5, 0.75):
        assert (lower_quantile(values, share) == np.quantile(values, share, axis=1, method="lower")).all()


@pytest.mark.parametrize(
    "law",
    [noise.Normal(np.array([[4.0]])), noise.Lognormal(np.array([[0.6]])), noise.NegativeBinomial(np.array([[3.0]]))],
)
def test_a_laws_log_mass_is_the_step_in_its_distribution_function(law):
    state, mean, units = np.zeros(1, int), np.array([6.3]), np.arange(22)
    assert law.log_mass(0, state, mean, units) == pytest.approx(
        noise.Noise.log_mass(law, 0, state, mean, units), abs=1e-6
    )
    assert -np.inf < law.log_mass(0, state, mean, np.array([5000]))[0] < -50


@pytest.mark.parametrize("level", [1.5, 30, 3000])
def test_intervals_hold_and_the_configs_noise_covers_the_lead_time(level):
    random, items = np.random.default_rng(1), 150
    logs = random.normal(0, 0.06, (items, 84)).cumsum(axis=1) + random.normal(0, 0.15, (items, 84))
    sold = random.poisson(level * np.exp(logs))
    fitted = demands(*(table(units[:80], f"item {row}") for row, units in enumerate(sold)))
    inside, errors, variances, totals = [], [], [], []
    for each, later in zip(fitted, sold[:, 80:], strict=True):
        forecast = each.forecast(4)
        inside += [*((forecast.quantiles(0.1) <= later) & (later <= forecast.quantiles(0.9)))]
        law = model_of(forecast, lead_time=3).demand
        mean, (spread,) = law.curve.a[:, 0], vars(law.noise).values()
        variance = (mean * spread[:, 0]) ** 2 if level > 100 else mean + mean**2 / spread[:, 0]
        errors.append(later.sum() - mean.sum()), variances.append(variance.sum()), totals.append(mean.sum())
    assert 0.74 < np.mean(inside) < (0.95 if level < 5 else 0.87)  # whole units widen a slow mover's interval
    assert np.mean(np.square(errors) / variances) == pytest.approx(1, abs=0.3)
    assert abs(np.sum(errors) / np.sum(totals)) < 0.05


@pytest.mark.parametrize(("before", "after"), [(40, 80), (80, 30), (20, 200)])
def test_a_level_that_has_moved_is_followed(before, after):
    assert means(demand(steady([before] * 100 + [after] * 20)), 1) == pytest.approx(after, rel=0.15)


def test_one_wild_period_is_flagged_and_barely_moves_the_forecast():
    fitted = demand([*steady(), 400])
    assert fitted.status == "review" and "It sold 400" in fitted.reasons[0]
    assert means(fitted, 3) == pytest.approx(40, rel=0.2)


def test_a_slip_among_slow_sales_does_not_become_the_forecast():
    fitted = demand([*steady(0.5, 80), 100_000, *steady(0.5, 20)])
    assert means(fitted, 1) < 1 and "100,000" in fitted.warnings[-1]


def test_demand_that_comes_in_lumps_keeps_its_mean_and_its_spread():
    random = np.random.default_rng(8)
    fitted = demands(*(table(steady(60, seed=row) * (random.random(120) < 0.3), f"item {row}") for row in range(20)))
    forecasts = [each.forecast(1) for each in fitted]
    assert np.mean([each.means() for each in forecasts]) == pytest.approx(18, rel=0.12)
    assert np.mean([each.quantiles(0.9) for each in forecasts]) > 45


@pytest.mark.parametrize("growth", [1.02, 0.98])
def test_a_trend_is_not_pulled_back(growth):
    truth = 100 * growth ** np.arange(-120, 3)
    assert means(demand(steady(truth[:120])), 3).sum() == pytest.approx(truth[120:].sum(), rel=0.1)


def test_prices_in_the_thousands_make_a_config_too():
    prices = np.random.default_rng(9).choice([40_000, 45_000, 50_000], 120)
    forecast = demand(steady(50 * (prices / 50_000) ** -4), price=prices).forecast(2)
    model = model_of(forecast, price=48_000)
    assert model.demand.curve.means(0, np.array([[48_000]])) == pytest.approx(50 * 0.96**-4, rel=0.12)


def test_a_yearly_peak_is_foreseen_and_lent_to_a_new_item():
    dates = WEEKS[:-6]  # up to the middle of November
    season = np.where(dates.isocalendar().week.isin([49, 50, 51]), 3.0, 1.0)
    old = [table(steady(40 * season, len(dates), seed), f"old {seed}", dates) for seed in range(6)]
    *_, established, new = demands(*old, table(steady(10, 8), "new", dates))
    truth = np.array([1, 1, 3, 3, 3, 1, 1])
    assert means(established, 7) == pytest.approx(40 * truth, rel=0.15)
    assert means(new, 7) == pytest.approx(10 * truth, rel=0.3)
    assert (established.status, new.status) == ("ok", "review")


def test_no_season_is_made_of_chance():
    assert means(demand(steady(periods=200)), 52) == pytest.approx(40, rel=0.08)


@pytest.mark.parametrize("closed", [False, True])
def test_weekdays_have_their_own_demand(closed):
    days, pattern = pd.date_range("2024-01-01", periods=143), np.array([10, 10, 12, 15, 30, 50, 0 if closed else 5])
    (fitted,) = demands(table(steady(pattern[days.day_of_week], len(days)), dates=days))
    coming = np.roll(pattern, -3)  # the sales end on a Wednesday
    assert fitted.status == "ok"
    assert means(fitted, 7 - closed) == pytest.approx(coming[coming > 0], rel=0.2)


def test_a_control_applies_to_coming_periods_within_the_values_seen():
    promo = np.arange(120) % 9 == 0
    (fitted,) = demands(table(steady(40 * 2.5**promo), promo=promo * 1), control="promo")
    assert means(fitted, 3, controls=np.array([[0], [1]])) == pytest.approx([40, 100, 40], rel=0.1)
    wild = fitted.forecast(1, controls=np.array([[100]]))
    assert wild.means()[0] < 200 and "promo at 100" in wild.warnings[0]


def test_sales_capped_by_stock_count_as_at_least_so_much_demand():
    wanted = steady(50, 150)
    fitted = demand(np.minimum(wanted, 48), in_stock=wanted < 48)
    assert np.minimum(wanted, 48).mean() < 46.5
    assert means(fitted, 1) == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("gap", [[0], [0] * 4, [3, 0, 1, 2, 0, 1]])
def test_an_unmarked_stock_out_does_not_stop_the_orders(gap):
    fitted = demand([*steady(), *gap])
    assert fitted.status == "review" and "stock-out" in fitted.reasons[0]
    assert means(fitted, 1) == pytest.approx(40, rel=0.1)


def test_an_outage_does_not_bend_the_price_slope():
    prices = np.random.default_rng(2).choice([4.0, 4.5, 5.0], 160)
    units = steady(200 * (prices / 5) ** -2.5, 160)
    prices[60:76], units[60:76] = 5.3, steady(3, 16)
    fitted = demand(units, price=prices)
    assert np.flatnonzero(fitted.past.out_of_stock).tolist() == list(range(60, 76))
    assert fitted.forecaster.elasticity == pytest.approx(2.5, abs=2 * fitted.forecaster.elasticity_error)
    assert (fitted.status, fitted.price_range) == ("ok", (4, 5))


@pytest.mark.parametrize(
    "units",
    [
        steady(0.4, 200),
        steady(np.where(WEEKS.month.isin([11, 12, 1, 2]), 0, 60), 208),
        steady(np.geomspace(1, 300, 120)),
        steady(60, 200) * (np.random.default_rng(3).random(200) < 0.3),
    ],
    ids=["slow", "closed in winter", "growing", "lumpy"],
)
def test_low_sales_with_another_cause_are_no_outage(units):
    assert not demand(units).past.out_of_stock.any()


def test_items_that_cannot_be_planned_say_why_and_spare_the_rest():
    stopped, dead = table(steady(), "stopped", WEEKS[:-20]), table([*steady(), *[0] * 52], "dead")
    fitted = demands(stopped, dead, table([0] * 30, "never"), table([5], "first week"), table(steady(), "fine"))
    assert [each.status for each in fitted] == ["skipped", "skipped", "skipped", "review", "ok"]
    assert "rows stop" in fitted[0].reasons[0] and "discontinued" in fitted[1].reasons[0]
    assert 3 < means(fitted[3], 1)[0] < 9


@pytest.mark.parametrize(
    ("latest", "regular"),
    [
        ([0.99], 4.99),
        ([3.99] * 3, 4.99),
        ([3.99] * 5, 3.99),
        ([5.49], 5.49),
        ([49.9], 4.99),
        ([5.49, 5.49, 3.99], 5.49),
        ([3.99] * 8 + [2.99], 3.99),
        ([3.99] * 6 + [2.99, 3.99, 3.99], 3.99),
        ([3.99] * 8 + [4.19], 4.19),
        ([3.99] * 20 + [4.19], 4.19),
        ([2.99] * 6 + [4.99], 4.99),
    ],
)
def test_the_regular_price_is_not_a_passing_promotions(latest, regular):
    fitted = demand(steady(periods=60 + len(latest)), price=[4.99] * 60 + latest)
    assert fitted.regular_price == regular
    assert fitted.price_range is None


def test_a_price_moves_only_on_its_own_items_evidence():
    random = np.random.default_rng(4)
    prices = random.choice([4.0, 4.5, 5.0, 5.5], (13, 30)).repeat(4, axis=1)
    elasticities = [2.5] * 12 + [0]
    tables = [
        table(steady(30 * (row / 5) ** -elasticity, seed=seed), f"item {seed}", price=row)
        for seed, (row, elasticity) in enumerate(zip(prices, elasticities, strict=True))
    ]
    *sensitive, indifferent, untried = demands(*tables, table(steady(), "untried", price=5.0))
    assert all(each.price_range for each in sensitive)
    assert indifferent.price_range is None and untried.price_range is None
    # A promotion that is already decided is forecast with the catalogue's slope.
    promotion = untried.forecast(1, prices=np.array([4.0]))
    assert promotion.means() == pytest.approx(40 * 0.8**-2.4, rel=0.15)


def test_a_slope_that_belongs_to_a_column_left_out_holds_the_price():
    random = np.random.default_rng(5)
    display = random.random(150) < 0.3
    prices = (5 - display + random.uniform(-0.3, 0.3, 150)).round(2)
    fitted = demand(steady(40 * 2.0**display * prices / 5, 150), price=prices, display=display * 1)
    assert fitted.price_range is None
    assert fitted.status == "review" and "--control display" in fitted.reasons[0]


def test_hidden_states_are_used_where_they_forecast_better():
    busy = np.random.default_rng(6).random(200).__lt__(0.15).cumsum() % 2
    fitted = pickle.loads(pickle.dumps(demand(steady(np.where(busy, 120, 40), 200))))
    forecast = fitted.forecast(3)
    model = model_of(forecast)
    assert model.demand.curve.a[0] == pytest.approx([40, 120], rel=0.05)
    assert forecast.probabilities[busy[-1]] == pytest.approx(0.85, abs=0.06)
    assert forecast.quantiles(0.01)[0] >= stats.poisson.ppf(0.001, 40)
    assert isinstance(demand(steady([40] * 100 + [120] * 100, 200)).forecaster, MovingLevel)


def test_later_sales_change_no_earlier_forecast():
    prices = np.random.default_rng(7).choice([4.0, 5.0], 150)
    tables = [table(steady(9 * seed + 3, 150, seed), f"item {seed}", price=prices) for seed in range(4)]
    changed = [
        each.assign(units=each.units.where(each.index < 130, 0), price=[*prices[:130], *[9] * 20]) for each in tables
    ]
    first, second = demands(*tables, before=130), demands(*changed, table([7] * 5, "late", price=1.0), before=130)
    for one, other in zip(first, second[:4], strict=True):
        assert settings_of(model_of(one.forecast(6), 5)) == settings_of(model_of(other.forecast(6), 5))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("weeks", "regular"), [(4, 4.99), (5, 3.99), (7, 3.99)])
def test_a_cut_in_averaged_prices_lasts_as_soon_as_a_clean_one(weeks, regular, seed):
    shelf = np.array([4.99] * 60 + [3.99] * weeks)
    paid = shelf * (1 - np.random.default_rng(seed).exponential(0.01, len(shelf)))
    assert demand(steady(periods=len(shelf)), price=paid).regular_price == pytest.approx(regular, rel=0.025)
