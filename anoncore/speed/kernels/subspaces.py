"""Batched QR: a matrix's part inside and outside another's column space."""

import numpy as np
from numba import boolean, complex128
from numpy.typing import NDArray

from anoncore.speed.kernels.dense import back_substitute, triangularise
from anoncore.speed.kernels.jit import common_kernel, step
from anoncore.speed.kernels.lanes import WIDTH, LaneArray, abs2, conj, inner, pair, splat, sqrt, where
from anoncore.speed.kernels.memory import read_entry
from anoncore.speed.kernels.transfer import (
    complex_columns,
    gather,
    real_vector,
    scatter,
    scatter_reals,
)


@common_kernel(complex128[:, :, ::1], complex128[:, :, ::1], boolean)
def split(
    bases: NDArray[np.complex128], targets: NDArray[np.complex128], solve: bool
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Qᴴ Z for each tall H = Q R in `bases` and Z in `targets`, and a measure of H's independence.

    With `solve`, the first rows hold H† Z instead. A batch of one Z serves every H.
    """
    count, n_rows, n_columns = bases.shape
    work, quality = complex_columns(n_rows, n_columns + targets.shape[2]), real_vector(1)
    result, independence = np.empty((count, n_rows, targets.shape[2]), np.complex128), np.empty((count, 1))
    for first in range(0, count, WIDTH):
        gather(bases, first, work, 0)
        gather(targets, first if targets.shape[0] > 1 else 0, work, n_columns)
        quality[0] = triangularise(work, n_columns)
        if solve:
            back_substitute(work, n_columns)
        scatter(work, n_columns, first, result)
        scatter_reals(quality, first, independence)
    return result, independence


@common_kernel(complex128[:, :, :, ::1], complex128[:, :, ::1], complex128[:, :, ::1])
def outside_products(
    bases: NDArray[np.complex128], signal: NDArray[np.complex128], noise: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """‖M′‖², Re⟨M′, N′⟩, ‖N′‖² and H's independence, where ′ is the part outside H's column space.

    bases (count, n_users, n_rx, n_tx), signal M and noise N (count, n_rx, width) give (n_users, count, 4).
    """
    count, n_users, n_rx, n_tx = bases.shape
    width = signal.shape[2]
    shared, work = complex_columns(n_rx, 2 * width), complex_columns(n_rx, n_tx + 2 * width)
    sums, result = real_vector(4), np.empty((n_users, count, 4))
    for first in range(0, count, WIDTH):
        gather(signal, first, shared, 0)
        gather(noise, first, shared, width)
        for user in range(n_users):
            gather(bases[:, user], first, work, 0)
            for j in range(2 * width):
                for i in range(n_rx):
                    work[i, n_tx + j] = shared[i, j]
            sums[3] = triangularise(work, n_tx)
            products_below(work, n_tx, width, sums)
            scatter_reals(sums, first, result[user])
    return result


@step
def products_below(work: LaneArray, n_tx: int, width: int, sums: LaneArray) -> None:
    """Of the two matrices that follow R in `work`, over the rows below it."""
    signal, cross, noise = splat(0.0), splat(0.0), splat(0.0)
    for i in range(n_tx, work.shape[0]):
        for j in range(n_tx, n_tx + width):
            signal += inner(work[i, j], work[i, j])
            cross += inner(work[i, j], work[i, j + width])
            noise += inner(work[i, j + width], work[i, j + width])
    sums[0], sums[1], sums[2] = signal, cross, noise


@common_kernel(complex128[:, :, ::1])
def zero_forcing_floor(gains: NDArray[np.complex128]) -> NDArray[np.float64]:
    """1 / √(N_s tr (G Gᴴ)⁻¹): a margin that unit power reaches for every symbol vector. (count, 1).

    With Gᴴ = Q R the trace is ‖R⁻¹‖². It needs at least as many columns of G as streams.
    """
    count, n_streams, size = gains.shape
    work, floor, result = complex_columns(size, 2 * n_streams), real_vector(1), np.empty((count, 1))
    for first in range(0, count, WIDTH):
        for m in range(n_streams):
            for i in range(size):
                work[i, m] = conj(read_entry(gains, first, m, i))
        triangularise(work, n_streams)
        for m in range(n_streams):
            for i in range(size):
                work[i, n_streams + m] = pair(1.0 if i == m else 0.0, 0.0)
        back_substitute(work, n_streams)
        trace = splat(0.0)
        for m in range(n_streams):
            for i in range(n_streams):
                trace += abs2(work[i, n_streams + m])
        floor[0] = where(trace > 0.0, 1.0 / sqrt(n_streams * trace), 0.0)  # 0 for NaN too
        scatter_reals(floor, first, result)
    return result
