"""Fit the names in `channel.axes` to a variable's shape, without reading its data."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

from pipeline.channel_files.axes import Roles, override
from pipeline.channel_files.variable import Shape, Variable
from pipeline.errors import ConfigError

MAX_BYTES = 2**30
ENTRY_BYTES = 16  # complex128


class Misfit(ConfigError):
    """The axes do not fit the variable. Whoever catches this adds what the file shows."""


@dataclass(frozen=True)
class Layout:
    """How a variable is read. The first `len(cell_lengths)` roles name cell axes, the rest a block's."""

    roles: Roles
    fitted: dict[Shape, Shape]  # for each stored shape of a block, the length of each of its named axes
    n_samples: int
    cell_lengths: Shape = ()
    on_grid: bool = False  # whether blocks are arranged by their cell index, not pooled one after the other
    doubt: str = ""  # another reading that the same names fit
    corrects: bool = False  # whether the first release took that other reading

    @property
    def block_roles(self) -> Roles:
        """The roles of the axes within a block."""
        return self.roles[len(self.cell_lengths) :]

    @property
    def lengths(self) -> Shape:
        """The length of each named axis; the largest, where blocks differ."""
        return self.cell_lengths + tuple(map(max, zip(*self.fitted.values(), strict=True)))

    @property
    def sample_shape(self) -> Shape:
        """([n_users,] n_rx, n_tx)."""
        return _sample_shape(self.roles, self.lengths)

    @property
    def is_sensible(self) -> bool:
        """Whether there is more than one receive antenna and, given a user axis, more than one user."""
        return 1 not in self.sample_shape[:-1]

    def without_lone_user(self) -> Self:
        """Pool a user axis of length 1, so that users are drawn from the samples."""
        if self.sample_shape[:-2] != (1,):
            return self
        return replace(self, roles=tuple("sample" if role == "user" else role for role in self.roles))

    def __str__(self) -> str:
        return describe_samples(self.n_samples, self.sample_shape)


def describe_samples(n_samples: int, sample_shape: Shape) -> str:
    """Return the sizes in words.

    >>> describe_samples(1000, (15, 12, 8))
    '1,000 samples of 15 users, 12 rx × 8 tx'
    """
    *users, n_rx, n_tx = sample_shape
    who = f"{users[0]:,} users, " if users else ""
    samples = "sample" if n_samples == 1 else "samples"
    return f"{n_samples:,} {samples} of {who}{n_rx} rx × {n_tx} tx"


def count_bytes(variable: Variable, roles: Roles) -> int:
    """Return the size of the variable as complex128."""
    n_numbers = sum(math.prod(block.shape) for block in variable.blocks)
    return n_numbers * ENTRY_BYTES // (2 if "complex" in roles else 1)


def check_size(name: str, n_bytes: int) -> None:
    """Refuse data that is too large to hold in every worker."""
    if n_bytes > MAX_BYTES:
        raise ConfigError(
            f"channel.variable: {name!r} takes {n_bytes / 2**30:.2f} GiB as complex128, over the limit of "
            f"{MAX_BYTES / 2**30:g} GiB. Save a subset of its samples and give that as channel.path."
        )


def fit_layout(variable: Variable, roles: Roles, n_files: int, last_position: int | None) -> Layout:
    """Fit the roles to a block's axes. If there are more roles, the first name the cells' axes.

    `last_position` is the index in `roles` of the last axis that `channel.same_user` names.

    Raises:
        Misfit: If there is none.
    """
    with_cells = _fit_with_cell_axes(variable, roles) if variable.has_cells or n_files > 1 else None
    try:
        plain = _fit_blocks(variable, roles)
    except Misfit:
        if with_cells is None:
            raise
        return with_cells
    if with_cells is None:
        _check_restored_antennas(variable, roles, n_files)
        return plain
    if with_cells.sample_shape == plain.sample_shape:
        return plain
    if not plain.is_sensible or (last_position or 0) >= _n_dimensions(variable):
        return with_cells
    if len(roles) <= _n_dimensions(variable):
        return plain
    return _resolve_ambiguity(variable, plain, with_cells, last_position is None)


def _check_restored_antennas(variable: Variable, roles: Roles, n_files: int) -> None:
    """Refuse to make up an antenna axis where the first name was more likely meant for the cells."""
    sums_cells = variable.has_cells and roles[0] in ("path", "complex")
    restored = roles[_n_dimensions(variable) :]
    if "rx" in restored and not variable.has_cells:
        shape = variable.blocks[0].shape
        raise Misfit(f"[{','.join(roles)}] names {len(roles)} axes, but {variable.name!r} has shape {shape}.")
    if "rx" in restored or ("tx" in restored and (variable.gathered or n_files > 1 or sums_cells)):
        raise Misfit(
            f"[{','.join(roles)}] names more axes than an array of {variable.name!r} has, and the first do "
            "not fit cells: their axes can be sample or user, and must all be named; files are always "
            "samples. If users have one antenna, leave out tx."
        )


def _resolve_ambiguity(variable: Variable, plain: Layout, with_cells: Layout, old_keys: bool) -> Layout:
    """Decide whether surplus names are the cells' axes, or trailing axes of length 1 that MATLAB dropped."""
    n_dimensions = _n_dimensions(variable)
    cells_spelt = with_cells.block_roles
    if with_cells.on_grid:  # with enough samples in front, rx is beyond a block's axes
        cells_spelt = _name_every_cell_axis(variable, with_cells)
        cells_spelt = ("sample",) * (n_dimensions - cells_spelt.index("rx")) + cells_spelt
    doubt = (
        f"[{','.join(plain.roles)}] fits {variable.name!r} in two ways. Type "
        f"{override('axes', plain.roles[:n_dimensions])} for {plain}, or {override('axes', cells_spelt)} for "
        f"{with_cells}"
    )
    if not variable.has_cells:
        raise ConfigError(f"channel.axes: {doubt} in each file.")
    n_rx, n_tx = plain.sample_shape[-2:]
    released = old_keys and n_rx > n_tx and not variable.gathered  # the first release ran the plain reading
    # That reading stands, unless it makes up tx and a further axis while the other one makes up none.
    if released and ("tx" not in plain.roles[n_dimensions:-1] or len(with_cells.block_roles) > n_dimensions):
        return replace(plain, doubt=f"{doubt}. The first is used.")
    return replace(with_cells, doubt=f"{doubt}. The second is used.", corrects=released)


def _name_every_cell_axis(variable: Variable, layout: Layout) -> Roles:
    named = (role for role, length in zip(layout.roles, layout.cell_lengths, strict=False) if length > 1)
    return (*("sample" if n == 1 else next(named) for n in variable.cell_shape or ()), *layout.block_roles)


def _fit_with_cell_axes(variable: Variable, roles: Roles) -> Layout | None:
    """Find the sensible layout with cell axes that drops or restores the fewest axes, and no antennas."""
    most = next(index for index, role in enumerate(roles) if role not in ("sample", "user"))
    n_dimensions = _n_dimensions(variable)
    for count in sorted(range(1, most + 1), key=lambda count: abs(len(roles) - count - n_dimensions)):
        if {"rx", "tx"} & set(roles[count + n_dimensions :]):
            continue
        try:
            layout = _add_cell_axes(variable, roles[:count], _fit_blocks(variable, roles[count:]))
        except Misfit:
            continue
        if layout is not None and layout.is_sensible:
            return layout
    return None


def _add_cell_axes(variable: Variable, cell_roles: Roles, inner: Layout) -> Layout | None:
    """Give the names to every cell axis, or to those longer than 1.

    Surplus names, in front, have length 1.
    """
    roles, shape = cell_roles + inner.roles, variable.cell_shape or ()
    long_axes = tuple(length for length in shape if length > 1)
    named = shape if len(cell_roles) >= len(shape) else long_axes
    if "user" not in cell_roles and not 2 <= len(long_axes) <= len(cell_roles):
        lengths = (1,) * (len(cell_roles) - 1) + (len(variable.blocks),)
        return replace(inner, roles=roles, cell_lengths=lengths)
    per_block = {_count_samples(inner.roles, fit) for fit in inner.fitted.values()}
    if len(cell_roles) < len(named) or len(per_block) > 1:
        return None
    lengths = (1,) * (len(cell_roles) - len(named)) + named
    n_samples = _count_samples(cell_roles, lengths) * per_block.pop()
    return Layout(roles, inner.fitted, n_samples, lengths, on_grid=True)


def _fit_blocks(variable: Variable, roles: Roles) -> Layout:
    stored = Counter(block.shape for block in variable.blocks)
    fitted = {shape: _fit_shape(shape, roles, variable) for shape in stored}
    sample_shapes = {_sample_shape(roles, fit): shape for shape, fit in fitted.items()}
    if len(sample_shapes) > 1:
        first, second, *_ = sample_shapes.values()
        raise Misfit(
            f"{variable.name!r} has arrays of shapes {first} and {second}, which under [{','.join(roles)}] "
            "differ in their numbers of users or antennas. Only samples and paths may differ."
        )
    if "complex" in roles:
        _check_parts(variable, {fit[roles.index("complex")] for fit in fitted.values()})
    n_samples = sum(count * _count_samples(roles, fitted[shape]) for shape, count in stored.items())
    return Layout(roles, fitted, n_samples)


def _check_parts(variable: Variable, lengths: set[int]) -> None:
    if lengths == {1} and not variable.real:  # nothing to combine
        return
    if not variable.real:
        raise Misfit(f"{variable.name!r} is complex already, so none of its axes can be named complex.")
    if lengths != {2}:
        raise Misfit(f"the axis named complex has length {min(lengths - {2})}, not 2 (real, imaginary).")


def _fit_shape(shape: Shape, roles: Roles, variable: Variable) -> Shape:
    """Return the length of each named axis, after dropping or restoring axes of length 1."""
    if len(shape) == len(roles) or (variable.matlab and len(shape) < len(roles)):
        return shape + (1,) * (len(roles) - len(shape))

    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    singletons = [axis for axis, length in enumerate(shape) if length == 1]
    readings: dict[Roles, Shape] = {}  # by the roles that the long axes get
    for kept in combinations(singletons, len(roles) - len(long_axes)) if len(long_axes) <= len(roles) else ():
        lengths = tuple(shape[axis] for axis in sorted([*long_axes, *kept]))
        readings.setdefault(tuple(role for role, n in zip(roles, lengths, strict=True) if n > 1), lengths)
    if len(readings) == 1:
        return readings.popitem()[1]

    subject = f"{'a cell of ' if variable.has_cells else ''}{variable.name!r} has shape {shape}"
    if readings:
        raise Misfit(
            f"{subject}, and it is ambiguous which axes of length 1 [{','.join(roles)}] leaves out. "
            f"Name all {len(shape)}."
        )
    raise Misfit(f"[{','.join(roles)}] names {len(roles)} axes, but {subject}.")


def _n_dimensions(variable: Variable) -> int:
    return max(len(block.shape) for block in variable.blocks)


def sample_lengths(roles: Roles, lengths: Shape) -> Shape:
    """Return the lengths of the axes that are pooled."""
    return tuple(length for role, length in zip(roles, lengths, strict=True) if role == "sample")


def _count_samples(roles: Roles, lengths: Shape) -> int:
    return math.prod(sample_lengths(roles, lengths))


def _sample_shape(roles: Roles, lengths: Shape) -> Shape:
    sizes = {"tx": 1} | dict(zip(roles, lengths, strict=True))
    return tuple(sizes[role] for role in ("user", "rx", "tx") if role in sizes)
