"""The way out that a refusal names leads to a result.

A case has the files that differ from a sound shop's, the flags, and each way out that the message offers: flags to add,
or the words of the advice with the text to replace and its replacement.
"""

import re
import shlex
from pathlib import Path

import pytest
from shops import COSTS

from markov_pricing_inventory import InputError
from markov_pricing_inventory.cli.plan import command
from markov_pricing_inventory.history.layout import KEYWORDS
from markov_pricing_inventory.item_tables.item_terms import PLAN_TERMS, TERM_NAMES
from markov_pricing_inventory.planning.read import read_inputs, split_keywords

TABLES = ("stock", "orders", "items", "suppliers", "calendar", "forecast")
DAYS = [f"2025-01-{day:02}" for day in (6, 13, 20, 27)] + [f"2025-02-{day:02}" for day in (3, 10, 17, 24)]
UNITS, NEXT, LATER = [3, 7, 2, 9, 4, 8, 5, 6], "2025-03-03", "2025-03-17"


def sales(header, row, days=DAYS):
    """A sales file with `row` for each day. In it, {d} is the day, {u} the units, and {m} those times 4.99."""
    cells = [
        {"d": day, "u": u, "m": f"{4.99 * u:.2f}", "r": f"{3 * u**0.5:.2f}"}
        for day, u in zip(days, UNITS, strict=False)
    ]
    return {"sales": "\n".join([header, *(row.format(**own) for own in cells)])}


PLAIN = sales("date,item,units,price", "{d},Tea,{u},4.99")
TWO = sales("date,item,units,price", "{d},Tea,{u},4.99\n{d},Jam,2,6")
NUMBERED = sales("week,item,units", "{d},Tea,{u}", range(1, 9))
ORDERS = sales("date,Beleg,item,units,price,Line discount", "{d},{u},Tea,1,4,6\n{d},{u},Jam,{u},6,0")


def edited(old, new):
    return {"sales": PLAIN["sales"].replace(old, new, 1)}


CASES = [
    # Which column is which
    (sales("date,Vch Type,Debit,Note", "{d},Sales,{u},x"), "", "--quantity Debit"),
    (sales("date,item,units,qty", "{d},Tea,{u},1"), "", "--quantity units"),
    (sales("date,item,volume,sales", "{d},Tea,750,{u}"), "", "--quantity sales"),
    (sales("date,item,sales", "{d},Tea,1{m}"), "", "--quantity sales", "--revenue sales --price 1"),
    (sales("date,item,amount,price", "{d},Tea,{u},4.99"), "", "--quantity amount"),
    (sales("date,item,revenue", "{d},Tea,{m}"), "", "--price 4.99"),
    (
        sales("date,item,Umsatz,price", "{d},Tea,${m},4.99"),
        "--quantity Umsatz",
        ("--revenue", "--quantity", "--revenue"),
    ),
    (sales("date,item,units,price", "{d},Tea,{u},{r}"), "", "--revenue price", "--price price"),
    (sales("date,order id,item,qty,total", "{d},{u},Tea,{u},{m}\n{d},{u},Jam,1,{m}"), "", "--price 0"),
    (sales("date,item,units,units", "{d},Tea,{u},1"), "", ("Rename", "units,units", "units,other")),
    (sales("item,units", "Tea,{u}"), "--period week", ("--time", "--period week", "")),
    (PLAIN, "--only Tee", ("Did you mean Tea", "Tee", "Tea")),
    (PLAIN, "--quantity unit", ("Did you mean units", "y unit", "y units")),
    (PLAIN, "--control units --quantity units", ("one flag only", "--control units", "")),
    (PLAIN, "--price 1,250", ("1.25", "1,250", "1.25")),
    (PLAIN, "--column stock.inventory", ("stock.inventory=Free", "k.inventory", "k.inventory=inventory")),
    (edited("date,item,units,price\n", ""), "", ("Add a first row", "2025-01-06", "date,item,units,price\n2025-01-06")),
    # Discounts
    (
        sales("date,item,units,price,discount", "{d},Tea,1,4.99,2{u}"),
        "",
        "--discount none",
        ('"Discount %"', "discount", "Discount %"),
    ),
    (sales("date,item,units,price,discount", "{d},Tea,3,4.99,6"), "", ('"Line discount"', "discount", "Line discount")),
    (ORDERS, "", "--column sales.order=Beleg", "--discount none"),
    # Rows and times
    (sales("date,item,Haus,units", "{d},Tea,A,{u}\n{d},Tea,B,1"), "", "--item item --item Haus", "--period week"),
    (sales("date,item,units", "{d},Tea,{u}\n{d},Tea,{u}"), "", "--period week"),
    (
        sales("date,item,units", "{d},Tea,{u}", ["01/02/2025", "02/02/2025", "03/02/2025"]),
        "",
        "--dates dmy",
        "--dates mdy",
    ),
    (sales("date,item,units", "{d},Tea,{u}", DAYS[:1]), "--period month", ("shorter --period", "month", "day")),
    (
        sales("week,item,units", "{d},Tea,{u}", [50, 51, 52, 1, 2, 3]),
        "",
        ("calendar year", r"(?m)^(?=5)|^(?=(\d),)", lambda m: "2025-W" if m[1] else "2024-W"),
    ),
    (PLAIN, "--period day", ("Use --period week", "day", "week")),
    (NUMBERED, "--period month", ("Use --period week", "month", "week")),
    (edited("2025-01-13", "soon"), "", ("2024-01-31", "soon", "2025-01-13")),
    (edited("2025-01-13", "2025-01-32"), "", ("Correct it", "-32", "-13")),
    (edited("2025-01-13", "2052-01-15"), "", ("remove the row", "2052.*\n", "")),
    (edited("2025-01-13", ""), "", ("remove the row", "\n,Tea.*", "")),
    (edited("13,Tea", "13,"), "", ("Name the item", "13,,", "13,Tea,")),
    ({"sales": "Count of Qty\nitem," + ",".join(DAYS[-3:]) + "\nTea,1,2,3"}, "", "--quantity units"),
    # Cells
    (sales("date;item;units;price", "{d};Tea;{u};4,990"), "", "--decimal comma", "--decimal point"),
    (edited("4.99", "4,99"), "", ("in quotes", "4,99", '"4.99"')),
    (edited("Tea", '"Tea'), "", ("Correct the line", '"', "")),
    (sales("date,item,units,event", "{d},Tea,{u},Fair"), "--control event", ("yes and no", "Fair", "yes")),
    (sales("date,item,units,shelf", "{d},Tea,{u},Low"), "--in-stock shelf", ("yes and no", "Low", "yes")),
    ({"shelf": f"date,item,a,b\n{DAYS[1]},Tea,0,x"}, "--in-stock shelf.csv", "--column in_stock.in_stock=a"),
    (TWO | {"shelf": f"date,Ware,in_stock\n{DAYS[1]},Tea,0"}, "--in-stock shelf.csv", "--column in_stock.item=Ware"),
    # Stock
    ({"stock": "Depósito,item,Utilização livre\nD1,Tea,3"}, "", '--column "stock.inventory=Utilização livre"'),
    (TWO | {"stock": "Ware,Frei\nTea,3"}, "--column stock.inventory=Frei", "--column stock.item=Ware"),
    ({"stock": "item,stock,bestand\nTea,3,4"}, "", "--column stock.on_hand=bestand"),
    ({"stock": "item,Regal,stock\nTea,A,3\nTea,B,4"}, "", "--column stock.batch=Regal"),
    ({"stock": "item,inventory\nTee,3"}, "", ("Did you mean Tea", "Tee", "Tea")),
    ({"stock": "item,inventory\nTea,3 cases"}, "", ("bare number", "3 cases", "36")),
    ({"stock": "item,inventory,age_0\nTea,3,3"}, "", ("Rename age_0", "age_0", "age_1")),
    ({"stock": "item,inventory,due_1,due_01\nTea,3,4,5"}, "", ("Keep one", ",due_01\nTea,3,4,5", "\nTea,3,4")),
    ({"stock": "item,inventory\nTea,#N/A"}, "", ("leave it blank", "#N/A", "")),
    (
        sales("date,store,item,units", "{d},A,Tea,{u}\n{d},B,Tea,1\n{d},B,Jam,1")
        | {"stock": "Ort,item,stock\nA,Tea,1"},
        "",
        "--column stock.store=Ort",
    ),
    # Open orders
    ({"orders": f"item,Termin,qty\nTea,{NEXT},3"}, "", "--column orders.due=Termin"),
    ({"orders": f"item,due,Stk\nTea,{NEXT},3"}, "", "--column orders.quantity=Stk"),
    ({"orders": f"item,order date,qty\nTea,{NEXT},3"}, "", "--lead-time 2"),
    ({"orders": f"item,due,qty\nTea,,3\nTea,{NEXT},1"}, "", ("remove the order", "Tea,,3\n", "")),
    ({"orders": f"item,due,qty,outstanding\nTea,{NEXT},3,9"}, "", ("Remove the other", ",outstanding|,9$", "")),
    ({"orders": f"item,due,qty,received\nTea,{NEXT},3,soon"}, "", ("yes or no", "soon", "no")),
    ({"orders": "item,due,qty\nTea,Mar 2025,3"}, "", (NEXT, "Mar 2025", NEXT)),
    (NUMBERED | {"orders": f"item,due,qty\nTea,{NEXT},3"}, "", ("such as 9", NEXT, "9")),
    (
        {"orders": f"item,due,qty\nTea,{NEXT},3", "stock": "item,stock,due_1\nTea,1,3"},
        "",
        ("Keep one", ",due_1|(?<=1),3$", ""),
    ),
    # Terms
    ({"items": "item,Karton\nTea,6"}, "", "--column items.order_multiple=Karton"),
    (
        {"items": "item,Delivery time\nTea,morning"},
        "",
        '--ignore "items.Delivery time" --column items.description=item',
    ),
    ({"items": "item,Lead time\nTea,60"}, "", ('"Lead time (days)"', "time", "time (days)")),
    ({"items": "item,holding\nTea,25%"}, "", ("25%/year", "%", "%/year"), ("25%/period", "%", "%/period")),
    ({"items": "item,endings\nTea,99c"}, "", (".49,.99", "99c", ".99")),
    ({"suppliers": "Firma,min_value\nNorth,9"}, "--supplier North", "--column suppliers.supplier=Firma"),
    ({"suppliers": "supplier,min_value\nNorth,9"}, "", "--supplier North"),
    (sales("t,item,units", "{d},Tea,{u}", range(8)), '--lead-time "9 days"', ("in periods", '"9 days"', "2")),
    (PLAIN, "--order-days Mon", ("order_every", "days Mon", "every 2")),
    (PLAIN, '--shelf-life "3 days"', ("shelf_life of 1", '"3 days"', "1")),
    # The calendar and the forecast
    ({"calendar": "Wann,price\n10,4"} | NUMBERED, "", "--column calendar.time=Wann"),
    ({"calendar": f"date,price\n{NEXT},20%"}, "", ("called discount", "date,price", "date,discount")),
    ({"calendar": f"date,price\n{NEXT},0"}, "", ("Leave it blank", ",0$", ",")),
    ({"calendar": f"date,until,price\n{NEXT},{LATER},4"}, "", ("a row for each", f"{LATER},4", f",4\n{LATER},,4")),
    ({"forecast": f"item,date,Plan\nTea,{NEXT},4"}, "", "--column forecast.forecast=Plan"),
    (TWO | {"forecast": f"Ware,date,forecast\nTea,{NEXT},4"}, "", "--column forecast.item=Ware"),
]


def read(texts):
    """Read what `mpi plan` would, and return the first item's history."""
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text, "utf-8")
    tables = [f"--{name}={name}.csv" for name in TABLES if name in texts]
    given = command.make_context("plan", ["sales.csv", *tables, *shlex.split(texts["flags"])]).params
    flags = {name: given[name] for name in (*KEYWORDS, *TERM_NAMES, *PLAN_TERMS) if given.get(name)}
    layout, terms = split_keywords(COSTS | flags)
    inputs = read_inputs("sales.csv", layout, terms, only=given["only"], **{name: given[name] for name in TABLES})
    inputs.book.terms_of(history := inputs.sales.histories[0])
    return history


@pytest.mark.parametrize("case", CASES, ids=lambda case: re.sub(r"\W+", " ", str(case[2])[:40]).strip())
def test_each_way_out_of_a_refusal_gives_a_result(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, flags, *ways_out = case
    texts = PLAIN | {"stock": "item,inventory", "flags": flags} | files
    with pytest.raises(InputError) as refusal:
        read(texts)
    message = str(refusal.value)
    for way in ways_out:
        if isinstance(way, str):
            flag, value = shlex.split(way)[:2]
            assert flag in message
            assert flag != "--column" or value.split("=")[0] in message or f"{value.split('.')[0]}.TERM" in message
            history = read(texts | {"flags": f"{flags} {way}"})
        else:
            words, old, new = way
            assert words in message
            history = read({name: re.sub(old, new, text) for name, text in texts.items()})
        assert len(history)
        assert not history.faults
