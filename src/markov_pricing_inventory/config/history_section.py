"""A config's `history` section: what `fit` remembers for `recommend --history`."""

from typing import Annotated

from pydantic import Field, FiniteFloat

from .fields import Real, Section, Text, about

_Log = Annotated[FiniteFloat, Field(ge=-50, le=50)]
_Variance = Annotated[FiniteFloat, Field(ge=0, le=1000)]
_Positive = Annotated[FiniteFloat, Field(gt=0)]
_Size = Annotated[FiniteFloat, Field(ge=0)]
_Share = Annotated[FiniteFloat, Field(ge=0, le=1)]


class SavedControl(Section):
    """A column that was held constant in the fit."""

    usual: Real = about("The value that the config stands for.", ...)
    effect: Real = about("Its coefficient.", ...)


class SavedBelief(Section):
    """The means, variances and covariance of the level and of the AR(1) term around it, whose key is swing."""

    level: _Log
    swing: _Log
    level_variance: _Variance
    covariance: _Log
    swing_variance: _Variance


class SavedMotion(Section):
    """The variances of the level's step, of the AR(1) term (swing) and of the noise, and that term's coefficient."""

    drift: _Variance
    swing: _Variance
    kept: _Share
    noise: Annotated[FiniteFloat, Field(gt=0, le=1000)]


class SavedSmoother(Section):
    """A smoothed mean that is blended with the level."""

    weight: _Size
    discount: _Share
    sums: tuple[_Size, _Positive, _Size] = about("Discounted sales and exposure, and the best period's sales.", ...)
    pattern: Annotated[list[_Log], Field(min_length=1)] | None = None
    length: _Positive = about("The periods after which the pattern repeats.", 1.0)


class SavedBlend(Section):
    """The weights of the level and of the smoothed means, and the uncertainty that their errors showed."""

    level_weight: _Size
    smoothers: list[SavedSmoother]
    spread: tuple[_Share, _Size, _Share] = about("Its share of the variance, its dispersion and its gain.", ...)


class SavedLevel(Section):
    """A moving level as it stood at the fit, in logarithms. Later sales carry it on from there."""

    coming: Text = about("The period after the fitted sales: its first day, or its number.", ...)
    belief: SavedBelief
    motion: SavedMotion
    long_run_level: _Log
    return_share: _Log = about("Of the way to the long-run level that a forecast goes.", 0.0)
    lump: Annotated[FiniteFloat, Field(ge=1)] = about("The units that sell at a time.", 1.0)
    price_effects: tuple[_Log, _Log, _Log] = about("Of the price, a promotion, and last period's promotion.", ...)
    regular_price: _Positive
    recent_prices: Annotated[list[_Positive], Field(min_length=1)]
    yearly: list[_Log] | None = None
    weekly: list[_Log] | None = None
    dated: list[_Log] | None = None
    blend: SavedBlend | None = None


class SavedHistory(Section):
    """How `fit` read the sales, so that `recommend --history` reads them alike."""

    price: float | str | None = None
    quantity: Text = None
    time: Text = None
    item: list[str] | Text = None
    state: Text = None
    only: Text = None
    period: Text = None
    sheet: Text = None
    encoding: Text = None
    dates: Text = None
    decimal: Text = None
    revenue: Text = None
    discount: Text = None
    in_stock: Text = None
    missing: Text = None
    holidays: Text = None
    column: list[str] | None = None
    ignore: list[str] | None = None
    add_up: Text = None
    controls: dict[str, SavedControl] | None = None
    level: SavedLevel | None = None
