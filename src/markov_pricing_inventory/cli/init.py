"""`mpi init`."""

import shlex
from pathlib import Path

import click

from ..config.bundled import bundled
from ..report.folder import refuse_to_overwrite, write_file
from .options import FILE

_EXAMPLES = {name: f"{name}.yaml" for name in ("paper", "seasonal", "grocery", "strike", "textbook")}
_EXAMPLES["sales"] = "simulated-sales.csv"


@click.command("init", short_help="Write a commented config to start from.")
@click.argument("file", type=FILE, required=False)
@click.option(
    "--example",
    type=click.Choice(list(_EXAMPLES), case_sensitive=False),
    help="Write this config of the gallery instead, or a simulated sales history.",
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path | None, example: str | None, force: bool) -> None:
    """Write a commented starter config to FILE, or to config.yaml.

    \b
    Example:
      mpi init shop.yaml
      mpi init --example paper
    """
    source = _EXAMPLES[example] if example else "starter.yaml"
    file = file or Path(source if example else "config.yaml")
    refuse_to_overwrite(file, force)
    write_file(file, bundled(source).read_bytes())
    following = "fit --help" if example == "sales" else f"solve {shlex.quote(str(file))}"
    click.echo(f"Wrote {file}. Next: mpi {following}")
