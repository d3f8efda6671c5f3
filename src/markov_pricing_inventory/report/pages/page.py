"""A template, its styles, its scripts and its data, put together as one file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import ArrayLike

from ...phrases import counted
from ...version import __version__

DATA_BYTES = 14 * 10**6  # encoded for mail, a page with this much data stays under the usual limit of 20 MB
_HERE = Path(__file__).parent


def render(page: str, data: str, **values: Any) -> str:
    """`data`, from `data_text`, is for the page's script, and `values` for its template."""
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"money": _money, "units": _units, "price": _price, "share": _share, "of": counted}
    template = environment.get_template(f"{page}.html")
    return template.render(values, page=page, data=Markup(data), asset=_asset, version=__version__)


def data_text(data: Any) -> str:
    """JSON that no name can break out of, since it holds no `<`."""
    return json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")


def short(values: ArrayLike, digits: int = 1) -> list[Any]:
    """Numbers for a chart, in few characters: whole ones without a point, and None for what is missing."""
    rounded = np.round(np.asarray(values, float), digits)
    whole, listed = rounded == np.floor(rounded), rounded.astype(object)
    listed[whole] = rounded[whole].astype(np.int64)
    listed[np.isnan(rounded)] = None
    return listed.tolist()


def _asset(name: str) -> Markup:
    return Markup((_HERE / name).read_text(encoding="utf-8"))


def _signed(text: str, sign: bool) -> str:
    """With a true minus, and no sign on what rounds to nothing."""
    if not text.strip("-0.,%"):
        return text.removeprefix("-")
    return text.replace("-", "\N{MINUS SIGN}") if text.startswith("-") else "+" * sign + text


def _money(amount: float | None, sign: bool = False) -> str:
    return "\N{EN DASH}" if amount is None else _signed(f"{amount:,.2f}", sign)


def _price(price: float | None) -> str:
    """With all its decimals, since it is to be charged as it stands."""
    return _money(price) if price is None or round(price, 2) == price else f"{price:,.12g}"


def _units(amount: float | None) -> str:
    return "\N{EN DASH}" if amount is None else _signed(f"{amount:,.0f}", False)


def _share(share: float | None, sign: bool = False) -> str:
    return "\N{EN DASH}" if share is None else _signed(f"{share:.1%}", sign)
