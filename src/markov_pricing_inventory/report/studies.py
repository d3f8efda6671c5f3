"""A study's summary as a journal lays it out: a row for each level, a column for each policy, and two panels."""

from collections.abc import Sequence
from itertools import groupby

from ..phrases import counted
from ..studies.study import ALL
from .comparisons import failures_text, level_text, point_text, skipped_text
from .formats import Row, markdown_text, percent_text
from .terminal import MOST_ROWS, paragraphs, table, wrapped


def gap_panels(summary: Sequence[Row], costs: bool) -> dict[str, list[Row]]:
    """Return the tables of mean and of worst gaps, by their titles. Each factor is named on its first line only."""
    share = "above the optimal cost" if costs else "of the optimal profit"
    panels: dict[str, list[Row]] = {}
    for key, title in (("mean_gap", "Mean gap"), ("worst_gap", "Worst gap")):
        lines = panels[f"{title}, in % {share}"] = []
        for factor, of_factor in groupby(summary, lambda row: row["factor"]):
            for number, (level, rows) in enumerate(groupby(of_factor, lambda row: row["level"])):
                labels = {"factor": "" if number else factor, "level": "" if factor == ALL else level_text(level)}
                # A space keeps a policy that is called "level" apart from that column.
                gaps = {row["policy"] + " " * (row["policy"] in labels): _gap_text(row[key]) for row in rows}
                lines.append(labels | gaps)
    return panels


def study_text(name: str, rows: Sequence[Row], summary: Sequence[Row], costs: bool, reused: int) -> str:
    """Tabulate the gaps, and list the failures."""
    factors = list(rows[0])[: list(rows[0]).index("policy")]
    failures = [(_row_name(row, factors), row["error"]) for row in rows if row["error"]]
    panels = gap_panels(summary, costs)
    return paragraphs(
        wrapped(f"{name}: {notes(rows, summary)}{skipped_text(reused)}"),
        *(f"{title}:\n\n{table(lines, MOST_ROWS, 'summary.csv')}" for title, lines in panels.items()),
        failures_text(sorted(failures, key=lambda failure: failure[1])),
    )


def summary_markdown(rows: Sequence[Row], summary: Sequence[Row], costs: bool) -> str:
    """Return the two panels and their notes as Markdown."""
    panels = (f"{title}:\n\n{markdown_text(lines)}" for title, lines in gap_panels(summary, costs).items())
    return "\n".join([*panels, notes(rows, summary), ""])


def notes(rows: Sequence[Row], summary: Sequence[Row]) -> str:
    """Say how many instances the gaps are of, and which are less than exact."""
    policies = sum(row["factor"] == ALL for row in summary)
    instances = [rows[first : first + policies] for first in range(0, len(rows), policies)]
    counts = {
        "In {} the optimum is approximate, so the true gaps may be larger.": lambda row: (
            row["optimal_method"] == "approximate"
        ),
        "In {} the gaps are to the paper's method, not to the optimum.": lambda row: row["optimal_method"] == "paper",
        "In {} a policy's profit is simulated.": lambda row: row["standard_error"] is not None,
        "In {} the optimum is 0, so there is no gap.": lambda row: row["optimal_profit"] == 0,
        "In {} a policy breaks a limit.": lambda row: any("The policy breaks" in text for text in row["warnings"]),
        "In {} something failed, which is left out.": lambda row: row["error"],
    }
    found = {text: sum(any(map(holds, own)) for own in instances) for text, holds in counts.items()}
    return " ".join([f"{counted(len(instances), 'instance')}.", *(text.format(n) for text, n in found.items() if n)])


def _row_name(row: Row, factors: Sequence[str]) -> str:
    """Name a row, as in "s_S at K = 50, c = 3"."""
    return row["policy"] + f" at {point_text(row, factors)}" * bool(factors)


def _gap_text(gap: float | None) -> str:
    return percent_text(gap).removesuffix("%")
