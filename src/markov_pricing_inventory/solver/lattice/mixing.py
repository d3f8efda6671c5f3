"""Anderson mixing: the next guess is the blend of the last few steps whose residuals cancel best."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import summing_kernel
from ...runtime.simd import WIDTH, copies, greater, load, store
from ...runtime.threads import Workers

BYTES_A_VALUE = 12  # for each step that is remembered
_DAMPING = 0.9
_RIDGE = 1e-10
_CHUNK = 2048  # values that stay in the cache while every remembered step passes over them


class Mixer:
    """Values are [state, ...], and known only up to a constant in each state."""

    def __init__(self, shape: tuple[int, ...], depth: int, spare_bytes: float, workers: Workers) -> None:
        self._shape, self._size, self._workers = shape, int(np.prod(shape)), workers
        depth = int(np.clip(spare_bytes // (BYTES_A_VALUE * self._size), 1, depth))
        self._steps, self._residuals = np.empty((depth, self._size)), np.empty((depth, self._size), np.float32)
        self._products, self._taken, self._fresh_from = np.zeros((depth, depth)), 0, 0

    def next_buffer(self) -> Floats:
        """Where the next step's values go."""
        return self._steps[self._taken % len(self._steps)].reshape(self._shape)

    def take(self, values: Floats, shifts: Floats) -> tuple[Floats, Floats, float]:
        """Remembers the step from `values`, less `shifts` by state.

        Returns each state's least and greatest residual, and the largest value in size.
        """
        newest, self._taken = self._taken % len(self._steps), self._taken + 1
        kept, parts = min(self._taken, len(self._steps)), {}

        def take_range(first: int, stop: int) -> None:
            extremes, products = np.full((3, len(shifts)), -np.inf), np.zeros(kept)
            _take(
                first,
                stop,
                values.ravel(),
                shifts,
                self._steps[newest],
                self._residuals,
                newest,
                extremes,
                products,
                np.empty(WIDTH),
            )
            parts[first] = extremes, products

        self._workers.share(take_range, self._size, (4.0 + kept) * self._size)
        extremes, products = zip(*(parts[first] for first in sorted(parts)), strict=True)
        self._products[newest, :kept] = self._products[:kept, newest] = sum(products)
        lowest, highest, size = np.maximum.reduce(extremes)
        return -lowest, highest, float(size.max())

    def forget(self) -> None:
        """All but the last step."""
        self._fresh_from = self._taken - 1

    def mix_into(self, values: Floats) -> None:
        depth = len(self._steps)
        rows = np.arange(max(self._taken - depth, self._fresh_from), self._taken) % depth
        kept, products = len(rows), self._products[np.ix_(rows, rows)]
        scales = 1 / np.sqrt(products.diagonal() + 1e-300)
        cosines = products * scales * scales[:, None] + _RIDGE * np.eye(kept)
        weights = scales * np.linalg.solve(cosines, scales / scales.max())
        weights /= weights.sum()
        self._workers.share(
            lambda first, stop: _blend(first, stop, self._steps, rows, weights, values.ravel()),
            self._size,
            2.0 * kept * self._size,
        )


@summing_kernel
def _take(
    first: int,
    stop: int,
    values: Floats,
    shifts: Floats,
    step: Floats,
    residuals: Floats,
    newest: int,
    extremes: Floats,
    products: Floats,
    spare: Floats,
) -> None:
    per_state = len(values) // len(shifts)
    while first < stop:
        state = first // per_state
        end, shift = min(stop, first + _CHUNK, (state + 1) * per_state), shifts[state]
        old, new, residual = values[first:end], step[first:end], residuals[newest, first:end]
        lowest, highest, size = copies(extremes[0, state]), copies(extremes[1, state]), copies(extremes[2, state])
        whole = len(old) // WIDTH * WIDTH
        for cell in range(0, whole, WIDTH):
            value = load(old, cell)
            change = load(new, cell) - value
            lowest, highest = greater(lowest, 0.0 - change), greater(highest, change)
            size = greater(size, greater(value, 0.0 - value))
        for kind, pack in enumerate((lowest, highest, size)):
            store(spare, 0, pack)
            for number in spare:
                extremes[kind, state] = max(extremes[kind, state], number)
        for cell in range(whole, len(old)):
            change = new[cell] - old[cell]
            for kind, number in enumerate((-change, change, abs(old[cell]))):
                extremes[kind, state] = max(extremes[kind, state], number)
        for cell in range(len(old)):
            change = new[cell] - old[cell] - shift
            residual[cell], new[cell] = change, old[cell] + _DAMPING * change
        for earlier in range(len(products)):
            other, product = residuals[earlier, first:end], 0.0
            for cell in range(len(residual)):
                product += np.float64(residual[cell]) * other[cell]
            products[earlier] += product
        first = end


@summing_kernel
def _blend(first: int, stop: int, steps: Floats, rows: Ints, weights: Floats, values: Floats) -> None:
    """Weights can be large, so they multiply differences from the first step."""
    for start in range(first, stop, _CHUNK):
        blend, base = values[start : min(start + _CHUNK, stop)], steps[rows[0], start:]
        for cell in range(len(blend)):
            blend[cell] = 0.0
        for earlier in range(1, len(weights)):
            step, weight = steps[rows[earlier], start:], weights[earlier]
            for cell in range(len(blend)):
                blend[cell] += weight * (step[cell] - base[cell])
        for cell in range(len(blend)):
            blend[cell] += base[cell]
