"""Soft groups: members agree on what the combiner hears, and on nothing else, so anyone can be a member."""

from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes
from anoncore.speed.kernels.balancing import balance_beams
from anoncore.speed.kernels.dense import HUGE
from anoncore.speed.kernels.jit import contiguous
from anoncore.transmitter.precoding.beams import Beams, with_fixed_phases


@dataclass(frozen=True)
class SoftBeams:
    """Finds the F that the base station broadcasts: docs/model.md gives the rounds."""

    softness: float
    balancing: int

    def __call__(self, groups: Complexes, n_streams: int) -> Beams:
        count, _, n_rx, _ = groups.shape
        inverses = soft_inverse(groups, self.softness)
        reach, stacked = (
            contiguous(each.reshape(count, -1, n_rx), np.complex128) for each in (groups @ inverses, inverses)
        )
        rows, cost = balance_beams(reach, stacked, n_streams, self.balancing)
        is_reached = cost[:, 0] < HUGE  # Otherwise a member's rank is too low, and the group is silent.
        return Beams(with_fixed_phases(rows) * is_reached[:, None, None], is_reached / np.sqrt(cost[:, 0]))


def soft_inverse(channels: Complexes, softness: float) -> Complexes:
    """R = (Hᴴ H + softness · p I)⁻¹ Hᴴ, where p is the mean power of an entry at the user's own antennas."""
    n_rx, n_tx = channels.shape[-2:]
    n_entries = n_rx * np.maximum(channels.any(axis=-2).sum(-1), 1)
    loading = np.sqrt(softness * linalg.energy(channels) / n_entries)[..., None, None] * np.eye(n_tx)
    # As a least-squares problem, since forming Hᴴ H would square the channel's condition number.
    return linalg.solve(
        np.concatenate([channels, loading], axis=-2), np.eye(n_rx + n_tx, n_rx, dtype=complex)
    )


def soft_weights(channel: Complexes, beams: Beams, softness: float) -> Complexes:
    """γ R F (Fᴴ H R F)⁻¹ at unit power. A member whose estimate makes that too costly scales down."""
    towards = soft_inverse(channel, softness) @ beams.directions
    weights = towards @ linalg.inverse(beams.combiner @ channel @ towards) * beams.gain[:, None, None]
    return np.asarray(weights / np.sqrt(np.maximum(linalg.energy(weights), 1))[:, None, None])
