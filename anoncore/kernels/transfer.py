"""Allocation of lane arrays, and copies between them and ordinary batches."""

import numpy as np
from numpy.typing import NDArray

from anoncore.kernels.jit import allocator, step
from anoncore.kernels.lanes import WIDTH, LaneArray, as_complexes, as_reals, complex_floats, real_floats


@allocator
def floats(size: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    room = np.zeros(size + 8)
    start = (8 - room.ctypes.data // 8 % 8) % 8
    return room[int(start) : int(start) + size]


@allocator
def real_vector(size: int) -> LaneArray:
    return as_reals(floats(size * WIDTH).reshape(size, WIDTH))


@allocator
def real_matrix(rows: int, columns: int) -> LaneArray:
    return as_reals(floats(rows * columns * WIDTH).reshape(rows, columns, WIDTH))


@allocator
def complex_vector(size: int) -> LaneArray:
    return as_complexes(floats(size * 2 * WIDTH).reshape(size, 2, WIDTH))


@allocator
def complex_matrix(rows: int, columns: int) -> LaneArray:
    return as_complexes(floats(rows * columns * 2 * WIDTH).reshape(rows, columns, 2, WIDTH))


@step
def gather(batch: NDArray[np.complex128], first: int, lanes: LaneArray, column: int) -> None:
    """Copy matrices first, first + 1, ... into the lanes, from `column` on. Spare lanes repeat the last."""
    raw = complex_floats(lanes)
    for lane in range(WIDTH):
        source = min(first + lane, batch.shape[0] - 1)
        for i in range(batch.shape[1]):
            for j in range(batch.shape[2]):
                raw[i, column + j, 0, lane] = batch[source, i, j].real
                raw[i, column + j, 1, lane] = batch[source, i, j].imag


@step
def scatter(lanes: LaneArray, column: int, first: int, batch: NDArray[np.complex128]) -> None:
    """The reverse of `gather`."""
    raw = complex_floats(lanes)
    for lane in range(min(WIDTH, batch.shape[0] - first)):
        for i in range(batch.shape[1]):
            for j in range(batch.shape[2]):
                batch[first + lane, i, j] = complex(raw[i, column + j, 0, lane], raw[i, column + j, 1, lane])


@step
def scatter_reals(lanes: LaneArray, first: int, batch: NDArray[np.float64]) -> None:
    """Copy a vector of Real into rows first, first + 1, ... of a batch."""
    raw = real_floats(lanes)
    for lane in range(min(WIDTH, batch.shape[0] - first)):
        for i in range(batch.shape[1]):
            batch[first + lane, i] = raw[i, lane]


@step
def gather_reals(batch: NDArray[np.float64], first: int, lanes: LaneArray) -> None:
    """Copy numbers first, first + 1, ... into the first entry of a vector of Real."""
    raw = real_floats(lanes)
    for lane in range(WIDTH):
        raw[0, lane] = batch[min(first + lane, batch.shape[0] - 1)]
