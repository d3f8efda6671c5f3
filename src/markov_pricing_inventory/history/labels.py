"""The names of items and states in a sales table, however they are spelled."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, did_you_mean
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.column import Column, combinations
from ..sheets.grouping import count_distinct, distinct_rows, first_rows, groups_of
from ..sheets.table import GUESSED, Table
from .exports import vendors_column
from .findings import Findings
from .headings import VAGUE_NAMES, WORDS, is_usual, usual_for

MAX_ITEMS = 100_000
JOINT = " / "

_MOST_DESCRIPTIONS = 3  # of one code, on average
_CHARGE = re.compile("|".join(WORDS["charges"]))


class Items(NamedTuple):
    """The items of a table, and each row's position among them."""

    names: list[str]  # in the order in which they first appear
    of_row: Ints


def with_items_filled(table: Table, columns: Sequence[str]) -> Table:
    """Fill in the names of items that stand once, on their first rows, as in a pivot table. Other blanks stay."""
    for count, name in enumerate(columns, start=1):
        blank = table[name].blank
        may_fill = blank.any() and not blank[0] and not is_usual(name, "variant")
        if may_fill and count_distinct(*(table[column].codes[~blank] for column in columns[:count])) == (~blank).sum():
            table.note("Rows without an item belong to the one above.")
            table = table.with_column(name, table[name].filled_down())
    return table


def with_codes_filled(table: Table, columns: Sequence[str], findings: Findings) -> Table:
    """Give a line without its code the one that its description has elsewhere, or else the description itself."""
    for name in usual_for(columns, "code", "product")[:1]:
        spare = [other for other in table.names if other not in columns and not is_usual(other, *VAGUE_NAMES)]
        for other in usual_for(spare, "code", "product", "description"):
            if spare.count(other) == 1 and (table[name].blank & ~table[other].blank).any():
                table = table.with_column(name, _filled_from(table, name, other, findings))
    return table


def _filled_from(table: Table, name: str, other: str, findings: Findings) -> Column:
    """Return the column of codes, with its blanks filled from the `other` column's words."""
    codes, words = table[name], table[other]
    both, is_wanted = ~codes.blank & ~words.blank, codes.blank
    # A receipt's own line, or its payment's, is of a type that never has a code.
    for types in (column.codes for heading, column in table.named if is_usual(heading, "line_type")):
        is_wanted = is_wanted & np.isin(types, types[~codes.blank])
    are_remarks = count_distinct(codes.codes[both], words.codes[both]) > _MOST_DESCRIPTIONS * len(codes.cells)
    if are_remarks or not len(blank := np.flatnonzero(is_wanted)):
        return codes
    meanings = defaultdict(set)
    for word, code in combinations([words.take(both), codes.take(both)])[0]:
        meanings[loose_name(word)].add(code)

    def meant(word: str) -> str:
        found = meanings.get(loose_name(word)) or {"" if _CHARGE.fullmatch(loose_name(word)) else word}
        return next(iter(found)) if len(found) == 1 else ""

    words = words.take(blank)
    filled = Column.of(list(map(meant, words.distinct))).take(words.codes)
    if len(unclear := blank[words.map(lambda word: len(meanings.get(loose_name(word), ())) > 1)]):
        findings.warn_all(
            f"{name} is blank, and {other} fits several items, so these sales count for none: "
            f"{table.some_lines(unclear)}."
        )
    if not filled.blank.all():
        table.note(f"Where {quoted(name)} is blank, {quoted(other)} names the item.")
    source = np.arange(len(table))
    source[blank] = len(table) + np.arange(len(blank))
    return Column.stacked([codes, filled]).take(source)


def unnamed(table: Table, columns: Sequence[str]) -> Bools:
    """Mark the rows that lack their product. One without a variant, or without a store, still has a name."""
    essential = [name for name in columns if not is_usual(name, "variant", "store")] or columns
    return np.all([table[name].blank for name in essential], axis=0) if columns else np.zeros(len(table), bool)


def read_items(table: Table, columns: Sequence[str], sole_name: str) -> Items:
    """Return the items that the columns name together or, without any column, one called `sole_name`."""
    if not columns:
        return Items([sole_name], np.zeros(len(table), np.int64))
    if (blank := unnamed(table, columns)).any():
        raise InputError(f"{table.where(blank.argmax())}: {columns[-1]} is empty. Name the item on every row.")
    if count_distinct(*(table[name].codes for name in columns)) > MAX_ITEMS:
        raise InputError(
            f"{table.place} has more than the limit of {MAX_ITEMS:,} items in {' and '.join(columns)}. "
            "Split it, or name other columns with --item."
        )
    parts, of_row = combinations([table[name] for name in columns])
    names = list(map(joined, parts))
    if len(columns) > 1:  # a store is spelled alike in all its items, unless that would make two of them one
        alike = list(map(joined, zip(*map(in_one_spelling, zip(*parts, strict=True)), strict=True)))
        names = alike if len(set(alike)) == len(names) else names
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"{table.place}: two different items would both be called {twice}. Rename one.")
    composed = [unicodedata.normalize("NFC", name) for name in names]  # some systems store accents apart
    return Items(composed if len(set(composed)) == len(names) else names, of_row)


def aliases_of(items: Items, table: Table, columns: Sequence[str]) -> dict[str, str]:
    """Return items by the other names that a table of stock may use: a code, or a store that the sales can spare."""
    named = dict(table.named)
    stores = [name for name in columns if is_usual(name, "store")]
    own = [name for name in columns if name not in stores]
    products = [[name] for name in usual_for(named, "code", "product") if name not in columns]
    keys = [[*stores, *product] for product in products]
    keys += [[store, *product] for store in usual_for(named, "store") if not stores for product in (own, *products)]
    meanings = defaultdict(set)
    for key in keys if own else ():
        rows = np.flatnonzero(~named[key[-1]].blank)
        rows = rows[distinct_rows(items.of_row[rows], *(named[name].codes[rows] for name in key))[: 2 * MAX_ITEMS]]
        parts = [named[name].take(rows).texts() for name in key]
        for item, *alias in zip(items.of_row[rows].tolist(), *parts, strict=True):
            meanings[joined(alias)].add(items.names[item])
    names = set(items.names)
    return {alias: meant.pop() for alias, meant in meanings.items() if len(meant) == 1 and alias not in names}


def name_parts(items: Items, table: Table, columns: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return each item's cells, if it has several. Its name cannot be split again: a cell may be blank, or Red / L."""
    if len(columns) < 2:
        return {}
    first = first_rows(items.of_row)
    cells = zip(*(table[name].take(first).texts() for name in columns), strict=True)
    return dict(zip(items.names, cells, strict=True))


def joined(parts: Sequence[str]) -> str:
    """Return the name of the item with these cells."""
    return JOINT.join(filter(None, parts))


def with_latest_names(table: Table, columns: Sequence[str], moments: Ints) -> Table:
    """Give all lines of one product its latest name, where the vendor's own number shows that it was renamed."""
    number, names = vendors_column(table, "product_id"), usual_for(columns, "product")
    if not (number and names):
        return table
    name, order = table[names[0]], np.argsort(-moments, kind="stable")
    variants = (table[own].codes for own in usual_for(table.names, "variant"))
    products = groups_of(table[number].codes, np.where(table[number].blank, name.codes, 0), *variants)
    latest = order[first_rows(products[order])][products]
    if (name.codes[latest] == name.codes).all():
        return table
    table.note(f"Lines that agree in {quoted(number)} are of one product, which has its latest name.")
    return table.with_column(names[0], name.take(latest))


def with_spellings_merged(items: Items, moments: Ints | None, table: Table) -> Items:
    """Merge items whose names differ only in case, spacing or a full stop, unless they share one of the moments."""
    spellings = defaultdict(list)
    for index, name in enumerate(items.names):
        spellings[loose_name(name)].append(index)
    if len(spellings) == len(items.names):
        return items
    counts, usual = np.bincount(items.of_row), np.arange(len(items.names))
    for group in spellings.values():
        usual[group] = max(group, key=counts.__getitem__)
    if moments is not None:
        rows = distinct_rows(items.of_row, moments)
        merged = usual[items.of_row[rows]]
        clashing = np.delete(merged, distinct_rows(merged, moments[rows]))
        usual = np.where(np.isin(usual, clashing), np.arange(len(usual)), usual)
    if (usual != np.arange(len(usual))).any():
        table.note("Items whose names differ only in capitals, spacing or a full stop are taken as one.")
    kept, position = np.unique(usual, return_inverse=True)
    return Items([items.names[index] for index in kept], position[items.of_row])


def in_one_spelling(labels: Sequence[str]) -> list[str]:
    """Return each label as it is most often written, whatever its case and spacing. Of equals, as the first is."""
    usual: dict[str, str] = {}
    spelled = {label: usual.setdefault(loose_name(label), str(label)) for label, _ in Counter(labels).most_common()}
    return [spelled[label] for label in labels]


def loose_name(name: str) -> str:
    """Return a name without case, extra spaces or a last full stop, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def item_named(wanted: str, items: Collection[str], place: str) -> str:
    """Return the item with this name, or the only one that is loosely so called, or raise InputError."""
    loosely = [item for item in items if loose_name(item) == loose_name(wanted)]
    if wanted not in items and len(loosely) != 1:
        raise InputError(f"{place} has no item called {wanted}. {did_you_mean(wanted, items)}")
    return wanted if wanted in items else loosely[0]


def no_item_in_common(table: Table, first: str, items: Iterable[str], notes_on_sales: list[str]) -> InputError:
    """Return the refusal of a table that names none of the sales' items. A guess at either encoding may be why."""
    return InputError(
        f"{table.place} names none of the items in the sales; its first is {quoted(first)}. "
        f"{did_you_mean(first, items)}{table.encoding_doubt}"
        + "".join(f" Of the sales: {note}" for note in notes_on_sales[:1] if GUESSED in note)
    )
