"""The names of items and states in a sales table, however they are spelled."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, did_you_mean
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.column import Column
from ..sheets.table import Table
from .findings import Findings
from .grouping import combined, first_rows
from .headings import is_usual, is_vague_name, usual_for
from .totals import some_lines

MAX_ITEMS = 100_000
JOINT = " / "

_MOST_DESCRIPTIONS = 3  # of one code, on average
_CHARGE = re.compile(
    r"(?:\w+ )?(?:postage|shipping|delivery|freight|carriage|handling|fees?|charges?|surcharge|gratuity|discount|coupon"
    r"|voucher|rounding|deposit|tax|vat|adjustment|versand|versandkosten|porto)|tips?|gift ?card|custom amount|manual"
    r"|(?:shipping|postage) (?:and|&) \w+"
)


@dataclass(frozen=True)
class Items:
    names: list[str]  # in the order in which they first appear
    of_row: Ints
    aliases: dict[str, str] = field(default_factory=dict)


def with_items_filled(table: Table, columns: Sequence[str]) -> Table:
    """Pivot tables name an item once, on its first row. Blanks of any other kind stay."""
    for count, name in enumerate(columns, start=1):
        blank = table[name].blank
        if blank.any() and not blank[0] and not is_usual(name, "variant"):
            named = combined([table[column].codes[~blank] for column in columns[:count]])
            if named.max() + 1 == len(named):
                table.note("Rows without an item belong to the one above.")
                table = table.with_column(name, table[name].filled_down())
    return table


def with_codes_filled(table: Table, columns: Sequence[str], findings: Findings) -> Table:
    """A line without its code takes the one that its description has elsewhere, or else the description itself."""
    for name in usual_for(columns, "code", "product")[:1]:
        spare = [other for other, _ in table.named if other not in columns and not is_vague_name(other)]
        for other in usual_for(spare, "code", "product", "description"):
            if spare.count(other) == 1 and (table[name].blank & ~table[other].blank).any():
                table = _named_by(table, name, other, findings)
    return table


def _named_by(table: Table, name: str, other: str, findings: Findings) -> Table:
    codes, words = table[name], table[other]
    rows = np.flatnonzero(~codes.blank & ~words.blank)
    rows = rows[first_rows(combined([codes.codes[rows], words.codes[rows]]))]
    if len(rows) > _MOST_DESCRIPTIONS * len(codes.cells):
        return table  # remarks, or the lines' own numbers
    meanings = defaultdict(set)
    for word, code in zip(words.take(rows).texts(), codes.take(rows).texts(), strict=True):
        meanings[loose_name(word)].add(code)

    def meant(word: str) -> str:
        found = meanings.get(loose_name(word)) or {"" if _CHARGE.fullmatch(loose_name(word)) else word}
        return next(iter(found)) if len(found) == 1 else ""

    is_wanted = codes.blank
    # A receipt's own line, or its payment's, is of a type that never has a code.
    for kind in (column for heading, column in table.named if is_usual(heading, "kind")):
        is_wanted = is_wanted & np.isin(kind.codes, kind.codes[~codes.blank])
    if not len(blank := np.flatnonzero(is_wanted)):
        return table
    words = words.take(blank)
    filled = Column.of(list(map(meant, words.distinct))).take(words.codes)
    if len(unclear := blank[words.map(lambda word: len(meanings.get(loose_name(word), ())) > 1)]):
        findings.warn_all(
            f"{name} is blank, and {other} fits several items, so these sales count for none: "
            f"{some_lines(table.lines[unclear])}."
        )
    if not filled.blank.all():
        table.note(f"Where {quoted(name)} is blank, {quoted(other)} names the item.")
    source = np.arange(len(table))
    source[blank] = len(table) + np.arange(len(blank))
    return table.with_column(name, Column.stacked([codes, filled]).take(source))


def unnamed(table: Table, columns: Sequence[str]) -> Bools:
    """Rows that lack their product. One without a variant, or without a store, still has a name."""
    essential = [name for name in columns if not is_usual(name, "variant", "store")] or columns
    return np.all([table[name].blank for name in essential], axis=0) if columns else np.zeros(len(table), bool)


def read_items(table: Table, columns: Sequence[str], sole_name: str) -> Items:
    if not columns:
        return Items([sole_name], np.zeros(len(table), np.int64))
    if (blank := unnamed(table, columns)).any():
        raise InputError(f"{table.where(blank.argmax())}: {columns[-1]} is empty. Name the item on every row.")
    keys = combined([table[name].codes for name in columns])
    if keys.max() >= MAX_ITEMS:
        raise InputError(
            f"{table.place} has more than the limit of {MAX_ITEMS:,} items in {' and '.join(columns)}. "
            "Split it, or name other columns with --item."
        )
    first = first_rows(keys)
    parts = [table[name].take(np.sort(first)).texts() for name in columns]
    names = [joined(own) for own in zip(*parts, strict=True)]
    if len(parts) > 1:  # a store is spelled alike in all its items, unless that would make two of them one
        alike = [joined(own) for own in zip(*map(in_one_spelling, parts), strict=True)]
        names = alike if len(set(alike)) == len(names) else names
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"{table.place}: two different items would both be called {twice}. Rename one.")
    # Accents are stored as separate characters on some systems.
    composed = [unicodedata.normalize("NFC", name) for name in names]
    names = composed if len(set(composed)) == len(names) else names
    return Items(names, np.argsort(np.argsort(first))[keys])


def with_aliases(items: Items, table: Table, columns: Sequence[str]) -> Items:
    """Another table may know a product by its code and not its name, or name a store that the sales' key can spare."""
    named = dict(table.named)
    stores = [name for name in columns if is_usual(name, "store")]
    own = [name for name in columns if name not in stores]
    products = [[name] for name in usual_for(named, "code", "product") if name not in columns]
    keys = [[*stores, *product] for product in products]
    keys += [[store, *product] for store in usual_for(named, "store") if not stores for product in (own, *products)]
    meanings = defaultdict(set)
    for key in keys if own else ():
        rows = np.flatnonzero(~named[key[-1]].blank)
        rows = rows[first_rows(combined([items.of_row[rows], *(named[name].codes[rows] for name in key)]))]
        rows = rows[: 2 * MAX_ITEMS]
        parts = [named[name].take(rows).texts() for name in key]
        for item, *alias in zip(items.of_row[rows].tolist(), *parts, strict=True):
            meanings[joined(alias)].add(items.names[item])
    for name in items.names:
        meanings.pop(name, None)
    return replace(items, aliases={alias: meant.pop() for alias, meant in meanings.items() if len(meant) == 1})


def name_parts(items: Items, table: Table, columns: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each item's cell in each of several columns. Its name cannot be split again: a cell may be blank, or Red / L."""
    if len(columns) < 2:
        return {}
    first = first_rows(items.of_row)
    cells = zip(*(table[name].take(first).texts() for name in columns), strict=True)
    return dict(zip(items.names, cells, strict=True))


def joined(parts: Sequence[str]) -> str:
    return JOINT.join(filter(None, parts))


def with_spellings_merged(items: Items, moments: Ints | None, table: Table) -> Items:
    """Names that differ only in case, spacing or a full stop are one item, unless they share one of the moments."""
    spellings = defaultdict(list)
    for index, name in enumerate(items.names):
        spellings[loose_name(name)].append(index)
    if len(spellings) == len(items.names):
        return items
    counts = np.bincount(items.of_row)
    rows_of = np.split(np.argsort(items.of_row, kind="stable"), np.cumsum(counts)[:-1])
    usual = np.arange(len(counts))
    for group in (group for group in spellings.values() if len(group) > 1):
        own = [] if moments is None else [set(moments[rows_of[index]].tolist()) for index in group]
        if sum(map(len, own)) == len(set().union(*own)):
            usual[group] = max(group, key=counts.__getitem__)
            table.note("Items whose names differ only in capitals, spacing or a full stop are taken as one.")
    kept, position = np.unique(usual, return_inverse=True)
    return Items([items.names[index] for index in kept], position[items.of_row])


def in_one_spelling(labels: list[str]) -> list[str]:
    """Each label as it is most often written, whatever its case and spacing. Of equals, as the first is."""
    usual: dict[str, str] = {}
    spelled = {label: usual.setdefault(loose_name(label), str(label)) for label, _ in Counter(labels).most_common()}
    return [spelled[label] for label in labels]


def loose_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def item_named(wanted: str, items: Collection[str], place: str) -> str:
    loosely = [item for item in items if loose_name(item) == loose_name(wanted)]
    if wanted not in items and len(loosely) != 1:
        raise InputError(f"{place} has no item called {wanted}. {did_you_mean(wanted, items)}")
    return wanted if wanted in items else loosely[0]
