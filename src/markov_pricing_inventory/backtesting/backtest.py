"""The plan tried on the last periods of the sales, beside the user's present rule."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.policy import Policy
from ..errors import InputError
from ..fitting.borrowed import fit_with_borrowing, with_replacements_merged
from ..history.history import Sales
from ..item_tables.events import recorded_events
from ..phrases import counted
from ..planning.decide import decide
from ..planning.inputs import ItemInputs, periods_left
from ..planning.read import Inputs, read_inputs, refuse_forecast_in_backtest, split_keywords
from ..planning.results import PLAN_RULE, Backtest
from ..planning.saved_run import save_run, taking_saved_runs
from ..runtime.arrays import Ints
from ..runtime.item_runner import ItemRunner
from ..runtime.progress import progress
from ..runtime.threads import thread_count
from . import scores
from .buying import Buying
from .replay import PeriodAdvice, Replay, follow_advice, ledgers_under
from .rules import UserRule, read_rules
from .scores import NotReplayed

if TYPE_CHECKING:
    from pandas import DataFrame

_PRICES_NOT_JUDGED = (
    "The replay charges the recorded prices, since a history cannot show what another price would have sold. "
    "It judges orders and forecasts, not prices."
)


@taking_saved_runs
def backtest(
    sales: "str | PathLike[str] | DataFrame",
    *,
    last: int,
    rule: Any = None,
    stock: "str | PathLike[str] | DataFrame | None" = None,
    items: "str | PathLike[str] | DataFrame | None" = None,
    calendar: "str | PathLike[str] | DataFrame | None" = None,
    suppliers: "str | PathLike[str] | DataFrame | None" = None,
    budget: float | str | None = None,
    only: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    save: "str | PathLike[str] | None" = None,
    **flags: Any,
) -> Backtest:
    """Replay the `last` periods: plan each from the sales before it alone, and take the recorded sales as demand.

    `rule` is your present rule, or a list of them: "cover:4", "last-year:4", or a table of reorder points. `stock`
    is that at the replay's start. The other keywords are the flags of `mpi backtest`: terms such as `unit_cost` and
    `lead_time`, and those that say how to read the sales, such as `item`, `control` and `in_stock`.
    `save` names a YAML file for these keywords, which can later stand in place of `sales`.
    """
    keywords = dict(locals())
    thread_count(jobs)
    refuse_forecast_in_backtest(flags.pop("forecast", None))
    layout, terms = split_keywords(flags)
    tables = {"items": items, "stock": stock, "calendar": calendar, "suppliers": suppliers}
    inputs = read_inputs(sales, layout, terms, only=only, budget=budget, **tables)
    result = backtest_all(inputs, last, read_rules(rule, inputs), ItemRunner(jobs, scheduler))
    save_run(save, "backtest", keywords, inputs)
    return result


def backtest_all(inputs: Inputs, last: int, rules: list[UserRule], runner: ItemRunner) -> Backtest:
    """Replay the last periods under the plan and under each rule, and return the tables that compare them."""
    # A replacement meets the demand for both items, so the two are replayed as one.
    sales = with_replacements_merged(inputs.sales, inputs.book.replaced_by)
    inputs, periods = replace(inputs, sales=sales), _last_periods(sales, last)
    replays, left_out = _replays(inputs, periods)
    for rule in rules:  # a table that lacks an item is refused before the long work
        _policies(rule, replays.values())
    with progress("Periods", len(periods)) as advance:
        for period in periods.tolist():
            advice, failures = _advice(sales.before(period), inputs, replays, runner)
            for item, reason in failures.items():
                left_out[item] = NotReplayed("failed", f"In {sales.calendar.label(period)}: {reason}")
                del replays[item]
            if not (played := list(replays.values())):
                break
            buying = Buying([each.terms for each in played], inputs.book.supplier_terms, inputs.budget)
            # An item that the plan skips gets no order.
            follow_advice(played, [advice.get(item, PeriodAdvice()) for item in replays], buying)
            advance()
    wanted = [sales.histories[index] for index in inputs.wanted]
    names = {history.item for history in wanted}
    if not (shown := [index for index, item in enumerate(replays) if item in names]):
        raise InputError(f"No item can be replayed. {wanted[0].item}: {left_out[wanted[0].item].reason}")

    ledgers = {PLAN_RULE: [each.ledger for each in played]}
    ledgers |= {rule.name: ledgers_under(played, _policies(rule, played), buying) for rule in rules}
    name, ledgers[name] = scores.best_cover(played, rules, buying)
    ledgers = {name: [of_items[index] for index in shown] for name, of_items in ledgers.items()}
    played, baseline = [played[index] for index in shown], list(ledgers)[1]
    return Backtest(
        name=sales.name,
        periods=len(periods),
        first_period=sales.calendar.label(int(periods[0])),
        last_period=sales.calendar.label(int(periods[-1])),
        baseline=baseline,
        rules=scores.rules_table(ledgers, played),
        forecasts=scores.forecasts_table(played),
        by_item=scores.items_table(played, ledgers[baseline], left_out, wanted),
        by_period=scores.periods_table(played, ledgers[baseline], sales.calendar),
        warnings=(*_caveats(sales, played, periods), *inputs.warnings),
    )


def _last_periods(sales: Sales, last: int) -> Ints:
    """Return the last periods in which any sound item has a record."""
    if isinstance(last, bool) or not isinstance(last, Integral) or last < 1:
        raise InputError(f"--last is {last!r}; it must be a whole number of periods, 1 or more.")
    sound = [history for history in sales.histories if not history.faults]
    recorded = np.unique(np.concatenate([history.periods for history in sound or sales.histories]))
    if last >= len(recorded):
        raise InputError(
            f"--last is {last}, but the sales have only {len(recorded)} periods, and the first plan needs some "
            f"to learn from. Give {max(len(recorded) // 3, 1)}, say."
        )
    return recorded[-last:]


def _replays(inputs: Inputs, periods: Ints) -> tuple[dict[str, Replay], dict[str, NotReplayed]]:
    """Return the replays by item, and the items that cannot be replayed."""
    replays, left_out = {}, {}
    for index in inputs.involved():
        history = inputs.sales.histories[index]
        if new := inputs.book.replaced_by.get(history.item):
            left_out[history.item] = NotReplayed("skipped", f"Its sales and stock count for {new}, which replaces it.")
        elif history.faults:
            left_out[history.item] = NotReplayed("failed", " ".join(history.faults))
        elif not len(history) or history.periods[-1] < periods[0]:
            left_out[history.item] = NotReplayed("skipped", "It has no record in the replayed periods.")
        else:
            # Costs that come from the sales are those known at the start, or else at the item's launch.
            known = history.before(max(periods[0], history.periods[0] + 1))
            try:
                terms = inputs.book.terms_of(known)
                stock = inputs.stocks.get(history.item)
                replays[history.item] = Replay(history, terms, stock, periods, inputs.sales.calendar)
            except InputError as error:
                left_out[history.item] = NotReplayed("failed", " ".join(str(error).splitlines()))
    return replays, left_out


def _policies(rule: UserRule, replays: Iterable[Replay]) -> list[Policy]:
    return [rule.policy(each.history.item, each.model, each.known) for each in replays]


def _advice(
    known: Sales, inputs: Inputs, replays: dict[str, Replay], runner: ItemRunner
) -> tuple[dict[str, PeriodAdvice], dict[str, str]]:
    """Plan the period after the `known` sales. Return the advice by item, and the reason for each item that failed."""
    items, calendar, book = {}, known.calendar, inputs.book
    wanted = [index for index, each in enumerate(known.histories) if each.item in replays]
    like = {item: other for item, other in book.like.items() if item in replays and replays[item].is_launching}
    for demand in fit_with_borrowing(known, wanted, like, {}):
        if demand.forecaster:
            each = replays[demand.item]
            events, chances = recorded_events(each.history, calendar.coming), each.chances(calendar)
            left = periods_left(each.terms, calendar)
            items[demand.item] = ItemInputs(
                demand, each.terms, each.stock, events, calendar.per_year, None, chances, left
            )
    forecasts, failures = runner.map(_coming_period, items, "Forecasts")
    due = {name: items[name] for name in forecasts if items[name].can_order_today}
    decisions = decide(due, book.supplier_terms, inputs.budget, runner, in_full=False)
    orders = {name: order.units for name, order in decisions.orders.items()}
    advice = {name: PeriodAdvice(orders.get(name, 0), *forecast) for name, forecast in forecasts.items()}
    return advice, failures | decisions.failures


def _coming_period(inputs: ItemInputs) -> tuple[float, int, int]:
    price = np.nan_to_num(inputs.decided_prices(1)[0], nan=inputs.current_price or 0.0)
    return inputs.forecast(1).coming_period(price)


def _caveats(sales: Sales, played: list[Replay], periods: Ints) -> list[str]:
    """Return warnings of what the replay cannot show."""
    warnings = [_PRICES_NOT_JUDGED] if any(each.history.has_prices for each in played) else []
    if hidden := sum(int((~each.in_stock).sum()) for each in played):
        warnings.append(
            f"Periods out of stock hide demand: in {hidden:,} of the items' periods, every rule meets only the "
            "recorded sales, and the forecast is not scored."
        )
    elif sales.layout.in_stock is None:
        warnings.append("Periods out of stock hide demand, and without --in-stock their sales are taken for all of it.")
    if unknown := sum(int((~each.recorded & (each.earlier > 0)).sum()) for each in played):
        warnings.append(f"No record for {unknown:,} of the items' periods: they are played with no demand.")
    if jumped := int(periods[-1] - periods[0]) + 1 - len(periods):
        warnings.append(f"{jumped:,} periods in which no item has a record are passed over.")
    if (longest := max(each.terms.lead_time for each in played)) and len(periods) < 2 * longest + 2:
        span = counted(len(periods), "period")
        warnings.append(f"With a lead time of {longest}, few orders arrive in {span}. Raise --last.")
    if doubtful := [each for each in played if each.start.review]:
        more = f" The stock of {len(doubtful) - 1:,} more items is in doubt too." * (len(doubtful) > 1)
        warnings.append(f"{doubtful[0].history.item}: {' '.join(doubtful[0].start.review)}{more}")
    return warnings
