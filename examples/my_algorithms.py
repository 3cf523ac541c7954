"""A precoder, a detector and a channel model of your own. docs/plugins.md shows how to run them."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Link, Transmission

Complexes = NDArray[np.complex128]


def matched_filter(link: Link) -> Transmission:
    """W ∝ (C H)ᴴ, at full power."""
    weights = (link.combiner @ link.channel).conj().swapaxes(-1, -2)
    size = np.linalg.norm(weights, axis=(-2, -1), keepdims=True)
    return Transmission(weights=weights * np.sqrt(link.power) / size)


def correlation(
    received: Complexes, channels: Complexes, symbols: Complexes, noise_variances: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Names the user whose channel collects most of the received energy."""
    collected = channels.conj().swapaxes(-1, -2) @ received[:, None]
    return np.asarray((abs(collected) ** 2).sum((-2, -1)) / (abs(channels) ** 2).sum((-2, -1)))


def nakagami(rng: np.random.Generator, n_users: int, n_rx: int, n_tx: int, m: float = 1) -> Complexes:
    """Nakagami-m fading with unit mean power. All randomness must come from `rng`."""
    shape = (n_users, n_rx, n_tx)
    return np.asarray(np.sqrt(rng.gamma(m, 1 / m, shape)) * np.exp(2j * np.pi * rng.random(shape)))
