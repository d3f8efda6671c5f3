"""Policy files: a table of reorder points, or a table of decisions by stock."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..dynamics.situation import Situations, from_columns, further_columns, start_of
from ..errors import InputError, did_you_mean
from ..model.model import Model, find_state
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import column_key, is_missing, quoted
from ..sheets.files import check_encoding
from ..sheets.reader import ReadOptions, header_with, read_table
from ..sheets.table import Row, Table
from .values import MAX_NUMBER

COLUMNS = (
    *("state", "reorder_below", "order_up_to", "price", "period", "reorder_at"),
    *("inventory", "order", "price_if_undelivered", "form", "name", "value"),
)
_WITH_UNIT = re.compile(r"(?i)(price|(?:re)?order[\w -]*|inventory) *[(\[](?:[$£¥€]|usd|eur|gbp|chf|units)[)\]]")
_OR_DECISIONS = " A table of decisions has inventory and order instead."
_TOTAL = re.compile(r"(?i)(?:grand |sub[ -]?)?(?:totals?|sum|summe|gesamt|average|mean)(?: of .*)?:?")


@dataclass(frozen=True, eq=False)
class PolicyFile:
    """A user's policy as the file gives it. The arrays are by row, with NaN for a blank cell."""

    place: str
    rows: dict[tuple[int, int], Ints]  # those that apply in each period and state
    price: Floats
    level: Floats  # to order up to
    reorder_below: Floats | None  # None in a table of decisions
    inventory: Floats
    situations: Situations  # of a table of decisions, but for their states
    price_if_undelivered: Floats
    forms: list[str]  # only our own summary has them
    warnings: tuple[str, ...]


def read_policy(source: Any, model: Model, encoding: str | None = None) -> PolicyFile:
    """Return the policy in a path or a DataFrame. `encoding` is that of a text file that is not Unicode."""
    if encoding is not None:
        check_encoding(encoding)
    table = read_table(source, "The policy", COLUMNS, ReadOptions(encoding=encoding), find_header=_find_header)
    table = _own_rows(table, model)
    place, by_stock = table.place, table.has("inventory")
    if not len(table):
        raise InputError(f"{place} has a header but no rows.")
    blank = np.full(len(table), np.nan)
    inventory, reorder_below = _numbers(table, "inventory", whole=True) if by_stock else blank, None
    if by_stock:
        table.refuse(np.isnan(inventory), "inventory is blank. Give the stock that the row is for.")
        situations = _situations(table, model, inventory)
        if table.has("order") or not table.has("order_up_to"):
            level = inventory + _numbers(table, "order", whole=True)
        else:
            level = _numbers(table, "order_up_to", whole=True) - (situations.position - situations.inventory)
        table.refuse(~(level >= inventory), "the order is blank or negative. Write 0 for no order.")
    else:
        situations = start_of(model, 0)
        reorder_below, level = reorder_points(table, lambda column: _numbers(table, column, whole=True), _OR_DECISIONS)

    has_choice = not model.prices.single
    price = _numbers(table, "price") if (has_choice and not model.prices_after_demand) or table.has("price") else blank
    undelivered = _numbers(table, "price_if_undelivered") if table.has("price_if_undelivered") else blank
    table.refuse((price < 0) | (undelivered < 0), "the price is negative.")
    known = set(map(column_key, [*COLUMNS, *further_columns(model) * by_stock]))
    warnings = [f"{place}:{table.encoding_doubt}"] if table.encoding_doubt else []
    if ignored := [name for name in table.header.cells if name and column_key(name) not in known]:
        warnings.append(f"In {place}, these columns were ignored: {', '.join(ignored)}.")
    ranks = situations.ranks() if by_stock else np.zeros(len(table), np.int64)
    return PolicyFile(
        place=place,
        rows=_rows_by_period_and_state(table, model, ranks),
        price=price if has_choice else np.where(np.isnan(price), model.prices.values.flat[0], price),
        level=level,
        reorder_below=reorder_below,
        inventory=inventory,
        situations=situations,
        price_if_undelivered=undelivered,
        forms=[form.lower() for form in table["form"].texts()] if table.has("form") else [],
        warnings=tuple(warnings),
    )


def _find_header(top: list[Row], place: str) -> int:
    """Give headings such as `price ($)`, `s` and `S` our own names, in place, and return the header's position."""
    for row in top:
        row.cells[:] = [match[1] if (match := _WITH_UNIT.fullmatch(cell)) else cell for cell in row.cells]
        if "s" in row.cells and "S" in row.cells and "price" in map(column_key, row.cells):
            row.cells[row.cells.index("s")], row.cells[row.cells.index("S")] = "reorder_below", "order_up_to"
            break
    return header_with(COLUMNS, top, place)


def _own_rows(table: Table, model: Model) -> Table:
    """Return the table without remarks and totals and, if it is a batch's, without other configs' rows."""
    width = len(table.columns)

    def is_aside(cells: Sequence[str]) -> bool:
        label = next((cell for cell in cells if cell), "")
        if find_state(label, model.states) is not None or label == model.name:
            return False
        remark = width > 2 and not any(cells[1:]) and len(cells[0].split()) > 1
        return remark or (cells[0].startswith("#") and cells[0] != "#N/A") or bool(_TOTAL.fullmatch(label))

    table = table.keeping(np.array([not is_aside(cells) for cells in table.rows()], bool))
    if table.has("name") and len(names := table["name"].distinct) > 1:
        if model.name not in names:
            raise InputError(f"{table.place} has no rows named {model.name}. {did_you_mean(model.name, names)}")
        return table.keeping(table["name"].map(lambda name: name == model.name))
    return table


def _situations(table: Table, model: Model, inventory: Floats) -> Situations:
    """Return each row's situation. A blank quantity is 0, and a blank last price is a free one."""
    columns = {name: _numbers(table, name, whole=name != "last_price") for name in further_columns(model)}
    for name, values in columns.items():
        table.refuse(values < 0, f"{name} is negative.")
    columns = {name: values if name == "last_price" else np.nan_to_num(values) for name, values in columns.items()}
    situations = from_columns(model, np.zeros(len(inventory), np.int64), inventory.astype(np.int64), columns)
    if model.kept_ages:
        table.refuse(
            situations.ages.sum(1) != situations.inventory.clip(0), "the ages do not sum to the stock on hand."
        )
    return situations


def reorder_points(table: Table, read: Callable[[str], Floats], advice: str = "") -> tuple[Floats, Floats]:
    """Return each row's reorder_below and order_up_to, both NaN if it never orders. `read` gives a column's values."""
    if table.has("reorder_below") == (inclusive := table.has("reorder_at")):
        raise InputError(
            f"{table.where()}: one column is needed, and only one, of reorder_below (order when stock plus open orders "
            f"is under it) and reorder_at (when it is at it or under).{advice}"
        )
    below, level = read("reorder_at" if inclusive else "reorder_below") + inclusive, read("order_up_to")
    table.refuse(np.isnan(level) != np.isnan(below), "give both the reorder point and order_up_to, or neither.")
    table.refuse(level < below - 1, "order_up_to is below the reorder point. Are the columns swapped?")
    return below, level


def _numbers(table: Table, column: str, whole: bool = False) -> Floats:
    table.require(column)
    table.refuse_failed_lookups(column)
    values = table.numbers(column, whole=whole)
    table.refuse(np.abs(values) > MAX_NUMBER, f"{column} is beyond {MAX_NUMBER:g}.")
    table.refuse((values % 1 > 0) & whole, f"{column} must be a whole number.")
    return values


def _rows_by_period_and_state(table: Table, model: Model, ranks: Ints) -> dict[tuple[int, int], Ints]:
    """Return the rows for each period and state, by their `ranks`, which are equal for one situation.

    A file without a state or period column, or a row with a blank period, applies to all of them.
    """
    place, blank, lines = table.place, [""] * len(table), table.lines
    states = table["state"].texts() if table.has("state") else None
    periods = table["period"].texts() if table.has("period") else blank
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(periods, states or blank, strict=True)):
        groups.setdefault(key, []).append(row)
    horizon = 1 if all(map(is_missing, periods)) else model.horizon or 1
    found: dict[tuple[int, int], list[int]] = {}
    for (period, state), rows in groups.items():
        where = f"{place}, line {lines[rows[0]]}"
        in_periods = _periods(period, horizon, model, where)
        in_states = range(len(model.states)) if states is None else [_state(state, model, where, table.encoding_doubt)]
        for index, i in product(in_periods, in_states):
            found.setdefault((index, i), []).extend(rows)

    ordered: dict[tuple[int, int], Ints] = {}
    for index, i in np.ndindex(horizon, len(model.states)):
        what = f'state "{model.states[i]}"' + f" in period {index}" * (horizon > 1)
        # A table of decisions may leave out what is never reached.
        if (index, i) not in found and not table.has("inventory"):
            raise InputError(f"{place} has no row for {what}. Add one.")
        rows = sorted(found.get((index, i), []), key=ranks.__getitem__)
        if len(twice := np.flatnonzero(np.diff(ranks[rows]) == 0)):
            first, second = sorted(lines[row] for row in rows[twice[0] : twice[0] + 2])
            raise InputError(f"{place}, line {second}: {what} already has this row on line {first}. Keep one.")
        ordered[index, i] = np.array(rows, np.int64)
    return ordered


def _periods(cell: str, horizon: int, model: Model, where: str) -> range:
    if is_missing(cell):
        return range(horizon)
    span = re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2})?(?: ?(?:-|\u2013|to) ?(\d{1,9}))?", cell)
    if span is None or not int(span[1]) <= int(span[2] or span[1]) < horizon:
        allowed = f"a number from 0 to {horizon - 1}" if model.horizon else "blank, as the horizon is infinite"
        raise InputError(f"{where}: period is {quoted(cell)}; it must be {allowed}.")
    return range(int(span[1]), int(span[2] or span[1]) + 1)


def _state(cell: str, model: Model, where: str, doubt: str) -> int:
    # Spreadsheets turn the state 1 into 1.0.
    for name in (cell, re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)):
        if (index := find_state(name, model.states)) is not None:
            return index
    raise InputError(f"{where}: there is no state {quoted(cell)}. {did_you_mean(cell, model.states)}{doubt}")
