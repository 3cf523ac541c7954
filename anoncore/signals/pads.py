"""Shared pads: Chaum's dining-cryptographers network, with the sum formed in the air."""

import numpy as np

from anoncore.arrays import Floats, Integers
from anoncore.signals.modulation import gray_labels, order_of

PADS = ("none", "shared")
# Each real coordinate of these carries one bit, so that a sum of symbols counts the members' ones.
PAD_MODULATIONS = ("bpsk", "qpsk")


def padded(indices: Integers, rank: Integers, uniform: Floats, modulation: str) -> Integers:
    """What each member sends, as indices into the constellation, (count, size, n_streams, L).

    The members' pads are uniform but for their XOR, which is 0. The sender is the member of this `rank`,
    (count,), and adds the bits of the block's `indices`, (count, n_streams, L). `uniform` has the random
    numbers for all members but the last, (count, size − 1, n_streams, L).

    >>> uniform = np.array([[[[0.9, 0.9]], [[0.1, 0.9]]]])
    >>> padded(np.array([[[1, 0]]]), np.array([2]), uniform, "bpsk")[0, :, 0]
    array([[1, 1],
           [0, 1],
           [0, 0]])
    """
    labels = gray_labels(modulation)
    free = (uniform * order_of(modulation)).astype(np.int64)
    words = np.concatenate([free, np.bitwise_xor.reduce(free, axis=1, keepdims=True)], axis=1)
    words[np.arange(len(words)), rank] ^= labels[indices]
    return np.asarray(np.argsort(labels)[words])
