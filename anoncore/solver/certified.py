"""The certified solver: compiled kernels first, then Clarabel for whatever they cannot certify."""

from typing import NamedTuple

import numpy as np
from numba import boolean, complex128, float64, int64

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats, Integers
from anoncore.solver.regions import Regions
from anoncore.speed.kernels.cone import TOLERANCE
from anoncore.speed.kernels.jit import contiguous, start_early
from anoncore.speed.kernels.many_limits import solve_many_limits
from anoncore.speed.kernels.one_limit import solve_one_limit
from anoncore.speed.kernels.subspaces import zero_forcing_floor

SINGULAR = 1e-10  # G lacks rank if its zero-forcing margin is a smaller share of an even channel's
# numba's types of batches. Making them anew would cost as much as solving several blocks.
_COUNTS, _NUMBERS, _MATRICES = int64[::1], float64[::1], complex128[:, :, ::1]


class Solution(NamedTuple):
    """The answers for a batch of blocks."""

    signal: Complexes  # (count, size, L)
    margin: Floats  # (count, L)
    fallback: Booleans  # (count, L)


class Limits(NamedTuple):
    """The F_j of a batch of blocks, one below the other."""

    stack: Complexes  # (count, n_rows, size)
    heights: Integers  # (n_limits,): the number of rows that each has

    @classmethod
    def of_one_height(cls, matrices: Complexes) -> "Limits":
        """From an array (count, n_limits, height, size)."""
        count, n_limits, height, size = matrices.shape
        return cls(matrices.reshape(count, n_limits * height, size), np.full(n_limits, height, np.int64))

    def of_block(self, block: int) -> list[Complexes]:
        return np.split(self.stack[block], np.cumsum(self.heights))[:-1]


def prepare(*, several_limits: bool) -> None:
    """Start on the kernel that takes longest to compile, before the small ones that are called first."""
    common = (_MATRICES, _MATRICES, _COUNTS, _MATRICES, _NUMBERS, int64, float64)
    if several_limits:
        start_early(solve_many_limits, *common, boolean)
    else:
        start_early(solve_one_limit, *common)


def margin_scale(gain: Complexes) -> Floats:
    """The yardstick of the duality gap, (count,), for G (count, n_streams, n_tx).

    It is a margin that zero forcing guarantees at unit power. With more streams than rank there is none, and
    it is that of a channel with the same energy and equal singular values, ‖G‖ / N_s^1.5.
    """
    floor = zero_forcing_floor(contiguous(gain, np.complex128))[:, 0]
    even = np.sqrt(linalg.energy(gain) / gain.shape[1] ** 3)
    return np.where(floor > SINGULAR * even, floor, even)


def maximise_margin(
    gain: Complexes,
    limits: Limits,
    symbols: Complexes,
    regions: Regions,
    scale: Floats,
    *,
    as_released: bool = False,
) -> Solution:
    """Per slot, maximise the constructive margin of G z subject to ‖z‖ ≤ 1 and every ‖F_j z‖ ≤ 1.

    gain (count, n_streams, size), symbols (count, n_streams, L). `as_released` forgoes a cure for rare
    stalls, which would change the last digits of some answers, and so a seed's counts.
    """
    count, n_rows, size = limits.stack.shape
    if size == 0:
        margin = np.zeros((count, symbols.shape[-1]))
        return Solution(np.zeros((count, 0, symbols.shape[-1]), complex), margin, margin > 0)
    gain, stack, symbols = (contiguous(array, np.complex128) for array in (gain, limits.stack, symbols))
    scale = contiguous(scale, np.float64)
    if np.count_nonzero(limits.heights) > 1:
        found = solve_many_limits(gain, stack, limits.heights, symbols, scale, *regions, not as_released)
    else:
        found = solve_one_limit(gain, stack, np.array([n_rows], np.int64), symbols, scale, *regions)
    signal, (margin, bound) = found
    fallback = ~(np.abs(bound - margin) <= TOLERANCE * np.maximum(margin, scale[:, None]))
    if fallback.any():
        from anoncore.solver.conic import solve_conic

        for block, slot in np.argwhere(fallback):
            signal[block, :, slot], margin[block, slot] = solve_conic(
                gain[block], limits.of_block(block), symbols[block, :, slot], regions, scale[block]
            )
    return Solution(signal, margin, fallback)
