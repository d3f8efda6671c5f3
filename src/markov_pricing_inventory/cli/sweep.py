"""`mpi sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..config.bundled import bundled
from ..errors import InputError
from .options import FILE, load_model, method_option, plot_option, scheduler_option, solver_options
from .output import Output, output_options, row_warnings


@click.command("sweep", short_help="Solve again over the values of a setting.")
@click.argument("config", type=FILE, required=False)
@click.option(
    "--param",
    "names",
    multiple=True,
    required=True,
    metavar="KEY",
    help="A dotted key, or one of K c h q a b lambda N. Repeat it for a grid.",
)
@click.option(
    "--values",
    multiple=True,
    metavar="0:200:10|0,50,100",
    help="One for each --param. Others than numbers are as in a config: lost,backlog or {low: [1, 2], high: [3, 6]}."
    "  [default: 0 to twice the config's own, in 21 steps]",
)
@click.option("--scale", is_flag=True, help="Read the values as factors of the config's own.")
@click.option("--no-compare", is_flag=True, help="Skip the search for the best fixed price.")
@method_option
@plot_option
@scheduler_option
@solver_options
@output_options
def command(
    config: Path | None,
    names: Sequence[str],
    values: Sequence[str],
    scale: bool,
    no_compare: bool,
    plot: bool,
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **solving: Any,
) -> None:
    """Solve CONFIG, or the paper's example, at each value of one setting or on a grid of several.

    \b
    Example:
      mpi sweep --param K --plot
      mpi sweep --param unmet_demand --values backlog,lost
      mpi sweep shop.yaml --param costs.fixed --values 0:200:50 --param costs.unit --values 3,4,5
    """
    if plot and len(names) > 2:
        raise InputError(f"--plot draws one parameter or two, not {len(names)}. Drop --plot, or fix one with --set.")
    model = load_model(config or bundled("paper.yaml"), overrides)

    from ..config.settings import settings_of
    from ..studies.parameters import parameter_grid

    grid = parameter_grid(settings_of(model), names, values or None, scale)

    from ..report.comparisons import point_text, sweep_lines, sweep_text
    from ..studies.sweep import sweep_points

    runner = output.runner(output.folder(model.name), jobs, scheduler)
    points = sweep_points(model, grid, not no_compare, runner, **solving)
    rows = [row for point in points for row in point]
    if all(row["error"] for row in rows):
        raise InputError(f"No point of the sweep can be solved. At the first: {rows[0]['error']}")
    columns = [swept.column for swept in grid]
    output.costs = not model.has_prices and not any(swept.key.lower().startswith("prices") for swept in grid)
    output.add_table("sweep", rows, sweep_lines(points, columns))
    if plot:
        from ..report.comparison_figures import sweep_figure

        output.add_figure("sweep", sweep_figure(rows, columns, model.name, output.costs))
    warnings = row_warnings({point_text(row, columns): row["warnings"] for row in rows if not row["error"]})
    if failed := sum(point[0]["status"] == "failed" for point in points):
        warnings.append(f"{failed} of the points could not be solved.")
    output.finish(rows, lambda: sweep_text(points, columns, output.costs), warnings, models=[model])
