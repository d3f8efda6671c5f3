"""Small simulated sales for the tests of `plan` and `backtest`."""

import numpy as np
import pandas as pd

COSTS = {"unit_cost": 2.5, "fixed_cost": 0, "holding": 0.05, "shortage": 0.5}
COST_FLAGS = "--unit-cost 2.5 --fixed-cost 0 --holding 0.05 --shortage 0.5"
COMING = pd.Timestamp("2025-03-03")


def week(ahead):
    """The Monday so many weeks after the coming one."""
    return f"{COMING + pd.Timedelta(weeks=ahead):%Y-%m-%d}"


def weekly(item="Tea", mean=20.0, weeks=60, *, prices=5.0, elasticity=0.0, ends=0, seed=0, **columns):
    """Poisson sales with this mean at a price of 5, whose last week is `ends` weeks before the file's."""
    prices = np.broadcast_to(prices, weeks)
    units = np.random.default_rng(seed).poisson(mean * (prices / 5) ** -elasticity)
    dates = [week(ahead - ends) for ahead in range(-weeks, 0)]
    return pd.DataFrame({"date": dates, "item": item, "price": prices, "units": units, **columns})


def price_sensitive(item="Tea", elasticity=3.0):
    """With `COSTS` and an elasticity of 3, the best price is 3.75."""
    prices = np.resize(np.repeat([4.0, 5.0, 6.0, 4.5, 5.5], 4), 120)
    prices[-14:] = 5.0
    return weekly(item, 30, 120, prices=prices, elasticity=elasticity)


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())
