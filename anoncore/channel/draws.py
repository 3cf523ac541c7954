"""The random numbers of a trial: a function of the seed, the trial's index and the system alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.channel.models import ChannelModel, Rayleigh, Recorded, estimate
from anoncore.contract import checked_output
from anoncore.precision import remove_rounding_rank
from anoncore.signals.observer import Observer
from anoncore.signals.random_streams import Streams
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.users import Users

End = Literal["transmitter", "receiver"]


@dataclass(frozen=True)
class System:
    n_users: int
    n_rx: int
    n_tx: int
    n_streams: int
    block_length: int
    channel: ChannelModel
    missing_antennas: int = 0


class Listener(NamedTuple):
    """Some receive antennas."""

    channels: Complexes  # from every user, (count, n_users, antennas, n_tx)
    estimates: Complexes  # of those, which a detector is given
    noise: Complexes  # of variance 1, (count, antennas, L)


class Draws:
    """Everything random in one block of a run of trials, before any design parameter is applied.

    Linked blocks are numbered from 0. Later ones keep the sender and the users of the `first`.
    """

    def __init__(
        self, system: System, seed: int, trials: Sequence[int], block: int = 0, first: "Draws | None" = None
    ) -> None:
        self.system, self.trials, self.streams = system, trials, Streams(seed, trials, block)
        count, n_users, length = len(trials), system.n_users, system.block_length
        self.users: Users = (
            first.users if first else Users(self.streams, n_users, system.n_tx, system.missing_antennas)
        )
        self.channels = self._draw_channels(system.channel, "channel", system.n_rx)
        uniform = np.empty((count, 1 + 3 * n_users + system.n_streams * length))
        normal = np.empty((count, system.n_rx, 2 * length))
        for i, rng in enumerate(self.streams.each("block")):
            rng.random(out=uniform[i])
            rng.standard_normal(out=normal[i])
        normal *= np.sqrt(0.5)
        sender, aliases, ties, levels, symbols = np.split(uniform, 1 + n_users * np.arange(4), axis=1)
        self.noise: Complexes = normal.view(complex)
        self.sender: Integers = first.sender if first else (sender[:, 0] * n_users).astype(np.int64)
        self.levels: Floats = first.levels if first else 2 * levels - 1  # β_i / d
        self.alias_priority: Floats = aliases
        self.tie_priority: Floats = ties
        self._symbols = symbols.reshape(count, system.n_streams, length)
        self.truth = Knowledge(self.channels)
        self._estimates: dict[tuple[End, float], Knowledge] = {}
        self._white: dict[tuple[str, int], Complexes] = {}
        self._to_observer: dict[int, Complexes] = {}  # by its number of antennas

    def linked(self, n_blocks: int) -> list["Draws"]:
        """This block and those that follow it."""
        later = (Draws(self.system, self.streams.seed, self.trials, t, self) for t in range(1, n_blocks))
        return [self, *later]

    def symbol_indices(self, order: int) -> Integers:
        return (self._symbols * order).astype(np.int64)

    def message(self, n_bits: int) -> Integers:
        return (2 * self.streams.uniform("message", n_bits)).astype(np.int64)

    def white(self, purpose: str, n_rows: int) -> Complexes:
        """CN(0, 1) entries, (count, n_rows, L)."""
        if (purpose, n_rows) not in self._white:
            self._white[purpose, n_rows] = self.streams.complex_normal(purpose, n_rows, self.noise.shape[-1])
        return self._white[purpose, n_rows]

    def knowledge(self, end: End, error_variance: float) -> Knowledge:
        """The channels as one end of the link estimates them."""
        if not error_variance:
            return self.truth
        if (end, error_variance) not in self._estimates:
            estimates = self._estimated(self.channels, f"{end}'s estimate", error_variance)
            self._estimates[end, error_variance] = Knowledge(estimates)
        return self._estimates[end, error_variance]

    def base_station(self, error_variance: float) -> Listener:
        return Listener(self.channels, self.knowledge("receiver", error_variance).channels, self.noise)

    def observing(self, observer: Observer, error_variance: float) -> Listener:
        """The observer's antennas, after the base station's unless it is alone."""
        channels = self._observers_channels(observer.n_antennas) * 10 ** (observer.gain_db / 20)
        own = Listener(
            channels,
            self._estimated(channels, "observer's estimate", error_variance) if error_variance else channels,
            self.white("observer's noise", observer.n_antennas),
        )
        if observer.is_alone:
            return own
        pairs = zip(self.base_station(error_variance), own, strict=True)
        return Listener(*(np.concatenate(pair, axis=-2) for pair in pairs))

    def _observers_channels(self, n_antennas: int) -> Complexes:
        """A further draw of the model. Recorded channels give further antennas of the same draw instead."""
        if n_antennas not in self._to_observer:
            model, purpose = self.system.channel, "observer's channel"
            if isinstance(model, Recorded):
                model, purpose = model.beyond(self.system.n_rx), "channel"
            self._to_observer[n_antennas] = self._draw_channels(model, purpose, n_antennas)
        return self._to_observer[n_antennas]

    def _estimated(self, channels: Complexes, purpose: str, error_variance: float) -> Complexes:
        errors = self.streams.complex_normal(purpose, *channels.shape[1:])
        # The variance refers to the mean power of the entries that a user has.
        errors *= np.sqrt(self.system.n_tx / self.users.n_antennas)[..., None, None]
        return self._at_own_antennas(estimate(channels, errors, error_variance))

    def _at_own_antennas(self, channels: Complexes) -> Complexes:
        return channels * self.users.antennas[:, :, None] if self.users.lack_antennas else channels

    def _draw_channels(self, model: ChannelModel, purpose: str, n_rx: int) -> Complexes:
        shape = self.system.n_users, n_rx, self.system.n_tx
        if type(model) is Rayleigh:  # The same numbers, without a copy and a check for each trial.
            return self._at_own_antennas(self.streams.complex_normal(purpose, *shape))
        streams, extra = self.streams, {}
        if getattr(model, "follows_users", False):  # It draws the same users for every linked block.
            streams, extra = Streams(streams.seed, streams.trials), {"block": streams.block}
        channels: Complexes = np.empty((len(self.trials), *shape), complex)
        for i, rng in enumerate(streams.each(purpose)):
            channels[i] = drawn = checked_output(model, model(rng, *shape, **extra), shape, finite=False)
            if drawn.dtype != channels.dtype and np.isfinite(drawn).all():
                remove_rounding_rank(channels[i], drawn.dtype)
        return self._at_own_antennas(checked_output(model, channels, channels.shape))
