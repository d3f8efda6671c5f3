"""A solution in the terminal: the profit, the policy as in the paper's Table 1, and how to follow it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from ..dynamics.situation import described, start_of
from ..model.model import Model
from ..phrases import counted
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
    ranged = [entry for entry in _runs_by_state(model, cells) if entry[2].ranges]
    return paragraphs(
        _headline(solution),
        "" if all(cell.ranges for period in cells for cell in period) else _overview(model, cells, "policy.csv"),
        _ranges_text(model, ranged),
        "\n".join(map(wrapped, _instructions(model, rows))),
    )


def fits_a_table(solution: Solution) -> bool:
    """Whether state and stock, or stock plus orders, tell the whole policy's orders."""
    return solution.model.stock_tells_all or all(row["form"] in ("sS", "never") for row in policy_rows(solution))


def beyond_a_table_text(solution: Solution) -> str:
    """For a policy that looks at more than state and stock."""
    model = solution.model
    flags = {
        "when each order is due": "--on-order" * bool(model.lead_time),
        "the stock's ages": "--ages" * (model.kept_ages > 1),
        "the last price": "--last-price" * model.remembers_price,
    }
    looks_at = " and ".join(part for part, flag in flags.items() if flag)
    command = " ".join(filter(None, ["mpi recommend", *flags.values()]))
    return paragraphs(
        _headline(solution),
        wrapped(
            f"This is no (s, S) policy: it depends on {looks_at}. `{command}` gives its decision in any situation."
        ),
    )


def rule_table(model: Model, rows: Sequence[Row], home: str) -> str:
    """Rows of reorder points, each period's states together."""
    cells, states = [_Cell(_priced(row, model.has_prices), ()) for row in rows], len(model.states)
    return _overview(model, [tuple(cells[first : first + states]) for first in range(0, len(cells), states)], home)


def _overview(model: Model, cells: Sequence[tuple[_Cell, ...]], home: str) -> str:
    """A column for each state where that fits, and else rows for each."""
    wide = [_when(model, span) | _by_state(model, [cell.text for cell in run]) for span, run in folded(cells)]
    if max(map(len, (overview := table(wide, _MAX_ROWS, home)).splitlines())) <= WIDTH:
        return overview
    runs = _runs_by_state(model, cells)
    long = [{"state": name, **_when(model, span), _legend(model): cell.text} for span, name, cell in runs]
    if model.horizon and len(long) > _MAX_ROWS:  # every state's start says more than the first states' whole
        opening = [row for row in long if row["period"].split("-")[0] == "0"]
        return f"{table(opening, _MAX_ROWS, home)}\nThe later periods are in {home}."
    return table(long, _MAX_ROWS, home)


def _runs_by_state(model: Model, cells: Sequence[tuple[_Cell, ...]]) -> list[tuple[str, str, _Cell]]:
    return [
        (span, name, cell)
        for state, name in enumerate(model.states)
        for span, cell in folded([period[state] for period in cells])
    ]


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


def profit_text(profit: float, standard_error: float | None) -> str:
    if standard_error is None:
        return cell_text(profit)
    return f"about {cell_text(profit)} (standard error {standard_error:.2g})"


def setting_text(model: Model) -> str:
    """Over what, and from where, a profit is counted."""
    span = f"over {counted(model.horizon, 'period')}" if model.horizon else "over an infinite horizon"
    state = f"state {model.states[model.start_state]} with " * (len(model.states) > 1)
    return f"{span}, from {state}{described(model, start_of(model))}"


def _headline(solution: Solution) -> str:
    model, bound = solution.model, solution.error_bound
    in_lots = solution.lot > 1 and solution.standard_error is None
    method = {"paper": " by the paper's method", "approximate": " of an approximate policy"}.get(solution.method, "")
    profit = "about " * in_lots + profit_text(solution.profit, solution.standard_error)
    lines = [wrapped(f"{model.name}: the {PROFIT_NAMES[model.criterion]}{method} is {profit} {setting_text(model)}.")]
    if bound is not None:
        lines.append(f"The error bound{' for the model in lots' * in_lots} is {bound:.1e}.")
    if solution.upper_bound is not None:
        lines.append(f"No policy can earn more than {cell_text(solution.upper_bound)}.")
    return "\n".join(lines)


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
    price = (
        {"price": _span(*map(price_text, each.prices))} if model.has_prices and not model.prices_after_demand else {}
    )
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
        charge = " and charge the price shown" * any(row["price"] for row in rows)
        position = "stock plus everything on order" if model.lead_time else "stock"
        yield f"Each pair is (s, S): when {position} is below s, order up to S{charge}; otherwise order nothing."
    if forms & {"general", "always"}:
        yield "Where no (s, S) rule is best, order as the range of your stock says, and nothing outside the ranges."
    if forms == {"never"}:
        yield "Never order."
    if model.has_prices and (model.prices.counts > 1).any():
        given = " and shock" * model.prices_after_demand + " and last price" * model.remembers_price
        yield f"`mpi recommend` gives the price at any stock{given}."
