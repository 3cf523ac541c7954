"""How much anonymity is possible, and how much a detection error rate gives away."""

import numpy as np
import scipy  # It loads scipy.special on first use, which spares every start a fifth of its imports.
from numpy.typing import ArrayLike

from anoncore.arrays import Floats


def pair_limit(noise_gap_db: ArrayLike, n_samples: int) -> Floats:
    """The least error of a test between two equally likely noise levels, from n complex samples of noise.

        ½ [1 − F(τ / σ_k²) + F(τ / σ_i²)],   τ = n ln(σ_i² / σ_k²) / (1 / σ_k² − 1 / σ_i²),

    for σ_k² < σ_i², with F the Gamma(n) distribution function. Let the receiver know a pair, and see T
    blocks. With n = (N_r − N_t) L T no precoder gives it a higher DER, and fully masked group beamforming
    attains it. With n = N_r L T it is the DER of an unmasked pair that delivers the same signal. The result
    has the shape of the gaps.

    >>> pair_limit([0, 0.2, 1], n_samples=(12 - 8) * 30).round(3)
    array([0.5  , 0.4  , 0.104])
    """
    gap = np.abs(np.asarray(noise_gap_db, float)) * np.log(10) / 10
    if not (n_samples >= 0 and np.isfinite(gap).all()):
        raise ValueError("noise_gap_db must be finite, and n_samples 0 or more")
    if n_samples == 0:
        return np.full(gap.shape, 0.5)
    quiet, noisy = n_samples / scipy.special.exprel(-gap), n_samples / scipy.special.exprel(gap)
    errors = scipy.special.gammaincc(n_samples, quiet) + scipy.special.gammainc(n_samples, noisy)
    return np.asarray(errors / 2)


def leakage(der: Floats, n_users: Floats) -> Floats:
    """Min-entropy leakage in bits, log₂(K (1 − DER)). A receiver that does worse than guessing gains 0.

    >>> leakage(np.array([0, 0.5, 1]), np.array(15)).round(1)
    array([3.9, 2.9, 0. ])
    """
    return np.asarray(np.log2(np.maximum(n_users * (1 - der), 1)))
