"""Channel matrices from a user's .mat, .npy, .npz, HDF5 or netCDF-4 files.

`paths` lists the files, `formats` opens one, `selection` picks a variable, `layout` fits the axes to it and
`pooling` reads it; `reading` leads through these. Then `antennas`, `invalid`, `precisions` and `power`
prepare the matrices, and `sizes` fits an experiment to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from anoncore.arrays import Complexes
from anoncore.linalg import column_basis, energy
from pipeline.channel_files.antennas import pick_antennas
from pipeline.channel_files.axes import Roles, parse_axes
from pipeline.channel_files.invalid import valid_samples
from pipeline.channel_files.layout import describe_samples
from pipeline.channel_files.paths import list_files
from pipeline.channel_files.power import normalise_in_place, parse_mode
from pipeline.channel_files.precisions import Precision
from pipeline.channel_files.reading import Contents, read_files
from pipeline.config.shell import printable

__all__ = ["ChannelData", "load_channels"]

_RANK_PROBES = 101  # matrices, evenly spread over the file, whose median rank is called typical


@dataclass(frozen=True, kw_only=True)
class ChannelData:
    """The channels of `channel.path`, and what identifies them.

    Attributes:
        matrices: Normalised and C-contiguous; (n_samples, n_users, n_rx, n_tx) if the file has a
            `user` axis, else (n_samples, n_rx, n_tx).
        variable: The name of the variable that was read, or those of its two parts; "array" for a .npy file.
        axes: The role of each named axis: "sample", "user", "rx", "tx", "path" or "complex".
        mean_power: The mean of |entry|² before normalisation; 0 or inf beyond the range of a float.
        sha256: The hexadecimal digest of the file's bytes; for several files, of their digests in order.
        n_files: How many files were pooled.
        n_dropped: How many invalid samples were left out.
        precision: That of the numbers in the file.
        corrections: Sorted phrases for the ways in which the first release misread this file and these keys.
            They are part of an experiment's identity, so their wording never changes.
        doubts: Notices about a reading that is valid, but may not be meant.
    """

    matrices: Complexes
    variable: str | list[str]
    axes: Roles
    mean_power: float
    sha256: str
    n_files: int
    n_dropped: int
    precision: Precision
    corrections: list[str]
    doubts: list[str]

    def facts(self) -> dict[str, Any]:
        """What a store records about the file."""
        return {
            "sha256": self.sha256,
            "mean_power": self.mean_power,
            "precision": self.precision.value,
            "n_files": self.n_files,
            "n_samples": len(self.matrices),
            "n_dropped": self.n_dropped,
        } | ({"corrections": self.corrections} if self.corrections else {})

    def describe(self) -> str:
        """Two lines on how the file was read."""
        name = self.variable if isinstance(self.variable, str) else " + j ".join(self.variable)
        files = f" of {self.n_files:,} files" * (self.n_files > 1)
        sizes = describe_samples(len(self.matrices), self.matrices.shape[1:])
        dropped = f"; {self.n_dropped:,} invalid dropped" * (self.n_dropped > 0)

        flat = self.matrices.reshape(-1, *self.matrices.shape[-2:])
        _, ranks = column_basis(flat[np.linspace(0, len(flat) - 1, _RANK_PROBES).astype(int)])
        powers = np.maximum(energy(flat) / flat[0].size, np.finfo(float).tiny)
        low, high = np.round(10 * np.log10(np.percentile(powers, [5, 95])), 1) + 0.0
        return (
            f"Read {printable(name)}{files} as [{','.join(self.axes)}]: {sizes}{dropped}.\n"
            f"{self.precision.value.capitalize()}; typical rank {np.median(ranks):g}; as simulated, 90 % of "
            f"the matrices have a power per entry from {low:+.1f} to {high:+.1f} dB."
        )


def load_channels(
    path: str,
    *,
    variable: str | Sequence[str] | None,
    axes: str | Sequence[str] | None,
    normalise: str = "mean",
    invalid: str = "refuse",
    rx_antennas: Sequence[int] | None = None,
    tx_antennas: Sequence[int] | None = None,
) -> ChannelData:
    """Read, check and normalise the channels in a file, a folder of files, or those that match a pattern.

    Args:
        path: Where they are; `~` is expanded.
        variable: The variable to read, the two that hold its real and imaginary part, or None if the file
            holds exactly one that is usable.
        axes: The name of each axis of the variable. Without it, the error says what the file holds and
            what to type.
        normalise: "mean" (one factor for the file), "sample" (one for each matrix) or "none".
        invalid: Whether to "refuse" or to "drop" samples with NaN, inf, a fill value or only zeros.
        rx_antennas: The receive antennas to keep, counted from 0, in this order. None keeps them all.
        tx_antennas: The same for the transmit antennas.

    Raises:
        ConfigError: For every refusal, naming the config key and the fix.
    """
    mode, named_axes, files = parse_mode(normalise), parse_axes(axes), list_files(path)
    names = [variable] if isinstance(variable, str) and variable else list(variable or ())
    contents = read_files(files, names, named_axes)
    pool, found = contents.pool, contents.choice.names

    matrices = pick_antennas(pool.matrices, rx_antennas, tx_antennas)
    valid = valid_samples(matrices, invalid)
    if not valid.all():
        matrices = matrices[valid]
    n_truncated = pool.precision.remove_rounding_rank(matrices, pool.cancellation[valid])
    mean_power = normalise_in_place(matrices, mode)
    return ChannelData(
        matrices=matrices,
        variable=found[0] if len(found) == 1 else list(found),
        axes=contents.layout.roles,
        mean_power=mean_power,
        sha256=contents.sha256,
        n_files=len(files),
        n_dropped=int(np.sum(~valid)),
        precision=pool.precision,
        corrections=_corrections(contents, mode, n_truncated),
        doubts=contents.doubts,
    )


def _corrections(contents: Contents, mode: str, n_truncated: int) -> list[str]:
    variable = contents.choice.variable
    applied = {
        "cell axes named": contents.layout.corrects,
        "parts combined": "complex" in contents.layout.roles,
        "paths summed": "path" in contents.layout.roles,
        "rounding rank removed": n_truncated > 0,
        "values unpacked": variable.shifted or (variable.scaled and mode == "none"),
    }
    return sorted(phrase for phrase, holds in applied.items() if holds)
