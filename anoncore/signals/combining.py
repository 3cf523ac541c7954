"""Partitioned equal-gain combining (P-EGC) and the signal-to-disturbance ratio after it."""

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Argument, Complexes, Floats, common_batch


def pegc_matrix(n_rx: int, n_streams: int) -> Floats:
    """C, (n_streams, n_rx): row m sums a contiguous group of antennas, larger groups first.

    >>> pegc_matrix(12, 5).sum(axis=1)
    array([3., 3., 2., 2., 2.])
    """
    if not 1 <= n_streams <= n_rx:
        raise ValueError(f"n_streams must be between 1 and n_rx = {n_rx}, not {n_streams}")
    sizes = n_rx // n_streams + (np.arange(n_streams) < n_rx % n_streams)
    return np.repeat(np.eye(n_streams), sizes, axis=1)


def combine(combiner: Complexes | Floats, matrices: Complexes) -> Complexes:
    """C Z."""
    if np.iscomplexobj(combiner):
        return np.asarray(combiner @ matrices)
    return np.asarray((combiner @ matrices.view(float)).view(complex))  # half the work of a complex product


def post_combining_sdr(
    channel: ArrayLike, signal: ArrayLike, n_streams: int, noise_variance: float
) -> Floats:
    """Γ_m = |c_m H x|² / (|S_m| σ²), (..., n_streams, L), for H (..., n_rx, n_tx) and X (..., n_tx, L).

    >>> post_combining_sdr(np.ones((4, 1)), [[1, 2]], n_streams=2, noise_variance=0.5)
    array([[ 4., 16.],
           [ 4., 16.]])
    """
    h, x = np.asarray(channel), np.asarray(signal)
    common_batch(Argument("channel", h, ("n_rx", "n_tx")), Argument("signal", x, ("n_tx", "L")))
    combiner = pegc_matrix(h.shape[-2], n_streams)
    outputs = combiner @ h @ x
    return np.asarray(np.abs(outputs) ** 2 / (combiner.sum(1)[:, None] * noise_variance))


def guaranteed_sdr(margin: ArrayLike, n_rx: int, n_streams: int, noise_variance: float) -> Floats:
    """Γ* = min_ℓ γ_ℓ² / (max_m |S_m| σ²), the SDR that margins (..., L) guarantee throughout a block.

    >>> float(guaranteed_sdr([3.0, 6.0], n_rx=12, n_streams=4, noise_variance=0.5))
    6.0
    """
    worst = np.maximum(np.asarray(margin, float).min(-1), 0)
    return np.asarray(worst**2 / (pegc_matrix(n_rx, n_streams).sum(1).max() * noise_variance))
