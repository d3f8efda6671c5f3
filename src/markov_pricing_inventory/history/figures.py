"""Columns of a sales table as numbers: figures, controls, and whether there was stock."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import is_missing, is_money, is_number
from ..sheets.column import SAMPLE_CELLS, Column
from ..sheets.table import Table
from .headings import WORDS
from .layout import DECIMAL_WAY_OUT

LARGEST_NUMBER = 1e12  # of units or of money, in any table or flag

YES, NO = set(WORDS["yes"]), set(WORDS["no"])
_ONE, _ZERO = {"1", "1.0", "1,0"}, {"0", "0.0", "0,0"}
YES_OR_ONE, NO_OR_ZERO = YES | _ONE, NO | _ZERO


def has_numbers(column: Column) -> bool:
    """Return whether a sample of the cells holds a number."""
    return any(map(is_number, column.sample()))


def has_currency(column: Column) -> bool:
    """Return whether a sample of the cells holds a number with a currency's sign or code."""
    return any(map(is_money, column.sample()))


def is_yes_or_no(column: Column) -> bool:
    """Return whether a sample of the cells says only yes and no, or 1 and 0."""
    cells = {cell.casefold() for cell in column.sample()}
    return bool(cells) and cells <= YES_OR_ONE | NO_OR_ZERO


def repeats(column: Column) -> bool:
    """Return whether a cell stands in two rows or more on average, as a product does and a line's number does not."""
    return 2 * len(column.cells) <= len(column.codes)


def numbers(table: Table, name: str, *, whole: bool = False) -> Floats:
    """Return a column's values, with NaN where a cell is blank. `whole` says that counts are expected."""
    values = table.numbers(name, whole=whole, way_out=DECIMAL_WAY_OUT)
    advice = f", beyond the limit of {LARGEST_NUMBER:g}. Correct it, or count in larger units."
    table.refuse_cells(np.abs(values) > LARGEST_NUMBER, name, advice)
    return values


def regressor(table: Table, name: str) -> Floats:
    """Return a control's numbers, or yes and no as 1 and 0. Where a column only ever says 1, its blanks are 0."""
    column = table[name]
    sample = {cell.casefold() for cell in column.sample()}
    if sample <= YES_OR_ONE | NO and len(column.cells) <= SAMPLE_CELLS:  # then the sample is all there is
        return column.map(lambda cell: cell.casefold() not in NO and cell != "", float)
    if not any(map(is_number, sample)):
        advice = ", but a control holds numbers or yes and no. Give each kind of event a column of its own."
        table.refuse_cells(column.map(lambda cell: cell.casefold() not in YES | NO and cell != ""), name, advice)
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
    advice = ". Say whether there was stock with yes and no, true and false, or a number of units."
    table.refuse_cells(~is_yes & ~is_no & ~column.map(is_missing), name, advice)
    return ~is_no if is_no.any() or not is_yes.any() else is_yes
