"""What all figures share: a style that reads in grey, names that stay text, and repeatable bytes."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runtime.arrays import Floats, Ints
from .fonts import add_fallback_fonts
from .formats import cell_text

# Only the command line draws, and its figures owe nothing to the user's matplotlibrc.
matplotlib.rcdefaults()
matplotlib.rcParams["timezone"] = "UTC"
matplotlib.rcParams["legend.handlelength"] = 3  # so that the dashes show beside a marker
matplotlib.rcParams["pdf.fonttype"] = 42  # TrueType: journals refuse the default, Type 3

# Okabe and Ito's colour-blind-safe palette. Dashes and markers carry the same information in grey.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_BAR_COLOURS = ("0.25", COLOURS[6], "white")
_DASHES = ("--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P")
STATES_DRAWN = len(_MARKERS)
_KEY_INCHES, _LETTER_INCHES = 0.8, 0.075  # about the width of a legend's key with its gaps, and of a letter in it


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, list[Axes]]:
    """Return a new figure of `size` inches, and its panels row by row."""
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        tidy(panel)
    return figure, axes


def tidy(panel: Axes) -> None:
    """Give a panel the common look: two axis lines and a faint grid."""
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(color="0.9", linewidth=0.6)
    panel.set_axisbelow(True)


def captioned(figure: Figure, title: str = "", states: int = 1, legend: bool = True) -> Figure:
    """Return the figure with a title above, which says if some `states` are left out, and one legend below."""
    if title:
        figure.suptitle(literal(title) + f" (the first {STATES_DRAWN} of {states} states)" * (states > STATES_DRAWN))
    pairs = (zip(*panel.get_legend_handles_labels(), strict=True) for panel in figure.axes)
    if legend and (handles := {label: handle for panel in pairs for handle, label in panel}):
        columns = _legend_columns(list(handles), figure.get_figwidth())
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """Return the number of columns that gives the legend the fewest lines within that width."""
    widths = [_KEY_INCHES + _LETTER_INCHES * len(label) for label in labels]
    counts = (math.ceil(len(labels) / lines) for lines in range(1, len(labels)))
    return next((count for count in counts if sum(map(max, np.array_split(widths, count))) <= inches), 1)


def label_periods(panel: Axes, periods: Sequence[int] | Ints, labels: Sequence[object], most: int) -> None:
    """Label up to about `most` of the periods, evenly spread."""
    marks = np.array(MaxNLocator(most, integer=True).tick_values(periods[0], periods[-1]))
    marked = np.unique(np.searchsorted(periods, marks[(periods[0] <= marks) & (marks <= periods[-1])]))
    panel.set_xticks([periods[index] for index in marked], [literal(labels[index]) for index in marked])


def group_thousands(*axes: Axis) -> None:
    """Write the axes' numbers as 1,200 where they reach a thousand."""
    for axis in axes:
        if np.abs(axis.get_view_interval()).max() >= 1000:
            axis.set_major_formatter("{x:,.0f}")


def with_gaps(periods: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Return every period from the first to the last, with NaN where there is no record, so that a line breaks."""
    trace = np.full(periods[-1] - periods[0] + 1, np.nan)
    trace[periods - periods[0]] = values
    return np.arange(periods[0], periods[-1] + 1), trace


def side_by_side(groups: int, index: int, series: int, distance: float) -> Floats:
    """Return the `index`-th series' places, where the series stand that far apart in groups around 0, 1, 2, ..."""
    return np.arange(groups) + (index - (series - 1) / 2) * distance


def grouped_bars(panel: Axes, labels: Sequence[str], series: Mapping[str, Any], value_format: str = "") -> None:
    """Draw up to three series as horizontal bars, in one group for each label, from the top down."""
    height = 0.8 / len(series)
    for index, (name, values) in enumerate(series.items()):
        places = side_by_side(len(labels), index, len(series), height)
        bars = panel.barh(places, values, height, label=name, color=_BAR_COLOURS[index], edgecolor="black", lw=0.5)
        if value_format:
            panel.bar_label(bars, fmt=value_format, padding=3)
    panel.set_yticks(range(len(labels)), list(map(literal, labels)))
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.grid(False, axis="y")


def line_style(index: int, points: int = 0) -> dict[str, Any]:
    """Return the look of the `index`-th series. Given its number of `points`, about ten of them get a marker.

    Only the first line is solid, and markers are hollow, so that a series shows through an equal one drawn over it.
    """
    dashes = _DASHES[(index - 1) % len(_DASHES)] if index else "-"
    style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes}
    if points:
        marker = _MARKERS[index % len(_MARKERS)]
        style |= {"marker": marker, "markersize": 5, "fillstyle": "none", "markevery": max(1, points // 10)}
    return style


def literal(text: object) -> str:
    """Escape text for matplotlib, which reads dollars as mathematics and hides labels that start with _."""
    escaped = cell_text(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def saved(figure: Figure) -> tuple[dict[str, bytes], list[str]]:
    """Return the figure's files by suffix, and the characters that they show as boxes for want of a font."""
    missing, files = add_fallback_fonts(figure), {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support .* natively")
        for suffix, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=150, metadata=metadata)
            files[suffix] = buffer.getvalue()
    return files, missing
