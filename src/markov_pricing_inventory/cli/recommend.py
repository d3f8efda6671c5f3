"""`mpi recommend`."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..report.formats import cell_text, plain
from ..report.terminal import table
from .columns import column_options, tell_how_read
from .options import FILE, config_argument, jobs_option, json_option, load_model, memory_option, set_option, show

if TYPE_CHECKING:
    from ..fitting.layout import Layout
    from ..fitting.outlook import Outlook
    from ..model.model import Model
    from ..solver.solution import Decision, Solution


@click.command("recommend", short_help="Today's order and price, at any stock.")
@config_argument
@click.option(
    "--inventory",
    type=int,
    required=True,
    metavar="X",
    help="Stock on hand less backlog, not counting orders on their way.",
)
@click.option("--period", type=int, default=0, show_default=True, metavar="N", help="Today's period, counted from 0.")
@click.option("--state", metavar="NAME", help="Today's demand state.  [default: the config's start state]")
@click.option("--history", type=FILE, metavar="FILE", help="Sales up to the last period, to infer the state from.")
@column_options
@set_option
@jobs_option
@memory_option
@json_option
def command(
    config: Path,
    inventory: int,
    period: int,
    state: str | None,
    history: Path | None,
    layout: "Layout",
    only: str | None,
    overrides: Sequence[str],
    jobs: int | None,
    max_memory: str,
    as_json: bool,
) -> None:
    """Say how much to order and what to charge today.

    With --history, the decision is the best on average over the chances of each state. The column flags say how to
    read that file; a config written by `mpi fit` remembers them.

    \b
    Example:
      mpi recommend shop.yaml --inventory 12 --period 3 --state high
      mpi recommend shop.yaml --inventory 12 --history sales.csv
    """
    if history is not None and state is not None:
        raise InputError("--state gives the state and --history infers it. Use one of the two.")
    if history is None and (only is not None or any(vars(layout).values())):
        raise InputError("The column flags and --only say how to read a history. Add --history FILE, or drop them.")
    model = load_model(config, overrides)
    state = model.states[model.start_state if state is None else model.state_index(state)]
    ahead = None
    if history is not None:
        from ..fitting.outlook import outlook

        ahead = outlook(model, history, layout, only=only, period=min(max(period, 0), model.horizon or 0))
        tell_how_read(history, ahead.notes)

    from ..solver.solve import solve

    solution = solve(model, jobs=jobs, max_memory=max_memory)
    if ahead is None:
        decision, extras = solution.decide(period=period, state=state, inventory=inventory), {}
    else:
        decision = solution.decide_under(period=period, probabilities=ahead.probabilities.tolist(), inventory=inventory)
        extras = {"state_probabilities": dict(zip(model.states, ahead.probabilities, strict=True))}
    warnings = list(dict.fromkeys([*solution.warnings, *decision.warnings, *(ahead.warnings if ahead else ())]))

    def text() -> str:
        when = f"In period {period}" if model.horizon else "Today"
        if ahead is None:
            setting = f"{when}, in the state {state}" if len(model.states) > 1 else when
            return _advice(model, decision, f"{setting}, with a stock of {inventory}:")
        chances = _chances(model, solution, ahead, period, inventory)
        return f"{chances}\n\n{_advice(model, decision, f'Best on average, with a stock of {inventory}:')}"

    show(plain(decision) | extras | {"warnings": warnings}, text, warnings, as_json)


def _chances(model: "Model", solution: "Solution", ahead: "Outlook", period: int, inventory: int) -> str:
    rows = []
    for name, chance in zip(model.states, ahead.probabilities, strict=True):
        known = solution.decide(period=period, state=name, inventory=inventory)
        price = {"price if known": _money(known.price)} if model.prices.values.any() else {}
        rows.append({"state": name, "chance": f"{chance:.1%}", "order if known": known.order, **price})
    history = ahead.history
    heading = f"The coming period's state, from {len(history)} recorded up to {history.times[-1]}:"
    return f"{cell_text(heading)}\n\n{table(rows)}"


def _advice(model: "Model", decision: "Decision", heading: str) -> str:
    lines = [f"Order {decision.order}, up to {decision.order_up_to}." if decision.order else "Do not order."]
    if model.prices.values.any() and decision.order and decision.price_if_undelivered is not None:
        lines += [f"Charge {_money(decision.price)} if it arrives, and {_money(decision.price_if_undelivered)} if not."]
    elif model.prices.values.any():
        lines += [f"Charge {_money(decision.price)}."]
    worth = {
        "total": f"The expected profit from now on is {decision.value:.2f}.",
        "discounted": f"The expected discounted profit from now on is {decision.value:.2f}.",
        "average": f"Against the config's start, this position is worth {decision.value:+.2f}.",
    }
    return "\n".join([cell_text(heading), textwrap.indent("\n".join(lines), "  "), worth[model.criterion]])


def _money(price: float | None) -> str:
    """Two decimals, and any more that the price has: it is to be charged as it stands."""
    return "-" if price is None else f"{price:.2f}" if round(price, 2) == price else f"{price:.12g}"
