"""`mpi solve`."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from ..errors import InputError
from .options import config_argument, load_model, method_option, plot_option, solver_options
from .output import Output, output_options


@click.command("solve", short_help="The optimal policy and its profit.")
@config_argument
@method_option
@click.option("--decisions", is_flag=True, help="Also write the order and price at every stock that is reached.")
@click.option("--levels", metavar="LOW:HIGH", help="Write the decisions for these stocks instead.")
@plot_option
@solver_options
@output_options
def command(
    config: Path,
    method: str,
    decisions: bool,
    levels: str | None,
    plot: bool,
    overrides: Sequence[str],
    jobs: int | None,
    max_memory: int,
    output: Output,
) -> None:
    """Find when to order, how much, and what to charge, and write it as policy.csv.

    \b
    Example:
      mpi solve shop.yaml --plot
      mpi solve shop.yaml --set costs.fixed=50 --decisions
    """
    stocks, model = None if levels is None else _stock_range(levels), load_model(config, overrides)

    from ..report.policy import solution_text
    from ..solver.solution import policy_rows
    from ..solver.solve import solve

    solution = solve(model, method=method, jobs=jobs, max_memory=max_memory)
    policy, warnings = policy_rows(solution), solution.warnings
    files = output.tables("policy", policy)
    if decisions or stocks:
        from ..studies.decisions import decision_rows

        rows, cautions = decision_rows(solution, stocks)
        files, warnings = files | output.tables("decisions", rows), warnings + cautions
    if plot:
        from ..report.canvas import figure_files
        from ..report.policy_figure import policy_figure

        files |= figure_files("policy", policy_figure(solution))
    data = {key: getattr(solution, key) for key in ("name", "method", "criterion", "profit", "error_bound", "lot")}
    output.deliver(
        output.folder(model.name),
        files,
        models=[model],
        data=data | {"policy": policy, "warnings": warnings},
        text=lambda: solution_text(solution),
        warnings=warnings,
    )


def _stock_range(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([-+]?\d{1,15})\s*:\s*([-+]?\d{1,15})\s*", text)
    if match is None or int(match[1]) > int(match[2]):
        raise InputError(f'--levels is "{text}"; write two whole numbers, the lower first, such as -20:100.')
    return int(match[1]), int(match[2])
