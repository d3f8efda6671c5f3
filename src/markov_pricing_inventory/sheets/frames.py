"""DataFrames and Parquet files, whose values have types and are taken as they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import InputError
from ..runtime.arrays import Ints
from .cells import stored_text
from .column import Column
from .table import MAX_TITLE_ROWS, TOP_CELLS, TOP_ROWS, Row, Sheet, check_size

_REAL_SECONDS = 10**10  # from 1970. Databases write the years 1 and 9999 for never, which no time zone can shift


def open_frame(frame: Any, name: str) -> Sheet:
    """Return a DataFrame as a sheet, which messages call `name`. A named or dated index counts as a column."""
    if hasattr(frame, "to_pandas"):  # from Arrow or Polars
        frame = frame.to_pandas(types_mapper=_exact_type) if isinstance(frame, pa.Table) else frame.to_pandas()
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: give a path or a DataFrame, not {type(frame).__name__}.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if isinstance(frame.columns, pd.MultiIndex):  # as `pivot` and `unstack` leave them
        varying = [level for level in range(frame.columns.nlevels) if len(frame.columns.unique(level)) > 1]
        if len(varying) > 1:
            raise InputError(f"{name}: the columns have several levels of labels. Keep one, or stack the others.")
        frame = frame.set_axis(frame.columns.get_level_values(varying[0] if varying else -1), axis=1)
    levels = [level for level, label in enumerate(frame.index.names) if label is not None and label not in frame]
    series = [*map(frame.index.get_level_values, levels), *(values for _, values in frame.items())]
    return _sheet(name, [_text(own.name) for own in series], len(frame), lambda at, count: series[at].array[:count])


def open_parquet(content: bytes, place: str, max_bytes: int, max_lines: int) -> Sheet:
    """Return a Parquet file as a sheet. Only the columns that are asked for are unpacked."""

    @contextmanager
    def guarded() -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise InputError(f"{place} is a damaged Parquet file. Write it again.") from None

    pa.array(pd.PeriodIndex([], freq="D").array)  # only this makes pandas teach Arrow its periods
    with guarded():
        metadata = pq.read_metadata(pa.BufferReader(content))
        names = metadata.schema.to_arrow_schema().names
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{place}: several columns are called {twice}. Rename or remove all but one.")
    with guarded():
        flat = set(names) & set(metadata.schema.names)  # in nanoseconds, the year 9999 would wrap round
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat, coerce_int96_timestamp_unit="ms")
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    if size > max_bytes or metadata.num_rows > max_lines:
        limit = f"{max_bytes / 1e6:,g} MB or {max_lines:,} rows"
        raise InputError(f"{place} unpacks to more than the limit of {limit}. Split or shorten it.")

    def values(at: int, count: int) -> Any:
        with guarded():
            is_top = count < metadata.num_rows
            part = next(file.iter_batches(count, columns=[names[at]])) if is_top else file.read([names[at]])
            return part.to_pandas(types_mapper=_exact_type, ignore_metadata=True)[names[at]].array

    return _sheet(place, names, metadata.num_rows, values)


def _exact_type(kind: Any) -> Any:
    """Keep whole numbers whole beside a null. As floats, long codes would lose their last digits."""
    return pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None


def _sheet(place: str, headings: list[str], length: int, values: Callable[[int, int], Any]) -> Sheet:
    """Return a sheet whose lines are numbered as in a CSV file. `values(at, count)` gives the top of a column."""

    def rows() -> list[Row]:
        count = min(TOP_ROWS, TOP_CELLS // max(len(headings), 1) + MAX_TITLE_ROWS + 10)
        body = zip(*(_column(values(at, count)).texts() for at in range(len(headings))), strict=True)
        return [Row(line, list(cells)) for line, cells in enumerate([headings, *body], start=1) if any(cells)]

    def columns(top: list[Row], wanted: list[int]) -> tuple[Ints, dict[int, Column]]:
        check_size(place, length, len(wanted))
        lines = np.arange(top[0].line + 1, length + 2)
        return lines, {at: _column(values(at, length)).take(lines - 2) for at in wanted}

    return Sheet(place, [], rows, columns)


def _column(values: Any) -> Column:
    """Return a pandas array as text. Arrow writes numbers, times and strings, which may be millions."""
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "M":
        values = pa.array(values).to_pandas().array
    try:
        codes, distinct = pd.factorize(pd.Series(values, dtype=values.dtype))
    except (TypeError, pa.ArrowException):  # lists and the like
        codes, distinct = pd.factorize(pd.Series(list(map(str, values))))
    if isinstance(distinct.dtype, pd.CategoricalDtype):
        distinct = distinct.astype(distinct.dtype.categories.dtype)
    if is_number := distinct.dtype.kind in "iuf":
        numbers = distinct.to_numpy(getattr(distinct.dtype, "numpy_dtype", None))
        are_whole = bool(((np.abs(numbers) < 2**53) & (numbers == numbers.round())).all())
        texts = pa.array(numbers.astype(np.int64) if are_whole else numbers)  # a float32's 4.99 is written 4.99
    elif isinstance(distinct, pd.DatetimeIndex):
        utc = distinct.to_numpy("datetime64[s]")
        is_real = np.abs(utc.astype(np.int64)) < _REAL_SECONDS
        local = pd.DatetimeIndex(distinct.where(is_real)).tz_localize(None).to_numpy("datetime64[s]")
        texts = pa.array(np.where(is_real, local, utc)).cast(pa.string())
        if distinct.tz and distinct.tz.utcoffset(None) == pd.Timedelta(0):
            texts = pc.binary_join_element_wise(texts, "Z", "")
        texts = pc.replace_substring_regex(texts, " 00:00:00$", "")
    elif distinct.inferred_type == "string":
        texts = pa.array(distinct.to_numpy(object), pa.string())
    else:
        return Column.of([*map(_text, distinct), ""]).take(codes)
    cells = pa.concat_arrays([texts.cast(pa.string()), pa.array([""])])  # a missing value's code is -1
    column = Column(cells, np.arange(len(cells), dtype=np.int32), np.append(np.full(len(texts), is_number), False))
    return column.trimmed().take(codes)


def _text(value: Any) -> str:
    """Return the text of one of pandas's or NumPy's own scalars, or of any other value."""
    if isinstance(value, pd.Period | np.datetime64):
        value = value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = float(str(value)) if isinstance(value, np.floating) else value.item()
    return stored_text(value)
