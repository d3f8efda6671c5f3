"""`mpi solve`."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from ..errors import InputError
from .options import config_argument, load_model, method_option, plot_option, solver_options
from .output import Output, output_options_with_page


@click.command("solve", short_help="The optimal policy and its profit.")
@config_argument
@method_option
@click.option("--decisions", is_flag=True, help="Also write the order and price in every situation reached.")
@click.option("--levels", metavar="LOW:HIGH", help="Write the decisions for these stocks instead.")
@click.option(
    "--simple-rule", is_flag=True, help="Also write the best (s, S) rule on stock plus orders: the policy s_S."
)
@plot_option
@solver_options
@output_options_with_page
def command(
    config: Path,
    decisions: bool,
    levels: str | None,
    simple_rule: bool,
    plot: bool,
    overrides: Sequence[str],
    output: Output,
    method: str | None,
    jobs: int | None,
    max_memory: int,
) -> None:
    """Find when to order, how much, and what to charge, and write it as policy.csv.

    \b
    Example:
      mpi solve shop.yaml --plot
      mpi solve shop.yaml --set costs.fixed=50 --decisions
    """
    stocks = None if levels is None else _stock_range(levels)
    model = load_model(config, overrides)

    from ..report.policy import fits_no_table, solution_text
    from ..solver.solution import optimum_of, policy_rows
    from ..studies.trial import Trial

    trial = Trial(model, method, jobs, max_memory)
    solution, rule = trial.solution, None
    policy, warnings = policy_rows(solution), list(solution.warnings)
    fields = ("name", "method", "criterion", "profit", "error_bound", "standard_error", "upper_bound", "lot")
    data = {key: getattr(solution, key) for key in fields}
    if solution.implied_shortage is not None:
        data["implied_shortage"] = solution.implied_shortage
    output.add_table("policy", policy)
    if decisions or stocks:
        from ..studies.decisions import decision_rows

        rows, cautions = decision_rows(solution, stocks)
        output.add_table("decisions", rows)
        warnings += cautions
    if simple_rule or (fits_no_table(model, policy) and not output.as_json):
        from ..studies.simple_rule import simple_rule as best_simple_rule

        try:
            rule = best_simple_rule(trial, thorough=simple_rule)
        except InputError as error:
            if simple_rule:
                warnings.append(f"There is no simple rule. {error}")
    if rule and simple_rule:
        output.add_table("simple_rule", rule.rows)
        data["simple_rule"] = rule._asdict()
    if "html" in output.formats:
        from ..report.pages.solve import solve_page

        output.files["policy.html"] = solve_page(solution)
    if plot:
        from ..report.policy_figures import belief_figure, policy_figure, situation_figure

        output.add_figure("policy", policy_figure(solution))
        if model.states_hidden and len(model.states) > 1:
            output.add_figure("beliefs", belief_figure(optimum_of(solution)))
        if not model.stock_tells_all:
            output.add_figure("situations", situation_figure(optimum_of(solution)))
    data |= {"policy": policy, "warnings": warnings}
    output.finish(data, lambda: solution_text(solution, rule), warnings, models=[model])


def _stock_range(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([-+]?\d{1,15})\s*:\s*([-+]?\d{1,15})\s*", text)
    if match is None or int(match[1]) > int(match[2]):
        raise InputError(f'--levels is "{text}"; write two whole numbers, the lower first, such as -20:100.')
    return int(match[1]), int(match[2])
