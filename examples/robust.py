"""P2 that allows for the errors of its channel estimates. See docs/plugins.md."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Design, Link, Sent, maximise_margin


def robust(link: Link) -> Design:
    """Keep the mean of the true leak within ε, to first order in the estimates' errors. It needs ε > 0.

    To the leak that the estimates show, the sender's error E adds that of E x, and an alias's error E_i that
    of E_i H_i† H x. Both are white, over the directions that the alias lacks.
    """
    h, (n_rx, n_tx), limits = link.channel, link.channel.shape[1:], []
    for alias, error in zip(link.alias_channels.swapaxes(0, 1), link.alias_error_variances.T, strict=True):
        imitating, n_lacking = np.linalg.pinv(alias) @ h, n_rx - np.linalg.matrix_rank(alias)
        own, other = (np.sqrt(n_lacking * each)[:, None, None] for each in (link.error_variance, error))
        leak = np.concatenate([h - alias @ imitating, own * np.eye(n_tx), other * imitating], axis=1)
        limits.append(np.linalg.qr(leak, "r") / np.sqrt(link.epsilon))  # the same limit in fewer rows
    return maximise_margin(link.combiner @ h, link.symbols, limits, link.power, link.modulation)


def true_leak(sent: Sent) -> NDArray[np.float64]:
    """The mean energy that a slot leaks outside an alias's true column space."""
    arriving = (sent.channel @ sent.signal)[:, None]
    outside = arriving - sent.alias_channels @ np.linalg.pinv(sent.alias_channels) @ arriving
    return np.asarray(np.sum(abs(outside) ** 2, axis=2).mean(axis=(1, 2)))
