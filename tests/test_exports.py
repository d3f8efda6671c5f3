"""One simulated shop, exported as tills, web shops and spreadsheets do it. Each export must give its books."""

import datetime

import numpy as np
import pandas as pd
import pytest
from reading import figures, read, said, sales_of

from markov_pricing_inventory import InputError
from markov_pricing_inventory.history.keys import items_of, periods_of
from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.sheets.reader import read_table


def simulated_lines(days=28):
    random, lines = np.random.default_rng(7), []
    for day in pd.date_range("2024-04-01", periods=days):
        for item, usual in (("Tea", 4.0), ("Jam", 6.5)):
            price = usual + random.choice([0, 0.49, 0.99])
            for minute in random.choice(480, random.integers(2, 5), replace=False):
                lines.append((day + pd.Timedelta(minutes=540 + minute), item, random.integers(1, 5), price))
    frame = pd.DataFrame(lines, columns=["at", "item", "units", "price"]).sort_values("at", ignore_index=True)
    return frame.assign(total=(frame.units * frame.price).round(2), order=frame.index + 1001)


def ledger(lines, period="D"):
    start = lines["at"].dt.to_period(period).dt.start_time.dt.strftime("%Y-%m-%d")
    sums = lines.groupby(["item", start])[["units", "total"]].sum()
    return {
        item: [(time, row.units, round(row.total / row.units, 6)) for time, row in rows.droplevel(0).iterrows()]
        for item, rows in sums.groupby("item")
    }


def export(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


LINES = simulated_lines()
AT, ITEM, UNITS, PRICE, TOTAL, ORDER = (LINES[name] for name in LINES)
DAYS = LINES.groupby([AT.dt.date, "item"], as_index=False).agg(
    date=("at", "first"), units=("units", "sum"), price=("price", "first")
)
DAYS = DAYS.assign(date=DAYS.date.dt.date, total=(DAYS.units * DAYS.price).round(2))
DOLLARS = "${:,.2f}".format

TILLS = {
    "invoices": export(
        {
            "InvoiceNo": ORDER,
            "StockCode": ITEM,
            "Description": ITEM + ORDER.map(lambda n: " tin" * (n % 2)),
            "Quantity": UNITS,
            "InvoiceDate": AT.dt.strftime("%m/%d/%Y %H:%M"),
            "UnitPrice": PRICE,
        }
    ),
    "square": export(
        {
            "Date": AT.dt.date,
            "Time": AT.dt.time,
            "Time Zone": "Eastern",
            "Item": ITEM,
            "Qty": UNITS * 1.0,
            "Price Point Name": "Regular",
            "SKU": "",
            "Gross Sales": (TOTAL + 1).map(DOLLARS),
            "Discounts": "-$1.00",
            "Net Sales": TOTAL.map(DOLLARS),
            "Event Type": "Payment",
            "Location": "Main St",
        }
    ),
    "amazon orders": export(
        {
            "amazon-order-id": ORDER,
            "purchase-date": AT.dt.strftime("%Y-%m-%dT%H:%M:%S+00:00"),
            "last-updated-date": AT + pd.Timedelta(days=2),
            "sku": ITEM,
            "quantity": UNITS,
            "currency": "USD",
            "item-price": TOTAL + 0.5,
            "item-promotion-discount": 0.5,
        },
        sep="\t",
    ),
    "amazon payments": '"Includes all transactions"\n'
    + export(
        {
            "date/time": AT.dt.strftime("%b %d, %Y %I:%M:%S %p PST"),
            "type": "Order",
            "order id": ORDER,
            "sku": ITEM,
            "quantity": UNITS,
            "product sales": TOTAL + 2,
            "promotional rebates": -2,
            "total": TOTAL * 0.85,
        }
    ),
    "german": export(
        {"Belegdatum": AT.dt.strftime("%d.%m.%Y %H:%M Uhr"), "Artikel": ITEM, "Menge": UNITS, "Umsatz (€)": TOTAL},
        sep=";",
        decimal=",",
    ),
    "french": export(
        {
            "Date": AT.dt.strftime("%d/%m/%y %H:%M"),
            "Produit": ITEM,
            "Qté": UNITS,
            "Prix TTC": 2 * PRICE,
            "Remise (%)": 50,
        },
        sep=";",
        decimal=",",
    ),
    "toast": export(
        {"Location": "Main St", "Order Date": AT, "Menu Item": ITEM, "Net Price": TOTAL, "Qty": UNITS, "Void?": False}
    ),
    "sap": export(
        {
            "Billing Date": AT.dt.strftime("%d.%m.%Y"),
            "Billing Document": ORDER,
            "Item": 10 + ORDER % 3 * 10,
            "Material": ITEM,
            "Billed Quantity": UNITS,
            "Net Value": TOTAL,
        }
    ),
    "price is a total": export({"Date": AT, "Product": ITEM, "Qty": UNITS, "Price": TOTAL}),
    "order dates": export(
        {
            "Ship Date": AT.dt.date + datetime.timedelta(3),
            "Order Date": AT.dt.date,
            "Product ID": ITEM,
            "Sales": TOTAL,
            "Quantity": UNITS,
            "Discount": 0.2,
        }
    ),
    "unix times": export(
        {"timestamp": (AT - pd.Timestamp(0)).dt.total_seconds().astype(int), "sku": ITEM, "qty": UNITS, "price": PRICE}
    ),
    "serial days": export(
        {"date": (AT - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), "sku": ITEM, "qty": UNITS, "price": PRICE}
    ),
    "a line for each unit": export(
        {"Date": AT.repeat(UNITS), "Item": ITEM.repeat(UNITS), "Price": PRICE.repeat(UNITS)}
    ),
}


@pytest.mark.parametrize("till", TILLS)
def test_till_lines_add_up_to_the_books(till):
    sales = read(TILLS[till], period="day")
    assert figures(sales) == ledger(LINES)
    again = Layout.recalled(sales.layout.remembered())
    assert figures(read(TILLS[till], remembered=again)) == ledger(LINES)


@pytest.mark.parametrize("till", TILLS)
def test_till_lines_need_a_period(till):
    with pytest.raises(InputError, match="--period"):
        read(TILLS[till])


def test_a_frame_of_lines_in_a_time_zone_keeps_its_days():
    frame = LINES.assign(date=AT.dt.tz_localize("Pacific/Auckland"))[["date", "item", "units", "price"]]
    assert figures(sales_of(frame, period="week")) == ledger(LINES, "W")


def test_shopify_states_an_orders_status_and_discount_once():
    sales = read(
        "Name,Financial Status,Paid at,Total,Discount Amount,Created at,Lineitem quantity,Lineitem name,"
        "Lineitem price,Lineitem sku,Cancelled at,Lineitem discount\n"
        "#1,paid,2024-01-03 09:00:00 -0500,18,2,2024-01-01 23:30:00 -0500,2,Tea,5,T1,,0\n"
        "#1,,,,,2024-01-01 23:30:00 -0500,1,Jam,10,,,0\n"
        "#2,refunded,,15,0,2024-01-02 10:00:00 -0500,1,Tea,5,T1,,0\n"
        "#2,,,,,2024-01-02 10:00:00 -0500,1,Jam,10,,,0\n"
        "#3,pending,,5,0,2024-01-02 11:00:00 -0500,1,Tea,5,T1,2024-01-04 08:00:00 -0500,0\n"
        "#4,paid,,14,1,2024-01-02 12:00:00 -0500,4,Tea,5,T1,,1\n",
        period="day",
    )
    assert figures(sales) == {"Tea": [("2024-01-01", 2, 4.5), ("2024-01-02", 4, 4.75)], "Jam": [("2024-01-01", 1, 9)]}
    assert items_of(read_table(pd.DataFrame({"SKU": ["t1"]}), "stock", ["sku"]), sales)[0] == ["Tea"]


@pytest.mark.parametrize(
    ("heading", "lines"),
    [
        ("invoice,qty,price", ["1,5,4", "C2,-2,4"]),
        ("invoice,qty,price", ["1,2,4", "2,3,4", "C3,2,4"]),
        ("type,qty,price", ["Sale,5,4", "Return,2,4"]),
        ("type,qty,product sales", ["Order,5,20", "Refund,2,-8", "Adjustment,1,0"]),
        ("status,qty,price", ["Shipped,3,4", "CANCELLED,2,4"]),
        ("status,qty,price", ["Shipped,5,4", "Void,-2,4"]),
        ("status,qty,price", ["Shipped,5,4", "Refunded,-2,4", "Cancelled,7,4"]),
        ("type,qty,price", ["Sale,3,4", "Adjustment,-2,4"]),
        ("type,qty,price", ["Sales,5,4", "Sales Return,2,4"]),
        ("voided,qty,price", ["no,3,4", "yes,2,4", "yes,-2,4"]),
        ("Void?,qty,price", ["false,3,4", "true,2,4"]),
        ("status,qty,price", ["Completed,3,4", "Cancelled by customer,2,4", "Payment failed,1,4", "trash,1,4"]),
        ("status,qty,price", ["CLOSED,3,4", "SAVED,2,4", "wc-checkout-draft,1,4"]),
        ("qty,price", ["5,4", "2,-4"]),
        ("qty,price", ["3,4", "-40,0", ",4"]),
        ("qty,price", ["4,4", "-1,9"]),
        ("qty,price", ["3,4", "2,9", "-2,9"]),
        ("qty,price", ["1,6", "2,3"]),
        ("qty,returned quantity,net sales", ["3,2,4", "2,0,8"]),
    ],
)
def test_returns_and_cancelled_lines_are_netted(heading, lines):
    text = f"date,item,{heading}\n" + "".join(f"2024-01-01,Tea,{line}\n" for line in lines)
    assert figures(read(text, period="day")) == {"Tea": [("2024-01-01", 3, 4)]}


def test_charges_that_name_no_item_are_left_out():
    sales = read(TILLS["invoices"] + "9999,,Postage,1,04/28/2024 16:00,5\n", period="day")
    assert figures(sales) == ledger(LINES)


def test_two_currencies_are_not_averaged():
    sales = read("date,sku,qty,price,currency\n2024-01-01,a,1,4,EUR\n2024-01-01,a,1,45,SEK\n", period="day")
    assert "several currencies" in sales.histories[0].faults[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"Store": "Main", "Description": ITEM},
        {"Location": ["Till 1", *np.resize(["", "", "Till 1", "Till 2"], len(AT) - 1)], "Item": ITEM},
    ],
    ids=["described", "location at times"],
)
def test_products_are_kept_apart_and_whole_beside_a_store(columns):
    assert figures(read(export({"date": AT, "qty": UNITS, "price": PRICE} | columns), period="day")) == ledger(LINES)


def test_lines_of_unnamed_products_are_not_pooled_in_silence():
    sales = read(export({"date": AT, "Sorte": ITEM, "qty": UNITS}), period="day")
    assert "If Sorte names items" in said(sales)


def plain(lines):
    return export({"date": lines["at"], "item": lines.item, "units": lines.units, "price": lines.price})


@pytest.mark.parametrize(
    ("period", "first", "last", "whole"),
    [
        ("week", "2024-04-01", "2024-05-26", ("2024-04-01", "2024-05-26")),
        ("week", "2024-04-03", "2024-05-22", ("2024-04-08", "2024-05-19")),
        ("month", "2024-04-01", "2024-06-05", ("2024-04-01", "2024-05-31")),
    ],
)
def test_a_period_that_the_export_cut_short_is_left_out(period, first, last, whole):
    lines = simulated_lines(66)
    day = lines["at"].dt.strftime("%Y-%m-%d")
    sales = read(plain(lines[day.between(first, last)]), period=period)
    assert figures(sales) == ledger(lines[day.between(*whole)], period[0].upper())
    assert sales.calendar.start(sales.calendar.coming) == datetime.date.fromisoformat(whole[1]) + datetime.timedelta(1)
    assert ("cut short" in said(sales)) == (last != whole[1])


def test_a_week_that_ends_on_closed_days_is_whole():
    weekdays = LINES[AT.dt.day_of_week < 5]
    assert figures(read(plain(weekdays), period="week")) == ledger(weekdays, "W")


def test_a_last_day_that_stops_at_noon_is_left_out():
    times = pd.date_range("2024-04-01", "2024-04-12 12:00", freq="15min")
    sales = sales_of(pd.DataFrame({"date": times[(times.hour >= 9) & (times.hour < 17)], "units": 1}), period="day")
    assert sales.histories[0].units.tolist() == [32] * 11


def test_overlapping_exports_count_once_but_equal_sales_twice():
    sales = read(plain(pd.concat([LINES[:100], LINES[80:]])), period="day")
    assert figures(sales) == ledger(LINES)
    assert "identical to an earlier one" in said(sales)
    twice = pd.concat([LINES, LINES[50:51]]).sort_index()
    sales = read(plain(twice), period="day")
    assert figures(sales) == ledger(twice)
    assert "line 53 repeats line 52" in said(sales)


def daily(**columns):
    return export(
        {"Date": DAYS.date, "Product": DAYS.item} | {name.replace("_", " "): cells for name, cells in columns.items()}
    )


SHARE = np.resize([0, 0.2, 0.5], len(DAYS))
OFF = np.resize([0, 1.5, 2], len(DAYS))
MONEY = {
    "takings": daily(Items_sold=DAYS.units, Net_sales=DAYS.total),
    "sales beside units": daily(Qty=DAYS.units, Sales=DAYS.total),
    "dollars": daily(Price=DAYS.price, Sales=DAYS.total.map(DOLLARS)),
    "heading in dollars": daily(Price=DAYS.price, Sales_USD=DAYS.total),
    "multiples of the price": daily(Price=DAYS.price, Sales=DAYS.total),
    "sales that are units": daily(Price=DAYS.price, Sales=DAYS.units),
    "amount": daily(Price=DAYS.price, Amount=DAYS.total),
    "total as price": daily(Quantity=DAYS.units, Price=DAYS.total),
    "takings with tax": daily(Quantity=DAYS.units, Price=DAYS.price, Revenue=(DAYS.total / 1.2).round(2)),
    "takings below list": daily(Quantity=DAYS.units, Price=DAYS.price + OFF, Revenue=DAYS.total),
    "share": daily(Quantity=DAYS.units, Price=DAYS.price / (1 - SHARE), Discount=SHARE),
    "percent sign": daily(Quantity=DAYS.units, Price=DAYS.price / (1 - SHARE), Discount=[f"{x:.0%}" for x in SHARE]),
    "percent heading": daily(Quantity=DAYS.units, Price=DAYS.price / (1 - SHARE), Discount_pct=100 * SHARE),
    "percent shown by takings": daily(
        Qty=DAYS.units, Price=DAYS.price / (1 - SHARE), Discount=100 * SHARE, Total=DAYS.total
    ),
    "money off each": daily(Quantity=DAYS.units, Price=DAYS.price + OFF, Discount=OFF),
    "cents off each": daily(Quantity=DAYS.units, Price=DAYS.price + 0.5, Discount="$0.50"),
    "money off the line": daily(Quantity=DAYS.units, Price=DAYS.price + OFF, Discount=OFF * DAYS.units),
    "gross takings": daily(Quantity=DAYS.units, Gross_sales=DAYS.total + OFF, Discounts=-OFF),
    "already off": daily(Quantity=DAYS.units, List_price=DAYS.price + OFF, Discount=OFF, Price=DAYS.price),
    "only a flag": daily(Quantity=DAYS.units, Price=DAYS.price, Discount=(OFF > 0) * 1),
    "sign before the heading": daily(Quantity=DAYS.units, Price=2 * DAYS.price, **{"% Discount": 50}),
    "accounting format": daily(Qty=DAYS.units, Price=DAYS.price + OFF, Discount=[f"$ {x or '-  '}" for x in OFF]),
    "beside a weekend flag": daily(Quantity=DAYS.units, Price=DAYS.price, Weekend=(OFF > 1.5) * 1),
    "beside a target": daily(Target=5, Sales=DAYS.units, Price=DAYS.price),
    "takings as y": export({"unique_id": DAYS.item, "ds": DAYS.date, "y": DAYS.total, "unit_price": DAYS.price}),
    "forecasting": export({"unique_id": DAYS.item, "ds": DAYS.date, "y": DAYS.units, "sell_price": DAYS.price}),
}


@pytest.mark.parametrize("kind", MONEY)
def test_units_and_prices_come_from_whatever_the_file_has(kind):
    sales = read(MONEY[kind])
    assert figures(sales) == ledger(LINES)
    assert figures(read(MONEY[kind], remembered=Layout.recalled(sales.layout.remembered()))) == ledger(LINES)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (daily(Sales=DAYS.total), {}, "money or a weight.*--revenue or with --quantity"),
        (daily(Price=DAYS.price, Amount=DAYS.units), {}, "money or units"),
        (daily(Revenue=DAYS.total), {}, "no column gives the units or the price"),
        (daily(Qty=DAYS.units, Price=(3.1 * DAYS.units**0.5 + DAYS.price / 10).round(2)), {}, "rises with Qty"),
        (daily(Qty=DAYS.units, Price=DAYS.price, Discount=100 * SHARE), {}, 'more than the price.*"Discount %"'),
        (MONEY["dollars"], {"quantity": "Sales"}, "holds money"),
        (MONEY["takings"], {"price": "-1"}, "0 or more"),
        (daily(Volume=750, Sales=DAYS.units), {}, "could be in Sales or Volume"),
    ],
    ids=range(8),
)
def test_what_the_columns_leave_open_is_asked(text, flags, message):
    with pytest.raises(InputError, match=message):
        read(text, **flags)


@pytest.mark.parametrize("prices", [[5, 6, 7, 8, 9], np.arange(500, 900) / 100])
def test_a_price_may_rise_with_demand_without_being_a_total(prices):
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"week": range(80), "price": random.choice(prices, 80)})
    sales = sales_of(frame.assign(units=random.poisson(20 * frame.price)))
    assert sales.histories[0].prices.tolist() == frame.price.tolist()


def test_the_users_word_stands():
    sales = read(MONEY["total as price"], price="Price", only="Jam")
    assert sales.histories[0].prices.tolist() == DAYS.total[DAYS.item == "Jam"].tolist()
    assert "looks like a total" in said(sales)
    assert read(MONEY["cents off each"], discount="none").histories[0].prices[0] == DAYS.price[0] + 0.5


def test_the_reading_of_a_discount_is_given():
    kinds = {"share": "share", "percent heading": "percent", "money off each": "each", "money off the line": "line"}
    assert {export: read(MONEY[export]).discount_kind for export in kinds} == kinds
    assert '"Discount" is taken off as a share of the price.' in read(MONEY["share"]).notes


def test_one_price_or_none():
    (history, _), text = read(daily(Units=DAYS.units)).histories, daily(Revenue=DAYS.units * 2.5)
    assert not history.has_prices
    assert not history.prices.any()
    for price in ("2.5", "2,50", 2.5):
        (priced, _) = read(text, price=price).histories
        assert (priced.units.tolist(), set(priced.prices)) == (history.units.tolist(), {2.5})


WIDE = DAYS.pivot(index="item", columns="date", values="units")
UNITS_ONLY = {item: [(time, units, 0) for time, units, _ in rows] for item, rows in ledger(LINES).items()}


@pytest.mark.parametrize(
    "source",
    [
        WIDE,
        DAYS.pivot(index="item", columns="date", values=["units"]),
        WIDE.rename(columns=pd.Timestamp).reset_index(),
        WIDE.rename_axis(None).to_csv(),
        WIDE.reset_index().to_csv(),
        WIDE.rename(columns="{:%d.%m.%Y}".format).rename_axis("Sorte").to_csv(sep=";"),
        WIDE.rename(columns="{:%Y%m%d}".format).to_csv(),
        WIDE.rename(columns=lambda day: day.toordinal() - 693594).to_csv(),
        "Units by day\n"
        + DAYS.pivot_table("units", "item", "date", "sum", margins=True, margins_name="Total").to_csv(),
    ],
    ids=range(9),
)
def test_a_wide_sheet_is_recognised(source):
    assert figures(read(source) if isinstance(source, str) else sales_of(source)) == UNITS_ONLY


BY_ITEM = WIDE.T.rename(index=pd.Timestamp)


@pytest.mark.parametrize(
    "source",
    [
        BY_ITEM,
        BY_ITEM.rename_axis(None).to_csv(),
        BY_ITEM.rename_axis("Day").reset_index().to_csv(),
        BY_ITEM.assign(Total=BY_ITEM.sum(axis=1), Weekday=BY_ITEM.index.day_name()).to_csv(date_format="%d.%m.%Y"),
        "Sum of Qty,Column Labels\n" + BY_ITEM.rename_axis("Row Labels").to_csv() + "Grand Total,999,999\n",
    ],
    ids=range(5),
)
def test_a_column_for_each_item_is_recognised(source):
    assert figures(read(source) if isinstance(source, str) else sales_of(source)) == UNITS_ONLY


def test_columns_of_items_may_be_many_and_stand_beside_a_control():
    columns = {"date": pd.date_range("2020-01-01", periods=1100), "promo": 1} | {code: code for code in range(101, 151)}
    sales = read(export(columns), controls=("promo",))
    assert [(history.item, history.units[-1]) for history in sales.histories] == [(str(n), n) for n in range(101, 151)]


def test_unknown_headings_of_units_and_prices_are_no_items():
    with pytest.raises(InputError, match="--quantity"):
        read(export({"date": BY_ITEM.index, "Myyty": 3, "Hind": 4.5}))


def test_a_bad_cell_does_not_drop_its_items_column():
    with pytest.raises(InputError, match='"#REF!", which is not a number'):
        read(BY_ITEM.assign(A=1, B=2, C=["#REF!", *range(len(BY_ITEM) - 1)]).to_csv())


def test_a_row_of_data_is_not_taken_for_the_header():
    rows = "".join(f"{day:02}-Feb-25,Item,Sales,25/{day},Store,{day}.0\n" for day in range(1, 9))
    sales = read("Date,Particulars,Vch Type,Vch No.,From,Debit\n" + rows, quantity="Debit")
    assert sales.histories[0].units.tolist() == list(range(1, 9))
    assert 'Not used: "Particulars", "Vch Type", "Vch No.", "From".' in sales.notes


def test_a_wide_sheet_with_rows_of_units_and_of_prices():
    rows = DAYS.melt(["date", "item"], ["units", "price"], "measure").pivot(
        index=["item", "measure"], columns="date", values="value"
    )
    assert figures(read(rows.to_csv())) == ledger(LINES)


def test_columns_that_only_look_like_periods_leave_a_table_long():
    sales = read("week,units,P1,P2,P3\n1,5,2,3,4\n2,6,2,3,4\n")
    assert figures(sales) == {"sales": [("1", 5, 0), ("2", 6, 0)]}


def test_a_pivot_table_with_years_above_months():
    sales = read(
        ",,2023,,2024,\nStore,Product,Nov,Dec,Jan,Feb\nNorth,Colgate Total,1,2,,4\n,Jam,5,6,7,8\n"
        "North Total,,6,8,7,12\nSouth,Jam,1,1,-,1\n"
    )
    units = {
        history.item: dict(zip(history.periods.tolist(), history.units, strict=True)) for history in sales.histories
    }
    assert units == {
        "North / Colgate Total": {0: 1, 1: 2, 3: 4},
        "North / Jam": {0: 5, 1: 6, 2: 7, 3: 8},
        "South / Jam": {0: 1, 1: 1, 3: 1},
    }
    assert sales.calendar.start(4) == datetime.date(2024, 3, 1)


STORES = "week,store,sku,units\n1,North,007,5\n1,South,007,6\n1,North,8,7\n2,North,007,8\n"


@pytest.mark.parametrize("item", [(), ("store", "sku")])
def test_store_and_product_make_one_key(item):
    sales = read(STORES, item=item)
    assert [history.item for history in sales.histories] == ["North / 007", "South / 007", "North / 8"]
    for stock in ({"Store": ["south"], "SKU": [7]}, {"item": ["SOUTH / 007"]}):
        assert items_of(read_table(pd.DataFrame(stock), "stock", ["item", "sku"]), sales)[0] == ["South / 007"]


def test_another_stores_rows_are_not_taken_for_the_only_one_in_the_sales():
    stock = pd.DataFrame({"week": 1, "store": ["North", "South"], "sku": "a", "in_stock": [True, False]})
    sales = read("week,store,sku,units\n1,North,a,5\n2,North,a,6\n", in_stock=stock)
    assert sales.histories[0].in_stock.all()
    assert items_of(read_table(stock, "stock", ["sku"]), sales)[0] == ["a", "South / a"]


def test_a_second_row_names_its_cause():
    with pytest.raises(
        InputError, match="Keep them apart with --item sku --item store, or add them up with --period week"
    ):
        read(STORES, item="sku")
    assert read(STORES, item="sku", period="week").histories[0].units.tolist() == [11, 8]
    with pytest.raises(InputError, match="line 6 is identical to line 5"):
        read(STORES + "2,North,007,8\n")


@pytest.mark.parametrize(
    "cells", [("TRUE", "false", ""), ("12", "0", "3"), ("x", "", "x"), ("In stock", "Out of stock", "yes")]
)
def test_a_column_marks_stock_outs(cells):
    rows = "".join(f"{week},5,{cell}\n" for week, cell in enumerate(cells))
    assert read(f"week,units,shelf\n{rows}", in_stock="shelf").histories[0].in_stock.tolist() == [True, False, True]


@pytest.mark.parametrize("is_wide", [True, False])
def test_a_file_marks_stock_outs(tmp_path, is_wide):
    stock = WIDE > 5
    (stock.iloc[::-1] if is_wide else stock.stack().rename("available")).to_csv(tmp_path / "stock.csv")
    for history in sales_of(WIDE, in_stock=str(tmp_path / "stock.csv")).histories:
        assert history.in_stock.tolist() == (history.units > 5).tolist()
    with pytest.raises(InputError, match="names none of the items"):
        sales_of(WIDE, in_stock=stock.rename(index="other {}".format))


def test_other_tables_are_placed_on_the_same_calendar():
    def periods(sales, heading, cells, column=None):
        return periods_of(read_table(pd.DataFrame({heading: cells}), "table", [heading]), sales, column).tolist()

    ending = read("Week ending,units\n2024-01-07,1\n2024-01-14,2\n2024-01-21,3\n")
    assert periods(ending, "due", ["2024-01-21", "2024-01-22", "2024-01-28"], "due") == [2, 3, 3]
    assert periods(ending, "Week ending", ["2024-01-28", "2024-02-04"]) == [3, 4]
    assert periods(ending, "date", ["2024-01-22", "2024-01-29", "2024-02-05"]) == [3, 4, 5]
    mondays = read("date,units\n2024-01-01,1\n2024-01-08,2\n2024-01-15,3\n")
    assert periods(mondays, "date", ["2024-01-26", "2024-02-17"]) == [3, 6]  # a Friday and a Saturday
    assert periods(mondays, "date", ["2024-01-21", "2024-01-28", "2024-02-04"]) == [3, 4, 5]  # weeks from Sunday
    numbered = read("week,units\n2024-W51,1\n2024-W52,2\n")
    assert periods(numbered, "week", ["2025-W01", "2025-W03"]) == [2, 4]
    assert periods(numbered, "due", ["2024-12-29", "2024-12-30"], "due") == [1, 2]
    with pytest.raises(InputError, match="has dates, but the sales number their periods"):
        periods(read(STORES), "due", ["2024-12-29"], "due")


def test_a_lines_own_number_is_no_product():
    lines = export({"item_id": ORDER, "created_at": AT, "sku": ITEM, "qty_ordered": UNITS, "row_total": TOTAL})
    assert figures(read(lines, period="day")) == ledger(LINES)


def test_a_description_names_the_product_sooner_than_a_name_does():
    customers = np.resize(["Ann", "Bo", "Cy"], len(AT))
    lines = export({"Date": AT, "Name": customers, "Description": ITEM, "Qty": UNITS, "Price": PRICE})
    assert figures(read(lines, period="day")) == ledger(LINES)


def test_an_orders_total_on_each_of_its_lines_is_not_their_takings():
    totals = TOTAL.groupby(ORDER // 2).transform("sum").round(2)
    lines = export({"Order ID": ORDER // 2, "Date": AT, "SKU": ITEM, "Qty": UNITS, "Total": totals})
    with pytest.raises(InputError, match="the order's total"):
        read(lines, period="day")
    assert figures(read(lines, period="day", price="0")) == UNITS_ONLY
    own = export({"Order ID": ORDER // 2, "Date": AT, "SKU": ITEM, "Qty": UNITS, "Total": TOTAL})
    assert figures(read(own, period="day")) == ledger(LINES)


def test_exports_that_share_one_day_count_it_once():
    lines = pd.DataFrame({"invoice": ORDER, "date": AT.dt.date, "item": ITEM, "qty": UNITS, "price": PRICE})
    both = pd.concat([lines[AT.dt.day <= 14], lines[AT.dt.day >= 14]])
    assert figures(sales_of(both, period="day")) == ledger(LINES)


@pytest.mark.parametrize(("period", "step", "later"), [("week", "7D", 4), ("month", "MS", 24)])
def test_items_invoiced_on_days_of_their_own_share_their_periods(period, step, later):
    starts = pd.date_range("2024-01-01", periods=6, freq=step)
    lines = pd.DataFrame({"date": [*starts, *(starts + pd.Timedelta(days=later))], "item": np.repeat(["A", "B"], 6)})
    sales = sales_of(lines.assign(qty=[1, 2, 3, 4, 5, 6] * 2), period=period, missing="zero")
    expected = [(f"{start:%Y-%m-%d}", count, 0) for count, start in enumerate(starts, 1)]
    assert figures(sales) == {"A": expected, "B": expected}


def test_an_item_called_total_is_left_out_only_if_it_adds_up():
    rows = DAYS[["date", "item", "units"]]
    sums = rows.groupby("date", as_index=False).units.sum().assign(item="Total")
    assert figures(sales_of(pd.concat([rows, sums]))) == UNITS_ONLY
    assert "Total" in figures(sales_of(pd.concat([rows, sums.assign(units=3)])))


def test_totals_of_a_wide_sheet_and_a_brand_of_that_name():
    sales = read("SKU,Brand,2024-01,2024-02,2024-03\nOils,,,,\nA,Total,1,2,3\nB,Shell,1,1,1\nTotal Oils,,2,3,4\n")
    assert list(figures(sales)) == ["A", "B"]


@pytest.mark.parametrize(
    ("title", "last", "start"),
    [
        ("Sales for the year ended 31 December 2024", "Note", "2024-01-07"),
        ("West End store", "Ending stock", "2024-01-07"),
        ("Sales by week ending", "Note", "2024-01-01"),
        ("Units w/e", "Note", "2024-01-01"),
    ],
)
def test_only_words_about_its_periods_make_a_wide_sheets_dates_their_ends(title, last, start):
    sales = read(f"{title}\nItem,2024-01-07,2024-01-14,2024-01-21,{last}\nTea,1,2,3,\n")
    assert sales.calendar.start(0).isoformat() == start
    assert ("Each date is the last day of its period." in sales.notes) == (start == "2024-01-01")


@pytest.mark.parametrize(
    ("headings", "message"),
    [("Jan 2024,Feb 2024,Mar 2024,Q1 2024", "remove any totals"), ("01-Jan,08-Jan,15-Jan,22-Jan", "needs a year")],
)
def test_headings_that_only_look_like_months_are_refused(headings, message):
    with pytest.raises(InputError, match=message):
        read(f"Item,{headings}\nTea,1,2,3,6\n", period="month")


@pytest.mark.parametrize("form", ["{:%Y-%m-%d}/{:%Y-%m-%d}", "{:%m/%d/%Y}-{:%m/%d/%Y}", "{:%b %d, %Y} - {:%b %d, %Y}"])
def test_a_range_of_dates_counts_as_its_first(form):
    starts = pd.date_range("2024-01-01", periods=3, freq="7D")
    weeks = [form.format(start, start + pd.Timedelta(days=6)) for start in starts]
    assert read(export({"week": weeks, "units": 5})).histories[0].times == ["2024-01-01", "2024-01-08", "2024-01-15"]


def test_a_control_that_pandas_wrote_as_1_or_blank():
    sales = read("week,units,promo\n1,5,1.0\n2,4,\n3,6,1.0\n", controls=("promo",))
    assert sales.histories[0].controls[:, 0].tolist() == [1, 0, 1]


LAST_52 = [*range(30, 53), *range(1, 30)]
FISCAL_YEAR = pd.date_range("2023-07-01", periods=12, freq="MS").strftime("%b")


@pytest.mark.parametrize(
    "text",
    [
        export({"week": LAST_52, "units": 5}),
        export({"week": LAST_52[::-1], "units": 5}),
        export({"item": ["Tea"]} | {f"Week {week}": 5 for week in LAST_52}),
        export({"year": "FY24", "month": FISCAL_YEAR, "units": 5}),
    ],
    ids=["long", "newest first", "wide", "fiscal"],
)
def test_weeks_and_months_that_run_past_new_year_are_not_sorted_into_one_year(text):
    with pytest.raises(InputError, match="the turn of a year"):
        read(text)


def test_a_late_launch_is_no_turn_of_the_year():
    sales = read(export({"week": [*range(30, 53), *range(1, 53)], "item": ["New"] * 23 + ["Old"] * 52, "units": 5}))
    assert [history.periods[0] for history in sales.histories] == [29, 0]


LISTED = ITEM.map({"Tea": 4.0, "Jam": 6.5})
COUPON = pd.Series(np.resize([0, 0, 1.5, 0, 2], len(AT)))
WITH_COUPONS = ledger(LINES.assign(total=UNITS * LISTED - COUPON))


def till(**columns):
    return export({"Date": AT, "Qty": UNITS} | {name.replace("_", " "): cells for name, cells in columns.items()})


@pytest.mark.parametrize(
    "columns",
    [
        {"Price": LISTED, "Item_Total": UNITS * LISTED},
        {"Item_Total": UNITS * LISTED},
        {"Price": LISTED, "Item_Total": UNITS * LISTED - COUPON},
        {"Item_Total": UNITS * LISTED - COUPON},
        {"Price": LISTED - COUPON / UNITS, "Item_Total": UNITS * LISTED - COUPON},
    ],
    ids=["gross", "gross alone", "net", "net alone", "net price"],
)
def test_lines_without_a_discount_show_whether_a_total_is_before_it(columns):
    text = till(Item=ITEM, Discount_Amount=COUPON, **columns)
    sales = read(text, period="day")
    assert (figures(sales), said(sales)) == (WITH_COUPONS, "")
    assert figures(read(text, remembered=Layout.recalled(sales.layout.remembered()))) == WITH_COUPONS


@pytest.mark.parametrize("price", [{"Price": LISTED}, {}])
def test_a_total_that_may_be_before_its_discount_has_a_warning(price):
    text = till(Item=ITEM, Discount_Amount=1.5, Item_Total=UNITS * LISTED, **price)
    assert '--discount "Discount Amount"' in said(read(text, period="day"))
    taken_off = read(text, period="day", discount="Discount Amount")
    assert figures(taken_off) == ledger(LINES.assign(total=UNITS * LISTED - 1.5))


@pytest.mark.parametrize("on_every_line", [False, True])
def test_an_orders_discount_is_shared_among_its_lines(on_every_line):
    order, value = ORDER // 3, UNITS * LISTED
    share = (order % 2) * 0.1
    off = (share * value).groupby(order).transform("sum").where(on_every_line | ~order.duplicated(), 0)
    text = till(Order_ID=order, Item=ITEM, Price=LISTED, Discount_Amount=off.round(2), Item_Total=value)
    assert figures(read(text, period="day")) == ledger(LINES.assign(total=value * (1 - share)))


VAT, EAT_IN = ITEM.map({"Tea": 0.07, "Jam": 0.19}), np.resize([0.07, 0.19, 0.19], len(AT))


@pytest.mark.parametrize(
    "columns",
    [
        {"Net_sales": (TOTAL / (1 + VAT)).round(2)},
        {"Net_sales": (TOTAL / (1 + 0.2 * (ITEM == "Jam"))).round(2)},
        {"Net_sales": (TOTAL / (1 + EAT_IN)).round(2), "VAT": (TOTAL - TOTAL / (1 + EAT_IN)).round(2)},
        {"Net_sales": (TOTAL / (1 + EAT_IN)).round(2), "Tax_rate": 100 * EAT_IN},
    ],
    ids=["two rates", "one exempt", "tax by line", "rate by line"],
)
def test_mixed_rates_of_tax_are_no_discounts(columns):
    assert figures(read(till(Item=ITEM, Price=PRICE, **columns), period="day")) == ledger(LINES)


def test_takings_less_both_tax_and_discounts_have_a_warning():
    net = ((TOTAL - COUPON) / (1 + VAT)).round(2)
    sales = read(till(Item=ITEM, Price=PRICE, Net_sales=net), period="day")
    assert figures(sales) == ledger(LINES.assign(total=net))
    assert "without tax" in said(sales)


def test_sizes_and_colours_tell_items_apart():
    size, colour = pd.Series(np.resize(["S", "L"], len(AT))), np.resize(["Red", "Red", "Blue"], len(AT))
    sales = read(till(Product=ITEM, Size=size, Colour=colour, Price=PRICE), period="day")
    assert figures(sales) == ledger(LINES.assign(item=ITEM + " / " + size + " / " + colour))
    stock = pd.DataFrame({"Item": ["Tea"], "Color": ["Red"], "Size": ["S"]})
    assert items_of(read_table(stock, "stock", ["item"]), sales)[0] == ["Tea / S / Red"]
    assert figures(read(till(Product=ITEM, Size=ITEM.str[0], Price=PRICE), period="day")) == ledger(LINES)


def test_a_pack_that_changed_its_size_stays_one_item():
    assert figures(read(daily(Qty=DAYS.units, Price=DAYS.price, Size=100 - 10 * (DAYS.index > 20)))) == ledger(LINES)


def test_codes_that_share_a_name_are_not_pooled_in_silence():
    codes = (ITEM + np.resize(["-S", "-L"], len(AT))).where(ORDER > 1001, "")
    assert "--item SKU" in said(read(till(Item=ITEM, SKU=codes, Price=PRICE), period="day"))


def test_a_bare_id_is_not_taken_for_the_product_in_silence():
    receipts = read(till(Date=AT.dt.date, ID=AT.dt.day, Sorte=ITEM, Price=PRICE), period="day")
    assert (receipts.layout.item, "If Sorte names items" in said(receipts)) == ((), True)
    assert "ID is taken to name" in said(read(till(ID=ORDER % 7, Sorte=ITEM, Price=PRICE), period="day"))
    series = read(export({"id": DAYS.item, "date": DAYS.date, "units": DAYS.units, "price": DAYS.price}))
    assert (figures(series), said(series)) == (ledger(LINES), "")


@pytest.mark.parametrize("is_blank", [ORDER % 4 == 0, ITEM == "Jam"], ids=["at times", "always"])
def test_a_description_names_a_line_without_a_code(is_blank):
    text = till(SKU=ITEM.mask(is_blank, ""), Description=ITEM.where(ITEM == "Jam", "Black tea"), Price=PRICE)
    assert figures(read(text, period="day")) == ledger(LINES)


def test_a_description_of_several_codes_names_none():
    sales = read(till(SKU=ITEM.mask(ORDER == 1005, ""), Description="Gift", Price=PRICE), period="day")
    assert figures(sales) == ledger(LINES[ORDER != 1005])
    assert "fits several" in said(sales)


def test_a_receipts_own_line_is_no_item():
    lines = pd.DataFrame({"Date": AT, "Line Type": "Sale Line", "Qty": UNITS, "Subtotal": TOTAL, "Sku": ITEM})
    receipts = lines.assign(**{"Line Type": "Sale", "Sku": ""})
    both = pd.concat([receipts, lines]).assign(Description=ITEM).sort_index(kind="stable")
    assert figures(read(both.to_csv(index=False), period="day")) == ledger(LINES)


def test_cases_and_single_units_are_not_added_up():
    measures = np.where((ITEM == "Tea") & (ORDER % 5 == 0), "CS", np.resize(["EA", "ea"], len(AT)))
    sales = read(till(SKU=ITEM, UoM=measures, Price=PRICE), period="day")
    assert [history.item for history in sales.histories if history.faults] == ["Tea"]
    assert "several units of measure" in said(sales)


def test_a_price_for_a_hundred_has_a_warning():
    text = till(SKU=ITEM, Net_Price=100 * PRICE, Net_Value=TOTAL)
    assert "--revenue" in said(read(text, period="day"))
    assert figures(read(text, period="day", revenue="Net Value")) == ledger(LINES)


def test_a_pivot_table_holds_what_its_corner_says():
    def pivot(corner, values):
        sums = DAYS.assign(total=4 * DAYS.units).pivot(index="item", columns="date", values=values)
        return f"{corner},Column Labels\n" + sums.rename_axis("Row Labels").to_csv()

    assert figures(read(pivot("Sum of Qty", "units"))) == UNITS_ONLY
    assert figures(read(pivot("Count of Item", "units"), quantity="units")) == UNITS_ONLY
    assert figures(read(pivot("Sum of Revenue", "total"), price=4)) == ledger(LINES.assign(total=4 * UNITS))
    for corner, message in (("Sum of Revenue", "is money"), ("Count of Qty", "the sum of the units")):
        with pytest.raises(InputError, match=message):
            read(pivot(corner, "total"))
