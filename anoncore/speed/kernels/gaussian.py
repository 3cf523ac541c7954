"""Gaussian densities of blocks whose covariance differs at every point of the (SNR, spread) grid."""

import math

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import kernel, step

NEGLIGIBLE = 1e-13  # A smaller share of σ² off the diagonal is rounding, and is left out to save time.


@kernel
def squared_distances(
    parts: NDArray[np.complex128],
    amplitudes: NDArray[np.float64],
    diagonals: NDArray[np.float64],
    blocks: NDArray[np.int64],
    means: NDArray[np.complex128],
    scales: NDArray[np.float64],
    noise: NDArray[np.float64],
    shapes: NDArray[np.complex128],
    sizes: NDArray[np.float64],
) -> NDArray[np.float64]:
    """tr (Y − c M)ᴴ K⁻¹ (Y − c M) and ln det(K / σ²) of n hypotheses, (2, n, n_points).

    Each has one of m `blocks`, with Y = Σ amplitudes (m, n_points, n_parts) · parts (m, n_parts, n_rx, L).
    M is in `means` (n, n_rx, L), c in `scales` and σ² in `noise`, both (n, n_points).
    K = σ² I + diag(diagonals (m, n_rx)) + Σ sizes (n, n_points, n_shapes) · shapes (n, n_shapes, n_rx, n_rx).
    """
    n, n_rx, length = means.shape
    n_points = noise.shape[1]
    result, factor = np.empty((2, n, n_points)), np.empty((n_rx, n_rx), np.complex128)
    # Real and imaginary parts lie apart, so that the loops over the slots run on vector instructions.
    terms, weights = np.empty((parts.shape[1] + 1, n_rx, 2 * length)), np.empty(parts.shape[1] + 1)
    white, squares = np.empty((n_rx, 2 * length)), np.empty(2 * length)
    for h in range(n):
        block = blocks[h]
        split_parts(means[h], terms[0])
        for part in range(parts.shape[1] if h == 0 or block != blocks[h - 1] else 0):
            split_parts(parts[block, part], terms[part + 1])
        for point in range(n_points):
            weights[0] = -scales[h, point]
            for part in range(parts.shape[1]):
                weights[part + 1] = amplitudes[block, point, part]
            result[1, h, point] = _factorise(
                diagonals[block], noise[h, point], shapes[h], sizes[h, point], factor
            )
            for t in range(2 * length):
                squares[t] = 0.0
            for i in range(n_rx):
                _mix(terms, weights, i, white[i])
                for k in range(i):
                    if factor[i, k] != 0:
                        subtract_multiple(factor[i, k], white[k], white[i])
                row, inverse = white[i], 1.0 / factor[i, i].real
                for t in range(2 * length):
                    row[t] *= inverse
                    squares[t] += row[t] * row[t]
            total = 0.0
            for t in range(2 * length):
                total += squares[t]
            result[0, h, point] = total
    return result


@step
def split_parts(matrix: NDArray[np.complex128], out: NDArray[np.float64]) -> None:
    """Each row's real parts, and then its imaginary parts."""
    length = matrix.shape[1]
    for i in range(matrix.shape[0]):
        for t in range(length):
            out[i, t], out[i, length + t] = matrix[i, t].real, matrix[i, t].imag


@step
def _mix(terms: NDArray[np.float64], weights: NDArray[np.float64], i: int, out: NDArray[np.float64]) -> None:
    for t in range(out.shape[0]):
        out[t] = 0.0
    for term in range(weights.shape[0]):
        weight, row = weights[term], terms[term, i]
        for t in range(out.shape[0]):
            out[t] += weight * row[t]


@step
def subtract_multiple(factor: complex, row: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """out −= factor · row, for rows of `split_parts`."""
    length = row.shape[0] // 2
    real, imag, out_real, out_imag = row[:length], row[length:], out[:length], out[length:]
    for t in range(length):
        out_real[t] -= factor.real * real[t] - factor.imag * imag[t]
    for t in range(length):
        out_imag[t] -= factor.real * imag[t] + factor.imag * real[t]


@step
def _factorise(
    diagonal: NDArray[np.float64],
    noise: float,
    shapes: NDArray[np.complex128],
    sizes: NDArray[np.float64],
    factor: NDArray[np.complex128],
) -> float:
    """Put K's Cholesky factor into `factor`, and return ln det(K / σ²)."""
    log_volume = 0.0
    for i in range(diagonal.shape[0]):
        pivot, first = diagonal[i], i  # The row is zero before its `first` column.
        for shape in range(sizes.shape[0]):
            pivot += sizes[shape] * shapes[shape, i, i].real
        for j in range(i):
            entry = 0j
            for shape in range(sizes.shape[0]):
                entry += sizes[shape] * shapes[shape, i, j]
            if first == i and abs(entry.real) + abs(entry.imag) > NEGLIGIBLE * noise:
                first = j
            if first == i:
                factor[i, j] = 0j
                continue
            for k in range(first, j):
                entry -= factor[i, k] * factor[j, k].conjugate()
            factor[i, j] = entry = entry * (1.0 / factor[j, j].real)
            pivot -= entry.real * entry.real + entry.imag * entry.imag
        pivot = pivot if pivot > 0.0 else 0.0  # Only rounding takes a pivot of K below σ².
        factor[i, i] = math.sqrt(noise + pivot)
        log_volume += math.log(1.0 + pivot / noise)
    return log_volume
