"""A solution in the terminal: the profit, the policy as in the paper's Table 1, and how to follow it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from ..model.model import Model
from ..solver.solution import Solution, policy_rows
from ..studies.ranges import OrderRange, order_ranges
from .formats import Row, cell_text, price_text
from .terminal import WIDTH, paragraphs, table, wrapped

Entry = TypeVar("Entry")

_MAX_ROWS, _MAX_RANGES = 60, 8
_RANGES = "see below"

PROFIT_NAMES = {
    "total": "expected profit",
    "discounted": "expected discounted profit",
    "average": "average profit per period",
}


class _Cell(NamedTuple):
    text: str
    ranges: tuple[OrderRange, ...]


def solution_text(solution: Solution) -> str:
    model, rows = solution.model, policy_rows(solution)
    cells = list(_cells(solution, rows))
    runs = folded(cells)
    wide = [_when(model, span) | _by_state(model, [cell.text for cell in run]) for span, run in runs]
    by_state = [
        (span, name, cell)
        for state, name in enumerate(model.states)
        for span, cell in folded([period[state] for period in cells])
    ]
    overview = table(wide, _MAX_ROWS, "policy.csv")
    if max(map(len, overview.splitlines())) > WIDTH:
        long = [{"state": name, **_when(model, span), _legend(model): cell.text} for span, name, cell in by_state]
        overview = table(long, _MAX_ROWS, "policy.csv")
        if model.horizon and len(long) > _MAX_ROWS:  # every state's start says more than the first states' whole
            opening = [row for row in long if row["period"].split("-")[0] == "0"]
            overview = f"{table(opening, _MAX_ROWS, 'policy.csv')}\nThe later periods are in policy.csv."
    return paragraphs(
        _headline(solution),
        "" if all(cell.ranges for _, _, cell in by_state) else overview,
        _ranges_text(model, [entry for entry in by_state if entry[2].ranges]),
        "\n".join(map(wrapped, _instructions(model, rows))),
    )


def folded(periods: Sequence[Entry]) -> list[tuple[str, Entry]]:
    """Runs of equal periods, each with a label such as 0-17."""
    runs, first = [], 0
    for value, run in groupby(periods):
        last = first + len(list(run)) - 1
        runs.append((f"{first}-{last}" if last > first else str(first), value))
        first = last + 1
    return runs


def pair_text(row: Row) -> str:
    """A row of the policy as (s, S), where that tells the whole of it."""
    return f"({row['reorder_below']}, {row['order_up_to']})" if row["form"] == "sS" else row["form"] or "-"


def setting_text(model: Model) -> str:
    """Over what, and from where, a profit is counted."""
    span = f"over {model.horizon} period{'s' * (model.horizon > 1)}" if model.horizon else "over an infinite horizon"
    state = f"state {model.states[model.start_state]} with " * (len(model.states) > 1)
    return f"{span}, from {state}a stock of {model.start_inventory}"


def _headline(solution: Solution) -> str:
    model, bound = solution.model, solution.error_bound
    about = "about " * (solution.lot > 1)
    method = " by the paper's method" * (solution.method == "paper")
    text = f"{model.name}: the {PROFIT_NAMES[model.criterion]}{method} is {about}{cell_text(solution.profit)}"
    scope = " for the model in lots" * (solution.lot > 1)
    error = "" if bound is None else f"\nThe error bound{scope} is {bound:.1e}."
    return wrapped(f"{text} {setting_text(model)}.") + error


def _cells(solution: Solution, rows: Sequence[Row]) -> Iterator[tuple[_Cell, ...]]:
    states, has_prices = len(solution.model.states), solution.model.has_prices
    for index in range(len(rows) // states):
        period = rows[index * states : (index + 1) * states]
        irregular = [row["form"] in ("general", "always") for row in period]
        ranges = order_ranges(solution, index) if any(irregular) else []
        yield tuple(
            _Cell(_RANGES, tuple(ranges[state])) if irregular[state] else _Cell(_priced(row, has_prices), ())
            for state, row in enumerate(period)
        )


def _priced(row: Row, has_prices: bool) -> str:
    shown = has_prices and row["price"] is not None
    return pair_text(row) + (f" at {price_text(row['price'])}" if shown else "")


def _when(model: Model, span: str) -> dict[str, str]:
    return {"period": span} if model.horizon else {}


def _legend(model: Model) -> str:
    return "(s, S)" + " at price" * model.has_prices


def _by_state(model: Model, texts: Sequence[str]) -> dict[str, str]:
    headings = [f"state {name}" for name in model.states] if len(texts) > 1 else [_legend(model)]
    return dict(zip(headings, texts, strict=True))


def _ranges_text(model: Model, entries: Sequence[tuple[str, str, _Cell]]) -> str:
    rows: list[Row] = []
    for span, name, cell in entries:
        place = ({"state": name} if len(model.states) > 1 else {}) | _when(model, span)
        lines = [_range_cells(model, each) for each in cell.ranges[-_MAX_RANGES:]]
        if hidden := cell.ranges[:-_MAX_RANGES]:
            stocks = _stocks(hidden[-1]._replace(first=hidden[0].first))
            lines.insert(0, dict.fromkeys(lines[0], "") | {"stock": stocks, "order": "varies: see --decisions"})
        rows += [(dict.fromkeys(place, "") if number else place) | line for number, line in enumerate(lines)]
    return table(rows, _MAX_ROWS, "decisions.csv, with --decisions")


def _range_cells(model: Model, each: OrderRange) -> dict[str, str]:
    price = {"price": _span(*map(price_text, each.prices))} if model.has_prices else {}
    return {"stock": _stocks(each), "order": _order(each)} | price


def _stocks(each: OrderRange) -> str:
    if each.first is None:
        return "any" if each.last is None else f"{each.last} or less"
    return f"{each.first} or more" if each.last is None else _span(each.first, each.last)


def _order(each: OrderRange) -> str:
    if each.levels is None:
        return str(each.size)
    return f"up to {_span(*each.levels)}" + f", in multiples of {each.multiple}" * (each.levels[0] < each.levels[1])


def _span(first: object, last: object) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _instructions(model: Model, rows: Sequence[Row]) -> Iterator[str]:
    forms = {row["form"] for row in rows}
    if "sS" in forms:
        charge = " and charge the price shown" * model.has_prices
        yield f"Each pair is (s, S): when stock is below s, order up to S{charge}; otherwise order nothing."
    if forms & {"general", "always"}:
        yield "Where no (s, S) rule is best, order as the range of your stock says, and nothing outside the ranges."
    if forms == {"never"}:
        yield "Never order."
    if model.has_prices and (model.prices.counts > 1).any():
        yield "`mpi recommend` gives the price at any stock."
