"""Channel matrices from a user's .mat, .npy, .npz, HDF5 or netCDF-4 files.

`reading` leads through the steps: `formats` opens a file, `selection` finds a variable, `layout` fits the
`axes` to it, `pooling` reads it, and `positions` keeps a part. Then `cleaning`, `places` and `precisions`
prepare the matrices, and `model` draws from them. `clues`, `measurements` and `conversion` serve the error
messages, and `doubts` and `unwanted` the notices.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from anoncore.arrays import Complexes
from anoncore.sweeps.channels import column_basis, energy
from pipeline.channel_files.axes import (
    Axis,
    parse_axes,
    parse_same_user,
    parse_subcarriers,
    suggests_frequency,
)
from pipeline.channel_files.cleaning import normalise_responses, pick_antennas, valid_samples
from pipeline.channel_files.layout import describe_samples
from pipeline.channel_files.places import Origins, Places, arrange, count_places, whole_responses
from pipeline.channel_files.positions import Asked, Written, parse_select
from pipeline.channel_files.precisions import Precision
from pipeline.channel_files.reading import FileContents, list_files, read_files
from pipeline.channel_files.unwanted import copied_users, weak_positions
from pipeline.config.shell import printable
from pipeline.errors import ConfigError

_RANK_PROBES = 101  # matrices, evenly spread over the file, whose median rank is called typical


@dataclass(frozen=True, kw_only=True)
class ChannelData:
    """The channels of `channel.path`, and what identifies them."""

    matrices: Complexes  # (n_samples, [n_users,] n_rx, n_tx), normalised and C-contiguous
    n_positions: int | None  # with `same_user`: those of one place
    n_subcarriers: int | None  # with `subcarriers`: so many samples in a row are one position
    places: Places
    variable: str | list[str]  # this and the next four are the keys in the form that a store records
    axes: tuple[str, ...]  # roles, but for the names that `same_user` or `select` needs
    same_user: list[str]
    subcarriers: str | None
    select: dict[str, Written]
    mean_power: float  # of an entry before normalisation; 0 or inf beyond the range of a float
    sha256: str  # of the file's bytes; for several files, of their digests in order
    n_files: int
    n_dropped: int  # invalid samples
    precision: Precision
    corrections: list[str]  # how the first release misread this; part of the identity, so never reworded
    misreading: str  # a notice that the axes were probably not read as meant, or ""
    doubts: list[str]  # all notices about a reading that is valid, but may not be meant

    @property
    def links_along_frequency(self) -> str | None:
        """An axis that linked blocks may step along, and that has a name for frequency."""
        return next(filter(suggests_frequency, self.same_user), None)

    def facts(self) -> dict[str, Any]:
        """Return what a store records about the file."""
        return {
            "sha256": self.sha256,
            "mean_power": self.mean_power,
            "precision": self.precision.value,
            "n_files": self.n_files,
            "n_samples": len(self.matrices),
            "n_places": self.places.count,
            "n_dropped": self.n_dropped,
        } | ({"corrections": self.corrections} if self.corrections else {})

    def describe(self) -> str:
        """Say in two lines how the file was read."""
        name = self.variable if isinstance(self.variable, str) else " + j ".join(self.variable)
        files = f" of {self.n_files:,} files" if self.n_files > 1 else ""
        sizes = describe_samples(len(self.matrices), self.matrices.shape[1:])
        within = {"positions": self.n_positions, "subcarriers": self.n_subcarriers}
        if factors := {name: count for name, count in within.items() if count}:
            factors = {"places": len(self.matrices) // math.prod(factors.values())} | factors
            sizes += f", as {' × '.join(factors)} = {' × '.join(f'{count:,}' for count in factors.values())}"
        selected = f", selected along {' and '.join(self.select)}" if self.select else ""
        dropped = f"; {self.n_dropped:,} invalid dropped" if self.n_dropped else ""

        flat = self.matrices.reshape(-1, *self.matrices.shape[-2:])
        _, ranks = column_basis(flat[np.linspace(0, len(flat) - 1, _RANK_PROBES).astype(int)])
        powers = np.maximum(energy(flat) / flat[0].size, np.finfo(float).tiny)
        low, high = np.round(10 * np.log10(np.percentile(powers, [5, 95])), 1) + 0.0
        return (
            printable(f"Read {name}{files} as [{','.join(self.axes)}]{selected}: {sizes}{dropped}.")
            + f"\n{self.precision.value.capitalize()}; typical rank {np.median(ranks):g}; as simulated, "
            f"90 % of the matrices have a power per entry from {low:+.1f} to {high:+.1f} dB."
        )


def load_channels(
    path: str,
    *,
    variable: str | Sequence[str] | None,
    axes: str | Sequence[str] | None,
    same_user: str | Sequence[str] | None = None,
    subcarriers: str | None = None,
    select: Mapping[str, Any] | None = None,
    normalise: str = "mean",
    invalid: str = "refuse",
    rx_antennas: Sequence[int] | None = None,
    tx_antennas: Sequence[int] | None = None,
) -> ChannelData:
    """Read, check and normalise channels. The arguments are the checked keys of `channel=file`.

    Raises:
        ConfigError: For every refusal, naming the key. Without `axes`, it shows what the file holds.
    """
    named_axes, files = parse_axes(axes), list_files(path)
    frequency = parse_subcarriers(subcarriers, named_axes)
    linked = [name for name in parse_same_user(same_user, named_axes) if name != frequency]
    along = [frequency, *linked] if frequency else linked  # all the axes within one place
    asked = parse_select(select, named_axes)
    _refuse_two_choices(asked, named_axes, {"rx": rx_antennas, "tx": tx_antennas})
    contents = read_files(files, variable, named_axes, along, asked)
    pool, doubts = contents.pool, [contents.misreading, *contents.doubts]

    matrices = pick_antennas(pool.matrices, rx_antennas, tx_antennas)
    valid = valid_samples(matrices, invalid)
    table = arrange(contents.origins, along, valid) if along else np.flatnonzero(valid)[:, None]
    table, n_subcarriers = whole_responses(table, contents.origins, frequency) if frequency else (table, 1)
    used = table.ravel()
    if not np.array_equal(used, np.arange(len(matrices))):
        matrices = matrices[used]
    if n_lost := valid.sum() - len(used):
        doubts.append(f"Every place must have every position, so {n_lost:,} valid samples are left out.")
    origins = Origins(contents.origins.axes, contents.origins.coordinates[used])
    doubts += weak_positions(matrices, origins, along, contents.selection)
    n_truncated = pool.precision.remove_rounding_rank(matrices, pool.cancellation[used])
    mean_power = normalise_responses(matrices, normalise, n_subcarriers)
    places = count_places(matrices, origins, along)
    doubts.append(copied_users(matrices, places, contents.selection))

    return ChannelData(
        matrices=matrices,
        n_positions=table.shape[1] // n_subcarriers if linked else None,
        n_subcarriers=n_subcarriers if frequency else None,
        places=places,
        variable=contents.choice.key,
        axes=_recorded_axes(contents, along),
        same_user=linked,
        subcarriers=frequency,
        select=contents.selection.key,
        mean_power=mean_power,
        sha256=contents.sha256,
        n_files=len(files),
        n_dropped=int(np.sum(~valid)),
        precision=pool.precision,
        corrections=_corrections(contents, normalise, n_truncated),
        misreading=contents.misreading,
        doubts=[printable(doubt) for doubt in doubts if doubt],
    )


def _refuse_two_choices(asked: Asked, axes: Sequence[Axis], antennas: Mapping[str, object]) -> None:
    for axis in axes:
        if axis.name in asked and antennas.get(axis.role) is not None:
            raise ConfigError(
                f"channel.select.{axis.name} and channel.{axis.role}_antennas both choose the antennas. "
                "Give only one of them."
            )


def _recorded_axes(contents: FileContents, same_user: Sequence[str]) -> tuple[str, ...]:
    """Return the axes to record: roles, but names for those in `same_user`, and for all with `select`."""
    names = tuple(axis.name for axis in contents.selection.axes)
    if contents.selection.kept:  # Some names, such as num_rx, have a meaning only beside others.
        return names
    # The axes that are not in `same_user` must not be taken for those that are.
    roles = ["place" if role == "sample" and role in same_user else role for role in contents.layout.roles]
    return tuple(name if name in same_user else role for name, role in zip(names, roles, strict=True))


def _corrections(contents: FileContents, mode: str, n_truncated: int) -> list[str]:
    variable = contents.choice.variable
    applied = {
        "cell axes named": contents.layout.corrects,
        "parts combined": "complex" in contents.layout.roles,
        "paths summed": "path" in contents.layout.roles,
        "rounding rank removed": n_truncated > 0,
        "values unpacked": variable.shifted or (variable.scaled and mode == "none"),
    }
    return sorted(phrase for phrase, holds in applied.items() if holds)
