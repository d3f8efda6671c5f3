"""Other ways to the same answers. Each is set up before the clock starts, and returns the function to time."""

import warnings
from collections.abc import Callable

import numba
import numpy as np
from scipy import fft, sparse

import markov_pricing_inventory as mpi

Solver = Callable[[], float]


def _chances(model: mpi.Model) -> np.ndarray:
    """[state, price, demand]"""
    laws = model.demand.laws(0, model.prices.values[0])
    state, price, demand = np.indices((*laws.means.shape, laws.support()[1].max() + 1), sparse=True)
    at_most = laws.cdf(state, price, demand)
    probabilities = np.diff(at_most / at_most[..., -1:], prepend=0)
    return probabilities * (probabilities > 1e-18)  # subnormal numbers would slow the rivals down


def _costs(model: mpi.Model) -> list[np.ndarray]:
    """K, c, h and q, as columns."""
    costs = model.costs
    return [cost[0][:, None] for cost in (costs.fixed, costs.unit, costs.holding.last_rate, costs.shortage.last_rate)]


def vectorised_numpy(model: mpi.Model, low: int, high: int) -> Solver:
    """A matrix product or, for wide laws, an FFT for each state. It is told the grid."""
    probabilities, (fixed, unit, holding, shortage), lost = _chances(model), _costs(model), not model.backlogs
    prices, reach = model.prices.values[0][..., None], probabilities.shape[2] - 1
    stock, demand = np.arange(low, high + 1), np.arange(reach + 1)
    revenue = prices * (probabilities @ (np.minimum(demand[:, None], stock) if lost else demand[:, None]))
    surplus = holding * stock.clip(0) - shortage * stock.clip(max=0)
    length = fft.next_fast_len(len(stock) + reach, real=True)
    spectra = fft.rfft(probabilities, length) if reach > 200 else None
    bands = np.ascontiguousarray(probabilities[..., ::-1])

    def expected(state: int, worth: np.ndarray) -> np.ndarray:
        if spectra is not None:
            return fft.irfft(spectra[state] * fft.rfft(worth, length), length)[:, reach : reach + len(stock)]
        return bands[state] @ np.lib.stride_tricks.sliding_window_view(worth, len(stock)).copy()

    def solve() -> float:
        value, policy = model.costs.terminal.value(stock), []
        for _ in range(model.horizon):
            ahead = model.transition[0] @ value
            slope = shortage if lost else np.diff(ahead[:, :2])
            ahead = np.concatenate([ahead[:, :1] - slope * demand[:0:-1], ahead], axis=1)
            staying, price = np.empty(value.shape), np.empty(value.shape, int)
            for state, worth in enumerate(ahead):
                gains = expected(state, worth) + revenue[state]
                price[state] = gains.argmax(0)
                staying[state] = gains[price[state], stock - low]
            staying -= unit * stock
            ordering = np.maximum.accumulate(staying[:, ::-1], axis=1)[:, ::-1] - fixed
            value = np.maximum(staying, ordering) + unit * stock - surplus
            policy.append((price, ordering > staying))
        return value[model.start_state, -low]

    return solve


def quantecon(model: mpi.Model, low: int, high: int) -> Solver:
    """DiscreteDP's sparse form: a state is (i, x), and an action is (y, p)."""
    from quantecon.markov import DiscreteDP, backward_induction

    probabilities, (fixed, unit, holding, shortage) = _chances(model), _costs(model)
    (states, prices, _), stock = probabilities.shape, np.arange(low, high + 1)
    i, p, d = (index[:, None] for index in np.nonzero(probabilities))
    rows, left = ((i * len(stock) + stock - low) * prices + p).ravel(), (stock - d).clip(low) - low
    drawn = sparse.csr_matrix(
        (probabilities[i, p, d].repeat(len(stock)), (rows, (i * len(stock) + left).ravel())),
        (states * len(stock) * prices, states * len(stock)),
    )
    moves = drawn @ sparse.kron(sparse.csr_matrix(model.transition[0]), sparse.eye(len(stock)), "csr")

    i, x, y, p = np.nonzero(
        np.broadcast_to(np.triu(np.ones((len(stock),) * 2))[..., None], (states, len(stock), len(stock), prices))
    )
    revenue = model.prices.values[0] * (probabilities @ np.arange(probabilities.shape[2]))
    surplus = holding * stock.clip(0) - shortage * stock.clip(max=0)
    reward = revenue[i, p] - surplus[i, x] - fixed[i, 0] * (y > x) - unit[i, 0] * (y - x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that an infinite horizon would need discounting
        problem = DiscreteDP(reward, moves[(i * len(stock) + y) * prices + p], 1.0, i * len(stock) + x, y * prices + p)
    return lambda: backward_induction(problem, model.horizon)[0][0, model.start_state * len(stock) - low]


def appendix(model: mpi.Model) -> Solver:
    """The loops of the paper's appendix as printed, compiled. It is told the bounds."""
    bounds = np.array([list(row.values())[1:] for row in mpi.check(model).bounds])
    curve, widths = model.demand.curve, model.demand.noise.half_width[0].astype(int)
    inputs = (curve.a[0].astype(int), curve.b[0].astype(int), widths, model.prices.values[0, 0].astype(int))
    costs = tuple(cost.ravel() for cost in _costs(model))
    return lambda: _appendix(model.horizon, model.transition[0], bounds, *inputs, *costs)


@numba.njit
def _appendix(horizon: int, transition: np.ndarray, bounds: np.ndarray, *inputs: np.ndarray) -> float:
    a, b, widths, prices, fixed, unit, holding, shortage = inputs
    down, up = a.max() + widths.max(), widths.max()
    origin = horizon * down - bounds[:, 0].min()
    ahead = np.zeros((len(a), origin + bounds[:, 3].max() + horizon * up + 1))
    value, gain = ahead.copy(), ahead[0].copy()
    for n in range(horizon - 1, -1, -1):
        levels = range(bounds[:, 0].min() - n * down, bounds[:, 3].max() + n * up + 1)
        for i in range(len(a)):
            for y in levels:
                gain[origin + y] = -np.inf
                for p in prices:
                    mean, total = a[i] - b[i] * p, 0.0
                    for j in range(len(a)):
                        for error in range(-widths[i], widths[i] + 1):
                            total += transition[i, j] * ahead[j, origin + y - mean - error]
                    gain[origin + y] = max(gain[origin + y], p * mean - unit[i] * y + total / (2 * widths[i] + 1))
            level = bounds[i, 2] + gain[origin + bounds[i, 2] : origin + bounds[i, 3] + 1].argmax()
            reorder = bounds[i, 0]
            while gain[origin + reorder] < gain[origin + level] - fixed[i]:
                reorder += 1
            for x in levels:
                best = gain[origin + level] - fixed[i] if x < reorder else gain[origin + x]
                value[i, origin + x] = best + unit[i] * x - holding[i] * max(x, 0) - shortage[i] * max(-x, 0)
        ahead, value = value, ahead
    return ahead[0, origin]


def stockpyl_problems() -> dict[str, tuple[mpi.Model, Solver]]:
    """Problems without pricing that both can state. stockpyl gives costs, so its answers are negated."""
    from stockpyl.ss import s_s_discrete_exact
    from stockpyl.wagner_whitin import wagner_whitin

    def stationary(mean: int) -> tuple[mpi.Model, Solver]:
        costs = {"fixed": 64, "holding": 1, "shortage": 9, "charged": "end"}
        model = mpi.load({"horizon": "infinite", "demand": {"a": mean, "noise": "poisson"}, "costs": costs})
        return model, lambda: -s_s_discrete_exact(1, 9, 64, True, mean)[2]

    demands = np.random.default_rng(4).integers(10, 100, 52).tolist()
    costs = {"fixed": 200, "holding": 1, "shortage": 1000, "charged": "end"}
    lots = mpi.load({"horizon": 52, "demand": {"a": {"by_period": demands}}, "costs": costs})
    return {
        "(s, S), Poisson mean 10": stationary(10),
        "(s, S), Poisson mean 50": stationary(50),
        "Wagner-Whitin, 52 periods": (lots, lambda: -wagner_whitin(52, 1, 200, demands)[1]),
    }
