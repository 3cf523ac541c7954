"""Array types, and the checks on arrays that users pass in."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complexes: TypeAlias = NDArray[np.complex128]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]


def checked(name: str, value: ArrayLike, *axes: str) -> Complexes:
    """The value as a finite complex array that has at least the named axes."""
    array = np.asarray(value, np.complex128)
    if array.ndim < len(axes):
        raise ValueError(f"{name} must have shape (..., {', '.join(axes)}), not {array.shape}")
    if not np.isfinite(array.sum()):
        raise ValueError(f"{name} holds NaN or infinite values")
    return array


def take(batch: NDArray[Any], part: Integers) -> NDArray[Any]:
    """batch[part] for increasing indices, without a copy in the usual case that they are all there."""
    return batch if len(part) == len(batch) else batch[part]


def rows_of(batch: NDArray[Any], rows: Integers) -> NDArray[Any]:
    """batch[rows] in C order for any indices, without a copy if that is the batch itself."""
    is_whole = batch.flags.c_contiguous and np.array_equal(rows, np.arange(len(batch)))
    return batch if is_whole else batch[rows]


def flatten(**arrays: tuple[NDArray[Any], int]) -> tuple[tuple[int, ...], list[NDArray[Any]]]:
    """Broadcast the batch axes of (array, number of core axes) pairs and merge them into one."""
    leading = {name: array.shape[: array.ndim - core] for name, (array, core) in arrays.items()}
    try:
        batch = np.broadcast_shapes(*leading.values())
    except ValueError:
        raise ValueError(f"the batch dimensions do not broadcast: {leading}") from None
    flat = []
    for array, core in arrays.values():
        tail = array.shape[array.ndim - core :]
        whole = array if array.shape == batch + tail else np.broadcast_to(array, batch + tail)
        flat.append(whole.reshape(math.prod(batch), *tail))
    return batch, flat
