"""A plan's prices: too much stock, the end of a season, endings, its own past moves, and tests."""

import numpy as np
import pandas as pd
import pytest
from shops import COSTS, price_sensitive, table, week, weekly

import markov_pricing_inventory as mpi
from markov_pricing_inventory.fitting.catalogue import fit_demands
from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.history.sales import read_sales
from markov_pricing_inventory.item_tables.item_terms import ItemTerms
from markov_pricing_inventory.planning.price_list import allowed_prices


def planned(sales, stock=40, **keywords):
    return mpi.plan(sales, stock=table("item inventory", ("Tea", stock)), jobs=1, **COSTS | keywords)


def row_of(sales, stock=40, **keywords):
    return planned(sales, stock, **keywords).iloc[0]


def rows_by_stock(sales, stocks, **keywords):
    """The same sales for several items, which differ only in their stock."""
    names = [f"item {stock}" for stock in stocks]
    copies = pd.concat(sales.assign(item=name) for name in names)
    return mpi.plan(copies, stock=pd.DataFrame({"item": names, "inventory": stocks}), jobs=1, **COSTS | keywords)


@pytest.mark.parametrize("seed", range(8))
def test_more_excess_never_raises_the_price(seed):
    random = np.random.default_rng(seed)
    terms = {"unit_cost": random.uniform(2, 4), "holding": f"{random.integers(5, 60)}%/year", "lead_time": seed % 3}
    terms |= {"fixed_cost": random.choice([0, 20]), "sell_by": week(int(random.integers(3, 30))) if seed % 2 else None}
    sales = price_sensitive(elasticity=random.uniform(1.2, 3.5))
    sheet = rows_by_stock(sales, np.geomspace(150, 30_000, 9).round().astype(int), **terms).query("excess > 0")
    assert len(sheet) >= 5 and sheet.price.is_monotonic_decreasing and not sheet.order.any()


def test_years_of_stock_turn_a_rise_into_a_cut():
    usual, glut = rows_by_stock(
        price_sensitive(elasticity=2), [40, 6000], unit_cost=3.2, holding="30%/year"
    ).itertuples()
    assert usual.price > 5 > glut.price and (usual.status, glut.status) == ("ok", "review")
    assert glut.excess == pytest.approx(6000 - 26 * usual.forecast * (usual.price / 5) ** 2, rel=0.02)
    assert glut.excess_value == pytest.approx(3.2 * glut.excess) and usual.excess == 0


def test_a_season_is_marked_down_a_step_at_a_time_and_nothing_is_bought_for_after_it():
    sheet = planned(price_sensitive(), 1200, sell_by=week(7), min_price=2.2, ahead=10)
    ahead = sheet.attrs["ahead"]
    path = np.append(5, ahead.price[:8])
    assert (path[1:] >= 0.9 * path[:-1] - 1e-9).all() and 2.2 <= path.min() < COSTS["unit_cost"] + 0.3
    assert not ahead.order.any() and ahead.forecast[8:].max() < 0.01
    assert ahead.stock[7] < sheet.excess[0] and sheet.price_gain[0] > 0


def test_a_good_salvage_value_spares_the_markdown():
    assert row_of(price_sensitive(elasticity=1.6), 600, sell_by=week(7), salvage=2.5).price == 5
    assert row_of(price_sensitive(elasticity=1.6), 600, sell_by=week(7)).price == 4.5


def test_the_last_order_of_a_season_is_a_newsvendors():
    forecast = table("item date forecast sd", ("Tea", week(0), 100, 0))
    # A unit short loses 2.5 + 0.5, and one left over 2.5 - 1.55 + 0.05: the 75% point of Poisson's law.
    assert row_of(weekly(), 0, sell_by=week(0), salvage=1.55, forecast=forecast).order == 107


def test_a_markdown_without_evidence_is_called_a_guess():
    row = row_of(weekly(), 900, sell_by=week(5))
    assert row.price < 5 and row.status == "review" and "is a guess" in row.reason


def test_an_order_that_counts_on_a_later_price_shows_it():
    row = row_of(price_sensitive(), 0, lead_time=2)
    assert (row.price, row.later_price) == (5, 4.5) and row.order > 1.2 * row.order_at_current_price
    ample = row_of(price_sensitive(), 150, lead_time=2)
    assert ample.price == 4.5 and pd.isna(ample.later_price)


def test_stock_that_is_set_to_run_out_is_rationed_by_price():
    row = row_of(price_sensitive(), 30, lead_time=2, unit_cost=3.3)
    assert row.price > 5 and row.later_price == 5 and row.price_gain > 0


def test_a_gain_too_small_for_a_label_moves_nothing():
    row = row_of(price_sensitive(), unit_cost=3.4)
    assert row.price == 5 and pd.isna(row.price_gain) and row.order == row.order_at_current_price


def test_the_gain_is_that_of_the_margin():
    row, held = row_of(price_sensitive()), row_of(price_sensitive(), max_price_step=0)
    assert row.price_gain == pytest.approx(row.forecast * (row.price - 2.5) - held.forecast * 2.5, rel=0.05)


@pytest.mark.parametrize(
    ("current", "prices"),
    [
        (8.99, [8.19, 8.39, 8.59, 8.79, 8.99, 9.19, 9.39, 9.59, 9.79]),
        (1.99, [1.89, 1.99, 2.09]),
        (12, [11, 12, 13]),
        (199, [189, 199, 209]),
        (5, [4.5, 4.6, 4.8, 4.9, 5, 5.1, 5.2, 5.4, 5.5]),
        (0.49, [0.45, 0.46, 0.47, 0.48, 0.49, 0.5, 0.51, 0.52, 0.53]),
    ],
)
def test_a_new_price_ends_as_the_current_one_where_the_step_allows(current, prices):
    assert allowed_prices(ItemTerms(**COSTS | {"unit_cost": 0}), current, (0.01, 999)).prices == prices


@pytest.mark.parametrize(
    ("latest", "marked", "current"),
    [
        ([4.5], [], 4.5),
        ([4.5, 4.1], [], 4.1),
        ([4.5], [-1], 5),
        ([3.9], [], 5),
        ([4.5, 3.2], [], 4.5),
        ([3.9, 5.0, 4.6], [], 4.6),
        ([3.9] * 5 + [3.6], [], 3.6),
        ([4.97, 5.0, 4.93, 5.0, 4.9], [], 4.97),
    ],
)
def test_a_small_move_is_the_current_price_at_once(latest, marked, current):
    promo = np.isin(np.arange(-60, 0), [-50, *marked]).astype(int)
    row = row_of(weekly(prices=[5.0] * (60 - len(latest)) + latest, promo=promo), control="promo")
    assert (row.current_price, row.last_price) == (current, latest[-1])


def test_a_regular_price_far_from_the_last_is_flagged():
    row = row_of(weekly(prices=[5.0] * 59 + [2.6]))
    assert row.status == "review" and "last sold at 2.60" in row.reason and "92% above" in row.reason


def test_a_price_is_tested_only_when_asked_and_then_held_until_the_test_has_spoken():
    def after(weeks, price):
        prices = np.append(np.full(60, 5.0), np.full(weeks, price))
        return row_of(weekly(mean=200, weeks=60 + weeks, prices=prices, elasticity=4), 250, price_tests=True)

    assert not row_of(weekly(mean=200), 250).price_test
    first = after(0, 5)
    assert first.price_test and 5 < first.price <= 5.5 and "A test from 5.00" in first.reason
    running, done = after(2, first.price), after(4, first.price)
    assert (running.price, running.price_test) == (first.price, False) and "still being tried" in running.reason
    assert done.price < first.price and "1% on the price loses about" in done.reason


def test_a_test_keeps_to_the_limits_and_spares_a_slow_mover():
    row = row_of(weekly(mean=200), 250, price_tests=True, max_price=5, endings=".75")
    assert row.price in (4.75, 5)
    assert not row_of(weekly(mean=0.3), 1, price_tests=True).price_test


def test_prices_that_answer_to_stock_do_not_bias_the_slope():
    """Stock is short after high demand, which lasts, and the price then rises. A plain regression is fooled."""
    random, (items, weeks) = np.random.default_rng(0), (12, 150)
    shock, stock, rows = np.zeros(items), np.full(items, 150.0), []
    for number in range(weeks):
        prices = np.select([stock < 125, stock > 175], [5.5, 4.5], 5.0)
        shock = 0.6 * shock + random.normal(0, 0.15, items)
        units = np.minimum(random.poisson(100 * np.exp(shock) * (prices / 5) ** -2.5), stock)
        columns = {"item": np.arange(items).astype(str), "price": prices, "units": units, "in_stock": units < stock}
        rows.append(pd.DataFrame({"date": week(number - weeks), **columns}))
        stock += 100 - units
    sales = pd.concat(rows)
    plain = -np.polyfit(np.log(sales.price), np.log(sales.units), 1)[0]
    demands = fit_demands(read_sales(sales, Layout.of(in_stock="in_stock")))
    elasticity, error = np.mean(
        [(each.price_response.elasticity, each.price_response.error) for each in demands], axis=0
    )
    assert abs(elasticity - 2.5) < error < abs(plain - 2.5) / 4
