"""The certified solver: compiled kernels first, then Clarabel for whatever they cannot certify."""

from typing import NamedTuple

import numpy as np
from numba import complex128, float64, int64

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats
from anoncore.speed.kernels.cone import TOLERANCE
from anoncore.speed.kernels.jit import contiguous, start_early
from anoncore.speed.kernels.many_limits import solve_many_limits
from anoncore.speed.kernels.one_limit import solve_one_limit
from anoncore.speed.kernels.subspaces import zero_forcing_floor

SINGULAR = 1e-10  # G lacks rank if its zero-forcing margin is a smaller share of an even channel's
# numba's types of batches. Making them anew would cost as much as solving several blocks.
_NUMBERS, _MATRICES, _STACKS = float64[::1], complex128[:, :, ::1], complex128[:, :, :, ::1]


class Solution(NamedTuple):
    """The answers for a batch of blocks."""

    signal: Complexes  # (count, size, L)
    margin: Floats  # (count, L)
    fallback: Booleans  # (count, L)


def prepare(*, several_limits: bool) -> None:
    """Start on the kernel that takes longest to compile, before the small ones that are called first."""
    kernel, limits = (solve_many_limits, _STACKS) if several_limits else (solve_one_limit, _MATRICES)
    start_early(kernel, _MATRICES, limits, _MATRICES, _NUMBERS, int64)


def margin_scale(gain: Complexes) -> Floats:
    """The yardstick of the duality gap, (count,), for G (count, n_streams, n_tx).

    It is a margin that zero forcing guarantees at unit power. With more streams than rank there is none, and
    it is that of a channel with the same energy and equal singular values, ‖G‖ / N_s^1.5.
    """
    floor = zero_forcing_floor(contiguous(gain, np.complex128))[:, 0]
    even = np.sqrt(linalg.energy(gain) / gain.shape[1] ** 3)
    return np.where(floor > SINGULAR * even, floor, even)


def maximise_margin(
    gain: Complexes, limits: Complexes, symbols: Complexes, order: int, scale: Floats
) -> Solution:
    """Per slot, maximise the constructive margin of G z subject to ‖z‖ ≤ 1 and every ‖F_j z‖ ≤ 1.

    gain (count, n_streams, size), limits (count, n_limits, n_rows, size), symbols (count, n_streams, L).
    """
    count, n_limits, n_rows, size = limits.shape
    if size == 0:
        margin = np.zeros((count, symbols.shape[-1]))
        return Solution(np.zeros((count, 0, symbols.shape[-1]), complex), margin, margin > 0)
    gain, limits, symbols = (contiguous(array, np.complex128) for array in (gain, limits, symbols))
    scale = contiguous(scale, np.float64)
    if n_limits > 1 and n_rows:
        signal, (margin, bound) = solve_many_limits(gain, limits, symbols, scale, order)
    else:
        limit = limits.reshape(count, n_limits * n_rows, size)
        signal, (margin, bound) = solve_one_limit(gain, limit, symbols, scale, order)
    fallback = ~(np.abs(bound - margin) <= TOLERANCE * np.maximum(margin, scale[:, None]))
    if fallback.any():
        from anoncore.solver.conic import solve_conic

        for block, slot in np.argwhere(fallback):
            signal[block, :, slot], margin[block, slot] = solve_conic(
                gain[block], limits[block], symbols[block, :, slot], order, scale[block]
            )
    return Solution(signal, margin, fallback)
