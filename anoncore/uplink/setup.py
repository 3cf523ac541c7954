"""All that decides a link's trials, in the form that the simulation takes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from anoncore.channel.draws import Draws, System
from anoncore.sending import Levels
from anoncore.speed.kernels.lanes import WIDTH
from anoncore.station.detectors import Detector
from anoncore.station.replay import Replay
from anoncore.transmitter.hypotheses import count_hypotheses
from anoncore.transmitter.scheme import Scheme
from anoncore.uplink.parameters import Stage, names_at
from anoncore.uplink.stages import scheme_of, stage_for

BATCH_BYTES = 2**25
MAX_BATCH = 256  # rows; more gain nothing
LANES = WIDTH  # The solver takes so many trials at once, so batches are multiples.


class Sweep(NamedTuple):
    """The values of the parameters that need no new design. A plain `Uplink` has one of each."""

    snr_db: Sequence[float]
    noise_spread_db: Sequence[float]
    n_blocks: Sequence[int]
    detector: Sequence[Any]

    @classmethod
    def of_one(cls, settings: Mapping[str, Any]) -> Self:
        return cls(*([settings[name]] for name in cls._fields))


class Setup(NamedTuple):
    system: System
    scheme: Scheme
    levels: Levels
    n_blocks: int  # the most that a detector links
    detectors: tuple[Detector, ...]

    @classmethod
    def of(cls, settings: Mapping[str, Any], sweep: Sweep) -> Self:
        return cls(
            System(**{name: settings[name] for name in (*names_at(Stage.SYSTEM), "channel")}),
            scheme_of(settings),
            Levels(np.array(sweep.snr_db, float), np.array(sweep.noise_spread_db, float)),
            max(sweep.n_blocks),
            tuple(stage_for("detector", each) for each in sweep.detector),
        )

    @property
    def replays(self) -> list[Replay]:
        """The detectors that rerun the transmitter."""
        return [detector for detector in self.detectors if isinstance(detector, Replay)]

    @property
    def n_antennas(self) -> int:
        """The base station's and the observer's."""
        return self.system.n_rx + (self.scheme.observer.n_antennas if self.scheme.observer else 0)

    def trial_bytes(self) -> int:
        """Roughly the memory that one trial takes, with its working copies."""
        system, scheme, rule = self.system, self.scheme, self.scheme.alias_selection
        n_users, n_rx, n_tx, length = system.n_users, self.n_antennas, system.n_tx, system.block_length
        n_levels = len(self.levels.snr_db) * len(self.levels.spread_db)
        matrix, symbols = n_rx * n_tx, system.n_streams * length
        numbers = 4 * (n_users * matrix + n_rx * length * (4 + scheme.n_aliases) + 2 * n_levels * n_users)
        numbers += n_levels * symbols // 8  # the decisions, a byte each
        if scheme.estimation.doppler or scheme.estimation.estimator:
            numbers += 8 * n_users * matrix
        if self.replays:
            numbers += count_hypotheses(scheme, n_users) * (2 * scheme.group_size + 9 * n_levels)
        if not scheme.sender_only or scheme.broadcast_combiner:
            numbers += 6 * scheme.group_size * (matrix + n_tx * (length + n_tx) + n_rx**2)
        if scheme.code or scheme.receiver:
            numbers += 16 * n_levels * symbols
        if scheme.pads:  # Each member's symbols and its Link, and the counts that a soft decision weighs.
            link = scheme.group_size * (2 * matrix if scheme.traits.uses_aliases else 3)
            numbers += scheme.group_size * (6 * symbols + link) + 64 * n_levels * symbols
        if rule.needs_list:
            numbers += 3 * scheme.group_size * rule.count_groups(n_users, scheme.group_size)
        if scheme.searched_combiner:
            each = 8 * scheme.group_size * (matrix + n_levels) + 12 * symbols + 2 * n_rx * length
            each += 2 * scheme.group_size * n_rx**2 if scheme.broadcast_combiner else 0
            numbers += each * rule.count_groups(n_users, scheme.group_size)
        return int(8 * numbers * system.n_subcarriers * self.n_blocks)


def batches(setups: Sequence[Setup], trials: Sequence[int], seed: int) -> Iterator[list[Draws]]:
    """The linked blocks' draws, which setups of one system share, a few trials at a time."""
    largest = max(setup.trial_bytes() for setup in setups)
    n_subcarriers = setups[0].system.n_subcarriers
    fits = min(MAX_BATCH // n_subcarriers, BATCH_BYTES // largest)
    # A batch that leaves lanes idle is slow, so filling them may take four times the memory.
    lanes = math.ceil(LANES / n_subcarriers)
    size = fits - fits % lanes if fits > lanes else max(1, min(lanes, 4 * BATCH_BYTES // largest))
    for start in range(0, len(trials), size):
        yield Draws(setups[0].system, seed, trials[start : start + size]).linked(setups[0].n_blocks)
