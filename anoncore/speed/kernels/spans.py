"""Where each limit lies in the stack of all their rows, so that a small limit costs little."""

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import allocator, step
from anoncore.speed.kernels.memory import zero_int64

TOP, BOTTOM, LEFT, RIGHT = range(4)  # a limit is 0 outside stack[top:bottom, left:right]


@allocator
def find_spans(limits: NDArray[np.complex128], heights: NDArray[np.int64]) -> NDArray[np.int64]:
    """(n_limits, 4), for stacks (count, n_rows, size) and each limit's number of rows.

    The spans hold for the whole batch. Only zeros are skipped, so still no result depends on its batch.
    """
    spans: NDArray[np.int64] = zero_int64((heights.shape[0], 4))
    top = 0
    for j in range(heights.shape[0]):
        bottom, left, right = top + heights[j], 0, limits.shape[2]
        while left < right and _is_zero(limits, top, bottom, left):
            left += 1
        while left < right and _is_zero(limits, top, bottom, right - 1):
            right -= 1
        spans[j, TOP], spans[j, BOTTOM], spans[j, LEFT], spans[j, RIGHT] = top, bottom, left, right
        top = bottom
    return spans


@step
def _is_zero(limits: NDArray[np.complex128], top: int, bottom: int, column: int) -> bool:
    for block in range(limits.shape[0]):
        for row in range(top, bottom):
            if limits[block, row, column] != 0:
                return False
    return True
