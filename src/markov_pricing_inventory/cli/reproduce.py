"""`mpi reproduce`."""

from collections.abc import Sequence
from pathlib import Path

import click

from .options import jobs_option
from .output import Output, output_options

EXHIBITS = ("table1", "table2", "table3", "figure1", "figure2", "bounds", "extensions")
ON_REQUEST = ("zipkin",)


@click.command("reproduce", short_help="Recompute the paper's tables and figures.")
@click.option(
    "--only", type=click.Choice(EXHIBITS + ON_REQUEST, case_sensitive=False), multiple=True, help="Repeatable."
)
@click.option("--plot", is_flag=True, hidden=True, expose_value=False)  # the figures are always drawn
@jobs_option
@output_options
def command(only: Sequence[str], jobs: int | None, output: Output) -> None:
    """Recompute the paper's Tables 1-3 and Figures 1-2 by both methods, and judge the authors' claims.

    The results go to results/reproduction or, with --only, to results/paper/<exhibit>.
    `--only zipkin` recomputes Zipkin's (2008) optimal costs of lost sales with a lead time instead.

    \b
    Example:
      mpi reproduce --format latex
      mpi reproduce --only table1
    """
    from ..paper.claims import claims
    from ..paper.reproduce import Exhibits
    from ..report.exhibits import claim_rows, exhibit_tables, reproduction_text

    exhibits, names = Exhibits(jobs), [name for name in EXHIBITS + ON_REQUEST if name in (only or EXHIBITS)]
    verdicts = claims(exhibits, names)
    files = output.tables("claims", *claim_rows(verdicts)) if verdicts else {}
    for name in names:
        files |= output.tables(name, *exhibit_tables(exhibits, name))
        if name.startswith("figure"):
            from ..report import canvas, comparison_figures

            files |= canvas.figure_files(name, getattr(comparison_figures, name)(getattr(exhibits, name)))
    output.deliver(
        output.out or (Path("results", "paper", "-".join(names)) if only else Path("results", "reproduction")),
        files,
        models=list(exhibits.models.values()) if set(names) & set(EXHIBITS) else [],
        data=verdicts
        + [
            {"exhibit": name, **row, "warnings": []}
            for name in ON_REQUEST
            if name in names
            for row in getattr(exhibits, name)
        ],
        text=lambda: reproduction_text(exhibits, names, verdicts),
        warnings=[],
    )
