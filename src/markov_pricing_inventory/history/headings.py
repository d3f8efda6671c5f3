"""What the headings and words of sales exports mean, by headings.yaml, words.yaml and the files in vendors/.

A role, such as "price", has kinds of headings from the surest to the least sure. "price.list" asks for one kind alone.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml

from ..sheets.cells import column_key

VAGUE_NAMES = ("description.name", "description.id")  # these may as well name a customer or a receipt as a product

_CURRENCY = r"[$£¥€₹]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|nzd|jpy|sek|nok|dkk|pln|inr|dollars|euros)(?![a-z])"
_TAX = r"(?:incl?|excl?|ex|inkl)\.? ?(?:vat|tax|gst|mwst)\.?|(?<![a-z])(?:ht|ttc)"
# Only remarks that leave the scale alone: "Units (thousands)" must not pass for units.
_REMARK = re.compile(rf"(?i)(?<=.)[\s_]*[(\[]?(?:\bin )?(?:{_CURRENCY}|{_TAX}|%|(?<![a-z])(?:pcs|each|utc))[)\]]?$")
_UNITS_REMARK = re.compile(r"(?i)(?<=\w)\s*[(\[](?:units|qty)[)\]]$")
_PIVOTED = re.compile(r"(?i)^(?:sum of|summe von|somme de) |^[$£¥€%] ?(?=\w)")


def load_words(path: Path) -> Any:
    """Return one of the package's own YAML files, with every value as a text."""
    return yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))


_HERE = Path(__file__).parent
WORDS = load_words(_HERE / "words.yaml")
VENDORS = [load_words(path) for path in sorted(_HERE.glob("vendors/*.yaml"))]
LINE_HEADINGS = [pattern for vendor in VENDORS for pattern in vendor.get("lines", ())]  # such as Order Lines/*
# By kind, such as "price.list": the general headings, and then the vendors'.
HEADINGS: dict[str, list[str]] = {
    f"{role}.{kind}": headings
    + [heading for vendor in VENDORS for heading, meaning in vendor["headings"].items() if meaning == f"{role}.{kind}"]
    for role, kinds in load_words(_HERE / "headings.yaml").items()
    for kind, headings in kinds.items()
}


@lru_cache(maxsize=1 << 16)
def name_key(name: str) -> str:
    """Return what headings are compared by: no case, spaces, accents, punctuation or remark such as "(EUR)"."""
    line = wildcards(*LINE_HEADINGS).fullmatch(column_key(name[:200]))
    name = "".join(line.groups("")) if line else name
    plain = _UNITS_REMARK.sub("", _REMARK.sub("", _PIVOTED.sub("", name[:200].rstrip("*:?"))))
    return re.sub(r"[\u0300-\u036f./'\u2019()#]", "", unicodedata.normalize("NFKD", column_key(plain)))


def by_rank(headings: Iterable[str], role: str) -> list[list[str]]:
    """Return the headings that are usual for the role, as one list for each of its kinds. A list may be empty."""
    keys = [(str(heading), name_key(heading)) for heading in headings if heading]
    return [[heading for heading, key in keys if key in kind] for kind in _keys_by_kind(role)]


def usual_for(headings: Iterable[str], *roles: str) -> list[str]:
    """Return the headings that are usual for these roles, from the surest to the least sure."""
    headings = list(headings)
    return [heading for role in roles for kind in by_rank(headings, role) for heading in kind]


def is_usual(heading: str, *roles: str) -> bool:
    """Return whether the heading is usual for one of these roles or, given none, for any."""
    return name_key(heading) in _keys(roles)


def says_money(heading: str) -> bool:
    """Return whether the heading names a currency."""
    return re.search(_CURRENCY, heading, re.IGNORECASE) is not None


@cache
def wildcards(*patterns: str) -> re.Pattern[str]:
    """Return the expression for the `column_key` of a heading that fits a pattern, in which * stands for any text."""
    return re.compile("|".join(re.escape(column_key(own)).replace(r"\*", "(.*)") for own in patterns) or "(?!)")


@cache
def _keys(roles: tuple[str, ...]) -> set[str]:
    return {key for role in roles or HEADINGS for kind in _keys_by_kind(role) for key in kind}


@cache
def _keys_by_kind(role: str) -> list[set[str]]:
    kinds = [headings for kind, headings in HEADINGS.items() if role in (kind, kind.split(".")[0])]
    # Without its space, the last word of "price each" is not taken for a remark.
    return [{name_key(column_key(heading)) for heading in headings} for headings in kinds]
