"""From what the impairments say of groups to what is emitted under each hypothesis.

An impairment sees neither hypotheses nor the sweep's grid. This is the one place that maps between them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.contract import read_only
from anoncore.signals.combining import pegc_matrix
from anoncore.transmitter.hypotheses import Distinct, Hypotheses
from anoncore.transmitter.impairments.interface import Groups, Impairment
from anoncore.transmitter.scene import Scene


@dataclass(frozen=True, kw_only=True)
class EmittedNoise:
    """Each emitter sends √variance · shaping · Z, for a white Z of its own. Hypotheses may share a row."""

    source: Impairment
    variance: float | Floats  # one for all, or (n, n_snrs, n_spreads) for each hypothesis
    arrives_white: bool  # within the sender's column space, if the users know their channels
    make_shaping: Callable[[], Complexes]
    trial: Integers  # (rows,)
    users: Integers  # who emits, (rows, emitters)
    row: Integers  # each hypothesis's, (n,)

    @cached_property
    def shaping(self) -> Complexes:
        """(rows, emitters, n_tx, width)."""
        return self.make_shaping()

    @property
    def is_steady(self) -> bool:
        """Whether its variance is the same for every hypothesis, SNR and spread."""
        return np.ndim(self.variance) == 0


class _Listed(NamedTuple):
    """The m distinct groups of n hypotheses."""

    groups: Groups
    trial: Integers  # (m,)
    members: Integers  # (m, size)
    of: Integers  # each hypothesis's group, (n,)
    rank: Integers  # of its sender among that group's members, (n,)


class Grouping:
    """Hypotheses by their groups, so that what does not depend on the sender is worked out once.

    `combiner` is one for all, and P-EGC by default, or else hypothesis i has `combiner[combiner_of[i]]`.
    """

    def __init__(
        self,
        scene: Scene,
        hypotheses: Hypotheses,
        combiner: Complexes | Floats | None = None,
        combiner_of: Integers | None = None,
        *,
        share_combiner: bool = True,
    ) -> None:
        self.scene, self._hypotheses, self._share_combiner = scene, hypotheses, share_combiner
        self._own = np.arange(len(hypotheses.trial))
        self._combiner = (
            pegc_matrix(scene.channels.shape[2], scene.symbols.shape[1]) if combiner is None else combiner
        )
        self._combiner_of = self._own if combiner_of is None else combiner_of

    def for_(self, impairment: Impairment) -> _Listed:
        return self._whole_groups if impairment.uses_aliases else self._senders_alone

    def of_sender(self, listed: _Listed, by_member: float | Floats) -> float | Floats:
        """(levels or 1, m, size) to (n, n_snrs or 1, n_spreads or 1). A number stays as it is."""
        if not isinstance(by_member, np.ndarray):
            return by_member
        return self._on_grid(np.moveaxis(by_member, 0, -1)[listed.of, listed.rank])

    def of_group(self, listed: _Listed, by_group: float | Floats) -> float | Floats:
        """The same for (levels or 1, m)."""
        return self._on_grid(by_group.T[listed.of]) if isinstance(by_group, np.ndarray) else by_group

    def _on_grid(self, by_level: Floats) -> Floats:
        n_snrs = len(self.scene.nominal) if by_level.shape[1] > 1 else 1
        return by_level.reshape(len(by_level), n_snrs, -1)

    @cached_property
    def _whole_groups(self) -> _Listed:
        hypotheses = self._hypotheses
        label = hypotheses.group if self._share_combiner else self._own
        return self._listed(label, hypotheses.members, hypotheses.rank)

    @cached_property
    def _senders_alone(self) -> _Listed:
        hypotheses = self._hypotheses
        label = hypotheses.sender if self._combiner.ndim == 2 else self._own
        return self._listed(label, hypotheses.members[:, :1], np.zeros_like(self._own))

    def _listed(self, label: Integers, members: Integers, rank: Integers) -> _Listed:
        scene, distinct = self.scene, Distinct.among(self._hypotheses.trial, label)
        trial, members = self._hypotheses.trial[distinct.first], np.sort(members[distinct.first], axis=1)
        combiner = self._combiner
        if combiner.ndim == 3:
            combiner = combiner[self._combiner_of[distinct.first]]
        variances = None
        if scene.scheme.dependence.impairment_reads_levels:
            by_member = scene.variances[trial[:, None], :, :, members].reshape(*members.shape, -1)
            variances = read_only(np.moveaxis(by_member, -1, 0))
        groups = Groups(scene.at_tx, scene.users, trial, members, combiner, variances)
        return _Listed(groups, trial, members, distinct.of, rank)


class Impaired(NamedTuple):
    scale: Floats  # c, the amplitude that is left to the data, (n or 1, n_snrs or 1, n_spreads or 1)
    noises: list[EmittedNoise]


def impair(grouping: Grouping) -> Impaired:
    scale, noises = np.ones((1, 1, 1)), []
    for impairment in grouping.scene.scheme.impairments:
        data_scale, noise = _by_hypothesis(impairment, grouping)
        scale = scale * data_scale
        noises.append(noise)
    return Impaired(scale, noises)


def check_all_levels(scene: Scene, hypothesis: Hypotheses, combiner: Complexes | Floats) -> None:
    """Try, on one hypothesis, the impairments that promise to serve all levels with one shaping."""
    grouping = Grouping(scene, hypothesis, combiner)
    for impairment in scene.scheme.impairments:
        if impairment.all_levels:
            impairment.check_all_levels(grouping.for_(impairment).groups)


def ceilings(grouping: Grouping) -> Floats:
    """At least the largest eigenvalue of all noises' covariance on arrival, for each hypothesis."""
    total = np.zeros((1, 1, 1))
    for impairment in grouping.scene.scheme.impairments:
        listed = grouping.for_(impairment)
        total = total + grouping.of_sender(listed, impairment.ceiling(listed.groups))
    return total


def _by_hypothesis(impairment: Impairment, grouping: Grouping) -> tuple[float | Floats, EmittedNoise]:
    listed = grouping.for_(impairment)
    noise = impairment(listed.groups)
    shaping: Callable[[], Any] = noise.shaping
    variance, own = noise.variance, np.arange(len(listed.of))
    trial, users, row = listed.trial, listed.members, listed.of

    if impairment.sender_only:
        variance = grouping.of_sender(listed, variance)
    elif isinstance(variance, np.ndarray):  # Each member has its own. There is just one level here.
        shaping, variance = _scaled(shaping, np.sqrt(variance[0])), 1.0

    if impairment.sender_only and users.shape[1] > 1:
        chosen = listed.of[:, None], listed.rank[:, None]
        shaping, trial, users, row = _picked(shaping, chosen), trial[listed.of], users[chosen], own
    elif noise.while_idle is not None and not impairment.sender_only:
        emits = noise.while_idle | (np.arange(users.shape[1]) == listed.rank[:, None])
        shaping = _scaled(_picked(shaping, (listed.of,)), emits)
        trial, users, row = trial[listed.of], users[listed.of], own

    emitted = EmittedNoise(
        source=impairment,
        variance=variance,
        arrives_white=noise.inverts_channel and impairment.sender_only,
        make_shaping=shaping,
        trial=trial,
        users=users,
        row=row,
    )
    return grouping.of_group(listed, noise.data_scale), emitted


def _picked(shaping: Callable[[], NDArray[Any]], index: tuple[Integers, ...]) -> Callable[[], Complexes]:
    return lambda: shaping()[index]


def _scaled(shaping: Callable[[], NDArray[Any]], by_emitter: NDArray[Any]) -> Callable[[], Complexes]:
    return lambda: shaping() * by_emitter[..., None, None]
