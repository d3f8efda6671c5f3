"""The one way a command hands over its results."""

import functools
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..phrases import first_few
from ..report.folder import JOURNAL, Run, write_folder
from ..report.formats import Picture, Row, cell_text, csv_text, json_text, markdown_text, plain
from ..report.swap import require_writable
from ..report.terminal import MOST_LISTED
from ..sheets.names import file_stem, file_stems
from ..version import __version__
from .options import FILE, Command

if TYPE_CHECKING:
    from ..model.model import Model
    from ..runtime.journal import Journal

Files = dict[str, str | bytes]
TABLE_FORMATS = ("csv", "xlsx", "markdown", "latex")
_WORKBOOK_NAMES = {"backtest": "backtest", "reproduce": "reproduction"}  # elsewhere, that of the first table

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

    return [
        f"{first_few(names, 3, '; ')}: {warning}" if len(names) < len(by_name) else warning
        for warning, names in about.items()
    ]


def first_warnings(warnings: list[str], home: str) -> list[str]:
    more = len(warnings) - MOST_LISTED
    return [*warnings[:MOST_LISTED], f"{more:,} more warnings are in {home}."] if more > 1 else warnings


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
    _tables: dict[str, Sequence[Row]] = field(default_factory=dict)  # all so far, for the one workbook

    def folder(self, name: str) -> Path:
        return self.out or Path("results", file_stem(name), str(click.get_current_context().info_name))

    def journal(self, folder: Path) -> "Journal":
        """Where long work keeps each item's result as it comes, so that a later run resumes."""
        from ..runtime.journal import Journal

        require_writable(folder)
        return Journal(folder / JOURNAL)

    def tables(self, stem: str, rows: Sequence[Row], printed: Sequence[Row] | None = None) -> Files:
        """The CSV file, and the other formats asked for. Those for reading may have a layout of their own."""
        self._tables[stem] = rows
        files: Files = {f"{stem}.csv": csv_text(rows)}
        if rows and "markdown" in self.formats:
            files[f"{stem}.md"] = markdown_text(printed or rows)
        if rows and "latex" in self.formats:
            from ..report.latex import latex_text

            files[f"{stem}.tex"] = latex_text(printed or rows)
        return files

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
        from ..config.settings import settings_of

        context = click.get_current_context()
        files = files | self._workbook(files)
        if boxes := _glyph_warnings(files):
            data, warnings = _with_warnings(data, boxes), [*warnings, *boxes]
        configs = resolved_configs([settings_of(model) for model in models], len(models) > 1)
        run = Run(
            job=f"{context.info_name} {context.params.get('only') or ''}".strip(),
            command=["mpi", *sys.argv[1:]],
            inputs=[*inputs, *(Path(file) for model in models for file in model.files)],
            force=self.force,
        )
        kept = write_folder(folder, files | configs, run, elsewhere or {})
        show(data, text, [*warnings, *kept], self.as_json)
        names = list(dict.fromkeys("".join(name.partition("/")[:2]) for name in files))  # a subfolder counts once
        listed = ", ".join(names) if len(names) <= 8 else f"{len(files)} files"
        click.echo(f"Wrote {listed} to {folder}" + "".join(f", and {path}" for path in elsewhere or {}), err=True)

    def _workbook(self, files: Files) -> Files:
        """A sheet for each table, unless the command has made a workbook of its own."""
        if "xlsx" not in self.formats or not self._tables or any(name.endswith(".xlsx") for name in files):
            return {}
        from ..report.workbook import Sheet, workbook

        sheets = [Sheet(stem.replace("_", " ").capitalize(), rows) for stem, rows in self._tables.items()]
        stem = _WORKBOOK_NAMES.get(str(click.get_current_context().info_name)) or next(iter(self._tables))
        return {f"{stem}.xlsx": workbook(sheets)}


def _glyph_warnings(files: Files) -> list[str]:
    flawed = {
        name: body.missing_glyphs for name, body in files.items() if isinstance(body, Picture) and body.missing_glyphs
    }
    if not flawed:
        return []
    missing = list(dict.fromkeys("".join(flawed.values())))
    return [
        f"No font on this machine has a glyph for {first_few(missing, MOST_LISTED, ' ')}, so boxes show in "
        f"{first_few(list(flawed), 2)}. Install a font for that script, such as one of the Noto family."
    ]


def _with_warnings(data: Any, warnings: list[str]) -> Any:
    data = plain(data)
    for record in data if isinstance(data, list) else [data]:
        record["warnings"] = [*record.get("warnings", ()), *warnings]
    return data


def output_options(command: Command, formats: Sequence[str] = TABLE_FORMATS) -> Command:
    """Adds --json, --out, --format and --force, and passes them on as `output`."""

    @json_option
    @click.option("--out", type=FILE, metavar="DIR", help="Folder for results.  [default: results/<name>/<command>]")
    @click.option(
        "--format",
        "formats",
        type=click.Choice(formats, case_sensitive=False),
        multiple=True,
        help="Write the results in this format too, beside CSV. Repeatable.",
    )
    @click.option("--force", is_flag=True, help="Replace inputs and edited configs that are in the way.")
    @functools.wraps(command)
    def with_output(as_json: bool, out: Path | None, formats: tuple[str, ...], force: bool, **rest: Any) -> Any:
        return command(output=Output(as_json, out, force, formats), **rest)

    return with_output


def output_options_with_page(command: Command) -> Command:
    """For the commands that also take --format html."""
    return output_options(command, (*TABLE_FORMATS, "html"))
