"""Additive counts: all that is kept of the trials.

The counts are an array (design points, SNRs, spreads, receivers, fields). A cell whose TRIALS field is n
holds exactly trials 0 to n − 1, so n is the whole record of what is done, and no trial can be counted twice.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Floats, Integers
from anoncore.statistics import intervals
from anoncore.sweeps import ORDERS, message_length
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import Coverage, Kind, Outcome

TRIALS = 0  # the first field


class Estimate(NamedTuple):
    """A rate and its 95 % interval; NaN without trials."""

    value: Floats
    low: Floats
    high: Floats


class Tally:
    """The layout of an experiment's counts, and what follows from them."""

    def __init__(self, grid: Grid, outcomes: Sequence[Outcome]) -> None:
        self.grid, self.outcomes = grid, {outcome.summed: outcome for outcome in outcomes}
        fields, positions = ["trials"], [TRIALS]
        self._first: dict[str, int] = {}
        self._count: dict[str, int] = {}
        for outcome in outcomes:
            name, start = outcome.summed, len(fields)
            fields += [] if outcome.coverage is Coverage.ALL else [f"{name}:trials"]
            self._first[name], self._count[name] = len(fields), start if len(fields) > start else TRIALS
            fields += [name, *(f"{name}^{power}" for power in range(2, outcome.powers + 1))]
            position = start if outcome.coverage is Coverage.CATCHING_UP else TRIALS
            positions += [position for _ in fields[start:]]
        self.fields = tuple(fields)  # The store records these names.
        # For each field, the field that says which trial it needs next.
        self._positions: Integers = np.array(positions)

    def empty(self, n_points: int | None = None) -> Floats:
        shape = self.grid.shape
        return np.zeros((shape.points if n_points is None else n_points, *shape[1:], len(self.fields)))

    def accumulate(self, sums: Floats, outcomes: Mapping[str, Floats]) -> None:
        """Add outcomes, which have the trials along their first axis."""
        for name, values in outcomes.items():
            power = values
            for offset in range(self.outcomes[name].powers):
                power = power * values if offset else power
                sums[..., self._first[name] + offset] += power.sum(0)

    def set_trials(self, sums: Floats, n_trials: int) -> None:
        sums[..., sorted(set(self._count.values()))] = n_trials

    def extended(self, counts: Floats, sums: Floats, start: int) -> Floats:
        """The counts, with the sums of trials from `start` on added wherever that trial is the next."""
        return np.asarray(counts + np.where(counts[..., self._positions] == start, sums, 0))

    def reached(self, counts: Floats) -> Floats:
        """Each design point's numbers of trials, (points, n): one for each cell and outcome that may lag."""
        return counts[..., np.unique(self._positions)].reshape(len(counts), -1)

    def trials(self, counts: Floats, outcome: Outcome) -> Floats:
        """How many trials an outcome is summed over."""
        return counts[..., self._count[outcome.summed]]

    def sums(self, counts: Floats, outcome: Outcome) -> list[Floats]:
        """Σ x, Σ x², ... of an outcome; NaN without trials."""
        first, known = self._first[outcome.summed], self.trials(counts, outcome) > 0
        return [np.where(known, counts[..., first + offset], np.nan) for offset in range(outcome.powers)]

    def rate(
        self,
        counts: Floats,
        outcome: Outcome,
        points: Integers | slice = slice(None),
        clustered: Callable[..., tuple[Floats, Floats]] = intervals.clustered,
        tail: float = intervals.TAIL,
    ) -> Estimate:
        """An error rate, from the counts of these design points. `clustered` serves errors in blocks."""
        sums, trials = self.sums(counts, outcome), self.trials(counts, outcome)
        trials = np.where(trials > 0, trials, np.nan)
        if outcome.kind is Kind.RATE:
            return Estimate(sums[0] / trials, *intervals.wilson(sums[0], trials, tail))
        if outcome.kind is Kind.PROBABILITY:
            ceiling = self.grid.by_point(1 - 1 / self.grid.along("n_users"))[points]
            mean = np.minimum(sums[0] / trials, ceiling)  # Rounding may exceed it.
            return Estimate(mean, *intervals.bounded_mean(sums[0], sums[1], sums[2], trials, ceiling, tail))
        size = self.chances[outcome.kind][points]
        return Estimate(sums[0] / (trials * size), *clustered(sums[0], sums[1], sums[2], trials, size, tail))

    @cached_property
    def chances(self) -> dict[Kind, Floats]:
        """The symbols, bits and message bits in a block, (design points, 1, 1, 1)."""
        grid = self.grid
        symbols = grid.by_point(
            grid.along("n_streams") * grid.along("block_length") * grid.settings("n_subcarriers")
        )
        bits = symbols * np.log2(np.vectorize(ORDERS.get)(grid.by_point(grid.along("modulation"))))
        rate, code = (grid.by_point(grid.settings(name)) for name in ("code_rate", "code"))
        message = np.vectorize(message_length)(rate, bits.astype(np.int64), code == "ldpc")
        sizes = {Kind.SYMBOL_RATE: symbols, Kind.BIT_RATE: bits, Kind.MESSAGE_RATE: message}
        return {kind: size.astype(float) for kind, size in sizes.items()}

    def adopt(self, counts: Floats, grid: Grid, fields: Sequence[str]) -> Floats:
        """Counts from a grid with no more values and no more fields than ours, in any order, in our layout.

        The only axes that it may lack are the options of plug-ins that it did not use. Its cells hold for
        every value of those.
        """
        shared = [name for name in self.grid.axes if name in grid.axes]
        old = counts.reshape(*grid.sizes, -1).transpose([*map(list(grid.axes).index, shared), -1])
        old = old.reshape([*(len(grid.axes.get(name, [None])) for name in self.grid.axes), -1])
        indices = [
            [axis.index(value) for value in grid.axes.get(name, axis)]
            for name, axis in self.grid.axes.items()
        ]
        grown = self.empty()
        grown.reshape(*self.grid.sizes, -1)[np.ix_(*indices, list(map(self.fields.index, fields)))] = old
        return grown
