"""The paper's tables in its own layout, for files and for reading."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from ..paper.reproduce import Exhibits
from .comparisons import gain_cells
from .formats import Row
from .policy import folded, pair_text
from .terminal import paragraphs, table, wrapped

_TITLES = {
    "table1": "Table 1: (s, S) by period and state, under P1",
    "table2": "Table 2: dynamic against fixed pricing, by kind of demand",
    "table3": "Table 3: dynamic against fixed pricing, by transition matrix",
    "bounds": "Section 6: the bounds on s and S",
    "extensions": "Section 5: the extensions, in period 0",
    "zipkin": "Zipkin (2008): optimal costs of lost sales with a lead time, beside his where we have them",
}
_OUR_CHOICES = {"P1": "the direction of P1", "P3": "the entries of P3", "": "section 5's inputs"}


def exhibit_tables(exhibits: Exhibits, name: str) -> tuple[Sequence[Row], Sequence[Row]]:
    """Return an exhibit's rows for a CSV file, and the same as they are printed."""
    rows: Sequence[Row] = getattr(exhibits, name)
    if name == "table1":
        return list(_state_columns(rows)), list(_folded_pairs(rows))
    if name in ("table2", "table3", "figure2"):
        labels = list(rows[0])[: list(rows[0]).index("profit")]
        return rows, [{label: row[label] for label in labels} | gain_cells(row) for row in rows]
    if name == "zipkin":
        return rows, list(_lead_time_columns(rows))
    return rows, rows


def claim_rows(claims: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the verdicts on the authors' claims for a CSV file, and the same as they are printed."""
    flat: list[Row] = [
        {"exhibit": row["exhibit"], "claim": row["claim"]}
        | {f"{part}_{method}": row[part][method] for method in row["holds"] for part in ("holds", "result")}
        for row in claims
    ]
    printed: list[Row] = [
        {"exhibit": row["exhibit"], "the authors' claim": row["claim"]}
        | {f"{method} method": _verdict(row, method) for method in row["holds"]}
        for row in claims
    ]
    return flat, printed


def reproduction_text(exhibits: Exhibits, names: Sequence[str], claims: Sequence[Row]) -> str:
    """Tabulate the named exhibits, and then the verdicts on the authors' claims."""
    tables = [paragraphs(_TITLES[name], table(exhibit_tables(exhibits, name)[1])) for name in names if name in _TITLES]
    ours = ", ".join(words for name, words in _OUR_CHOICES.items() if name not in exhibits.given)
    footnote = (
        "exact is the optimum, and paper the algorithm of its appendix. All numbers are recomputed, since our copy of "
        f"the paper lacks its own. We chose {' and '.join(ours.rsplit(', ', 1))}."
    ) + f" You gave {', '.join(exhibits.given)}." * bool(exhibits.given)
    heading = "The authors' claims" * bool(claims)
    return paragraphs(*tables, heading, *map(_claim_text, claims), wrapped(footnote) * (list(names) != ["zipkin"]))


def _claim_text(claim: Row) -> str:
    verdicts = (wrapped(f"  {method}: {_verdict(claim, method)}.", 9) for method in claim["holds"])
    return "\n".join([f"{claim['exhibit']}: {claim['claim']}.", *verdicts])


def _verdict(claim: Row, method: str) -> str:
    word = "holds" if claim["holds"][method] else "fails"
    return f"{'holds by construction' if claim['by_construction'][method] else word}: {claim['result'][method]}"


def _lead_time_columns(rows: Sequence[Row]) -> Iterator[Row]:
    def cell(row: Row) -> str:
        published = "" if row["published_cost"] is None else f" (his {row['published_cost']:.2f})"
        return f"{row['cost']:.4f}{published}"

    for (demand, shortage), own in groupby(rows, itemgetter("demand", "shortage")):
        yield {"demand": demand, "shortage": shortage} | {f"lead time {row['lead_time']}": cell(row) for row in own}


def _state_columns(rows: Sequence[Row]) -> Iterator[Row]:
    for (method, period), states in groupby(rows, itemgetter("method", "period")):
        levels = {f"state_{row['state']}_{key}": row[key] for row in states for key in ("reorder_below", "order_up_to")}
        yield {"method": method, "period": period, **levels}


def _folded_pairs(rows: Sequence[Row]) -> Iterator[Row]:
    for method, own in groupby(rows, itemgetter("method")):
        periods = groupby(own, itemgetter("period"))
        for span, pairs in folded([{f"state {row['state']}": pair_text(row) for row in group} for _, group in periods]):
            yield {"method": method, "period": span, **pairs}
