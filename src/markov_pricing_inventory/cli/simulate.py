"""`mpi simulate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..report.folder import refuse_to_overwrite
from ..report.formats import csv_text
from .options import FILE, config_argument, load_model, method_option, plot_option, solver_options
from .output import Output, output_options
from .policies import policy_options


@click.command("simulate", short_help="The spread of outcomes, and the chance of a loss.")
@config_argument
@policy_options
@click.option("--runs", type=int, metavar="R", help="Number of runs.  [default: 10000, fewer for very long runs]")
@click.option("--periods", type=int, metavar="N", help="Length of a run, where the horizon is infinite.")
@click.option("--seed", type=int, default=0, show_default=True, metavar="S", help="The results depend on this alone.")
@click.option("--write-history", "history", type=FILE, metavar="FILE", help="Write the first run as a sales history.")
@method_option
@plot_option
@solver_options
@output_options
def command(
    config: Path, history: Path | None, plot: bool, overrides: Sequence[str], output: Output, **choices: Any
) -> None:
    """Play a policy many times, to see how bad a bad run is.

    \b
    Example:
      mpi simulate shop.yaml --runs 100000 --plot
      mpi simulate shop.yaml --policy our-rule.csv --seed 7
    """
    model = load_model(config, overrides)
    if history:
        refuse_to_overwrite(history, output.force)
        if history.suffix.lower() in (".xlsx", ".xls"):
            raise InputError(f"--write-history writes CSV, so name it {history.with_suffix('.csv')}.")

    from ..report.outcomes import as_shown, simulation_rows, simulation_text
    from ..studies.simulate import simulate_runs

    result, runs = simulate_runs(model, **choices)
    output.add_table("simulation", simulation_rows(result), simulation_rows(as_shown(model, result)))
    if plot:
        from ..report.outcome_figures import simulation_figure

        output.add_figure("simulation", simulation_figure(model, result, runs))
    elsewhere = {history: csv_text(runs.first)} if history else {}
    output.finish(result, lambda: simulation_text(model, result), result.warnings, models=[model], elsewhere=elsewhere)
