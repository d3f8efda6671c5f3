"""`mpi fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.names import file_stems
from .columns import column_options, tell_how_read
from .options import FILE, jobs_option, plot_option
from .output import Output, output_options, row_warnings

if TYPE_CHECKING:
    from ..fitting.layout import Layout


@click.command("fit", short_help="Turn a sales history into one config for each item.")
@click.argument("sales", type=FILE)
@click.option("--unit-cost", metavar="C", help="What a unit costs to buy.")
@click.option("--fixed-cost", metavar="K", help="What placing an order costs.")
@click.option("--holding", metavar="H", help="Cost of keeping a unit for a period.")
@click.option("--shortage", metavar="Q", help="Penalty for a unit short, besides any lost revenue.")
@column_options
@click.option("--state", metavar="COL", help="Column that records the demand state.  [default: states are hidden]")
@click.option("--states", metavar="auto|N", default="auto", show_default=True, help="Number of hidden states.")
@click.option(
    "--curve", metavar="auto|NAME", default="auto", show_default=True, help="linear, exponential or isoelastic."
)
@click.option("--horizon", metavar="N", default="infinite", show_default=True, help="Periods that the configs plan.")
@click.option("--unmet-demand", metavar="KIND", default="lost", show_default=True, help="lost, backlog or emergency.")
@plot_option
@jobs_option
@output_options
def command(
    sales: Path,
    unit_cost: str | None,
    fixed_cost: str | None,
    holding: str | None,
    shortage: str | None,
    layout: "Layout",
    state: str | None,
    plot: bool,
    output: Output,
    **choices: Any,
) -> None:
    """Estimate demand from SALES, a CSV, TSV or xlsx file, and write one config for each item.

    All four costs are needed. Each is a number, or the name of a column whose latest positive value is taken.

    \b
    Example:
      mpi fit sales.csv --unit-cost 2.1 --fixed-cost 40 --holding 0.05 --shortage 0.5 --plot
      mpi fit sales.xlsx --item sku --control promo --unit-cost cost --fixed-cost 40 --holding 0.05 --shortage 0
    """
    from ..fitting.fit import fit_all

    costs = {"unit": unit_cost, "fixed": fixed_cost, "holding": holding, "shortage": shortage}
    fits = fit_all(sales, replace(layout, state=state), costs, **choices)
    tell_how_read(sales, fits.sales.notes)

    from ..report import fits as report

    names = [fit.history.item for fit in fits.items]
    folder = output.folder(fits.sales.name)
    stems = dict(zip(names, file_stems(names), strict=True))
    rows = report.rows(fits.items, stems, folder)
    files = report.config_files(fits.items, stems) | output.tables("fit", report.summary_rows(rows))
    if forecasts := report.forecast_rows(rows):
        files |= output.tables("forecasts", forecasts)
    if plot:
        from ..report.fit_figures import fit_figures

        files |= fit_figures(fits.items, stems)
    if output.as_json:  # the rows have no place for them, and they must be seen
        for source in report.cost_sources(fits.items):
            click.echo(source, err=True)
    output.deliver(
        folder,
        files,
        inputs=[sales],
        data=rows,
        text=lambda: report.fit_text(fits.items, rows),
        warnings=row_warnings({fit.history.item: fit.warnings for fit in fits.items}),
    )
