"""Options that commands share, and the one way a command hands over its results."""

import functools
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.names import file_stem
from ..report.folder import write_folder
from ..report.formats import TABLE_FORMATS, Row, json_text

if TYPE_CHECKING:
    from ..model.model import Model

Command = Callable[..., Any]
FILE = click.Path(path_type=Path, readable=False)

config_argument = click.argument("config", type=FILE)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting: --set costs.fixed=50."
)
method_option = click.option(
    "--method",
    type=click.Choice(["exact", "paper"], case_sensitive=False),
    default="exact",
    show_default=True,
    help="The true optimum, or the algorithm of the paper's appendix.",
)
plot_option = click.option("--plot", is_flag=True, help="Also draw the results, as PNG and PDF.")
jobs_option = click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Threads.  [default: all cores]")
memory_option = click.option(
    "--max-memory", metavar="SIZE", default="4GB", show_default=True, help="Refuse a solve that needs more."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


def load_model(config: Path, overrides: Sequence[str]) -> "Model":
    from ..config.load import load
    from ..config.overrides import parse_overrides

    return load(config, overrides=parse_overrides(overrides))


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        click.echo(f"Warning: {warning}", err=True)


def show(data: Any, text: Callable[[], str], warnings: Iterable[str], as_json: bool) -> None:
    click.echo(json_text(data) if as_json else text() + "\n", nl=False)
    warn(warnings)


@dataclass(frozen=True)
class Output:
    """Where and how the user wants results."""

    as_json: bool
    out: Path | None
    force: bool
    formats: tuple[str, ...]

    def folder(self, name: str) -> Path:
        return self.out or Path("results", file_stem(name), str(click.get_current_context().info_name))

    def tables(self, stem: str, rows: Sequence[Row]) -> dict[str, str | bytes]:
        """The CSV file, and the other formats asked for."""
        chosen = (TABLE_FORMATS[name] for name in dict.fromkeys(("csv", *self.formats)))
        return {f"{stem}.{suffix}": write(rows) for suffix, write in chosen}

    def deliver(
        self,
        folder: Path,
        files: Mapping[str, str | bytes],
        *,
        inputs: Iterable[Path],
        data: Any,
        text: Callable[[], str],
        warnings: Iterable[str],
    ) -> None:
        """Write first, so that a refusal prints no results and a closed pipe loses no files."""
        kept = write_folder(folder, files, command=["mpi", *sys.argv[1:]], inputs=inputs, force=self.force)
        show(data, text, [*warnings, *kept], self.as_json)
        listed = ", ".join(files) if len(files) <= 8 else f"{len(files)} files"
        click.echo(f"Wrote {listed} to {folder}", err=True)


def output_options(command: Command) -> Command:
    """Adds --json, --out, --format and --force, and passes them on as `output`."""

    @json_option
    @click.option("--out", type=FILE, metavar="DIR", help="Folder for results.  [default: results/<name>/<command>]")
    @click.option(
        "--format",
        "formats",
        type=click.Choice(list(TABLE_FORMATS), case_sensitive=False),
        multiple=True,
        help="Write tables in this format too, beside CSV. Repeatable.",
    )
    @click.option("--force", is_flag=True, help="Replace inputs and edited configs that are in the way.")
    @functools.wraps(command)
    def with_output(as_json: bool, out: Path | None, formats: tuple[str, ...], force: bool, **rest: Any) -> Any:
        return command(output=Output(as_json, out, force, formats), **rest)

    return with_output
