"""Cutting the remaining work into chunks, and folding their results into the tally in order."""

import heapq
import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Floats, Integers
from pipeline.errors import PipelineError
from pipeline.execution.execute import Result
from pipeline.execution.failures import Failure
from pipeline.experiment import answers, stopping
from pipeline.experiment.answers import Answers
from pipeline.experiment.job import LANES, Chunk
from pipeline.experiment.record import Experiment

CHUNK_SECONDS = 0.5
# A chunk costs the client and scheduler 4 to 10 ms. To keep them mostly idle, large clusters get longer ones.
CHUNK_SECONDS_PER_THREAD = 0.024
BYTES_PER_CHUNK_COST = 1e6  # So much of a result costs the client as much again, to fetch and fold.
LAST_CHUNK_SHARE = 0.4  # of that length: towards the end chunks shrink, so that the workers end together
# Fewer trials than LANES take almost as long as LANES do, so a chunk may last this long to fill them.
FULL_LANES_SECONDS = 20.0
FIRST_CHUNK_SECONDS = 60.0  # what a chunk may take before any is timed, since a first run compiles
# Results that wait for an earlier chunk. At either limit, no new chunk is cut.
MAX_WAITING, MAX_WAITING_BYTES = 20_000, 2**28
WAITING_PER_THREAD = 2  # may always wait, since even healthy workers answer out of order
MAX_POINTS, MAX_CELLS = 64, 20_000  # in one chunk, so that its sums stay small enough to send
MAX_GROWTH = 16  # from one chunk's length to the next: a short one's time says little


class Work(NamedTuple):
    points: tuple[int, ...]
    trials: int  # the most that any of them still needs


@dataclass
class _Bundle:
    """Design points that share their draws and so travel together."""

    points: Integers
    cursor: int  # the first trial not yet handed out
    size: int  # of the next chunk
    seconds_per_trial: float | None = None  # in its latest result
    issued: deque[Chunk] = field(default_factory=deque)


class Schedule:
    """The life of a chunk:

    1. `next_chunk` cuts it from the bundle that is furthest behind, and queues it in that bundle's `issued`.
    2. `absorb` takes its result, which waits in `_arrived` until the bundle's earlier chunks are in.
    3. `_fold` adds it to `counts`, and marks the points that are now finished, or have failed, as `_done`.

    So a cell always holds trials 0 to n − 1, `_reached` is the least such n of each point, and whether a
    point stops never depends on the order in which results came.
    """

    def __init__(
        self, experiment: Experiment, counts: Floats, chunk_size: int | None, known: Answers | None = None
    ) -> None:
        self.answers: Answers = known or {}  # of the plug-ins that computed the counts
        self.experiment, self.counts, self._fixed_size = experiment, counts, chunk_size
        self.outstanding = 0  # chunks handed out and not yet folded in
        self.threads = 1  # that share the work
        self.failures: dict[int, Failure] = {}  # by design point
        self._tally = experiment.tally
        self._done = np.array(stopping.reasons(counts, experiment)) != "unfinished"
        self._reached = self._tally.reached(counts).min(axis=1).astype(np.int64)
        self._arrived: dict[Chunk, Result] = {}
        self._longest_seconds = 0.0

        # A plug-in may be slow: one trial tells, and leaves the others to be shared out.
        is_fast = experiment.solver == "fast" and not experiment.plugins["precoders"]
        grid, first_size = experiment.grid, chunk_size or (LANES if is_fast else 1)
        # Points that differ only in plug-ins' options stay together, so that a built-in is computed once.
        alike = math.prod(len(grid.axes[name]) for name in grid.options if name in grid.design_axes)
        width = max(1, min(MAX_POINTS, MAX_CELLS // counts[0, ..., 0].size) // alike)
        self._owner: dict[int, _Bundle] = {}
        self._turns: list[tuple[int, int]] = []  # a heap of each bundle's cursor and first point
        for system in np.arange(grid.shape.points).reshape(-1, grid.schemes_per_system // alike, alike):
            for points in map(np.ravel, np.array_split(system, math.ceil(len(system) / width))):
                self._owner |= dict.fromkeys(points.tolist(), _Bundle(points, 0, first_size))
                self._turns.append((0, int(points[0])))
        self._result_bytes = int(
            counts[0].nbytes * max(len(self._owner[first].points) for _, first in self._turns)
        )

    @property
    def finished(self) -> bool:
        return bool(self._done.all())

    @property
    def n_points(self) -> int:
        """How many design points `progress` sums over."""
        return int(self.experiment.grid.active.sum())

    @property
    def progress(self) -> tuple[int, int]:
        """Trials done and trials wanted, summed over the design points."""
        cap = self.experiment.trials
        wanted = np.where(self._done, np.minimum(self._reached, cap), cap)
        wanted[list(self.failures)] = cap
        return int(np.minimum(self._reached, cap).sum()), int(wanted.sum())

    @property
    def chunks_left(self) -> int:
        """About how many chunks are not handed out yet."""
        trials = self.experiment.trials
        return sum(math.ceil((trials - cursor) / self._owner[first].size) for cursor, first in self._turns)

    def expected_seconds(self, chunk: Chunk) -> float:
        """How long a healthy worker should need for a chunk."""
        pace = self._owner[chunk.points[0]].seconds_per_trial
        untimed = self._longest_seconds or FIRST_CHUNK_SECONDS
        return max(self._shortest_seconds, pace * (chunk.stop - chunk.start) if pace else untimed)

    def remaining(self) -> list[Work]:
        """What is left of each unfinished bundle."""
        bundles = (self._owner[first].points for _, first in self._turns)
        left = (points[~self._done[points]] for points in bundles)
        return [
            Work(tuple(p.tolist()), self.experiment.trials - int(self._reached[p].min()))
            for p in left
            if len(p)
        ]

    def next_chunk(self) -> Chunk | None:
        """The bundle furthest behind goes next, so that a partial store covers the grid evenly."""
        may_wait = min(MAX_WAITING, MAX_WAITING_BYTES // self._result_bytes)
        if len(self._arrived) >= max(may_wait, WAITING_PER_THREAD * self.threads):
            return None
        while self._turns:
            bundle = self._owner[heapq.heappop(self._turns)[1]]
            if chunk := self._cut(bundle):
                bundle.issued.append(chunk)
                bundle.cursor = chunk.stop
                heapq.heappush(self._turns, (chunk.stop, int(bundle.points[0])))
                self.outstanding += 1
                return chunk
        return None

    def absorb(self, result: Result) -> None:
        """Take a chunk's result. It waits here until the chunks before it have arrived."""
        self._check_answers(result)
        chunk = result.chunk
        bundle = self._owner[chunk.points[0]]
        length = chunk.stop - chunk.start
        bundle.seconds_per_trial = max(result.seconds, 1e-6) / length
        self._longest_seconds = max(self._longest_seconds, result.seconds)
        if self._fixed_size is None:
            fitting = self.usual_seconds / bundle.seconds_per_trial
            bundle.size = self._rounded(
                min(fitting, MAX_GROWTH * max(length, bundle.size)), bundle.seconds_per_trial
            )
        self._arrived[chunk] = result
        while bundle.issued and bundle.issued[0] in self._arrived:
            self._fold(self._arrived.pop(bundle.issued.popleft()))
            self.outstanding -= 1

    def _check_answers(self, result: Result) -> None:
        if changes := answers.changes(self.answers, result.answers):
            heading = "A plug-in has changed during the run, or is another on a worker:"
            ending = "Its trials since then are not counted, and the earlier ones are kept."
            raise PipelineError("\n  ".join([heading, *changes]) + f"\n{ending}")
        if result.answers:
            self.answers = answers.joined(self.answers, result.answers)

    @property
    def usual_seconds(self) -> float:
        """How long a chunk should last."""
        cost = 1 + self._result_bytes / BYTES_PER_CHUNK_COST
        return max(CHUNK_SECONDS, cost * self.threads * CHUNK_SECONDS_PER_THREAD)

    @property
    def _shortest_seconds(self) -> float:
        return max(CHUNK_SECONDS, LAST_CHUNK_SHARE * self.usual_seconds)

    def _size(self, bundle: _Bundle, start: int) -> int:
        """At most half a thread's share of what is left."""
        if self._fixed_size or not bundle.seconds_per_trial:
            return bundle.size
        pace, left = bundle.seconds_per_trial, self.experiment.trials - start
        return min(
            bundle.size, self._rounded(max(self._share(left) / 2, self._shortest_seconds / pace), pace)
        )

    def _share(self, trials: int) -> float:
        """One thread's part, if each bundle has so many trials to do. They advance together."""
        return trials * (len(self._turns) + 1) / self.threads

    def _rounded(self, trials: float, seconds_per_trial: float) -> int:
        """A multiple of LANES, unless that would take very long or leave threads without any work."""
        if trials >= LANES:
            return int(trials) - int(trials) % LANES
        filling = min(LANES, FULL_LANES_SECONDS / seconds_per_trial, self._share(self.experiment.trials))
        return int(max(1, trials, filling))

    def _cut(self, bundle: _Bundle) -> Chunk | None:
        points = bundle.points[~self._done[bundle.points]]
        if not len(points):
            return None
        start = max(bundle.cursor, int(self._reached[points].min()))
        if start >= self.experiment.trials:
            return None
        # End where some cell's stored trials end, since that cell joins in there.
        stored = self._tally.reached(self.counts[points])
        furthest = min(start + self._size(bundle, start), self.experiment.trials)
        stop = int(stored[stored > start].min(initial=furthest))
        if self.experiment.stop.active:
            stop = min(stop, stopping.next_checkpoint(start))
        return Chunk(tuple(points[self._reached[points] <= start].tolist()), start, stop)

    def _fold(self, result: Result) -> None:
        chunk = result.chunk
        for point, failure in result.failures.items():
            if not self._done[point]:
                self.failures[point], self._done[point] = failure, True
        running = ~self._done[list(chunk.points)]  # The others ended after this chunk was cut.
        if not running.any():
            return
        points = np.array(chunk.points)[running]
        self.counts[points] = counts = self._tally.extended(
            self.counts[points], result.sums[running], chunk.start
        )
        self._reached[points] = self._tally.reached(counts).min(axis=1)
        precise = stopping.is_precise(counts, self.experiment, points)
        self._done[points] = precise | (self._reached[points] >= self.experiment.trials)
