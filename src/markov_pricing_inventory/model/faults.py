"""Models that have no allowed decision or no finite best answer, and legal ones that probably mislead."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..phrases import counted
from ..runtime.arrays import Bools, Floats, Ints
from .chain import closed_classes, limiting_matrix, reachable
from .model import Model
from .noise import AdditiveNoise
from .schedule import at

TIE = 1e-11  # relative differences below this are ties, and slopes below it are flat


class Fault(NamedTuple):
    """A reason to refuse a model or a situation, and the setting that it lies in."""

    setting: str
    message: str


def refusals(model: Model) -> Iterator[Fault]:
    """Yield each reason why the model has no allowed decision or no finite optimum."""
    for name, message in misfits(model, model.start_inventory, model.start_on_order, model.start_ages):
        yield Fault(f"start.{name}", f"start.{name} {message}")
    yield from _hidden_state_refusals(model)
    yield from _service_refusals(model)
    yield from _pricing_refusals(model)
    if model.limits.max_order is None and (hoard := first_hoard(model)):
        rate = " at the last of costs.breaks" * bool(model.costs.breaks)
        yield Fault(
            "costs.terminal.salvage",
            f"costs.terminal.salvage is more than a unit costs to buy{rate} and hold {place(model, *hoard)}, so buying "
            "without end pays. Lower the salvage, or set limits.capacity or limits.max_order.",
        )
    if model.criterion == "average":
        limit = limiting_matrix(model.transition[0])
        for members in closed_classes(model.transition[0]):
            yield from _average_refusals(model, members, limit[members[0], members])
    unlimited = model.horizon is None and model.limits.capacity is None and model.shelf_life is None
    if unlimited and (state := _stockpiling_state(model)) is not None:
        yield Fault(
            "costs.holding",
            f"costs.holding is 0 in the long run, so ever larger orders {place(model, 0, state)} are ever better. "
            "Give a holding cost or limits.capacity, or set a finite horizon.",
        )


def cautions(model: Model) -> Iterator[str]:
    """Yield a warning for each setting that is allowed but probably not meant."""
    costs = model.costs
    if model.backlogs and not (costs.shortage.rates.any() or model.limits.fill_rate):
        yield (
            "Backlog has no shortage cost, so sales earn revenue whether or not they are delivered. "
            "Set costs.shortage, or unmet_demand: lost."
        )
    if model.backlogs and model.horizon and not costs.terminal.stated and model.has_prices:
        yield (
            "costs.terminal is left out, so backlog at the end earns revenue and is never delivered. Set "
            "costs.terminal.shortage to the unit cost or more; write 0 if you mean it."
        )
    if model.unmet_demand == "emergency" and not (costs.shortage.rates.any() or model.limits.fill_rate):
        yield "Emergency orders are free, because costs.shortage is 0. Set it to their price per unit."
    if model.money_range > 1e9:  # of a float's sixteen digits, that leaves only seven
        yield (
            f"One cost is {model.money_range:.0e} times the typical one, so rounding may reach the profit's last "
            "digits. To forbid something, use limits or supply.availability."
        )
    if model.horizon is None and any(values.any() for values in costs.terminal.rates):
        yield "costs.terminal has no effect, because the horizon is infinite."
    if model.shelf_life is None and costs.waste.any():
        yield "costs.waste has no effect, because there is no shelf_life."
    if model.horizon and model.shortest_lead_time >= model.horizon:
        lead_time = "at least " * bool(model.lead_time_law) + str(model.shortest_lead_time)
        yield f"supply.lead_time is {lead_time}, so no order arrives within the horizon of {model.horizon}."


def misfits(model: Model, inventory: int, on_order: Sequence[int], ages: Sequence[int] | None) -> Iterator[Fault]:
    """Yield the parts of a situation that the model has no place for. Each message continues the part's name."""
    if inventory < 0 and not model.backlogs:
        yield Fault("inventory", f"is {inventory}, but there is no backlog under unmet_demand: {model.unmet_demand}.")
    if len(on_order) > model.lead_time:
        yield Fault(
            "on_order",
            f"has {_entries(on_order)}, but supply.lead_time is {'at most ' * bool(model.lead_time_law)}"
            f"{model.lead_time}. Give at most one for each period of the lead time.",
        )
    if model.shelf_life is None:
        if ages:
            yield Fault("ages", "is given, but there is no shelf_life. Set one, or leave the ages out.")
    elif len(ages or ()) > model.kept_ages:
        yield Fault(
            "ages",
            f"has {_entries(ages or ())}, but under a shelf life of {model.shelf_life.periods} no unit arrived more "
            f"than {counted(model.kept_ages, 'period')} ago. Leave out what has expired.",
        )
    elif model.kept_ages == 0 and inventory > 0:
        yield Fault("inventory", f"is {inventory}, but under a shelf life of 1 nothing is kept from the period before.")
    elif ages is not None and sum(ages) != max(inventory, 0):
        yield Fault("ages", f"sums to {sum(ages)}, but the stock on hand is {max(inventory, 0)}. Make them agree.")


def _entries(values: Sequence[int]) -> str:
    return "1 entry" if len(values) == 1 else f"{len(values)} entries"


def place(model: Model, period: int, state: int) -> str:
    """Return a phrase for messages, such as 'in state "high" in period 3'."""
    return f'in state "{model.states[state]}"' + (f" in period {period}" if model.horizon else "")


def can_order(model: Model) -> Bools:
    """Return, as [period, state], whether any order is allowed and has a chance of being accepted."""
    return (model.availability > 0) & (model.limits.smallest_order <= model.limits.largest_order)


def first_hoard(model: Model) -> tuple[int, int] | None:
    """Return the last period, and a state, in which a unit that is never sold earns more than it costs, or None."""
    costs, kept = model.costs, model.costs.terminal.salvage - model.costs.terminal.holding
    if model.horizon is None or model.limits.capacity is not None or kept.max() <= costs.tariff.unit.min():
        return None
    ordering = can_order(model)
    # What a unit is worth that arrives now, next period, and so on up to the lead time.
    arriving = np.tile(kept, (model.lead_time + 1, 1))
    for period in reversed(range(model.horizon)):
        if max(kept.max(), arriving.max()) <= 0:
            break
        weights, holding = model.discount * at(model.transition, period), at(costs.holding.last_rate, period)
        ahead = weights @ kept
        expires = model.shelf_life is not None and period + model.shelf_life.periods <= model.horizon
        kept = 0 * kept if expires else ahead - holding
        arriving = np.vstack([kept if costs.charged_at_end or expires else ahead, arriving[:-1] @ weights.T])
        unit = at(costs.tariff.unit, period)[:, -1]
        worth = np.array(model.lead_time_law) @ arriving if model.lead_time_law else arriving[-1]
        if (pays := (worth - unit > TIE * (np.abs(worth) + unit)) & at(ordering, period)).any():
            return period, int(pays.argmax())
    return None


def _hidden_state_refusals(model: Model) -> Iterator[Fault]:
    if not model.states_hidden:
        return
    limits = model.limits
    by_state = {
        "prices": model.prices.values,
        **{f"limits.{name}": getattr(limits, name) for name in ("capacity", "min_order", "max_order")},
        "limits.order_multiple": limits.multiple,
    }
    for setting, values in by_state.items():
        if values is not None and (values != values[:, :1]).any():
            reason = "a firm that does not see the state cannot know what is allowed"
            yield Fault(
                setting, f"{setting} differs by state, but under states_seen: false {reason}. Give one for all."
            )
    others = {"limits.service": limits.service, "supply.availability": (model.availability < 1).any()}
    wider = [name for name in model.beyond_the_paper if name not in ("states_seen: false", "limits.fill_rate")]
    if refused := [name for name, used in others.items() if used] + wider:
        yield Fault(
            "states_seen",
            f"states_seen: false is solved only for a belief and a stock, with reliable supply and no service level, "
            f"so not with {', '.join(refused)}. Remove one of the two.",
        )


def _service_refusals(model: Model) -> Iterator[Fault]:
    limits, service = model.limits, model.limits.service
    if service is None:
        return
    obstacles = {
        "limits.max_order": limits.max_order is not None,
        "supply.availability below 1": (model.availability < 1).any(),
        "supply.lead_time": model.lead_time > 0,
        "pricing: after_demand": model.prices_after_demand,
    }
    if obstacle := next((name for name, present in obstacles.items() if present), None):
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


def _pricing_refusals(model: Model) -> Iterator[Fault]:
    if model.prices_after_demand and not isinstance(model.demand.noise, AdditiveNoise):
        yield Fault(
            "pricing",
            "pricing: after_demand needs additive noise, which can be seen before the price is set. Use noise of kind "
            "uniform, normal or table, or pricing: before_demand.",
        )
    if model.prices_after_demand and model.lead_time_law:
        yield Fault(
            "pricing",
            "pricing: after_demand does not go with a supply.lead_time that varies, under which the price is set "
            "before anything of the period is seen. Use one lead time, or pricing: before_demand.",
        )
    if model.limits.max_price_rise is None and model.limits.max_price_cut is None:
        return
    for period, state, last_prices in _prices_before(model):
        prices = model.prices.allowed(period, state)
        # Only the two prices on either side of the last one can be the nearest.
        above = np.searchsorted(prices, last_prices)
        nearest = prices[np.stack([above - 1, above]).clip(0, len(prices) - 1)]
        if len(stuck := last_prices[~model.limits.allows_price(period, state, last_prices, nearest).any(0)]):
            setting = "limits.max_price_rise" if stuck[0] < prices[-1] else "limits.max_price_cut"
            yield Fault(
                setting,
                f"{setting} leaves no allowed price {place(model, period, state)} after a price of {stuck[0]:g}. "
                "Loosen the limit, or allow a price nearer to that one.",
            )
            return


def _prices_before(model: Model) -> Iterator[tuple[int, int, Floats]]:
    """Yield periods and states, each with the prices that can have been set just before it."""
    if model.start_price is not None:
        yield 0, model.start_state, np.array([model.start_price])
    later = range(1, model.horizon) if model.horizon else range(1)
    for period in later if model.prices.change or model.terms_change else later[:1]:
        before = max(period - 1, 0)
        for state, follows in enumerate(at(model.transition, before).T > 0):
            yield period, state, np.unique(at(model.prices.values, before)[follows])


def _stockpiling_state(model: Model) -> int | None:
    """Return a state from which, under an infinite horizon, stock is free to keep and buying ahead saves."""
    costs, limits, transition = model.costs, model.limits, model.transition[0]
    fixed, unit = costs.tariff.fixed[0, :, -1], costs.tariff.unit[0, :, -1]
    ordering, reach = can_order(model)[0], reachable(transition)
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
    """Yield why the average profit is undefined in one closed class, whose stationary distribution is `shares`."""
    costs, limits = model.costs, model.limits
    names = ", ".join(f'"{model.states[state]}"' for state in members[:5])
    where = "" if len(members) == len(model.states) else f" once the chain settles in {names}"
    way_out = "or set a discount below 1 or a finite horizon"
    laws = model.demand.laws(0, model.prices.values[0])
    sells, holding = laws.support()[1][members].any(), costs.holding.last_rate[0, members].any()
    ordering = can_order(model)[0, members]
    if holding and not sells and model.shelf_life is None:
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
