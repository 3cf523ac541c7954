"""`channel.select`: the positions to keep along named axes of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from anoncore.arrays import Integers
from pipeline.channel_files.axes import Axis, Roles, override
from pipeline.channel_files.places import Origins
from pipeline.channel_files.pooling import Pool
from pipeline.config import checks, ranges
from pipeline.errors import ConfigError

Asked: TypeAlias = Mapping[str, Sequence[int]]  # positions, by the axis's name
Written: TypeAlias = list[int | dict[str, int]]  # positions and ranges, as a config holds them

_POSITION = checks.whole(0, 2**31)  # no axis of a file that fits in memory is longer
_FORM = (
    "Write a position, a range or a list of these, counted from 0, as in "
    '"channel.select={time:0,subcarrier:[1,5,{start:8,stop:20,step:1}]}".'
)
_MIN_RUN = 10  # evenly spaced positions, from which a range is shorter than a list


@dataclass(frozen=True)
class Selection:
    """`channel.select`, checked against a file."""

    axes: Sequence[Axis]
    roles: Roles  # of these axes, as they are read
    kept: Mapping[str, Integers]  # by the axis's name, in the order listed

    @property
    def key(self) -> dict[str, Written]:
        """The value that a store records. It is the same however the positions were spelt."""
        return {name: _with_ranges(positions.tolist()) for name, positions in self.kept.items()}

    @property
    def paths(self) -> dict[int, Integers]:
        """The paths to keep, by the index of their axis."""
        return {
            index: self.kept[axis.name]
            for index, axis in enumerate(self.axes)
            if axis.name in self.kept and self.roles[index] == "path"
        }

    def apply(self, pool: Pool, origins: Origins) -> tuple[Pool, Origins]:
        """Return the samples, users and antennas as if the file held only those kept."""
        matrices, cancellation, coordinates = pool.matrices, pool.cancellation, origins.coordinates
        for axis, role in zip(self.axes, self.roles, strict=True):
            if (positions := self.kept.get(axis.name)) is None:
                continue
            if role == "sample":
                rows, coordinates = _renumber(coordinates, origins.axes.index(axis.name), positions)
                matrices, cancellation = matrices[rows], cancellation[rows]
            elif role == "user":
                users = positions if len(positions) > 1 else positions[0]  # a lone user is pooled
                matrices, cancellation = matrices.take(users, 1), cancellation.take(users, 1)
            elif role in ("rx", "tx"):
                matrices = matrices.take(positions, -2 if role == "rx" else -1)
        if not len(matrices):
            raise ConfigError("channel.select: no record of the file has all these positions. Select others.")
        return Pool(matrices, cancellation, pool.precision), Origins(origins.axes, coordinates)

    def argument_to_keep(self, name: str, among_kept: Integers) -> str:
        """Return the argument that narrows this selection, or "" unless one axis has that name."""
        if [axis.name for axis in self.axes].count(name) != 1:
            return ""
        positions = self.kept[name][among_kept] if name in self.kept else among_kept
        return override("select", {name: _with_ranges(positions.tolist())})


def parse_select(value: Any, axes: Sequence[Axis]) -> Asked:
    """Return the positions asked for, along axes that `channel.axes` names once.

    >>> parse_select({"Time": [0, {"start": 4, "stop": 6, "step": 1}]}, [Axis("time", "sample")])
    {'time': [0, 4, 5, 6]}
    """
    if value in (None, []) or not axes:
        return {}
    if not isinstance(value, dict):
        raise ConfigError(f"channel.select must name the axes along which to select. {_FORM}")
    asked: dict[str, list[int]] = {}
    for typed, positions in value.items():
        name = str(typed).strip().lower()
        _check_name(name, axes)
        if name in asked:
            raise ConfigError(f"channel.select names {name!r} twice. Names are the same in any case.")
        asked[name] = _listed(f"channel.select.{name}", positions)
    return asked


def check_positions(asked: Asked, axes: Sequence[Axis], lengths: Sequence[int]) -> dict[str, Integers]:
    """Return the positions in the order of the axes, now that their lengths are known."""
    kept = {}
    for axis, length in zip(axes, lengths, strict=True):
        if axis.name not in asked:
            continue
        if (last := max(asked[axis.name])) >= length:
            raise ConfigError(
                f"channel.select.{axis.name} has {last}, but the positions on that axis are numbered from 0 "
                f"to {length - 1}."
            )
        kept[axis.name] = np.array(asked[axis.name], np.int64)
    return kept


def _check_name(name: str, axes: Sequence[Axis]) -> None:
    found = [axis for axis in axes if axis.name == name]
    if not found:
        names = ", ".join(dict.fromkeys(axis.name for axis in axes))
        raise ConfigError(f"channel.select: {name!r} is not among the names in channel.axes ({names}).")
    if len(found) > 1:
        raise ConfigError(
            f"channel.select: {len(found)} axes are named {name!r}. Give each its own name in channel.axes."
        )
    if found[0].role == "complex":
        raise ConfigError(
            f"channel.select: {name!r} holds the two parts of each number, and both are needed."
        )


def _listed(key: str, value: Any) -> list[int]:
    """Return the distinct positions that a position, a range or a list of these stands for."""
    positions: dict[int, None] = {}  # a set that keeps its order
    for item in value if isinstance(value, list) else [value]:
        for typed in ranges.expand(key, item) if ranges.is_range(item) else [item]:
            try:
                position = _POSITION(key, typed)
            except ConfigError:
                raise ConfigError(f"{key}: {typed!r} is not a position. {_FORM}") from None
            if position in positions:
                raise ConfigError(f"{key} has the duplicate position {position}. List each one once.")
            positions[position] = None
    if not positions:
        raise ConfigError(f"{key} keeps no position. {_FORM}")
    return list(positions)


def _renumber(coordinates: Integers, column: int, positions: Integers) -> tuple[Integers, Integers]:
    """Return the rows at these positions in pooling order, and their coordinates among the positions."""
    numbers = np.full(max(coordinates[:, column].max(), positions.max()) + 1, -1)
    numbers[positions] = np.arange(len(positions))
    renumbered = coordinates.copy()
    renumbered[:, column] = numbers[coordinates[:, column]]
    rows = np.flatnonzero(renumbered[:, column] >= 0)
    rows = rows[np.lexsort(renumbered[rows].T[::-1])]
    return rows, renumbered[rows]


def _with_ranges(positions: list[int]) -> Written:
    """Return the positions, with each long, evenly spaced run as a range, so that a command stays short.

    >>> _with_ranges([0, 1, *range(10, 40, 2)])
    [0, 1, {'start': 10, 'stop': 38, 'step': 2}]
    """
    items: Written = []
    start = 0
    while start < len(positions):
        step = positions[start + 1] - positions[start] if start + 1 < len(positions) else 1
        end, limit = start + 1, min(len(positions), start + ranges.MAX_VALUES)
        while end < limit and positions[end] - positions[end - 1] == step:
            end += 1
        if end - start >= _MIN_RUN:
            items.append({"start": positions[start], "stop": positions[end - 1], "step": step})
            start = end
        else:
            items.append(positions[start])
            start += 1
    return items
