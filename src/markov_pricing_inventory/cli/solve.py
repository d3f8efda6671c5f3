"""`mpi solve`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from .options import config_argument, load_model, method_option, plot_option, solver_options
from .output import Output, output_options_with_page

if TYPE_CHECKING:
    from ..solver.solution import Solution
    from ..studies.simple_rule import SimpleRule


@click.command("solve", short_help="The optimal policy and its profit.")
@config_argument
@method_option
@click.option("--decisions", is_flag=True, help="Also write the order and price in every situation reached.")
@click.option("--levels", metavar="LOW:HIGH", help="Write the decisions for these stocks instead.")
@click.option("--simple-rule", is_flag=True, help="Also write the best (s, S) rule on stock plus orders that is found.")
@plot_option
@solver_options
@output_options_with_page
def command(
    config: Path,
    method: str | None,
    decisions: bool,
    levels: str | None,
    simple_rule: bool,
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

    from ..solver.solution import optimum_of, policy_rows
    from ..solver.solve import solve

    solution = solve(model, method=method, jobs=jobs, max_memory=max_memory)
    policy, warnings = policy_rows(solution), solution.warnings
    files = output.tables("policy", policy)
    if decisions or stocks:
        from ..studies.decisions import decision_rows

        rows, cautions = decision_rows(solution, stocks)
        files, warnings = files | output.tables("decisions", rows), warnings + cautions
    rule = _simple_rule(solution) if simple_rule else None
    if rule:
        files |= output.tables("simple_rule", rule.rows)
    if "html" in output.formats:
        from ..report.pages.solve import solve_page

        files["policy.html"] = solve_page(solution)
    if plot:
        from ..report.canvas import figure_files
        from ..report.policy_figure import policy_figure

        files |= figure_files("policy", policy_figure(solution))
        if not model.stock_tells_all:
            from ..report.situation_figure import situation_figure

            files |= figure_files("situations", situation_figure(optimum_of(solution)))
    fields = ("name", "method", "criterion", "profit", "error_bound", "standard_error", "upper_bound", "lot")
    data = {key: getattr(solution, key) for key in fields} | ({"simple_rule": rule._asdict()} if rule else {})
    output.deliver(
        output.folder(model.name),
        files,
        models=[model],
        data=data | {"policy": policy, "warnings": warnings},
        text=lambda: _text(solution, rule),
        warnings=warnings,
    )


def _simple_rule(solution: "Solution") -> "SimpleRule":
    from ..solver.solution import optimum_of
    from ..studies.simple_rule import simple_rule

    return simple_rule(optimum_of(solution))


def _text(solution: "Solution", rule: "SimpleRule | None") -> str:
    from ..report.policy import beyond_a_table_text, fits_a_table, solution_text

    if fits_a_table(solution) and rule is None:
        return solution_text(solution)
    from ..report.simple_rule import simple_rule_text

    policy = solution_text(solution) if fits_a_table(solution) else beyond_a_table_text(solution)
    return f"{policy}\n\n{simple_rule_text(solution, rule or _simple_rule(solution))}"


def _stock_range(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([-+]?\d{1,15})\s*:\s*([-+]?\d{1,15})\s*", text)
    if match is None or int(match[1]) > int(match[2]):
        raise InputError(f'--levels is "{text}"; write two whole numbers, the lower first, such as -20:100.')
    return int(match[1]), int(match[2])
