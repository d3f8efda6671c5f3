"""The transition matrix: written in the config, or in a CSV file with or without labels."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .values import Context, Mistakes, Number, by_period, is_list, mistake, one_for_each_state, shown, summing_to_one

MAX_STATES = 1000


def read_transition(value: Any, context: Context) -> Any:
    """Return the matrix, or one for each period. Where `states` was left out, the first matrix names the states."""
    if not context.states_named:
        context.states = None
    return by_period(lambda matrix: _matrix(matrix, context), value, context)


def _matrix(value: Any, context: Context) -> list[list[float]]:
    if isinstance(value, str):
        return _from_file(value, context)
    if not isinstance(value, Mapping) and not (is_list(value) and value):
        raise mistake(f"is {shown(value)}; it must be a list of rows such as [[0.9, 0.1], [0.2, 0.8]], or a CSV file.")
    if len(value) > MAX_STATES:
        raise mistake(f"has {len(value):,} rows, over the limit of {MAX_STATES:,} states. Merge similar states.")
    if context.states is None and not context.states_named:
        context.states = tuple(map(str, value if isinstance(value, Mapping) else range(1, len(value) + 1)))

    def row(entries: Any) -> list[float]:
        return summing_to_one(one_for_each_state(Number(0), entries, context, missing=0), "A transition row", context)

    try:
        return one_for_each_state(row, value, context)
    except Mistakes as error:
        raise Mistakes(*((where, _in_row(where, message, context)) for where, message in error.found)) from None


def _in_row(where: tuple[str | int, ...], message: str, context: Context) -> str:
    if where and isinstance(where[0], int) and context.states and where[0] < len(context.states):
        return f'row "{context.states[where[0]]}" {"has an entry that " * (len(where) > 1)}{message}'
    return message


def _from_file(name: str, context: Context) -> list[list[float]]:
    from .matrix_file import read_matrix

    path = context.folder / name
    try:
        rows = read_matrix(path, context.states if context.states_named else None)
        context.files.append(str(path))
        return _matrix(rows, context)
    except InputError as error:
        raise mistake(f"cannot be read: {error}") from None
    except Mistakes as error:
        found = [(*(shown(key) for key in where if isinstance(key, str)), message) for where, message in error.found]
        raise Mistakes(*(((), " ".join([f"in {path}:", *words])) for words in found)) from None
