"""Terms, and the tables that come beside the sales."""

import numpy as np
import pandas as pd
import pytest
from shops import COSTS, table, week, weekly

from markov_pricing_inventory import InputError
from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.item_tables.item_terms import Amount, ItemTerms
from markov_pricing_inventory.planning.price_list import allowed_prices
from markov_pricing_inventory.planning.read import read_inputs

SALES = pd.concat([weekly("Tea", weeks=12, promo=[0, 1] * 6), weekly("Jam", weeks=12, promo=0)])
STOCK = table("item inventory", ("Tea", 5), ("Jam", 7))


def read(sales=SALES, layout=None, *, items=None, stock=STOCK, **terms):
    tables = {"items": items, "stock": stock}
    tables |= {name: terms.pop(name, None) for name in ("orders", "calendar", "suppliers", "forecast")}
    return read_inputs(sales, layout or Layout(), COSTS | terms, only=None, **tables)


def terms_by_item(**given):
    inputs = read(**given)
    return {history.item: inputs.book.terms_of(history) for history in inputs.sales.histories}


def saved(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return folder / "table.csv"


@pytest.mark.parametrize(
    ("term", "written", "value"),
    [
        ("unit_cost", "2,50", 2.5),
        ("unit_cost", "$3", 3),
        ("unit_cost", "2.75 USD", 2.75),
        ("shortage", "$ -", 0),
        ("holding", "26%/year", pytest.approx(2.5 * 0.26 * 7 / 365.25, rel=1e-5)),
        ("holding", "2 % per period", 0.05),
        ("holding", "0.01/day", 0.07),
        ("lead_time", 2.0, 2),
        ("lead_time", "14 days", 2),
        ("lead_time", "8 days", 2),
        ("shelf_life", "20 days", 2),
        ("max_price_step", "15%", Amount(15, True)),
        ("max_price_step", 0.5, Amount(0.5)),
        ("endings", ".99,.49", (0.49, 0.99)),
        ("endings", "0,49; 0,99", (0.49, 0.99)),
        ("endings", [0.9, 0], (0, 0.9)),
        ("unmet_demand", "Backlog", "backlog"),
    ],
)
def test_a_term_as_people_write_it(term, written, value):
    assert getattr(terms_by_item(**{term: written})["Tea"], term) == value
    if not isinstance(written, list):
        assert getattr(terms_by_item(items=table(f"item {term}", ("Tea", written)))["Tea"], term) == value


@pytest.mark.parametrize(
    ("term", "written", "advice"),
    [
        ("holding", "25%", "25%/year"),
        ("unit_cost", -1, "from 0 to"),
        ("unit_cost", float("nan"), "not a finite number"),
        ("unit_cost", "1,250", "could be 1.25 or 1250"),
        ("unit_cost", "cots", "cots"),
        ("shortage", "10%", "amount of money"),
        ("shortage", None, "--shortage: the penalty"),
        ("lead_time", 1.5, "whole number of periods"),
        ("order_multiple", 0, "1 or more"),
        ("endings", "49,99", "decimal point"),
        ("unmet_demand", "lots", "Did you mean lost"),
    ],
)
def test_a_bad_term_is_refused(term, written, advice):
    with pytest.raises(InputError, match=advice):
        read(**{term: written})


def test_a_yearly_share_needs_periods_of_known_length():
    numbered = SALES.assign(date=[*range(12)] * 2).rename(columns={"date": "period"})
    with pytest.raises(InputError, match="how long a period is"):
        read(numbered, holding="25%/year")


def test_the_table_wins_where_it_is_filled_in(tmp_path):
    items = saved(
        tmp_path,
        "Our range\n\nItem;Cost;Lead time (days);Holding %/year;Case size;Capasity\ntea;1,20;21;52;;1\nJam;;;;6;1\n",
    )
    terms = terms_by_item(items=items, lead_time=1)
    assert (terms["Tea"].unit_cost, terms["Tea"].lead_time, terms["Tea"].order_multiple) == (1.2, 3, 1)
    assert terms["Tea"].holding == pytest.approx(0.012, rel=0.01)
    assert terms["Jam"] == ItemTerms(**COSTS, lead_time=1, order_multiple=6)
    assert "Did you mean capacity?" in read(items=items).warnings[0]


def test_terms_read_back_from_their_row():
    terms = terms_by_item(endings=".49,9.90", max_price_step="5%", shelf_life=3, supplier="=A1", min_price=4)["Tea"]
    items = pd.DataFrame([{"item": "Tea", **terms.row()}])
    assert terms_by_item(items=items, unit_cost=9)["Tea"] == terms


def test_one_cheap_week_is_not_the_cost():
    terms = terms_by_item(sales=SALES.assign(cost=([3.0] * 11 + [1.0]) * 2), unit_cost="cost")["Tea"]
    assert terms.unit_cost == 3
    assert "The very last is 1" in terms.warnings[0]


def test_a_products_row_holds_for_all_its_stores_but_its_stock_does_not():
    sales, layout = pd.concat([SALES.assign(store="A"), SALES.assign(store="B")]), Layout(item=("store", "item"))
    terms = terms_by_item(sales=sales, layout=layout, stock=None, items=table("item min_order", ("Jam", 9)))
    assert {item for item, each in terms.items() if each.min_order == 9} == {"A / Jam", "B / Jam"}
    with pytest.raises(InputError, match="a column called store"):
        read(sales, layout)


def test_a_products_row_holds_for_all_its_variants_and_a_code_names_one():
    kinds = [("Shirt", "Red / L", "S1"), ("Shirt", "Red / M", ""), ("Mug", "", "M1")]
    sales = pd.concat([weekly(item, weeks=12, variant=variant, sku=sku) for item, variant, sku in kinds])
    terms = terms_by_item(sales=sales, stock=None, items=table("item min_order", ("Shirt", 9), ("Mug", 3)))
    assert [each.min_order for each in terms.values()] == [9, 9, 3]
    for stock in (table("item sku stock", ("Shirt", "S1", 4)), table("product variation stock", (*kinds[0][:2], 4))):
        assert [each.inventory for each in read(sales, stock=stock).stocks.values()] == [4, 0, 0]


def test_rows_for_a_closed_weekday_are_not_the_next_days():
    days = pd.date_range("2024-04-01", "2024-05-25")
    sales = pd.DataFrame({"date": days, "units": 9, "promo": days.day % 2})[days.day_of_week < 6]
    layout = Layout(controls=("promo",), in_stock=pd.DataFrame({"date": days, "in_stock": days.day_of_week < 6}))
    inputs = read(sales, layout, stock=None, calendar=table("date promo", ("2024-05-26", 0), ("2024-05-27", 1)))
    assert inputs.sales.histories[0].in_stock.all()
    assert inputs.events["sales"].controls.tolist() == [[1]]


def test_a_control_that_the_calendar_leaves_blank_takes_its_usual_value():
    calendar = table("date promo price", (week(0), None, 3))
    assert np.isnan(read(layout=Layout(controls=("promo",)), calendar=calendar).events["Tea"].controls).all()


def test_sales_with_names_of_months_do_not_settle_the_order_of_other_dates():
    sales = SALES.assign(date=pd.to_datetime(SALES.date).dt.strftime("%d-%b-%y"))
    with pytest.raises(InputError, match="3 April 2025 or 4 March 2025"):
        read(sales, orders=table("item due quantity", ("Tea", "03/04/2025", 10)))


def test_a_stock_report_as_it_is_exported(tmp_path):
    text = 'Stock on Friday\nItem,On hand,Due 1,age_1\nTEA ,"1,200",40,\nHoney,3,,\nTotal,"1,203",40,\n'
    inputs = read(stock=saved(tmp_path, text))
    assert (inputs.stocks["Tea"].inventory, inputs.stocks["Tea"].due) == (1200, {1: 40})
    assert "taken as 0" in inputs.stocks["Jam"].review[0]
    assert '"Honey"' in inputs.warnings[0]


def test_an_order_serves_the_period_in_which_it_is_due():
    orders = table(
        "item due quantity",
        ("Tea", "2025-03-09", 1),
        ("Tea", "2025-03-10", 2),
        ("Tea", week(9), 4),
        ("Jam", week(-1), 8),
    )
    stocks = read(orders=orders).stocks
    assert (stocks["Tea"].due, stocks["Tea"].review) == ({0: 1, 1: 2, 9: 4}, ())
    assert stocks["Jam"].due == {0: 8}
    assert "overdue" in stocks["Jam"].review[0]
    assert read(orders=orders[:0]).stocks["Tea"].due == {}


def test_orders_come_from_several_tables_and_our_own_are_over_once_due(tmp_path):
    assert read(orders=tmp_path).stocks["Tea"].due == {}
    heading = "item,description,supplier_code,quantity,cases,unit_cost,value,due"
    for name, units, due in (("a.csv", 12, -1), ("b.csv", 24, 0), ("c.csv", 36, 1), ("~$c.csv", 1, 1)):
        (tmp_path / name).write_text(f"{heading}\nTea,Green,T1,{units},2,2.5,60,{week(due)}\n", "utf-8-sig")
    inputs = read(orders=[tmp_path, tmp_path / "c.csv", table("item due quantity", ("Tea", week(-2), 5))])
    assert inputs.stocks["Tea"].due == {0: 29, 1: 36}
    assert inputs.stocks["Tea"].overdue == ((5, week(-2)),)
    assert not inputs.warnings


def test_a_calendar_without_items_holds_for_all():
    calendar = table("date promo price", (week(-1), 1, 1), (week(0), 0, None), (week(2), 1, 3.5))
    events = read(layout=Layout(controls=("promo",)), calendar=calendar).events
    for item in ("Tea", "Jam"):
        np.testing.assert_equal(events[item].decided_prices(4, 5.0), [np.nan, np.nan, 3.5, np.nan])
        np.testing.assert_equal(events[item].controls[:, 0], [0, np.nan, 1])


@pytest.mark.parametrize(("heading", "flag"), [("promo", "promo"), ("On offer", '"On offer"')])
def test_a_calendars_column_that_could_be_a_control_gets_one_warning(heading, flag):
    sales, calendar = SALES.rename(columns={"promo": heading}), pd.DataFrame({"date": [week(0)], heading: 1})
    for own in (calendar, calendar.assign(price=4)):
        (warning,) = read(sales, calendar=own).warnings
        assert f"add --control {flag}." in warning
    assert not read(sales, Layout(ignore=(heading,)), calendar=calendar.assign(price=4)).warnings


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("1.0", "0.0"), ("1,0", "0,0"), ("Ja", "Nein")])
def test_every_table_takes_the_same_words_for_yes_and_no(tmp_path, yes, no):
    for heading, cells in (("active", (yes, no)), ("discontinued", (no, yes))):
        terms = terms_by_item(items=saved(tmp_path, f"item;{heading}\nTea;{cells[0]}\nJam;{cells[1]}\n"))
        assert [own.discontinued for own in terms.values()] == [False, True]
    orders = saved(tmp_path, f"item;due;quantity;received\nTea;{week(1)};10;{no}\nTea;{week(2)};5;{yes}\n")
    assert read(orders=orders).stocks["Tea"].due == {1: 10}


@pytest.mark.parametrize(("past", "coming", "price"), [(0.1, 0.2, 4.0), (1.5, 0.2, 4.8), (1.5, "10%", 4.5)])
def test_a_calendars_discount_is_read_as_in_the_sales(past, coming, price):
    sales = SALES.assign(discount=SALES.promo * past)
    events = read(sales, calendar=table("date item discount", (week(1), "Tea", coming))).events
    np.testing.assert_equal(events["Tea"].decided_prices(2, 5.0), [np.nan, price])


@pytest.mark.parametrize("past", [0, 0.1, 1.5], ids=["none in the sales", "shares", "money"])
@pytest.mark.parametrize(
    ("heading", "cell", "price"), [("discount", "$0.50", 4.5), ("Discount (EUR)", 0.5, 4.5), ("Discount %", 0.2, 4.0)]
)
def test_a_calendars_discount_that_says_what_it_is_is_read_so(past, heading, cell, price):
    inputs = read(SALES.assign(discount=SALES.promo * past), calendar=pd.DataFrame({"date": [week(0)], heading: cell}))
    assert inputs.events["Tea"].decided_prices(1, 5.0) == [price]


def test_a_calendars_percentage_may_be_a_bare_number():
    calendar = pd.DataFrame({"date": [week(0)], "Discount %": 2})
    assert read(calendar=calendar).events["Tea"].decided_prices(1, 5.0) == [4.9]


def test_no_money_off_may_stand_among_percentages():
    calendar = table("date discount", (week(0), "20%"), (week(1), "$0.00"))
    np.testing.assert_equal(read(calendar=calendar).events["Tea"].decided_prices(2, 5.0), [4, np.nan])


def test_a_supplier_is_spelled_alike_in_the_flag_and_the_table():
    terms = terms_by_item(supplier="dairy", items=table("item supplier", ("Tea", "Dairy")))
    assert [own.supplier for own in terms.values()] == ["Dairy", "Dairy"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"stock": table("item units", ("Tea", 1))}, "a column called inventory"),
        ({"stock": table("inventory", (1,))}, "--column stock.item=HEADING"),
        ({"stock": table("item inventory", ("Tee", 1))}, "Did you mean Tea"),
        ({"stock": table("item inventory", ("Tea", 1), ("tea", 2))}, "line 3: Tea already has a row, on line 2"),
        ({"stock": table("item inventory", ("Tea", 1.5))}, "whole number of units"),
        ({"stock": table("item inventory", ("Tea", "#N/A"))}, "#N/A"),
        ({"stock": table("item inventory due_0", ("Tea", 1, -4))}, "due_0 is -4"),
        ({"stock": STOCK.assign(due_0=1), "orders": table("item due quantity", ("Tea", week(0), 1))}, "both"),
        ({"orders": table("item due quantity", ("Tea", None, 1))}, "due is blank"),
        ({"orders": table("item due quantity outstanding", ("Tea", week(0), 9, 20))}, "quantity or open_quantity"),
        ({"orders": table("item due quantity", ("Tea", "10 Mar", 9))}, "a whole month"),
        ({"orders": table("item due quantity", ("Tea", week(0), "9 cases"))}, "as the sales count"),
        ({"stock": table("item inventory", ("Tea", "5 cases"))}, "as the sales count"),
        ({"calendar": table("date price", (week(0), "20%"))}, "called discount"),
        ({"calendar": table("date until price", (week(0), week(2), 4))}, "a row for each"),
        ({"calendar": table("date price", (f"{week(0)} - {week(2)}", 4))}, "a row for each"),
        ({"items": table("item colour", ("Tea", "red"))}, "no column for any term"),
        ({"items": table("min_order", (1,), (2,))}, "--column items.item=HEADING"),
        ({"calendar": table("date price", (week(0), 4), (week(0), 3))}, "an earlier row"),
        ({"calendar": table("date price", (week(0), 0))}, "Leave it blank"),
        ({"calendar": table("date discount", (week(0), "20%"), (week(1), "$0.50"))}, "one currency or unit"),
        ({"sales": SALES.assign(discount=["20%", "$0.50"] * 12)}, "one currency or unit"),
        ({"sell_by": "soon"}, '^--sell-by: sell_by is "soon"'),
    ],
)
def test_a_bad_table_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        read(**tables)


@pytest.mark.parametrize(
    ("terms", "supported", "lowest", "highest"),
    [
        ({}, (1, 9), 4.59, 5.39),
        ({}, (4.8, 5.2), 4.89, 5.19),
        ({}, None, 4.99, 4.99),
        ({"max_price_step": Amount(0)}, (1, 9), 4.99, 4.99),
        ({"max_price_step": Amount(90, True)}, (1, 6), 2.59, 5.99),
        ({"min_price": 4.8, "max_price": 5.1}, (1, 9), 4.89, 5.09),
        ({"endings": (0.79, 0.29)}, (1, 9), 4.79, 5.29),
        ({"min_price": 6, "endings": (0.49,)}, None, 6.49, 6.49),
    ],
)
def test_allowed_prices(terms, supported, lowest, highest):
    allowed = allowed_prices(ItemTerms(**COSTS, **terms), 4.99, supported)
    assert (allowed.prices[0], allowed.prices[-1]) == (lowest, highest)
    assert (4.99 in allowed.prices) != bool(allowed.review)
    assert allowed.prices == sorted({round(price, 2) for price in allowed.prices})


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("quantity,Status", ["10,Open", "7,Cancelled", "5,RECEIVED", "3,Closed", "2,Fully received"]),
        ("quantity,PO Status,Payment status", ["6,Shipped,Completed", "4,,Due", "7,void,Due"]),
        ("quantity,Status", ["10,\uff2fpen", "7,\uff36oid"]),
        ("Ordered,Received", ["12,2", "5,5", "5,6"]),
        ("quantity,Qty received,Qty cancelled,Status", ["15,4,1,Partially received", "5,2,0,Closed"]),
        ("Open qty,Qty received", ["10,4", "0,5"]),
        ("quantity,outstanding", ["19,10"]),
        ("quantity,Received", ["10,no", "5,yes"]),
        ("quantity,Received date", ["10,", "5,2025-02-27"]),
        ("quantity,Cancelled?", ["10,", "5,x"]),
        ("quantity,Purchase Order Status,Billing Status", ["10,Issued,Closed", "7,Cancelled,Open"]),
        ("product_qty,state,% Received", ["10,purchase,50", "7,cancel,0"]),
        ("quantity,Deletion Indicator,Delivery completed", ["10,,", "7,L,", "5,,X"]),
        ("Qty,UOM,UOM Conversion Factor,Received Qty", ["2.5,Bag,4,0.5", "2,Nos,1,0"]),
        ("Qty,UOM,Stock UOM,Stock Qty", ["2,Roll,Nos,8", "2,Nos,Nos,2"]),
        ("Qty,Unit,Pack size", ["1,Case,6", "4,Each,6"]),
        ("Order Quantity,Still to be delivered (qty)", ["14,10", "5,0"]),
    ],
)
def test_only_what_is_still_to_come_is_on_order(tmp_path, heading, rows):
    text = f"item,due,{heading}\n" + "".join(f"Tea,{week(1)},{row}\n" for row in rows)
    stock = read(orders=saved(tmp_path, text)).stocks["Tea"]
    assert (stock.due, stock.review) == ({1: 10}, ())


def test_a_closed_order_needs_no_date():
    orders = table("item due quantity status", ("Tea", None, None, "cancelled"), ("Jam", "n/a", 4, "received"))
    assert [stock.due for stock in read(orders=orders).stocks.values()] == [{}, {}]


@pytest.mark.parametrize("status", ["Draft", "Partially received", "On hold"])
def test_an_order_of_doubtful_status_is_up_for_review(status):
    stock = read(orders=table("item due quantity status", ("Tea", week(1), 10, status))).stocks["Tea"]
    assert stock.due == {1: 10}
    assert f'"{status}"' in stock.review[0]


@pytest.mark.parametrize(
    ("rows", "reason"), [([("Tea", "2052-03-10", 5)], "over a year"), ([("Tea", week(1), 5)] * 2, "identical rows")]
)
def test_an_order_that_may_be_a_slip_is_up_for_review(rows, reason):
    assert reason in read(orders=table("item due quantity", *rows)).stocks["Tea"].review[0]


def test_a_calendar_may_give_both_ends_of_a_period():
    for calendar in (
        table("date until price", (week(0), "2025-03-09", 4), (week(1), None, None)),
        table("date price", (f"{week(0)} - 2025-03-09", 4)),
    ):
        np.testing.assert_equal(read(calendar=calendar).events["Tea"].decided_prices(2, 5.0), [4, np.nan])
