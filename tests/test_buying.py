"""The order that a buyer really places: order days, a fill rate, suppliers' terms, a budget and purchase orders."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shops import COST_FLAGS, COSTS, table, week, weekly

import markov_pricing_inventory as mpi
from markov_pricing_inventory.item_tables.item_terms import ItemTerms, SupplierTerms
from markov_pricing_inventory.planning import knapsack
from markov_pricing_inventory.planning.coordinate import spending
from markov_pricing_inventory.planning.value import OrderValues

NAMES = ["Tea", "Jam", "Rice", "Salt"]


def shop(*means, weeks=30):
    return pd.concat(
        [weekly(name, mean, weeks, seed=seed) for seed, (name, mean) in enumerate(zip(NAMES, means, strict=False))]
    )


def planned(sales, *stocks, **keywords):
    names = sales["item"].unique()
    stock = pd.DataFrame({"item": names, "inventory": stocks or 0})
    sheet = mpi.plan(sales, stock=stock, jobs=1, **COSTS | keywords)
    sheet.index = names
    return sheet


def poisson(sales, *means):
    """The user's forecast that makes demand Poisson with these means."""
    rows = [(name, week(ahead), mean, 0) for name, mean in zip(NAMES, means, strict=False) for ahead in range(60)]
    return table("item date forecast sd", *rows)


def north(**terms):
    return {"supplier": "North", "suppliers": pd.DataFrame([{"supplier": "north", **terms}])}


def daily(days=140, closed=()):
    dates = pd.date_range(end="2025-03-02", periods=days)  # a Sunday
    sales = pd.DataFrame({"date": dates, "item": "Tea", "units": np.random.default_rng(0).poisson(10, days)})
    return sales[~sales.date.dt.day_name().isin(closed)]


def test_an_order_lasts_until_the_next_can_arrive():
    """With nothing lost before the cycle's last period, the level is the newsvendor's for the whole cycle."""
    sales = shop(20).drop(columns="price")
    row = planned(sales, forecast=poisson(sales, 20), shortage=3, order_every=4, next_order=week(-8)).iloc[0]
    level = np.arange(60, 130)
    marginal = 3 * stats.poisson.sf(level, 80) - 0.05 * sum(stats.poisson.cdf(level, 20 * n) for n in range(1, 5))
    assert (row.order, row.next_order, row.warnings) == (level[marginal < 0][0], week(4), [])


@pytest.mark.parametrize(
    ("terms", "closed", "orders", "following"),
    [
        ({"order_days": "Mon,Thu"}, (), True, "2025-03-06"),
        ({"order_days": ["tuesday"]}, (), False, "2025-03-04"),
        ({"order_days": "Fri-Mon"}, (), True, "2025-03-07"),
        ({"order_days": "Sun"}, ("Sunday",), True, "2025-03-10"),
        ({"order_days": "Mon", "order_every": "2 weeks", "next_order": "2025-02-24"}, (), False, "2025-03-10"),
        ({"order_every": "1 week", "next_order": "2025-06-02"}, ("Sunday",), True, "2025-03-10"),
    ],
)
def test_orders_are_placed_only_on_their_days(terms, closed, orders, following):
    row = planned(daily(closed=closed), **terms).iloc[0]
    assert (row.order > 0, row.next_order, row.status) == (orders, following, "ok")


def test_a_cycle_without_a_date_has_a_warning():
    assert "without next_order" in planned(shop(20), order_every=2).warnings.iloc[0][0]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"order_days": "Tue"}, "needs daily sales"),
        ({"order_days": "T"}, "Name weekdays"),
        ({"fill_rate": "100%"}, "below 100%"),
        ({"budget": "a lot"}, "--budget"),
        ({"ahead": 0}, "--ahead"),
        (north(min_value=-1), "min_value"),
        (north(min_value=1) | {"supplier": "South"}, "names no item's supplier"),
    ],
)
def test_terms_that_mean_nothing_are_refused(terms, words):
    with pytest.raises(mpi.InputError, match=words):
        planned(shop(20), **terms)


@pytest.mark.parametrize(("mean", "target"), [(40, 0.9), (40, 0.99), (3, 0.95), (400, 0.98)])
def test_a_fill_rate_gets_the_least_stock_that_reaches_it(mean, target):
    sales = shop(mean).drop(columns="price")
    given = {"forecast": poisson(sales, mean), "shortage": None}
    row = planned(sales, fill_rate=target, **given).iloc[0]
    least = int((stats.poisson.sf(np.arange(1000), mean).cumsum() < target * mean).sum()) + 1
    assert least <= row.order <= least + mean // 200 and row.expected_fill_rate >= target
    assert planned(sales, **given | {"shortage": row.implied_shortage}).order.iloc[0] == row.order


def test_a_fill_rate_is_a_floor():
    without, with_floor = planned(shop(20)), planned(shop(20), fill_rate="80%")
    pd.testing.assert_frame_equal(without, with_floor)
    assert without.implied_shortage.isna().all()


@pytest.mark.parametrize("limit", [{"max_order": 15}, {"shelf_life": 2, "order_every": 3}, {"budget": 10}])
def test_a_fill_rate_out_of_reach_gives_way_and_is_reviewed(limit):
    row = planned(shop(20).drop(columns="price"), fill_rate="98%", **limit).iloc[0]
    assert row.status == "review" and "not the 98% asked" in row.reason
    assert 0 < row.order < 60 and row.expected_fill_rate < 0.97


def test_one_item_with_a_delivery_cost_orders_much_as_with_that_fixed_cost():
    sales = shop(20)
    for stock, orders in ((0, True), (12, True), (45, False)):
        shared = planned(sales, stock, **north(delivery_cost=12)).order.iloc[0]
        assert shared == pytest.approx(planned(sales, stock, fixed_cost=12).order.iloc[0], rel=0.2)
        assert (shared > 0) == orders


def test_a_line_is_added_to_share_a_delivery_and_says_so():
    sheet = planned(shop(20, 20), 0, 45, **north(delivery_cost=30))
    assert sheet.order_alone["Jam"] == 0 < sheet.order["Jam"] and sheet.status["Jam"] == "ok"
    assert sheet.reason["Jam"].startswith("Added to the order, to last until the next order from North")
    assert sheet.attrs["suppliers"].delivery_cost.tolist() == [30]


def test_terms_in_conflict_stop_their_own_supplier_alone():
    suppliers = table("supplier min_value max_volume", ("North", 500, 100), ("South", 100, None))
    sheet = planned(shop(20, 20), items=table("item supplier", ("Tea", "North"), ("Jam", "South")), suppliers=suppliers)
    assert sheet.order["Tea"] == 0 and sheet.order["Jam"] >= 40 and sheet.status.tolist() == ["review", "ok"]
    assert "North's minimum order of 500.00 cannot be met within its largest load of 100" in sheet.reason["Tea"]


def test_a_tight_budget_shortens_long_cycles_before_it_starves_anything():
    items = table("item supplier", ("Tea", "North"), ("Jam", "South"))
    suppliers = table("supplier delivery_cost min_value", ("North", 15, 0), ("South", 0, 200))
    free, tight = (planned(shop(20, 20), items=items, suppliers=suppliers, budget=budget) for budget in (None, 300))
    assert free.order["Tea"] > 90 and 25 < tight.order["Tea"] <= 34 and tight.order["Jam"] == 80


def test_an_item_that_the_budget_leaves_to_run_out_is_reviewed():
    row = planned(shop(20), budget=0).iloc[0]
    assert row.status == "review" and "the budget has no room" in row.reason and "set to run out" in row.reason


def drawn_terms(seed):
    random = np.random.default_rng(seed)

    def column(*options, rows=4):
        return [options[index] for index in random.integers(len(options), size=rows)]

    items = {"item": NAMES, "supplier": column("North", "South"), "unit_cost": column(0.333, 1.5, 4)}
    items |= {"order_multiple": column(1, 6), "min_order": column(0, 12), "max_order": column(None, None, 48)}
    items |= {"capacity": column(None, None, 90), "fixed_cost": column(0, 1), "volume": column(1, 2.5)}
    items |= {"fill_rate": column(None, None, None, "99.8%"), "lead_time": column(0, 1)}
    suppliers = {"supplier": ["North", "South"], "delivery_cost": column(0, 8, rows=2)}
    suppliers |= {"free_over": column(None, 250, rows=2), "min_value": column(0, 120, rows=2)}
    suppliers |= {"max_volume": column(None, 60, 200, rows=2)}
    return pd.DataFrame(items), pd.DataFrame(suppliers), column(None, 90, 250)[0], column(0, 5, 25)


def assert_terms_hold(orders, items, suppliers, budget):
    lines = items.set_index("item").assign(order=orders.astype(int)).query("order > 0").astype({"max_order": float})
    assert (lines.order % lines.order_multiple == 0).all() and (lines.order >= lines.min_order).all()
    assert not (lines.order > lines.max_order).any()
    sums = lines.assign(value=lines.order * lines.unit_cost, load=lines.order * lines.volume).groupby("supplier")
    sums = sums[["value", "load"]].sum().join(suppliers.set_index("supplier").astype(float))
    assert (sums.value >= sums.min_value - 1e-6).all() and not (sums.load > sums.max_volume).any()
    deliveries = sums.delivery_cost[~(sums.value >= sums.free_over - 1e-6)].sum()
    assert sums.value.sum() + lines.fixed_cost.sum() + deliveries <= (budget or np.inf) + 0.02
    return deliveries


@pytest.mark.parametrize("seed", range(12))
def test_limits_suppliers_terms_and_the_budget_always_hold(seed):
    sales, (items, suppliers, budget, stocks) = shop(20, 8, 30, 2), drawn_terms(seed)
    sheet = planned(sales, *stocks, items=items, suppliers=suppliers, budget=budget)
    deliveries = assert_terms_hold(sheet.order, items, suppliers, budget)
    assert sheet.attrs["suppliers"].delivery_cost.sum() == deliveries
    assert sheet.order_cost.sum() + deliveries <= (budget or np.inf) + 1e-6
    assert not ((sheet.order > 0) & (sheet.order + stocks > items.capacity.to_numpy(float))).any()
    assert sheet.order_alone.tolist() == planned(sales, *stocks, items=items).order.tolist()
    assert sheet.reason[sheet.order != sheet.order_alone].notna().all()
    stock = pd.DataFrame({"item": NAMES, "inventory": stocks})
    one = mpi.plan(sales, stock=stock, items=items, suppliers=suppliers, budget=budget, only="Jam", **COSTS)
    assert one.to_csv(index=False) == sheet[1:2].to_csv(index=False)


@pytest.mark.parametrize("seed", range(3))
def test_every_rule_of_a_backtest_keeps_to_the_terms(seed):
    items, suppliers, budget, _ = drawn_terms(seed)
    terms = {"items": items, "suppliers": suppliers, "budget": budget, "order_every": 2}
    result = mpi.backtest(shop(20, 8, 30, 2), last=6, rule="cover:6", jobs=1, **COSTS | terms)
    for column, rule in (("order", 0), ("baseline_order", 1)):
        orders = result.by_period.pivot(index="item", columns="period", values=column)
        assert orders.iloc[:, ::2].to_numpy().any() and not orders.iloc[:, 1::2].to_numpy().any()
        paid = sum(assert_terms_hold(orders[period], items, suppliers, budget) for period in orders)
        assert result.rules.delivery_cost[rule] == pytest.approx(paid)
    rules = result.rules
    assert rules.profit.tolist() == pytest.approx(
        (rules.revenue + rules.stock_change - rules.filter(like="_cost").sum(axis=1)).tolist(), abs=0.05
    )
    assert rules.cash_spent.tolist() == pytest.approx(
        (rules.unit_cost + rules.fixed_cost + rules.delivery_cost).tolist(), abs=0.05
    )


def test_last_years_rule_orders_up_to_what_sold_a_year_earlier():
    sales = weekly(weeks=60)
    result = mpi.backtest(sales, last=4, rule="last-year:3", fill_rate="90%", **COSTS)
    first = result.by_period.iloc[0]
    assert first.baseline_order + first.baseline_inventory == sales.units[4:7].sum()
    assert result.rules.fill_rate_asked[0] == 0.9
    with pytest.raises(mpi.InputError, match="no more than a year"):
        mpi.backtest(sales[20:], last=4, rule="last-year:3", **COSTS)


def test_an_overdue_order_hides_no_risk():
    late = table("item due quantity", ("Tea", week(-13), 100))
    row, without = planned(shop(20), lead_time=1, orders=late).iloc[0], planned(shop(20), lead_time=1).iloc[0]
    assert (row.order, row.order_without_overdue, row.stockout_risk) == (0, without.order, 1)


def test_the_periods_ahead_start_with_todays_row_and_add_up():
    sheet = planned(shop(20), 10, lead_time=1, order_every=3, next_order=week(0), ahead=12)
    ahead, row = sheet.attrs["ahead"], sheet.iloc[0]
    assert ahead.period.tolist() == [week(number) for number in range(12)]
    assert (ahead.order[0], ahead.order_cost[0], ahead.forecast[0]) == (row.order, row.order_cost, row.forecast)
    assert (ahead.order > 0).tolist() == [True, False, False] * 4
    assert ahead.order.sum() - ahead.stock.iloc[-1] == pytest.approx(ahead.forecast[1:].sum(), rel=0.03)
    assert row.order == planned(shop(20), 10, lead_time=1, order_every=3, next_order=week(0)).order.iloc[0]


def test_a_sheet_with_further_tables_can_be_joined_and_saved():
    first, second = (planned(shop(20), ahead=2) for _ in range(2))
    assert "ahead" in first.attrs and len(pd.concat([first, second])) == 2
    first.to_parquet(io.BytesIO())


def test_purchase_orders_can_be_sent_and_are_next_weeks_open_orders(run):
    sales = shop(20, 8, weeks=31)
    sales[sales.date < week(-1)].to_csv("sales.csv", index=False)
    table("item inventory", ("Tea", 9), ("Jam", 0)).to_csv("stock.csv", index=False)
    rows = ("Tea", "North", "=Thé vert", "007", 1), ("Jam", "South", None, None, 0)
    table("item supplier description supplier_code lead_time", *rows).to_csv("items.csv", index=False)
    command = f"plan sales.csv --stock stock.csv --items items.csv {COST_FLAGS} --order-multiple 6 --format xlsx"
    run(f"{command} --out first")
    order = pd.read_csv("first/plan.csv").order[0]
    assert Path(f"first/purchase_orders/{week(-1)}-North.csv").read_text("utf-8") == (
        "\ufeffitem,description,supplier_code,quantity,cases,unit_cost,value,due\n"
        f"Tea,'=Thé vert,007,{order},{order // 6},2.5,{order * 2.5:g},{week(0)}\n"
    )
    assert pd.read_excel("first/plan.xlsx", "PO 1 North", engine="calamine").item.tolist() == ["Tea", "Total"]
    sales.to_csv("sales.csv", index=False)
    run(f"{command} --orders first/purchase_orders --out second")
    assert pd.read_csv("second/plan.csv").on_order.tolist() == [order, 0]


def test_a_large_order_keeps_to_its_terms_and_loses_as_little_as_the_full_search(monkeypatch):
    random, lines = np.random.default_rng(0), []
    for best, case in zip(random.integers(2, 12, 130), random.choice([1, 6], 130), strict=True):
        orders = case * np.r_[best, :best]
        values = -random.uniform(0.01, 0.2) * (orders - orders[0]) ** 2.0
        terms = ItemTerms(unit_cost=round(random.uniform(1, 9), 2), fixed_cost=1, holding=0, shortage=0)
        sizes = OrderValues(orders, values, 0.0 * orders, "exact", 1)
        lines.append(knapsack.Line(replace(terms, order_multiple=int(case)), sizes))
    basket = knapsack.Basket([(lines, 0.0)], SupplierTerms(delivery_cost=20, max_volume=2000), 1e9)

    def loss():
        ((_, units),) = knapsack.best_orders([basket], 9000)
        assert spending(basket.terms, [line.terms for line in lines], units) <= 9000 and sum(units) <= 2000
        return -sum(line.sizes.values[line.sizes.orders == count][0] for line, count in zip(lines, units, strict=True))

    relaxed_first = loss()
    monkeypatch.setattr(knapsack, "_FREE_LINES", 1000)
    assert 0 < relaxed_first <= 1.005 * loss()
