"""Cutting the remaining work into chunks, and folding their results into the tally in order."""

import heapq
import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Floats, Integers
from pipeline.execution.execute import Result
from pipeline.execution.failures import Failure
from pipeline.experiment import stopping
from pipeline.experiment.job import LANES, Chunk
from pipeline.experiment.record import Experiment

CHUNK_SECONDS = 0.5
TASK_SECONDS = 0.005  # about what a task costs the client and scheduler; large clusters get longer chunks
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
    issued: deque[Chunk] = field(default_factory=deque)


class Schedule:
    """The life of a chunk:

    1. `next_chunk` cuts it from the bundle that is furthest behind, and queues it in that bundle's `issued`.
    2. `absorb` takes its result, which waits in `_arrived` until the bundle's earlier chunks are in.
    3. `_fold` adds it to `counts`, and marks the points that are now finished, or have failed, as `_done`.

    So a cell always holds trials 0 to n − 1, `_reached` is the least such n of each point, and whether a
    point stops never depends on the order in which results came.
    """

    def __init__(self, experiment: Experiment, counts: Floats, chunk_size: int | None) -> None:
        self.experiment, self.counts, self._fixed_size = experiment, counts, chunk_size
        self.outstanding = 0  # chunks handed out and not yet folded in
        self.failures: dict[int, Failure] = {}  # by design point
        self._tally = experiment.tally
        self._done = np.array(stopping.reasons(counts, experiment)) != "unfinished"
        self._reached = self._tally.reached(counts).min(axis=1).astype(np.int64)
        self._arrived: dict[Chunk, Result] = {}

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

    @property
    def finished(self) -> bool:
        return bool(self._done.all())

    @property
    def n_points(self) -> int:
        """How many design points `progress` sums over."""
        return len(self._done)

    @property
    def progress(self) -> tuple[int, int]:
        """Trials done and trials wanted, summed over the design points."""
        cap = self.experiment.trials
        wanted = np.where(self._done, np.minimum(self._reached, cap), cap)
        wanted[list(self.failures)] = cap
        return int(np.minimum(self._reached, cap).sum()), int(wanted.sum())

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
        chunk = result.chunk
        bundle = self._owner[chunk.points[0]]
        if self._fixed_size is None:
            length, target = chunk.stop - chunk.start, max(CHUNK_SECONDS, self.outstanding * TASK_SECONDS)
            fitting = int(length * target / max(result.seconds, 1e-6))
            size = max(1, min(fitting, MAX_GROWTH * max(length, bundle.size)))
            bundle.size = size - size % LANES if size > LANES else size
        self._arrived[chunk] = result
        while bundle.issued and bundle.issued[0] in self._arrived:
            self._fold(self._arrived.pop(bundle.issued.popleft()))
            self.outstanding -= 1

    def _cut(self, bundle: _Bundle) -> Chunk | None:
        points = bundle.points[~self._done[bundle.points]]
        if not len(points):
            return None
        start = max(bundle.cursor, int(self._reached[points].min()))
        if start >= self.experiment.trials:
            return None
        # End where some cell's stored trials end, since that cell joins in there.
        stored = self._tally.reached(self.counts[points])
        stop = int(stored[stored > start].min(initial=min(start + bundle.size, self.experiment.trials)))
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
