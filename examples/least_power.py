"""For pads: beams that lower the members' total power, where `soft_group` lowers the largest."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Beams, Link, Traits, Transmission

Complexes = NDArray[np.complex128]


class LeastPower:
    """Every member inverts Fᴴ H_j, at the cost tr (Fᴴ H_j H_jᴴ F)⁻¹. It needs channels of full rank."""

    def __init__(self, rounds: int = 12) -> None:
        self.rounds = rounds

    @property
    def traits(self) -> Traits:
        return Traits(
            uses_epsilon=False, uses_aliases=False, find_beams=self.find_beams, broadcasts_beams=True
        )

    def find_beams(self, groups: Complexes, n_streams: int) -> Beams:
        reaches = groups @ groups.conj().mT
        directions = np.linalg.eigh(reaches.sum(axis=1)).eigenvectors[..., -n_streams:]
        # Each round moves F halfway to the direction in which the total falls fastest.
        for _ in range(self.rounds):
            heard = reaches @ directions[:, None]
            costs = np.linalg.inv(directions.conj().mT[:, None] @ heard)
            downhill = (heard @ costs @ costs).sum(axis=1) @ np.linalg.inv(costs.sum(axis=1))
            directions = np.linalg.qr(directions + downhill).Q
        costs = np.linalg.inv(directions.conj().mT[:, None] @ reaches @ directions[:, None])
        return Beams(directions, np.linalg.trace(costs).real.max(axis=1) ** -0.5)

    def __call__(self, link: Link) -> Transmission:
        assert link.beams is not None
        weights = np.linalg.pinv(link.combiner @ link.channel) * link.beams.gain[:, None, None]
        return Transmission(weights=weights / np.maximum(np.linalg.matrix_norm(weights, keepdims=True), 1))
