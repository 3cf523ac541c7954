"""Readings to suggest for a variable. They rest on the lengths of its axes alone, and are never applied."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

from pipeline.channel_files import layout
from pipeline.channel_files.axes import Roles
from pipeline.channel_files.hints import axes_override
from pipeline.channel_files.variable import Shape, Variable
from pipeline.errors import ConfigError

DEFAULT_USERS = 15  # for a file without a user axis
MAX_USERS = 1024
# What params allows: n_rx, n_tx, and n_users × n_rx × n_tx.
_MAX_RX, _MAX_TX, _MAX_ENTRIES = 1024, 512, 2**22
_USUAL_TX = 8  # a longer axis is more often the users than one user's antennas
_MAX_GUESSES = 4


@dataclass(frozen=True)
class Reading:
    """Axes with which an experiment can run, and what they give."""

    roles: Roles
    n_samples: int
    sample_shape: Shape

    @property
    def n_users(self) -> int:
        """Those of the user axis, or the default as far as the samples go."""
        return self.sample_shape[0] if "user" in self.roles else min(DEFAULT_USERS, self.n_samples)

    @property
    def is_scant(self) -> bool:
        """Whether the samples are too few for the default number of users."""
        return "user" not in self.roles and self.n_samples < DEFAULT_USERS

    def overrides(self) -> str:
        """What to type."""
        return axes_override(self.roles) + f" params.n_users={self.n_users}" * self.is_scant

    def __str__(self) -> str:
        parts = ", from real and imaginary parts" * ("complex" in self.roles)
        paths = ", each a sum of paths" * ("path" in self.roles)
        return layout.describe_samples(self.n_samples, self.sample_shape) + parts + paths


def runnable(variable: Variable, roles: Roles, n_files: int) -> Reading | None:
    """The reading with these roles if it can run, supposing that all `n_files` are like this one."""
    try:
        layout.check_size(variable.name, n_files * layout.count_bytes(variable, roles))
        fitted = layout.fit_layout(variable, roles, n_files)
    except ConfigError:
        return None
    reading = Reading(roles, n_files * fitted.n_samples, fitted.sample_shape)
    n_rx, n_tx = fitted.sample_shape[-2:]
    fits = 2 <= reading.n_users <= MAX_USERS and 2 <= n_rx <= _MAX_RX and n_tx <= _MAX_TX
    return reading if fits and not fitted.doubt and reading.n_users * n_rx * n_tx <= _MAX_ENTRIES else None


def guess_readings(variable: Variable, n_files: int) -> list[Reading]:
    """A few readings that can run, the likeliest first."""
    found = (runnable(variable, roles, n_files) for roles in dict.fromkeys(_candidates(variable)))
    readings = [reading for reading in found if reading]
    return sorted(readings, key=lambda reading: reading.is_scant)[:_MAX_GUESSES]


def _candidates(variable: Variable) -> Iterator[Roles]:
    shapes = {block.shape for block in variable.blocks}
    shape = max(shapes, key=lambda shape: (len(shape), shape))
    # An axis whose length differs between cells can only hold samples or paths.
    steady = [axis for axis, lengths in enumerate(zip_longest(*shapes)) if len(set(lengths)) == 1]
    parts = [axis for axis in reversed(steady) if variable.real and shape[axis] == 2]
    n_long_cell_axes = sum(length > 1 for length in variable.cell_shape or ())
    for part in [*parts, None]:
        for named in _antenna_guesses(shape, [axis for axis in steady if axis != part], variable):
            roles = tuple("complex" if i == part else named.get(i, "sample") for i in range(len(shape)))
            yield roles
            if n_long_cell_axes == 2 and "user" not in roles:
                yield ("sample", "user", *roles)


def _antenna_guesses(shape: Shape, axes: list[int], variable: Variable) -> Iterator[dict[int, str]]:
    """Roles for some of these axes: the shortest are antennas, and the base station has more of them."""
    by_length = sorted((axis for axis in axes if shape[axis] > 1), key=lambda axis: (shape[axis], -axis))
    if not by_length:
        return
    # Antennas × subcarriers, or a table of samples, may have no axis for a user's single antenna.
    if len(by_length) == 1 or (len(by_length) == 2 and (len(shape) > 2 or not variable.has_cells)):
        yield {by_length[0]: "rx"}
    if len(by_length) == 1:
        return

    shortest, second, *longer = by_length
    pair = [{shortest: "tx", second: "rx"}, {shortest: "user", second: "rx"}]
    yield from reversed(pair) if shape[shortest] > _USUAL_TX and longer else pair
    if len(longer) > 1:
        yield {shortest: "tx", second: "rx", longer[0]: "user"}
        yield {shortest: "tx", second: "rx", longer[0]: "path"}
    # A few samples of large matrices: MATLAB users put the matrix first, NumPy users last.
    in_order = sorted(by_length, reverse=not variable.matlab)
    if longer and in_order[-1] in (shortest, second) and shape[in_order[-1]] >= DEFAULT_USERS:
        fewer, more = sorted(in_order[:2], key=lambda axis: shape[axis])
        yield {fewer: "tx", more: "rx"}
