"""The random numbers of a trial: a function of the seed, the trial's index and the system alone."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.contract import checked_output
from anoncore.link.channels import ChannelModel, Rayleigh, estimate
from anoncore.precision import remove_rounding_rank
from anoncore.precoding.knowledge import Knowledge

End = Literal["transmitter", "receiver"]


@dataclass(frozen=True)
class System:
    n_users: int
    n_rx: int
    n_tx: int
    n_streams: int
    block_length: int
    channel: ChannelModel


class Draws:
    """Everything random in one block of a run of trials, before any design parameter is applied.

    Linked blocks are numbered from 0. Later ones keep the sender and the noise levels of the `first`.
    """

    def __init__(
        self, system: System, seed: int, trials: Sequence[int], block: int = 0, first: "Draws | None" = None
    ) -> None:
        self.system, self.seed, self.trials, self._block = system, seed, trials, block
        self._first = first
        self.channels = self._draw_channels()
        count, n_users, length = len(trials), system.n_users, system.block_length
        uniform = np.empty((count, 1 + 3 * n_users + system.n_streams * length))
        normal = np.empty((count, system.n_rx, 2 * length))
        for i, rng in enumerate(self._streams("block")):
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
        self._perfect = Knowledge(self.channels)
        self._estimates: dict[tuple[End, float], Knowledge] = {}

    def linked(self, n_blocks: int) -> list["Draws"]:
        """This block and those that follow it."""
        return [self, *(Draws(self.system, self.seed, self.trials, t, self) for t in range(1, n_blocks))]

    def symbol_indices(self, order: int) -> Integers:
        return (self._symbols * order).astype(np.int64)

    def knowledge(self, end: End, error_variance: float) -> Knowledge:
        """The channels as one end of the link estimates them."""
        if not error_variance:
            return self._perfect
        if (end, error_variance) not in self._estimates:
            errors = self._complex_normal(f"{end}'s estimate", *self.channels.shape[1:])
            self._estimates[end, error_variance] = Knowledge(estimate(self.channels, errors, error_variance))
        return self._estimates[end, error_variance]

    @cached_property
    def mask(self) -> Complexes:
        """CN(0, 1) entries, (count, n_rx, L)."""
        return self._complex_normal("mask", self.system.n_rx, self.system.block_length)

    @cached_property
    def distortion(self) -> Complexes:
        """CN(0, 1) entries, (count, n_tx, L)."""
        return self._complex_normal("distortion", self.system.n_tx, self.system.block_length)

    def generators(self, end: End, places: Integers) -> list[np.random.Generator]:
        """New generators for a randomised precoder, one for each of these places in the run of trials."""
        generators = []
        for words in self._states(f"{end}'s precoder")[places]:
            bits = np.random.SFC64(0)
            state = bits.state
            state["state"]["state"] = words
            bits.state = state
            generators.append(np.random.Generator(bits))
        return generators

    def _draw_channels(self) -> Complexes:
        model, shape = self.system.channel, (self.system.n_users, self.system.n_rx, self.system.n_tx)
        if type(model) is Rayleigh:  # The same numbers, without a copy and a check for each trial.
            return self._complex_normal("channel", *shape)
        channels: Complexes = np.empty((len(self.trials), *shape), complex)
        # A model that follows its users over linked blocks gets the first block's numbers in each.
        follows = getattr(model, "follows_users", False)
        extra = {"block": self._block} if follows else {}
        for i, rng in enumerate((self._first if follows and self._first else self)._streams("channel")):
            channels[i] = drawn = checked_output(model, model(rng, *shape, **extra), shape, finite=False)
            if drawn.dtype != channels.dtype and np.isfinite(drawn).all():
                remove_rounding_rank(channels[i], drawn.dtype)
        return checked_output(model, channels, channels.shape)

    def _complex_normal(self, purpose: str, *shape: int) -> Complexes:
        normal = np.empty((len(self.trials), *shape[:-1], 2 * shape[-1]))
        for i, rng in enumerate(self._streams(purpose)):
            rng.standard_normal(out=normal[i])
        normal *= np.sqrt(0.5)
        return normal.view(complex)

    def _streams(self, purpose: str) -> Iterator[np.random.Generator]:
        """One generator, set to each trial's stream in turn: a tenth of the cost of building one each."""
        bits = np.random.SFC64(0)
        rng, state = np.random.Generator(bits), bits.state
        for words in self._states(purpose):
            state["state"]["state"] = words
            bits.state = state
            yield rng

    def _states(self, purpose: str) -> NDArray[np.uint64]:
        """SFC64's state for each trial is a 256-bit hash. Stores depend on this definition."""
        ending = purpose + (f"/{self._block}" if self._block else "")
        names = (f"{self.seed}/{trial}/{ending}".encode() for trial in self.trials)
        digests = b"".join([hashlib.blake2b(name, digest_size=32).digest() for name in names])
        return np.frombuffer(digests, "<u8").reshape(-1, 4)
