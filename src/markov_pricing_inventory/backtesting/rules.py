"""The rules of thumb that a backtest sets beside the plan: periods of cover, last year's sales, and reorder points."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.policy import Policy
from ..dynamics.position_rule import PositionRule
from ..dynamics.situation import Situations
from ..errors import InputError
from ..history.history import History
from ..history.periods import Calendar
from ..item_tables.reorder_table import ReorderPoints, read_reorder_table
from ..model.model import Model
from ..planning.read import Inputs
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import quoted

RECENT_PERIODS = 8  # over which a cover rule takes its mean
# Where the best cover is looked for: by halves, and then in steps of a tenth up to over a year of days.
COVERS = (*np.arange(0.5, 16, 0.5).tolist(), *(16 * 1.1 ** np.arange(35)).round().tolist())


class KnownToRules(NamedTuple):
    """What a rule knows of an item in each replayed period, besides its stock."""

    history: History  # of which it may read only earlier periods
    periods: Ints
    prices: Floats
    recent_mean: Floats
    awaited: Ints  # open orders that are due after the lead time


class RuleOfThumb(Policy):
    """An (s, S) rule on the inventory position, with an S for each period. It charges the recorded prices.

    Its orders are rounded up to the supplier's terms.
    """

    def __init__(self, model: Model, known: KnownToRules, reorder_below: float, order_up_to: Floats) -> None:
        self.model, self.known, self.reorder_below, self.order_up_to = model, known, reorder_below, order_up_to

    @classmethod
    def covering(cls, model: Model, known: KnownToRules, covers: Floats) -> "RuleOfThumb":
        """Return the rule that orders up to so many times the recent mean, with a cover for each row of situations."""
        return cls(model, known, np.inf, np.outer(known.recent_mean, covers))

    def orders(self, period: int, situations: Situations) -> Ints:
        rule = PositionRule(self.reorder_below, self.order_up_to[period])
        return rule.orders(self.model.limits, period, situations.state, situations.position, self.known.awaited[period])

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        return np.full(situations.rows, self.known.prices[period])


@dataclass(frozen=True)
class UserRule:
    """One of the user's rules, for all items: a cover, last year's sales, or a table of reorder points."""

    name: str
    cover: float | None = None
    points: dict[str, ReorderPoints] | None = None
    last_year: Ints | None = None  # the periods whose sales it orders up to, counted from the present one

    def policy(self, item: str, model: Model, known: KnownToRules) -> Policy:
        """Return the rule as one item's policy."""
        if self.last_year is not None:  # the recent mean stands in for a period with no record
            history, wanted = known.history, known.periods[:, None] + self.last_year
            records = np.minimum(np.searchsorted(history.periods, wanted), len(history) - 1)
            sold = np.where(history.periods[records] == wanted, history.units[records], known.recent_mean[:, None])
            return RuleOfThumb(model, known, np.inf, sold.sum(axis=1))
        if self.points is None:
            return RuleOfThumb.covering(model, known, np.array([self.cover]))
        if item not in self.points:
            raise InputError(f"{self.name} has no row for {item}. Add one, with blank cells if it is never ordered.")
        points = self.points[item]
        return RuleOfThumb(model, known, points.reorder_below, np.full(len(known.prices), points.order_up_to))


def read_rules(given: Any, inputs: Inputs) -> list[UserRule]:
    """Read rules from `cover:W`, `last-year:N`, a path or a DataFrame, or from a list of those."""
    rules: dict[str, UserRule] = {}
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    for source in given:
        if isinstance(source, str) and re.match(r"(?i)cover\W|cover$", source) and not Path(source).is_file():
            rule = _cover_rule(source)
        elif isinstance(source, str) and re.match(r"(?i)last[-_ ]year(\W|$)", source) and not Path(source).is_file():
            rule = _last_year_rule(source, inputs.sales.calendar)
        else:
            points, table = read_reorder_table(source, inputs.sales)
            inputs.record(table)
            name = str(source) if isinstance(source, str | PathLike) else f"table {len(rules) + 1}"
            rule = UserRule(name, points=points)
        rules[rule.name] = rule
    return list(rules.values())


def _last_year_rule(text: str, calendar: Calendar) -> UserRule:
    if calendar.per_year is None:
        raise InputError(f"--rule is {quoted(text)}, but the sales do not show how long a year is. Give them dates.")
    # Whole weeks, so that a day is compared with the same weekday.
    year = 52 * (7 - len(calendar.closed_weekdays)) if calendar.length.startswith("a day") else round(calendar.per_year)
    if calendar.coming <= year:
        raise InputError(f"--rule is {quoted(text)}, but the sales cover no more than a year. Use such as cover:4.")
    found = re.fullmatch(r"(?i)last.year ?[:= ] ?(\d{1,4})", text.strip())
    if found is None or not 0 < int(found[1]) <= year:
        raise InputError(f"--rule is {quoted(text)}. Give the periods to cover, from 1 to {year}, as last-year:4.")
    return UserRule(f"last-year:{int(found[1])}", last_year=np.arange(int(found[1])) - year)


def _cover_rule(text: str) -> UserRule:
    found = re.fullmatch(r"(?i)cover ?[:= ] ?(\d{1,4}(?:[.,]\d{1,2})?)", text.strip())
    if found is None:
        raise InputError(f"--rule is {quoted(text)}. Give periods of cover, as cover:4, or a file of reorder points.")
    cover = float(found[1].replace(",", "."))
    return UserRule(f"cover:{cover:g}", cover)
