"""What each user's own radio does to its data signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from anoncore.arrays import Complexes, Floats
from anoncore.contract import checked_output, read_only
from anoncore.impairments.interface import Impairment, Senders
from anoncore.link.streams import Streams

FINGERPRINT_SIZE = 4  # standard normals for each antenna of a user

Radio: TypeAlias = Callable[[Complexes, Floats], Complexes]


@dataclass(frozen=True)
class IqImbalance(Impairment):
    """X + ν X*, with ν = `iq_imbalance` · CN(0, 1) for each user and antenna."""

    iq_imbalance: float

    name = "iq_imbalance"
    is_linear = ignores_levels = sender_only = ignores_aliases = True

    @property
    def is_active(self) -> bool:
        return self.iq_imbalance > 0

    def emit(self, signal: Complexes, senders: Senders) -> Complexes:
        image = self.iq_imbalance * senders.own(self.name, Streams.complex_normal, signal.shape[1])
        return np.asarray(signal + image[..., None] * signal.conj())


@dataclass(frozen=True)
class CarrierOffset(Impairment):
    """X e^(2πi f t) in slot t, with each user's f uniform on ±`carrier_offset`."""

    carrier_offset: float

    name = "carrier_offset"
    is_linear = ignores_levels = sender_only = ignores_aliases = True

    @property
    def is_active(self) -> bool:
        return self.carrier_offset > 0

    def emit(self, signal: Complexes, senders: Senders) -> Complexes:
        offset = self.carrier_offset * (2 * senders.own(self.name, Streams.uniform) - 1)
        return np.asarray(signal * np.exp(2j * np.pi * offset[:, None, None] * senders.slots))


@dataclass(frozen=True)
class OwnRadio(Impairment):
    """A user's function of the signal and of the sender's fingerprint."""

    radio: Radio | None

    name = "fingerprint"
    ignores_levels = sender_only = ignores_aliases = True

    @property
    def is_active(self) -> bool:
        return self.radio is not None

    def emit(self, signal: Complexes, senders: Senders) -> Complexes:
        assert self.radio is not None
        fingerprint = senders.own(self.name, Streams.normal, signal.shape[1], FINGERPRINT_SIZE)
        emitted = checked_output(self.radio, self.radio(read_only(signal), fingerprint), signal.shape)
        return emitted.astype(complex, copy=False)
