"""`mpi init`."""

import os
import re
import shlex
from pathlib import Path

import click

from ..config.bundled import bundled
from ..errors import InputError
from ..report.folder import refuse_to_overwrite
from ..report.swap import swap_in
from .options import FILE

_GALLERY = ("paper", "seasonal", "grocery", "strike", "textbook", "lead-time", "bakery", "markdown", "volume-discount")
_EXAMPLES = {name: f"{name}.yaml" for name in _GALLERY} | {"sales": "simulated-sales.csv"}
_SHOP_TABLES = ("sales", "stock", "orders", "items", "calendar")


@click.command("init", short_help="Write a commented config, or a simulated shop, to start from.")
@click.argument("file", type=FILE, required=False)
@click.option(
    "--example",
    type=click.Choice([*_EXAMPLES, "shop"], case_sensitive=False),
    help="Write this config of the gallery instead, a simulated sales history, or all the files of a simulated shop.",
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path | None, example: str | None, force: bool) -> None:
    """Write a commented starter config to FILE, or to config.yaml. For the shop, FILE is a folder.

    \b
    Example:
      mpi init shop.yaml
      mpi init --example paper
      mpi init --example shop
    """
    if example == "shop":
        _write_shop(file or Path(), force)
        return
    source = _EXAMPLES[example] if example else "starter.yaml"
    file = file or Path(source if example else "config.yaml")
    refuse_to_overwrite(file, force)
    swap_in([(file, bundled(source).read_bytes())])
    following = "fit --help" if example == "sales" else f"solve {as_typed(str(file))}"
    click.echo(f"Wrote {file}. Next: mpi {following}")


def as_typed(path: str, on_windows: bool = os.name == "nt") -> str:
    """Quote a path for the shell: in double quotes where possible, since Windows keeps single ones in the name."""
    path = f"./{path}" if path.startswith("-") else path
    if re.fullmatch(r"[\w./:\\-]+" if on_windows else r"[\w./:-]+", path):
        return path
    return f'"{path}"' if on_windows or not re.search(r'["$`\\!]', path) else shlex.quote(path)


def _write_shop(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the shop is several. Name a folder.")
    paths = {table: folder / f"{table}.csv" for table in _SHOP_TABLES}
    for path in paths.values():
        refuse_to_overwrite(path, force)
    swap_in([(path, bundled(f"shop/{path.name}").read_bytes()) for path in paths.values()])
    sales, *others = (as_typed(str(path)) for path in paths.values())
    tables = " ".join(f"--{table} {path}" for table, path in zip(_SHOP_TABLES[1:], others, strict=True))
    click.echo(
        f"Wrote {', '.join(map(str, paths.values()))}. Next:\n"
        f"mpi plan {sales} {tables} --control promo --in-stock in_stock"
    )
