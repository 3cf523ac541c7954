"""Symbol decisions at every point of the (SNR, spread) grid.

The combiner's outputs at a point are a weighted sum of a few fixed parts, such as signal and noise.
`parts` is (rows, n_parts, n) and `amplitudes` is (count, n_points, n_parts).
"""

import numpy as np
from numba import complex128, float64, int64, uint8
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import common_kernel, kernel, step


@step
def _mix(
    parts: NDArray[np.complex128],
    amplitudes: NDArray[np.float64],
    real: NDArray[np.float64],
    imag: NDArray[np.float64],
) -> None:
    for i in range(real.shape[0]):
        real[i], imag[i] = 0.0, 0.0
    for part in range(parts.shape[0]):
        amplitude, values = amplitudes[part], parts[part]
        for i in range(real.shape[0]):
            real[i] += amplitude * values[i].real
            imag[i] += amplitude * values[i].imag


@common_kernel(
    complex128[:, :, ::1],
    float64[:, :, ::1],
    int64[:, ::1],
    float64[:, ::1],
    complex128[::1],
    float64[::1],
)
def decide_symbols(
    parts: NDArray[np.complex128],
    amplitudes: NDArray[np.float64],
    rows: NDArray[np.int64],
    gain: NDArray[np.float64],
    points: NDArray[np.complex128],
    handicaps: NDArray[np.float64],
) -> NDArray[np.uint8]:
    """The index of the nearest of gain · points to each output, (count, n_points, n).

    `rows` and `gain`, (count, n_points), say which outputs to take and what size to expect.
    """
    count, n_points, n = amplitudes.shape[0], amplitudes.shape[1], parts.shape[2]
    decided = np.empty((count, n_points, n), np.uint8)
    real, imag, best, index = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for trial in range(count):
        for point in range(n_points):
            _mix(parts[rows[trial, point]], amplitudes[trial, point], real, imag)
            for i in range(n):
                best[i], index[i] = -np.inf, 0.0
            for j in range(points.shape[0]):
                symbol, handicap = points[j], gain[trial, point] * handicaps[j]
                for i in range(n):
                    score = real[i] * symbol.real + imag[i] * symbol.imag - handicap
                    index[i] = j if score > best[i] else index[i]
                    best[i] = score if score > best[i] else best[i]
            row = decided[trial, point]
            for i in range(n):
                row[i] = np.int32(index[i])
    return decided


@kernel
def fit_symbols(
    parts: NDArray[np.complex128],
    amplitudes: NDArray[np.float64],
    gains: NDArray[np.float64],
    corner: NDArray[np.complex128],
) -> NDArray[np.float64]:
    """‖Z‖² and ‖Z‖² − ‖Z − g Ŝ‖² of each row's outputs Z, (2, rows, n_points), with g from `gains`.

    The second is 2 g Σ max_s (Re(conj(s) z) − g |s|² / 2). Constellations are symmetric about both axes, so
    `corner` need hold only their first quadrant.
    """
    n_rows, n_points = gains.shape
    n = parts.shape[2]
    result = np.empty((2, n_rows, n_points))
    real, imag, best = np.empty(n), np.empty(n), np.empty(n)
    for row in range(n_rows):
        for point in range(n_points):
            gain = gains[row, point]
            _mix(parts[row], amplitudes[row, point], real, imag)
            for i in range(n):
                best[i] = -np.inf
            for symbol in corner:
                handicap = gain * (symbol.real * symbol.real + symbol.imag * symbol.imag) / 2
                for i in range(n):
                    score = abs(real[i]) * symbol.real + abs(imag[i]) * symbol.imag - handicap
                    best[i] = score if score > best[i] else best[i]
            energy, explained = 0.0, 0.0
            for i in range(n):
                energy += real[i] * real[i] + imag[i] * imag[i]
                explained += best[i]
            result[0, row, point], result[1, row, point] = energy, 2 * gain * explained
    return result


@common_kernel(uint8[:, :, ::1], uint8[:, ::1], int64[:, ::1])
def count_differences(
    decided: NDArray[np.uint8], sent: NDArray[np.uint8], flips: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Wrong symbols and wrong bits, (2, count, n_points), for decisions (count, n_points, n)."""
    count, n_points, n = decided.shape
    errors = np.empty((2, count, n_points))
    for trial in range(count):
        truth = sent[trial]
        for point in range(n_points):
            row, symbols, bits = decided[trial, point], 0, 0
            for i in range(n):
                symbols += row[i] != truth[i]
            for i in range(n if symbols else 0):
                bits += flips[truth[i], row[i]]
            errors[0, trial, point], errors[1, trial, point] = symbols, bits
    return errors
