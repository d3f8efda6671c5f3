"""Step 3, model: a forecast, an item's terms and its stock, as the `Model` whose first decision is today's."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..fitting.forecast import OVERFLOW, Forecast, noise_with_variances
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..model.costs import Costs, Terminal, Tiers
from ..model.demand import Demand, FormulaCurve
from ..model.faults import cautions, refusals
from ..model.limits import Limits
from ..model.model import Model, ShelfLife
from ..model.noise import Lognormal, NegativeBinomial, Poisson
from ..model.prices import Prices
from ..runtime.arrays import Floats, Ints
from .chances import EVERY_PERIOD, next_chance
from .forecast import ItemForecast
from .price_choice import PriceChoice

_POISSON_WITHIN = 0.01  # a variance that exceeds the mean by less than this share of it is taken for Poisson's
_ANY_ORDER = 10**9  # the `max_order` of a chance to order, where other periods are none


def plan_model(item: ItemForecast, choice: PriceChoice | None = None) -> Model:
    """Return a plan's model. Where the calendar sets no price, the `choice` is allowed, or else the current price."""
    lists: tuple[tuple[float, ...], ...] = ()
    if item.current_price is not None:
        free = choice.by_period if choice else [[item.current_price]] * item.horizon
        decided = item.decided_prices.tolist()
        lists = tuple(tuple(own) if math.isnan(price) else (price,) for own, price in zip(free, decided, strict=True))
    return item.inputs.kept((item.horizon, lists), lambda: _plan_model(item, lists), lambda _: item.horizon)


def _plan_model(item: ItemForecast, lists: Sequence[Sequence[float]]) -> Model:
    """Return the model with these prices in each period. Without prices there are no lists."""
    inputs, prices = item.inputs, None
    terms = inputs.terms if inputs.is_bought else replace(inputs.terms, max_order=0)
    if lists:
        lists = lists[:1] if lists.count(lists[0]) == len(lists) else lists
        prices = Prices.by_period([np.array(each, float) for each in lists], len(item.forecast.states))
        if prices.counts.max() == 1:  # a fee that cannot be avoided decides nothing
            terms = replace(terms, price_change=0)
    name, chances = inputs.demand.item, inputs.chances
    model = item_model(
        name, item.forecast, terms, inputs.stock, prices, item.horizon, chances, last_price=item.current_price
    )
    return replace(model, costs=_with_what_stock_fetches(model.costs, item))


def _with_what_stock_fetches(costs: Costs, item: ItemForecast) -> Costs:
    """Return the costs with stock at the horizon worth what it will fetch, and with none held after its last date."""
    terminal, holding, left = costs.terminal, costs.holding, item.inputs.periods_left
    if loss := rounded(item.inputs.terms.unit_cost - item.excess.value_at_horizon):
        # Without prices the model pays nothing for a unit, so one that is left over costs the loss on it.
        values = (terminal.salvage - loss).round(9)
        terminal = replace(terminal, salvage=values.clip(0), holding=(-values).clip(0))
    if left is not None and left < item.horizon:
        is_held = (np.arange(item.horizon) < left)[:, None, None]
        holding = Tiers(holding.above, holding.rates * is_held)
    return replace(costs, terminal=terminal, holding=holding)


def with_shortage(model: Model, shortage: float) -> Model:
    """Return a plan's model with another cost of a unit short."""
    costs = model.costs
    owed = costs.terminal.shortage if costs.unit.any() or not model.backlogs else np.full(len(model.states), shortage)
    tiers = Tiers(costs.shortage.above, np.full_like(costs.shortage.rates, shortage))
    return replace(model, costs=replace(costs, shortage=tiers, terminal=replace(costs.terminal, shortage=owed)))


def with_extra_chance(model: Model, item: ItemForecast, period: int | None) -> Model:
    """Return a plan's model with one more chance to order, if a period is given, and all else as it was."""
    if period is None:
        return model
    inputs, chances = item.inputs, np.union1d([period], item.inputs.chances)
    return replace(model, limits=_limits(inputs.terms, inputs.stock, len(model.states), model.horizon, chances))


def item_model(
    name: str,
    forecast: Forecast,
    terms: ItemTerms,
    stock: Stock,
    prices: Prices | None,
    horizon: int | None,
    chances: Ints = EVERY_PERIOD,
    *,
    last_price: float | None = None,
    paper_accounting: bool = False,
) -> Model:
    """Build an item's model, or raise `InputError` if it has no best decision. `prices` is None without prices.

    Orders can be placed in the periods `chances`. Stock is paid for at the end of a period, and what is left at the
    horizon counts at cost. `paper_accounting` has a config's defaults instead: stock is paid for at the start, and is
    worth nothing at the horizon.
    """
    if forecast.overflows:
        raise InputError(OVERFLOW)
    states, lead_time = len(forecast.states), terms.lead_time
    costs = _costs(terms, states, prices is not None, paper_accounting)
    # What is due within the lead time is on order. What is due later is a known delivery.
    known, lead_times = terms.first_known_delivery, terms.lead_times
    deliveries = tuple(stock.due.get(period, 0) * (period >= known) for period in range(horizon or 0))
    law = tuple((wait in lead_times) / len(lead_times) for wait in range(lead_time + 1))
    model = Model(
        name=name,
        horizon=horizon,
        discount=1.0,
        states=forecast.states,
        transition=np.array([[_rounded_probabilities(row) for row in forecast.transition]]),
        prices=prices or Prices.listed(np.zeros(1), states),
        demand=_demand(forecast, lead_time + next_chance(chances), stationary=horizon is None),
        unmet_demand=terms.unmet_demand,
        costs=costs,
        limits=_limits(terms, stock, states, horizon, chances),
        availability=np.ones((1, states)),
        lot=None,
        start_state=int(forecast.probabilities.argmax()),
        start_inventory=stock.inventory,
        start_on_order=stock.undated
        or tuple(stock.due.get(period, 0) * (period < known) for period in range(lead_time)),
        start_ages=tuple(stock.ages.get(age, 0) for age in range(1, max(stock.ages) + 1)) if stock.ages else None,
        start_price=last_price if costs.price_change.any() else None,
        lead_time=lead_time,
        lead_time_law=law if len(lead_times) > 1 else (),
        deliveries=deliveries if any(deliveries) else (),
        shelf_life=ShelfLife(terms.shelf_life, oldest_first=True) if terms.shelf_life else None,
    )
    if faults := [fault.message for fault in refusals(model)]:
        raise InputError("\n".join(faults))
    return replace(model, warnings=tuple(cautions(model)))


def rounded(value: float) -> float:
    """Return the six digits of an estimate that a config keeps."""
    return float(f"{value:.6g}") + 0.0


def _demand(forecast: Forecast, protection: int, stationary: bool) -> Demand:
    """Return the law that the solver draws from. A `stationary` one stands for all the forecast's periods together."""
    curve, noise = forecast.curve, forecast.noise
    if forecast.covariance is not None:
        means = forecast.means()
        variances = _independent_variances(means, forecast.covariance, protection)
        if stationary:
            mean = means.mean(keepdims=True)
            means, variances = mean, (variances @ means**2 / len(means) + means.var()) / mean**2
            curve = replace(curve, a=curve.a.mean(axis=0, keepdims=True))
        kind = "lognormal" if isinstance(noise, Lognormal) else "negative_binomial"
        noise = noise_with_variances(kind, means, variances)
    elif isinstance(noise, NegativeBinomial):
        is_poisson = (forecast.state_means(forecast.prices) / noise.dispersion).max() < _POISSON_WITHIN
        noise = Poisson() if is_poisson else noise
    noise = type(noise)(*map(_as_written, vars(noise).values()))
    return Demand(FormulaCurve(curve.kind, _as_written(curve.a), _as_written(curve.b)), noise)


def _independent_variances(means: Floats, covariance: Floats, protection: int) -> Floats:
    """Return relative variances for a solver that draws each period afresh, though an error in the level lasts.

    Today's order must cover the first `protection` periods. Each of them gets all that it adds to the variance of
    demand since today, which is v_t = C_tt + 2 sum_{s<t} C_ts m_s / m_t for means m and relative covariances C.
    Later orders will know more, so their periods get the mean of those.
    """
    covariance, near = covariance[:protection, :protection], means[:protection]
    added = 2 * (covariance * near).cumsum(1).diagonal() / near - covariance.diagonal()
    return np.concatenate([added, np.full(len(means) - len(near), added @ near**2 / (near @ near))])


def _as_written(values: Floats) -> Floats:
    """Round an array [period, state] as its config will, so that both give one decision. Equal periods become one."""
    values = np.array([[rounded(value) for value in row] for row in values.tolist()])
    return values[:1] if (values == values[0]).all() else values


def _rounded_probabilities(row: Floats) -> Floats:
    """Return four decimals that sum to 1. What was possible stays so."""
    parts = np.maximum(np.round(row * 10_000), row > 0)
    parts[parts.argmax()] += 10_000 - parts.sum()
    return parts / 10_000


def _costs(terms: ItemTerms, states: int, has_prices: bool, paper_accounting: bool) -> Costs:
    def everywhere(cost: float) -> Floats:
        return np.full((1, states), float(cost))

    def linear(rate: float) -> Tiers:
        return Tiers(everywhere(0)[..., None], everywhere(rate)[..., None])

    # Without prices `shortage` holds the lost margin, so the unit cost must not count again.
    unit = terms.unit_cost if has_prices else 0.0
    owed = (unit or terms.shortage) if terms.unmet_demand == "backlog" else 0.0  # it must still be bought
    at_horizon = (0.0, 0.0, 0.0) if paper_accounting else (0.0, unit, owed)
    holding, salvage, shortage = (everywhere(rate)[0] for rate in at_horizon)
    return Costs(
        fixed=everywhere(terms.fixed_cost),
        unit=everywhere(unit),
        holding=linear(terms.holding),
        shortage=linear(terms.shortage),
        charged_at_end=not paper_accounting,
        terminal=Terminal(holding, salvage, shortage, stated=not paper_accounting),
        waste=everywhere(terms.waste if terms.shelf_life else 0),
        price_change=everywhere(terms.price_change if has_prices else 0),
        breaks=(),
    )


def _limits(terms: ItemTerms, stock: Stock, states: int, horizon: int | None, chances: Ints) -> Limits:
    def by_period(*counts: int) -> Ints:
        return np.array(counts, np.int64)[:, None].repeat(states, axis=1)

    capacity = None
    if terms.capacity is not None:  # a model's capacity does not count known deliveries, so room is kept for them
        known = terms.first_known_delivery
        periods = range(horizon if horizon and stock.due_from(known) else 1)
        capacity = by_period(*(max(terms.capacity - stock.due_from(max(n, known)), 0) for n in periods))
    largest = terms.max_order if terms.is_bought else 0
    max_order = None if largest is None else by_period(largest)
    if horizon and largest != 0 and chances.searchsorted(horizon) < horizon:
        max_order = by_period(*np.where(np.isin(np.arange(horizon), chances), largest or _ANY_ORDER, 0))
    return Limits(
        capacity=capacity,
        service=None,
        min_order=by_period(terms.min_order),
        max_order=max_order,
        multiple=by_period(terms.order_multiple),
        max_price_rise=None,
        max_price_cut=None,
    )
