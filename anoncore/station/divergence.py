"""Lemma 1 of the paper, and the exact mean of the gap between two GLRT statistics."""

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Floats, Integers, checked, flatten, positive
from anoncore.speed import residuals


def e_const(ratio: ArrayLike, *, n_rx: int, n_tx: int, n_streams: int, block_length: int) -> Floats:
    """E_const = −N_r L ln r + (1 − 1 / r)(N_r L − N_s N_t), for r = σ_i² / σ_k².

    The result has the shape of `ratio`.

    >>> e_const([0.8325, 0.9, 1], n_rx=12, n_tx=8, n_streams=4, block_length=30).round(1)
    array([0. , 1.5, 0. ])
    """
    sizes = {"n_rx": n_rx, "n_tx": n_tx, "n_streams": n_streams, "block_length": block_length}
    for name, size in sizes.items():
        positive(name, size)
    r, entries = np.asarray(ratio, float), n_rx * block_length
    return np.asarray(-entries * np.log(r) + (1 - 1 / r) * (entries - n_streams * n_tx))


def kld(
    noiseless: ArrayLike,
    alias_channel: ArrayLike,
    *,
    n_streams: int,
    sender_variance: ArrayLike,
    alias_variance: ArrayLike,
) -> Floats:
    """Lemma 1 in nats: Δ / σ_i² − E_const, with Δ = ‖(I − H_i H_i†) M‖². It can be negative.

    `noiseless` is M = H_k X, (..., n_rx, L); alias_channel is (..., n_rx, n_tx); the result is (...).

    >>> float(kld(np.ones((3, 10)), np.eye(3, 2), n_streams=1, sender_variance=0.5, alias_variance=0.5))
    20.0
    """
    batch, (signal, alias) = flatten(
        checked("noiseless", noiseless, "n_rx", "L"), checked("alias_channel", alias_channel, "n_rx", "n_tx")
    )
    sender, other = positive("sender_variance", sender_variance), positive("alias_variance", alias_variance)
    delta = residuals.subspace_fit(alias[:, None], [signal, np.zeros_like(signal)]).terms[..., 0]
    sizes = {"n_rx": alias.shape[1], "n_tx": alias.shape[2], "block_length": signal.shape[-1]}
    return np.asarray(delta.reshape(batch) / other - e_const(other / sender, n_streams=n_streams, **sizes))


def lemma(delta: Floats, free: Integers, n_entries: int, sender: Floats, alias: Floats) -> Floats:
    """`kld` for each alias along the last axis: `mean_gap` if the sender's own fit left only noise."""
    return mean_gap(
        np.concatenate([np.zeros_like(delta[..., :1]), delta], axis=-1), free, n_entries, sender, alias
    )


def mean_gap(unexplained: Floats, free: Integers, n_entries: int, sender: Floats, alias: Floats) -> Floats:
    """E[T_k − T_i] over the receiver's noise, for each alias i along the last axis.

    E[F_i] = σ_k² (N_r L − rank H_i · rank S) + ‖M − P_i M Π‖², whether or not W changes within the block.
    `free` is the bracket and `unexplained` the norm, each for the sender and then for its aliases.
    """
    own = unexplained[..., :1] / sender + free[..., :1]
    other = (unexplained[..., 1:] + sender * free[..., 1:]) / alias
    return np.asarray(n_entries * np.log(alias / sender) + other - own)
