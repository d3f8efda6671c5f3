"""`mpi study`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from .options import FILE, encoding_option, method_option, plot_option, scheduler_option, solver_options
from .output import Output, first_warnings, output_options, row_warnings
from .policies import policy_source


@click.command("study", short_help="A test bed: the optimum against other policies, and a table of gaps.")
@click.argument("file", type=FILE)
@click.option(
    "--policy", "policies", multiple=True, metavar="NAME|FILE", help="Add a policy, as in `mpi evaluate`. Repeatable."
)
@encoding_option
@method_option
@plot_option
@scheduler_option
@solver_options
@output_options
def command(
    file: Path,
    policies: Sequence[str],
    plot: bool,
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **solving: Any,
) -> None:
    """Solve every combination of the factors in FILE, and give each policy's gap to the optimum.

    An instance that fails does not stop the rest; the exit status is then 1. A run skips the instances that an earlier
    one solved into the same folder, unless they have changed.

    \b
    A study's file (`mpi init --example study` writes another):
      config: shop.yaml
      factors:
        costs.fixed: [0, 50, 100]
        unmet_demand: [lost, backlog]
      policies: [fixed_price, ignore_states, s_S]

    \b
    Example:
      mpi study study.yaml --plot --format latex
    """
    from ..config.overrides import parse_overrides
    from ..report.comparisons import point_text
    from ..report.studies import gap_panels, notes, study_text, summary_markdown
    from ..studies.study import run_study
    from ..studies.study_file import read_design

    design = read_design(file, list(map(policy_source, policies)), parse_overrides(overrides))
    folder, factors = output.folder(design.name), [factor.column for factor in design.factors]
    runner = output.runner(folder, jobs, scheduler)
    rows, summary, models = run_study(design, runner, **solving)
    costs = output.costs = not any(model.has_prices for model in models)
    failed = any(row["status"] == "failed" for row in rows)
    unprinted = ("parameters", "warnings") if failed else ("parameters", "warnings", "status", "error")
    output.add_table("instances", rows, [{key: row[key] for key in row if key not in unprinted} for row in rows])
    output.add_table("summary", summary)
    if "markdown" in output.formats:
        output.files["summary.md"] = summary_markdown(rows, summary, costs)
    if "latex" in output.formats:
        from ..report.latex import latex_panels

        output.files["summary.tex"] = latex_panels(gap_panels(summary, costs), notes(rows, summary))
    if plot:
        from ..report.comparison_figures import study_figure

        output.add_figure("gaps", study_figure(summary))
    by_instance: dict[str, list[str]] = {}
    for row in rows:
        by_instance.setdefault(point_text(row, factors), []).extend(row["warnings"])
    warnings = first_warnings(row_warnings(by_instance), "instances.csv")
    inputs = {Path(name) for model in models for name in model.files}
    inputs |= {policy for policy in design.policies.values() if isinstance(policy, Path)}
    text = partial(study_text, design.name, rows, summary, costs, runner.reused)
    output.finish(rows, text, warnings, folder=folder, inputs=inputs)
    if failed:
        click.get_current_context().exit(1)
