"""DataFrames and Parquet files, whose values have types and are taken as they are."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .cells import stored_text
from .coded import Column
from .files import Content


@dataclass(frozen=True)
class Frame:
    """Lines are numbered as in the CSV file that it would make."""

    headings: list[str]
    length: int
    series: Callable[[int, int], Any]  # a column by its position, up to a number of rows

    def column(self, index: int, length: int | None = None) -> Column:
        return _column(self.series(index, self.length if length is None else length))

    def grid(self, length: int | None = None) -> list[tuple[int, list[str]]]:
        columns = [self.column(index, length).texts() for index in range(len(self.headings))]
        return list(enumerate([list(self.headings), *map(list, zip(*columns, strict=True))], start=1))


def frame_of(frame: Any, name: str) -> Frame:
    if hasattr(frame, "to_pandas"):  # from Arrow or Polars
        frame = frame.to_pandas()
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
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
    headings = [*(frame.index.names[level] for level in levels), *frame.columns]

    def series(index: int, length: int) -> Any:
        if index < len(levels):
            return frame.index.get_level_values(levels[index])[:length]
        return frame.iloc[:length, index - len(levels)]

    return Frame(list(map(_text, headings)), len(frame), series)


def read_parquet(content: Content, max_lines: int) -> Frame:
    import pyarrow.parquet as pq

    def guarded(read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise InputError(f"{content.place} is a damaged Parquet file. Write it again.") from None

    stored = content.read()
    metadata = guarded(lambda: pq.read_metadata(io.BytesIO(stored)))
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    Content(content.place, content.opener, content.limit, packed=True).check_size(size)
    if metadata.num_rows > max_lines:
        raise InputError(f"{content.place} has more than the limit of {max_lines:,} rows. Split or shorten it.")
    names = guarded(lambda: metadata.schema.to_arrow_schema().names)
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{content.place}: several columns are called {twice}. Rename or remove all but one.")
    texts = [name for name in names if name in metadata.schema.names]  # not lists, whose parts have other names
    file = guarded(lambda: pq.ParquetFile(pa.BufferReader(stored), read_dictionary=texts))

    def series(index: int, length: int) -> Any:
        if 0 < length < metadata.num_rows:
            return guarded(lambda: next(file.iter_batches(length, columns=[names[index]])).column(0).to_pandas())
        return guarded(lambda: file.read([names[index]]).column(0).to_pandas())

    return Frame(names, metadata.num_rows, series)


def _column(series: Any) -> Column:
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, pa.ArrowException):  # lists and the like
        codes, distinct = pd.factorize(series.astype(object).map(str))
    if isinstance(distinct.dtype, pd.CategoricalDtype):
        distinct = distinct.astype(distinct.dtype.categories.dtype)
    stored = None
    if distinct.dtype.kind in "iuf":
        numbers = distinct.to_numpy(getattr(distinct.dtype, "numpy_dtype", None))
        # By way of the shortest text that gives them back, so that a float32's 4.99 stays 4.99.
        stored = (numbers.astype(str) if numbers.dtype.kind == "f" and numbers.itemsize < 8 else numbers).astype(float)
        whole = numbers.dtype.kind == "f" and bool(((np.abs(stored) < 2**53) & (stored == stored.round())).all())
        texts = pa.array(stored.astype(np.int64) if whole else stored if numbers.dtype.kind == "f" else numbers)
    elif isinstance(distinct, pd.DatetimeIndex):
        texts = pa.array(distinct.tz_localize(None).to_numpy().astype("datetime64[s]")).cast(pa.string())
        if str(distinct.tz).upper() == "UTC":
            texts = pc.binary_join_element_wise(texts, "Z", "")
        texts = pc.replace_substring_regex(texts, " 00:00:00$", "")
    elif distinct.inferred_type == "string":
        texts = pa.array(distinct.to_numpy(object), pa.string())
    else:
        return Column.of([*map(_text, distinct), ""]).take(codes)
    cells = pa.concat_arrays([texts.cast(pa.string()), pa.array([""])])
    column = Column(cells, np.arange(len(cells), dtype=np.int32), None if stored is None else np.append(stored, np.nan))
    return (column.trimmed() if stored is None else column).take(codes)  # a missing value's code is -1


def _text(value: Any) -> str:
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.floating):
        value = float(str(value))
    return stored_text(value.item() if isinstance(value, np.generic) else value)
