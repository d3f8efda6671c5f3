"""Terms and messages for a reader who has no terminal, and knows no flag or setting by its name."""

import re

from ..item_tables.item_terms import PASSED_THROUGH, SUPPLIER_TERMS, ItemTerms
from ..phrases import counted

# Any other setting is called by its name, with spaces.
_WORDS = {
    "fixed_cost": "cost of ordering",
    "holding": "cost of keeping a unit for a period",
    "shortage": "cost of a unit short",
    "waste": "cost of throwing a unit away",
    "price_change": "cost of a change of price",
    "order_multiple": "case size",
    "min_order": "smallest order",
    "max_order": "largest order",
    "max_price_step": "largest price step",
    "endings": "price endings",
    "min_price": "lowest price",
    "max_price": "highest price",
    "like": "sells like",
    "order_every": "order cycle",
    "next_order": "order date",
    "fill_rate": "fill rate asked",
    "sell_by": "last day of sale",
    "salvage": "worth of a unit left over",
    "min_value": "minimum order value",
    "max_volume": "largest load",
    "free_over": "value for free delivery",
    "age_": "age",
    "due_": "due",
}
_IN_PERIODS = ("lead_time", "shelf_life", "order_every")
_USUAL = ItemTerms(unit_cost=0, fixed_cost=0, holding=0, shortage=0).row()
_SETTING = "|".join(name for name in (*_USUAL, *SUPPLIER_TERMS, *_WORDS) if "_" in name)
_NAMED = re.compile(rf'(that )?(?<![\w"])({_SETTING})(?![\w"]|\.\w)')  # but no quoted heading, and no file's name
_FLAG = r"(?<![\w\"-])--[a-z]"


def in_buyers_words(message: str) -> str:
    """Return a message with its settings in words, and without the advice on flags, which the terminal gave."""
    message = re.sub(rf" \([^()]*{_FLAG}[^()]*\)|; [^.;]*{_FLAG}[^.]*", "", message)
    kept = " ".join(sentence for sentence in re.split(r"(?<=[.?]) ", message) if not re.search(_FLAG, sentence))
    return _NAMED.sub(lambda found: ("that the " if found[1] else "") + _words(found[2]), kept or message)


def terms_in_words(terms: ItemTerms) -> str:
    """Return the terms that differ from the usual, as in "unit cost 5.1, lead time 2 periods"."""
    unsaid = ("supplier", *PASSED_THROUGH)
    given = {name: value for name, value in terms.row().items() if value != _USUAL[name] and name not in unsaid}
    return ", ".join(f"{_words(name)} {_value_text(name, value)}" for name, value in given.items())


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " "))


def _value_text(name: str, value: object) -> str:
    if isinstance(value, float):
        return f"{100 * value:g}%" if name == "fill_rate" else f"{float(f'{value:.4g}') if value < 1 else value:,.12g}"
    return counted(value, "period") if name in _IN_PERIODS and isinstance(value, int) else str(value)
