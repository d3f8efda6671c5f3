"""`mpi reproduce`."""

from collections.abc import Sequence
from pathlib import Path

import click

from .options import jobs_option
from .output import Output, output_options

_BY_DEFAULT = ("table1", "table2", "table3", "figure1", "figure2", "bounds", "extensions")
_EXHIBITS = (*_BY_DEFAULT, "zipkin")


@click.command("reproduce", short_help="Recompute the paper's tables and figures.")
@click.option("--only", type=click.Choice(_EXHIBITS, case_sensitive=False), multiple=True, help="Repeatable.")
@click.option("--p1", metavar="MATRIX", help="The authors' P1, if you have it: a CSV file, or [[0, 1, 0], ...].")
@click.option("--p2", metavar="MATRIX", help="Likewise P2.")
@click.option("--p3", metavar="MATRIX", help="Likewise P3.")
@click.option("--plot", is_flag=True, hidden=True, expose_value=False)  # the figures are always drawn
@jobs_option
@output_options
def command(only: Sequence[str], jobs: int | None, output: Output, **given: str | None) -> None:
    """Recompute the paper's Tables 1-3 and Figures 1-2 by both methods, and judge the authors' claims.

    The results go to results/reproduction or, with --only, to results/paper/<exhibit>.
    `--only zipkin` recomputes Zipkin's (2008) optimal costs of lost sales with a lead time instead.

    \b
    Example:
      mpi reproduce --format latex
      mpi reproduce --only table1
      mpi reproduce --p3 theirs.csv --out theirs
    """
    from ..config.document import parse
    from ..paper.claims import claims
    from ..paper.reproduce import Exhibits
    from ..report.exhibits import claim_rows, exhibit_tables, reproduction_text

    matrices = {
        flag.upper(): parse(text, f"--{flag}") if text.lstrip().startswith(("[", "{")) else text
        for flag, text in sorted(given.items())
        if text is not None
    }
    exhibits, names = Exhibits(jobs, matrices), [name for name in _EXHIBITS if name in (only or _BY_DEFAULT)]
    verdicts = claims(exhibits, names)
    if verdicts:
        output.add_table("claims", *claim_rows(verdicts))
    for name in names:
        output.add_table(name, *exhibit_tables(exhibits, name))
        if name.startswith("figure"):
            from ..report import comparison_figures

            output.add_figure(name, getattr(comparison_figures, name)(getattr(exhibits, name)))
    data = list(verdicts)
    if "zipkin" in names:  # it bears on no claim, so its rows stand for themselves
        data += [{"exhibit": "zipkin", **row, "warnings": []} for row in exhibits.zipkin]
    folder = output.out or Path("results", f"paper/{'-'.join(names)}" if only else "reproduction")
    models = [] if names == ["zipkin"] else list(exhibits.models.values())
    output.finish(data, lambda: reproduction_text(exhibits, names, verdicts), [], models=models, folder=folder)
