"""Masking: the sender tops its noise up to the level of its group's noisiest member."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats
from anoncore.impairments.interface import Addition, Emitters, Groups, Impairment, Noise

MASKINGS = ("none", "group", "outputs")
MAX_SHARE = 0.5  # of the power; on an ill-conditioned channel a full mask would leave none for the signal


class Mask(NamedTuple):
    variances: Floats  # m_j, (..., size)
    data_scale: Floats  # the same for every member, so that the signal's size tells nothing, (...)


def plan_mask(noise_variances: Floats, costs: Floats) -> Mask:
    """A group's masks, from its members' σ_j² and the shares of their power that m_j = 1 would take.

    >>> mask = plan_mask(np.array([0.1, 0.3]), np.array([1.8, 2.0]))
    >>> mask.variances.round(3), float(mask.data_scale.round(3))
    (array([0.2, 0. ]), 0.8)
    """
    wanted = noise_variances.max(axis=-1, keepdims=True) - noise_variances
    costliest = (wanted * costs).max(axis=-1)
    affordable = MAX_SHARE / np.maximum(costliest, MAX_SHARE)
    return Mask(wanted * affordable[..., None], np.sqrt(1 - np.minimum(costliest, MAX_SHARE)))


@dataclass(frozen=True)
class Masking(Impairment):
    """White noise through Ĥ† (`group`), or through G† C, which reaches the combiner's `outputs` alone."""

    masking: str
    cover: float

    name = "mask"
    is_deliberate = keeps_signal = is_linear = sender_only = True

    @property
    def is_active(self) -> bool:
        return self.masking != "none"

    def add(self, groups: Groups) -> Addition:
        shapings = self._shapings(groups)
        mask = plan_mask(groups.variances, linalg.energy(shapings)[:, None, None] / (1 - self.cover))
        noise = Noise(
            emitters=Emitters.SENDER,
            variance=groups.of_sender(np.moveaxis(mask.variances, -1, 1)),
            shaping=lambda: groups.of_sender(shapings)[:, None],
            fills_column_space=self.masking == "group",
        )
        return Addition(noise, mask.data_scale)

    def ceiling(self, groups: Groups) -> float | Floats:
        if self.masking != "group":
            return np.inf
        own = groups.of_sender(np.moveaxis(groups.variances, -1, 1))
        return np.asarray(groups.variances.max(-1)[groups.of] - own)

    def _shapings(self, groups: Groups) -> Complexes:
        if self.masking == "group":
            return groups.invert(groups.trial, groups.members)
        return groups.inverse_gains @ groups.combiners
