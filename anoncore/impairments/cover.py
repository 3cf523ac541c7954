"""Cover: every member of the group, sending or not, emits noise that the combiner does not hear."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes
from anoncore.impairments.interface import Addition, Emitters, Groups, Impairment, Noise

COVER_SHAPES = ("white", "focused")


@dataclass(frozen=True)
class Cover(Impairment):
    """Noise of the power `cover` · P from each member, in the null space of its G_j = C Ĥ_j.

    It is `white` there, or `focused` on the directions that arrive strongest.
    """

    cover: float
    cover_shape: str
    free_riders: int

    name = "cover"
    is_deliberate = keeps_signal = is_linear = ignores_levels = True

    @property
    def is_active(self) -> bool:
        return self.cover > 0

    def add(self, groups: Groups) -> Addition:
        def shaping() -> Complexes:
            own = groups.antennas[..., None] * np.eye(groups.antennas.shape[-1])
            unheard = own - groups.inverse_gains @ groups.gains
            if self.cover_shape == "focused":
                arriving = groups.estimates @ unheard
                focused = linalg.adjoint(arriving) @ arriving
                # If the combiner hears all that a member can deliver, there is nothing to focus on.
                reaches = linalg.energy(arriving) > linalg.NEGLIGIBLE_LEAK * linalg.energy(groups.estimates)
                unheard = np.where(reaches[..., None, None], focused, unheard)
            return np.asarray(unheard / np.sqrt(linalg.energy(unheard))[..., None, None])

        return Addition(
            from_members(groups, self.cover, shaping, self.free_riders), math.sqrt(1 - self.cover)
        )


def from_members(
    groups: Groups, variance: float, shaping: Callable[[], Complexes], free_riders: int
) -> Noise:
    """Noise that every member emits, but for the first `free_riders` while they are idle."""
    if not free_riders:
        return Noise(emitters=Emitters.MEMBERS, variance=variance, shaping=shaping)
    places = np.arange(groups.members.shape[1])
    emits = (places >= free_riders) | (places == groups.place[:, None])
    return Noise(
        emitters=Emitters.MEMBERS_BY_SENDER,
        variance=variance,
        shaping=lambda: shaping()[groups.of] * emits[..., None, None],
    )


def least_group(n_rx: int, n_tx: int, n_streams: int) -> int:
    """The fewest members whose cover fills all that the combiner does not hear.

    >>> least_group(12, 8, 4), least_group(64, 16, 4)
    (2, 5)
    """
    return math.ceil((n_rx - n_streams) / (n_tx - n_streams))
