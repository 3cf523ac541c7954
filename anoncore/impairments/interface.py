"""What an impairment is given and what it states. The simulation and `replay` both run these methods."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore import linalg
from anoncore.arrays import Complexes, Floats, Integers
from anoncore.link.users import Users


class Senders(NamedTuple):
    """Whose signals a radio is given."""

    users: Users
    trial: Integers  # (n,)
    user: Integers  # (n,)
    slots: Integers  # their numbers within the block

    def own(self, purpose: str, draw: Callable[..., NDArray[Any]], *shape: int) -> NDArray[Any]:
        """Each sender's share of `Users.own`, (n, *shape)."""
        return np.asarray(self.users.own(purpose, draw, *shape)[self.trial, self.user])


@dataclass(frozen=True, kw_only=True)
class Groups:
    """The m distinct groups of n hypotheses. What does not depend on the sender is worked out once."""

    users: Users
    all_estimates: Complexes  # the channels as the users have them, (count, n_users, n_rx, n_tx)
    invert: Callable[[Integers, Integers], Complexes]  # Ĥ_j† by trial and members, each computed once
    all_variances: Floats  # σ_i², (count, n_snrs, n_spreads, n_users)
    trial: Integers  # (m,)
    members: Integers  # (m, size), in the order of their indices
    combiner: Complexes | Floats  # C as the members have it, (m, n_streams, n_rx) or one for all
    of: Integers  # each hypothesis's group, (n,)
    place: Integers  # its sender's place in that group, (n,)

    @cached_property
    def estimates(self) -> Complexes:
        """Ĥ_j, (m, size, n_rx, n_tx)."""
        return self.all_estimates[self.trial[:, None], self.members]

    @cached_property
    def antennas(self) -> NDArray[np.bool_]:
        """Which each member has, (m, size, n_tx)."""
        return self.users.antennas[self.trial[:, None], self.members]

    @cached_property
    def variances(self) -> Floats:
        """σ_j², (m, n_snrs, n_spreads, size)."""
        return np.moveaxis(self.all_variances[self.trial[:, None], :, :, self.members], 1, -1)

    @cached_property
    def combiners(self) -> Complexes:
        """C for each group, shaped to broadcast against its members: (m, 1, n_streams, n_rx)."""
        shape = (len(self.trial), *self.combiner.shape[-2:])
        return np.broadcast_to(np.asarray(self.combiner, complex), shape)[:, None]

    @cached_property
    def gains(self) -> Complexes:
        """G_j = C Ĥ_j, (m, size, n_streams, n_tx)."""
        return self.combiners @ self.estimates

    @cached_property
    def inverse_gains(self) -> Complexes:
        """G_j†, (m, size, n_tx, n_streams)."""
        return linalg.inverse(self.gains)

    def of_sender(self, by_member: NDArray[Any]) -> NDArray[Any]:
        """(m, size, ...) to (n, ...)."""
        return np.asarray(by_member[self.of, self.place])


class Emitters(enum.Enum):
    SENDER = enum.auto()  # one row for each hypothesis
    MEMBERS = enum.auto()  # one row for each group
    MEMBERS_BY_SENDER = enum.auto()  # one row for each hypothesis


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Gaussian noise. Each emitter transmits √variance · shaping · Z, with a white Z of its own."""

    emitters: Emitters
    variance: float | Floats  # one for all, or (n, n_snrs, n_spreads) for each hypothesis
    shaping: Callable[[], Complexes]  # (rows, emitters, n_tx, width); called only when needed
    # Optional: with exact estimates it arrives white within the sender's column space.
    fills_column_space: bool = False


class Addition(NamedTuple):
    """Noise, and the amplitude that it leaves to the data."""

    noise: Noise | None = None
    data_scale: float | Floats = 1.0  # one for all, or (m, n_snrs, n_spreads) for each group


class Impairment(ABC):
    """A frozen dataclass, whose fields are the parameters of the same names.

    It overrides `emit`, `add` or both. The flags' defaults are right for any impairment. Setting them, and
    overriding `ceiling`, only lets `replay` and the simulation do less work.
    """

    name: ClassVar[str]  # of its random numbers, and of its array in `replay_trial`
    is_deliberate: ClassVar[bool] = False  # Its noise counts as radiated power.
    keeps_signal: ClassVar[bool] = False  # `emit` changes nothing.
    is_linear: ClassVar[bool] = False  # `emit` goes slot by slot, and commutes with a real factor.
    ignores_levels: ClassVar[bool] = False  # Nothing depends on the noise levels, and so on the SNR.

    @property
    def sender_only(self) -> bool:
        """Whether idle users emit nothing."""
        return False

    @property
    def ignores_aliases(self) -> bool:
        return False

    @property
    @abstractmethod
    def is_active(self) -> bool:
        """Whether it does anything at these parameters."""

    def emit(self, signal: Complexes, senders: Senders) -> Complexes:
        """What the senders' radios make of their data signals, (n, n_tx, L)."""
        return signal

    def add(self, groups: Groups) -> Addition:
        return Addition()

    def ceiling(self, groups: Groups) -> float | Floats:
        """With exact estimates, at least the largest eigenvalue of its noise's covariance on arrival.

        One for all, or (n, n_snrs or 1, n_spreads or 1).
        """
        return np.inf
