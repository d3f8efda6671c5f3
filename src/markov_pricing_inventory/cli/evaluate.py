"""`mpi evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .options import config_argument, load_model, method_option, plot_option, solver_options
from .output import Output, output_options
from .policies import policy_options


@click.command("evaluate", short_help="Expected results of the optimum, or of another policy.")
@config_argument
@policy_options
@method_option
@plot_option
@solver_options
@output_options
def command(config: Path, plot: bool, overrides: Sequence[str], output: Output, **choices: Any) -> None:
    """Give a policy's profit, its parts and its service, in total and by period.

    The results are exact, unless the policy reaches too many situations to list; a warning then says so.

    \b
    Example:
      mpi evaluate shop.yaml --plot
      mpi evaluate shop.yaml --policy our-rule.csv
      mpi evaluate shop.yaml --policy s_S
    """
    model = load_model(config, overrides)

    from ..report.outcomes import evaluation_rows, evaluation_text, printed_evaluation
    from ..studies.evaluate import evaluate

    result = evaluate(model, **choices)
    output.costs = not model.has_prices
    output.add_table("evaluation", evaluation_rows(result), printed_evaluation(model, result))
    if result.parameters:
        output.add_table("parameters", [{"policy": result.policy, "parameters": result.parameters}])
    output.add_table("by_period", result.by_period)
    if plot:
        from ..report.outcome_figures import evaluation_figure

        output.add_figure("evaluation", evaluation_figure(model, result))
    output.finish(result, lambda: evaluation_text(model, result), result.warnings, models=[model])
