"""Splitting received blocks by the row space of their symbols."""

import numpy as np
from numba import complex128
from numpy.typing import NDArray

from anoncore.speed.kernels.dense import triangularise
from anoncore.speed.kernels.jit import common_kernel
from anoncore.speed.kernels.lanes import WIDTH
from anoncore.speed.kernels.memory import read_entry, write_entry
from anoncore.speed.kernels.subspaces import products_below
from anoncore.speed.kernels.transfer import complex_columns, real_vector, scatter_reals


@common_kernel(complex128[:, :, ::1], complex128[:, :, ::1], complex128[:, :, ::1])
def split_by_symbols(
    symbols: NDArray[np.complex128], signal: NDArray[np.complex128], noise: NDArray[np.complex128]
) -> tuple[NDArray[np.complex128], NDArray[np.complex128], NDArray[np.float64]]:
    """The coordinates of M and of N in the row space of S, and `outside_products` for what remains.

    S (count, n_streams, L), with L ≥ n_streams, and M and N (count, n_rx, L) give two arrays
    (count, n_rx, n_streams) and one (count, 4). Transposed, that space is the column space of a QR.
    """
    count, n_streams, length = symbols.shape
    n_rx = signal.shape[1]
    work, sums = complex_columns(length, n_streams + 2 * n_rx), real_vector(4)
    signal_inside = np.empty((count, n_rx, n_streams), np.complex128)
    noise_inside, result = np.empty((count, n_rx, n_streams), np.complex128), np.empty((count, 4))
    for first in range(0, count, WIDTH):
        for m in range(n_streams):
            for slot in range(length):
                work[slot, m] = read_entry(symbols, first, m, slot)
        for i in range(n_rx):
            for slot in range(length):
                work[slot, n_streams + i] = read_entry(signal, first, i, slot)
                work[slot, n_streams + n_rx + i] = read_entry(noise, first, i, slot)
        sums[3] = triangularise(work, n_streams)
        products_below(work, n_streams, n_rx, sums)
        scatter_reals(sums, first, result)
        for i in range(n_rx):
            for m in range(n_streams):
                write_entry(work[m, n_streams + i], signal_inside, first, i, m)
                write_entry(work[m, n_streams + n_rx + i], noise_inside, first, i, m)
    return signal_inside, noise_inside, result
