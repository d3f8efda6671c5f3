"""`mpi recommend`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..report.formats import plain
from .columns import column_options, tell_how_read
from .options import FILE, config_argument, load_model, solver_options
from .output import json_option, show

if TYPE_CHECKING:
    from ..fitting.layout import Layout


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
@solver_options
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
    max_memory: int,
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

    from ..report.advice import advice_text, hedged_advice_text
    from ..solver.solve import solve

    solution = solve(model, jobs=jobs, max_memory=max_memory)
    if ahead is None:
        decision, extras = solution.decide(period=period, state=state, inventory=inventory), {}
    else:
        decision = solution.decide_under(period=period, probabilities=ahead.probabilities.tolist(), inventory=inventory)
        extras = {"state_probabilities": dict(zip(model.states, ahead.probabilities, strict=True))}
    warnings = list(dict.fromkeys([*decision.warnings, *(ahead.warnings if ahead else ())]))

    def text() -> str:
        if ahead is None:
            return advice_text(model, decision, period, state, inventory)
        return hedged_advice_text(solution, decision, period, ahead, inventory)

    show(plain(decision) | extras | {"warnings": warnings}, text, warnings, as_json)
