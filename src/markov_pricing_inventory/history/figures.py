"""Columns of a sales table as numbers: figures, controls, and whether there was stock."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import is_missing, is_money, is_number
from ..sheets.column import Column
from ..sheets.table import Table
from .layout import DECIMAL_WAY_OUT

LARGEST_NUMBER = 1e12

YES = {"yes", "y", "true", "t", "x", "on", "ja", "oui", "wahr", "vrai", "si", "sí", "verdadero", "in stock", "in"}
NO = {"no", "n", "false", "f", "off", "nein", "non", "falsch", "faux", "falso"}
NO |= {"out of stock", "out", "oos", "sold out"}
_ONE, _ZERO = {"1", "1.0", "1,0"}, {"0", "0.0", "0,0"}


def has_numbers(column: Column) -> bool:
    """Return whether a sample of the cells holds a number."""
    return any(map(is_number, column.sample()))


def has_currency(column: Column) -> bool:
    """Return whether a sample of the cells holds a number with a currency's sign or code."""
    return any(map(is_money, column.sample()))


def is_yes_or_no(column: Column) -> bool:
    """Return whether a sample of the cells says only yes and no, or 1 and 0."""
    cells = {cell.casefold() for cell in column.sample()}
    return bool(cells) and cells <= YES | NO | _ONE | _ZERO


def repeats(column: Column) -> bool:
    """Return whether a cell stands in two rows or more on average, as a product does and a line's number does not."""
    return 2 * len(column.cells) <= len(column.codes)


def numbers(table: Table, name: str, *, whole: bool = False) -> Floats:
    """Return a column's values, with NaN where a cell is blank. `whole` says that counts are expected."""
    values = table.numbers(name, whole=whole, way_out=DECIMAL_WAY_OUT)
    for row in np.flatnonzero(np.abs(values) > LARGEST_NUMBER)[:1]:
        raise InputError(
            f"{table.where(row)}: {name} is {values[row]:g}, beyond the limit of {LARGEST_NUMBER:g}. "
            "Correct it, or count in larger units."
        )
    return values


def regressor(table: Table, name: str) -> Floats:
    """Return a control's numbers, or yes and no as 1 and 0. Where a column only ever says 1, its blanks are 0."""
    column = table[name]
    sample = {cell.casefold() for cell in column.sample()}
    if sample <= YES | NO | _ONE and len(column.cells) <= 200:  # then the sample is all there is
        return column.map(lambda cell: cell.casefold() not in NO and cell != "", float)
    if not any(map(is_number, sample)):
        row = column.map(lambda cell: cell.casefold() not in YES | NO and cell != "").argmax()
        raise InputError(
            f"{table.cite(row, name)}, but a control holds numbers or yes and no. "
            "Give each kind of event a column of its own."
        )
    return numbers(table, name)


def optional_regressor(table: Table, name: str) -> Floats | None:
    """Return the values of a column that nobody asked for, without a note, or None if it cannot be read."""
    with suppress(InputError):
        sample = table[name].sample()
        if sample and all(map(is_figure, sample)):
            return regressor(replace(table, notes=[]), name)
    return None


def is_figure(cell: str) -> bool:
    """Return whether the cell is a number, a blank, a yes or a no."""
    return is_number(cell) or is_missing(cell) or cell.casefold() in YES | NO


def had_stock(table: Table, name: str) -> Bools:
    """Return whether each row says yes, or has stock. So does a blank, unless blanks are the only way to say no."""
    column = table[name]
    if has_numbers(column):
        values = numbers(table, name, whole=True)
        return values == 1 if set(column.sample()) <= _ONE else ~(values <= 0)
    is_yes, is_no = column.map(lambda cell: cell.casefold() in YES), column.map(lambda cell: cell.casefold() in NO)
    if (unclear := ~is_yes & ~is_no & ~column.map(is_missing)).any():
        raise InputError(
            f"{table.cite(unclear.argmax(), name)}. "
            "Say whether there was stock with yes and no, true and false, or a number of units."
        )
    return ~is_no if is_no.any() or not is_yes.any() else is_yes
