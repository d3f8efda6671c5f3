"""What all figures share: a style that reads in grey, names that stay text, and repeatable bytes."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runtime.arrays import Floats, Ints
from .formats import Picture, cell_text
from .glyphs import with_all_glyphs

# Only the command line draws, and its figures owe nothing to the user's matplotlibrc.
matplotlib.rcdefaults()
matplotlib.rcParams["timezone"] = "UTC"

# Okabe and Ito's colour-blind-safe palette. Dashes and markers carry the same information in grey.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P")
MAX_STATES = len(_MARKERS)


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        tidy(panel)
    return figure, axes


def tidy(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(color="0.9", linewidth=0.6)
    panel.set_axisbelow(True)


def legend_of_all(figure: Figure) -> None:
    """One legend below the panels, with each label once."""
    pairs = (zip(*panel.get_legend_handles_labels(), strict=True) for panel in figure.axes)
    if handles := {label: handle for panel in pairs for handle, label in panel}:
        columns = len(handles) if len(handles) <= 4 else -(-len(handles) // 2)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False)


def label_periods(panel: Axes, periods: Sequence[int] | Ints, labels: Sequence[object], most: int) -> None:
    """A few of the periods, evenly spread, get their labels."""
    marks = np.array(MaxNLocator(most, integer=True).tick_values(periods[0], periods[-1]))
    marked = np.unique(np.searchsorted(periods, marks[(periods[0] <= marks) & (marks <= periods[-1])]))
    panel.set_xticks([periods[index] for index in marked], [literal(labels[index]) for index in marked])


def with_gaps(periods: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Every period from the first to the last, so that a line breaks where there is no record."""
    trace = np.full(periods[-1] - periods[0] + 1, np.nan)
    trace[periods - periods[0]] = values
    return np.arange(periods[0], periods[-1] + 1), trace


def first_states(count: int) -> str:
    """For a title, where there are more states than a figure can tell apart."""
    return f" (the first {MAX_STATES} of {count} states)" * (count > MAX_STATES)


def bar_style(index: int) -> dict[str, Any]:
    return {"color": ("0.25", COLOURS[6], "white")[index], "edgecolor": "black", "linewidth": 0.5}


def line_style(index: int, points: int = 0) -> dict[str, Any]:
    """The look of the `index`-th series. With `points`, about ten of them get a marker."""
    style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    if points:
        style |= {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "markevery": max(1, points // 10)}
    return style


def literal(text: object) -> str:
    """Text that matplotlib prints as it is: no mathematics from dollars, no legend entry hidden by an underscore."""
    escaped = cell_text(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def figure_files(stem: str, figure: Figure) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for suffix in ("png", "pdf"):
        content, missing = with_all_glyphs(figure, partial(_saved, figure, suffix))
        files[f"{stem}.{suffix}"] = picture = Picture(content)
        picture.missing_glyphs = missing
    return files


def _saved(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=150, metadata={"CreationDate": None} if suffix == "pdf" else None)
    return buffer.getvalue()
