"""Models that have no allowed decision or no finite best answer, and legal ones that probably mislead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from .chain import closed_classes, reachable, settling
from .model import Model
from .schedule import at

TIE = 1e-11  # relative differences below this are ties, and slopes below it are flat


class Fault(NamedTuple):
    setting: str
    message: str


def refusals(model: Model) -> Iterator[Fault]:
    yield from _service_refusals(model)
    if model.limits.max_order is None and (hoard := first_hoard(model)):
        yield Fault(
            "costs.terminal.salvage",
            f"costs.terminal.salvage is more than a unit costs to buy and hold {place(model, *hoard)}, so buying "
            "without end pays. Lower the salvage, or set limits.capacity or limits.max_order.",
        )
    if model.criterion == "average":
        limit = settling(model.transition[0])
        for members in closed_classes(model.transition[0]):
            yield from _average_refusals(model, members, limit[members[0], members])
    if model.horizon is None and model.limits.capacity is None and (state := _stockpiling_state(model)) is not None:
        yield Fault(
            "costs.holding",
            f"costs.holding is 0 in the long run, so ever larger orders {place(model, 0, state)} are ever better. "
            "Give a holding cost or limits.capacity, or set a finite horizon.",
        )


def cautions(model: Model) -> Iterator[str]:
    costs = model.costs
    if model.backlogs and not costs.shortage.rates.any():
        yield (
            "Backlog has no shortage cost, so sales earn revenue whether or not they are delivered. "
            "Set costs.shortage, or unmet_demand: lost."
        )
    left_out = "terminal" not in model.settings.get("costs", {})
    if model.backlogs and model.horizon and left_out and model.has_prices:
        yield (
            "costs.terminal is left out, so backlog at the end earns revenue and is never delivered. Set "
            "costs.terminal.shortage to the unit cost or more; write 0 if you mean it."
        )
    if model.unmet_demand == "emergency" and not costs.shortage.rates.any():
        yield "Emergency orders are free, because costs.shortage is 0. Set it to their price per unit."
    if model.money_range > 1e9:
        yield (
            f"One cost is {model.money_range:.0e} times the typical one, so rounding may reach the profit's last "
            "digits. To forbid something, use limits or supply.availability."
        )
    if model.horizon is None and any(values.any() for values in vars(costs.terminal).values()):
        yield "costs.terminal has no effect, because the horizon is infinite."


def place(model: Model, period: int, state: int) -> str:
    return f'in state "{model.states[state]}"' + (f" in period {period}" if model.horizon else "")


def can_order(model: Model) -> Bools:
    return (model.availability > 0) & (model.limits.smallest_order <= model.limits.largest_order)


def first_hoard(model: Model) -> tuple[int, int] | None:
    """The last period, and a state, in which a unit that is never sold still earns more than it costs."""
    costs, worth = model.costs, model.costs.terminal.salvage - model.costs.terminal.holding
    if model.horizon is None or model.limits.capacity is not None or worth.max() <= 0:
        return None
    ordering = can_order(model)
    for period in reversed(range(model.horizon)):
        if worth.max() <= 0:
            break
        holding, unit = at(costs.holding.last_rate, period), at(costs.unit, period)
        ahead = model.discount * at(model.transition, period) @ worth
        worth = ahead - holding
        pays = (worth if costs.charged_at_end else ahead) - unit > TIE * (np.abs(ahead) + unit)
        if (pays := pays & at(ordering, period)).any():
            return period, int(pays.argmax())
    return None


def _service_refusals(model: Model) -> Iterator[Fault]:
    limits, service = model.limits, model.limits.service
    if service is None:
        return
    if limits.max_order is not None or (model.availability < 1).any():
        obstacle = "limits.max_order" if limits.max_order is not None else "supply.availability below 1"
        yield Fault("limits.service", f"limits.service cannot be promised with {obstacle}. Remove one of the two.")
    elif limits.capacity is not None:
        for period in range(model.horizon or 1) if model.demand_changes or model.terms_change else [0]:
            floor = service.floors(model.demand, period, at(model.prices.values, period)).min(1)
            # From just below the floor, even the smallest order may overshoot it.
            needed, capacity = floor - 1 + at(limits.smallest_order, period), at(limits.capacity, period)
            if (stuck := (needed > capacity) & (model.backlogs | (floor > 0))).any():
                state = int(stuck.argmax())
                yield Fault(
                    "limits.capacity",
                    f"limits.capacity is {capacity[state]} {place(model, period, state)}, but the service level "
                    f"needs room for {needed[state]}. Raise the capacity, or lower limits.service.level.",
                )
                return


def _stockpiling_state(model: Model) -> int | None:
    """Under an infinite horizon, a state from which useful stock costs nothing to keep, and buying ahead saves."""
    costs, limits, transition = model.costs, model.limits, model.transition[0]
    fixed, unit, ordering, reach = costs.fixed[0], costs.unit[0], can_order(model)[0], reachable(transition)
    if (ever_charged := reach @ (costs.holding.last_rate[0] > 0)).all():
        return None
    demand = model.demand.laws(0, model.prices.values[0]).support()[1].max(1)
    needed = (costs.shortage.last_rate[0] > 0) | (model.unmet_demand == "lost" and model.has_prices)
    hindered = (fixed > 0) | ~ordering | (model.availability[0] < 1) | (demand > limits.largest_order[0])
    for members in closed_classes(transition):
        if costs.holding.last_rate[0, members].any() or not demand[members].any():
            continue
        buyers, saves = ordering & reach[:, members[0]], hindered[members].any() | (unit < unit[members].max())
        if model.discount < 1:  # money spent early has its cost, so only what is free is bought without end
            free = (unit == 0) & ~ever_charged & (limits.max_order is None)
            buyers &= free & (needed[members].any() or limits.service is not None)
        if (buyers & saves).any():
            return int((buyers & saves).argmax())
    return None


def _average_refusals(model: Model, members: Ints, shares: Floats) -> Iterator[Fault]:
    """For one set of states in which the chain settles, with its long-run `shares` of time in each."""
    costs, limits = model.costs, model.limits
    names = ", ".join(f'"{model.states[state]}"' for state in members[:5])
    where = "" if len(members) == len(model.states) else f" once the chain settles in {names}"
    way_out = "or set a discount below 1 or a finite horizon"
    laws = model.demand.laws(0, model.prices.values[0])
    sells, holding = laws.support()[1][members].any(), costs.holding.last_rate[0, members].any()
    ordering = can_order(model)[0, members]
    if holding and not sells:
        yield Fault(
            "demand",
            f"There is no demand{where}, so stock can never clear and the average profit depends on what is left. "
            f"Give it some demand, {way_out}.",
        )
    if model.backlogs and costs.shortage.last_rate[0, members].any():
        supply = shares @ (ordering * model.availability[0, members] * limits.largest_order[0, members])
        demand = shares @ laws.expected()[members].min(1) if limits.max_order is not None else 0.0
        if supply <= demand * (1 + 1e-6):
            setting = "limits.max_order" if limits.max_order is not None else "supply.availability"
            yield Fault(
                setting,
                f"{setting} holds supply to {supply:.6g} a period on average{where}, which cannot keep up with "
                f"demand, so backlog can never clear. Raise it, or use unmet_demand: lost, {way_out}.",
            )
