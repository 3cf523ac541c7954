"""Belief propagation on parity checks, one check after another, for WIDTH words at once.

This is the exact sum-product rule, with no logarithm or tanh to evaluate: a bit's belief is held as the odds
p(0) / p(1), and a check's message as the bias p(0) − p(1), which multiplies over the check's other bits.
A lane takes the next word as soon as its own is done.
"""

import math

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import kernel, step
from anoncore.speed.kernels.lanes import WIDTH, LaneArray, Real, splat, where
from anoncore.speed.kernels.memory import as_floats, zero_int64, zero_reals

# Limits on log-likelihood ratios. A bit is in at most 30 checks, so its odds stay below e^700: finite.
INPUT_LIMIT, _MESSAGE_LIMIT = 100.0, 20.0
_LARGEST_BIAS = math.tanh(_MESSAGE_LIMIT / 2)
_IDLE = -1
_FOR_0, _FOR_1, _BIAS, _EARLIER = range(4)  # what a check notes for each of its bits


@step
def _iterate(
    starts: NDArray[np.uint32],
    bits: NDArray[np.uint32],
    beliefs: LaneArray,
    messages: LaneArray,
    notes: LaneArray,
    age: Real,
) -> None:
    begun = age > 0  # The messages of a lane's last word are still there.
    for check in range(starts.shape[0] - 1):
        first, end = np.int64(starts[check]), np.int64(starts[check + 1])
        product = splat(_LARGEST_BIAS)
        for i in range(end - first):
            edge = np.uint64(first + i)
            old = where(begun, messages[edge], 0.0)
            for_0, for_1 = beliefs[bits[edge]] * (1 - old), 1 + old  # the belief without this check's share
            bias = (for_0 - for_1) / (for_0 + for_1)
            notes[i, _FOR_0], notes[i, _FOR_1], notes[i, _BIAS], notes[i, _EARLIER] = (
                for_0,
                for_1,
                bias,
                product,
            )
            product = product * bias
        later = splat(1.0)
        for back in range(end - first):
            edge, j = np.uint64(end - 1 - back), np.uint64(end - first - 1 - back)
            new = notes[j, _EARLIER] * later
            messages[edge] = new
            beliefs[bits[edge]] = notes[j, _FOR_0] * (1 + new) / (notes[j, _FOR_1] * (1 - new))
            later = later * notes[j, _BIAS]


@step
def _failed_checks(starts: NDArray[np.uint32], bits: NDArray[np.uint32], beliefs: LaneArray) -> Real:
    failed = splat(0.0)
    for check in range(starts.shape[0] - 1):
        parity = splat(0.0)
        for edge in range(starts[check], starts[check + 1]):
            parity = where(beliefs[bits[edge]] < 1, 1 - parity, parity)
        failed += parity
    return failed


@step
def _exchange(
    odds: NDArray[np.float64],
    first_sent: int,
    iterations: int,
    decided: NDArray[np.uint8],
    words: NDArray[np.int64],
    waiting: int,
    beliefs: LaneArray,
    state: LaneArray,
) -> int:
    """Write out the words that are done and load others, from `waiting` on. Returns the next that waits."""
    values, age, failed = as_floats(beliefs), as_floats(state)[0], as_floats(state)[1]
    for lane in range(WIDTH):
        if failed[lane] > 0 and age[lane] < iterations:
            continue
        if words[lane] != _IDLE:
            for bit in range(decided.shape[1]):
                decided[words[lane], bit] = values[bit, lane] < 1
            words[lane] = _IDLE
        if waiting < odds.shape[0]:
            for bit in range(first_sent):
                values[bit, lane] = 1.0
            for bit in range(odds.shape[1]):
                values[first_sent + bit, lane] = odds[waiting, bit]
            for bit in range(first_sent + odds.shape[1], values.shape[0]):
                values[bit, lane] = 1.0
            words[lane], age[lane] = waiting, 0.0
            waiting += 1
    return waiting


@kernel
def propagate(
    odds: NDArray[np.float64],
    starts: NDArray[np.uint32],
    bits: NDArray[np.uint32],
    first_sent: int,
    iterations: int,
    decided: NDArray[np.uint8],
) -> None:
    """Fill `decided` (count, k) with each word's first bits, once its checks hold or its iterations end.

    Check c is on bits[starts[c] : starts[c + 1]]. `odds` (count, n) belong to the bits from `first_sent` on.
    """
    n_bits, degree = 0, 0
    for edge in range(bits.shape[0]):
        n_bits = max(n_bits, bits[edge] + 1)
    for check in range(starts.shape[0] - 1):
        degree = max(degree, int(np.int64(starts[check + 1] - starts[check])))
    beliefs, messages, notes = zero_reals((n_bits,)), zero_reals((bits.shape[0],)), zero_reals((degree, 4))
    state, words, waiting = zero_reals((2,)), zero_int64((WIDTH,)), 0
    for lane in range(WIDTH):
        words[lane] = _IDLE
    while True:
        waiting = _exchange(odds, first_sent, iterations, decided, words, waiting, beliefs, state)
        busy = False
        for lane in range(WIDTH):
            busy |= words[lane] != _IDLE
        if not busy:
            return
        _iterate(starts, bits, beliefs, messages, notes, state[0])
        state[0], state[1] = state[0] + 1, _failed_checks(starts, bits, beliefs)
