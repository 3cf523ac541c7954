"""Constellations of unit mean power, with Gray labels: PSK and square QAM."""

import math

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.speed.kernels.cone import cotangent
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.slots import psk_error

PSK = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16}
QAM = {"16qam": 16, "64qam": 64}
ORDERS = PSK | QAM

# Symbols may be typed to a few digits. Further from the unit circle than this, they are something else.
_NOT_PSK = 1e-3
_ROUNDING = 1e-13


def order_of(modulation: str) -> int:
    if modulation not in ORDERS:
        raise ValueError(f"modulation must be one of {', '.join(ORDERS)}, not {modulation!r}")
    return ORDERS[modulation]


def bits_of(modulation: str) -> int:
    """In one symbol."""
    return order_of(modulation).bit_length() - 1


def constellation(modulation: str = "qpsk") -> Complexes:
    """The M points, (M,), with a mean power of 1.

    PSK runs anticlockwise: ±1 for BPSK, otherwise exp(j π (2 m + 1) / M). QAM is a square grid, on which
    point √M a + b has the a-th lowest real part and the b-th lowest imaginary part.

    >>> np.angle(constellation("qpsk"), deg=True).round()
    array([  45.,  135., -135.,  -45.])
    >>> constellation("16qam")[:5] * np.sqrt(10)
    array([-3.-3.j, -3.-1.j, -3.+1.j, -3.+3.j, -1.-3.j])
    """
    order = order_of(modulation)
    if modulation in QAM:
        levels = _half_spacing(order) * np.arange(1 - math.isqrt(order), math.isqrt(order), 2)
        return np.asarray(np.add.outer(levels, 1j * levels).ravel())
    if order == 2:
        return np.array([1, -1], np.complex128)
    return np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order)


def demodulate(outputs: ArrayLike, modulation: str = "qpsk") -> Integers:
    """The index in `constellation` of the point nearest to each combiner output, in the outputs' shape.

    PSK needs only the phase. QAM outputs must have been divided by their gain.

    >>> demodulate([3 + 0.1j, -1 - 2j])
    array([0, 2])
    """
    scores = (np.asarray(outputs)[..., None] * constellation(modulation).conj()).real
    return np.asarray((scores - handicaps(modulation)).argmax(-1))


def handicaps(modulation: str) -> Floats:
    """What to take from Re(conj(s) z) so that the nearest s scores highest: |s|² / 2, or nothing for PSK."""
    points = constellation(modulation)
    return np.abs(points) ** 2 / 2 if modulation in QAM else np.zeros(len(points))


def gray_labels(modulation: str) -> Integers:
    """The bits of each point of `constellation`, as a number, (M,). Neighbours differ in one bit."""
    order = order_of(modulation)
    if modulation in PSK:
        return _gray(order)
    side = math.isqrt(order)
    return np.asarray(np.add.outer(side * _gray(side), _gray(side)).ravel())


def bit_flips(modulation: str) -> Integers:
    """(M, M): the number of bits in which the Gray labels of two points differ."""
    labels = gray_labels(modulation)
    return np.asarray(np.bitwise_count(labels[:, None] ^ labels), np.int64)


def as_psk(symbols: Complexes, modulation: str) -> Complexes:
    """Symbols (count, n_streams, L), checked to be of this modulation and cleaned of rounding."""
    error = psk_error(contiguous(symbols, np.complex128), order_of(modulation))
    if not error < _NOT_PSK:
        raise ValueError(
            f"symbols must be unit-modulus {modulation} points; modulation may be {', '.join(ORDERS)}"
        )
    return symbols if error < _ROUNDING else symbols / np.abs(symbols)


def constructive_margin(outputs: Complexes, symbols: Complexes, order: int) -> Floats:
    """The largest γ that all PSK streams meet in each slot: (..., n_streams, L) to (..., L)."""
    turned = outputs * symbols.conj()
    return np.asarray((turned.real - cotangent(order) * np.abs(turned.imag)).min(-2))


def qam_margin(outputs: Complexes, gains: Floats, symbols: Complexes, order: int) -> Floats:
    """The least distance to a decision boundary in each slot, scaled so that an output g s has margin g.

    outputs and symbols (..., n_streams, L) and the gains (..., n_streams, 1) give (..., L).
    """
    half = _half_spacing(order)
    error = outputs - gains * symbols
    intrusion = np.full(error.shape, -np.inf)
    for level, shift in ((symbols.real, error.real), (symbols.imag, error.imag)):
        on_rim = np.abs(level) > (math.isqrt(order) - 2) * half  # Such a point has no boundary outwards.
        intrusion = np.maximum(intrusion, np.where(on_rim, -np.sign(level) * shift, np.abs(shift)))
    return np.asarray((gains - intrusion / half).min(-2))


def _half_spacing(order: int) -> float:
    return math.sqrt(1.5 / (order - 1))


def _gray(size: int) -> Integers:
    return np.arange(size) ^ (np.arange(size) >> 1)
