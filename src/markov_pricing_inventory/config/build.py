"""Validated settings to a Model, with the checks that span several settings."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ..errors import did_you_mean
from ..model.costs import Break, Costs, Terminal, Tiers
from ..model.demand import Demand, FormulaCurve, TableCurve
from ..model.limits import Limits, Service
from ..model.model import Model, ShelfLife, find_state
from ..model.noise import AdditiveNoise, Noise, NoNoise, Tabulated, Uniform
from ..model.prices import Prices, range_lengths
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from .fields import MAX_PRICES, NOISE_LAWS
from .schema import Config, TerminalSettings
from .values import MAX_NUMBER, Context, Mistakes, mistake, shown

MAX_TABLE_ENTRIES = 5 * 10**7


def build_model(config: Config, context: Context, default_name: str) -> Model:
    """Return the model of a validated config, or raise all the `Mistakes` that span several settings."""
    assert context.states is not None
    builder = _PartBuilder(config, context.states)
    transition, prices = builder.part(builder.transition), builder.part(builder.prices)
    curve = prices and builder.part(builder.curve, prices)
    noise = builder.part(builder.noise)
    costs, limits = builder.part(builder.costs), builder.part(builder.limits, prices, noise)
    start_state = builder.part(builder.start_state)
    if builder.mistakes:
        raise Mistakes(*builder.mistakes)
    life, lead_times = config.shelf_life, config.supply.lead_time or [1]
    return Model(
        name=config.name or default_name,
        horizon=None if config.horizon == "infinite" else config.horizon,
        discount=float(config.discount),
        states=context.states,
        transition=transition,
        prices=prices,
        demand=Demand(curve, noise),
        unmet_demand=config.unmet_demand,
        costs=costs,
        limits=limits,
        availability=builder.array(config.supply.availability),
        lot=None if config.lot == "auto" else config.lot,
        start_state=start_state,
        start_inventory=config.start.inventory,
        states_hidden=not config.states_seen,
        start_probabilities=config.start.probabilities and tuple(map(float, config.start.probabilities)),
        start_on_order=tuple(config.start.on_order or ()),
        start_ages=None if config.start.ages is None else tuple(config.start.ages),
        start_price=None if config.start.price is None else float(config.start.price),
        lead_time=len(lead_times) - 1,
        lead_time_law=tuple(lead_times) if np.count_nonzero(lead_times) > 1 else (),
        deliveries=tuple(_periods(config.supply.deliveries)) if config.supply.deliveries else (),
        shelf_life=None if life is None else ShelfLife(life.periods, life.issue == "oldest_first"),
        prices_after_demand=config.pricing == "after_demand",
        method=config.method,
        history=config.history.model_dump(exclude_none=True, warnings=False) if config.history else {},
        files=tuple(context.files),
    )


def _periods(value: Any) -> list[Any]:
    """Return a setting's entries by period, of which there is one if it does not change."""
    return value["by_period"] if isinstance(value, dict) else [value]


def _in_period(entries: list[Any], period: int) -> Any:
    return entries[period if len(entries) > 1 else 0]


class _PartBuilder:
    """Builds the parts of a model from a config, and gathers their mistakes."""

    def __init__(self, config: Config, states: tuple[str, ...]) -> None:
        self.config, self.states = config, states
        self.mistakes: list[Any] = []

    def part(self, build: Callable[..., Any], *arguments: Any) -> Any:
        """Return what `build` makes, or note its mistakes and return None, so that all are reported together."""
        try:
            return build(*arguments)
        except Mistakes as error:
            self.mistakes += error.found
            return None

    def array(self, value: Any) -> Floats:
        """Return a setting as an array [period, state]."""
        return np.array([np.broadcast_to(entry, len(self.states)) for entry in _periods(value)], float)

    def optional(self, value: Any) -> Floats | None:
        return None if value is None else self.array(value)

    def counts(self, value: Any) -> Ints:
        return self.array(value).astype(np.int64)

    def lists(self, value: Any) -> list[list[list[float]]]:
        """Return a setting whose values are lists, as [period][state][entry]."""
        return [entry if isinstance(entry[0], list) else [entry] * len(self.states) for entry in _periods(value)]

    def where(self, wrong: Any) -> str:
        """Return the phrase for the first state and period in which `wrong` holds."""
        period, state = np.argwhere(wrong)[0][:2]
        return f' in state "{self.states[state]}"' * (len(self.states) > 1) + f" in period {period}" * (len(wrong) > 1)

    def transition(self) -> Floats:
        if self.config.transition is None and len(self.states) > 1:
            raise mistake(f"is missing; {len(self.states)} states need one.", "transition")
        return np.array(_periods(self.config.transition or [[1]]), float)

    def prices(self) -> Prices:
        settings = self.config.prices
        if settings.list is not None:
            lists = [np.unique(np.array(row, float)) for row in _periods(settings.list)]
            return Prices.by_period(lists, len(self.states))
        lowest, highest = np.broadcast_arrays(self.array(settings.min), self.array(settings.max))
        if (wrong := lowest > highest).any():
            values = f"{lowest[wrong][0]:g}, above the max of {highest[wrong][0]:g}"
            raise mistake(f"is {values}{self.where(wrong)}. Swap them.", "prices", "min")
        with np.errstate(over="ignore"):
            longest = range_lengths(lowest, highest, settings.step).max()
        if longest > (most := min(MAX_PRICES, MAX_TABLE_ENTRIES // lowest.size)):
            raise mistake(f"holds {longest:,.6g} prices, over the limit of {most:,}. Use a larger step.", "prices")
        return Prices.ranging(lowest, highest, settings.step)

    def curve(self, prices: Prices) -> FormulaCurve | TableCurve:
        settings = self.config.demand
        if settings.curve == "table":
            return self.table_curve(prices)
        curve = FormulaCurve(settings.curve, self.array(settings.a), self.array(settings.b))
        for period in range(max(len(curve.a), len(curve.b), len(prices.values))):
            ends = at(prices.values, period)[:, [0, -1]]  # every formula is monotone in the price
            with np.errstate(all="ignore"):
                absurd = ~(np.abs(curve.means(period, ends)) <= MAX_NUMBER)
            if absurd.any():
                message = f"is beyond {MAX_NUMBER:g} at the price {ends[absurd][0]:g}. Check the prices, a and b."
                raise mistake(message, "demand")
        return curve

    def table_curve(self, prices: Prices) -> TableCurve:
        means, lists = self.lists(self.config.demand.mean), _periods(self.config.prices.list)
        values = np.empty((max(len(means), len(prices.values)), *prices.values.shape[1:]))
        for period, state in np.ndindex(values.shape[:2]):
            row, count = _in_period(means, period)[state], at(prices.counts, period)[state]
            typed = _in_period(lists, period)
            if len(row) != (expected := count if typed is None else len(typed)):
                raise mistake(f"has {len(row)} entries for {expected} prices. Give one each.", "demand", "mean")
            if typed is not None:
                if len(pairs := sorted(set(zip(typed, row, strict=True)))) > count:
                    raise mistake("gives two means to a price that is listed twice. Keep one.", "demand", "mean")
                row = [mean for _, mean in pairs]
            values[period, state, :count] = row
            values[period, state, count:] = values[period, state, count - 1]
        return TableCurve(prices, values)

    def noise(self) -> Noise:
        settings = self.config.demand.noise
        law: Any = NOISE_LAWS[settings.kind]
        if law is None:
            return NoNoise(self.array(0))
        if law is Tabulated:
            return self.table_noise()
        return law(*(self.array(getattr(settings, field.name)) for field in fields(law)))

    def table_noise(self) -> Tabulated:
        settings = self.config.demand.noise
        values, probabilities = self.lists(settings.values), self.lists(settings.probabilities)
        shape = max(len(values), len(probabilities)), len(self.states), max(len(row) for rows in values for row in rows)
        if np.prod(shape) > MAX_TABLE_ENTRIES:
            raise mistake(f"is over the limit of {MAX_TABLE_ENTRIES:,} entries in all. List fewer.", "demand", "noise")
        table = np.zeros((2, *shape))
        for period, state in np.ndindex(shape[:2]):
            rows = [_in_period(lists, period)[state] for lists in (values, probabilities)]
            if len(rows[0]) != len(rows[1]):
                message = f"has {len(rows[1])} entries for {len(rows[0])} values. Give one each."
                raise mistake(message, "demand", "noise", "probabilities")
            table[:, period, state, : len(rows[0])] = rows
        return Tabulated(*table)

    def costs(self) -> Costs:
        settings = self.config.costs
        terminal = settings.terminal or TerminalSettings.model_construct()
        return Costs(
            fixed=self.array(settings.fixed),
            unit=self.array(settings.unit),
            holding=self.part(self.tiers, "holding"),
            shortage=self.part(self.tiers, "shortage"),
            charged_at_end=settings.charged == "end",
            terminal=Terminal(
                holding=self.array(terminal.holding)[0],
                salvage=self.array(terminal.salvage)[0],
                shortage=self.array(terminal.shortage)[0],
                stated=settings.terminal is not None,
            ),
            waste=self.array(settings.waste),
            price_change=self.array(settings.price_change),
            breaks=self.part(self.breaks),
        )

    def breaks(self) -> tuple[Break, ...]:
        found: list[Break] = []
        for index, entry in enumerate(self.config.costs.breaks or []):
            if found and entry.size <= found[-1].size:
                message = f"is {entry.size}; it must exceed the {found[-1].size} before it. List breaks by size."
                raise mistake(message, "costs", "breaks", index, "from")
            if entry.unit is None and entry.fixed is None:
                raise mistake("changes nothing. Give it a unit or a fixed cost.", "costs", "breaks", index)
            found.append(Break(entry.size, self.optional(entry.fixed), self.optional(entry.unit)))
        return tuple(found)

    def tiers(self, cost: str) -> Tiers:
        key = f"{cost}_tiers"
        above, rates = [self.array(0)], [self.array(getattr(self.config.costs, cost))]
        for index, tier in enumerate(getattr(self.config.costs, key) or []):
            above.append(self.array(tier.above))
            rates.append(self.array(tier.rate))
            if index and (wrong := above[-1] <= above[-2]).any():
                raise mistake(f"must exceed the tier before{self.where(wrong)}.", "costs", key, index, "above")
            if (wrong := rates[-1] < rates[-2]).any():
                message = f"is below the rate before it{self.where(wrong)}. Costs must be convex, so rates never fall."
                raise mistake(message, "costs", key, index, "rate")
        return Tiers(*(np.stack(np.broadcast_arrays(*arrays), axis=-1) for arrays in (above, rates)))

    def limits(self, prices: Prices | None, noise: Noise | None) -> Limits:
        settings = self.config.limits
        limits = Limits(
            capacity=None if settings.capacity is None else self.counts(settings.capacity),
            service=self.service(prices, noise),
            min_order=self.counts(settings.min_order),
            max_order=None if settings.max_order is None else self.counts(settings.max_order),
            multiple=self.counts(settings.order_multiple),
            max_price_rise=self.optional(settings.max_price_rise),
            max_price_cut=self.optional(settings.max_price_cut),
            fill_rate=None if settings.fill_rate is None else float(settings.fill_rate),
        )
        # A max_order of 0 is how a closed period or state is written.
        largest = limits.max_order
        if largest is not None and (wrong := (limits.smallest_order > largest) & (largest > 0)).any():
            message = f"is below every order that min_order and order_multiple allow{self.where(wrong)}. Raise it."
            raise mistake(message, "limits", "max_order")
        return limits

    def service(self, prices: Prices | None, noise: Noise | None) -> Service | None:
        if (settings := self.config.limits.service) is None:
            return None
        level = self.array(settings.level)
        bounded = isinstance(noise, Uniform | Tabulated) or (
            isinstance(noise, AdditiveNoise) and not any(values.any() for values in vars(noise).values())
        )
        if noise and not bounded and (level > 1 - 1e-9).any():
            message = "is 1, which no stock can meet when demand has no upper end. Use 0.999, say."
            raise mistake(message, "limits", "service", "level")
        return Service(level, self.counts(settings.threshold), prices if settings.rule == "paper" else None)

    def start_state(self) -> int:
        start = self.config.start
        if start.probabilities is not None:
            if start.state is not None:
                raise mistake("and start.state both say how period 0 begins. Keep one.", "start", "probabilities")
            if self.config.states_seen:
                message = "is for states that are not seen. Set states_seen: false, or give start.state."
                raise mistake(message, "start", "probabilities")
            return int(np.argmax(start.probabilities))
        if (index := 0 if start.state is None else find_state(start.state, self.states)) is None:
            hint = did_you_mean(start.state, self.states)
            raise mistake(f"is {shown(start.state)}, which is not a state. {hint}", "start", "state")
        return index
