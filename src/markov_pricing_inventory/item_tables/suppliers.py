"""The suppliers table: what holds for each supplier's whole order, and the terms that its items share."""

from typing import Any

from ..history.history import Sales
from ..history.labels import loose_name
from ..sheets.cells import is_missing
from .columns import HEADINGS, read_columns
from .item_table import ItemTable
from .item_terms import PLAN_TERMS, SUPPLIER_TERMS, TERM_NAMES
from .term_columns import TERM_COLUMNS, terms_by_row


def read_suppliers(source: Any, sales: Sales) -> tuple[list[str], dict[str, dict[str, Any]], ItemTable]:
    """Return the terms that the table has, the filled cells by `loose_name` of the supplier, and the table."""
    read, roles = read_columns(source, "suppliers", sales.layout, TERM_COLUMNS | HEADINGS["suppliers"]["columns"])
    names = list(map(loose_name, read["supplier"].texts())) if read.has("supplier") else []
    table = ItemTable.of(read, roles, sales, [[name] for name in names], ["supplier"] * read.has("supplier"))
    table.require("supplier", "the suppliers' names as the items have them")
    table.refuse(table["supplier"].map(is_missing), "supplier is blank. Name the supplier on every row.")
    return *terms_by_row(table, sales, (*TERM_NAMES, *PLAN_TERMS, *SUPPLIER_TERMS)), table
