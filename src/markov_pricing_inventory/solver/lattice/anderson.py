"""Anderson acceleration of a fixed-point iteration V <- T(V).

With r_k = T(V_k) - V_k the residuals of the last few iterates, the next one is

    V = sum over k of w_k (V_k + damping r_k),   where w minimises |sum over k of w_k r_k| and sums to 1.
"""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel, summing_kernel
from ...runtime.simd import WIDTH, copies, greater, load, store
from ...runtime.threads import Workers

_BYTES_A_VALUE = 12  # for each iterate that is remembered: itself, and its residual in single precision
_DAMPING = 0.9
_RIDGE = 1e-10  # keeps the weights finite where residuals are all but parallel
_CHUNK = 128  # values that are taken from each remembered iterate in turn, so that memory reads them side by side


class AndersonMixer:
    """The last `depth` iterates, or as many as fit in `spare_bytes`. Values have the state as their first axis."""

    def __init__(self, shape: tuple[int, ...], depth: int, spare_bytes: float, workers: Workers) -> None:
        self._shape, self._size, self._workers = shape, int(np.prod(shape)), workers
        self._depth = int(np.clip(spare_bytes // (_BYTES_A_VALUE * self._size), 1, depth))
        self._iterates = np.empty((self._depth, self._size))  # a ring of V_k + damping r_k
        self._residuals = np.empty((self._depth, self._size), np.float32)
        self._gram = np.zeros((self._depth, self._depth))  # the residuals' inner products
        self._count = self._oldest = 0

    def next_buffer(self) -> Floats:
        """Return the array that T(V) must be written to before `record`."""
        return self._iterates[self._count % self._depth].reshape(self._shape)

    def record(self, values: Floats, shifts: Floats) -> tuple[Floats, Floats, float]:
        """Remember the iterate `values`, with `shifts` by state taken off its residual.

        Return each state's least and greatest residual before that, and the largest absolute value.
        """
        newest = self._count % self._depth
        self._count += 1
        kept, parts = min(self._count, self._depth), {}

        def record_range(first: int, stop: int) -> None:
            maxima, products = parts[first] = np.full((len(shifts), 3, WIDTH), -np.inf), np.zeros(kept)
            _record(first, stop, values.ravel(), shifts, self._iterates, self._residuals, newest, maxima, products)

        self._workers.share(record_range, self._size, (4.0 + kept) * self._size)
        maxima, products = zip(*(parts[first] for first in sorted(parts)), strict=True)
        self._gram[newest, :kept] = self._gram[:kept, newest] = sum(products)
        negated_least, greatest, size = np.max(maxima, (0, 3)).T
        return -negated_least, greatest, float(size.max())

    def restart(self) -> None:
        """Forget all but the last iterate."""
        self._oldest = self._count - 1

    def mix_into(self, values: Floats) -> None:
        """Overwrite `values` with the next iterate."""
        rows = np.arange(max(self._count - self._depth, self._oldest), self._count) % self._depth
        gram = self._gram[np.ix_(rows, rows)]
        scales = 1 / np.sqrt(gram.diagonal() + 1e-300)
        cosines = gram * scales * scales[:, None] + _RIDGE * np.eye(len(rows))
        weights = scales * np.linalg.solve(cosines, scales / scales.max())
        weights /= weights.sum()

        def mix_range(first: int, stop: int) -> None:
            _weighted_sum(first, stop, self._iterates, rows, weights, values.ravel())

        self._workers.share(mix_range, self._size, 2.0 * len(rows) * self._size)


@summing_kernel
def _record(
    first: int,
    stop: int,
    values: Floats,
    shifts: Floats,
    iterates: Floats,
    residuals: Floats,
    newest: int,
    maxima: Floats,
    products: Floats,
) -> None:
    """Turn a range of the `newest` iterate from T(V) into V + damping r, and store r.

    Update each state's `maxima`, and add r's inner product with each residual to `products`.
    """
    per_state = len(values) // len(shifts)
    while first < stop:
        state = first // per_state
        end, shift = min(stop, first + _CHUNK, (state + 1) * per_state), shifts[state]
        old, new, residual = values[first:end], iterates[newest, first:end], residuals[newest, first:end]
        _raise_maxima(old, new, maxima[state])
        for k in range(len(old)):
            change = new[k] - old[k] - shift
            residual[k], new[k] = change, old[k] + _DAMPING * change
        for earlier in range(len(products)):
            other, product = residuals[earlier, first:end], 0.0
            for k in range(len(residual)):
                product += np.float64(residual[k]) * other[k]
            products[earlier] += product
        first = end


@inner_kernel
def _raise_maxima(old: Floats, new: Floats, maxima: Floats) -> None:
    """Raise the three packs in `maxima` to the greatest -r, r and |V|. The compiler does not vectorise a maximum."""
    fall, rise, size = load(maxima[0], 0), load(maxima[1], 0), load(maxima[2], 0)
    for k in range(0, len(old) - WIDTH + 1, WIDTH):
        value, change = load(old, k), load(new, k) - load(old, k)
        fall = greater(fall, 0.0 - change)
        rise = greater(rise, change)
        size = greater(size, greater(value, 0.0 - value))
    for row, pack in enumerate((fall, rise, size)):
        store(maxima[row], 0, pack)
    for k in range(len(old) // WIDTH * WIDTH, len(old)):
        for row, number in enumerate((old[k] - new[k], new[k] - old[k], abs(old[k]))):
            maxima[row, 0] = max(maxima[row, 0], number)


@kernel
def _weighted_sum(first: int, stop: int, iterates: Floats, rows: Ints, weights: Floats, values: Floats) -> None:
    """Write the weighted sum of some rows. Weights can be large, so they multiply differences from the first row."""
    base, packed = iterates[rows[0]], stop - (stop - first) % WIDTH
    for k in range(first, packed, WIDTH):  # memory is quickest when all the rows are read side by side
        total = copies(0.0)
        for row in range(1, len(weights)):
            total += weights[row] * (load(iterates[np.uint64(rows[row])], k) - load(base, k))
        store(values, k, total + load(base, k))
    for k in range(packed, stop):
        values[k] = base[k]
        for row in range(1, len(weights)):
            values[k] += weights[row] * (iterates[rows[row], k] - base[k])
