"""A solution in the terminal: the profit, the policy as in the paper's Table 1, and how to follow it."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from ..dynamics.situation import described, start_of
from ..model.model import Model
from ..phrases import counted
from ..solver.solution import Solution, optimum_of, policy_rows
from ..studies.ranges import OrderRange, order_ranges
from ..studies.simple_rule import SimpleRule
from .formats import ROUNDING_NOISE, Row, cell_text, money, money_word, price_text, share_aside
from .terminal import WIDTH, paragraphs, table, wrapped

Entry = TypeVar("Entry")

_MAX_ROWS, _MAX_RANGES = 60, 8

_PROFIT_NAMES = {
    "total": "expected profit",
    "discounted": "expected discounted profit",
    "average": "average profit per period",
}


class _Cell(NamedTuple):
    """The policy of one period and state: a text such as "(21, 67) at 17", or else its orders by range of stock."""

    text: str
    ranges: tuple[OrderRange, ...] = ()


def fits_no_table(model: Model, rows: Sequence[Row]) -> bool:
    """Return whether the policy with these rows looks at more than a table by stock could show."""
    return not model.stock_tells_all and any(row["form"] not in ("sS", "never") for row in rows)


def solution_text(solution: Solution, rule: SimpleRule | None) -> str:
    """Describe the profit and the policy, and then any simple `rule`."""
    model, rows = solution.model, policy_rows(solution)
    if fits_no_table(model, rows):
        return paragraphs(_headline(solution), _dependence_text(model), _simple_rule_text(solution, rule))
    cells = list(_cells(solution, rows))
    return paragraphs(
        _headline(solution),
        "" if all(cell.ranges for period in cells for cell in period) else _overview(model, cells, "policy.csv"),
        _ranges_text(model, cells),
        "\n".join(map(wrapped, _instructions(model, rows))),
        _simple_rule_text(solution, rule),
    )


def _dependence_text(model: Model) -> str:
    """Say what the policy looks at besides state and stock, and which flags of `recommend` give that."""
    parts = {
        ("when each order is due", "--on-order"): model.lead_time,
        ("the stock's ages", "--ages"): model.kept_ages > 1,
        ("the last price", "--last-price"): model.remembers_price,
    }
    looks_at = " and ".join(words for (words, _), used in parts.items() if used)
    flags = "".join(f" {flag}" for (_, flag), used in parts.items() if used)
    way_out = f"`mpi recommend{flags}` gives its decision in any situation."
    return wrapped(f"This is no (s, S) policy: it depends on {looks_at}. {way_out}")


def _simple_rule_text(solution: Solution, rule: SimpleRule | None) -> str:
    if rule is None:
        return ""
    model, limits, states = solution.model, solution.model.limits, len(solution.model.states)
    cells = [
        _Cell(_priced(model, row | {"form": "never" if row["order_up_to"] is None else "sS"})) for row in rule.rows
    ]
    by_period = [tuple(cells[first : first + states]) for first in range(0, len(cells), states)]
    loss, noise = solution.profit - rule.profit, math.hypot(rule.standard_error or 0, solution.standard_error or 0)
    full = "the approximate policy" if solution.method == "approximate" else "the full policy"
    if noise and abs(loss) <= 2 * noise:
        verdict = f"no loss against {full} can be told from chance"
    else:
        amount = f"{'about ' * bool(noise)}{cell_text(abs(loss))}{share_aside(abs(loss), solution.profit)}"
        verdict = f"it {'gains' if loss < -ROUNDING_NOISE else 'gives up'} {amount} against {full}"
    if solution.method == "approximate" and solution.upper_bound is not None:
        most = solution.upper_bound - rule.profit
        verdict += f". Against the optimum it may give up as much as {cell_text(most)}"
        verdict += share_aside(most, solution.upper_bound)
    earns = "earns " if model.has_prices else "costs "
    earns += profit_text(money(rule.profit, not model.has_prices), rule.standard_error)
    limited = (limits.smallest_order > 1).any() or limits.max_order is not None or limits.capacity is not None
    rounding = "Its orders are rounded up to what the limits allow. " if limited else ""
    return paragraphs(
        f"The best simple rule that a search found orders up to S when {_position(model)} is below s:",
        _overview(model, by_period, "simple_rule.csv, with --simple-rule"),
        wrapped(" ".join([f"{rounding}It {earns}, so {verdict}.", *rule.warnings])),
    )


def _overview(model: Model, cells: Sequence[tuple[_Cell, ...]], home: str) -> str:
    """Tabulate the policy: with a column for each state where that fits, and else with rows for each."""
    legend = "(s, S) at price" if model.has_prices else "(s, S)"
    headings = [f"state {name}" for name in model.states] if len(model.states) > 1 else [legend]
    wide = [
        _when(model, span) | {heading: cell.text for heading, cell in zip(headings, run, strict=True)}
        for span, run in folded(cells)
    ]
    if max(map(len, (overview := table(wide, _MAX_ROWS, home)).splitlines())) <= WIDTH:
        return overview
    runs = _runs_by_state(model, cells)
    long = [{"state": name, **_when(model, span), legend: cell.text} for span, name, cell in runs]
    if model.horizon and len(long) > _MAX_ROWS:  # every state's start says more than the first states' whole
        opening = [row for row in long if row["period"].split("-")[0] == "0"]
        return f"{table(opening, _MAX_ROWS, home)}\nThe later periods are in {home}."
    return table(long, _MAX_ROWS, home)


def _runs_by_state(model: Model, cells: Sequence[tuple[_Cell, ...]]) -> list[tuple[str, str, _Cell]]:
    """List each state's runs of equal periods, as the run's label, the state's name and their policy."""
    return [
        (span, name, cell)
        for state, name in enumerate(model.states)
        for span, cell in folded([period[state] for period in cells])
    ]


def folded(periods: Sequence[Entry]) -> list[tuple[str, Entry]]:
    """Return each run of equal periods once, with a label such as 0-17."""
    runs, first = [], 0
    for value, run in groupby(periods):
        last = first + len(list(run)) - 1
        runs.append((f"{first}-{last}" if last > first else str(first), value))
        first = last + 1
    return runs


def pair_text(row: Row) -> str:
    """Return a row of the policy as "(s, S)" where that tells the whole of it, and else its form."""
    return f"({row['reorder_below']}, {row['order_up_to']})" if row["form"] == "sS" else row["form"] or "-"


def profit_name(model: Model) -> str:
    """Return what the model's objective is called: a profit or, where there are no prices, a cost."""
    return money_word(_PROFIT_NAMES[model.criterion], not model.has_prices)


def profit_text(profit: float, standard_error: float | None) -> str:
    """Return a profit, with its standard error if it was sampled."""
    if standard_error is None:
        return cell_text(profit)
    return f"about {cell_text(profit)} (standard error {standard_error:.2g})"


def setting_text(model: Model) -> str:
    """Say over what horizon, and from what situation, a profit is counted."""
    span = f"over {counted(model.horizon, 'period')}" if model.horizon else "over an infinite horizon"
    state = f"state {model.states[model.start_state]} with " * (len(model.states) > 1)
    if model.start_probabilities:
        chances = zip(model.start_probabilities, model.states, strict=True)
        state = f"a belief of {', '.join(f'{100 * chance:.3g}% {name}' for chance, name in chances if chance)} with "
    return f"{span}, from {state}{described(model, start_of(model))}"


def _headline(solution: Solution) -> str:
    model, bound, costs = solution.model, solution.error_bound, not solution.model.has_prices
    in_lots = solution.lot > 1 and solution.standard_error is None
    method = {"paper": " by the paper's method", "approximate": " of an approximate policy"}.get(solution.method, "")
    profit = "about " * in_lots + profit_text(money(solution.profit, costs), solution.standard_error)
    lines = [wrapped(f"{model.name}: the {profit_name(model)}{method} is {profit} {setting_text(model)}.")]
    if bound is not None:
        lines.append(f"The error bound{' for the model in lots' * in_lots} is {bound:.1e}.")
    if solution.implied_shortage is not None:
        lines.append(wrapped(_target_text(solution)))
    if solution.upper_bound is not None and (solution.implied_shortage != 0 or solution.method == "approximate"):
        beyond = "cost less" if costs else "earn more"
        which = " that meets the target" * bool(solution.implied_shortage)
        lines.append(f"No policy{which} can {beyond} than {cell_text(money(solution.upper_bound, costs))}.")
    return "\n".join(lines)


def _target_text(solution: Solution) -> str:
    """Say how the fill-rate target is met, and what it costs."""
    target, free = f"{100 * (solution.model.limits.fill_rate or 0):.6g}%", optimum_of(solution).without_target
    if not solution.implied_shortage or free is None:
        return f"It meets the fill rate of {target} at no cost."
    loss, costs = free.profit - solution.profit, not solution.model.has_prices
    without = profit_text(money(free.profit, costs), free.standard_error)
    return (
        f"To meet the fill rate of {target}, the policy acts as if it paid {solution.implied_shortage:.3g} more for "
        f"each unit that is not met from stock. The target costs {cell_text(loss)}{share_aside(loss, free.profit)}: "
        f"the {money_word('profit', costs)} without it is {without}."
    )


def _cells(solution: Solution, rows: Sequence[Row]) -> Iterator[tuple[_Cell, ...]]:
    model, states = solution.model, len(solution.model.states)
    for index in range(len(rows) // states):
        period = rows[index * states : (index + 1) * states]
        irregular = [row["form"] in ("general", "always") for row in period]
        ranges = order_ranges(solution, index) if any(irregular) else []
        yield tuple(
            _Cell("see below", tuple(ranges[state])) if irregular[state] else _Cell(_priced(model, row))
            for state, row in enumerate(period)
        )


def _priced(model: Model, row: Row) -> str:
    shown = model.has_prices and row["price"] is not None
    return pair_text(row) + (f" at {price_text(row['price'])}" if shown else "")


def _when(model: Model, span: str) -> dict[str, str]:
    return {"period": span} if model.horizon else {}


def _position(model: Model) -> str:
    return "stock plus everything on order" if model.lead_time else "stock"


def _ranges_text(model: Model, cells: Sequence[tuple[_Cell, ...]]) -> str:
    """Tabulate the orders by range of stock, for the periods and states where no (s, S) rule is best."""
    rows: list[Row] = []
    for span, name, cell in _runs_by_state(model, cells):
        place = ({"state": name} if len(model.states) > 1 else {}) | _when(model, span)
        lines = [_range_cells(model, each) for each in cell.ranges[-_MAX_RANGES:]]
        if hidden := cell.ranges[:-_MAX_RANGES]:
            stocks = _stocks(hidden[-1]._replace(first=hidden[0].first))
            lines.insert(0, dict.fromkeys(lines[0], "") | {"stock": stocks, "order": "varies: see --decisions"})
        rows += [(dict.fromkeys(place, "") if number else place) | line for number, line in enumerate(lines)]
    return table(rows, _MAX_ROWS, "decisions.csv, with --decisions")


def _range_cells(model: Model, each: OrderRange) -> dict[str, str]:
    cells = {"stock": _stocks(each), "order": _order(each)}
    if model.has_prices and not model.prices_after_demand:
        cells["price"] = _span(*map(price_text, each.prices))
    return cells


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
    if model.states_hidden:
        yield (
            "The states are not seen, so this is the policy only where the firm is sure of one. `mpi recommend "
            "--history` gives the decision after any sales, and --plot draws it against the belief."
        )
    if "sS" in forms:
        charge = " and charge the price shown" * any(row["price"] for row in rows)
        rule = f"when {_position(model)} is below s, order up to S{charge}"
        yield f"Each pair is (s, S): {rule}; otherwise order nothing."
    if forms & {"general", "always"}:
        rule = "Where no (s, S) rule is best, order as the range of your stock says, and nothing"
        if model.backlogs and model.limits.max_order is not None:  # the ranges end at the deepest backlog solved
            yield f"{rule} above or between the ranges. `mpi recommend` gives the order at a deeper backlog."
        else:
            yield f"{rule} outside the ranges."
    if forms == {"never"}:
        yield "Never order."
    if model.has_prices and (model.prices.counts > 1).any():
        given = " and shock" * model.prices_after_demand + " and last price" * model.remembers_price
        yield f"`mpi recommend` gives the price at any stock{given}."
