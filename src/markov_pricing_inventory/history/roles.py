"""Which column of a sales table holds what: as the user says, or else by the usual names and the cells."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..sheets.cells import is_missing, is_number, possible_values
from ..sheets.table import Row, Table
from .dates import is_date, is_time
from .figures import is_yes_or_no
from .grouping import combined
from .headings import by_rank, is_usual, is_vague_name, name_key, usual_for
from .layout import COLUMN_ROLES, NO_DISCOUNT, Layout
from .wide import period_columns, wide_header

ITEM_ROLES = ("code", "product", "store")

_MEANINGS = {"price": "the price", "quantity": "the units sold", "time": "the date or period"}
_MOST_COLUMNS = 40  # of a long file, unless more have a role
_MOST_COLUMNS_OF_LINES = 16


def find_header(top: list[Row], place: str, named: Collection[str]) -> int:
    """The top row with periods for headings or the most known names. Failing those, the last words above numbers."""
    keys = set(map(name_key, named))
    matches = [len({name_key(cell) for cell in row.cells if is_usual(cell) or name_key(cell) in keys}) for row in top]
    best = matches.index(max(matches))
    has_units = usual_for(top[best].cells, "quantity", "sales") or keys.intersection(map(name_key, top[best].cells))
    if (wide := wide_header(top[: best + 2] if has_units and matches[best] >= 2 else top)) is not None:
        return wide
    if matches[best] >= 2:
        return best
    data = next((i for i, row in enumerate(top) if i and _figures(row.cells) >= 2), len(top))
    if _figures(top[data - 1].cells) >= 2:
        raise InputError(f"{place} has no header. Add a first row that names the columns: date, price, units.")
    return data - 1 if data < len(top) else 0


def needed_columns(top: list[Row], named: Collection[str], *, of_lines: bool) -> list[int]:
    """The positions of the columns to keep: all that could have a role, and then others while there is room."""
    headings, keys = top[0].cells, set(map(name_key, named))
    if period_columns(headings):
        return list(range(len(headings)))
    usual = {at for at, name in enumerate(headings) if is_usual(name) or name_key(name) in keys}
    others = [at for at in range(len(headings)) if at not in usual]
    others.sort(key=lambda at: -_figures([row.cells[at] for row in top[1:21] if at < len(row.cells)]))
    room = (_MOST_COLUMNS_OF_LINES if of_lines else _MOST_COLUMNS) - len(usual)
    return [*usual, *others[: max(room, 2)]]


def complete(layout: Layout, table: Table) -> Layout:
    """The layout with the table's own headings. A role that is still empty has no column."""

    def heading(name: str) -> str:
        return str(table.header.cells[table.index(name)])

    found = {role: getattr(layout, role) for role in COLUMN_ROLES}
    found["price"] = _column_or_number(layout.price, table)
    if no_discount := layout.discount == NO_DISCOUNT and not table.has(NO_DISCOUNT):
        found["discount"] = None
    found = {role: heading(name) if isinstance(name, str) else name for role, name in found.items()}
    lists = {role: tuple(dict.fromkeys(map(heading, getattr(layout, role)))) for role in ("item", "controls")}
    taken = [name for name in (*found.values(), *lists["item"], *lists["controls"]) if isinstance(name, str)]
    if twice := next((name for name in taken if taken.count(name) > 1), None):
        raise InputError(f"{table.place}: the column {twice} is given two meanings. Name it in one flag only.")

    def free() -> list[str]:
        used = {*taken, *(name for name in found.values() if isinstance(name, str))}
        return [name for name, _ in table.named if name not in used]

    found["time"] = found["time"] or find_time(table, free())
    *units, targets = by_rank(free(), "quantity")  # beside a column of sales, a target is a budget
    found["quantity"] = found["quantity"] or _only(table, "quantity", [*units, *by_rank(free(), "sales"), targets])
    if found["price"] is None and not (found["revenue"] and found["quantity"]):
        found["price"] = _only(table, "price", by_rank(free(), "price"))
    found["revenue"] = found["revenue"] or _first_numeric(table, usual_for(free(), "revenue", "sales", "amount"))
    found["discount"] = (
        NO_DISCOUNT if no_discount else found["discount"] or _first_numeric(table, usual_for(free(), "discount"))
    )
    lists["item"] = lists["item"] or find_item(table, free(), found["time"], of_lines=bool(layout.period))
    return replace(layout, item=lists["item"], controls=lists["controls"], **found)


def find_time(table: Table, free: list[str]) -> str | None:
    groups = by_rank(free, "time")
    groups[:3] = [[name for name in group if not is_yes_or_no(table[name])] for group in groups[:3]]  # as weekend is
    groups[3:] = [[name for name in group if any(map(is_time, table[name].sample()))] for group in groups[3:]]
    if not any(groups[:3]):  # dates show what they are, whatever their heading
        unknown = [name for name in free if not is_usual(name, *ITEM_ROLES, "cancelled")]
        dated = [name for name in unknown if _holds_dates(table, name)]
        varied = [name for name in dated if len(table[name].cells) > min(len(table), 50) / 2]
        groups.insert(3, usual_for(varied, "time") or varied)
        groups.append(dated)
    return _only(table, "time", groups)


def find_item(table: Table, free: list[str], time: str | None = None, *, of_lines: bool = False) -> tuple[str, ...]:
    """The product, with its variant and the store where those tell more.

    A size or a colour counts only among lines. With one row for each period, it is a pack that changed.
    """
    material = _material(table, free)
    named = usual_for(free, *ITEM_ROLES, "variant", "description")
    free = [name for name in free if name in named and not table[name].blank.all()]
    stores = [name for name in usual_for(free, "store") if _names_every_row(table, name)]
    store = max(stores, key=lambda name: len(table[name].cells), default=None)
    product = material or _product(table, free) or _description(table, free, store, time)
    if product is None:
        return (store,) if store else ()
    key, (variants, attributes) = [product], by_rank(free, "variant")
    for name in [*variants[:1], *attributes * of_lines]:
        if not _settles(table, key, name):
            key.append(name)
    if store is None or (_settles(table, key, store) and table[store].blank.mean() < 0.1):
        return tuple(key)
    return (store,) if all(_settles(table, [store], name) for name in key) else (store, *key)


def _material(table: Table, free: list[str]) -> str | None:
    """SAP calls a product its Material, and numbers a document's lines 10, 20, 30 under Item."""
    if not table.has("Item") or not table["Item"].is_all(r"^0*\d{1,3}0$"):
        return None
    return next((name for name in free if name_key(name) == "material"), None)


def _product(table: Table, free: list[str]) -> str | None:
    """A code before a name, since a product keeps its code when it is renamed. Of two that agree, the first."""
    names = usual_for(free, "code", "product")
    # Some shops number their orders' lines in a column called item_id.
    repeating = [name for name in names if 2 * len(table[name].cells) <= len(table)]
    names = [name for name in names if not repeating or len(table[name].cells) < len(table)]
    blanks = {name: int(table[name].blank.sum()) for name in names}
    fullest = [name for name in free if name in blanks and blanks[name] == min(blanks.values())]
    if not fullest:
        return None
    finest = max(usual_for(fullest, "code") or fullest, key=lambda name: len(table[name].cells))
    return next(name for name in fullest if name == finest or _agree(table, name, finest))


def _description(table: Table, free: list[str], store: str | None, time: str | None) -> str | None:
    """A column of descriptions that names products: it is nearly always filled in and repeats, unlike remarks."""
    for name in usual_for(free, "description"):
        if is_vague_name(name) and time and len(table[time].cells) > 1 and _settles(table, [name], time):
            continue  # each has one date, so it numbers the receipts
        repeats = 2 * len(table[name].cells) <= len(table) and table[name].blank.mean() < 0.1
        if repeats and not (store and _settles(table, [store], name)):
            return name
    return None


def _names_every_row(table: Table, name: str) -> bool:
    """With few blanks, or once above all its rows as in a pivot table. A web shop's Location is often blank."""
    blank = table[name].blank
    return bool(blank.mean() < 0.1 or (not blank[0] and 1 < len(table[name].cells) - 1 == (~blank).sum()))


def _agree(table: Table, one: str, other: str) -> bool:
    return _settles(table, [one], other) and _settles(table, [other], one)


def _settles(table: Table, known: list[str], name: str) -> bool:
    """Whether the known columns leave no doubt about this one, where it is filled in."""
    rows = ~table[name].blank
    keys = combined([table[column].codes[rows] for column in known])
    return bool(keys.max(initial=0) == combined([keys, table[name].codes[rows]]).max(initial=0))


def _only(table: Table, role: str, groups: list[list[str]]) -> str | None:
    """The column in the first group that has any. Where that has two, the user is asked."""
    names = next(filter(None, groups), [])
    if len(names) > 1:
        table.index(names[0])  # one name twice has its own message
        raise InputError(
            f"{table.place}, line {table.header.line}: {_MEANINGS[role]} could be in {' or '.join(names)}. "
            f"Say which with --{role}."
        )
    return names[0] if names else None


def _first_numeric(table: Table, names: list[str]) -> str | None:
    return next((name for name in names if any(map(is_number, table[name].sample()))), None)


def _column_or_number(price: str | float | None, table: Table) -> str | float | None:
    if price is None or (isinstance(price, str) and (table.has(price) or not is_number(price))):
        return price
    if not isinstance(price, str) and table.has(str(price)):
        return str(price)  # a DataFrame's labels may be numbers
    values = possible_values(price) if isinstance(price, str) else [float(str(price))]
    if not 0 <= values[0] < np.inf:
        raise InputError(f"--price is {price}. Give a column's name, or a price of 0 or more.")
    if len(set(values)) > 1 and "," in str(price):
        raise InputError(f"--price is {price}, which could be {min(values):g} or {max(values):g}. Write one of those.")
    return values[0]


def _holds_dates(table: Table, name: str) -> bool:
    column = table.columns[table.header.cells.index(name)]
    cells = [cell for cell in column.sample(50) if not is_missing(cell)]
    dates = sum(is_date(cell) and not is_number(cell) for cell in cells)
    return len(cells) > 1 and dates > 0.7 * len(cells) and column.blank.mean() < 0.9


def _figures(cells: list[str]) -> int:
    return sum(is_number(cell) or is_date(cell) for cell in cells)
