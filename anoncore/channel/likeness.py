"""Whether recorded channels are one place's: how alike they are, and how fast that fades along a record."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.linalg import adjoint, energy

Likeness: TypeAlias = Callable[[Complexes, Complexes], Floats]

_PAIRS = 512  # of samples in one measurement, which gives a standard error of 0.05 at most
_ALIKE = 0.15  # the least correlation that counts; that of the entries is then about 0.4
_STANDARD_ERRORS = 4  # by which it must also exceed 0, so that short records raise no false alarm
_FLOOR = 1e-12  # far above rounding: a matrix with no pattern resembles no other


def of_directions(first: Complexes, second: Complexes) -> Floats:
    """The cosine between the H Hᴴ of two stacks (n, n_rx, n_tx), each less its multiple of I.

    It is 0 on average for Rayleigh channels, and stays high where only the phases of the paths have changed.

    >>> h = np.array([[[1, 0], [1j, 0]]])
    >>> of_directions(h, 3j * h[..., ::-1]).round(9)
    array([1.])
    """

    def product(a: Complexes, b: Complexes) -> Floats:
        return np.asarray(energy(adjoint(a) @ b) - energy(a) * energy(b) / a.shape[1])

    return _cosine(product, first, second)


def of_magnitudes(first: Complexes, second: Complexes) -> Floats:
    """The correlation of the entries' magnitudes, which survives a radio's random phase on each antenna.

    >>> h = np.array([[[1, 2], [3, 4]]]) + 0j
    >>> of_magnitudes(h, h * [[1], [1j]]).round(9)
    array([1.])
    """

    def product(a: Complexes, b: Complexes) -> Floats:
        return np.asarray(((abs(a) - abs(a).mean(axis=(1, 2), keepdims=True)) * abs(b)).sum(axis=(1, 2)))

    return _cosine(product, first, second)


def at_random(likeness: Likeness, matrices: Complexes) -> Floats:
    """The likeness of random pairs of different samples, out of two or more.

    >>> round(float(at_random(of_magnitudes, np.ones((9, 1, 1)) * [[1, 2j]]).mean()), 9)
    1.0
    """
    rng, n = np.random.default_rng(0), len(matrices)
    some = rng.integers(n, size=_PAIRS)
    return likeness(matrices[some], matrices[(some + rng.integers(1, n, _PAIRS)) % n])


def correlation_length(likeness: Likeness, matrices: Complexes, lines: Integers) -> float:
    """How many neighbours count as one in a mean: 1 + 2 Σ (1 − k / length) ρ_k.

    The samples with one number in `lines` (n,) are a record, in order. ρ_k is the share of the way from the
    likeness at random to 1. It is measured at lags k = 1, 2, 4... until it is 0, and interpolated.

    >>> h = np.random.default_rng(0).standard_normal((50, 6, 4)).repeat(10, axis=0) + 0j
    >>> round(correlation_length(of_directions, h, np.arange(500) // 10))
    10
    """
    order, length = np.argsort(lines, kind="stable"), int(np.bincount(lines).max())
    rng, usual, profile = np.random.default_rng(0), at_random(likeness, matrices), {0: 1.0}
    room = max(1 - usual.mean(), _FLOOR)
    for lag in (2**power for power in range((length - 1).bit_length())):
        starts = np.flatnonzero(lines[order[:-lag]] == lines[order[lag:]])
        starts = rng.choice(starts, min(len(starts), _PAIRS), replace=False)
        excess = likeness(matrices[order[starts]], matrices[order[starts + lag]]).mean() - usual.mean()
        chance = _STANDARD_ERRORS * usual.std() * math.sqrt(1 / len(starts) + 1 / _PAIRS)
        profile[lag] = excess / room if excess > max(_ALIKE * room, chance, _FLOOR) else 0.0
        if not profile[lag]:
            break
    lags = np.arange(1, length)
    return float(1 + 2 * np.sum((1 - lags / length) * np.interp(lags, list(profile), list(profile.values()))))


def _cosine(product: Likeness, first: Complexes, second: Complexes) -> Floats:
    a, b = (h / (abs(h).max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny) for h in (first, second))
    return np.asarray(product(a, b) / np.sqrt(np.maximum(product(a, a) * product(b, b), _FLOOR)))
