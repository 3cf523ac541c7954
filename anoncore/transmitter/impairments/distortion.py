"""A transmitter's distortion, as white noise at its antennas."""

from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats
from anoncore.transmitter.impairments.cover import taking_part
from anoncore.transmitter.impairments.interface import Groups, Noise


@dataclass(frozen=True)
class Distortion:
    """The power evm² P, spread over the user's antennas. Under cover or pads every member emits as much."""

    evm: float
    cover: float
    free_riders: int

    is_deliberate = uses_aliases = False

    @property
    def is_active(self) -> bool:
        return self.evm > 0

    @property
    def sender_only(self) -> bool:
        return not self.cover

    def __call__(self, groups: Groups) -> Noise:
        def shaping() -> Complexes:
            amplitudes = groups.antennas / np.sqrt(groups.antennas.sum(-1, keepdims=True))
            return np.asarray(amplitudes[..., None] * np.eye(amplitudes.shape[-1], dtype=complex))

        return Noise(shaping, variance=self.evm**2, while_idle=taking_part(groups, self.free_riders))

    def ceiling(self, groups: Groups) -> Floats:
        """The covariance's trace."""
        return np.asarray(self.evm**2 * linalg.energy(groups.channels) / groups.antennas.sum(-1))
