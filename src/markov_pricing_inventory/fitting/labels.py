"""The names of items and states in a sales table, however they are spelled."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection

from ..config.columns import Table
from ..config.sheets import Sheet
from ..errors import InputError, did_you_mean
from .layout import Layout

MAX_ITEMS = 20_000


def rows_by_item(table: Table, layout: Layout, name: str) -> dict[str, list[int]]:
    if layout.item is None:
        return {name: list(range(len(table.rows)))}
    labels, rows_of, item = table.texts(layout.item), defaultdict(list), ""
    named = list(filter(None, labels))
    # Pivot tables and merged cells name an item once, on its first row. Any other blank is an oversight.
    if len(named) < len(labels) and (not labels[0] or len(set(named)) < len(named)):
        line = table.lines[labels.index("")]
        raise InputError(f"{table.sheet.place}, line {line}: {layout.item} is empty. Name the item on every row.")
    if len(named) < len(labels):
        table.sheet.note("Rows without an item belong to the one above.")
    for row, label in enumerate(labels):
        item = str(label) or item
        rows_of[item].append(row)
    if len(rows_of) > MAX_ITEMS:
        raise InputError(f"{table.sheet.place} has more than the limit of {MAX_ITEMS:,} items. Split it.")
    return dict(rows_of)


def with_spellings_merged(rows_of: dict[str, list[int]], moments: list[int], sheet: Sheet) -> dict[str, list[int]]:
    """Names that differ only in case, spacing or a full stop are one item, unless they share a period."""
    spellings = defaultdict(list)
    for item in rows_of:
        spellings[_loose_name(item)].append(item)
    merged = {}
    for items in spellings.values():
        rows = [row for item in items for row in rows_of[item]]
        if len(items) > 1 and len({moments[row] for row in rows}) == len(rows):
            merged[max(items, key=lambda item: len(rows_of[item]))] = rows
            sheet.note("Items whose names differ only in capitals, spacing or a full stop are taken as one.")
        else:
            merged |= {item: rows_of[item] for item in items}
    return merged


def in_one_spelling(labels: list[str]) -> list[str]:
    """Each label as it was first written, whatever its case and spacing."""
    first: dict[str, str] = {}
    return [first.setdefault(_loose_name(label), str(label)) for label in labels]


def _loose_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def item_named(wanted: str, items: Collection[str], place: str) -> str:
    loosely = [item for item in items if _loose_name(item) == _loose_name(wanted)]
    if wanted not in items and len(loosely) != 1:
        raise InputError(f"{place} has no item called {wanted}. {did_you_mean(wanted, items)}")
    return wanted if wanted in items else loosely[0]
