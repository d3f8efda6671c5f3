"""The bounds to start from: proved ones where there is a proof, and else a guess from the textbook's formulas.

A guess decides only how long a solve takes, since it is widened until the answer converges.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.noise import AdditiveNoise
from ...model.schedule import at
from .bounds import LatticeBounds
from .problem import LatticeProblem
from .work import PeriodSizes

_GROWTH = 3.0  # of the work, from one lattice to the next
_MOST_SAFETY = 4.0  # standard deviations
_RARE = 1e-9  # the chance of the run of refused orders that the first lattice leaves room for
_POINTS = (np.arange(100) + 0.5) / 100  # the midpoints over demand's range at which its moments are summed
_VAST = 2**50  # units, beyond which sums of quantities could overflow


class RoughDemand(NamedTuple):
    """Demand in lots, at the price with the best margin, in the busiest state and period. Found without tabling it."""

    mean: float
    sd: float  # the standard deviation, and a little more for rounding
    least_mean: float  # of any state
    lead_time_mean: float  # over the lead time and one period more
    price: float  # of a unit
    sizes: PeriodSizes


def rough_demand(problem: LatticeProblem) -> RoughDemand:
    """Return the few figures of demand that the guesses need."""
    return problem.once("rough demand", lambda: _measure_demand(problem))


def _measure_demand(problem: LatticeProblem) -> RoughDemand:
    model, states, lot = problem.model, np.arange(problem.states), problem.lot
    periods, prices = model.demand_periods, model.prices.values
    curve = np.maximum(model.demand.laws_over(periods, prices).means, 0).reshape(len(periods), len(states), -1)
    best = ((prices[: len(periods)] - model.costs.unit.min(0)[:, None]) * curve).argmax(2)
    busiest = curve[np.arange(len(periods))[:, None], states, best].max(1)
    peak = int(busiest.argmax())
    laws = model.demand.laws(peak, at(prices, peak))

    # With X = D - low:  E[X] = sum of P(X > k),  and  E[X^2] = sum of (2k + 1) P(X > k).
    least, most = problem.distributions.support(peak)
    low, width = least[states, best[peak], None], (most - least)[states, best[peak], None]
    demands = low + (_POINTS * width).astype(np.int64)
    above = width * (1 - laws.cdf(states[:, None], best[peak, :, None], demands))
    excess = above.mean(1)
    variances = (above * (2 * (demands - low) + 1)).mean(1) - excess**2
    means = (low[:, 0] + excess) / lot
    window = np.convolve(busiest + 1e-9, np.ones(model.lead_time + 1)).max() / (busiest[peak] + 1e-9)

    shocks, demand_count = 1, int((most - least).mean() // lot) + 2
    if model.prices_after_demand and isinstance(noise := model.demand.noise, AdditiveNoise):
        shocks, demand_count = int(np.ptp(noise.span(peak), axis=0).max() // lot) + 1, 2
    last_prices, most_demand = 1 + prices.shape[2] * model.remembers_price, int(most.max() // lot) + 1
    return RoughDemand(
        mean=float(means.max()),
        sd=math.sqrt(max(variances.max(), 0)) / lot + 0.3,
        least_mean=float(means.min()),
        lead_time_mean=float(means.max() * (window if len(curve) > 1 else model.lead_time + 1)),
        price=float(at(prices, peak)[states, best[peak]].max()),
        sizes=PeriodSizes(problem.states, prices.shape[2], last_prices, shocks, demand_count, most_demand),
    )


def model_limits(problem: LatticeProblem) -> LatticeBounds:
    """Return the bounds that the model itself sets."""
    order, position = int(problem.purchases.largest.max()), int(problem.purchases.capacity.max())
    return LatticeBounds(order, position if order else 0, problem.layout.backlogs * UNLIMITED)


def morton_bounds(problem: LatticeProblem) -> LatticeBounds | None:
    """Return Morton's (1969) bounds, which hold in every situation, or None unless the model is plain lost sales.

    An order's last unit pays only if the chance that it is left over in the period of its arrival is below the critical
    ratio. That chance is at least that of one period's demand falling short of the order, and at least that of all
    demand until then falling short of stock plus orders. The argument needs costs that never change and demands that
    are independent, but not the same law in every period.
    """
    model, costs, limits = problem.model, problem.model.costs, problem.model.limits
    linear = not (costs.fixed.any() or costs.breaks) and costs.holding.rates.size == costs.shortage.rates.size == 1
    if not (linear and problem.states == problem.lot == costs.unit.size == 1 and model.prices.single):
        return None
    limited = limits.capacity is not None or limits.max_order is not None or limits.service is not None
    plain = not (model.backlogs or model.shelf_life or model.prices_after_demand) and (model.availability == 1).all()
    discount, unit, on_arrival = model.discount, costs.unit.item(), model.discount**model.lead_time
    # At a horizon, the last period must charge for holding like any other, and what is left must not make a profit.
    ends_plainly = not model.horizon or (costs.charged_at_end and costs.terminal.value(np.ones(1)).item() <= unit)
    if not (plain and ends_plainly) or limited or (limits.smallest_order > 1).any():
        return None
    short = on_arrival * (costs.shortage.rates.item() + problem.layout.loses_sales * model.prices.values.max()) - unit
    over = on_arrival * costs.holding.rates.item() * (1 if costs.charged_at_end else discount) + (1 - discount) * unit
    if over <= 1e-6 * abs(short):
        return None
    ratio, covered = max(short, 0) / (max(short, 0) + over) + 1e-9, model.lead_time + 1
    pmfs = [problem.demand(period).pmf[0, 0] for period in model.demand_periods]
    length = 2 ** (covered * max(map(len, pmfs))).bit_length()
    padded = np.zeros((len(pmfs), length))
    for row, pmf in zip(padded, pmfs, strict=True):
        row[: len(pmf)] = pmf
    # A row for each period whose order arrives in time, with that period and those until the arrival.
    windows = np.arange(max(len(pmfs) - model.lead_time, 1))[:, None] + np.arange(covered)
    until_arrival = np.fft.irfft(np.fft.rfft(padded).take(windows, 0, mode="clip").prod(1))
    order, position = (int((laws.cumsum(1) < ratio).sum(1).max()) for laws in (padded, until_arrival))
    return LatticeBounds(order, position, 0)


def first_guess(problem: LatticeProblem) -> LatticeBounds:
    """Return bounds with room for a batch, the lead time's demand and the newsvendor's safety stock."""
    model, layout, limits, demand = problem.model, problem.layout, model_limits(problem), rough_demand(problem)
    mean, sd, covered = demand.mean, demand.sd, model.lead_time + 1
    safety = _safety_factor(model, demand.price) * sd
    refusals = _run_of_refusals(model)
    batch = _largest_batch(problem, demand)

    floor = 0
    if model.limits.service:
        floor = max(int(problem.sales(period).service_floors.max()) for period in range(model.horizon or 1))
    one_period = max(mean + safety, floor) + (mean if refusals else 0)
    order = math.ceil(max(one_period, batch + safety + mean / 2) + _largest_minimum(problem))
    position = math.ceil(order + demand.lead_time_mean - mean + safety * (math.sqrt(covered) - 1))
    backlog = 0
    if layout.backlogs:
        waiting = demand.lead_time_mean - mean + 3 * sd * math.sqrt(covered - 1) + refusals * demand.least_mean
        owed = max(-int(problem.start[0, 0]), 0)
        backlog = math.ceil(demand.sizes.most_demand + waiting + batch / 2 + layout.order_cycle) + owed
        order = position + backlog if model.limits.service else position + owed + math.ceil(refusals * mean)
    elif not layout.perishes and model.lead_time > 1 and batch > mean:
        order = position
    salvage = model.costs.terminal.salvage - model.costs.terminal.holding
    if model.horizon and salvage.max() > model.costs.tariff.unit.min():  # hoarding may pay, as far as it is allowed
        most = min(limits.position, position + limits.order * model.horizon)
        order, position = (limits.order, most) if most < _VAST // problem.lot else (order, position)
    return within_limits(problem, LatticeBounds(order, position, backlog))


def widened(problem: LatticeProblem, bounds: LatticeBounds) -> LatticeBounds:
    """Return the next bounds to try. Each grows by at least what the next larger order needs."""
    layout, multiple = problem.layout, problem.purchases.multiple
    share = min(_GROWTH ** (1 / (layout.entries + 1)) - 1, 0.3)
    order = bounds.order + max(math.ceil(share * bounds.order), int(multiple.max()))
    next_order = max(_largest_minimum(problem), min(bounds.order, bounds.position) // 3 * layout.perishes, 1)
    position = bounds.position + max(math.ceil(share * bounds.position), next_order)
    deeper = math.ceil(max(share, 0.25) * bounds.backlog)
    return within_limits(problem, LatticeBounds(order + deeper, position, bounds.backlog + deeper))


def doubts(problem: LatticeProblem, bounds: LatticeBounds, ever_orders: bool) -> list[str]:
    """Return why a far larger order might pay though a somewhat larger one does not, which widening cannot see."""
    model, lot = problem.model, problem.lot
    (sizes, fixed, unit), terminal = model.costs.tariff, model.costs.terminal
    reach, allowed = (lot * min(each.order, each.position + each.backlog) for each in (bounds, model_limits(problem)))
    cheaper = (np.diff(unit) < 0).any((0, 1)) | (np.diff(fixed) < 0).any((0, 1))
    found = [f"the break at {size:,} lies beyond them" for size in sizes[1:][cheaper] if reach < size <= allowed]
    if model.horizon and (terminal.salvage - terminal.holding).max() > unit.min() and reach < allowed:
        found.append("salvage pays more than a unit costs, so hoarding may pay")
    if fixed.any() and reach < allowed and not ever_orders:
        found.append("no order within them pays its fixed cost, though a larger one might")
    return found


def within_limits(problem: LatticeProblem, bounds: LatticeBounds) -> LatticeBounds:
    """Return the bounds cut to the model's own. A bound on orders that the others imply gives way to the model's."""
    limits = model_limits(problem)
    position = min(bounds.position, limits.position)
    implied = problem.layout.order_joins_head or bounds.order >= position + bounds.backlog
    return LatticeBounds(limits.order if implied else min(bounds.order, limits.order), position, bounds.backlog)


def _largest_minimum(problem: LatticeProblem) -> int:
    """Return the greatest minimum order of any period and state that can order."""
    return int((problem.purchases.smallest * (problem.purchases.largest > 0)).max())


def _safety_factor(model: Model, price: float) -> float:
    """Return the normal quantile of the newsvendor's critical ratio."""
    costs, unit = model.costs, float(model.costs.unit.min())
    short = float(costs.shortage.rates.max()) + price * (model.unmet_demand == "lost") - unit * (not model.backlogs)
    short += 0.0 if costs.backorder is None else float(costs.backorder.max())
    over = float(costs.holding.rates[..., 0].min()) + (1 - model.discount) * unit
    if model.shelf_life:
        over += (unit + float(costs.waste.min())) / model.shelf_life.periods**2
    ratio = min(max(short / (short + over) if short > 0 else 0, 0.6), 1 - 1e-9)
    return min(NormalDist().inv_cdf(ratio), _MOST_SAFETY)


def _run_of_refusals(model: Model) -> float:
    """Return the number of periods in a row without supply that the backlog must have room for."""
    refused = 1 - float(model.availability.mean())
    return min(math.log(_RARE) / math.log(refused) if 0 < refused < 1 else 0, model.horizon or 30)


def _largest_batch(problem: LatticeProblem, demand: RoughDemand) -> float:
    """Return the most that it may pay to buy at once: for a fixed cost, while it is cheap, or to reach a break."""
    model, lot, mean = problem.model, problem.lot, demand.mean
    sizes, fixed, unit = model.costs.tariff
    carrying = lot * max(float(model.costs.holding.rates[..., 0].mean() + (1 - model.discount) * unit.min()), 1e-12)
    lasting = min(model.horizon or math.inf, model.shelf_life.periods if model.shelf_life else math.inf)
    cheap = lot * float(np.ptp(unit[..., 0])) / carrying  # periods for which buying early pays
    if model.horizon is None:  # the cheap state comes again
        cheap = min(cheap, 3.0 * problem.states)
    economic, sellable = math.sqrt(2 * fixed.max() * mean / carrying), lasting * (mean + demand.sd)
    batch = min(max(economic, mean * (1 + cheap)), sellable)
    for band in range(1, len(sizes)):
        size = sizes[band] / lot
        saving = lot * size * (unit[..., :band].max() - unit[..., band].min()) + fixed.max() * size / max(batch, 1)
        unsold_cost = max(size - sellable, 0) * lot * unit[..., band].min()
        if saving > unsold_cost + carrying * size * min(size / (mean + 1e-9) - 1, lasting - 1) / 4:
            batch = max(batch, size)
    return min(batch, float(_VAST))
