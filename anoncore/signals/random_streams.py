"""Random numbers that are a function of the seed, the trial, the linked block and their purpose alone."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats

# The model's own. A user's impairment draws from the stream of its name, so it cannot have one of these.
PURPOSES = (
    *("channel", "block", "message", "antennas", "iq_imbalance", "carrier_offset", "fingerprint"),
    *(f"{end}'s {use}" for end in ("transmitter", "receiver") for use in ("estimate", "precoder")),
    *(f"observer's {use}" for use in ("channel", "ageing", "estimate", "noise")),
    "channel's ageing",
    "members' pads",
)


@dataclass(frozen=True)
class Streams:
    """One stream for each purpose and trial. Arrays have the trials along their first axis."""

    seed: int
    trials: Sequence[int]
    block: int = 0

    def uniform(self, purpose: str, *shape: int) -> Floats:
        numbers = np.empty((len(self.trials), *shape))
        for i, rng in enumerate(self.each(purpose)):
            rng.random(out=numbers[i])
        return numbers

    def normal(self, purpose: str, *shape: int) -> Floats:
        numbers = np.empty((len(self.trials), *shape))
        for i, rng in enumerate(self.each(purpose)):
            rng.standard_normal(out=numbers[i])
        return numbers

    def complex_normal(self, purpose: str, *shape: int) -> Complexes:
        """CN(0, 1) entries."""
        parts = self.normal(purpose, *shape[:-1], 2 * shape[-1])
        parts *= np.sqrt(0.5)
        return parts.view(complex)

    def each(self, purpose: str) -> Iterator[np.random.Generator]:
        """One generator, set to each trial's stream in turn: a tenth of the cost of building one each."""
        bits = np.random.SFC64(0)
        rng, state = np.random.Generator(bits), bits.state
        for words in self._states(purpose):
            state["state"]["state"] = words
            bits.state = state
            yield rng

    def generator(self, purpose: str, index: int) -> np.random.Generator:
        """A new generator, for the trial at this index into `trials`."""
        return next(Streams(self.seed, [self.trials[index]], self.block).each(purpose))

    def _states(self, purpose: str) -> NDArray[np.uint64]:
        """SFC64's state for each trial is a 256-bit hash. Stores depend on this definition."""
        ending = purpose + (f"/{self.block}" if self.block else "")
        names = (f"{self.seed}/{trial}/{ending}".encode() for trial in self.trials)
        digests = b"".join([hashlib.blake2b(name, digest_size=32).digest() for name in names])
        return np.frombuffer(digests, "<u8").reshape(-1, 4)
