"""Directions in which the base station listens to a group, whichever member sends."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats
from anoncore.contract import ContractError, checked_output, checked_reals, name_of, read_only

NOT_ORTHONORMAL = 1e-3  # far above the rounding of single precision


class Beams(NamedTuple):
    """The directions in which the base station listens to each of a batch of groups.

    Attributes:
        directions: F, with orthonormal columns, (batch, n_rx, n_streams).
        gain: γ, with which every member can reach F at unit power, (batch,). A silent group has 0.

    >>> Beams(np.eye(3, 2)[None] * 1j, np.ones(1)).combiner.shape
    (1, 2, 3)
    """

    directions: Complexes
    gain: Floats

    @property
    def combiner(self) -> Complexes:
        """C = Fᴴ."""
        return linalg.adjoint(self.directions)


# From groups' channels (count, size, n_rx, n_tx) and the number of streams.
BeamFinder: TypeAlias = Callable[[Complexes, int], Beams]


def checked_beams(find: BeamFinder, groups: Complexes, n_streams: int) -> Beams:
    """What `find` returns, if that has the right form."""
    found, (count, _, n_rx, _) = find(read_only(groups), n_streams), groups.shape
    if not isinstance(found, Beams):
        raise ContractError(f"{name_of(find)} returned {type(found).__name__}; it must return anoncore.Beams")
    directions = checked_output(find, found.directions, (count, n_rx, n_streams))
    gain = checked_reals(find, found.gain, (count,))
    strongest = directions[gain.argmax()]  # One group shows a wrong scale, and costs next to nothing.
    if gain.max() > 0 and abs(strongest.conj().T @ strongest - np.eye(n_streams)).max() > NOT_ORTHONORMAL:
        raise ContractError(f"{name_of(find)} must return directions with orthonormal columns")
    return Beams(directions.astype(complex, copy=False), gain)


def with_fixed_phases(rows: Complexes) -> Complexes:
    """F from the rows of Fᴴ, (count, n_streams, n_rx).

    An eigenvector's phase is arbitrary. It is tied to a fixed vector without structure, so that an end whose
    channel estimates differ a little finds nearly the same one.
    """
    reference = np.exp(1j * np.arange(rows.shape[-1]) ** 2)
    return linalg.adjoint(rows * np.exp(-1j * np.angle((rows * reference).sum(-1, keepdims=True))))


def averaged_beams(groups: Complexes, n_streams: int) -> Beams:
    """The strongest left singular vectors of the members' mean channel. They promise no gain, so it is 0."""
    left = np.linalg.svd(groups.mean(axis=1), full_matrices=False).U
    return Beams(with_fixed_phases(linalg.adjoint(left[..., :n_streams])), np.zeros(len(groups)))


COMBINERS: dict[str, BeamFinder | None] = {"pegc": None, "averaged": averaged_beams}
