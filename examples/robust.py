"""P2 that allows for the errors of its channel estimates. See docs/plugins.md."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Design, Link, Sent, maximise_margin


def robust(link: Link, error: float) -> Design:
    """Keep the mean of the true leak within ε, to first order in the estimates' relative `error` variance.

    To the leak that the estimates show, the sender's error E adds that of E x, and an alias's error E_i that
    of E_i H_i† H x. Both are white, over the N_r − N_t directions that the alias lacks.
    """
    h, (n_rx, n_tx), limits = link.channel, link.channel.shape[1:], []
    for alias in link.alias_channels.swapaxes(0, 1):
        own, other = (
            np.sqrt((n_rx - n_tx) * error / (1 + error) * np.mean(abs(m) ** 2, axis=(1, 2), keepdims=True))
            for m in (h, alias)
        )
        shown = np.linalg.svd(alias)[0][..., n_tx:].conj().mT @ h
        leak = np.concatenate([shown, own * np.eye(n_tx), other * np.linalg.pinv(alias) @ h], axis=1)
        limits.append(leak / np.sqrt(link.epsilon))
    return maximise_margin(link.combiner @ h, link.symbols, limits, link.power, link.modulation)


def true_leak(sent: Sent) -> NDArray[np.float64]:
    """The mean energy that a slot leaks outside an alias's true column space."""
    arriving = (sent.channel @ sent.signal)[:, None]
    outside = arriving - sent.alias_channels @ np.linalg.pinv(sent.alias_channels) @ arriving
    return np.asarray(np.sum(abs(outside) ** 2, axis=2).mean(axis=(1, 2)))
