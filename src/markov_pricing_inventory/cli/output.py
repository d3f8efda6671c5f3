"""The one way a command hands over its results."""

import functools
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.names import file_stem, file_stems
from ..report.folder import Run, write_folder
from ..report.formats import PRINTED_FORMATS, Row, cell_text, csv_text, json_text
from ..version import __version__
from .options import FILE, Command

if TYPE_CHECKING:
    from ..model.model import Model

Files = dict[str, str | bytes]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


def show(data: Any, text: Callable[[], str], warnings: Iterable[str], as_json: bool) -> None:
    click.echo(json_text(data) if as_json else text() + "\n", nl=False)
    for warning in dict.fromkeys(warnings):
        click.echo(f"Warning: {cell_text(warning)}", err=True)


def row_warnings(by_name: Mapping[str, Sequence[str]]) -> list[str]:
    """Each once, with the rows that it is about unless that is all of them."""
    about = defaultdict(list)
    for name, warnings in by_name.items():
        for warning in dict.fromkeys(warnings):
            about[warning].append(name)

    def prefix(names: list[str]) -> str:
        return "; ".join(names[:3]) + (f" and {len(names) - 3} more: " if len(names) > 3 else ": ")

    return [prefix(names) * (len(names) < len(by_name)) + warning for warning, names in about.items()]


def resolved_configs(settings: Sequence[Mapping[str, Any]], several: bool) -> Files:
    """With every default and override written out, so that the run can be repeated."""
    from ..config.write import yaml_text

    stems = file_stems([each["name"] for each in settings])
    return {
        f"resolved/{stem}.yaml" if several else "config.yaml": f"# As solved by mpi {__version__}.\n{yaml_text(each)}"
        for stem, each in zip(stems, settings, strict=True)
    }


@dataclass(frozen=True)
class Output:
    """Where and how the user wants results."""

    as_json: bool
    out: Path | None
    force: bool
    formats: tuple[str, ...]

    def folder(self, name: str) -> Path:
        return self.out or Path("results", file_stem(name), str(click.get_current_context().info_name))

    def tables(self, stem: str, rows: Sequence[Row], printed: Sequence[Row] | None = None) -> Files:
        """The CSV file, and the other formats asked for, which may have a layout of their own."""
        chosen = (style for name, style in PRINTED_FORMATS.items() if name in self.formats)
        return {f"{stem}.csv": csv_text(rows), **{f"{stem}.{end}": write(printed or rows) for end, write in chosen}}

    def deliver(
        self,
        folder: Path,
        files: Files,
        *,
        data: Any,
        text: Callable[[], str],
        warnings: Iterable[str],
        models: "Sequence[Model]" = (),
        inputs: Iterable[Path] = (),
        elsewhere: Mapping[Path, str] | None = None,
    ) -> None:
        """Write first, so that a refusal prints no results and a closed pipe loses no files."""
        context = click.get_current_context()
        configs = resolved_configs([model.settings for model in models], len(models) > 1)
        run = Run(
            job=f"{context.info_name} {context.params.get('only') or ''}".strip(),
            command=["mpi", *sys.argv[1:]],
            inputs=[*inputs, *(Path(file) for model in models for file in model.files)],
            force=self.force,
        )
        kept = write_folder(folder, files | configs, run, elsewhere or {})
        show(data, text, [*warnings, *kept], self.as_json)
        names = [name for name in files if "/" not in name]
        listed = ", ".join(names) if len(names) <= 8 else f"{len(names)} files"
        click.echo(f"Wrote {listed} to {folder}" + "".join(f", and {path}" for path in elsewhere or {}), err=True)


def output_options(command: Command) -> Command:
    """Adds --json, --out, --format and --force, and passes them on as `output`."""

    @json_option
    @click.option("--out", type=FILE, metavar="DIR", help="Folder for results.  [default: results/<name>/<command>]")
    @click.option(
        "--format",
        "formats",
        type=click.Choice(["csv", *PRINTED_FORMATS], case_sensitive=False),
        multiple=True,
        help="Write tables in this format too, beside CSV. Repeatable.",
    )
    @click.option("--force", is_flag=True, help="Replace inputs and edited configs that are in the way.")
    @functools.wraps(command)
    def with_output(as_json: bool, out: Path | None, formats: tuple[str, ...], force: bool, **rest: Any) -> Any:
        return command(output=Output(as_json, out, force, formats), **rest)

    return with_output
