"""Cover noise as an impairment of your own. Under the name `cover` it gives the counts of `params.cover`."""

import numpy as np

from anoncore import Groups, Noise


def cover(groups: Groups, share: float) -> Noise:
    """Every member spends this share of its power on white noise that the combiner does not hear."""
    own_antennas = groups.antennas[..., None] * np.eye(groups.antennas.shape[-1])
    unheard = own_antennas - np.linalg.pinv(groups.gains) @ groups.gains
    at_unit_power = unheard / np.linalg.norm(unheard, axis=(-2, -1), keepdims=True)
    return Noise(at_unit_power, variance=share, data_scale=np.sqrt(1 - share))
