"""Directions in which the base station listens to a group, whichever member sends."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats


class Beams(NamedTuple):
    """F, and the gain γ with which every member can reach it at unit power. A silent group has γ = 0."""

    directions: Complexes  # orthonormal columns, (count, n_rx, n_streams)
    gain: Floats  # (count,)

    @property
    def combiner(self) -> Complexes:
        """C = Fᴴ."""
        return linalg.adjoint(self.directions)


# From groups' channels (count, size, n_rx, n_tx) and the number of streams.
BeamFinder: TypeAlias = Callable[[Complexes, int], Beams]


def with_fixed_phases(rows: Complexes) -> Complexes:
    """F from the rows of Fᴴ, (count, n_streams, n_rx).

    An eigenvector's phase is arbitrary. It is tied to a fixed vector without structure, so that an end whose
    channel estimates differ a little finds nearly the same one.
    """
    reference = np.exp(1j * np.arange(rows.shape[-1]) ** 2)
    return linalg.adjoint(rows * np.exp(-1j * np.angle((rows * reference).sum(-1, keepdims=True))))


def averaged_beams(groups: Complexes, n_streams: int) -> Beams:
    """The strongest left singular vectors of the members' mean channel. They promise no gain."""
    left = np.linalg.svd(groups.mean(axis=1), full_matrices=False).U
    return Beams(with_fixed_phases(linalg.adjoint(left[..., :n_streams])), np.full(len(groups), np.nan))


COMBINERS: dict[str, BeamFinder | None] = {"pegc": None, "averaged": averaged_beams}
