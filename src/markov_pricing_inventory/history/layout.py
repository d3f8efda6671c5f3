"""How to read a sales file and the tables beside it: the flags that every command with one takes."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from ..errors import InputError, did_you_mean
from ..sheets.cells import column_key, quoted
from ..sheets.column import Column
from ..sheets.files import check_encoding
from ..sheets.table import Table
from .exports import vendors_column
from .headings import usual_for, wildcards

KEYWORDS = (
    *("price", "quantity", "time", "item", "state", "control", "sheet", "dates", "decimal"),
    *("period", "revenue", "discount", "in_stock", "missing", "encoding", "column", "ignore", "holidays"),
)

# The fields of Layout that each name one column.
COLUMN_ROLES = ("price", "quantity", "time", "state", "revenue", "discount", "in_stock")
# What else a till line says of itself. Only --column names these.
LINE_ROLES = ("order", "status", "line_type", "cancelled", "returns", "currency", "measure")
TABLES = ("sales", "stock", "orders", "items", "suppliers", "calendar", "forecast", "rule", "in_stock")

DECIMAL_WAY_OUT = "Say which with --decimal point or --decimal comma."
NO_DISCOUNT = "none"  # in place of a column, so that none is found by its name
_CHOICES = {
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "period": ("day", "week", "month"),
    "missing": ("unknown", "zero"),
}


@dataclass(frozen=True)
class Layout:
    """How to read a sales file. What is None is found from the file."""

    price: str | float | None = None  # a column, or one price for all rows
    quantity: str | None = None
    time: str | None = None
    item: tuple[str, ...] = ()
    state: str | None = None
    controls: tuple[str, ...] = ()
    sheet: str | None = None
    dates: str | None = None
    decimal: str | None = None
    period: str | None = None  # day, week or month: lines are added up into these
    revenue: str | None = None
    discount: str | None = None
    in_stock: Any = field(default=None, compare=False)  # a column, a path or a DataFrame
    missing: str | None = None  # unknown, the default, or zero
    encoding: str | None = None  # of text files that are not Unicode
    holidays: str | None = None  # the code of a country or a region
    column: tuple[str, ...] = ()  # each as TABLE.ROLE=HEADING
    ignore: tuple[str, ...] = ()  # each as HEADING, which is not warned of, or as TABLE.HEADING, which is not read
    # By each heading of `ignore` and each table that has it: whether it was used. Copies fill the same one.
    uses_of_ignored: dict[str, dict[str, bool]] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        def put(role: str, value: Any) -> None:
            object.__setattr__(self, role, value)

        if isinstance(given := self.column, Mapping):
            put("column", [f"{key}={each}" for key, own in given.items() for each in _as_tuple(own)])
        for role in ("item", "controls", "column", "ignore"):
            put(role, _as_tuple(getattr(self, role)))
        for role in ("quantity", "time", "state", "sheet", "encoding", "holidays", "revenue", "discount", *_CHOICES):
            if (value := getattr(self, role)) is not None:
                put(role, str(value).lower() if role in _CHOICES else str(value))
        for role, choices in _CHOICES.items():
            if getattr(self, role) not in (None, *choices):
                raise InputError(f'{role} is "{getattr(self, role)}". Choose from {", ".join(choices)}.')
        if self.encoding is not None:
            check_encoding(self.encoding)
        if isinstance(self.price, bool) or not (
            isinstance(self.price, str | None)
            or hasattr(self.price, "as_integer_ratio")
            or hasattr(self.price, "__index__")
        ):
            raise InputError(f"price is {self.price!r}. Give a column's name, or one number.")
        if not (isinstance(self.in_stock, str | PathLike | None) or hasattr(self.in_stock, "columns")):
            raise InputError(
                f"in_stock is {type(self.in_stock).__name__}. Give a column's name, a path or a DataFrame."
            )

    @classmethod
    def of(cls, **keywords: Any) -> "Layout":
        """Return the layout that Python keywords give. They are named like the flags."""
        if unknown := [name for name in keywords if name not in KEYWORDS]:
            raise InputError(f"There is no keyword {unknown[0]}. {did_you_mean(unknown[0], KEYWORDS)}")
        flags = (*COLUMN_ROLES, "item", "control")
        for role, names in cls(column=keywords.get("column", ())).declared("sales", (*flags, *LINE_ROLES)).items():
            if role in flags and keywords.get(role) in (None, (), []):
                keywords[role] = names if role in ("item", "control") else names[-1]
        return cls(controls=keywords.pop("control", ()), **keywords)

    def remembered(self) -> dict[str, Any]:
        """Return what a config's `history` section keeps, to read later exports alike. The fit adds the controls."""
        kept = {name: getattr(self, name) for name in KEYWORDS if name != "control"}
        kept["item"] = self.item[0] if len(self.item) == 1 else list(self.item) or None
        kept |= {"column": list(self.column) or None, "ignore": list(self.ignore) or None}
        kept["add_up"] = kept.pop("period")  # the section's `period` is a length in words, however it came about
        return {name: value for name, value in kept.items() if isinstance(value, str | float | list)}

    @classmethod
    def recalled(cls, section: Mapping[str, Any]) -> "Layout":
        """Return the layout that a config's `history` section kept."""
        kept = {name: section.get(name) for name in KEYWORDS}
        return cls.of(**kept | {"period": section.get("add_up"), "control": list(section.get("controls") or ())})

    @property
    def columns(self) -> list[str]:
        """Return all the columns that it names."""
        names = (getattr(self, role) for role in COLUMN_ROLES)
        return [name for name in (*names, *self.item, *self.controls) if isinstance(name, str)]

    @property
    def decimal_mark(self) -> str | None:
        """Return the decimal mark itself, or None if it is left to the file."""
        return {"point": ".", "comma": ","}.get(self.decimal or "")

    def unused(self, table: Table) -> list[tuple[str, Column]]:
        """Return the table's named columns to which it gives no role."""
        return [(name, column) for name, column in table.named if name not in self.columns]

    def line_columns(self, table: Table, role: str) -> list[str]:
        """Return the sales' columns in one of the `LINE_ROLES`: as the user says, as their vendor does, or by name."""
        if own := self.declared("sales").get(role) or list(filter(None, [vendors_column(table, role)])):
            return [table.heading(name) for name in own]
        names = [name for name, column in self.unused(table) if any(column.cells[:2].to_pylist())]
        return [name for name in usual_for(names, role) if names.count(name) == 1]

    def declared(self, table: str, roles: Collection[str] = ()) -> dict[str, list[str]]:
        """Return the headings that --column names in a table, by role. Refuse a role that is not among `roles`."""
        found: dict[str, list[str]] = {}
        for given in self.column:
            if not (parts := re.fullmatch(r"\s*([\w-]+)\.([^=]+?)\s*=\s*(\S.*?)\s*", given)):
                raise InputError(f"--column is {quoted(given)}. Write TABLE.ROLE=HEADING, as in stock.inventory=Free.")
            if _chosen(parts[1], TABLES, given, "table") == table:
                role = _chosen(parts[2], roles, given, "role") if roles else parts[2].lower().replace("-", "_")
                found[role] = list(dict.fromkeys([*found.get(role, ()), parts[3]]))
        return found

    def without_ignored(self, table: Table, name: str) -> Table:
        """Return the table called `name` without the columns that --ignore names together with it."""
        own = [given.partition(".")[2] for given in self.ignore if given.lower().startswith(f"{name}.")]
        return table.without_columns(own, "by --ignore")

    def not_ignored(self, name: str, headings: Collection[str], unused: Collection[str]) -> list[str]:
        """Return those of a table's `unused` headings that --ignore does not name, and record the use of the others."""
        keys = set(map(column_key, self.ignore))
        for heading in (heading for heading in headings if column_key(heading) in keys):
            self.uses_of_ignored.setdefault(column_key(heading), {})[name] = heading not in unused
        return [heading for heading in unused if column_key(heading) not in keys]

    def ignored_by_table(self) -> list[str]:
        """Return `ignore`, with the table before each heading that another table uses, for a run without the first."""
        found = []
        for given in self.ignore:
            uses = self.uses_of_ignored.get(column_key(given), {})
            found += [f"{name}.{given}" for name in uses if not uses[name] and any(uses.values())] or [given]
        return found

    def ignoring_what_was_used(self) -> "Layout":
        """Return the layout that drops each ignored column that no table left unused, since it can mean no other."""
        used = [f"{name}.{key}" for key, uses in self.uses_of_ignored.items() if all(uses.values()) for name in uses]
        return replace(self, ignore=tuple(dict.fromkeys((*self.ignore, *used))), uses_of_ignored={})


def _as_tuple(names: Any) -> tuple[str, ...]:
    is_list = hasattr(names, "__iter__") and not isinstance(names, str)
    return tuple(map(str, names if is_list else () if names is None else [names]))


def _chosen(word: str, choices: Collection[str], given: str, what: str) -> str:
    for choice in (choice for choice in choices if wildcards(choice).fullmatch(column_key(word))):
        return word if "*" in choice else choice
    raise InputError(f"--column is {quoted(given)}, but there is no {what} {word}. Choose from {', '.join(choices)}.")


def as_argument(name: str) -> str:
    """Return a column's name as it is typed after a flag."""
    return name if re.fullmatch(r"[\w.=-]+", name) else f'"{name}"'
