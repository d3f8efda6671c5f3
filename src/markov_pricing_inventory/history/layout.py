"""How to read a sales file: the flags that every command with one takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from ..errors import InputError, did_you_mean
from ..sheets.column import Column
from ..sheets.files import check_encoding
from ..sheets.table import Table

KEYWORDS = (
    *("price", "quantity", "time", "item", "state", "control", "sheet", "dates", "decimal"),
    *("period", "revenue", "discount", "in_stock", "missing", "encoding"),
)

# The fields of Layout that each name one column.
COLUMN_ROLES = ("price", "quantity", "time", "state", "revenue", "discount", "in_stock")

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

    def __post_init__(self) -> None:
        def put(role: str, value: Any) -> None:
            object.__setattr__(self, role, value)

        for role in ("item", "controls"):
            names = getattr(self, role)
            is_list = hasattr(names, "__iter__") and not isinstance(names, str)
            put(role, tuple(map(str, names if is_list else () if names is None else [names])))
        for role in ("quantity", "time", "state", "sheet", "encoding", "revenue", "discount", *_CHOICES):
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
        return cls(controls=keywords.pop("control", ()), **keywords)

    def remembered(self) -> dict[str, Any]:
        """Return what a config's `history` section keeps, to read later exports alike. The fit adds the controls."""
        kept = {name: getattr(self, name) for name in KEYWORDS if name != "control"}
        kept["item"] = self.item[0] if len(self.item) == 1 else list(self.item) or None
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


def as_argument(name: str) -> str:
    """Return a column's name as it is typed after a flag."""
    return name if name.replace("_", "").replace("-", "").isalnum() else f'"{name}"'
