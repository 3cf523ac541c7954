"""What each user's own radio does to its data signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.contract import checked_output, read_only
from anoncore.signals.random_streams import Streams
from anoncore.transmitter.users import Users

FINGERPRINT_SIZE = 4  # standard normals for each antenna of a user


class Senders(NamedTuple):
    """Whose signals a radio is given."""

    users: Users
    trial: Integers  # (n,)
    user: Integers  # (n,)
    times: Floats  # of the samples, in slots from the start of the block

    def own(self, purpose: str, draw: Callable[..., NDArray[Any]], *shape: int) -> NDArray[Any]:
        """Each sender's share of `Users.own`, (n, *shape)."""
        return np.asarray(self.users.own(purpose, draw, *shape)[self.trial, self.user])


class Radio(Protocol):
    @property
    def is_linear(self) -> bool:
        """Whether it goes slot by slot and commutes with a real factor, which lets `replay` do less."""

    def __call__(self, signal: Complexes, senders: Senders) -> Complexes:
        """What the senders' radios make of their data signals in time, (n, n_tx, samples)."""


@dataclass(frozen=True)
class IqImbalance:
    """X + ν X*, with ν = `size` · CN(0, 1) for each user and antenna."""

    size: float

    is_linear = True

    def __call__(self, signal: Complexes, senders: Senders) -> Complexes:
        image = self.size * senders.own("iq_imbalance", Streams.complex_normal, signal.shape[1])
        return np.asarray(signal + image[..., None] * signal.conj())


@dataclass(frozen=True)
class CarrierOffset:
    """X e^(2πi f t) at the time t, with each user's f uniform on ±`largest`."""

    largest: float

    is_linear = True

    def __call__(self, signal: Complexes, senders: Senders) -> Complexes:
        offset = self.largest * (2 * senders.own("carrier_offset", Streams.uniform) - 1)
        return np.asarray(signal * np.exp(2j * np.pi * offset[:, None, None] * senders.times))


@dataclass(frozen=True)
class OwnRadio:
    """A user's function of the signal and of the sender's fingerprint."""

    func: Callable[[Complexes, Floats], Complexes]

    is_linear = False

    def __call__(self, signal: Complexes, senders: Senders) -> Complexes:
        fingerprint = senders.own("fingerprint", Streams.normal, signal.shape[1], FINGERPRINT_SIZE)
        emitted = checked_output(self.func, self.func(read_only(signal), fingerprint), signal.shape)
        return emitted.astype(complex, copy=False)


def active_radios(iq_imbalance: float, carrier_offset: float, own: OwnRadio | None) -> tuple[Radio, ...]:
    """Those that do anything, in the order in which they act."""
    radios: list[Radio] = []
    if iq_imbalance:
        radios.append(IqImbalance(iq_imbalance))
    if carrier_offset:
        radios.append(CarrierOffset(carrier_offset))
    if own:
        radios.append(own)
    return tuple(radios)
