"""How far a model's grid reaches, and how fine it is. These are rules of thumb: a wrong guess costs only precision."""

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...model.model import Model
from ...model.schedule import at_each
from ...runtime.arrays import Floats
from .grid import StockGrids
from .loss_tables import DemandMoments

_ENTRIES = 2.5e6  # that are worked out over all stages, in under a second: the axes are thinned to keep to this
_USUAL_SWEEPS = 50  # what an infinite horizon counts as, in stages
_FEWEST_LEVELS, _MOST_LEVELS = 24, 100  # the range within which that work caps the even levels
_FEWEST_SDS, _MOST_SDS = 5, 8  # likewise for the standard deviations
_SDS_AT_SHORT_LEADS = 4  # are enough up to a lead time of 2. Two periods more, or several states, get another
_FEWEST_OUTFLOWS, _AMPLE_OUTFLOWS = 4, 12
_STAGES_SERVED = 0.75  # the share of the stages whose steps are as fine as is worth while
_SLIGHT_EXCESS = 0.25  # of a unit, over a whole step
_LEVELS_A_TAIL_STEP = 40  # more even levels than this stretch the steps beyond them in proportion
_OUTFLOW_OVERRUN = 5  # how many times that work the outflow's axis may take
_TAIL_LEVELS, _TAIL_GROWTH = 12, 1.4  # beyond the even levels, growing steps reach about five times as far again
_SLACK = 1.3  # how far an axis reaches beyond the likely order, backlog, or outflow
_SDS_ABOVE, _SDS_BELOW = 3.5, 3  # the safety stock and the chance backlog that the even levels cover
_LARGEST_SD = 1.2  # as a multiple of that of demand over the lead time and one period more
_LONGEST_CYCLE = 2000  # periods between orders, where holding is nearly free
_STEPS_AN_SD, _STEPS_A_MEAN = 4, 80  # of a period's demand. A finer step is not worth its time
_STEPS_A_UNIT = 4  # for a slow mover, whose value is far from straight between whole units, where its mean falls


def choose_grid(
    model: Model, terms: PurchaseTerms, usual: DemandMoments, lead_sd: Floats, deliveries: Floats, last_prices: int
) -> StockGrids:
    """Return each stage's grid, whose even levels reach as far as one order is likely to lift the stock.

    `usual` is demand at the usual price, and `lead_sd` [stage, state] its standard deviation over the lead time.
    """
    stages = np.arange(len(lead_sd))
    mean, sd = at_each(usual.mean, stages), np.sqrt(at_each(usual.variance, stages))
    busiest, widest = mean.max(1), np.maximum(np.hypot(lead_sd, sd).max(1), 0.5)  # [stage], over the states
    typical = max(float(mean.mean()), 1e-3)
    holding = carrying_cost(model)

    cycle = _periods_covered(model, terms, typical, holding)
    cumulative = np.cumsum(at_each(busiest, np.arange(len(stages) + int(cycle) + 1)))
    cycle_stock = np.interp(stages + cycle, np.arange(len(cumulative)), cumulative) - cumulative[: len(stages)]
    high = busiest + cycle_stock + _SDS_ABOVE * widest + deliveries + 2
    largest_outflow = np.full(len(stages), model.lead_time * max(_SLACK * mean.max(), 1e-3))
    capacity_binds = model.lead_time > 0 and (terms.capacity.min(1) < high + largest_outflow).any()
    if not model.backlogs:
        largest_outflow = np.minimum(largest_outflow, max(terms.capacity.max(), 1))
    high = np.minimum(high, np.maximum(terms.capacity.max(1), busiest) + widest)
    owed = np.maximum(cycle_stock / 2, _SLACK * _planned_backlog(model, terms, typical, holding))
    low = -(busiest + owed + _SDS_BELOW * widest) * model.backlogs
    finest_step = np.maximum(np.maximum(sd.min(1) / _STEPS_AN_SD, mean.min(1) / _STEPS_A_MEAN), 1)

    tables = (len(stages) if model.horizon else _USUAL_SWEEPS) * len(model.states) * last_prices * (model.kept_ages + 1)
    entries = _ENTRIES / (tables * (2 if model.kept_ages else 1))  # a mix of ages doubles the work of each
    outflows = _outflow_points(model.lead_time, entries) if capacity_binds else 1
    sds = int(min(max(entries / outflows / _MOST_LEVELS, _FEWEST_SDS), _MOST_SDS))
    if model.shelf_life is None or model.shelf_life.oldest_first:  # else waste bends the value too much for fewer
        sds = min(sds, _SDS_AT_SHORT_LEADS + max(model.lead_time - 1, 0) // 2 + (len(model.states) > 1))
    most_levels = int(min(max(entries / outflows / sds - _TAIL_LEVELS, _FEWEST_LEVELS), _MOST_LEVELS))
    parts = _STEPS_A_UNIT if model.lead_time and typical < 1 else 1
    levels, first_even, last_even = _levels(low * parts, high * parts, finest_step, most_levels)
    steps = np.rint((levels[0] - levels[0, 0]) / (levels[0, first_even + 1] - levels[0, first_even]))
    return StockGrids(
        levels=levels / parts,
        sds=np.outer(_LARGEST_SD * widest, np.linspace(0, 1, sds)),
        outflows=np.outer(largest_outflow, np.linspace(0, 1, outflows)),
        level_places=np.interp(np.arange(steps[-1] + 1), steps, np.arange(len(steps))),
        first_even=first_even,
        last_even=last_even,
    )


def carrying_cost(model: Model) -> float:
    """Return about what it costs to keep a unit for a period, with interest. That is never quite 0."""
    costs = model.costs
    return max(float(costs.holding.rates[..., 0].mean() + (1 - model.discount) * costs.tariff.unit.mean()), 1e-300)


def _periods_covered(model: Model, terms: PurchaseTerms, demand: float, holding: float) -> float:
    """Return how many further periods an order may last: an economic one, or one that the terms or refusals force."""
    economic = np.sqrt(2 * terms.fixed.max() * demand / holding)
    can_order = (terms.availability * (terms.largest >= terms.smallest)).mean()
    order = max(economic, terms.smallest.max(), terms.break_sizes[-1], demand * (1 / max(can_order, 1e-9) - 1))
    life = model.shelf_life.periods if model.shelf_life else _LONGEST_CYCLE
    return min(_SLACK * order / demand, life - 1, len(terms.fixed) if model.horizon else _LONGEST_CYCLE)


def _planned_backlog(model: Model, terms: PurchaseTerms, demand: float, holding: float) -> float:
    """Return how much is owed just before an arrival, by the economic order quantity with backorders."""
    shortage = model.costs.shortage.rates[..., 0].mean() - (1 - model.discount) * terms.unit.mean()
    if shortage <= 0:  # backlog is never worth clearing, so its value is a straight line
        return 0.0
    share = holding / (holding + shortage)  # of a cycle that is spent in backlog
    without_stock = np.sqrt(2 * terms.fixed.max() * demand / shortage)
    owed = max(without_stock * np.sqrt(share), share * max(terms.smallest.max(), terms.break_sizes[-1]))
    if model.shelf_life:
        owed = max(owed, without_stock - demand * model.shelf_life.periods)
    return float(min(owed, demand * (model.horizon or _LONGEST_CYCLE)))


def _outflow_points(lead_time: int, entries: float) -> int:
    """Return at least a point for each period of the lead time, or else 1: coarser points do worse than that one."""
    fewest = max(lead_time + 1, _FEWEST_OUTFLOWS)
    if fewest * _FEWEST_SDS * (_FEWEST_LEVELS + _TAIL_LEVELS) > _OUTFLOW_OVERRUN * entries:
        return 1
    return max(fewest, min(int(entries / (_MOST_LEVELS * _FEWEST_SDS)), _AMPLE_OUTFLOWS))


def _levels(low: Floats, high: Floats, finest_step: Floats, most: int) -> tuple[Floats, int, int]:
    """Return whole levels as [stage, point], even from about `low` to `high`, with `first_even` and `last_even`."""
    # All stages have as many points, so a few wide ones get longer steps. No step is lengthened for a slight excess.
    wanted = np.sort((high - low) / finest_step)
    count = min(max(int(wanted[round(_STAGES_SERVED * (len(wanted) - 1))]), _FEWEST_LEVELS // 2), most)
    step = np.maximum(np.ceil((high - low) / count - _SLIGHT_EXCESS), 1)
    tail = np.cumsum(np.ceil(_TAIL_GROWTH ** np.arange(1, _TAIL_LEVELS + 1) * max(count / _LEVELS_A_TAIL_STEP, 1)))
    below = -tail[::-1] if (low < 0).any() else tail[:0]
    steps = np.concatenate([below, np.arange(count + 1), count + tail])
    return step[:, None] * (np.floor(low / step)[:, None] + steps), len(below), len(below) + count
