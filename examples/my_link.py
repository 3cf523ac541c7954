"""A receiver, a radio and a metric of your own. docs/plugins.md shows how to run them."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Reception, Sent, constellation, demodulate

Complexes = NDArray[np.complex128]


def decision_directed(r: Reception, rounds: int = 3) -> Complexes:
    """Learn the channel of the streams from the block's own decisions, and combine for that.

    It suits precoders with one W for the block, and recovers the energy that P-EGC discards.
    """
    estimates = r.combiner @ r.received
    for _ in range(rounds):
        decided = constellation(r.modulation)[demodulate(estimates, r.modulation)]
        effective = r.received @ np.linalg.pinv(decided)  # (batch, n_rx, n_streams)
        estimates = np.linalg.pinv(effective) @ r.received
    return estimates


def rapp(
    signal: Complexes, fingerprint: NDArray[np.float64], backoff_db: float = 6, spread_db: float = 0.5
) -> Complexes:
    """Rapp's amplifier of smoothness 2. It saturates `backoff_db` above an antenna's share of the power.

    Each antenna of each user deviates from that by a Gaussian number of decibels.
    """
    saturation = 10 ** ((backoff_db + spread_db * fingerprint[..., :1]) / 10) / signal.shape[1]
    return np.asarray(signal / (1 + (abs(signal) ** 2 / saturation) ** 2) ** 0.25)


def loud_share(sent: Sent, above_db: float = 10) -> NDArray[np.float64]:
    """The share of the received samples that stand out of the noise by so much."""
    loud = abs(sent.received) ** 2 > 10 ** (above_db / 10) * sent.noise_variance[:, None, None]
    return np.asarray(loud.mean(axis=(1, 2)))
