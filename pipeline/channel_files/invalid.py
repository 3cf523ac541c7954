"""Samples that hold no channel: NaN, inf, a fill value, or only zeros."""

import numpy as np

from anoncore.arrays import Booleans, Complexes
from pipeline.errors import ConfigError

_MAX_LISTED = 5


def valid_samples(matrices: Complexes, policy: str) -> Booleans:
    """Which of (n_samples, [n_users,] n_rx, n_tx) to keep. One invalid user makes its sample invalid."""
    faults = {
        "NaN or inf": ~np.isfinite(matrices).all(axis=(-2, -1)),
        "only zeros": ~matrices.any(axis=(-2, -1)),
    }
    valid = np.asarray(~np.any(list(faults.values()), axis=0).reshape(len(matrices), -1).any(axis=1))
    if valid.all() or (policy == "drop" and valid.any()):
        return valid

    found = ", and ".join(
        f"{fault} in {locate(np.asarray(mask))}" for fault, mask in faults.items() if np.any(mask)
    )
    if valid.any():
        advice = f"Type channel.invalid=drop to use the other {valid.sum():,} samples, or check"
    elif matrices.ndim == 4:
        advice = "No sample is complete. Name the user axis sample and type channel.invalid=drop, or check"
    else:
        advice = "No sample is valid. Leave out a dead antenna with channel.rx_antennas, or check"
    raise ConfigError(
        f"channel.path: the file has {found}. Fill values and missing cells count as NaN. "
        f"{advice} channel.variable and channel.axes."
    )


def locate(mask: Booleans) -> str:
    """Name the first marked matrices; `mask` is (n_samples,) or (n_samples, n_users)."""
    indices = np.argwhere(mask)
    first = [str(row[0] if mask.ndim == 1 else tuple(row)) for row in indices[:_MAX_LISTED].tolist()]
    label = "sample" if mask.ndim == 1 else "(sample, user)"
    more = ", ..." if len(indices) > _MAX_LISTED else ""
    return (
        f"{len(indices)} of {mask.size} matrices: {label} {', '.join(first)}{more} (0-based, after pooling)"
    )
