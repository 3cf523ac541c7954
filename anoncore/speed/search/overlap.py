"""How much of a block lies outside the space that a group's members share.

Let the columns of A be the members' left null vectors, and Π the projector onto their span. A signal μ in
the sender's space that leaks at most ε a slot outside each of a aliases' has ‖Π μ‖ ≤ ‖B‖_F √(a ε L), where B
holds the aliases' rows of A†. So ‖Y − μ‖ ≥ ‖Π Y‖ − ‖B‖_F √(a ε L): far more than one member's space shows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats, Integers
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.tails import tails_outside
from anoncore.speed.residuals import pairs

GROUPS_AT_ONCE = 512  # so that their matrices stay in the processor's cache


class Unshared(NamedTuple):
    terms: Floats  # of ‖Π Y‖² over the slots from each start on, (n, n_starts, n_terms)
    amplification: Floats  # ‖B‖_F for each member as the sender, (n, size)
    holds: Booleans  # Where a rank is short it does not, and the terms are zero, (n,).


def applies(n_rx: int, n_tx: int, size: int) -> bool:
    """Whether the members have null vectors, and few enough for them to be independent."""
    return 0 < size * (n_rx - n_tx) <= n_rx


def unshared(
    channels: Complexes, parts: Sequence[Complexes], trial: Integers, groups: Integers, starts: Integers
) -> Unshared:
    """For groups (n, size) of users in these trials (n,) of channels (count, n_users, n_rx, n_tx)."""
    (n, size), (n_rx, n_tx) = groups.shape, channels.shape[2:]
    identity, n_null = np.eye(n_rx, dtype=complex), size * (n_rx - n_tx)
    turned, regular = linalg.split(channels, identity)
    null_columns = linalg.adjoint(turned[:, :, n_tx:] * regular[..., None, None])
    stacked = contiguous(np.stack(parts, axis=1), np.complex128)
    result = Unshared(
        np.empty((n, len(starts), len(pairs(len(parts))))), np.empty((n, size)), np.empty(n, bool)
    )
    for first in range(0, n, GROUPS_AT_ONCE):
        some = slice(first, first + GROUPS_AT_ONCE)
        columns = null_columns[trial[some, None], groups[some]].swapaxes(1, 2).reshape(-1, n_rx, n_null)
        solved, result.holds[some] = linalg.split(columns, identity, solve=True)
        solved[~result.holds[some]] = 0
        shared = contiguous(solved[:, n_null:], np.complex128)
        tails = tails_outside(
            shared, stacked, contiguous(trial[some], np.int64), contiguous(starts, np.int64)
        )
        result.terms[some] = tails * result.holds[some, None, None]
        by_member = linalg.energy(solved[:, :n_null].reshape(-1, size, n_rx - n_tx, n_rx))
        result.amplification[some] = np.sqrt(np.maximum(by_member.sum(-1, keepdims=True) - by_member, 0))
    return result
