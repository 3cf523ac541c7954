"""The random numbers of a trial: a function of the seed, the trial's index and the system alone."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy  # It loads scipy.special on first use.
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.channel.drawing import Channels, draw_channels
from anoncore.channel.models import ChannelModel, estimate
from anoncore.contract import checked_output, declared, read_only
from anoncore.signals.band import Band
from anoncore.signals.estimation import End, Estimation, Sounding
from anoncore.signals.observer import Observer
from anoncore.signals.random_streams import Streams
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.users import Users

T = TypeVar("T")


@dataclass(frozen=True)
class System:
    n_users: int
    n_rx: int
    n_tx: int
    n_streams: int
    block_length: int
    channel: ChannelModel
    missing_antennas: int = 0
    n_subcarriers: int = 1

    @property
    def n_symbols(self) -> int:
        """In a block."""
        return self.n_subcarriers * self.n_streams * self.block_length


class Listener(NamedTuple):
    """Some receive antennas."""

    channels: Complexes  # from every user, (rows, n_users, antennas, n_tx)
    estimates: Complexes  # of those, which a detector is given
    noise: Complexes  # of variance 1, (rows, antennas, L)

    def join(self, other: "Listener") -> "Listener":
        """These antennas, and then the other's."""
        return Listener(*(np.concatenate(pair, axis=-2) for pair in zip(self, other, strict=True)))


class Draws:
    """Everything random in one block of a run of trials, before any design parameter is applied.

    Linked blocks are numbered from 0. Later ones keep the sender and the users of the `first`. The sender,
    the levels and the priorities are by trial, and all else by the rows of the `band`.
    """

    def __init__(
        self, system: System, seed: int, trials: Sequence[int], block: int = 0, first: "Draws | None" = None
    ) -> None:
        self.system, self.trials, self.streams = system, trials, Streams(seed, trials, block)
        self.band = band = Band(system.n_subcarriers)
        count, n_users, length = len(trials), system.n_users, system.block_length
        self.users: Users = (
            first.users if first else Users(self.streams, band, n_users, system.n_tx, system.missing_antennas)
        )
        self._to_station = self._draw_channels(system.channel, "channel", system.n_rx)
        self.channels = self._to_station.actual
        uniform = np.empty((count, 1 + 3 * n_users + system.n_symbols))
        normal = np.empty((count, band.n_subcarriers * system.n_rx, 2 * length))
        for i, rng in enumerate(self.streams.each("block")):
            rng.random(out=uniform[i])
            rng.standard_normal(out=normal[i])
        normal *= np.sqrt(0.5)
        sender, aliases, ties, levels, symbols = np.split(uniform, 1 + n_users * np.arange(4), axis=1)
        self.noise: Complexes = normal.view(complex).reshape(-1, system.n_rx, length)
        self.sender: Integers = first.sender if first else (sender[:, 0] * n_users).astype(np.int64)
        self.levels: Floats = first.levels if first else 2 * levels - 1  # β_i / d
        self.alias_priority: Floats = aliases
        self.tie_priority: Floats = ties
        self._symbols = symbols.reshape(-1, system.n_streams, length)
        self.truth = Knowledge(self.channels)
        self._kept: dict[Hashable, Any] = {}  # for the schemes that share these draws

    def linked(self, n_blocks: int) -> list["Draws"]:
        """This block and those that follow it."""
        later = (Draws(self.system, self.streams.seed, self.trials, t, self) for t in range(1, n_blocks))
        return [self, *later]

    @property
    def sounded(self) -> Complexes:
        """As the model gives them, before `doppler`."""
        return self._to_station.sounded

    def symbol_indices(self, order: int) -> Integers:
        return (self._symbols * order).astype(np.int64)

    def message(self, n_bits: int) -> Integers:
        return (2 * self.streams.uniform("message", n_bits)).astype(np.int64)

    def by_row(self, draw: Callable[..., NDArray[Any]], purpose: str, *shape: int) -> NDArray[Any]:
        """Numbers for every subcarrier, (rows, *shape). `draw` is a method of `Streams`."""
        return draw(self.streams, purpose, self.band.n_subcarriers, *shape).reshape(-1, *shape)

    def white(self, purpose: str, height: int) -> Complexes:
        """CN(0, 1) entries, (rows, height, L)."""
        shape = height, self.system.block_length
        return self._once((purpose, height), lambda: self.by_row(Streams.complex_normal, purpose, *shape))

    def generators(self, purpose: str, rows: Integers) -> list[np.random.Generator]:
        """A new generator for each of these rows."""
        trials, subcarriers = np.divmod(rows, self.band.n_subcarriers)
        return [
            self.streams.generator(f"{purpose} on subcarrier {m}" if m else purpose, trial)
            for trial, m in zip(trials, subcarriers, strict=True)
        ]

    def knowledge(self, end: End, estimation: Estimation, noise_variance: float) -> Knowledge:
        """The channels as one end of the link estimates them. Ends that add no error share one object."""
        sounded = self.truth
        if estimation.doppler or self.sounded is not self.channels:
            key = "sounded", estimation.doppler
            sounded = self._once(key, lambda: Knowledge(self._aged(self.sounded, "channel", estimation)))
        if estimation.estimator is None and not estimation.error_at(end):
            return sounded

        def estimated() -> Knowledge:
            return Knowledge(self._estimated(sounded.channels, end, end, estimation, noise_variance))

        if estimation.uses_noise:  # Keeping one for every SNR would take too much memory.
            return estimated()
        return self._once(
            (end, estimation.doppler, estimation.estimator, estimation.error_at(end)), estimated
        )

    def observing(self, observer: Observer, estimation: Estimation, noise_variance: float) -> Listener:
        """The observer's own antennas. It estimates as the base station does."""
        actual, sounded = (
            each * 10 ** (observer.gain_db / 20) for each in self.to_observer(observer.n_antennas)
        )
        aged = self._aged(sounded, "observer", estimation)
        estimates = self._estimated(aged, "observer", "receiver", estimation, noise_variance)
        return Listener(actual, estimates, self.white("observer's noise", observer.n_antennas))

    def to_observer(self, n_antennas: int) -> Channels:
        """A further draw of the model, or the antennas `beyond` the base station's in the same draw."""
        model, purpose = self.system.channel, "observer's channel"
        if callable(beyond := declared(model, "beyond", None)):
            model, purpose = beyond(self.system.n_rx), "channel"
        return self._once(("observer", n_antennas), lambda: self._draw_channels(model, purpose, n_antennas))

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = make()
        kept: T = self._kept[key]
        return kept

    def _aged(self, channels: Complexes, whose: str, estimation: Estimation) -> Complexes:
        """r H + √(1 − r²) E, with r = J₀(2π doppler)."""
        if not estimation.doppler:
            return channels
        kept = float(scipy.special.j0(2 * np.pi * estimation.doppler))
        return self._with_errors(channels, f"{whose}'s ageing", 1 - kept**2) - (1 - kept) * channels

    def _estimated(
        self, sounded: Complexes, whose: str, end: End, estimation: Estimation, noise_variance: float
    ) -> Complexes:
        purpose, estimator = f"{whose}'s estimate", estimation.estimator
        if estimator is None:
            return self._with_errors(sounded, purpose, estimation.error_at(end))
        sounding = Sounding(
            channels=read_only(sounded),
            end=end,
            rngs=self.generators(purpose, np.arange(len(sounded))) if estimation.uses_rng else None,
            noise_variance=noise_variance if estimation.uses_noise else None,
        )
        estimates = checked_output(estimator, estimator(sounding), sounded.shape)
        return self._at_own_antennas(np.array(estimates, complex, order="C"))

    def _with_errors(self, channels: Complexes, purpose: str, variance: float) -> Complexes:
        if not variance:
            return channels
        errors = self.by_row(Streams.complex_normal, purpose, *channels.shape[1:])
        # The variance refers to the mean power of the entries that a user has.
        errors *= np.sqrt(self.system.n_tx / self.users.n_antennas)[..., None, None]
        return self._at_own_antennas(estimate(channels, errors, variance))

    def _at_own_antennas(self, channels: Complexes) -> Complexes:
        return channels * self.users.antennas[:, :, None] if self.users.lack_antennas else channels

    def _draw_channels(self, model: ChannelModel, purpose: str, n_rx: int) -> Channels:
        shape = self.system.n_users, n_rx, self.system.n_tx
        drawn = draw_channels(model, self.streams, purpose, self.band, shape)
        actual = self._at_own_antennas(drawn.actual)
        return Channels(
            actual, actual if drawn.sounded is drawn.actual else self._at_own_antennas(drawn.sounded)
        )
