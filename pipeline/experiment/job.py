"""The work that a worker does: a run of trials at some design points, reduced to sums."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Floats
from anoncore.chain.hypotheses import count_hypotheses
from anoncore.chain.scheme import Scheme
from anoncore.detection.replay import Replay
from anoncore.kernels.lanes import WIDTH
from anoncore.link.channels import ChannelModel
from anoncore.trial.draws import Draws, System
from anoncore.trial.sending import Block, Levels, send
from anoncore.trial.simulation import Attack, simulate
from pipeline.config.parameters import Stage, names_at
from pipeline.experiment.algorithms import CHOSEN_BY, Algorithms
from pipeline.experiment.answers import Question
from pipeline.experiment.grid import Grid, Variant
from pipeline.experiment.outcomes import metric_outcome
from pipeline.experiment.tally import Tally

BATCH_BYTES = 2**25
MAX_BATCH = 256  # trials; more gain nothing
LANES = WIDTH  # The solver takes so many trials at once, so batches and chunks are multiples.


class Chunk(NamedTuple):
    points: tuple[int, ...]  # design points of one system
    start: int
    stop: int


class Piece(NamedTuple):
    """Some outcomes of a batch of trials, at some cells of a design point."""

    place: int  # of the design point, among those asked for
    cells: tuple[slice, slice, slice]  # SNRs, spreads, receivers
    outcomes: dict[str, Floats]  # each broadcasts to (trials, *those cells)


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

    @property
    def replays(self) -> list[str]:
        """The detectors that rerun the chain."""
        detectors = self.algorithms.stages["detectors"]
        return [variant.name for variant in self.detectors if isinstance(detectors[variant], Replay)]

    def system(self, point: Mapping[str, Any]) -> System:
        channel = self.make_channel(**{name: point[name] for name in self.grid.channel_axes})
        return System(
            **{name: self.grid.setting(name, point) for name in names_at(Stage.SYSTEM)}, channel=channel
        )

    def scheme(self, point: Mapping[str, Any]) -> Scheme:
        settings = {name: self.grid.setting(name, point) for name in names_at(Stage.SCHEME)}
        for section, name in CHOSEN_BY.items():
            if name in settings:
                settings[name] = self.algorithms.stages[section][self.grid.variant(name, point)]
        return Scheme.of(settings | {"solver": self.solver})

    def metrics(self, point: Mapping[str, Any]) -> dict[str, Variant]:
        """By their names in the counts."""
        names = dict.fromkeys(variant.name for variant in self.algorithms.stages["metrics"])
        return {metric_outcome(name).summed: self.grid.variant_of("metrics", name, point) for name in names}

    def distinct_schemes(self, indices: Sequence[int]) -> list[tuple[Scheme, list[int]]]:
        """The schemes that these design points need, each with the places of the points that it serves."""
        places: dict[Scheme, list[int]] = {}
        for place, index in enumerate(indices):
            places.setdefault(self.scheme(self.grid.point(index)), []).append(place)
        return list(places.items())

    def run(self, chunk: Chunk) -> Floats:
        """The chunk's sums, (points, SNRs, spreads, receivers, fields)."""
        point, schemes = self.grid.point(chunk.points[0]), self.distinct_schemes(chunk.points)
        sums = self.tally.empty(len(chunk.points))
        metrics = [self.metrics(self.grid.point(i)) for i in chunk.points]
        # Of the points that share a scheme and their metrics' options, the first stands for all.
        leaders = {
            place: next(p for p in places if metrics[p] == metrics[place])
            for _, places in schemes
            for place in places
        }
        trials = range(self.first_trial + chunk.start, self.first_trial + chunk.stop)
        for draws in self._batches(point, [scheme for scheme, _ in schemes], trials, self.n_blocks):
            for scheme, places in schemes:
                leading = {place: metrics[place] for place in places if leaders[place] == place}
                for piece in self._simulate(draws, scheme, leading):
                    self.tally.accumulate(sums[piece.place][piece.cells], piece.outcomes)
        sums[list(leaders)] = sums[list(leaders.values())]
        self.tally.set_trials(sums, chunk.stop - chunk.start)
        return sums

    def each_trial(self, point: Mapping[str, Any], trials: Sequence[int]) -> Iterator[dict[str, Floats]]:
        """Batch by batch, what `run` sums at one design point: arrays (trials, SNRs, spreads, receivers)."""
        scheme = self.scheme(point)
        for draws in self._batches(point, [scheme], trials, self.n_blocks):
            shape = (len(draws[0].trials), *self.grid.shape[1:])
            outcomes = {name: np.zeros(shape) for name in self.tally.outcomes}
            for piece in self._simulate(draws, scheme, {0: self.metrics(point)}):
                for name, values in piece.outcomes.items():
                    outcomes[name][:, *piece.cells] = values
            yield outcomes

    def blocks(self, point: Mapping[str, Any], trials: Sequence[int]) -> Iterator[list[Block]]:
        """Batch by batch, the linked blocks as sent at one cell, which `point` gives in full."""
        scheme = self.scheme(point)
        levels = Levels(*(np.array([point[name]], float) for name in names_at(Stage.NOISE)))
        for draws in self._batches(point, [scheme], trials, self.grid.setting("n_blocks", point)):
            yield [next(send(each, scheme, levels)) for each in draws]

    def trial_bytes(self, point: Mapping[str, Any], scheme: Scheme) -> int:
        """Roughly the memory that one trial takes, with its working copies."""
        n_users, n_rx, length = point["n_users"], point["n_rx"], point["block_length"]
        n_levels, rule = self.grid.shape.snrs * self.grid.shape.spreads, scheme.alias_selection
        matrix, symbols = n_rx * point["n_tx"], point["n_streams"] * length
        numbers = 4 * (n_users * matrix + n_rx * length * (4 + scheme.n_aliases) + 2 * n_levels * n_users)
        numbers += n_levels * symbols // 8  # the decisions, a byte each
        if self.replays:
            numbers += count_hypotheses(scheme, n_users) * (2 * scheme.group_size + 4 * n_levels)
        if not scheme.sender_only or scheme.published:
            numbers += 6 * scheme.group_size * (matrix + point["n_tx"] * (length + point["n_tx"]) + n_rx**2)
        if scheme.code or scheme.receiver:
            numbers += 16 * n_levels * symbols
        if rule.needs_list:
            numbers += 3 * scheme.group_size * rule.count_groups(n_users, scheme.group_size)
        if scheme.traits.receiver_finds_group:
            each = 8 * scheme.group_size * (matrix + n_levels) + 12 * symbols + 2 * n_rx * length
            each += 2 * scheme.group_size * n_rx**2 if scheme.published else 0
            numbers += each * rule.count_groups(n_users, scheme.group_size)
        return int(8 * numbers * self.n_blocks)

    def _batches(
        self, point: Mapping[str, Any], schemes: list[Scheme], trials: Sequence[int], n_blocks: int
    ) -> Iterator[list[Draws]]:
        """The linked blocks of so few trials at a time that memory depends on neither chunk nor grid."""
        system, largest = self.system(point), max(self.trial_bytes(point, scheme) for scheme in schemes)
        fits = min(MAX_BATCH, BATCH_BYTES // largest)
        # A batch that leaves lanes idle is slow, so filling them may take four times the memory.
        size = fits - fits % LANES if fits > LANES else max(1, min(LANES, 4 * BATCH_BYTES // largest))
        for start in range(0, len(trials), size):
            yield Draws(system, self.seed, trials[start : start + size]).linked(n_blocks)

    def _simulate(
        self, draws: list[Draws], scheme: Scheme, metrics: Mapping[int, Mapping[str, Variant]]
    ) -> Iterator[Piece]:
        """One scheme's outcomes, for each place with the metrics that it has."""
        stages = self.algorithms.stages
        levels = Levels(*(np.array(self.grid.axes[name], float) for name in names_at(Stage.NOISE)))
        detectors = [stages["detectors"][variant] for variant in self.detectors]
        n_blocks = {attack.n_blocks for attack in self._places}
        distinct = {
            variant: stages["metrics"][variant] for each in metrics.values() for variant in each.values()
        }
        for scored in simulate(draws, scheme, levels, detectors, n_blocks, list(distinct.values())):
            common = {name: values for name, values in scored.outcomes.items() if name in self.tally.outcomes}
            measured = dict(zip(distinct, scored.measured, strict=False))
            for place, own in metrics.items():
                outcomes = common | {name: measured[variant] for name, variant in own.items() if measured}
                outcomes = {name: values[..., None] for name, values in outcomes.items()}
                for receivers in self._places[scored.attack] if scored.attack else [slice(None)]:
                    yield Piece(place, (*scored.cells, receivers), outcomes)

    @cached_property
    def detectors(self) -> list[Variant]:
        """Each once, also if the options of another are swept beside it."""
        return list(dict.fromkeys(self.grid.variant("detector", cell) for cell in self.grid.receivers()))

    @cached_property
    def _places(self) -> dict[Attack, list[slice]]:
        """Where each distinct attack's outcomes go."""
        places: dict[Attack, list[slice]] = {}
        for place, cell in enumerate(self.grid.receivers()):
            detector = self.detectors.index(self.grid.variant("detector", cell))
            attack = Attack(detector, self.grid.setting("n_blocks", cell))
            places.setdefault(attack, []).append(slice(place, place + 1))
        return places
