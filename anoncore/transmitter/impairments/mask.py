"""Masking: the sender tops its noise up to the level of its group's noisiest member."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Floats
from anoncore.transmitter.impairments.interface import Groups, Noise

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
class Masking:
    """White noise through Ĥ† (`group`), or through G† C, which reaches the combiner's `outputs` alone."""

    masking: str
    cover: float

    uses_noise = all_levels = sender_only = True

    @property
    def is_active(self) -> bool:
        return self.masking != "none"

    def __call__(self, groups: Groups) -> Noise:
        shaping = (
            groups.inverse_channels if self.masking == "group" else groups.inverse_gains @ groups.combiner
        )
        mask = plan_mask(groups.noise_variances, linalg.energy(shaping) / (1 - self.cover))
        return Noise(shaping, mask.variances, mask.data_scale)

    def ceiling(self, groups: Groups) -> float | Floats:
        if self.masking != "group":
            return np.inf
        return np.asarray(groups.noise_variances.max(-1, keepdims=True) - groups.noise_variances)
