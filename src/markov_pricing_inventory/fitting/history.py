"""One item's sales history, as the estimators see it."""

from dataclasses import dataclass, field, replace

from ..runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class History:
    """The periods with a record, oldest first. A period without one is absent, not zero."""

    item: str
    periods: Ints  # counted from the first
    times: list[str]  # as people would name them
    prices: Floats
    units: Floats
    controls: Floats  # a row per period, a column per control
    states: list[str] | None = None  # where the file records them
    others: dict[str, Floats] = field(default_factory=dict)  # the file's remaining numbers, NaN where blank
    period_length: str = ""  # in words, where the times tell it
    unusable_after: int = 0  # periods that passed after the last record, but lack units, a price or the like
    faults: list[str] = field(default_factory=list)  # why it cannot be used
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.units)

    def first(self, count: int) -> "History":
        """What was known after `count` records, for estimating only."""
        return replace(
            self,
            periods=self.periods[:count],
            times=self.times[:count],
            prices=self.prices[:count],
            units=self.units[:count],
            controls=self.controls[:count],
            states=self.states and self.states[:count],
            others={},
        )
