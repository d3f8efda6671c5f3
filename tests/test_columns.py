"""Every column of a table is used, ignored by name or named in a warning; and the user can say what each holds."""

import io

import pandas as pd
import pytest
from shops import table, week, weekly
from test_plan_tables import SALES, read, terms_by_item

from markov_pricing_inventory import InputError
from markov_pricing_inventory.history.layout import Layout

PLAIN = {
    "stock": table("item inventory", ("Tea", 5), ("Jam", 1)),
    "orders": table("item due quantity", ("Tea", week(1), 5), ("Jam", week(2), 6)),
    "items": table("item supplier order_multiple", ("Tea", "North", 12), ("Jam", "North", 6)),
    "suppliers": table("supplier min_value", ("North", 50)),
    "calendar": table("item date price", ("Tea", week(1), 5), ("Jam", week(2), 4)),
    "forecast": table("item date forecast", ("Tea", week(0), 9), ("Jam", week(1), 8)),
}


def csv(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def meaning(inputs):
    terms = [inputs.book.terms_of(history) for history in inputs.sales.histories]
    return repr((inputs.stocks, terms, inputs.book.supplier_rows, inputs.events, inputs.own_forecasts))


@pytest.mark.parametrize("name", PLAIN)
def test_a_column_is_warned_of_until_it_is_ignored(name):
    assert not read(**PLAIN).warnings
    tables = PLAIN | {name: PLAIN[name].assign(**{"Buffer 4": 3, "Aisle": ""})}
    (warning,) = read(**tables).warnings
    assert warning.startswith(f'{name}: "Buffer 4", "Aisle" are not used.')
    assert not read(layout=Layout(ignore=("buffer_4", f"{name}.Aisle")), **tables).warnings


@pytest.mark.parametrize("name", PLAIN)
def test_any_column_can_be_named_and_then_wins_over_a_usual_heading(name):
    own = {role: f"Spalte {number}" for number, role in enumerate(PLAIN[name])}
    layout = Layout.of(column={f"{name}.{role}": heading for role, heading in own.items()})
    rival = PLAIN[name].columns[-1]
    inputs = read(layout=layout, **PLAIN | {name: PLAIN[name].rename(columns=own).assign(**{rival: 77})})
    assert meaning(inputs) == meaning(read(**PLAIN))
    assert [f'"{rival}" is not used' in warning for warning in inputs.warnings] == [True]


def test_columns_of_the_sales_and_of_a_key_can_be_named():
    sales = pd.concat([SALES.assign(Haus=store, Art="ok") for store in "AB"]).rename(columns={"units": "Stk"})
    sales = pd.concat([sales, sales[:1].assign(Art="void")])
    column = ["sales.quantity=Stk", "sales.item=Haus", "sales.item=item", "sales.status=Art"]
    column += ["stock.Haus=Ort", "stock.item=Ware", "stock.due_2=Bald"]
    inputs = read(sales, Layout.of(column=column), stock=table("Ort Ware stock Bald", ("B", "Jam", 3, 4)))
    assert (inputs.stocks["B / Jam"].inventory, inputs.stocks["B / Jam"].due, inputs.warnings) == (3, {2: 4}, [])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("inventory=Frei", "TABLE.ROLE=HEADING"),
        ("stok.inventory=Frei", "no table stok"),
        ("stock.colour=Frei", "no role colour. Choose from item, inventory"),
        ("stock.inventory=Inventori", "Did you mean inventory"),
    ],
)
def test_a_wrong_declaration_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        read(layout=Layout.of(column=column))


def test_a_heading_that_one_table_has_no_use_for_keeps_its_use_in_another():
    items, layout = table("item Vendor MOQ", ("Tea", "North", 9)), Layout(ignore=("Vendor", "MOQ", "price"))
    inputs = read(layout=layout, items=items, stock=PLAIN["stock"].assign(Vendor="x"))
    tea = inputs.book.terms_of(inputs.sales.histories[0])
    assert (tea.supplier, tea.min_order, inputs.sales.layout.price, inputs.warnings) == ("North", 0, "price", [])


@pytest.mark.parametrize(
    ("heading", "cell", "term", "value"),
    [
        ("Min Qty", 120, "min_order", 120),
        ("Size Multiple", 24, "order_multiple", 24),
        ("Delivery time", "21 days", "lead_time", 3),
        ("LeadTimeDays", 21, "lead_time", 3),
        ("Lead time in working days", 10, "lead_time", 2),
        ("lead_time", "11 business days", "lead_time", 3),
        ("Service level %", 98, "fill_rate", 0.98),
        ("Review period", 2, "order_every", 2),
        ("Review period (weeks)", 4, "order_every", 4),
        ("Status", "Discontinued", "discontinued", True),
        ("Status", "Active", "discontinued", False),
        ("Active", "No", "discontinued", True),
    ],
)
def test_a_term_under_another_heading(heading, cell, term, value):
    items = pd.DataFrame({"item": ["Tea"], heading: [cell]})
    assert (getattr(terms_by_item(items=items)["Tea"], term), read(items=items).warnings) == (value, [])


@pytest.mark.parametrize(
    ("name", "heading", "cell", "advice"),
    [
        ("items", "Minimum order value", 500, "--suppliers"),
        ("items", "MOQ (EUR)", 500, "is not used"),
        ("items", "MOQ (cases)", 2, "is not used"),
        ("items", "Lead time", 21, '"Lead time (days)"'),
        ("items", "Status", "Frozen", "ordered as usual"),
        ("suppliers", "Minimum order", 500, "min_value if it is money"),
        ("stock", "Committed", 3, "stock.on_hand"),
        ("stock", "Unit", "Cases", "multiply out"),
        ("orders", "Revised date", week(5), "its role is due"),
        ("orders", "State", "Ohio", "no known status"),
        ("orders", "Pack size", 6, "orders.units_each"),
        ("calendar", "Promo price", 4, "the role price"),
    ],
)
def test_a_column_that_may_matter_comes_with_advice(name, heading, cell, advice):
    (warning,) = read(**PLAIN | {name: PLAIN[name].assign(**{heading: cell})}).warnings
    assert advice in warning


def test_shopifys_stock_counts_what_is_free_and_what_is_coming():
    stock = csv(
        "Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,Location,Bin name,Incoming (not editable),"
        "Unavailable (not editable),Committed (not editable),Available (not editable),On hand (current),On hand (new)\n"
        "tea,Leaf,Title,Default Title,Tea,,,Shop,,200,1,4,25,30,\ntea,Leaf,Title,Default Title,Tea,,,Shed,,0,0,0,5,5,\n"
        "jam,Jam,Title,Default Title,,,,Shop,,0,0,0,2,2,\njam,Jam,Title,Default Title,,,,Shed,"
        + ",not stocked" * 5
        + ","
    )
    for own in (stock, stock.drop(columns="Available (not editable)")):
        inputs = read(stock=own, lead_time=3)
        assert [(each.inventory, each.due) for each in inputs.stocks.values()] == [(30, {2: 200}), (2, {})]
        assert (week(2) in inputs.stocks["Tea"].review[0], inputs.warnings) == (True, [])


@pytest.mark.parametrize(
    "text",
    [
        "Item,Batch,Bin,Stock\nTea,B1,A,30\nTea,B1,B,20\nTea,B2,A,30",
        "Item Code,Warehouse,Actual Qty,Reserved Qty\nTea,Main,60,5\nTea,Back,25,\nTea,Total,85,5",
        "Product,Lot/Serial Number,Inventoried Quantity\n[Tea] Leaf,,80\n[Tea] Leaf,1,50\n[Tea] Leaf,2,30",
        "Material,Storage Location,Unrestricted\nTea,1,30\nTea,2,50",
        "Item,Lot,Qty\nTea,,40\nTea,L1,40",
        "Item,On hand,Available\nTea,80,yes",
        "Item,On hand,Available\nTea,80,280",
        "Item,On hand,Available\nTea,85,80",
        "Token,Item Name,Variation Name,SKU,Enabled Shop,Current Quantity Shop,New Quantity Shop\nX,Tea,Regular,,Y,80,",
    ],
)
def test_stock_reports_give_the_free_units(text):
    inputs = read(stock=csv(text))
    assert (inputs.stocks["Tea"].inventory, inputs.warnings) == (80, [])


@pytest.mark.parametrize(
    "text",
    [
        f"Item,Purchase Order Date,Delivery Date,QuantityOrdered\nTea,{week(-1)},,4\nJam,{week(-9)},{week(2)},6",
        f"Item,Order date,Lead time (days),Qty\nTea,{week(0)},7,4\nJam,{week(0)},,6",
        f"ID,Status,Total Quantity,Required By,Item Code (Items),Required By (Items),Quantity (Items)\n"
        f"P1,To Receive and Bill,10,{week(1)},Tea,{week(1)},4\n,,,,Jam,{week(2)},6\n"
        f"P2,Cancelled,9,{week(1)},Tea,{week(1)},4\n,,,,Jam,{week(2)},5",
        f"Expected Arrival,Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty\n"
        f"{week(1)},Purchase Order,Tea,3,0\n,,Tea,5,4\n{week(2)},Purchase Order,Jam,6,0",
    ],
    ids=["zoho", "own lead time", "erpnext", "odoo"],
)
def test_exports_of_purchase_orders_give_what_comes_when(text):
    stocks = read(orders=csv(text), lead_time=2).stocks
    assert [(stock.due, stock.review) for stock in stocks.values()] == [({1: 4}, ()), ({2: 6}, ())]


def test_a_blank_among_an_items_batches_is_up_for_review():
    stock = read(stock=csv("Item,Batch,Stock,Reserved\nTea,B1,30,\nTea,B2,,5")).stocks["Tea"]
    assert (stock.inventory, "blank in stock, line 3" in stock.review[0]) == (30, True)


@pytest.mark.parametrize(("unit", "units"), [("Box of 24", 120), ("Bag", 5), ("Bag of 25 kg", 5)])
def test_packs_of_an_unsure_size_are_up_for_review(unit, units):
    stocks = read(weekly(), stock=PLAIN["stock"], orders=PLAIN["orders"].assign(UoM=unit)).stocks
    assert (stocks["Tea"].on_order, f'"{unit}"' in stocks["Tea"].review[0]) == (units, True)
