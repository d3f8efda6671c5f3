"""`mpi backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..report.formats import plain
from .columns import column_options
from .options import FILE, jobs_option, plot_option, scheduler_option
from .output import Output, first_warnings, output_options_with_page, row_warnings, tell_how_read
from .saved import run_to_save, sales_or_saved_run
from .terms import plan_term_options

if TYPE_CHECKING:
    from ..history.layout import Layout


@click.command("backtest", short_help="Try the plan on past sales, beside your present rule.")
@sales_or_saved_run
@click.option("--last", type=click.IntRange(1), metavar="N", required=True, help="Periods to replay.")
@click.option(
    "--rule",
    multiple=True,
    metavar="RULE",
    help="Your rule: cover:W, up to W times the mean of the last 8 periods; last-year:N, up to what the next N sold "
    "a year ago; or a file of reorder points. Repeatable.",
)
@click.option("--stock", type=FILE, metavar="FILE", help="Stock at the replay's start.  [default: a period's mean]")
@click.option("--calendar", type=FILE, metavar="FILE", help="Table of the controls' values in past periods.")
@click.option("--forecast", type=FILE, hidden=True)
@plan_term_options
@column_options
@plot_option
@jobs_option
@scheduler_option
@output_options_with_page
def command(
    sales: Path,
    last: int,
    rule: tuple[str, ...],
    terms: dict[str, str],
    layout: "Layout",
    only: str | None,
    plot: bool,
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **tables: Path | None,
) -> None:
    """Replay the last N periods of SALES, planning each from the sales before it alone.

    The recorded sales are the demand and the recorded prices are charged, so this judges orders and forecasts, not
    prices. The best cover rule in hindsight is always shown. The costs are given as for `mpi plan`.

    \b
    Example:
      mpi backtest sales.csv --last 52 --rule cover:4 --items items.csv --holding 25%/year --shortage 0.5
    """
    from ..planning.read import read_inputs, refuse_forecast_in_backtest

    refuse_forecast_in_backtest(tables["forecast"])
    inputs = read_inputs(sales, layout, terms, only=only, **tables)

    from ..backtesting.backtest import backtest_all
    from ..backtesting.rules import read_rules
    from ..report.atomic import require_writable
    from ..report.backtests import backtest_text
    from ..runtime.item_runner import ItemRunner

    rules, saved = read_rules(rule, inputs), run_to_save(inputs)
    for place, notes in inputs.notes.items():
        tell_how_read(place, notes)
    folder = output.folder(inputs.sales.name)
    require_writable(folder)
    result = backtest_all(inputs, last, rules, ItemRunner(jobs, scheduler))
    data = plain(result)
    for stem in ("rules", "forecasts", "by_item", "by_period"):
        output.add_table(stem, data[stem])
    if "html" in output.formats:
        from ..report.pages.backtest import backtest_page

        output.files["backtest.html"] = backtest_page(result)
    if plot:
        from ..report.plan_figures import backtest_figure

        output.add_figure("backtest", backtest_figure(result))
    of_items = row_warnings({row["item"]: row["warnings"] for row in data["by_item"]})
    warnings = [*result.warnings, *first_warnings(of_items, "by_item.csv")]
    rule_files = [Path(each.name) for each in rules if each.points]
    output.finish(data, lambda: backtest_text(result), warnings, folder=folder, inputs=rule_files, elsewhere=saved)
    if (result.by_item.status == "failed").any():
        click.get_current_context().exit(1)
