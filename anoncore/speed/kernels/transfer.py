"""Allocation of lane arrays, and copies between them and ordinary batches."""

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import allocator, step
from anoncore.speed.kernels.lanes import WIDTH, LaneArray
from anoncore.speed.kernels.memory import (
    as_floats,
    read_entry,
    write_entry,
    zero_complexes,
    zero_complexes_by_column,
    zero_reals,
)


@allocator
def real_vector(size: int) -> LaneArray:
    return zero_reals((size,))


@allocator
def real_matrix(rows: int, columns: int) -> LaneArray:
    return zero_reals((rows, columns))


@allocator
def complex_vector(size: int) -> LaneArray:
    return zero_complexes((size,))


@allocator
def complex_matrix(rows: int, columns: int) -> LaneArray:
    return zero_complexes((rows, columns))


@allocator
def complex_columns(rows: int, columns: int) -> LaneArray:
    """A matrix stored column by column, which is the order in which `triangularise` reads it."""
    return zero_complexes_by_column((rows, columns))


@step
def lanes_in_use(count: int, first: int) -> int:
    """How many lanes hold one of `count` problems, when lane 0 holds number `first`."""
    return WIDTH if count - first > WIDTH else count - first


@step
def gather(batch: NDArray[np.complex128], first: int, lanes: LaneArray, column: int) -> None:
    """Copy matrices first, first + 1, ... into the lanes, from `column` on. Spare lanes repeat the last."""
    for i in range(batch.shape[1]):
        for j in range(batch.shape[2]):
            lanes[i, column + j] = read_entry(batch, first, i, j)


@step
def scatter(lanes: LaneArray, column: int, first: int, batch: NDArray[np.complex128]) -> None:
    """The reverse of `gather`."""
    for i in range(batch.shape[1]):
        for j in range(batch.shape[2]):
            write_entry(lanes[i, column + j], batch, first, i, j)


@step
def scatter_reals(lanes: LaneArray, first: int, batch: NDArray[np.float64]) -> None:
    """Copy a vector of Real into rows first, first + 1, ... of a batch."""
    raw = as_floats(lanes)
    for lane in range(lanes_in_use(batch.shape[0], first)):
        for i in range(batch.shape[1]):
            batch[first + lane, i] = raw[i, lane]


@step
def gather_reals(batch: NDArray[np.float64], first: int, lanes: LaneArray) -> None:
    """Copy numbers first, first + 1, ... into the first entry of a vector of Real."""
    raw, used = as_floats(lanes), lanes_in_use(batch.shape[0], first)
    for lane in range(WIDTH):
        raw[0, lane] = batch[first + (lane if lane < used else used - 1)]
