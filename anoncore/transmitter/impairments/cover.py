"""Cover: every member of the group, sending or not, emits noise that the combiner does not hear."""

import math
from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes
from anoncore.transmitter.impairments.interface import Groups, Noise

COVER_SHAPES = ("white", "focused")


@dataclass(frozen=True)
class Cover:
    """Noise of the power `cover` · P from each member, in the null space of its G_j = C Ĥ_j.

    It is `white` there, or `focused` on the directions that arrive strongest.
    """

    cover: float
    cover_shape: str
    free_riders: int

    @property
    def is_active(self) -> bool:
        return self.cover > 0

    def __call__(self, groups: Groups) -> Noise:
        return Noise(
            shaping=lambda: self._shaping(groups),
            variance=self.cover,
            data_scale=math.sqrt(1 - self.cover),
            while_idle=taking_part(groups, self.free_riders),
        )

    def _shaping(self, groups: Groups) -> Complexes:
        own = groups.antennas[..., None] * np.eye(groups.antennas.shape[-1])
        unheard = own - groups.inverse_gains @ groups.gains
        if self.cover_shape == "focused":
            arriving = groups.channels @ unheard
            focused = linalg.adjoint(arriving) @ arriving
            # If the combiner hears all that a member can deliver, there is nothing to focus on.
            reaches = linalg.energy(arriving) > linalg.NEGLIGIBLE_LEAK * linalg.energy(groups.channels)
            unheard = np.where(reaches[..., None, None], focused, unheard)
        return np.asarray(unheard / np.sqrt(linalg.energy(unheard))[..., None, None])


def taking_part(groups: Groups, free_riders: int) -> Booleans | None:
    """The members who emit while idle: all but the first `free_riders`."""
    return np.arange(groups.antennas.shape[1]) >= free_riders if free_riders else None


def least_group(n_rx: int, n_tx: int, n_streams: int) -> int:
    """The fewest members whose cover fills all that the combiner does not hear.

    >>> least_group(12, 8, 4), least_group(64, 16, 4)
    (2, 5)
    """
    return math.ceil((n_rx - n_streams) / (n_tx - n_streams))
