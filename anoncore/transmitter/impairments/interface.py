"""An impairment maps `Groups` to `Noise`. The simulation and `replay` both call it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats, Integers
from anoncore.contract import ContractError, checked_output, checked_reals, declared, name_of, read_only
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.users import Users

ROUNDING = 1e-6  # A smaller relative difference between two answers is none.


class Groups:
    """What an impairment is given: a batch of groups, as their members know them. The arrays are read-only.

    Members are in the order of their indices, and nothing tells which of them sends.

    >>> import anoncore
    >>> def hiss(groups: Groups) -> Noise:
    ...     return Noise(0.1 * groups.antennas[..., None] * np.eye(8))
    >>> anoncore.Uplink(impairments={"hiss": hiss}).send(range(2)).received.shape
    (2, 12, 30)
    """

    def __init__(
        self,
        knowledge: Knowledge,
        users: Users,
        trial: Integers,
        members: Integers,
        combiner: Complexes | Floats,
        variances: Floats | None,
    ) -> None:
        self._knowledge, self._users, self._combiner, self._variances = knowledge, users, combiner, variances
        self._trial, self._members = trial, members

    @cached_property
    def channels(self) -> Complexes:
        """The members' estimates Ĥ_j, (batch, size, n_rx, n_tx)."""
        return read_only(self._knowledge.channels[self._trial[:, None], self._members])

    @cached_property
    def inverse_channels(self) -> Complexes:
        """Ĥ_j†, (batch, size, n_tx, n_rx)."""
        return read_only(self._knowledge.inverses(self._trial, self._members))

    @cached_property
    def combiner(self) -> Complexes:
        """C, (batch, 1, n_streams, n_rx), so that it broadcasts against the members."""
        shape = (len(self._trial), *self._combiner.shape[-2:])
        return np.broadcast_to(np.asarray(self._combiner, complex), shape)[:, None]

    @cached_property
    def gains(self) -> Complexes:
        """G_j = C Ĥ_j, (batch, size, n_streams, n_tx)."""
        return read_only(self.combiner @ self.channels)

    @cached_property
    def inverse_gains(self) -> Complexes:
        """G_j†, (batch, size, n_tx, n_streams)."""
        return read_only(linalg.inverse(self.gains))

    @cached_property
    def antennas(self) -> Booleans:
        """Which antennas each member has, (batch, size, n_tx)."""
        return read_only(self._users.antennas[self._trial[:, None], self._members])

    @property
    def noise_variances(self) -> Floats:
        """σ_j², (batch, size), under `uses_noise`. With `all_levels` it is (levels, batch, size)."""
        if self._variances is None:
            raise ContractError("An impairment that reads noise_variances must set uses_noise = True")
        return self._variances

    def _each_alone(self) -> "Groups":
        """Every member as a group of one."""
        size, combiner, variances = self._members.shape[1], self._combiner, self._variances
        return Groups(
            self._knowledge,
            self._users,
            self._trial.repeat(size),
            self._members.reshape(-1, 1),
            combiner.repeat(size, axis=0) if combiner.ndim == 3 else combiner,
            None if variances is None else variances.reshape(len(variances), -1, 1),
        )

    def _with_variances(self, variances: Floats | None) -> "Groups":
        """The same groups, with what has been worked out of them so far."""
        groups = copy.copy(self)
        groups._variances = variances
        return groups


@dataclass(frozen=True)
class Noise:
    """An impairment's answer. Member j emits √variance · shaping_j · Z, with white Gaussian Z of its own.

    Attributes:
        shaping: (batch, size, n_tx, width) for any width, or a function without arguments that returns it.
            The function is called only if the matrices are needed.
        variance: A number, or each member's, (batch, size).
        data_scale: The amplitude that is left to the data, above 0. With `uses_noise` it may be each
            group's, (batch,).
        while_idle: Which members emit it also when another sends, (size,). By default all do.

    With `all_levels`, an array as `variance` or `data_scale` has the levels as a further, first axis.

    >>> Noise(np.zeros((1, 2, 8, 1)), data_scale=0.5).variance
    1.0
    """

    shaping: Complexes | Floats | Callable[[], Complexes | Floats]
    variance: float | Floats = 1.0
    data_scale: float | Floats = 1.0
    while_idle: Booleans | None = None


class CheckedNoise(NamedTuple):
    """A `Noise` in one form."""

    shaping: Callable[[], Complexes]
    variance: float | Floats  # (levels or 1, batch, size)
    data_scale: float | Floats  # (levels or 1, batch)
    while_idle: Booleans | None
    inverts_channel: bool  # The shaping is Ĥ†, so the noise arrives white within a column space.


@dataclass(frozen=True)
class Impairment:
    """A function from `Groups` to `Noise`, with what its attributes declare. docs/library.md lists them.

    Its methods take groups with the noise variances at every level of the grid, if any impairment uses them.
    """

    name: str  # of its random numbers, and of its array in `replay_trial`
    func: Callable[[Groups], Noise]
    all_send: bool = False  # Under pads no member is idle, so each emits what a sender would.

    @cached_property
    def is_active(self) -> bool:
        return bool(declared(self.func, "is_active", True))

    @cached_property
    def uses_noise(self) -> bool:
        return bool(declared(self.func, "uses_noise", False))

    @cached_property
    def all_levels(self) -> bool:
        """Whether one call serves all SNRs and spreads, with one shaping."""
        return self.uses_noise and bool(declared(self.func, "all_levels", False))

    @cached_property
    def sender_only(self) -> bool:
        return bool(declared(self.func, "sender_only", False)) and not self.all_send

    @cached_property
    def uses_aliases(self) -> bool:
        """If not, it is given each sender as a group of one."""
        return bool(declared(self.func, "uses_aliases", True)) or not self.sender_only

    @cached_property
    def is_deliberate(self) -> bool:
        """Whether its noise counts as radiated power."""
        return bool(declared(self.func, "is_deliberate", True))

    def __call__(self, groups: Groups) -> CheckedNoise:
        if self.all_send and not (for_one_sender := replace(self, all_send=False)).uses_aliases:
            return _member_by_member(for_one_sender, groups)
        given = self._as_declared(groups)
        noise = self.func(given)
        if not isinstance(noise, Noise):
            raise self._breach(f"returned {type(noise).__name__}; it must return anoncore.Noise")
        if np.ndim(noise.data_scale) and not self.uses_noise:
            raise self._breach("returned an array as data_scale; that needs its attribute uses_noise = True")
        batch, size = groups.antennas.shape[:2]
        variance = self._by_level(noise.variance, given, (batch, size))
        scale = self._by_level(noise.data_scale, given, (batch,))
        if np.any(variance < 0) or np.any(scale <= 0):
            raise self._breach("must return a variance of 0 or more, and a data_scale above 0")
        idle = None if self.all_send else noise.while_idle
        if idle is not None and (np.shape(idle) != (size,) or np.asarray(idle).dtype != bool):
            raise self._breach(f"must return while_idle as {size} booleans, one for each member")
        inverts = noise.shaping is vars(given).get("inverse_channels")
        return CheckedNoise(lambda: self._shaping(noise, given), variance, scale, idle, inverts)

    def ceiling(self, groups: Groups) -> float | Floats:
        """If each member sends, at least the largest eigenvalue of the noise's covariance on arrival."""
        ceiling, given = declared(self.func, "ceiling", np.inf), self._as_declared(groups)
        found = ceiling(given) if callable(ceiling) else ceiling
        return np.inf if np.isposinf(found).all() else self._by_level(found, given, groups.antennas.shape[:2])

    def check_all_levels(self, groups: Groups) -> None:
        """With `all_levels`, the first and the last level must each give alone what they give together."""
        levels, together = groups.noise_variances, self(groups)
        for level in (0, len(levels) - 1):
            alone = self(groups._with_variances(levels[level : level + 1]))
            pairs = [(alone.shaping(), together.shaping())]
            for name in ("variance", "data_scale"):
                value = getattr(together, name)
                pairs.append((getattr(alone, name), value[level] if np.ndim(value) else value))
            if any(np.linalg.norm(one - other) > ROUNDING * np.linalg.norm(other) for one, other in pairs):
                raise self._breach(
                    "sets all_levels, but its answer at one level depends on the others. Only variance and "
                    "data_scale may follow the levels, along their first axis"
                )

    def _as_declared(self, groups: Groups) -> Groups:
        if self.all_levels or groups._variances is None:
            return groups
        return groups._with_variances(groups.noise_variances[0] if self.uses_noise else None)

    def _shaping(self, noise: Noise, groups: Groups) -> Complexes:
        given = noise.shaping() if callable(noise.shaping) else noise.shaping
        width = max(1, np.shape(given)[-1]) if np.ndim(given) == 4 else groups.antennas.shape[-1]
        shaping = checked_output(self.func, given, (*groups.antennas.shape, width)).astype(
            complex, copy=False
        )
        return shaping if groups.antennas.all() else shaping * groups.antennas[..., None]

    def _by_level(self, value: float | Floats, groups: Groups, shape: tuple[int, ...]) -> float | Floats:
        """A number, or an array of this shape with the levels before it."""
        if np.ndim(value) == 0:
            return float(checked_reals(self.func, np.asarray(value), ()))
        if self.all_levels:
            return checked_reals(self.func, value, (len(groups.noise_variances), *shape))
        return checked_reals(self.func, value, shape)[None]

    def _breach(self, what: str) -> ContractError:
        return ContractError(f"{name_of(self.func)} {what}")


def _member_by_member(impairment: Impairment, groups: Groups) -> CheckedNoise:
    """Each as a group of one. Their data must keep one gain, so all take the smallest scale."""
    alone, (batch, size, n_tx) = impairment(groups._each_alone()), groups.antennas.shape
    variance, scale = alone.variance, alone.data_scale
    if isinstance(variance, np.ndarray):
        variance = variance.reshape(-1, batch, size)
    if isinstance(scale, np.ndarray):
        scale = scale.reshape(-1, batch, size).min(axis=-1)
    return CheckedNoise(lambda: alone.shaping().reshape(batch, size, n_tx, -1), variance, scale, None, False)
