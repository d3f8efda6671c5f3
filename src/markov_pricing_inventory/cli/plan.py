"""`mpi plan`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..item_tables.item_terms import PLAN_TERMS, TERM_NAMES, flag_of
from ..planning import MOST_AHEAD
from ..report.file_names import file_stems
from .columns import column_options
from .options import FILE, jobs_option, plot_option, scheduler_option
from .output import Output, first_warnings, output_options_with_page, row_warnings, tell_how_read
from .saved import run_to_save, sales_or_saved_run
from .terms import plan_term_options

if TYPE_CHECKING:
    from ..history.layout import Layout


@click.command("plan", short_help="The order and price for the coming period, for every item.")
@sales_or_saved_run
@click.option("--stock", type=FILE, metavar="FILE", required=True, help="Table of each item's inventory.")
@click.option(
    "--orders",
    type=FILE,
    multiple=True,
    callback=lambda _context, _option, paths: paths or None,
    metavar="FILE|FOLDER",
    help="Table of open orders (item, due, quantity), or a folder of them. Repeatable.",
)
@click.option("--calendar", type=FILE, metavar="FILE", help="Table of coming promotions and prices already decided.")
@click.option("--forecast", type=FILE, metavar="FILE", help="Table of your own forecast, or of factors on ours.")
@click.option(
    "--ahead",
    type=click.IntRange(1, MOST_AHEAD),
    metavar="N",
    help="Also write the forecasts, orders and stock that are expected in the next N periods.",
)
@click.option("--price-tests", is_flag=True, help="Let prices move in order to learn their effect.")
@plan_term_options
@column_options
@plot_option
@jobs_option
@scheduler_option
@output_options_with_page
def command(
    sales: Path,
    terms: dict[str, str],
    layout: "Layout",
    ahead: int | None,
    price_tests: bool,
    only: str | None,
    plot: bool,
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **tables: Path | None,
) -> None:
    """Write the order sheet for the period after the last one in SALES, with purchase orders and configs.

    The four costs are needed: each as a number, as the name of a column of SALES, or in --items. An item that fails
    does not stop the rest; the exit status is then 1. A run that was interrupted resumes.

    \b
    Example:
      mpi plan sales.csv --stock stock.csv --unit-cost 2.5 --fixed-cost 0 --holding 25%/year --shortage 0.5
      mpi plan weekly.yaml  # which --save wrote
      mpi init --example shop
    """
    from ..planning.read import read_inputs

    inputs = read_inputs(sales, layout, terms, only=only, **tables)
    for place, notes in inputs.notes.items():
        tell_how_read(place, notes)
    saved = run_to_save(inputs)
    inputs.notes["Flags"] = _flags_given()

    from ..planning.plan import plan_all
    from ..report.plans import config_files, plan_text, purchase_order_files

    folder = output.folder(inputs.sales.name)
    with_details = plot or "html" in output.formats
    plan = plan_all(
        inputs,
        output.runner(folder, jobs, scheduler),
        with_details=with_details,
        ahead=ahead or 0,
        price_tests=price_tests,
    )
    rows = [vars(row) for row in plan.rows]
    names = [item.row.item for item in plan.items]
    stems = dict(zip(names, file_stems(names), strict=True))
    output.add_table("plan", rows)
    if plan.purchase_orders:
        output.add_table("suppliers", [order.row() for order in plan.purchase_orders])
    if plan.ahead:
        output.add_table("ahead", list(map(vars, plan.ahead)))
    output.files |= purchase_order_files(plan) | config_files(plan, stems)
    if "xlsx" in output.formats:
        from ..report.plan_workbook import plan_workbook

        output.files["plan.xlsx"] = plan_workbook(plan)
    if "html" in output.formats:
        from ..report.pages.plan import plan_page

        output.files["plan.html"] = plan_page(plan)
    if plot:
        from ..report.plan_figures import item_figure

        drawn = {f"figures/{stems[item.row.item]}": item for item in plan.items if item.outlook}
        output.add_figures(drawn, item_figure)
    warnings = first_warnings(row_warnings({item.row.item: item.row.warnings for item in plan.items}), "plan.csv")
    output.finish(rows, lambda: plan_text(plan), [*plan.warnings, *warnings], folder=folder, elsewhere=saved)
    if any(item.row.status == "failed" for item in plan.items):
        click.get_current_context().exit(1)


def _flags_given() -> list[str]:
    """Return the flags that shape the plan, for the workbook's list of inputs."""
    from ..history.layout import KEYWORDS

    given = click.get_current_context().params
    names = (*TERM_NAMES, *PLAN_TERMS, *KEYWORDS)
    values = {name: value if isinstance(value := given.get(name), tuple) else (value,) for name in names}
    return [f"{flag_of(name)} {value}" for name, each in values.items() for value in each if value is not None]
