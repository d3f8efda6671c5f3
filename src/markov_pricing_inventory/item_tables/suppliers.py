"""The suppliers table: what holds for each supplier's whole order, and the terms that its items share."""

from collections import Counter
from dataclasses import fields
from typing import Any

from ..history.history import Sales
from ..history.labels import loose_name
from ..sheets.cells import is_missing
from ..sheets.table import Table
from .item_table import HEADINGS, ItemTable, read_named_columns
from .item_terms import PLAN_TERMS, SUPPLIER_TERMS, TERM_NAMES
from .term_columns import TERM_COLUMNS, terms_by_row


def read_suppliers(source: Any, sales: Sales) -> tuple[list[str], dict[str, dict[str, Any]], ItemTable]:
    """Return the terms that the table has, the filled cells by `loose_name` of the supplier, and the table."""
    read = read_named_columns(source, "suppliers", sales, TERM_COLUMNS | HEADINGS["suppliers"]["columns"])
    read.require("supplier", "the suppliers' names as the items have them")
    read.refuse(read["supplier"].map(is_missing), "supplier is blank. Name the supplier on every row.")
    names = read["supplier"].texts()
    counts = Counter(map(loose_name, names))
    read.refuse([counts[loose_name(name)] > 1 for name in names], "this supplier has a later row too. Give it one.")
    parts = {field.name: getattr(read, field.name) for field in fields(Table)}
    table = ItemTable(**parts, items=[[loose_name(name)] for name in names], names_items=True, warnings=[])
    return *terms_by_row(table, sales, (*TERM_NAMES, *PLAN_TERMS, *SUPPLIER_TERMS)), table
