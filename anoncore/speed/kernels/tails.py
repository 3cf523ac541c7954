"""The energy of a block's last slots outside each of many subspaces."""

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.gaussian import split_parts, subtract_multiple
from anoncore.speed.kernels.jit import kernel, step


@kernel
def tails_outside(
    rows: NDArray[np.complex128],
    parts: NDArray[np.complex128],
    blocks: NDArray[np.int64],
    starts: NDArray[np.int64],
) -> NDArray[np.float64]:
    """Re⟨Z_i, Z_j⟩ − Re⟨V Z_i, V Z_j⟩ for i ≤ j, over the slots from each of the rising `starts` on.

    Each V of `rows` (n, k, n_rx) has orthonormal rows, and one of the `blocks` (n,) of parts Z
    (count, n_parts, n_rx, L). The result is (n, n_starts, n_terms).
    """
    n, k, n_rx = rows.shape
    n_parts, length = parts.shape[1], parts.shape[3]
    n_terms = n_parts * (n_parts + 1) // 2
    whole, inside = np.empty((n_parts, n_rx, 2 * length)), np.empty((n_parts, k, 2 * length))
    everything, within = np.empty((n_terms, 2 * length)), np.empty((n_terms, 2 * length))
    result = np.empty((n, starts.shape[0], n_terms))
    for item in range(n):
        if item == 0 or blocks[item] != blocks[item - 1]:
            for part in range(n_parts):
                split_parts(parts[blocks[item], part], whole[part])
            _products(whole, everything)
        for part in range(n_parts):
            for m in range(k):
                for t in range(2 * length):
                    inside[part, m, t] = 0.0
                for i in range(n_rx):
                    subtract_multiple(rows[item, m, i], whole[part, i], inside[part, m])
        _products(inside, within)
        for term in range(n_terms):
            total, stop = 0.0, length
            for place in range(starts.shape[0] - 1, -1, -1):
                for t in range(starts[place], stop):
                    total += everything[term, t] - within[term, t]
                    total += everything[term, length + t] - within[term, length + t]
                result[item, place, term], stop = total, starts[place]
    return result


@step
def _products(parts: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """For each two parts, the sum over the rows of their entries' products."""
    term = 0
    for first in range(parts.shape[0]):
        for second in range(first, parts.shape[0]):
            sums = out[term]
            for t in range(sums.shape[0]):
                sums[t] = 0.0
            for i in range(parts.shape[1]):
                one, other = parts[first, i], parts[second, i]
                for t in range(sums.shape[0]):
                    sums[t] += one[t] * other[t]
            term += 1
