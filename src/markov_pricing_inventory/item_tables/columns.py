"""Which column of a table beside the sales holds what: as the user says, or else by headings.yaml and the vendors."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..history.exports import as_plain_table, vendors_list
from ..history.headings import VENDORS, is_usual, load_words, name_key, says_money, wildcards
from ..history.history import Sales
from ..history.layout import Layout, as_argument
from ..history.roles import time_column
from ..sheets.cells import column_key, filled_width, is_number, quoted
from ..sheets.reader import ReadOptions, read_table
from ..sheets.table import Row, Table
from .term_values import split_heading

HEADINGS = load_words(Path(__file__).with_name("headings.yaml"))

Synonyms = Mapping[str, Sequence[str]]  # each role, with its other usual headings


class Roles(NamedTuple):
    """What the columns of one table were found to hold."""

    table: str  # as --column calls it
    headings: list[str]  # as they were written
    positions: dict[str, list[int]]  # by role. Empty for one that the table lacks

    def written(self, role: str) -> list[str]:
        """Return the headings of a role's columns as they were written."""
        return [self.headings[at] for at in self.positions.get(role, ())]

    def flag(self, role: str, heading: str = "HEADING") -> str:
        """Return the flag that gives a column this role."""
        return f"--column {as_argument(f'{self.table}.{role}={heading}')}"


def read_columns(source: Any, place: str, layout: Layout, synonyms: Synonyms) -> tuple[Table, Roles]:
    """Return a path's or a DataFrame's table, with our own name over each column whose role takes only one.

    `place` starts with the table's name, and is what messages call a DataFrame.
    """
    name = place.split()[0]
    several = HEADINGS[name].get("several", {})  # the roles that take any number of columns
    declared = _declared(name, layout, synonyms)
    expected = [*chain(*declared.values()), *layout.item, "item", *synonyms, *chain(*synonyms.values())]
    options = ReadOptions(encoding=layout.encoding, decimal=layout.decimal_mark)
    table = read_table(source, place, expected, options, find_header=lambda top, _: _find_header(top, expected))
    table = as_plain_table(layout.without_ignored(table, name), list(chain(*declared.values())))
    roles = Roles(name, list(map(str, table.header.cells)), {})
    for role, names in declared.items():  # tables of orders may differ from one another
        found = [table.index(heading) for heading in names if name != "orders" or table.has(heading)]
        roles.positions[role] = found if role in several else found[-1:]

    def free() -> dict[int, str]:
        taken, keys = set(chain(*roles.positions.values())), set(map(column_key, layout.item))
        return {at: cell for at, cell in enumerate(roles.headings) if at not in taken and column_key(cell) not in keys}

    # Every role first takes the column of its own name, then one with a usual heading, and last one with a rare one.
    for headings_of in (lambda role: [role], synonyms.__getitem__, _rare_headings):
        for role in (role for role in synonyms if not roles.positions.get(role)):
            roles.positions[role] = found = [at for at, cell in free().items() if _fits(cell, role, *headings_of(role))]
            if len(found) > 1:
                raise InputError(
                    f"{table.where()}: {role} could be in {' or '.join(roles.written(role))}. "
                    f"Say which with {roles.flag(role)}, or rename one."
                )
    ours = {found[0]: role for role, found in roles.positions.items() if found and role not in several}
    for at, role in ours.items():
        if name_key(roles.headings[at]) != name_key(role):
            table.note(f"{quoted(roles.headings[at])} is read as {role}.")
    keys = set(map(column_key, ours.values()))
    table = table.renamed({at: "" for at, cell in enumerate(roles.headings) if column_key(cell) in keys} | ours)
    for role, pattern in several.items():
        keyed = {at: name_key(cell) for at, cell in free().items() if "%" not in cell and not says_money(cell)}
        found = [
            at for at, key in keyed.items() if re.fullmatch(pattern, key) or _fits(key, role, *_rare_headings(role))
        ]
        roles.positions[role] = [*roles.positions.get(role, ()), *found]
    if "dated" in HEADINGS[name]:
        time = time_column(table, layout)
        roles.positions["time"] = [table.index(time)] if time else []
    return table, roles


def _declared(name: str, layout: Layout, synonyms: Synonyms) -> dict[str, list[str]]:
    """Return the headings that --column names, by role. The item and the time get the names that the sales use."""
    roles = {role: role for role in (*layout.item, *synonyms, *HEADINGS[name].get("several", ()))}
    roles |= {word: role for role, others in synonyms.items() for word in ("price", "discount") if word in others}
    if "dated" in HEADINGS[name]:
        roles |= dict.fromkeys(("time", "date", layout.time or "date"), layout.time or "date")
    given = layout.declared(name, list(dict.fromkeys(["item", *roles])))
    products = [column for column in layout.item if not is_usual(column, "store", "variant")]
    items = given.pop("item", [])
    key = layout.item if len(items) == len(layout.item) else products[-1:] or ["item"]
    of_items = {role: [heading] for role, heading in zip(key, items[-1:] if len(key) == 1 else items, strict=False)}
    return of_items | {roles.get(role, role): names for role, names in given.items()}


def _find_header(top: list[Row], expected: Collection[str]) -> int:
    """Return the position of the row with the most known names, among the widest that hold no number."""
    keys, widest = set(map(name_key, expected)), max(filled_width(row.cells) for row in top)

    def merit(row: Row) -> tuple[bool, int, int]:
        known = {name_key(cell) for cell in row.cells if name_key(cell) in keys or is_usual(cell, "code", "product")}
        is_likely = 2 * sum(map(bool, row.cells)) > widest and not any(map(is_number, row.cells))
        return is_likely or len(known) > 1, len(known), sum(map(bool, row.cells))

    return top.index(max(top, key=merit))


@cache
def _rare_headings(role: str) -> list[str]:
    meanings = {f"{table}.{role}" for table in ("stock", "orders", "items")}
    vendors = (heading for vendor in VENDORS for heading, meaning in vendor["headings"].items() if meaning in meanings)
    return [*HEADINGS["rare"].get(role, ()), *vendors]


def _fits(heading: str, role: str, *names: str) -> bool:
    if role in HEADINGS["counts"] and (says_money(heading) or "%" in heading):
        return False
    forms = (heading, split_heading(heading)[0]) if role in HEADINGS["with_units"] else (heading,)
    pattern = wildcards(*(name if "*" in name else name_key(name) for name in names))
    return any(pattern.fullmatch(name_key(form)) for form in forms)


def spare_in_sales(heading: str, sales: Sales) -> str | None:
    """Return the sales' column of this name if it holds figures but has no role, and so could be a control."""
    return next((name for name in sales.histories[0].others if name_key(name) == name_key(heading)), None)


def unused_warnings(table: Table, roles: Roles, sales: Sales, used: Collection[str]) -> list[str]:
    """Return the warning that names each column that has no role, is not `used` otherwise, and is not ignored."""
    taken = {*chain(*roles.positions.values()), *map(table.index, used)}
    rest = {at: roles.headings[at] for at in table.columns if at not in taken and not table.is_row_number(at)}
    unused = [cell or f"column {at + 1}" for at, cell in rest.items()]
    unused = sales.layout.not_ignored(roles.table, roles.headings, unused)
    known = vendors_list(table.renamed(dict(enumerate(roles.headings))), "unused")
    if spare := [heading for heading in unused if heading in known]:
        table.note(f"Not used, as in all such exports: {', '.join(map(quoted, spare))}.")
    if not (unused := [heading for heading in unused if heading not in known]):
        return []
    absent, advice = {name_key(role): role for role, found in roles.positions.items() if not found}, []
    texts = HEADINGS[roles.table].get("advice", {})
    for heading in unused:
        if roles.table == "calendar" and (control := spare_in_sales(heading, sales)):
            advice.append(
                f"The sales have {quoted(control)} too. To plan with it, add --control {as_argument(control)}."
            )
        elif said := [text for pattern, text in texts.items() if re.fullmatch(pattern, name_key(heading))]:
            advice.append(f"{quoted(heading)}: {said[0]}")
        elif close := get_close_matches(name_key(heading), absent, n=1, cutoff=0.8):
            advice.append(f"Did you mean {absent[close[0]]}? Then give {roles.flag(absent[close[0]], heading)}.")
    names = f"{', '.join(map(quoted, unused))} {'is' if len(unused) == 1 else 'are'} not used."
    way_out = f"Give a column its role with {roles.flag('ROLE')}, or pass it over with --ignore HEADING."
    return [" ".join([f"{table.place}: {names}", *advice, way_out])]
