"""The zeros before an item's first sale: was it not yet on offer, or did it only happen not to sell?

Leaving them all out overstates a slow mover, whose history would always begin with a sale.
"""

from collections.abc import Sequence

import numpy as np

from ..history.history import History
from .level.panel import Cycles, Panel
from .level.pooling import similarity

_WAITS = 8  # times the mean wait between two sales. Chance makes hardly any wait longer
_OWN_PERIODS = 2  # the share of periods with a sale among similar items counts for so many of the item's own
_BRISK_SHARE, _BRISK_PERIODS = 0.95, 10  # that share, and its weight, where no item is similar


def with_waits(histories: Sequence[History], start: int, coming: int, cycles: Cycles) -> Panel:
    """Return a panel from `start` or later, in which as many of those zeros count as are usual between two sales."""
    later = [history.units[1:][history.in_stock[1:]] for history in histories]
    sales, periods = np.array([(np.count_nonzero(units), len(units)) for units in later]).T
    alike = similarity(np.log([(each.units.sum() + 1) / (np.count_nonzero(each.units) + 1) for each in histories]))
    usual = (alike @ sales + _BRISK_SHARE * _BRISK_PERIODS) / (alike @ periods + _BRISK_PERIODS)
    shares = (sales + _OWN_PERIODS * usual) / (periods + _OWN_PERIODS)
    waits = np.minimum(_WAITS * (1 - shares) / shares, [history.zeros_before for history in histories]).astype(int)
    firsts = np.array([history.periods[0] for history in histories])
    panel = Panel.of(histories, max(int((firsts - waits).min()), start), coming, cycles)
    until_first = firsts[:, None] - np.arange(panel.start, coming)
    panel.units[(until_first > 0) & (until_first <= waits[:, None])] = 0
    return panel
