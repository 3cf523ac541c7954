"""What holds for a group of users as a whole, whichever of them sends."""

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes


def shared_dimensions(n_rx: int, n_tx: int, size: int) -> int:
    """The dimension of the intersection of `size` column spaces in general position.

    >>> shared_dimensions(12, 8, 2), shared_dimensions(12, 8, 3), shared_dimensions(8, 8, 15)
    (4, 0, 8)
    """
    return max(0, n_rx - size * max(0, n_rx - n_tx))


def in_common_order(groups: Complexes) -> Complexes:
    """Channels (count, size, n_rx, n_tx) in an order that depends on the channels alone.

    Every member then performs the very same arithmetic, so that not even rounding depends on who sends.
    """
    count, _, n_rx, n_tx = groups.shape
    unstructured = np.exp(1j * np.arange(1, n_rx * n_tx + 1) ** 2).reshape(n_rx, n_tx)
    order = np.argsort(linalg.inner(groups, unstructured), axis=1, kind="stable")
    return np.asarray(groups[np.arange(count)[:, None], order])
