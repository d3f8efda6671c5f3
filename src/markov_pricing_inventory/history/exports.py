"""What is peculiar to one vendor's exports, by its file in vendors/: own columns, documents with lines, and groups."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..sheets.cells import column_key
from ..sheets.grouping import last_marked
from ..sheets.table import Table
from .headings import LINE_HEADINGS, VENDORS, is_usual, name_key, usual_for, wildcards

# Beside its lines, a document's own column in such a role is a sum or a summary of them.
_ROLES_OF_LINES = ("quantity", "sales", "price", "revenue", "amount", "discount", "tax", "code", "product")


def fitting(table: Table, *patterns: str) -> list[str]:
    """Return the headings that fit any of the patterns."""
    return [str(cell) for cell in table.header.cells if cell and wildcards(*patterns).fullmatch(column_key(cell))]


def vendors_say(table: Table, key: str) -> Iterator[Any]:
    """Yield what stands under this key in the file of each vendor whose export the table is."""
    for vendor in VENDORS:
        if (
            key in vendor
            and all(map(table.has, vendor.get("has_all", ())))
            and fitting(table, *vendor.get("has_any", "*"))
            and all(table[name].is_all(pattern) for name, pattern in vendor.get("cells_match", {}).items())
        ):
            yield vendor[key]


def vendors_column(table: Table, meaning: str) -> str | None:
    """Return the column to which the table's vendor gives this meaning of its own, or None."""
    keys = {name_key(own[meaning]) for own in vendors_say(table, "own_columns") if meaning in own}
    return next((name for name, column in table.named if name_key(name) in keys and not column.blank.all()), None)


def vendors_list(table: Table, key: str) -> list[str]:
    """Return the columns that the table's vendor lists as "unused" or as "misleading"."""
    return fitting(table, *(pattern for patterns in vendors_say(table, key) for pattern in patterns))


def as_plain_table(table: Table, named: Collection[str]) -> Table:
    """Return the export with rows that each speak for themselves. The columns that the user `named` are all kept."""
    kept = set(map(column_key, named))
    misleading = [name for name in vendors_list(table, "misleading") if column_key(name) not in kept]
    table = table.without_columns(misleading, "as misleading in such an export")
    for patterns in list(vendors_say(table, "blank")):
        for (name, column), (heading, pattern) in product(table.named, patterns.items()):
            if name in fitting(table, heading):
                table = table.with_column(name, column.rewritten(pc.replace_substring_regex(column.cells, pattern, "")))
    if (groups := table.columns.get(0)) and not table.header.cells[0] and not usual_for(table.header.cells, "product"):
        for heading, closing in (own for own in vendors_say(table, "groups") if groups.matches(own[1]).any()):
            table = replace(table, columns=table.columns | {0: groups.filled_down()}).renamed({0: heading})
            table = table.keeping(~groups.matches(closing))
            table.note(f"The title of each group of lines is read as their {heading}.")
    lines = fitting(table, *LINE_HEADINGS)
    return _with_documents_filled(table, lines, kept) if usual_for(lines, "code", "product") else table


def _with_documents_filled(table: Table, lines: list[str], kept: set[str]) -> Table:
    """Give each line what its document states on its first one, and drop the document's own totals."""
    of_lines = set(map(name_key, lines))
    own = {at: name for at, name in enumerate(table.header.cells) if at in table.columns and name not in lines}
    # The columns of a document's other tables, such as its taxes, go on below its first line.
    starts = np.any([~table.columns[at].blank for at, name in own.items() if not re.search("[(/]", name)], axis=0)
    first = last_marked(starts)
    table = replace(table, columns=table.columns | {at: table.columns[at].take(first) for at in own})
    totals = [name for name in own.values() if is_usual(name, *_ROLES_OF_LINES) or name_key(name) in of_lines]
    return table.without_columns([name for name in totals if column_key(name) not in kept], "as a whole document's")
