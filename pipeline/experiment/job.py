"""The work that a worker does: a run of trials at some design points, reduced to sums."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from anoncore import Rayleigh
from anoncore.arrays import Floats
from anoncore.sweeps import LANES as LANES
from anoncore.sweeps import Attack, Block, Metric, Sweep, SweptUplink
from anoncore.sweeps.channels import ChannelModel
from pipeline.config.parameters import CHOSEN_BY, PARAMETERS, Stage, names_at
from pipeline.experiment.answers import Question
from pipeline.experiment.grid import Grid, Variant
from pipeline.experiment.outcomes import metric_outcome
from pipeline.experiment.tally import Tally


class Chunk(NamedTuple):
    points: tuple[int, ...]  # design points of one system
    start: int
    stop: int


class Piece(NamedTuple):
    """Some outcomes of a batch of trials, at some cells of a design point."""

    row: int  # of the design point, among those asked for
    cells: tuple[slice, slice, slice]  # SNRs, spreads, receivers
    outcomes: dict[str, Floats]  # each broadcasts to (trials, *those cells)


@dataclass(frozen=True, kw_only=True)
class Algorithms:
    """The user's plug-ins, set up and ready to call."""

    own: Mapping[tuple[str, Variant], Any]  # by section and variant
    metrics: Mapping[Variant, Metric]  # those among them, as the model takes them


@dataclass(frozen=True, kw_only=True)
class Job:
    tally: Tally
    seed: int
    solver: str
    make_channel: Callable[..., ChannelModel]  # takes the values of the channel's axes
    algorithms: Algorithms
    first_trial: int = 0  # the trial that a chunk calls 0
    questions: tuple[Question, ...] = ()  # by which a change in the plug-ins is noticed

    @property
    def grid(self) -> Grid:
        return self.tally.grid

    @property
    def n_blocks(self) -> int:
        return max(map(int, self.grid.values("n_blocks")))

    def channel(self, point: Mapping[str, Any]) -> ChannelModel:
        return self.make_channel(**{name: point[name] for name in self.grid.channel_axes})

    def uplink(self, point: Mapping[str, Any], channel: ChannelModel | None = None) -> SweptUplink:
        """The link at a design point, over the rest of the grid. A given `channel` spares building it."""
        return SweptUplink(
            self._settings(point, self.channel(point) if channel is None else channel), self._sweep
        )

    def uplinks(
        self, indices: Sequence[int], channel: ChannelModel | None = None
    ) -> list[tuple[SweptUplink, list[int]]]:
        """The distinct links that design points of one system need, each with its rows among those."""
        channel = self.channel(self.grid.point(indices[0])) if channel is None else channel
        served: dict[Any, tuple[SweptUplink, list[int]]] = {}
        for row, index in enumerate(indices):
            uplink = self.uplink(self.grid.point(index), channel)
            served.setdefault(uplink.scheme, (uplink, []))[1].append(row)
        return list(served.values())

    def uplink_without_channel(self, point: Mapping[str, Any]) -> SweptUplink:
        """For what holds on any channel. Rayleigh stands in for the user's, which may be slow or fail."""
        return self.uplink(point, Rayleigh())

    def uplinks_without_channel(self, indices: Sequence[int]) -> list[tuple[SweptUplink, list[int]]]:
        """As `uplinks`, with the stand-in of `uplink_without_channel`."""
        return self.uplinks(indices, Rayleigh())

    def stage(self, parameter: str, cell: Mapping[str, Any]) -> Any:
        """What a parameter names at a cell: the user's plug-in, or else the built-in's name."""
        variant = self.grid.variant(parameter, cell)
        return self.algorithms.own.get((PARAMETERS[parameter].plugins, variant), variant.name)

    def variants(self, section: str, point: Mapping[str, Any]) -> list[Variant]:
        """Of the plug-ins that are always in use, such as the metrics."""
        names = dict.fromkeys(variant.name for its, variant in self.algorithms.own if its == section)
        return [self.grid.variant_of(section, name, point) for name in names]

    def run(self, chunk: Chunk) -> Floats:
        """The chunk's sums, (points, SNRs, spreads, receivers, fields)."""
        uplinks, sums = self.uplinks(chunk.points), self.tally.empty(len(chunk.points))
        metrics = [self.variants("metrics", self.grid.point(index)) for index in chunk.points]
        # Of the points that share a link and their metrics' options, the first stands for all.
        leaders = {
            row: next(other for other in rows if metrics[other] == metrics[row])
            for _, rows in uplinks
            for row in rows
        }
        trials = range(self.first_trial + chunk.start, self.first_trial + chunk.stop)
        first, *others = (uplink for uplink, _ in uplinks)
        for draws in first.batches(trials, self.seed, others):
            for uplink, rows in uplinks:
                leading = {row: metrics[row] for row in rows if leaders[row] == row}
                for piece in self._pieces(uplink, draws, leading):
                    self.tally.accumulate(sums[piece.row][piece.cells], piece.outcomes)
        sums[list(leaders)] = sums[list(leaders.values())]
        self.tally.set_trials(sums, chunk.stop - chunk.start)
        return sums

    def each_trial(self, point: Mapping[str, Any], trials: Sequence[int]) -> Iterator[dict[str, Floats]]:
        """Batch by batch, what `run` sums at one design point: arrays (trials, SNRs, spreads, receivers)."""
        uplink = self.uplink(point)
        for draws in uplink.batches(trials, self.seed):
            shape = (len(draws[0].trials), *self.grid.shape[1:])
            outcomes = {name: np.zeros(shape) for name in self.tally.outcomes}
            for piece in self._pieces(uplink, draws, {0: self.variants("metrics", point)}):
                for name, values in piece.outcomes.items():
                    outcomes[name][:, *piece.cells] = values
            yield outcomes

    def blocks(self, cell: Mapping[str, Any], trials: Sequence[int]) -> Iterator[list[Block]]:
        """Batch by batch, the linked blocks as sent at one cell."""
        inner = {name: self.grid.setting(name, cell) for name in (*names_at(Stage.NOISE), "n_blocks")}
        return SweptUplink(self._settings(cell, self.channel(cell)) | inner).sent(trials, self.seed)

    def _settings(self, point: Mapping[str, Any], channel: ChannelModel) -> dict[str, Any]:
        settings = self.grid.design_settings(point)
        settings |= {name: self.stage(name, point) for name in CHOSEN_BY.values() if name in settings}
        own = self.algorithms.own
        impairments = {each.name: own["impairments", each] for each in self.variants("impairments", point)}
        return settings | {"channel": channel, "solver": self.solver, "impairments": impairments}

    def _pieces(
        self, uplink: SweptUplink, draws: Any, metrics: Mapping[int, list[Variant]]
    ) -> Iterator[Piece]:
        """One link's outcomes, for each row with the metrics that it has."""
        distinct = {
            variant: self.algorithms.metrics[variant] for each in metrics.values() for variant in each
        }
        for scored in uplink.score(draws, list(distinct.values())):
            common = {name: values for name, values in scored.outcomes.items() if name in self.tally.outcomes}
            measured = dict(zip(distinct, scored.measured, strict=False))
            for row, own in metrics.items():
                outcomes = common | {
                    metric_outcome(each.name).summed: measured[each] for each in own if measured
                }
                outcomes = {name: values[..., None] for name, values in outcomes.items()}
                for receivers in self._receivers[scored.attack] if scored.attack else [slice(None)]:
                    yield Piece(row, (*scored.cells, receivers), outcomes)

    @cached_property
    def _sweep(self) -> Sweep:
        values: Any = self.grid.values
        detectors = [self.algorithms.own.get(("detectors", each), each.name) for each in self.detectors]
        return Sweep(values("snr_db"), values("noise_spread_db"), values("n_blocks"), detectors)

    @cached_property
    def detectors(self) -> list[Variant]:
        """Each once, also if the options of another are swept beside it."""
        return list(dict.fromkeys(self.grid.variant("detector", cell) for cell in self.grid.receivers()))

    @cached_property
    def _receivers(self) -> dict[Attack, list[slice]]:
        """Where each distinct attack's outcomes go."""
        receivers: dict[Attack, list[slice]] = {}
        for index, cell in enumerate(self.grid.receivers()):
            detector = self.detectors.index(self.grid.variant("detector", cell))
            attack = Attack(detector, self.grid.setting("n_blocks", cell))
            receivers.setdefault(attack, []).append(slice(index, index + 1))
        return receivers
