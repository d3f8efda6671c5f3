"""`mpi compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .options import FILE, load_model, method_option, plot_option, solver_options
from .output import Output, output_options, row_warnings


@click.command("compare", short_help="Dynamic pricing against the best single price.")
@click.argument("configs", nargs=-1, required=True, type=FILE, metavar="CONFIG...")
@click.option("--independent", is_flag=True, help="Add a row for each state, with demand held in that state.")
@click.option("--breakdown", is_flag=True, help="Add one price a state, and a plan that ignores the states.")
@method_option
@plot_option
@solver_options
@output_options
def command(configs: Sequence[Path], plot: bool, overrides: Sequence[str], output: Output, **choices: Any) -> None:
    """Say what changing the price is worth: the optimum beside the best fixed price, for each CONFIG.

    \b
    Example:
      mpi compare shop.yaml --breakdown --plot
    """
    models = [load_model(config, overrides) for config in configs]

    from ..report.comparisons import compare_text
    from ..studies.compare import compare_rows

    rows = compare_rows(models, **choices)
    output.costs = not any(model.has_prices for model in models)
    output.add_table("compare", rows)
    if plot:
        from ..report.comparison_figures import compare_figure

        output.add_figure("compare", compare_figure(rows))
    warnings = row_warnings({row["name"]: row["warnings"] for row in rows})
    output.finish(rows, lambda: compare_text(rows, output.costs), warnings, models=models)
