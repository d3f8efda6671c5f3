"""A template, its styles, its scripts and its data, put together as one file."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import ArrayLike

from ...phrases import counted
from ...version import __version__
from ..buyers_words import in_buyers_words
from ..formats import Row

DATA_BYTES = 14 * 10**6  # encoded for mail, a page with this much data stays under the usual limit of 20 MB
_HERE = Path(__file__).parent
_NUMBER_FORMS = {"money": ",.2f", "units": ",.0f", "share": ".1%"}


def render(page: str, data: Any, **values: Any) -> str:
    """Return the named page as one HTML file. `data` is for its script, and `values` are for its template."""
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {name: partial(_number, form=form) for name, form in _NUMBER_FORMS.items()}
    environment.filters |= {"price": _price, "of": counted, "plainly": in_buyers_words}
    template = environment.get_template(f"{page}.html")
    return template.render(values, page=page, data=Markup(data_text(data)), asset=_asset, version=__version__)


def data_text(data: Any) -> str:
    """Return compact JSON that no name can break out of, since it holds no `<`."""
    return json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")


def short(values: ArrayLike, digits: int = 1) -> list[Any]:
    """Return a chart's numbers in few characters: whole ones without a point, and None for what is missing."""
    numbers = np.round(np.asarray(values, float), digits)
    whole, listed = numbers == np.floor(numbers), numbers.astype(object)
    listed[whole] = numbers[whole].astype(np.int64)
    listed[np.isnan(numbers)] = None
    return listed.tolist()


def rounded(row: Row, digits: int) -> dict[str, Any]:
    """Return the row with its fractions rounded, which keeps the page small."""
    return {key: round(value, digits) if isinstance(value, float) else value for key, value in row.items()}


def _asset(name: str) -> Markup:
    return Markup((_HERE / name).read_text(encoding="utf-8"))


def _number(value: float | None, sign: bool = False, *, form: str) -> str:
    """Format a number with a true minus, a plus if `sign` asks for it, and neither on what rounds to nothing."""
    if value is None:
        return "\N{EN DASH}"
    text = format(value, "+" * sign + form)
    return text.replace("-", "\N{MINUS SIGN}") if text.strip("+-0.,%") else text.lstrip("+-")


def _price(price: float | None) -> str:
    """Format a price with all its decimals, since it is to be charged as it stands."""
    return _number(price, form=",.2f" if price is None or round(price, 2) == price else ",.12g")
