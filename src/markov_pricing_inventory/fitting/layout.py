"""Which column of a sales table holds what: as the user says, or else by the usual names."""

import re
import unicodedata
from dataclasses import dataclass, replace

from ..config.cells import is_missing, is_number
from ..config.columns import Table, table_at
from ..config.sheets import MAX_TITLE_ROWS, Sheet, column_key
from ..errors import InputError
from .dates import is_date

DECIMAL_WAY_OUT = "Say which with --decimal point or --decimal comma."

# For each role, groups of names from the surest to the least sure. Two columns from one group are a question.
_USUAL_NAMES = {
    "price": (
        "price unitprice sellingprice salesprice saleprice retailprice shelfprice priceperunit averageprice avgprice "
        "netprice preis verkaufspreis stuckpreis prix prixunitaire precio prezzo prijs preco pris cena",
        "listprice asp",
    ),
    "quantity": (
        "units unitssold quantity quantitysold qty qtysold salesunits unitsales salesqty salesquantity salesvolume "
        "sold menge absatz stuck stuckzahl anzahl quantite cantidad unidades quantita aantal quantidade antal",
        "demand volume",
        "sales ventes ventas",
    ),
    "time": (
        "date salesdate saledate weekending weekendingdate weekstarting weekstart weekcommencing weekof datetime "
        "timestamp datum fecha",
        "week weekno weeknumber yearweek wk kw woche semaine semana period periode periodo day",
        "month yearmonth monat mois mes time t",
        "quarter",
    ),
    "item": (
        "item itemname itemid itemcode product productname productid productcode sku upc ean article artikel produkt "
        "produit producto retailer store storeid shop outlet location filiale",
    ),
    "year": ("year jahr annee ano anno jaar",),
}
_MEANINGS = {"price": "the price", "quantity": "the units sold", "time": "the date or period", "item": "the item"}
# Only remarks that leave the scale alone: "Units (thousands)" must not pass for units.
_REMARK = re.compile(r"(?i)[\s_]*[(\[]?(?:\bin )?(?:[$£¥€]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|pcs|each))[)\]]?$")
_UNITS_REMARK = re.compile(r"(?i)(?<=\w)\s*[(\[]units[)\]]$|[*:.]+$")


@dataclass(frozen=True)
class Layout:
    """How to read a sales file. What is None is found from the file."""

    price: str | None = None
    quantity: str | None = None
    time: str | None = None
    item: str | None = None
    state: str | None = None
    controls: tuple[str, ...] = ()
    sheet: str | None = None
    dates: str | None = None
    decimal: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.price, self.quantity, self.time, self.item, self.state, *self.controls) if name]

    @property
    def expected_names(self) -> list[str]:
        return [
            *self.columns,
            *(name for groups in _USUAL_NAMES.values() for group in groups for name in group.split()),
        ]


def find_sales_table(sheet: Sheet, layout: Layout) -> Table:
    """The header is the top row with the most known names or, failing those, the last row of words above numbers."""
    known, top = set(map(name_key, layout.expected_names)), sheet.rows[: MAX_TITLE_ROWS + 1]
    data = next((i for i, row in enumerate(top) if i and sum(map(is_number, row.cells)) >= 2), len(top))
    matches = [len(known.intersection(map(name_key, row.cells))) for row in top]
    if max(matches) >= 2:
        return table_at(sheet, matches.index(max(matches)))
    if sum(map(is_number, top[data - 1].cells)) >= 2:
        raise InputError(f"{sheet.place} has no header. Add a first row that names the columns: date, price, units.")
    return table_at(sheet, data - 1 if data < len(top) else 0)


def complete(layout: Layout, table: Table, *, needs_price: bool) -> Layout:
    """The layout with the table's own headings. No time or item means that there is no such column."""

    def heading(name: str | None) -> str | None:
        return None if name is None else str(table.header.cells[table.index(name)])

    found = {role: heading(getattr(layout, role)) for role in (*_MEANINGS, "state")}
    controls = tuple(dict.fromkeys(filter(None, map(heading, layout.controls))))
    taken = [name for name in (*found.values(), *controls) if name]
    if twice := next((name for name in taken if taken.count(name) > 1), None):
        raise InputError(f"{table.sheet.place}: the column {twice} is given two meanings. Name it in one flag only.")
    for role in _MEANINGS:
        found[role] = found[role] or _by_name(table, role, taken)
        taken.append(found[role] or "")
    for role in ("price", "quantity") if needs_price else ("quantity",):
        if not found[role]:
            raise InputError(
                f"{table.sheet.place}, line {table.header.line}: no column has a usual name for {_MEANINGS[role]}. "
                f"Name it with --{role}; the columns are {', '.join(filter(None, table.header.cells[:20]))}."
            )
    return replace(layout, controls=controls, **found)


def year_column(table: Table) -> str | None:
    return next((name for name in table.header.cells if name_key(name) in _USUAL_NAMES["year"][0].split()), None)


def name_key(name: str) -> str:
    plain = _UNITS_REMARK.sub("", _REMARK.sub("", name[:200]))
    return re.sub(r"[\u0300-\u036f.]", "", unicodedata.normalize("NFKD", column_key(plain)))


def _by_name(table: Table, role: str, taken: list[str]) -> str | None:
    free = [name for name in table.header.cells if name and name not in taken]
    groups = [[name for name in free if name_key(name) in group.split()] for group in _USUAL_NAMES[role]]
    if role == "time":  # dates show what they are, whatever their heading
        unknown = [name for name in free if name_key(name) not in _USUAL_NAMES["item"][0].split()]
        groups.insert(1, [name for name in unknown if _holds_dates(table, name, 0.5)])
        groups.append([name for name in unknown if _holds_dates(table, name, 0.02)])  # shared by many items
    names = next(filter(None, groups), [])
    if role == "item" and len(names) > 1 and (finest := _finest(table, names)):
        return finest
    if len(names) > 1:
        table.index(names[0])  # one name twice has its own message
        raise InputError(
            f"{table.sheet.place}, line {table.header.line}: {_MEANINGS[role]} could be in {' or '.join(names)}. "
            f"Say which with --{role}."
        )
    return names[0] if names else None


def _holds_dates(table: Table, name: str, distinct: float) -> bool:
    index = table.header.cells.index(name)
    cells = [row.cells[index] for row in table.rows[:50] if not is_missing(row.cells[index])]
    return len(set(cells)) > distinct * len(cells) and sum(is_date(c) and not is_number(c) for c in cells) > 0.8 * len(
        cells
    )


def _finest(table: Table, names: list[str]) -> str | None:
    """Of several columns such as sku, product and store, one that settles all the others."""
    rows = {row for row in zip(*map(table.texts, names), strict=True) if all(row)}
    return next((name for index, name in enumerate(names) if len({row[index] for row in rows}) == len(rows)), None)
