"""A trial's random numbers, as docs/store.md defines them."""

import hashlib
from dataclasses import dataclass

import numpy as np


def complex_normal(rng, *shape):
    parts = rng.standard_normal((*shape, 2)) * np.sqrt(0.5)
    return parts[..., 0] + 1j * parts[..., 1]


@dataclass(frozen=True)
class Streams:
    """Those of one linked block of one trial. What is drawn `here` is that of one of its subcarriers."""

    seed: int
    trial: int
    block: int = 0
    subcarrier: int = 0

    @property
    def first(self):
        return Streams(self.seed, self.trial)

    def rng(self, purpose):
        name = f"{self.seed}/{self.trial}/{purpose}" + (f"/{self.block}" if self.block else "")
        words = np.frombuffer(hashlib.blake2b(name.encode(), digest_size=32).digest(), "<u8")
        bits = np.random.SFC64(0)
        bits.state = bits.state | {"state": {"state": words}}
        return np.random.Generator(bits)

    def normal(self, purpose, *shape):
        return complex_normal(self.rng(purpose), *shape)

    def normal_here(self, purpose, *shape):
        return self.normal(purpose, self.subcarrier + 1, *shape)[-1]

    def uniform_here(self, purpose, *shape):
        return self.rng(purpose).random((self.subcarrier + 1, *shape))[-1]

    def rng_here(self, purpose):
        return self.rng(f"{purpose} on subcarrier {self.subcarrier}" if self.subcarrier else purpose)


class BlockDraws:
    """The stream `block`, in its order."""

    def __init__(self, s, streams):
        rng = streams.rng("block")
        self.sender = int(rng.random() * s.n_users)
        self.alias_priority = rng.random(s.n_users)
        self.tie_priority = rng.random(s.n_users)
        self.levels = 2 * rng.random(s.n_users) - 1
        self.symbols = rng.random((s.n_subcarriers, s.n_streams, s.block_length))
        self.noise = complex_normal(rng, s.n_subcarriers, s.n_rx, s.block_length)
