"""A model as the records that the approximation's kernels read.

Time runs in stages. Stage n is the sale of period n together with the order that arrives for it, which was placed a
lead time earlier. So a finite horizon has a lead time's worth of stages at its end in which nothing is sold.
"""

from typing import Any, NamedTuple

import numpy as np

from ...model.costs import Tiers
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from .grid import TAIL_POINTS, Grids, stock_levels
from .leftovers import Leftovers, Moments, tabulate
from .news import News, Paths, split_demand
from .shapes import shape_table

_MOST_LEVELS, _FEWEST_LEVELS = 100, 24
_MOST_SPREADS, _FEWEST_SPREADS = 8, 5
_AMPLE_OUTFLOWS, _FEWEST_OUTFLOWS = 12, 4
_PARTS_OF_A_UNIT = 4
_ENTRIES = 2.5e6  # that are worked out in all, about a second's work: the grids are thinned to keep to this
_OVERDRAFT = 5  # how many times that work a tight capacity may take
_SWEEPS = 50  # what an infinite horizon counts as, in stages
_LONGEST_COVER = 2000  # periods
_SLACK = 1.3  # how far the even levels reach, as a multiple of an order's likely size


class Selling(NamedTuple):
    """Arrays are [period of the sale, state, ...]. An infinite horizon has one period, and a finite one has all."""

    prices: Floats
    price_counts: Ints
    memory_of: Ints  # [period, state, price]: its index among the next period's last prices
    remembered: Floats  # [period, k]: the last prices that it may start with, ascending; or NaN if none matters
    price_change: Floats
    most_rise: Floats
    most_cut: Floats
    floors: Floats  # [period, state, price]: the least stock that the service level asks for
    holding_above: Floats  # [period, state, tier]: each unit left beyond this costs the tier's rise more
    holding_rises: Floats
    shortage_above: Floats
    shortage_rises: Floats
    waste: Floats
    deliveries: Floats  # [stage]
    backlogs: bool
    loses_sales: bool
    oldest_first: bool


class Buying(NamedTuple):
    """Arrays are [stage, state when the order is placed, ...]."""

    break_sizes: Ints
    fixed: Floats
    unit: Floats
    availability: Floats
    smallest: Ints
    largest: Ints
    multiple: Ints
    capacity: Ints
    sold_meanwhile: Floats  # about how far stock plus orders exceeds the stock at the arrival
    life_demand: Floats  # [stage, state, further periods of life, (mean, variance)], from the arrival on


class Shop(NamedTuple):
    selling: Selling
    buying: Buying
    laws: Leftovers
    news: News
    grids: Grids
    transition: Floats  # [stage, state, next state]: that of the period of the order
    one_period: Floats  # the shape of the stock that one period's demand leaves
    many_periods: Floats  # and of what the rest of the lead time leaves
    demand_shape: Floats
    lead_time: int
    horizon: int  # UNLIMITED if infinite
    discount: float
    life: int  # 0 if nothing perishes


def shop_of(model: Model, memory: int) -> Shop:
    laws, moments = tabulate(model, memory)
    lead, life = model.lead_time, model.shelf_life.periods if model.shelf_life else 0
    stages = np.arange(model.horizon + lead + 1 if model.horizon else 1)
    selling, usual = _selling(model, len(stages)), _at_usual_prices(model, moments)

    def during(periods: Ints) -> tuple[Floats, Floats, Floats]:
        """The moves of the state, and demand's mean and variance. Nothing is sold beyond the horizon."""
        sells = (periods < (model.horizon or UNLIMITED))[..., None]
        return (
            _rows(model.transition, periods),
            _rows(usual.mean, periods) * sells,
            _rows(usual.variance, periods) * sells,
        )

    moves, mean, variance = during(stages - lead + np.arange(max(lead, 1))[:, None])
    news, lead_demand, lead_spread = split_demand(moves, mean, variance, lead)
    to_arrival = moves[0] @ news.reach if lead else news.reach
    life_demand = _life_demand(to_arrival, *during(stages + np.arange(max(life, 1))[:, None]))
    # Stock that outlasts the horizon never expires, as if demand took it all.
    life_demand[stages[:, None] + np.arange(max(life, 1)) >= (model.horizon or UNLIMITED), :, 0] = 1e30
    buying = _buying(model, stages - lead, lead_demand, life_demand.swapaxes(1, 2))
    skew = float(np.average(usual.skew, weights=usual.variance + 1e-9))
    shop = Shop(
        selling=selling,
        buying=buying,
        laws=laws,
        news=news,
        grids=_grids(model, selling, buying, usual, lead_spread),
        transition=moves[0],
        one_period=shape_table(-skew, not model.backlogs),
        many_periods=shape_table(-skew / np.sqrt(max(lead - 1, 1)), not model.backlogs),
        demand_shape=shape_table(skew / np.sqrt(max(life / 2, 1)), True),
        lead_time=lead,
        horizon=model.horizon or UNLIMITED,
        discount=float(model.discount),
        life=life,
    )
    return _in_one_layout(shop)


def _in_one_layout(part: Any) -> Any:
    """Numba compiles again for every mix of array layouts."""
    if isinstance(part, tuple):
        return type(part)(*map(_in_one_layout, part))
    return np.ascontiguousarray(part) if isinstance(part, np.ndarray) else part


def _rows(schedule: Any, periods: Ints) -> Any:
    """A copy for each of these periods. Those outside the horizon take after the nearest inside."""
    return np.take(schedule, periods, axis=0, mode="clip")


def _at_usual_prices(model: Model, moments: Moments) -> Moments:
    """Demand as [period, state], at the price within reach that earns the most over the unit cost."""
    periods = np.arange(len(moments.mean))
    prices, limits = _rows(model.prices.values, periods), model.limits
    margins = (prices - _rows(model.costs.unit, periods)[..., None]) * moments.mean
    for limit, direction in (limits.max_price_rise, 1), (limits.max_price_cut, -1):
        if model.start_price is not None and limit is not None and not limit.any():
            margins[direction * (prices - model.start_price) > 0] = -np.inf
    best = margins.argmax(2)[..., None]
    return Moments._make(np.take_along_axis(each, best, 2)[..., 0] for each in moments)


def _life_demand(to_arrival: Floats, moves: Floats, mean: Floats, variance: Floats) -> Floats:
    """Demand from the arrival to each later period, as [stage, further periods, state at the order, moment]."""
    paths, sums = Paths.starting(to_arrival), []
    for period in zip(moves, mean, variance, strict=True):
        paths = paths.extended(*period)
        sums.append(np.stack(paths.moments(), axis=-1))
    return np.stack(sums, axis=1)


def _selling(model: Model, stages: int) -> Selling:
    costs, limits, periods = model.costs, model.limits, np.arange(model.horizon or 1)
    prices = _rows(model.prices.values, periods).astype(float)
    unlimited = np.full((1, len(model.states)), np.inf)
    floors = np.full(prices.shape, -np.inf)
    if limits.service is not None:
        for period in periods if model.demand_changes or model.terms_change else periods[:1]:
            floors[period:] = limits.service.floors(model.demand, period, at(model.prices.values, period))

    def tiers(cost: Tiers, paid_next_period: bool) -> tuple[Floats, Floats]:
        above, rates = (_rows(each, periods + paid_next_period).astype(float) for each in (cost.above, cost.rates))
        if paid_next_period:
            moves = _rows(model.transition, periods)
            above, rates = moves @ above, model.discount * moves @ rates
            rates[(model.horizon or 2) - 1 :] = 0
        return above, np.diff(rates, prepend=0)

    deliveries = np.zeros(stages)
    deliveries[: len(model.deliveries)] = model.deliveries
    memory_of, remembered = _last_prices(prices, model.remembers_price)
    holding_above, holding_rises = tiers(costs.holding, not costs.charged_at_end)
    shortage_above, shortage_rises = tiers(costs.shortage, model.backlogs and not costs.charged_at_end)
    most_rise, most_cut = (
        unlimited if most is None else most for most in (limits.max_price_rise, limits.max_price_cut)
    )
    return Selling(
        prices=prices,
        price_counts=_rows(model.prices.counts, periods).astype(np.int64),
        memory_of=memory_of,
        remembered=remembered,
        price_change=_rows(costs.price_change, periods).astype(float),
        most_rise=_rows(most_rise, periods).astype(float),
        most_cut=_rows(most_cut, periods).astype(float),
        floors=floors,
        holding_above=holding_above,
        holding_rises=holding_rises,
        shortage_above=shortage_above,
        shortage_rises=shortage_rises,
        waste=_rows(costs.waste, periods).astype(float),
        deliveries=deliveries,
        backlogs=model.backlogs,
        loses_sales=model.unmet_demand == "lost",
        oldest_first=model.shelf_life is None or model.shelf_life.oldest_first,
    )


def _last_prices(prices: Floats, matter: bool) -> tuple[Ints, Floats]:
    if not matter:
        return np.zeros(prices.shape, np.int64), np.full((len(prices), 1), np.nan)
    lists = [np.unique(each) for each in prices]
    places = np.array([np.searchsorted(listed, each) for listed, each in zip(lists, prices, strict=True)], np.int64)
    padded = np.array([listed.take(np.arange(max(map(len, lists))), mode="clip") for listed in lists])
    return places, _rows(padded, np.arange(len(prices)) - 1)


def _buying(model: Model, periods: Ints, lead_demand: Floats, life_demand: Floats) -> Buying:
    limits, tariff = model.limits, model.costs.tariff
    capacity = np.full((1, len(model.states)), UNLIMITED) if limits.capacity is None else limits.capacity
    capacity = _rows(capacity, periods).astype(np.int64)
    # Where sales are lost, a tight capacity is shared between the periods of the lead time and that of the arrival.
    most_sold = np.inf if model.backlogs else capacity * (model.lead_time / (model.lead_time + 1))
    return Buying(
        break_sizes=tariff.sizes.astype(np.int64),
        fixed=_rows(tariff.fixed, periods).astype(float),
        unit=_rows(tariff.unit, periods).astype(float),
        availability=_rows(model.availability, periods).astype(float),
        smallest=_rows(limits.smallest_order, periods).astype(np.int64),
        largest=_rows(limits.largest_order, periods).astype(np.int64),
        multiple=_rows(limits.multiple, periods).astype(np.int64),
        capacity=capacity,
        sold_meanwhile=np.minimum(lead_demand, most_sold),
        life_demand=life_demand,
    )


def _grids(model: Model, selling: Selling, buying: Buying, usual: Moments, lead_spread: Floats) -> Grids:
    """Even levels as far as one order is likely to lift the stock. A wrong guess costs only precision."""
    stages = np.arange(len(lead_spread))
    mean, spread = _rows(usual.mean, stages), np.sqrt(_rows(usual.variance, stages))
    typical = max(float(mean.mean()), 1e-3)
    holding = model.costs.holding.rates[..., 0].mean() + (1 - model.discount) * buying.unit.mean()
    economic = np.sqrt(2 * buying.fixed.max() * typical / max(holding, 1e-300))
    can_order = (buying.availability * (buying.largest >= buying.smallest)).mean()
    batch = max(economic, buying.smallest.max(), buying.break_sizes[-1], typical * (1 / max(can_order, 1e-9) - 1))
    life = model.shelf_life.periods if model.shelf_life else _LONGEST_COVER
    cover = min(_SLACK * batch / typical, life - 1, len(stages) if model.horizon else _LONGEST_COVER)

    sums = np.cumsum(_rows(mean.max(1), np.arange(len(stages) + int(cover) + 1)))
    later = np.interp(stages + cover, np.arange(len(sums)), sums) - sums[: len(stages)]
    widest = np.maximum(np.hypot(lead_spread, spread).max(1), 0.5)
    high = mean.max(1) + later + 3.5 * widest + selling.deliveries + 2
    largest_outflow = np.full(len(stages), model.lead_time * max(_SLACK * mean.max(), 1e-3))
    is_crowded = model.lead_time > 0 and (buying.capacity.min(1) < high + largest_outflow).any()
    if not model.backlogs:
        largest_outflow = np.minimum(largest_outflow, max(buying.capacity.max(), 1))
    high = np.minimum(high, np.maximum(buying.capacity.max(1), mean.max(1)) + widest)
    owed = np.maximum(later / 2, _SLACK * _planned_backlog(model, buying, typical, holding))
    low = -(mean.max(1) + owed + 3 * widest) * model.backlogs
    step = np.maximum(np.maximum(spread.min(1), mean.min(1) / 20) / 4, 1)

    slices = (len(stages) if model.horizon else _SWEEPS) * len(model.states) * selling.remembered.shape[1]
    affordable = _ENTRIES / (slices * (model.kept_ages + 1) * (2 if model.kept_ages else 1))
    outflows = _outflow_points(model.lead_time, affordable) if is_crowded else 1
    affordable /= outflows
    spreads = int(np.clip(affordable / _MOST_LEVELS, _FEWEST_SPREADS, _MOST_SPREADS))
    levels = int(np.clip(affordable / spreads - TAIL_POINTS, _FEWEST_LEVELS, _MOST_LEVELS))
    # Between a slow mover's whole units the value is far from straight, and the mean at the arrival falls there.
    parts = _PARTS_OF_A_UNIT if model.lead_time and typical < 1 else 1
    points, first_even, last_even = stock_levels(low * parts, high * parts, step, levels)
    return Grids(
        levels=points / parts,
        spreads=np.outer(1.2 * widest, np.linspace(0, 1, spreads) ** 2),
        outflows=np.outer(largest_outflow, np.linspace(0, 1, outflows)),
        first_even=first_even,
        last_even=last_even,
    )


def _outflow_points(lead_time: int, affordable: float) -> int:
    """At least one for each period of the lead time: coarser points do worse than a single, usual outflow."""
    fewest = max(lead_time + 1, _FEWEST_OUTFLOWS)
    if fewest * _FEWEST_SPREADS * (_FEWEST_LEVELS + TAIL_POINTS) > _OVERDRAFT * affordable:
        return 1
    return max(fewest, min(int(affordable / (_MOST_LEVELS * _FEWEST_SPREADS)), _AMPLE_OUTFLOWS))


def _planned_backlog(model: Model, buying: Buying, demand: float, holding: float) -> float:
    """How much is owed just before an arrival, by the economic order quantity with backorders."""
    waiting = model.costs.shortage.rates[..., 0].mean() - (1 - model.discount) * buying.unit.mean()
    if waiting <= 0:  # backlog is never worth clearing, so its value is a straight line
        return 0.0
    share = holding / (holding + waiting)  # of a cycle that is spent in backlog
    without_stock = np.sqrt(2 * buying.fixed.max() * demand / waiting)
    owed = max(without_stock * np.sqrt(share), share * max(buying.smallest.max(), buying.break_sizes[-1]))
    if model.shelf_life:
        owed = max(owed, without_stock - demand * model.shelf_life.periods)
    return float(min(owed, demand * (model.horizon or _LONGEST_COVER)))
