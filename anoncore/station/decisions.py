"""From a combiner's outputs to symbols, and from symbols to error counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.signals.modulation import bit_flips, constellation, handicaps
from anoncore.speed.kernels import decoding
from anoncore.speed.kernels.jit import contiguous

_ON_AXIS = 1e-9  # BPSK's points lie on the real axis, to rounding


class Match(NamedTuple):
    """How well outputs Z match their nearest symbols Ŝ at the expected gain g, (rows, n_points)."""

    energy: Floats  # ‖Z‖²
    explained: Floats  # ‖Z‖² − ‖Z − g Ŝ‖²


class Errors(NamedTuple):
    symbols: Floats
    bits: Floats


def decide(
    outputs: Complexes, amplitudes: Floats, row: Integers, gains: Floats, modulation: str
) -> NDArray[np.uint8]:
    """The indices of the symbols nearest to Σ_j amplitude_j · output_j, (count, n_points, n_streams, L).

    `outputs` is (rows, n_parts, n_streams, L) and `amplitudes` (count, n_points, n_parts). `row` and `gains`,
    (count, n_points), say which outputs to take and what size to expect.
    """
    symbols = decoding.decide_symbols(
        _flat(outputs),
        contiguous(amplitudes, np.float64),
        contiguous(row, np.int64),
        contiguous(gains, np.float64),
        constellation(modulation),
        handicaps(modulation),
    )
    return symbols.reshape(*row.shape, *outputs.shape[2:])


def match(outputs: Complexes, amplitudes: Floats, gains: Floats, modulation: str) -> Match:
    """For each row of `outputs`, at amplitudes (rows, n_points, n_parts) and gains (rows, n_points)."""
    points = constellation(modulation)
    corner = points[(points.real > -_ON_AXIS) & (points.imag > -_ON_AXIS)]
    amplitudes, gains = contiguous(amplitudes, np.float64), contiguous(gains, np.float64)
    return Match(*decoding.fit_symbols(_flat(outputs), amplitudes, gains, corner))


def count_errors(decided: NDArray[np.uint8], sent: NDArray[np.int64], modulation: str) -> Errors:
    """Wrong symbols and bits in each block, (count, n_points), of `decide`'s symbols against those sent."""
    count, n_points = decided.shape[:2]
    errors = decoding.count_differences(
        contiguous(decided.reshape(count, n_points, -1), np.uint8),
        contiguous(sent.reshape(count, -1), np.uint8),
        bit_flips(modulation),
    )
    return Errors(*errors)


def _flat(outputs: Complexes) -> Complexes:
    rows, n_parts, n_streams, length = outputs.shape
    return contiguous(outputs, np.complex128).reshape(rows, n_parts, n_streams * length)
