"""All that decides what arrives in a block, but for who sends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.signals import noise
from anoncore.signals.band import Band
from anoncore.transmitter.aliases import Situation
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.scheme import Scheme
from anoncore.transmitter.users import Users


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A batch of blocks, over a grid of SNRs and noise spreads. `count` is the number of the band's rows.

    The simulation has the true scene, and a detector the one that it believes.
    """

    scheme: Scheme
    band: Band
    truth: Knowledge  # the channels through which the signals pass
    at_tx: Knowledge
    at_rx: Knowledge
    error_variances: Floats  # of the entries of the users' estimates, (count, n_users)
    users: Users
    symbols: Complexes  # (count, n_streams, L)
    levels: Floats  # β_i / d, (count, n_users)
    nominal: Floats  # σ², (n_snrs,)
    spread_db: Floats  # d, (n_spreads,)
    rngs: Callable[[Integers], Sequence[np.random.Generator]]  # for a randomised precoder, by row
    told_group: Integers | None = (
        None  # if the scheme reveals it: in the order of the indices, (trials, size)
    )

    @property
    def channels(self) -> Complexes:
        """(count, n_users, n_rx, n_tx)."""
        return self.truth.channels

    @property
    def users_know_channels(self) -> bool:
        return self.at_tx is self.truth

    @property
    def station_knows_channels(self) -> bool:
        return self.at_rx is self.truth

    @property
    def users_know_listener(self) -> bool:
        """Whether they design for the very channels to the detector's antennas, as their promises assume."""
        return self.users_know_channels and self.scheme.observer is None

    @property
    def ends_have_same_estimates(self) -> bool:
        return self.at_rx is self.at_tx

    @cached_property
    def log_ratios(self) -> Floats:
        """ln(σ_i² / σ²), (count, n_spreads, n_users)."""
        return noise.log_ratios(self.levels, self.spread_db)

    @cached_property
    def variances(self) -> Floats:
        """σ_i², (count, n_snrs, n_spreads, n_users)."""
        return noise.variances(self.nominal, self.log_ratios)

    def groups(self, knowledge: Knowledge) -> Integers:
        """The alias rule's groups as one end lists them, (trials, n_groups, size)."""
        levels, channels, symbols = map(self.band.first, (self.levels, knowledge.channels, self.symbols))
        situation = Situation(self.scheme.group_size, levels, channels, symbols, self.scheme.modulation)
        return knowledge.groups(self.scheme.alias_selection, situation)
