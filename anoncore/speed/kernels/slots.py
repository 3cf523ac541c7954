"""Rotation classes: symbol vectors that differ by a common phase share one solve.

For QAM that phase is a multiple of a quarter turn, since no other maps its regions onto each other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import allocator, kernel, step
from anoncore.speed.kernels.lanes import WIDTH
from anoncore.speed.kernels.memory import zero_complex128, zero_float64, zero_int64
from anoncore.speed.kernels.transfer import lanes_in_use

SAME = 1e-24  # the squared distance within which two turned symbol vectors differ by rounding only
SAME_KEY = math.sqrt(SAME)
KEY_DECAY, KEY_SKEW = 0.31, 0.77  # any weights will do that seldom give two vectors the same key


class Slots(NamedTuple):
    """The classes of the WIDTH blocks that the lanes hold."""

    square: bool  # whether the symbols are QAM
    symbols: NDArray[np.complex128]  # (WIDTH, L, n_streams): per class, without the first symbol's `_phase`
    counts: NDArray[np.int64]  # (WIDTH,): the number of classes
    classes: NDArray[np.int64]  # (WIDTH, L): the class of each slot
    keys: NDArray[np.float64]  # (L,): a hash of each class of the block that is being sorted


@allocator
def new_slots(n_streams: int, length: int, square: bool) -> Slots:
    return Slots(
        square,
        zero_complex128((WIDTH, length, n_streams)),
        zero_int64((WIDTH,)),
        zero_int64((WIDTH, length)),
        zero_float64((length,)),
    )


@kernel
def psk_error(symbols: NDArray[np.complex128], order: int) -> float:
    """How far the blocks are from M-PSK, however turned: its M-th powers are one number of modulus 1."""
    count, n_streams, length = symbols.shape
    worst = 0.0
    for block in range(count if n_streams * length else 0):
        first = _power(symbols[block, 0, 0], order)
        error = (math.sqrt(_squared(first)) - 1.0) ** 2
        worst = worst if error < worst else error
        for m in range(n_streams):
            for slot in range(length):
                error = _squared(_power(symbols[block, m, slot], order) - first)
                worst = error if error > worst else worst
    return math.sqrt(worst)


@step
def _power(symbol: complex, order: int) -> complex:
    """symbol ** order, for a power of two."""
    while order > 1:
        symbol, order = symbol * symbol, order >> 1
    return symbol


@step
def _phase(symbol: complex, square: bool) -> complex:
    """The turn that leads to a symbol: from 1 for PSK, and from the first quadrant for QAM."""
    if not square:
        return symbol
    real, imag = math.copysign(0.5, symbol.real), math.copysign(0.5, symbol.imag)
    return complex(real + imag, imag - real)


@step
def classify(symbols: NDArray[np.complex128], first: int, slots: Slots) -> int:
    """Sort the slots of blocks first, first + 1, ... into classes, and return the most that any has."""
    most, used = 0, lanes_in_use(symbols.shape[0], first)
    for lane in range(WIDTH):
        count = _classify_block(symbols[first + lane], lane, slots) if lane < used else 0
        slots.counts[lane], most = count, count if count > most else most
    return most


@step
def _classify_block(block: NDArray[np.complex128], lane: int, slots: Slots) -> int:
    known, keys, count = slots.symbols[lane], slots.keys, 0
    for slot in range(block.shape[1]):
        key, turn = 0.0, _phase(block[0, slot], slots.square).conjugate()
        for m in range(block.shape[0]):
            turned = block[m, slot] * turn
            known[count, m] = turned
            key = KEY_DECAY * key + turned.real + KEY_SKEW * turned.imag
        keys[count], match = key, 0
        while match < count and not (abs(keys[match] - key) < SAME_KEY and _same(known, match, count)):
            match += 1
        slots.classes[lane, slot] = match
        count += match == count
    return count


@step
def _same(vectors: NDArray[np.complex128], a: int, b: int) -> bool:
    distance = 0.0
    for m in range(vectors.shape[1]):
        distance += _squared(vectors[a, m] - vectors[b, m])
    return distance < SAME


@step
def _squared(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag


@step
def distribute(
    slots: Slots,
    answers: NDArray[np.complex128],
    symbols: NDArray[np.complex128],
    first: int,
    signal: NDArray[np.complex128],
    bounds: NDArray[np.float64],
) -> None:
    """Give every slot its class's answer, turned back. An answer is z, and then margin + j bound."""
    size = signal.shape[1]
    for lane in range(lanes_in_use(symbols.shape[0], first)):
        block = first + lane
        for slot in range(symbols.shape[2]):
            answer = answers[lane, slots.classes[lane, slot]]
            turn = _phase(symbols[block, 0, slot], slots.square)
            for i in range(size):
                signal[block, i, slot] = answer[i] * turn
            bounds[0, block, slot], bounds[1, block, slot] = answer[size].real, answer[size].imag
