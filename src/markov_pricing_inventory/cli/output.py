"""The one way a command hands over its results: it gathers files in an `Output`, which writes them and prints."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..phrases import first_few
from ..report.atomic import require_writable
from ..report.file_names import file_stem, file_stems
from ..report.folder import JOURNAL, write_folder
from ..report.formats import Row, cell_text, csv_text, in_money, json_text, markdown_text, plain
from ..report.terminal import MOST_LISTED
from ..runtime.progress import progress
from ..version import __version__
from .options import FILE, Command

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..model.model import Model
    from ..runtime.item_runner import ItemRunner

Files = dict[str, str | bytes]
TABLE_FORMATS = ("csv", "xlsx", "markdown", "latex")
_WORKBOOK_NAMES = {"backtest": "backtest", "reproduce": "reproduction"}  # elsewhere, that of the first table
_MOST_FILES_NAMED = 8

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


def show(data: Any, text: Callable[[], str], warnings: Iterable[str], as_json: bool) -> None:
    """Print the data as JSON, or else the text; and then each warning once, to standard error."""
    click.echo(json_text(data) if as_json else text() + "\n", nl=False)
    for warning in dict.fromkeys(warnings):
        click.echo(f"Warning: {cell_text(warning)}", err=True)


def tell_how_read(place: object, notes: Sequence[str]) -> None:
    """Print one line that says how a file was read."""
    click.echo(cell_text(f"Read {place}. {' '.join(notes)}"), err=True)


def row_warnings(by_name: Mapping[str, Sequence[str]]) -> list[str]:
    """Return each warning once, with the names of the rows that it is about unless that is all of them."""
    about = defaultdict(list)
    for name, warnings in by_name.items():
        for warning in dict.fromkeys(warnings):
            about[warning].append(name)
    return [
        f"{first_few(names, 3, '; ')}: {warning}" if len(names) < len(by_name) else warning
        for warning, names in about.items()
    ]


def first_warnings(warnings: list[str], home: str) -> list[str]:
    """Return the first few warnings, and one that sends the reader to `home` for the rest."""
    more = len(warnings) - MOST_LISTED
    return [*warnings[:MOST_LISTED], f"{more:,} more warnings are in {home}."] if more > 1 else warnings


def resolved_configs(models: "Sequence[Model]", several: bool) -> Files:
    """Return the models' configs with every default and override written out, so that the run can be repeated."""
    from ..config.settings import settings_of
    from ..config.write import yaml_text

    texts = [f"# As solved by mpi {__version__}.\n{yaml_text(settings_of(model))}" for model in models]
    stems = file_stems([model.name for model in models])
    return {
        f"resolved/{stem}.yaml" if several else "config.yaml": text for stem, text in zip(stems, texts, strict=True)
    }


@dataclass
class Output:
    """Where and how the user wants results, and the files gathered so far."""

    as_json: bool
    out: Path | None
    force: bool
    formats: tuple[str, ...]
    costs: bool = False  # whether tables for print show costs, as for models with no prices
    files: Files = field(default_factory=dict)  # by name within the folder
    _tables: dict[str, Sequence[Row]] = field(default_factory=dict)  # for the one workbook
    _missing_glyphs: dict[str, list[str]] = field(default_factory=dict)  # by file

    def folder(self, name: str) -> Path:
        """Return the folder that --out gives, or else results/<name>/<command>."""
        return self.out or Path("results", file_stem(name), str(click.get_current_context().info_name))

    def runner(self, folder: Path, jobs: int | None, scheduler: str | None) -> "ItemRunner":
        """Return a runner that keeps each item's result in the folder as it comes, so that a later run resumes."""
        from ..runtime.item_runner import ItemRunner

        require_writable(folder)
        return ItemRunner(jobs, scheduler, folder / JOURNAL)

    def add_table(self, stem: str, rows: Sequence[Row], printed: Sequence[Row] | None = None) -> None:
        """Add the rows as CSV and in the other formats asked for. Markdown and LaTeX show `printed`, if given."""
        self._tables[stem] = rows
        self.files[f"{stem}.csv"] = csv_text(rows)
        printed = [in_money(row, self.costs) for row in printed or rows]
        if rows and "markdown" in self.formats:
            self.files[f"{stem}.md"] = markdown_text(printed)
        if rows and "latex" in self.formats:
            from ..report.latex import latex_text

            self.files[f"{stem}.tex"] = latex_text(printed)

    def add_figure(self, stem: str, figure: "Figure") -> None:
        """Add the figure as PNG and PDF."""
        from ..report.canvas import saved

        contents, missing = saved(figure)
        for suffix, content in contents.items():
            self.files[f"{stem}.{suffix}"] = content
            if missing:
                self._missing_glyphs[f"{stem}.{suffix}"] = missing

    def add_figures(self, subjects: Mapping[str, Any], draw: "Callable[[Any], Figure]") -> None:
        """Add a figure of each subject under its stem, with a progress bar."""
        with progress("Drawing", len(subjects)) as advance:
            for stem, subject in subjects.items():
                self.add_figure(stem, draw(subject))
                advance()

    def finish(
        self,
        data: Any,
        text: Callable[[], str],
        warnings: Iterable[str],
        *,
        models: "Sequence[Model]" = (),
        folder: Path | None = None,
        inputs: Iterable[Path] = (),
        elsewhere: Mapping[Path, str] | None = None,
    ) -> None:
        """Write the files and the models' configs, and then print, so that a refusal prints no results.

        The folder is by default named for the first model. No input is overwritten: these are the files that the
        command line or the models name, and any further `inputs`.
        """
        context, elsewhere = click.get_current_context(), elsewhere or {}
        folder = folder or self.folder(models[0].name)
        self._add_workbook(str(context.info_name))
        if self._missing_glyphs:
            data, warnings = plain(data), [*warnings, boxes := self._glyph_warning()]
            for record in data if isinstance(data, list) else [data]:
                record["warnings"] = [*record.get("warnings", ()), boxes]
        given = (each for value in context.params.values() for each in (value if isinstance(value, tuple) else [value]))
        named = [path for path in given if isinstance(path, Path) and path not in elsewhere]
        named += [file for path in context.params.get("orders") or () if path.is_dir() for file in path.iterdir()]
        inputs = [*inputs, *named, *(Path(file) for model in models for file in model.files)]
        job = f"{context.info_name} {context.params.get('only') or ''}".strip()
        files = self.files | resolved_configs(models, len(models) > 1)
        of_folder = write_folder(folder, files, job, inputs, self.force, list(elsewhere.items()))
        show(data, text, [*warnings, *of_folder], self.as_json)
        names = dict.fromkeys("".join(name.partition("/")[:2]) for name in self.files)  # a subfolder counts once
        listed = ", ".join(names) if len(names) <= _MOST_FILES_NAMED else f"{len(self.files)} files"
        click.echo(f"Wrote {listed} to {folder}" + "".join(f", and {path}" for path in elsewhere), err=True)

    def _add_workbook(self, command: str) -> None:
        """Add a workbook with a sheet for each table, if one is wanted and the command has made none of its own."""
        if "xlsx" in self.formats and self._tables and not any(name.endswith(".xlsx") for name in self.files):
            from ..report.workbook import Worksheet, workbook

            sheets = [Worksheet(stem.replace("_", " ").capitalize(), rows) for stem, rows in self._tables.items()]
            self.files[f"{_WORKBOOK_NAMES.get(command) or next(iter(self._tables))}.xlsx"] = workbook(sheets)

    def _glyph_warning(self) -> str:
        missing = dict.fromkeys(glyph for glyphs in self._missing_glyphs.values() for glyph in glyphs)
        files = first_few(list(self._missing_glyphs), 2)
        return (
            f"No font on this machine has a glyph for {first_few(list(missing), MOST_LISTED, ' ')}, so boxes show in "
            f"{files}. Install a font for that script, such as one of the Noto family."
        )


def output_options(command: Command, formats: Sequence[str] = TABLE_FORMATS) -> Command:
    """Add --json, --out, --format and --force, and pass them on as `output`."""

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
    """Add the same options for a command that also takes --format html."""
    return output_options(command, (*TABLE_FORMATS, "html"))
