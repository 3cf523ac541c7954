"""Array types, and the checks on arrays that users pass in."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complexes: TypeAlias = NDArray[np.complex128]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

_MAY_BE_EMPTY = ("L", "n_aliases")  # Without slots or aliases the answer is still clear.
ROWS = "rows"  # an axis whose size is each argument's own affair


class Argument(NamedTuple):
    """A caller's array, with the names of its last axes. Any axes before those are a batch."""

    name: str
    array: NDArray[Any]
    axes: tuple[str, ...]

    @property
    def batch(self) -> tuple[int, ...]:
        return self.array.shape[: self.array.ndim - len(self.axes)]

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.array.shape[self.array.ndim - len(self.axes) :]

    @property
    def form(self) -> str:
        return f"(..., {', '.join(self.axes)})"


def finite(name: str, value: ArrayLike) -> Complexes:
    """The value as a complex array, if it is finite."""
    array = np.asarray(value, np.complex128)
    if not np.isfinite(array.sum()):
        raise ValueError(f"{name} holds NaN or infinite values")
    return array


def checked(name: str, value: ArrayLike, *axes: str) -> Argument:
    """A finite complex argument, whose shape `flatten` goes on to check."""
    return Argument(name, finite(name, value), axes)


def common_batch(*arguments: Argument) -> tuple[int, ...]:
    """The arguments' batch shape. Each must have its axes, and axes of one name must have one size."""
    first_with: dict[str, Argument] = {}
    for each in arguments:
        if each.array.ndim < len(each.axes):
            raise ValueError(f"{each.name} must have shape {each.form}, not {each.array.shape}")
        for axis, size in zip(each.axes, each.sizes, strict=True):
            if axis == ROWS:
                continue
            if size == 0 and axis not in _MAY_BE_EMPTY:
                raise ValueError(f"{each.name} must have shape {each.form} with {axis} at least 1, not 0")
            first = first_with.setdefault(axis, each)
            if size != first.sizes[first.axes.index(axis)]:
                raise ValueError(
                    f"{each.name} holds {each.sizes[-2:]} matrices, but {first.name} {first.sizes[-2:]}. "
                    f"Their shapes must be {each.form} and {first.form}, with the same {axis}"
                )
    batches = {each.name: each.batch for each in arguments}
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        raise ValueError(f"the batch dimensions do not broadcast: {batches}") from None


def flatten(*arguments: Argument) -> tuple[tuple[int, ...], list[NDArray[Any]]]:
    """The `common_batch`, and each array with that as one first axis.

    The compiled kernels check no index, so a caller's arrays must pass through here to reach one.
    """
    batch, flat = common_batch(*arguments), []
    for each in arguments:
        whole = each.array if each.batch == batch else np.broadcast_to(each.array, batch + each.sizes)
        flat.append(whole.reshape(math.prod(batch), *each.sizes))
    return batch, flat


def positive(name: str, value: ArrayLike) -> Floats:
    """The value as a real array, if it is positive and finite."""
    array = np.asarray(value, float)
    if not np.all((array > 0) & np.isfinite(array)):
        raise ValueError(f"{name} must be positive and finite")
    return array


def take(batch: NDArray[Any], part: Integers) -> NDArray[Any]:
    """batch[part] for increasing indices, without a copy in the usual case that they are all there."""
    return batch if len(part) == len(batch) else batch[part]


def rows_of(batch: NDArray[Any], rows: Integers) -> NDArray[Any]:
    """batch[rows] in C order for any indices, without a copy if that is the batch itself."""
    is_whole = batch.flags.c_contiguous and np.array_equal(rows, np.arange(len(batch)))
    return batch if is_whole else batch[rows]
