"""`mpi init`."""

import shlex
from pathlib import Path

import click

from ..config.bundled import bundled
from ..report.folder import refuse_to_overwrite, write_file
from .options import FILE


@click.command("init", short_help="Write a commented config to start from.")
@click.argument("file", type=FILE, default="config.yaml")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path, force: bool) -> None:
    """Write a commented starter config to FILE, or to config.yaml.

    \b
    Example:
      mpi init shop.yaml
    """
    refuse_to_overwrite(file, force)
    write_file(file, bundled("starter.yaml").read_bytes())
    click.echo(f"Wrote {file}. Edit it, then run: mpi solve {shlex.quote(str(file))}")
