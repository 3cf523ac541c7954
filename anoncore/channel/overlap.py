"""How far a user's column space lies within those of its aliases. Plain NumPy: it compiles nothing."""

import numpy as np

from anoncore.arrays import Complexes, Integers
from anoncore.linalg import NEGLIGIBLE_LEAK, adjoint, column_basis


def hidden_dimensions(groups: Complexes, leak_share: float = 0.0) -> Integers:
    """The dimensions in which the first user can deliver a signal y with little outside the others' spaces.

    Little is Σ_i ‖(I − H_i H_i†) y‖² ≤ `leak_share` ‖y‖². At 0 this is the dimension of the intersection of
    all the column spaces: in general (n_aliases + 1) r − n_aliases n_rx at rank r, or 0 if that is negative.
    `groups` is (..., 1 + n_aliases, n_rx, n_tx) and the result (...).

    >>> hidden_dimensions(np.random.default_rng(0).standard_normal((3, 2, 12, 8)) + 0j)
    array([4, 4, 4])
    """
    bases, ranks = column_basis(groups)
    own, others = bases[..., :1, :, :], bases[..., 1:, :, :]
    leaks = own - others @ (adjoint(others) @ own)
    shares = np.linalg.svd(leaks.reshape(*leaks.shape[:-3], -1, leaks.shape[-1]), compute_uv=False) ** 2
    return np.asarray(ranks[..., 0] - np.sum(shares > max(leak_share, NEGLIGIBLE_LEAK), axis=-1))
