"""Which samples are one place: what `channel.same_user` says, and what the names and the data show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from anoncore.arrays import Booleans, Complexes, Integers
from anoncore.sweeps.channels import likeness
from pipeline.channel_files.axes import suggests_one_place
from pipeline.errors import ConfigError

UNNAMED = ("the files", "the cells")  # which are pooled though channel.axes has no name for them

_ANTENNAS = (slice(32), slice(8))  # so many show whether two samples are alike, at a bounded cost
_ONE_PLACE = 0.95  # likeness of any two samples; antennas correlated by 0.9 give only 0.55
_MANY_COPIES = 0.05  # as a share of the places
_ESTIMATE_ERROR = 2  # the factor within which correlation lengths give the number of places


@dataclass(frozen=True)
class Origins:
    """Where each sample lay in the files."""

    axes: tuple[str, ...]  # the names of those that are pooled
    coordinates: Integers  # (n_samples, len(axes))

    def labels(self, columns: Sequence[int]) -> Integers:
        """Number the samples, alike where they agree on these axes. The last axis varies fastest."""
        labels = np.zeros(len(self.coordinates), np.int64)
        for values in self.coordinates.T[list(columns)]:
            labels = labels * (values.max() + 1) + values
        return np.unique(labels, return_inverse=True)[1]

    def records(self, column: int) -> Integers:
        """Number the samples, alike where they differ on this axis alone."""
        return self.labels([other for other in range(len(self.axes)) if other != column])


@dataclass(frozen=True)
class Copies:
    """How many of some matrices are exactly the same as an earlier one."""

    n_all: int
    n_distinct: int
    axis: str  # along which they all lie, or ""
    originals: Integers  # the positions on that axis that hold no copy

    @property
    def are_many(self) -> bool:
        """Whether the copies are worth a notice."""
        return self.n_distinct < (1 - _MANY_COPIES) * self.n_all


@dataclass(frozen=True)
class Places:
    """How many independent places the samples hold, and the signs that several samples are one."""

    count: int
    named: list[str]  # axes outside channel.same_user whose names mean time or frequency
    measured: list[str]  # what the data show besides, in words
    copies: Copies


def arrange(origins: Origins, same_user: Sequence[str], valid: Booleans) -> Integers:
    """Return the samples to use, as a table (n_places, n_positions).

    The first name in `same_user` varies fastest.

    Every place must be valid at every position. Positions that a place lacks are left out, as are those at
    which none is valid. Then go the places with an invalid sample or, if that would cost over half of what
    the other way keeps, the positions with one.
    """
    along = [column for name in same_user for column, axis in enumerate(origins.axes) if axis == name]
    places = origins.labels([column for column in range(len(origins.axes)) if column not in along])
    positions = origins.labels(along[::-1])
    table = np.full((places.max() + 1, positions.max() + 1), -1)
    table[places, positions] = np.arange(len(valid))
    table = table[:, (table >= 0).all(axis=0)]

    by_place, by_position = _whole_rows(table, valid), _whole_rows(table.T, valid).T
    table = by_place if 2 * by_place.size >= by_position.size else by_position
    if not table.size:
        raise ConfigError(
            "channel.same_user needs every place at every position, but each place and each position has a "
            "missing or invalid sample. Save a part of the data that is complete."
        )
    return table


def whole_responses(table: Integers, origins: Origins, subcarriers: str) -> tuple[Integers, int]:
    """Return `arrange`'s table without the snapshots that lack a subcarrier, and the number of subcarriers.

    The subcarriers must vary fastest in it.
    """
    columns = [column for column, axis in enumerate(origins.axes) if axis == subcarriers]
    first_place = Origins(origins.axes, origins.coordinates[table[0]])
    n_subcarriers = int(first_place.labels(columns).max()) + 1
    snapshots = first_place.labels([column for column in range(len(origins.axes)) if column not in columns])
    table = table[:, np.bincount(snapshots)[snapshots] == n_subcarriers]
    if not table.size:
        raise ConfigError(
            "channel.subcarriers needs a snapshot that has every subcarrier, but each lacks one or has an "
            "invalid one. Keep a complete part of the data with channel.select."
        )
    return table, n_subcarriers


def _whole_rows(table: Integers, valid: Booleans) -> Integers:
    table = table[:, valid[table].any(axis=0)]
    return np.asarray(table[valid[table].all(axis=1)])


def count_places(matrices: Complexes, origins: Origins, same_user: Sequence[str]) -> Places:
    """Estimate the independent places among (n_samples, [n_users,] n_rx, n_tx).

    An axis in `same_user`, or with a name for time or frequency, adds none. Any other counts with its length
    over its correlation length, and exact copies count once.
    """
    first_users = matrices.reshape(len(matrices), -1, *matrices.shape[-2:])[:, 0, *_ANTENNAS]
    free = [
        c for c, name in enumerate(origins.axes) if name not in same_user and origins.coordinates[:, c].any()
    ]
    named = [origins.axes[column] for column in free if suggests_one_place(origins.axes[column])]
    others = [column for column in free if origins.axes[column] not in named]
    _, one_of_each = np.unique(origins.labels(others), return_index=True)

    originals = one_of_each[without_copies(matrices[sample] for sample in one_of_each)]
    if len(others) == 1:
        axis, positions = origins.axes[others[0]], origins.coordinates[originals, others[0]]
    else:
        axis, positions = "", originals[:0]
    copies = Copies(len(one_of_each), len(originals), axis, positions)

    if others and likeness.at_random(likeness.of_directions, first_users).mean() > _ONE_PLACE:
        return Places(1, named, ["any two samples are alike"], copies)

    count, measured = float(len(one_of_each)), []
    for column in others:
        lines = origins.records(column)
        measures = likeness.of_directions, likeness.of_magnitudes
        if (length := max(likeness.correlation_length(m, first_users, lines) for m in measures)) > 1:
            name = origins.axes[column]
            axis = name if name in UNNAMED else f"pooled axis {column + 1 - len(UNNAMED)} ({name!r})"
            measured.append(f"about {length:.1f} neighbours along {axis} are alike")
            count /= length
    if copies.are_many and _ESTIMATE_ERROR * count > copies.n_distinct:
        measured = []  # The copies explain why neighbours are alike.
    return Places(max(1, min(round(count), copies.n_distinct)), named, measured, copies)


def without_copies(arrays: Iterable[Complexes]) -> Integers:
    """Return the indices of the arrays that differ from all before them.

    >>> without_copies(np.array([[1j], [2j], [1j], [3j]])).tolist()
    [0, 1, 3]
    """
    return np.sort(np.unique([hash(array.tobytes()) for array in arrays], return_index=True)[1])
