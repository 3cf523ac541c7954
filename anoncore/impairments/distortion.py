"""A transmitter's distortion, as white noise at its antennas."""

from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats
from anoncore.impairments.cover import from_members
from anoncore.impairments.interface import Addition, Emitters, Groups, Impairment, Noise


@dataclass(frozen=True)
class Distortion(Impairment):
    """The power evm² P, spread over the user's antennas. Under cover idle members emit as much."""

    evm: float
    cover: float
    free_riders: int

    name = "distortion"
    keeps_signal = is_linear = ignores_levels = True

    @property
    def is_active(self) -> bool:
        return self.evm > 0

    @property
    def sender_only(self) -> bool:
        return not self.cover

    ignores_aliases = sender_only

    def add(self, groups: Groups) -> Addition:
        def shaping() -> Complexes:
            antennas = groups.of_sender(groups.antennas)[:, None] if self.sender_only else groups.antennas
            amplitudes = antennas / np.sqrt(antennas.sum(-1, keepdims=True))
            return np.asarray(amplitudes[..., None] * np.eye(antennas.shape[-1], dtype=complex))

        if self.sender_only:
            return Addition(Noise(emitters=Emitters.SENDER, variance=self.evm**2, shaping=shaping))
        return Addition(from_members(groups, self.evm**2, shaping, self.free_riders))

    def ceiling(self, groups: Groups) -> float | Floats:
        if not self.sender_only:
            return np.inf
        traces = self.evm**2 * linalg.energy(groups.all_estimates) / groups.users.n_antennas
        return groups.of_sender(traces[groups.trial[:, None], groups.members])[:, None, None]
