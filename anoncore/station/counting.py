"""Decisions under pads. A real coordinate of C Y counts the members that sent a 1. Its parity is a bit."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats
from anoncore.signals.modulation import gray_labels
from anoncore.station.soft import LIMIT

# The counts that a soft decision weighs, from the one below the sample. The fitted noise is at most about
# half a count wide, so the others add nothing.
NEIGHBOURS = np.arange(-2, 4)
LEAST_VARIANCE = 1e-12  # keeps a noiseless block finite


def counts_in(sums: Complexes, size: int, modulation: str) -> Floats:
    """From estimates of the sum of `size` symbols (...), those of the count of each bit, (..., bits).

    >>> counts_in(np.array([3, 1, -0.8]), 3, "bpsk").ravel()
    array([0. , 1. , 1.9])
    """
    signs = [sums.real] if modulation == "bpsk" else [math.sqrt(2) * sums.imag, math.sqrt(2) * sums.real]
    return np.asarray((size - np.stack(signs, axis=-1)) / 2)


def decide(counts: Floats, size: int, modulation: str) -> NDArray[np.uint8]:
    """The symbols whose bits are the parities of the nearest counts, as indices into the constellation."""
    bits = np.rint(counts).clip(0, size).astype(np.uint8) % 2
    labels = bits[..., 0] if modulation == "bpsk" else 2 * bits[..., 0] + bits[..., 1]
    return np.argsort(gray_labels(modulation)).astype(np.uint8)[labels]


def soft_decisions(counts: Floats, size: int) -> Floats:
    """ln p(even)/p(odd) for blocks of counts (blocks, n_streams, L, bits), under their binomial prior."""
    counts = counts.clip(-size, 2 * size)  # Any further is as certain, and its square could overflow.
    spread = 2 * _noise_variance(counts)
    below = np.floor(counts).clip(0, size).astype(np.int64)
    candidates = below + NEIGHBOURS.reshape(-1, 1, 1, 1, 1)
    exponents = _log_prior(size)[candidates] - (counts - candidates) ** 2 / spread
    weights = np.exp(np.maximum(exponents - exponents.max(axis=0), -2 * LIMIT))
    for_parity_of_below = np.log(weights[::2].sum(axis=0) / weights[1::2].sum(axis=0))
    return np.asarray(np.where(below % 2, -for_parity_of_below, for_parity_of_below).clip(-LIMIT, LIMIT))


def margins(counts: Floats, sent: Floats, size: int) -> Floats:
    """The least distance to a decision boundary in each slot, as a share of an exact count's, (blocks, L).

    `sent` are the true counts. Beyond 0 and `size` there is no boundary.
    """
    error = counts - (sent := np.rint(sent))
    intrusion = np.maximum(np.where(sent < size, error, -np.inf), np.where(sent > 0, -error, -np.inf))
    return np.asarray(1 - 2 * intrusion.max(axis=(1, 3)))


def _noise_variance(counts: Floats) -> Floats:
    """Each block's v, from E cos 2πx = exp(−2π² v), which holds whatever the true counts are.

    The distance to the nearest count would understate it where errors are common. A mean below its own
    standard error counts as that.
    """
    mean = np.cos(2 * np.pi * counts).mean(axis=(1, 2, 3), keepdims=True)
    floor = 1 / math.sqrt(2 * counts[0].size)
    return np.asarray(np.maximum(-np.log(np.maximum(mean, floor)) / (2 * np.pi**2), LEAST_VARIANCE))


@functools.lru_cache(16)
def _log_prior(size: int) -> Floats:
    """ln C(size, k). The −∞ at its end serve the indices on both sides of 0 … size."""
    possible = [math.log(math.comb(size, count)) for count in range(size + 1)]
    return np.array([*possible, *[-np.inf] * len(NEIGHBOURS)])
