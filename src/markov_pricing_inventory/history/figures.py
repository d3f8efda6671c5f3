"""Columns of a sales table as numbers: figures, controls, and whether there was stock."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import is_missing, is_number, quoted
from ..sheets.column import Column
from ..sheets.table import Table
from .headings import is_usual
from .layout import DECIMAL_WAY_OUT, Layout

LARGEST_NUMBER = 1e12
MAX_OTHER_COLUMNS = 30

YES = {"yes", "y", "true", "t", "x", "on", "ja", "oui", "wahr", "vrai", "si", "sí", "verdadero", "in stock", "in"}
NO = {"no", "n", "false", "f", "off", "nein", "non", "falsch", "faux", "falso"}
NO |= {"out of stock", "out", "oos", "sold out"}
_ONE, _ZERO = {"1", "1.0", "1,0"}, {"0", "0.0", "0,0"}


def numbers(table: Table, name: str, *, whole: bool = False) -> Floats:
    """NaN where a cell is blank."""
    values = table.numbers(name, whole=whole, way_out=DECIMAL_WAY_OUT)
    for row in np.flatnonzero(np.abs(values) > LARGEST_NUMBER)[:1]:
        raise InputError(
            f"{table.where(row)}: {name} is {values[row]:g}, beyond the limit of {LARGEST_NUMBER:g}. "
            "Correct it, or count in larger units."
        )
    return values


def is_yes_or_no(column: Column) -> bool:
    cells = {cell.casefold() for cell in column.sample()}
    return bool(cells) and cells <= YES | NO | _ONE | _ZERO


def regressor(table: Table, name: str) -> Floats:
    """Numbers, or yes and no as 1 and 0. Where a column only ever says 1, its blanks are 0."""
    column = table[name]
    sample = {cell.casefold() for cell in column.sample()}
    if sample <= YES | NO | _ONE and len(column.cells) <= 200:
        return column.map(lambda cell: cell.casefold() not in NO and cell != "", float)
    if not any(map(is_number, sample)):
        row = column.map(lambda cell: cell.casefold() not in YES | NO and cell != "").argmax()
        raise InputError(
            f"{table.where(row)}: {name} is {quoted(column[row])}, but a control holds numbers or yes and no. "
            "Give each kind of event a column of its own."
        )
    return numbers(table, name)


def had_stock(table: Table, name: str) -> Bools:
    """Yes, or a stock above 0. A blank says nothing against it, unless blanks are the column's only way to say no."""
    column = table[name]
    if any(map(is_number, column.sample())):
        values = numbers(table, name, whole=True)
        return values == 1 if set(column.sample()) <= _ONE else ~(values <= 0)
    is_yes, is_no = column.map(lambda cell: cell.casefold() in YES), column.map(lambda cell: cell.casefold() in NO)
    if (unclear := ~is_yes & ~is_no & ~column.map(is_missing)).any():
        raise InputError(
            f"{table.where(unclear.argmax())}: {name} is {quoted(column[unclear.argmax()])}. "
            "Say whether there was stock with yes and no, true and false, or a number of units."
        )
    return ~is_no if is_no.any() or not is_yes.any() else is_yes


def other_columns(table: Table, layout: Layout) -> list[str]:
    """The unused columns that could have been controls."""
    spoken_for = ("revenue", "amount", "sales", "order", "year", "code", "store")
    names = [name for name, _ in table.named if name not in layout.columns and not is_usual(name, *spoken_for)]
    return names[:MAX_OTHER_COLUMNS]


def optional_regressor(table: Table, name: str) -> Floats | None:
    """Nobody asked for this column, so it is passed over in silence if it cannot be read."""
    with suppress(InputError):
        sample = table[name].sample()
        if sample and all(is_number(cell) or is_missing(cell) or cell.casefold() in YES | NO for cell in sample):
            return regressor(replace(table, notes=[]), name)
    return None
