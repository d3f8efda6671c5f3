"""`mpi batch`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from ..report.folder import JOURNAL
from ..report.formats import csv_text
from ..report.journal import add_to_journal, journal_text, read_journal
from .options import FILE, scheduler_option, solver_options
from .output import Output, output_options, resolved_configs, row_warnings

_POLICY_COLUMNS = ("name", "period", "state", "reorder_below", "order_up_to", "price", "form")


@click.command("batch", short_help="Solve many configs, on all cores or a cluster.")
@click.argument("paths", nargs=-1, required=True, type=FILE, metavar="PATH...")
@scheduler_option
@solver_options
@output_options
def command(
    paths: Sequence[Path],
    scheduler: str | None,
    overrides: Sequence[str],
    jobs: int | None,
    max_memory: int,
    output: Output,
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
    done = read_journal(folder)
    records = solve_entries(entries, jobs, scheduler, max_memory, done, partial(add_to_journal, folder))
    rows = summary_rows(entries, records)
    solved = [(entry, record) for entry, record in zip(entries, records, strict=True) if record["status"] == "ok"]
    policies = [{"name": entry.name, **row} for entry, record in solved for row in record["policy"]]
    files = output.tables("summary", rows)
    files |= output.tables("policies", policies) if policies else {"policies.csv": csv_text([], _POLICY_COLUMNS)}
    files |= resolved_configs([entry.settings for entry in entries if entry.settings], several=True)
    files[JOURNAL] = journal_text({entry.fingerprint: record for entry, record in solved})
    output.deliver(
        folder,
        files,
        inputs=[Path(file) for entry in entries for file in entry.files],
        data=rows,
        text=lambda: batch_text(rows, sum(entry.fingerprint in done for entry, _ in solved)),
        warnings=row_warnings({row["name"]: row["warnings"] for row in rows}),
    )
    if len(solved) < len(entries):
        click.get_current_context().exit(1)


def _run_name(path: Path) -> str:
    """The configs of results/sales/fit go to results/sales/batch."""
    folder = path.resolve() if path.is_dir() else path.resolve().parent
    return (folder.parent if folder.name == "fit" else folder).name or "configs"
