"""The forecaster whose demand moves between states, each with a fixed curve."""

from dataclasses import dataclass

from ...model.demand import FormulaCurve
from ...runtime.arrays import Floats
from ..forecast import Forecast, Forecaster
from .estimate import SwitchingRegression

_LEVEL_NAMES = (["usual"], ["low", "high"], ["low", "mid", "high"], ["low", "lower_mid", "upper_mid", "high"])


@dataclass(frozen=True)
class HiddenStates(Forecaster):
    """An estimate, and what the sales say of the coming period's state."""

    estimate: SwitchingRegression
    probabilities: Floats

    @property
    def names(self) -> list[str]:
        """Return the states' recorded names, or else names by their level of demand."""
        if self.estimate.labels is not None:
            return self.estimate.labels
        if self.estimate.states <= len(_LEVEL_NAMES):
            return _LEVEL_NAMES[self.estimate.states - 1]
        return [f"level_{rank}" for rank in range(1, self.estimate.states + 1)]

    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        regression, transition = self.estimate.regression, self.estimate.transition
        curve = FormulaCurve(regression.family.curve, regression.a_under(controls), regression.slopes[None])
        return Forecast(prices, curve, regression.noise, None, tuple(self.names), transition, self.probabilities)

    def control_effects(self) -> tuple[Floats, Floats]:
        return self.estimate.regression.usual, self.estimate.regression.effects

    @property
    def ignores_prices(self) -> bool:
        return not self.estimate.regression.slopes.any()
