"""Simulated runs. Each random number is a hash of the seed, run and period, so threads and policies share them."""

from typing import Any

import numpy as np

from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel
from ..runtime.progress import progress
from ..runtime.threads import Crew
from ..solver.flows import Decisions
from .distribution import occupancy
from .rules import Rule

_DEEPEST_START = 100_000


def play(rule: Rule, runs: int, periods: int, seed: int, crew: Crew) -> tuple[Floats, list[dict[str, Any]]]:
    """Each run's profit, and the first run period by period."""
    problem, model, lot = rule.problem, rule.problem.model, rule.problem.lot
    state, stock = _starts(rule, runs, seed)
    profits, traces = np.zeros(runs), np.zeros((periods, 6), np.int64)
    chosen: Decisions | None = None
    tables: tuple[Any, ...] = (None,)
    with progress("Periods", periods) as tick:
        for number in range(periods):
            index, low, high = number if model.horizon else 0, int(stock.min()), int(stock.max())
            period = problem.period(index)
            if model.horizon or chosen is None or low < chosen.low or high >= chosen.low + chosen.target.shape[1]:
                room = 0 if model.horizon else high - low + 2 * period.demand.greatest
                problem.require_grid(high - low + 2.0 * room, 0)
                chosen = rule.decisions(index, low - room if model.backlogs else max(low - room, 0), high + room)
            table = period.demand.banded
            if tables[0] is not table:
                tables = table, table.taps.cumsum(2)
            if number == 0 or len(model.transition) > 1:
                moves = at(model.transition, index).cumsum(1)
            arguments = (
                *(seed, number, model.discount**number, state, stock, profits, traces[number], moves),
                *(chosen.low, chosen.target, chosen.price, chosen.price_if_undelivered),
                *(period.terms, period.start_hinges, period.end_hinges, period.offer.prices, period.offer.lost),
                *(model.backlogs, table.tops, table.widths, tables[1]),
            )
            crew.share(lambda first, stop, rest=arguments: _play_period(first, stop, *rest), runs, 100.0 * runs)  # type: ignore[misc]
            tick()
    if model.horizon:
        terminal, units = model.costs.terminal, stock * float(lot)
        rate = np.where(stock > 0, (terminal.salvage - terminal.holding)[state], terminal.shortage[state])
        profits += model.discount**periods * rate * units
    return profits / (periods if model.criterion == "average" else 1), _history(rule, traces)


def _starts(rule: Rule, runs: int, seed: int) -> tuple[Ints, Ints]:
    """Under average profit, runs start as the policy stands in the long run, so that no warm-up biases them."""
    low, mass = rule.problem.start[0], rule.problem.start_mass()
    if rule.problem.model.criterion == "average":
        moment = occupancy(rule, 1.0, _DEEPEST_START).moment
        low, mass = moment.decisions.low, moment.mass
    draws = np.random.default_rng(seed).random(runs) * mass.cumsum()[-1]
    state, cell = np.divmod(np.searchsorted(mass.cumsum(), draws, side="right"), mass.shape[1])
    return state, low + cell


def _history(rule: Rule, traces: Ints) -> list[dict[str, Any]]:
    model, lot, rows = rule.problem.model, rule.problem.lot, []
    for number, (state, stock, target, level, price, demand) in enumerate(traces.tolist()):
        unmet = demand - min(demand, max(level, 0))
        rows.append(
            {
                "period": number,
                "state": model.states[state],
                "price": float(at(model.prices.values, number)[state, price]),
                "units": (demand - unmet * (model.unmet_demand == "lost")) * lot,
                "inventory": stock * lot,
                "order": (target - stock) * lot,
                "delivered": (level - stock) * lot,
                "unmet": unmet * lot,
            }
        )
    return rows


@kernel
def _scramble(bits: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _uniform(bits: Any) -> float:
    return (bits >> np.uint64(11)) * 2.0**-53


@kernel
def _pick(sums: Floats, count: int, draw: float) -> int:
    """The first of `count` running sums that exceeds the draw, scaled so that the last always does."""
    first, draw = 0, draw * sums[count - 1]
    while count > 1:
        half = count // 2
        first += half if sums[first + half - 1] <= draw else 0
        count -= half
    return first


@kernel
def _cost(hinges: Floats, state: int, stock: int) -> float:
    total = 0.0
    for h in range(hinges.shape[1]):
        total += hinges[state, h, 2] * max(hinges[state, h, 0] * stock - hinges[state, h, 1], 0.0)
    return total


@kernel
def _play_period(
    first: int,
    stop: int,
    seed: int,
    number: int,
    weight: float,
    state: Ints,
    stock: Ints,
    profits: Floats,
    trace: Ints,
    moves: Floats,
    low: int,
    target: Ints,
    price: Ints,
    undelivered: Ints,
    terms: Floats,
    start_hinges: Floats,
    end_hinges: Floats,
    prices: Floats,
    lost: bool,
    backlogs: bool,
    tops: Ints,
    widths: Ints,
    sums: Floats,
) -> None:
    key = _scramble(_scramble(np.uint64(seed)) ^ np.uint64(number))
    for run in range(first, stop):
        supply_bits = _scramble(key ^ _scramble(np.uint64(run)))
        demand_bits = _scramble(supply_bits)
        i, x = state[run], stock[run]
        y, k, money = target[i, x - low], price[i, x - low], -_cost(start_hinges, i, x)
        if y > x:
            if _uniform(supply_bits) >= terms[i, 2]:
                y, k = x, undelivered[i, x - low]
            money -= terms[i, 0] + terms[i, 1] * (y - x)
        demand = tops[i, k] - _pick(sums[i, k], widths[i, k], _uniform(demand_bits))
        money += prices[i, k] * (min(demand, y) if lost else demand) - _cost(end_hinges, i, y - demand)
        profits[run] += weight * money
        stock[run] = y - demand if backlogs else max(y - demand, 0)
        state[run] = _pick(moves[i], len(moves), _uniform(_scramble(demand_bits)))
        if run == 0:
            trace[0], trace[1], trace[2], trace[3], trace[4], trace[5] = i, x, target[i, x - low], y, k, demand
