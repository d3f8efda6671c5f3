"""Comparisons, sweeps and batches in the terminal."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from ..phrases import counted, first_few
from .formats import Row, cell_text, in_money, money, percent_text, price_text, share_aside
from .policy import pair_text
from .terminal import MOST_ROWS, WIDTH, first_lines, paragraphs, table, tally, wrapped

_SEARCHES = {
    "exhaustive": "Every combination of one price a state was tried.",
    "local": "One price a state was searched locally, so a better combination may exist.",
}

_SOLVER_ERROR = 1e-9  # of a profit: what two solves of one model can differ by


def compare_text(rows: Sequence[Row], costs: bool) -> str:
    """Tabulate dynamic against fixed pricing, and then any breakdown by strategy. With `costs`, profits are costs."""
    return paragraphs(
        table([in_money({"model": row["name"], **gain_cells(row)}, costs) for row in rows]),
        "The gain is that of dynamic pricing over the best fixed price, with ordering optimised for each.",
        *(_breakdown_text(row, costs) for row in rows if row.get("state_price_search")),
    )


def gain_cells(row: Row) -> dict[str, object]:
    """Return the printed cells that set a row's profit beside that of the best fixed price."""
    return {
        **_profit_cells(row),
        "fixed price": price_text(row["fixed_price"]),
        "its profit": row["fixed_profit"],
        "gain": percent_text(row["gain_percent"]),
    }


def _profit_cells(row: Row) -> dict[str, object]:
    return {"profit": row["profit"]} | ({"standard error": row["standard_error"]} if "standard_error" in row else {})


def profits_by_strategy(row: Row) -> dict[str, float | None]:
    """Return the profit of each pricing strategy that the row has, the optimum's first."""
    names = {
        "profit": "dynamic pricing",
        "state_price_profit": "one price a state",
        "fixed_profit": "one fixed price",
        "state_blind_profit": "ignoring the states",
    }
    return {name: row[key] for key, name in names.items() if key in row}


def _breakdown_text(row: Row, costs: bool) -> str:
    best, lines = row["profit"], []
    for name, profit in profits_by_strategy(row).items():
        loss = None if profit is None else best - profit
        if loss and abs(loss) < _SOLVER_ERROR * max(abs(best), 1):
            loss = 0.0
        share = percent_text(100 * loss / abs(best) if best and loss is not None else None)
        lines.append(in_money({"plan": name, "profit": profit, "gives up": loss, "as a share": share}, costs))
    prices = ", ".join(f"{price_text(price)} in {state}" for state, price in (row["state_prices"] or {}).items())
    before, after = row.get("before_demand_profit"), row.get("after_demand_profit")
    waiting = ""
    if before is not None and after is not None and not costs:
        waiting = (
            f"Setting the price after demand is seen earns {cell_text(after)}, against {cell_text(before)} before it: "
            f"waiting is worth {cell_text(after - before)}{share_aside(after - before, before)}."
        )
    return paragraphs(
        cell_text(f"What each freedom is worth in {row['name']}:"),
        table(lines),
        wrapped(_SEARCHES[row["state_price_search"]] + f" The best found: {prices}." * bool(prices)),
        wrapped(_seeing_text(row, costs)),
        wrapped(waiting),
    )


def _seeing_text(row: Row, costs: bool) -> str:
    if (unseen := row.get("unseen_profit")) is None or len(row["state_prices"] or ()) == 1:
        return ""
    result = f"{'costs' if costs else 'earns'} about {cell_text(money(unseen, costs))}"
    worth = row["profit"] - unseen
    return (
        f"The best policy that has to infer the state from its sales {result}: seeing the state is worth "
        f"{cell_text(round(worth, 9))}{share_aside(worth, row['profit'])}."
    )


def sweep_lines(points: Sequence[Sequence[Row]], columns: Sequence[str], with_policy: bool = True) -> list[Row]:
    """Return a sweep as it is printed, with a line for each point. A point has a row for each of its states."""
    states = list(dict.fromkeys(row["state"] for point in points for row in point)) if with_policy else []
    compared = any(point[0]["fixed_price"] for point in points)

    def line(point: Sequence[Row]) -> Row:
        pairs, first = {row["state"]: pair_text(row) for row in point}, point[0]
        policy = {f"state {state}" if len(states) > 1 else "policy": pairs.get(state) for state in states}
        target = {"implied shortage": first["implied_shortage"]} if "implied_shortage" in first else {}
        profits = gain_cells(first) if compared else _profit_cells(first)
        return {column: level_text(first[column]) for column in columns} | policy | profits | target

    return list(map(line, points))


def sweep_text(points: Sequence[Sequence[Row]], columns: Sequence[str], costs: bool) -> str:
    """Tabulate a sweep, and list its failures."""

    def tabulated(with_policy: bool) -> str:
        lines = sweep_lines(points, columns, with_policy)
        return table([in_money(line, costs) for line in lines], MOST_ROWS, "sweep.csv")

    overview, legend = tabulated(True), "Each pair is (s, S) in period 0."
    if any(row["form"] == "general" for point in points for row in point):
        legend += " A general policy has no such pair; `mpi solve` says more of it."
    if max(map(len, overview.splitlines())) > WIDTH:
        overview, legend = tabulated(False), "Each state's policy is in sweep.csv."
    failures = [(point_text(point[0], columns), point[0]["error"]) for point in points if point[0]["error"]]
    return paragraphs(overview, wrapped(legend), failures_text(failures))


def point_text(row: Row, columns: Sequence[str]) -> str:
    """Name a combination of levels, as in "K = 50, c = 3"."""
    return ", ".join(f"{column} = {level_text(row[column])}" for column in columns)


def level_text(level: Any) -> str:
    """Return a factor's level: its name, or its number in full."""
    return level if isinstance(level, str) else f"{level:.12g}"


def batch_text(rows: Sequence[Row], reused: int, costs: bool) -> str:
    """Tabulate a batch, list its failures, and say how many configs were `reused` from an earlier run."""
    approximate = any(row["method"] == "approximate" for row in rows)
    columns = ("name", "status", "profit", *("method", "standard_error") * approximate)
    lines = [in_money({key.replace("_", " "): row[key] for key in columns}, costs) for row in rows]
    return paragraphs(
        table(lines, MOST_ROWS, "summary.csv"),
        failures_text([(row["name"], row["error"]) for row in rows if row["error"]]),
        f"{counted(len(rows), 'config')}: {tally(row['status'] for row in rows)}.{skipped_text(reused)}",
    )


def failures_text(failures: Sequence[tuple[str, str]]) -> str:
    """List the failures, and neighbours with one cause together."""
    groups = groupby(failures, key=lambda failure: failure[1])
    lines = [f"{first_few([name for name, _ in group], 1)} failed: {error}" for error, group in groups]
    return first_lines(lines, "the column error")


def skipped_text(reused: int) -> str:
    """Return a further sentence, if any results were `reused` from an earlier run."""
    return f" Skipped {reused} that an earlier run solved, unchanged since." if reused else ""
