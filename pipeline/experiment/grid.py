"""The grid of an experiment: its axes, and how their product is laid out."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Booleans, Integers
from pipeline.config.parameters import PARAMETERS, Stage, names_at
from pipeline.config.parameters import Value as Value
from pipeline.errors import ConfigError
from pipeline.experiment.regions import describe_region

PARAMS = tuple(PARAMETERS)
SWEEP = "_sweep_"
Steps: TypeAlias = dict[str, list[int]]  # for each key of a group, the position of its value at each step


class Option(NamedTuple):
    """A swept option of a plug-in."""

    section: str  # of the config, such as precoders
    plugin: str
    name: str

    @property
    def coordinate(self) -> str:
        return f"{self.plugin}_{self.name}"

    @property
    def key(self) -> str:
        return f"{self.section}.{self.plugin}.{SWEEP}.{self.name}"


class Variant(NamedTuple):
    """A precoder or detector with one value for each of its swept options."""

    name: str
    options: tuple[tuple[str, Value], ...] = ()


class PairedAxes(NamedTuple):
    """Axes that step together. They are one dimension of the results."""

    names: tuple[str, ...]
    rows: tuple[tuple[Value, ...], ...]  # their values at each step

    @property
    def dim(self) -> str:
        return "_".join(self.names)

    @property
    def labels(self) -> list[str]:
        return [", ".join(map(str, row)) for row in self.rows]

    def column(self, name: str) -> list[Value]:
        return [row[self.names.index(name)] for row in self.rows]


class Shape(NamedTuple):
    points: int
    snrs: int
    spreads: int
    receivers: int


@dataclass(frozen=True)
class Grid:
    """Axes in storage order: the channel's, the system's, the scheme's, SNR, spread, and the receiver's.

    A *design point* fixes the axes before the SNR; the others need no new design. A *cell* fixes all.
    A *receiver* fixes the axes after the spread: linked blocks, detector and detectors' options.

    The layout is always the whole product. Of that, the results have the cells that are `on_steps` of every
    group. Only the `points` are run, for the sake of the `wanted` cells: those of them that are not skipped.
    A skipped point may hold trials from before the grid grew.
    """

    axes: Mapping[str, tuple[Value, ...]]
    dims: tuple[str, ...]  # the axes given as lists
    channel_axes: tuple[str, ...] = ()
    options: Mapping[str, Option] = field(default_factory=dict)  # by coordinate
    groups: tuple[PairedAxes, ...] = ()
    skipped: Mapping[int, str] = field(default_factory=dict)  # impossible design points, and why

    @classmethod
    def of(
        cls,
        channel: Mapping[str, Any],
        params: Mapping[str, Any],
        options: Mapping[Option, Any],
        paired: Sequence[Steps] = (),
    ) -> Self:
        """From checked values and lists of values. A parameter that is not given has its default.

        A plug-in's coordinate may be older than our parameter of the same name, and then keeps it.
        """
        theirs = {*channel, *(option.coordinate for option in options)}
        ours = {name: params.get(name, p.default) for name, p in PARAMETERS.items() if name not in theirs}
        typed = dict(channel)
        for of_detectors, stages in (
            (False, (Stage.SYSTEM, Stage.SCHEME)),
            (True, (Stage.NOISE, Stage.RECEIVER)),
        ):
            typed |= {name: ours[name] for name in names_at(*stages) if name in ours}
            typed |= {
                o.coordinate: options[o]
                for o in sorted(options)
                if (o.section == "detectors") == of_detectors
            }
        dims = tuple(name for name, value in typed.items() if isinstance(value, list))
        for name in {name for steps in paired for name in steps} - set(dims):
            raise ConfigError(f"paired names {name}, which is not a dimension of this experiment.")
        columns = [
            {name: [typed[name][i] for i in indices] for name, indices in steps.items()} for steps in paired
        ]
        return cls(
            {name: tuple(value) if isinstance(value, list) else (value,) for name, value in typed.items()},
            dims,
            tuple(channel),
            {option.coordinate: option for option in sorted(options)},
            tuple(PairedAxes(tuple(each), tuple(zip(*each.values(), strict=True))) for each in columns),
        )

    @cached_property
    def design_axes(self) -> tuple[str, ...]:
        return tuple(itertools.takewhile(lambda name: name != "snr_db", self.axes))

    @cached_property
    def receiver_axes(self) -> tuple[str, ...]:
        names = tuple(self.axes)
        return names[names.index("noise_spread_db") + 1 :]

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @cached_property
    def shape(self) -> Shape:
        groups = (self.design_axes, ["snr_db"], ["noise_spread_db"], self.receiver_axes)
        return Shape(*(math.prod(len(self.axes[name]) for name in names) for names in groups))

    @property
    def schemes_per_system(self) -> int:
        """How many consecutive design points share their random draws."""
        system = (*self.channel_axes, *names_at(Stage.SYSTEM))
        return math.prod(len(self.axes[name]) for name in self.design_axes if name not in system)

    def is_parameter(self, name: str) -> bool:
        return name in PARAMETERS and name not in self.channel_axes and name not in self.options

    def values(self, parameter: str) -> tuple[Value, ...]:
        return self.axes[parameter] if self.is_parameter(parameter) else (PARAMETERS[parameter].default,)

    def setting(self, parameter: str, cell: Mapping[str, Any]) -> Any:
        return cell[parameter] if self.is_parameter(parameter) else PARAMETERS[parameter].default

    def design_settings(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter of a design point."""
        return {name: self.setting(name, point) for name in names_at(Stage.SYSTEM, Stage.SCHEME)}

    def point(self, index: int) -> dict[str, Any]:
        """The values at a design point."""
        indices = np.unravel_index(index, self.sizes[: len(self.design_axes)])
        return {
            name: self.axes[name][position] for name, position in zip(self.design_axes, indices, strict=True)
        }

    def indices(self, cell: Mapping[str, Any]) -> tuple[int, ...]:
        """A cell's index into `sizes`."""
        return tuple(axis.index(cell[name]) for name, axis in self.axes.items())

    def index(self, cell: Mapping[str, Any]) -> int:
        """Of a cell's design point."""
        outer = len(self.design_axes)
        return int(np.ravel_multi_index(self.indices(cell)[:outer], self.sizes[:outer]))

    def receivers(self) -> list[dict[str, Any]]:
        """The values at each receiver."""
        every = itertools.product(*(self.axes[name] for name in self.receiver_axes))
        return [dict(zip(self.receiver_axes, values, strict=True)) for values in every]

    def along(self, name: str) -> NDArray[Any]:
        """An axis's values, shaped to broadcast against `sizes`."""
        return np.reshape(self.axes[name], [-1 if other == name else 1 for other in self.axes])

    def settings(self, parameter: str) -> NDArray[Any]:
        """Like `along`, for a parameter whose name another axis may have taken."""
        return self.along(parameter) if self.is_parameter(parameter) else np.array(self.values(parameter))

    def by_cell(self, values: NDArray[Any]) -> NDArray[Any]:
        """What broadcasts against `sizes`, in the layout of `shape`."""
        return np.broadcast_to(values, self.sizes).reshape(self.shape)

    def by_point(self, values: NDArray[Any]) -> NDArray[Any]:
        """The same for what varies along the design axes alone: (design points, 1, 1, 1)."""
        outer = [
            size if name in self.design_axes else 1 for name, size in zip(self.axes, self.sizes, strict=True)
        ]
        return np.broadcast_to(values, outer).reshape(-1, 1, 1, 1)

    @cached_property
    def on_steps(self) -> Booleans:
        """The cells that the results have, in the layout of `shape`."""
        on_steps = np.ones(self.sizes, bool)
        for group in self.groups:
            sizes = [len(axis) if name in group.names else 1 for name, axis in self.axes.items()]
            steps = tuple(self._steps(group, name) if name in group.names else 0 for name in self.axes)
            on_step = np.zeros(sizes, bool)
            on_step[steps] = True
            on_steps &= on_step
        return on_steps.reshape(self.shape)

    @cached_property
    def wanted(self) -> Booleans:
        """The cells that a run is to fill, in the layout of `shape`."""
        wanted = self.on_steps.copy()
        wanted[list(self.skipped)] = False
        return wanted

    @cached_property
    def active(self) -> Booleans:
        """For each design point, whether it is run."""
        return np.asarray(self.wanted.any(axis=(1, 2, 3)))

    @cached_property
    def points(self) -> list[int]:
        """The design points that are run."""
        return list(np.flatnonzero(self.active).tolist())

    @property
    def system_points(self) -> list[int]:
        """For each system that is run, the first of its design points that is."""
        _, firsts = np.unique(np.array(self.points) // self.schemes_per_system, return_index=True)
        return [self.points[first] for first in firsts]

    def combinations(self, *parameters: str) -> list[tuple[Any, ...]]:
        """The values that these design parameters take together, at the points that are run."""
        columns = (self.by_point(self.settings(name)).ravel()[self.active].tolist() for name in parameters)
        return list(dict.fromkeys(zip(*columns, strict=True)))

    def group_of(self, name: str) -> PairedAxes | None:
        return next((group for group in self.groups if name in group.names), None)

    def arrange(self, values: NDArray[Any], names: Sequence[str]) -> tuple[list[str], NDArray[Any]]:
        """The dimensions that these axes give the results, and values over their product along those."""
        values = values.reshape([len(self.axes[name]) for name in names])
        groups = {name: self.group_of(name) for name in self.dims}
        dim_of = {name: group.dim if group else name for name, group in groups.items()}
        dims = [dim for dim in dict.fromkeys(dim_of.values()) if dim in map(dim_of.get, names)]
        if dims == list(names):
            return dims, values

        def index(name: str) -> Integers:
            group = groups[name]
            indices = self._steps(group, name) if group else range(len(self.axes[name]))
            return np.reshape(indices, [-1 if dim == dim_of[name] else 1 for dim in dims])

        return dims, values[tuple(map(index, names))]

    def _steps(self, group: PairedAxes, name: str) -> list[int]:
        return [self.axes[name].index(value) for value in group.column(name)]

    def variant(self, parameter: str, cell: Mapping[str, Any]) -> Variant:
        """What a parameter that names a precoder, a detector or the like names at a cell."""
        return self.variant_of(PARAMETERS[parameter].plugins, self.setting(parameter, cell), cell)

    def variant_of(self, section: str, name: str, cell: Mapping[str, Any]) -> Variant:
        """A plug-in or built-in with the values that its swept options have at a cell."""
        own = (o for o in self.options.values() if (o.section, o.plugin) == (section, name))
        return Variant(name, tuple((option.name, cell[option.coordinate]) for option in own))

    def as_typed(self, name: str) -> Value | list[Value]:
        if group := self.group_of(name):
            return group.column(name)
        return list(self.axes[name]) if name in self.dims else self.axes[name][0]

    def key(self, name: str) -> str:
        """The axis's name in a config."""
        if name in self.options:
            return self.options[name].key
        return f"channel.{name}" if name in self.channel_axes else f"params.{name}"

    def describe_cells(self, cells: Booleans) -> str:
        """Some cells, given in the layout of `shape`, in a few words."""
        if not (cells & self.on_steps).any():  # The results lack them all, so only the product can name them.
            sizes = [len(self.axes[name]) for name in self.dims]
            return describe_region(cells.reshape(sizes), {name: self.axes[name] for name in self.dims})
        dims, arranged = self.arrange(cells, self.dims)
        labels = {**self.axes, **{group.dim: group.labels for group in self.groups}}
        return describe_region(arranged, {dim: labels[dim] for dim in dims})

    def obstacles(self) -> dict[str, list[int]]:
        """The skipped design points, by their reason."""
        points: dict[str, list[int]] = {}
        for point, reason in self.skipped.items():
            points.setdefault(reason, []).append(point)
        return points

    def describe(self, index: int) -> str:
        """A design point in a few words."""
        varying = {name: value for name, value in self.point(index).items() if name in self.dims}
        return ", ".join(f"{name}={value}" for name, value in varying.items())
