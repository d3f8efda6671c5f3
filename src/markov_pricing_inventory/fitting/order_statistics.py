"""Medians and quantiles of one item's few numbers. On so few, numpy's own take ten times as long as a sort."""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats


def median(values: Floats) -> float:
    """Return the median of one or more numbers."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def lower_quantile(values: Floats, share: float) -> Any:
    """Return the quantile along the last axis or, where that falls between two values, the lower of them."""
    return np.sort(values)[..., int(share * (values.shape[-1] - 1))]
