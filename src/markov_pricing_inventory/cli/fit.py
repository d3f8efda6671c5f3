"""`mpi fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..report.file_names import file_stems
from .columns import column_options
from .options import FILE, jobs_option, plot_option, scheduler_option
from .output import Output, output_options, row_warnings, tell_how_read
from .terms import term_options

if TYPE_CHECKING:
    from ..history.layout import Layout


@click.command("fit", short_help="Turn a sales history into one config for each item.")
@click.argument("sales", type=FILE)
@term_options
@column_options
@click.option("--state", metavar="COL", help="Column that records the demand state.  [default: states are hidden]")
@click.option(
    "--states", metavar="auto|N", default="auto", show_default=True, help="Hidden states, each of a fixed level."
)
@click.option(
    "--states-seen/--states-unseen",
    default=True,
    help="Whether a config's policy will be told each period's state, or must infer it.  [default: seen]",
)
@click.option(
    "--curve", metavar="auto|NAME", default="auto", show_default=True, help="linear, exponential or isoelastic."
)
@click.option("--horizon", metavar="N", default="infinite", show_default=True, help="Coming periods, with seasons.")
@plot_option
@jobs_option
@scheduler_option
@output_options
def command(
    sales: Path,
    terms: dict[str, str],
    items: Path | None,
    layout: "Layout",
    state: str | None,
    plot: bool,
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **choices: Any,
) -> None:
    """Estimate demand from SALES, and write one config for each item.

    All four costs are needed. Each is a number, a column of SALES, or a column of --items.
    A run skips the items that an earlier one, finished or not, fitted into the same folder from the same sales.

    \b
    Example:
      mpi fit sales.csv --unit-cost 2.1 --fixed-cost 40 --holding 0.05 --shortage 0.5 --plot
      mpi fit sales.xlsx --item sku --control promo --unit-cost cost --fixed-cost 40 --holding 0.05 --shortage 0
    """
    from ..fitted_configs.fit import fit_all
    from ..item_tables.items import read_sales_and_terms

    read, book = read_sales_and_terms(sales, replace(layout, state=state), terms, items)
    tell_how_read(sales, read.notes)
    if book.notes:
        tell_how_read(items, book.notes)
    folder = output.folder(read.name)
    fits = fit_all(read, book, output.runner(folder, jobs, scheduler), **choices)

    from ..report import fits as report

    names = [fit.history.item for fit in fits]
    stems = dict(zip(names, file_stems(names), strict=True))
    rows = report.fit_rows(fits, stems, folder)
    output.files |= report.config_files(fits, stems)
    output.add_table("fit", report.summary_rows(rows))
    if forecasts := report.forecast_rows(rows):
        output.add_table("forecasts", forecasts)
    if plot:
        from ..report.fit_figures import fit_figure

        output.add_figures({stems[fit.history.item]: fit for fit in fits if fit.config}, fit_figure)
    if output.as_json:  # the rows have no place for them, and they must be seen
        for source in report.cost_sources(fits):
            click.echo(source, err=True)
    warnings = [*book.warnings, *row_warnings({fit.history.item: fit.warnings for fit in fits})]
    output.finish(rows, lambda: report.fit_text(fits, rows), warnings, folder=folder)
    if any(fit.verdict == "failed" for fit in fits):
        click.get_current_context().exit(1)
