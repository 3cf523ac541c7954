"""Normalise the power of channel matrices.

Entries are scaled by a power of two before they are squared. That is exact, and keeps the squares in range.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.channel_files.invalid import locate
from pipeline.errors import ConfigError

_MODES = ("mean", "sample", "none")
_BATCH_ENTRIES = 2**20  # bounds the temporary arrays


def batches(array: NDArray[Any]) -> list[slice]:
    """Slices of the first axis that are small enough to make temporary copies of."""
    step = max(1, _BATCH_ENTRIES // array[0].size)
    return [slice(start, start + step) for start in range(0, len(array), step)]


def parse_mode(mode: str) -> str:
    """`channel.normalise` in lower case, if it is a known mode."""
    if not isinstance(mode, str) or mode.lower() not in _MODES:
        raise ConfigError(
            f"channel.normalise: {mode!r} is not a mode. Type channel.normalise=mean (one factor for the "
            "file), channel.normalise=sample (one for each matrix) or channel.normalise=none."
        )
    return mode.lower()


def normalise_in_place(matrices: NDArray[np.complex128], mode: str) -> float:
    """Scale valid, C-contiguous matrices (n_samples, [n_users,] n_rx, n_tx); return their mean |entry|².

    The mean is that before the scaling.
    """
    parts = matrices.reshape(-1, matrices.shape[-2] * matrices.shape[-1]).view(np.float64)
    peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1))

    with np.errstate(over="ignore", under="ignore"):
        exponents = np.frexp(peaks)[1]
        powers = _scaled_powers(parts, exponents)
        top = exponents.max()
        scaled_mean = np.ldexp(powers, 2 * (exponents - top)).mean()
        mean_power = float(np.ldexp(scaled_mean, 2 * top))
        if mode == "sample":
            np.ldexp(parts, -exponents[:, None], out=parts)
            parts /= np.sqrt(powers)[:, None]
        elif mode == "mean":
            np.ldexp(parts, -top, out=parts)
            parts /= np.sqrt(scaled_mean)

    if mode == "none" and not 0 < mean_power < np.inf:
        raise ConfigError(
            f"channel.normalise: with entries up to {peaks.max():.3g}, the channels' power is beyond the "
            "range of a float. Type channel.normalise=mean"
        )
    if mode == "mean" and (vanished := np.asarray(~matrices.any(axis=(-2, -1)))).any():
        raise ConfigError(
            f"channel.normalise: one factor for the whole file rounds to zero {locate(vanished)}. "
            "Type channel.normalise=sample, or remove those samples."
        )
    return mean_power


def _scaled_powers(parts: NDArray[np.float64], exponents: NDArray[np.int32]) -> NDArray[np.float64]:
    """Each matrix's mean |entry|² / 4**exponent, from a row of its real and imaginary parts."""
    powers = np.empty(len(parts))
    for batch in batches(parts):
        powers[batch] = 2 * np.square(np.ldexp(parts[batch], -exponents[batch, None])).mean(axis=1)
    return powers
