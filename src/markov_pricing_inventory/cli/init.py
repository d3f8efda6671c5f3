"""`mpi init`."""

import os
import re
import shlex
from pathlib import Path

import click

from ..config.bundled import bundled
from ..errors import InputError
from ..report.atomic import replace_files
from ..report.folder import refuse_to_overwrite
from .options import FILE

_GALLERY = (
    *("paper", "seasonal", "grocery", "strike", "textbook", "lead-time", "late-supplier", "hidden-states"),
    *("bakery", "markdown", "volume-discount"),
)
_EXAMPLES = {name: f"{name}.yaml" for name in _GALLERY} | {
    "study": "studies/paper.yaml",
    "sales": "simulated-sales.csv",
}
_SHOP_TABLES = ("sales", "stock", "orders", "items", "suppliers", "calendar")
_NEXT_MONDAY = ("next-monday/sales", "next-monday/stock", "next-monday/orders")  # for the walk-through


@click.command("init", short_help="Write a commented config, or a simulated shop, to start from.")
@click.argument("file", type=FILE, required=False)
@click.option(
    "--example",
    type=click.Choice([*_EXAMPLES, "shop"], case_sensitive=False),
    help="Write this config of the gallery instead, a study, a simulated sales history, or a simulated shop's files.",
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
        folder = file or Path()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, but the shop is several. Name a folder.")
        sources = {folder / f"{table}.csv": f"shop/{table}.csv" for table in (*_SHOP_TABLES, *_NEXT_MONDAY)}
        sales, *tables = list(sources)[: len(_SHOP_TABLES)]
        flags = " ".join(f"--{path.stem} {as_typed(str(path))}" for path in tables)
        following = f"\nmpi plan {as_typed(str(sales))} {flags} --control promo --in-stock in_stock"
    else:
        source = _EXAMPLES[example] if example else "starter.yaml"
        file = file or Path("study.yaml" if example == "study" else source if example else "config.yaml")
        sources = {file: source}
        verb = "study" if example == "study" else "solve"
        following = " mpi fit --help" if example == "sales" else f" mpi {verb} {as_typed(str(file))}"
    for path in sources:
        refuse_to_overwrite(path, force)
    replace_files([(path, bundled(source).read_bytes()) for path, source in sources.items()])
    click.echo(f"Wrote {', '.join(map(str, sources))}. Next:{following}")


def as_typed(path: str, on_windows: bool = os.name == "nt") -> str:
    """Quote a path for the shell: in double quotes where possible, since Windows keeps single ones in the name."""
    path = f"./{path}" if path.startswith("-") else path
    if re.fullmatch(r"[\w./:\\-]+" if on_windows else r"[\w./:-]+", path):
        return path
    return f'"{path}"' if on_windows or not re.search(r'["$`\\!]', path) else shlex.quote(path)
