"""The rounds that choose a soft group's beams, for sixteen groups at a time.

Member j has the regularised inverse R_j and the reach M_j = H_j R_j. Both come stacked over the members.
"""

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.dense import (
    HUGE,
    cholesky,
    energy,
    orthogonalise_rows,
    solve_lower,
    solve_upper,
)
from anoncore.speed.kernels.jit import kernel, step
from anoncore.speed.kernels.lanes import WIDTH, LaneArray, Real, abs2, conj, maximum, pair, splat, sqrt, where
from anoncore.speed.kernels.transfer import (
    complex_matrix,
    complex_vector,
    gather,
    real_vector,
    scatter,
    scatter_reals,
)

SAME_COST = 1e-9  # A later round must be cheaper by this share, so that rounding never chooses.
UNREACHABLE = 1e-12  # a pivot of Fᴴ M F below this share of its trace is rounding


@kernel
def balance_beams(
    reaches: NDArray[np.complex128], inverses: NDArray[np.complex128], n_streams: int, n_rounds: int
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Fᴴ of the round whose costliest member pays least, (count, n_streams, n_rx), and that cost, (count, 1).

    `reaches` is (count, size · n_rx, n_rx) and `inverses` (count, size · n_tx, n_rx).
    """
    count, n_rx = reaches.shape[0], reaches.shape[2]
    size = reaches.shape[1] // n_rx
    reach, inverse = complex_matrix(size * n_rx, n_rx), complex_matrix(inverses.shape[1], n_rx)
    total = complex_matrix(n_rx, n_rx)
    basis = complex_matrix(n_rx, 2 * n_rx)
    kept = complex_matrix(n_streams, n_rx)
    gain, column, row = complex_matrix(n_streams, n_streams), complex_vector(n_rx), complex_vector(n_streams)
    weights, costs, strengths, least = real_vector(size), real_vector(size), real_vector(n_rx), real_vector(1)
    rows, result = np.empty((count, n_streams, n_rx), np.complex128), np.empty((count, 1))
    for first in range(0, count, WIDTH):
        gather(reaches, first, reach, 0)
        gather(inverses, first, inverse, 0)
        _start(weights, basis)
        least[0] = splat(np.inf)
        for turn in range(n_rounds + 1):
            _weigh(reach, weights, total)
            _diagonalise(total, basis, strengths, n_streams)
            largest = splat(0.0)
            for member in range(size):
                costs[member] = _cost(reach, inverse, member, size, basis, gain, column, row)
                largest = maximum(costs[member], largest)
            better = largest < (1 - SAME_COST) * least[0]
            least[0] = where(better, largest, least[0])
            for m in range(n_streams):
                for i in range(n_rx):
                    kept[m, i] = where(better, basis[m, n_rx + i], kept[m, i] if turn else basis[m, n_rx + i])
            for member in range(size):  # Only their ratios matter, so the largest cost stands for the mean.
                weights[member] *= sqrt(sqrt(costs[member] / largest))
        scatter(kept, 0, first, rows)
        scatter_reals(least, first, result)
    return rows, result


@step
def _start(weights: LaneArray, basis: LaneArray) -> None:
    for member in range(weights.shape[0]):
        weights[member] = splat(1.0)
    n_rx = basis.shape[0]
    for m in range(n_rx):
        for i in range(n_rx):
            basis[m, n_rx + i] = pair(1.0 if i == m else 0.0, 0.0)


@step
def _weigh(reach: LaneArray, weights: LaneArray, total: LaneArray) -> None:
    """total = Σ w_j M_j, with weights that are first scaled to a sum of 1."""
    n_rx, mass = total.shape[0], splat(0.0)
    for member in range(weights.shape[0]):
        mass += weights[member]
    for member in range(weights.shape[0]):
        weights[member] = weights[member] / mass
    for i in range(n_rx):
        for j in range(i + 1):
            entry = pair(0.0, 0.0)
            for member in range(weights.shape[0]):
                entry += reach[member * n_rx + i, j] * weights[member]
            total[j, i] = conj(entry)
            total[i, j] = entry


@step
def _diagonalise(total: LaneArray, basis: LaneArray, strengths: LaneArray, n_streams: int) -> None:
    """With `basis` = [Uᴴ A, Uᴴ], turn the last round's U into A's eigenvectors, the strongest first."""
    n_rx = total.shape[0]
    for m in range(n_rx):
        for j in range(n_rx):
            entry = pair(0.0, 0.0)
            for i in range(n_rx):
                entry += basis[m, n_rx + i] * total[i, j]
            basis[m, j] = entry
    orthogonalise_rows(basis, n_rx, n_rx)
    for m in range(n_rx):
        strengths[m] = splat(0.0)
        for j in range(n_rx):
            strengths[m] += abs2(basis[m, j])
    for m in range(n_streams):
        for k in range(m + 1, n_rx):
            swap = strengths[k] > strengths[m]
            one, other = strengths[m], strengths[k]
            strengths[m], strengths[k] = where(swap, other, one), where(swap, one, other)
            for j in range(n_rx, 2 * n_rx):
                upper, lower = basis[m, j], basis[k, j]
                basis[m, j], basis[k, j] = where(swap, lower, upper), where(swap, upper, lower)


@step
def _cost(
    reach: LaneArray,
    inverse: LaneArray,
    member: int,
    size: int,
    basis: LaneArray,
    gain: LaneArray,
    column: LaneArray,
    row: LaneArray,
) -> Real:
    """‖R F (Fᴴ M F)⁻¹‖², where the first rows of `basis` end with Fᴴ. HUGE if the member cannot reach F."""
    n_rx, n_tx, n_streams = column.shape[0], inverse.shape[0] // size, row.shape[0]
    for k in range(n_streams):
        for i in range(n_rx):
            entry = pair(0.0, 0.0)
            for j in range(n_rx):
                entry += reach[member * n_rx + i, j] * conj(basis[k, n_rx + j])
            column[i] = entry
        for m in range(k, n_streams):
            entry = pair(0.0, 0.0)
            for i in range(n_rx):
                entry += basis[m, n_rx + i] * column[i]
            gain[m, k] = entry
    trace, cost = splat(0.0), splat(0.0)
    for m in range(n_streams):
        trace += gain[m, m].real
    cholesky(gain)
    for m in range(n_streams):  # The diagonal holds 1 / √pivot.
        cost = where(abs2(gain[m, m]) * trace * UNREACHABLE < 1.0, cost, HUGE)
    for i in range(member * n_tx, (member + 1) * n_tx):
        for k in range(n_streams):
            entry = pair(0.0, 0.0)
            for j in range(n_rx):
                entry += conj(inverse[i, j]) * basis[k, n_rx + j]
            row[k] = entry
        solve_lower(gain, row)
        solve_upper(gain, row)
        cost += energy(row)
    return where(cost < HUGE, cost, HUGE)
