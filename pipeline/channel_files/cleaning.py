"""Pick the antennas, find the samples that hold no channel, and normalise the power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Booleans, Complexes, Floats
from pipeline.errors import ConfigError

_MAX_LISTED = 5
_BATCH_ENTRIES = 2**20  # bounds the temporary arrays


def pick_antennas(matrices: Complexes, rx: Sequence[int] | None, tx: Sequence[int] | None) -> Complexes:
    """Return the listed rows and columns of (..., n_rx, n_tx), in the order listed. None keeps them all."""
    for side, axis, indices in (("rx", -2, rx), ("tx", -1, tx)):
        if indices is None:
            continue
        if max(indices) >= matrices.shape[axis]:
            raise ConfigError(
                f"channel.{side}_antennas has {max(indices)}, but the file's {side} antennas are numbered "
                f"from 0 to {matrices.shape[axis] - 1}."
            )
        matrices = np.take(matrices, indices, axis)
    return matrices


def valid_samples(matrices: Complexes, policy: str) -> Booleans:
    """Tell which of (n_samples, [n_users,] n_rx, n_tx) to keep. One invalid user spoils its sample."""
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


def batches(array: NDArray[Any]) -> list[slice]:
    """Split the first axis into slices that are small enough to make temporary copies of."""
    step = max(1, _BATCH_ENTRIES // array[0].size)
    return [slice(start, start + step) for start in range(0, len(array), step)]


def powers_db(matrices: Complexes) -> Floats:
    """Return each valid matrix's mean |entry|² in dB, flattened, at any scale that a float can hold."""
    parts, peaks = _parts_and_peaks(np.ascontiguousarray(matrices))
    exponents = np.frexp(peaks)[1]
    with np.errstate(under="ignore"):
        return np.asarray(10 * np.log10(_scaled_powers(parts, exponents)) + 20 * np.log10(2) * exponents)


def normalise_responses(matrices: NDArray[np.complex128], mode: str, n_subcarriers: int) -> float:
    """`normalise_in_place`, where so many samples in a row are one response, which keeps its shape."""
    if mode != "sample" or n_subcarriers == 1:
        return normalise_in_place(matrices, mode)
    responses = matrices.reshape(-1, n_subcarriers, *matrices.shape[1:])
    by_user = np.ascontiguousarray(np.moveaxis(responses, 1, -3))
    mean_power = normalise_in_place(by_user.reshape(*by_user.shape[:-3], -1, by_user.shape[-1]), mode)
    responses[:] = np.moveaxis(by_user, -3, 1)
    return mean_power


def normalise_in_place(matrices: NDArray[np.complex128], mode: str) -> float:
    """Scale valid, C-contiguous matrices (n_samples, [n_users,] n_rx, n_tx); return their mean |entry|².

    The mean is that before the scaling. Entries are scaled by a power of two before they are squared, which
    is exact and keeps the squares in range.
    """
    parts, peaks = _parts_and_peaks(matrices)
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


def _parts_and_peaks(matrices: Complexes) -> tuple[Floats, Floats]:
    """Return a view with each matrix's real and imaginary parts in a row, and each row's peak."""
    parts = matrices.reshape(-1, matrices.shape[-2] * matrices.shape[-1]).view(np.float64)
    return parts, np.maximum(parts.max(axis=1), -parts.min(axis=1))


def _scaled_powers(parts: NDArray[np.float64], exponents: NDArray[np.int32]) -> NDArray[np.float64]:
    """Return each matrix's mean |entry|² / 4**exponent, from a row of its real and imaginary parts."""
    powers = np.empty(len(parts))
    for batch in batches(parts):
        powers[batch] = 2 * np.square(np.ldexp(parts[batch], -exponents[batch, None])).mean(axis=1)
    return powers
