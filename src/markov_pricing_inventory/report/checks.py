"""A model's check in the terminal."""

from ..paper.check import BOUNDS, Check
from ..phrases import counted
from .formats import Row, cell_text
from .policy import pair_text
from .terminal import paragraphs, table, wrapped

_MAX_PLACES = 12
_BOUND_HEADINGS = ("least s", "greatest s", "least S", "greatest S")


def check_text(result: Check) -> str:
    """Say which of the paper's assumptions hold, and whether its bounds and K-concavity do."""
    assumptions = [
        wrapped(f"{'holds' if row['holds'] else 'FAILS'}  {row['name']}." + f" {row['detail']}" * (not row["holds"]), 7)
        for row in result.assumptions
    ]
    return paragraphs(
        wrapped(f"{result.name} is a valid config. `mpi solve` does not rely on the paper's assumptions."),
        "\n".join(assumptions),
        *_bounds(result),
        *_concavity(result),
    )


def _bounds(result: Check) -> list[str]:
    needs = f"For the paper's bounds to exist, {'; '.join(result.bounds_need)}."
    if result.within_bounds is None:
        return [wrapped(needs)]
    rows = [
        {"state": row["state"]} | {heading: row[key] for heading, key in zip(_BOUND_HEADINGS, BOUNDS, strict=True)}
        for row in result.bounds
    ]
    outside = [_place(row) | {"policy": _levels(row)} for row in result.outside_bounds]
    return [
        wrapped("The paper's bounds (33-38):" + f" {needs}" * bool(result.bounds_need)),
        table(rows),
        f"The optimal policy leaves them in {counted(len(outside), 'place')}:"
        if outside
        else "The optimal policy keeps to them.",
        table(outside, _MAX_PLACES, "--json"),
    ]


def _concavity(result: Check) -> list[str]:
    if result.k_concave is None:
        return ["K-concavity was not tested: this model is beyond the paper's recursion, so it has no g."]
    if result.k_concave:
        return ["max_p g is K-concave on all the stocks that were solved."]
    rows = [
        _place(row) | {"at level": row["level"], "least K that would do": cell_text(row["least_k"])}
        for row in result.not_k_concave
    ]
    return [f"max_p g is not K-concave in {counted(len(rows), 'place')}:", table(rows, _MAX_PLACES, "--json")]


def _levels(row: Row) -> str:
    return pair_text(row if row["reorder_below"] is None else {**row, "form": "sS"})


def _place(row: Row) -> dict[str, object]:
    return {key: row[key] for key in ("period", "state") if row[key] is not None}
