"""`mpi recommend`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .columns import column_options, today_option
from .options import FILE, config_argument, load_model, method_option, solver_options
from .output import json_option, show, tell_how_read

if TYPE_CHECKING:
    from ..history.layout import Layout


def _quantities(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    try:
        return [int(entry) for entry in text.split(",")] if text.strip() else []
    except ValueError:
        raise click.BadParameter(f'it is "{text}"; give whole numbers between commas, such as 0,24.') from None


@click.command("recommend", short_help="Today's order and price, at any stock.")
@config_argument
@click.option(
    "--inventory",
    type=int,
    required=True,
    metavar="X",
    help="Stock on hand less backlog, not counting orders on their way.",
)
@click.option(
    "--on-order",
    callback=_quantities,
    metavar="LIST",
    help="Units due, at the latest, in this period, the next, and so on: 0,24.",
)
@click.option(
    "--ages", callback=_quantities, metavar="LIST", help="Stock that arrived 1, 2, ... periods ago.  [default: all 1]"
)
@click.option("--last-price", type=float, metavar="P", help="Last period's price.  [default: none, so any is free]")
@click.option("--shock", type=int, metavar="E", help="This period's noise, where the price is set after seeing it.")
@today_option
@click.option("--state", metavar="NAME", help="Today's demand state.  [default: the config's start state]")
@click.option("--history", type=FILE, metavar="FILE", help="Sales up to the last period, for the state or the level.")
@column_options
@method_option
@solver_options
@json_option
def command(
    config: Path,
    period: int,
    state: str | None,
    history: Path | None,
    layout: "Layout",
    only: str | None,
    method: str | None,
    overrides: Sequence[str],
    jobs: int | None,
    max_memory: int,
    as_json: bool,
    **situation: Any,
) -> None:
    """Say how much to order and what to charge today.

    With --history, the decision is the best on average over the chances of each state, and a fitted level that moves
    is brought up to date. The column flags say how to read that file; a config written by `mpi fit` remembers them.

    \b
    Example:
      mpi recommend shop.yaml --inventory 12 --period 3 --state high
      mpi recommend shop.yaml --inventory 12 --on-order 0,24 --history sales.csv
    """
    if history is not None and state is not None:
        raise InputError("--state gives the state and --history infers it. Use one of the two.")
    if history is None and (only is not None or any(vars(layout).values())):
        raise InputError("The column flags and --only say how to read a history. Add --history FILE, or drop them.")
    model = load_model(config, overrides)
    if state is not None or not model.start_probabilities:
        state = model.states[model.start_state if state is None else model.state_index(state)]
    updated = None
    if history is not None:
        from ..fitted_configs.update import update_demand

        updated = update_demand(model, history, layout, only=only, period=min(max(period, 0), model.horizon or 0))
        tell_how_read(history, updated.notes)

    from ..report.advice import advice_text
    from ..solver.solve import solve
    from ..studies.recommend import SituationToday, advice_from_history, advice_in_state

    solution = solve(updated.model if updated else model, method=method, jobs=jobs, max_memory=max_memory)
    today = SituationToday(period, **situation)
    advice = advice_from_history(solution, today, updated) if updated else advice_in_state(solution, today, state)
    show(advice.row(), lambda: advice_text(advice), advice.warnings, as_json)
