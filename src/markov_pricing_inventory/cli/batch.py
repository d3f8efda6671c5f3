"""`mpi batch`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..report.formats import csv_text
from .options import FILE, method_option, scheduler_option, solver_options
from .output import Output, output_options, resolved_configs, row_warnings

_POLICY_COLUMNS = ("name", "period", "state", "reorder_below", "order_up_to", "price", "form")


@click.command("batch", short_help="Solve many configs, on all cores or a cluster.")
@click.argument("paths", nargs=-1, required=True, type=FILE, metavar="PATH...")
@method_option
@scheduler_option
@solver_options
@output_options
def command(
    paths: Sequence[Path],
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    output: Output,
    **solving: Any,
) -> None:
    """Solve configs, or folders of them, and write one summary and one policy table.

    A config that fails does not stop the rest; the exit status is then 1. A run skips the configs that an earlier
    one, finished or not, solved into the same folder, unless they have changed.

    \b
    Example:
      mpi batch results/sales/fit
    """
    from ..config.overrides import parse_overrides
    from ..report.comparisons import batch_text
    from ..studies.batch import gather, solve_entries, summary_rows

    entries, folder = gather(paths, parse_overrides(overrides)), output.folder(_run_name(paths[0]))
    runner = output.runner(folder, jobs, scheduler)
    outcomes = solve_entries(entries, runner, **solving)
    rows = summary_rows(entries, outcomes)
    policies = [
        {"name": entry.name, **row} for entry, outcome in zip(entries, outcomes, strict=True) for row in outcome.policy
    ]
    output.costs = not any(entry.model.has_prices for entry in entries if entry.model)
    output.add_table("summary", rows)
    if policies:
        output.add_table("policies", policies)
    else:
        output.files["policies.csv"] = csv_text([], _POLICY_COLUMNS)
    output.files |= resolved_configs([entry.model for entry in entries if entry.model], several=True)
    warnings = row_warnings({row["name"]: row["warnings"] for row in rows})
    inputs = [Path(file) for entry in entries for file in entry.files]
    output.finish(rows, lambda: batch_text(rows, runner.reused, output.costs), warnings, folder=folder, inputs=inputs)
    if any(row["status"] == "failed" for row in rows):
        click.get_current_context().exit(1)


def _run_name(path: Path) -> str:
    """Name the run for its configs' folder, so that those of results/sales/fit go to results/sales/batch."""
    folder = path.resolve() if path.is_dir() else path.resolve().parent
    return (folder.parent if folder.name == "fit" else folder).name or "configs"
