"""Rotation classes: symbol vectors that differ by a common phase share one solve."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.kernels.jit import allocator, kernel, step
from anoncore.kernels.lanes import WIDTH, LaneArray, Mask, complex_floats, real_floats
from anoncore.kernels.transfer import complex_matrix, floats, real_matrix


class Slots(NamedTuple):
    symbols: LaneArray  # per class, turned so that the first symbol is 1
    signals: LaneArray  # per class
    bounds: LaneArray  # per class: the margin and its upper bound
    classes: NDArray[np.float64]  # (WIDTH, L): the class of each slot
    keys: NDArray[np.float64]


@allocator
def new_slots(n_streams: int, size: int, length: int) -> Slots:
    return Slots(
        complex_matrix(length, n_streams),
        complex_matrix(length, size),
        real_matrix(length, 2),
        floats(WIDTH * length).reshape(WIDTH, length),
        floats(length),
    )


@kernel
def psk_error(symbols: NDArray[np.complex128], order: int) -> float:
    """How far the blocks are from M-PSK, however turned: its M-th powers are one number of modulus 1."""
    error = 0.0
    for block in range(symbols.shape[0] if symbols.size else 0):
        first = symbols[block, 0, 0] ** order
        error = max(error, abs(abs(first) - 1) ** 2)
        for symbol in symbols[block].ravel():
            power, exponent = symbol * symbol, 2
            while exponent < order:
                power, exponent = power * power, 2 * exponent
            error = max(error, (power - first).real ** 2 + (power - first).imag ** 2)
    return math.sqrt(error)


@step
def classify(symbols: NDArray[np.complex128], first: int, slots: Slots) -> int:
    """Fill each lane with the classes of its block and return the most that any lane has.

    A lane with fewer keeps stale symbols, or zeros, in the spare places; `in_use` masks them.
    """
    most = 0
    for lane in range(min(WIDTH, symbols.shape[0] - first)):
        most = max(most, _classify_block(symbols[first + lane], lane, slots))
    return most


@step
def _classify_block(block: NDArray[np.complex128], lane: int, slots: Slots) -> int:
    raw, used = complex_floats(slots.symbols), real_floats(slots.bounds)
    count = 0
    for slot in range(block.shape[1]):
        key = 0.0
        for m in range(block.shape[0]):
            turned = block[m, slot] * block[0, slot].conjugate()
            raw[count, m, 0, lane], raw[count, m, 1, lane] = turned.real, turned.imag
            key = 0.31 * key + turned.real + 0.77 * turned.imag
        slots.keys[count] = key
        match = 0
        while match < count and not (abs(slots.keys[match] - key) < 1e-12 and _same(raw, match, count, lane)):
            match += 1
        slots.classes[lane, slot] = match
        count += match == count
    for place in range(block.shape[1]):
        used[place, 0, lane] = place < count
    return count


@step
def _same(raw: NDArray[np.float64], a: int, b: int, lane: int) -> bool:
    distance = 0.0
    for m in range(raw.shape[1]):
        distance += abs(raw[a, m, 0, lane] - raw[b, m, 0, lane]) + abs(
            raw[a, m, 1, lane] - raw[b, m, 1, lane]
        )
    return distance < 1e-12


@step
def in_use(slots: Slots, index: int) -> Mask:
    """The lanes that have a class of this index, until its answer is stored."""
    return slots.bounds[index, 0] > 0.5


@step
def distribute(
    slots: Slots,
    symbols: NDArray[np.complex128],
    first: int,
    signal: NDArray[np.complex128],
    bounds: NDArray[np.float64],
) -> None:
    """Give every slot its class's answer, turned back."""
    raw, raw_bounds = complex_floats(slots.signals), real_floats(slots.bounds)
    for lane in range(min(WIDTH, symbols.shape[0] - first)):
        block = first + lane
        for slot in range(symbols.shape[2]):
            index, turn = int(slots.classes[lane, slot]), symbols[block, 0, slot]
            for i in range(signal.shape[1]):
                signal[block, i, slot] = complex(raw[index, i, 0, lane], raw[index, i, 1, lane]) * turn
            for k in range(2):
                bounds[k, block, slot] = raw_bounds[index, k, lane]
