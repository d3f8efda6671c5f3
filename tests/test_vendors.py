"""Simulated sales under the headers of real exports. Each must give the shop's books with no flag but the period."""

import numpy as np
import pandas as pd
import pytest
from reading import figures, read, said
from test_exports import AT, ITEM, LINES, ORDER, PRICE, TOTAL, UNITS, ledger

from markov_pricing_inventory.history.headings import HEADINGS, VENDORS
from markov_pricing_inventory.history.keys import items_of
from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.sheets.reader import read_table

DOCUMENT = AT.dt.day * 2 + (AT.dt.hour > 12)  # of several lines
IS_FIRST = ~DOCUMENT.duplicated()
NUMBER = ITEM.map({"Tea": 900001, "Jam": 900002})
RENAMED = ITEM.where(AT.dt.day > 9, ITEM + " | gift")
OFF = (ORDER % 3) * 0.5


def under(header, **cells):
    """A table with all of the header's columns. Those that are not given are blank."""
    return pd.DataFrame(dict.fromkeys(header.split(","), "") | cells, index=AT.index)


def once(values):
    return pd.Series(values, AT.index).astype(object).where(IS_FIRST, "")


def by_document(values):
    return values.groupby(DOCUMENT).transform("sum").round(2)


def in_groups():
    rows = [",Transaction date,Transaction type,Num,Customer,Description,Quantity,Sales price,Amount,Balance"]
    for item, lines in LINES.groupby("item"):
        own = [
            f",{x.at:%m/%d/%Y},Invoice,{x.order},Ann,250 g,{x.units},{x.price},{x.total},9" for x in lines.itertuples()
        ]
        rows += [item, *own, f"Total for {item},,,,,,{lines.units.sum()},,{lines.total.sum():.2f},"]
    nameless = ["Not Specified", ",04/02/2024,Invoice,1,Ann,,1,9,9,9", "Total for Not Specified,,,,,,1,,9,"]
    return "\n".join(
        ["Shop", "Sales by Product/Service Detail", "", *rows, *nameless, "TOTAL,,,,,,9,,9,", "Accrual basis"]
    )


EXPORTS = {
    "erpnext": pd.DataFrame(
        {"ID": once(DOCUMENT), "Date": once(AT.dt.date), "Payment Due Date": once("2024-06-01"), "Status": once("Paid")}
        | {"Total Quantity": once(by_document(UNITS)), "Total": once(by_document(TOTAL)), "Grand Total": once(99)}
        | {"Item (Items)": ITEM, "Quantity (Items)": UNITS / (1 + ORDER % 2), "Qty as per Stock UOM (Items)": UNITS}
        | {"UOM (Items)": np.where(ORDER % 2, "Pair", "Nos"), "Rate (Items)": PRICE * (1 + ORDER % 2)}
        | {"Discount Amount (Items)": OFF, "Amount (Items)": TOTAL}
    ),
    "odoo": pd.DataFrame(
        {"Order Reference": once(DOCUMENT), "Order Date": once(AT), "Status": once("Sales Order")}
        | {"Total": once(by_document(TOTAL)), "Order Lines/Product": ITEM, "Order Lines/Quantity": UNITS}
        | {"Order Lines/Unit Price": 2 * PRICE, "Order Lines/Discount (%)": 50, "Order Lines/Subtotal": TOTAL}
    ),
    "odoo by fields": pd.DataFrame(
        {"name": once(DOCUMENT), "date_order": once(AT), "state": once("sale"), "order_line/product_id": ITEM}
        | {"order_line/product_uom_qty": UNITS, "order_line/price_unit": PRICE}
    ),
    "zoho": under(
        "Order Date,Shipment Date,SalesOrder Number,Status,Customer Name,Is Inclusive Tax,Exchange Rate,"
        "Entity Discount Amount,Item Name,Product ID,Item Desc,QuantityOrdered,QuantityInvoiced,QuantityCancelled,"
        "Usage unit,Item Price,Discount,Discount Amount,Item Tax %,Item Total,SubTotal,Total",
        **{"Order Date": AT.dt.date, "SalesOrder Number": DOCUMENT, "Item Name": RENAMED, "Product ID": NUMBER},
        **{"QuantityOrdered": UNITS, "Item Price": PRICE + OFF, "Discount": 7, "Discount Amount": OFF * UNITS},
        **{"Item Total": TOTAL, "SubTotal": by_document(TOTAL), "Total": by_document(TOTAL), "Exchange Rate": 1},
    ),
    "etsy": under(
        "Sale Date,Item Name,Buyer,Quantity,Price,Coupon Code,Coupon Details,Discount Amount,Shipping Discount,"
        "Order Shipping,Order Sales Tax,Item Total,Currency,Transaction ID,Listing ID,Date Paid,Date Shipped,"
        "Order ID,Variations,Order Type,Listings Type,Payment Type,InPerson Discount,InPerson Location,SKU",
        **{"Sale Date": AT.dt.strftime("%m/%d/%y"), "Item Name": RENAMED, "Quantity": UNITS, "Price": PRICE},
        **{"Discount Amount": 0, "Item Total": TOTAL, "Transaction ID": ORDER, "Listing ID": NUMBER},
        **{"Order ID": DOCUMENT, "Variations": "Personalization:For " + ORDER.astype(str)},
    )[::-1],
    "toast": under(
        "Location,Order Id,Order #,Sent Date,Order Date,Check Id,Server,Item Selection Id,Item Id,Master Id,SKU,PLU,"
        "Menu Item,Menu Group,Menu,Sales Category,Gross Price,Discount,Net Price,Qty,Tax,Void?,Deferred",
        **{"Location": "Main St", "Order Id": DOCUMENT, "Sent Date": AT, "Order Date": AT, "Item Selection Id": ORDER},
        **{"Item Id": NUMBER, "Master Id": NUMBER + 5, "Menu Item": RENAMED, "Gross Price": TOTAL + OFF},
        **{"Discount": OFF, "Net Price": TOTAL, "Qty": UNITS, "Tax": 0.1, "Void?": False},
    ),
    "quickbooks by product": in_groups(),
    "quickbooks by customer": under(
        "Transaction date,Transaction type,Num,Product/Service full name,Description,Quantity,Sales price,Amount",
        **{"Transaction date": AT.dt.date, "Transaction type": "Invoice", "Product/Service full name": ITEM},
        **{"Description": "250 g", "Quantity": UNITS, "Sales price": PRICE, "Amount": TOTAL},
    ),
    "square": under(
        "Date,Time,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Discounts,Net Sales,Tax,Event Type,Unit,Count",
        **{"Date": AT.dt.date, "Time": AT.dt.time, "Item": ITEM, "Qty": UNITS, "Price Point Name": "Regular"},
        **{"Gross Sales": TOTAL + OFF, "Discounts": -OFF, "Net Sales": TOTAL},
    ).to_csv(index=False)
    + "2024-04-02,12:00:00,None,Custom Amount,1,,,9,0,9,0,Payment,,1\n",
}


def text_of(export):
    return export if isinstance(export, str) else export.to_csv(index=False)


@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_gives_the_books(vendor):
    sales = read(text_of(EXPORTS[vendor]), period="day")
    assert figures(sales) == ledger(LINES)
    assert not said(sales) or vendor.startswith("quickbooks") or "Identical lines" in said(sales)
    again = Layout.recalled(sales.layout.remembered())
    assert figures(read(text_of(EXPORTS[vendor]), remembered=again)) == ledger(LINES)


@pytest.mark.parametrize("status", ["Cancelled", "Quotation"])
def test_a_documents_status_holds_for_all_its_lines(status):
    export = EXPORTS["odoo"].assign(Status=once(np.where(DOCUMENT % 6 == 0, status, "Sales Order")))
    assert figures(read(text_of(export), period="day")) == ledger(LINES[DOCUMENT % 6 != 0])


def test_a_vendors_number_still_finds_its_item():
    sales = read(text_of(EXPORTS["etsy"]), period="day")
    assert items_of(read_table(pd.DataFrame({"Listing ID": [900002]}), "stock", ["Listing ID"]), sales)[0] == ["Jam"]


def test_variations_of_one_listing_are_kept_apart():
    ebay = under(
        "Sales Record Number,Order Number,Buyer Name,Item Number,Item Title,Custom Label,Quantity,Sold For,"
        "Shipping And Handling,Item Location,Total Price,Sale Date,Paid On Date,Transaction ID,Variation Details,Tax",
        **{"Order Number": DOCUMENT, "Item Number": 1112, "Item Title": "Mug", "Quantity": UNITS, "Sold For": PRICE},
        **{"Total Price": 1, "Sale Date": AT.dt.strftime("%b-%d-%y"), "Variation Details": "[Kind:" + ITEM + "]"},
    )
    sales = read(text_of(ebay) + "\n168,record(s) downloaded,\nSeller ID : shop\n", period="day")
    assert figures(sales) == ledger(LINES.assign(item="Mug / [Kind:" + ITEM + "]"))
    woo = {"Order Date": AT, "Product Id": 7, "Variation Id": NUMBER, "Quantity (- Refund)": UNITS, "Item Cost": PRICE}
    assert figures(read(text_of(pd.DataFrame(woo | {"Item Name": ITEM})), period="day")) == ledger(LINES)
    assert figures(read(text_of(pd.DataFrame(woo)), period="day")) == ledger(
        LINES.assign(item="7 / " + NUMBER.map(str))
    )


def test_free_shipping_is_not_taken_off_the_goods():
    sales = read(
        "Name,Subtotal,Shipping,Discount Amount,Created at,Lineitem quantity,Lineitem name,Lineitem price\n"
        "#1,10,4,4,2024-01-01,2,Tea,5\n#2,8,4,2,2024-01-02,2,Tea,5\n#3,9,4,5,2024-01-03,2,Tea,5\n",
        period="day",
    )
    assert sales.histories[0].prices.tolist() == [5, 4, 4.5]


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_file_uses_only_known_meanings(vendor):
    keys = "headings has_all has_any cells_match own_columns lines groups blank misleading unused"
    own = "product product_id quantity price status line_total line_discount"
    own += " order order_discount order_subtotal order_shipping over_once_past"
    assert set(vendor) <= set(keys.split())
    assert set(vendor.get("own_columns", ())) <= set(own.split())
    assert {own for own in vendor["headings"].values() if not own.startswith(("stock.", "orders.", "items."))} <= set(
        HEADINGS
    )
