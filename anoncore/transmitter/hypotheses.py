"""Hypotheses: who sends, and behind whom. Those that may share work say so by an explicit label."""

from typing import NamedTuple, Self

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.signals.band import Band
from anoncore.transmitter.scene import Scene
from anoncore.transmitter.scheme import Scheme


class Hypotheses(NamedTuple):
    """Arrays (n,), or (count, n_hypotheses) for all those of each trial. Labels hold within a trial.

    On their way to `emit` they are put on the band's rows, and `trial` then counts those.
    """

    trial: Integers
    members: Integers  # (..., size): the sender, then its aliases in the order of their indices
    design: Integers  # Equal labels deliver the same signal.
    group: Integers  # Equal labels have the same members.

    @classmethod
    def one_each(cls, members: Integers) -> Self:
        """One hypothesis in every trial."""
        label = np.zeros(len(members), np.int64)
        return cls(np.arange(len(members)), members, label, label)

    @property
    def sender(self) -> Integers:
        return self.members[..., 0]

    @property
    def rank(self) -> Integers:
        """The sender's, among the members in the order of their indices."""
        return np.asarray((self.members < self.members[..., :1]).sum(axis=-1))

    def on(self, band: Band) -> "Hypotheses":
        """Each on every subcarrier of its trial."""
        if self.trial.ndim == 1:
            return Hypotheses(band.rows(self.trial), *map(band.repeat, self[1:]))
        members, design, group = map(band.repeat, self[1:])
        return Hypotheses(
            np.broadcast_to(np.arange(len(design))[:, None], design.shape), members, design, group
        )

    def at(self, *index: Integers) -> "Hypotheses":
        return Hypotheses(*(array[index] for array in self))


class Distinct(NamedTuple):
    """The m distinct designs or groups of n hypotheses."""

    first: Integers  # the first hypothesis of each, (m,)
    of: Integers  # which each hypothesis has, (n,)

    @classmethod
    def among(cls, trial: Integers, label: Integers) -> Self:
        _, first, of = np.unique(trial * (label.max() + 1) + label, return_index=True, return_inverse=True)
        return cls(first, of)


def list_hypotheses(scene: Scene) -> Hypotheses:
    """All of each trial's that agree with what the base station is told. A user's are equally likely."""
    scheme, (count, n_users) = scene.scheme, scene.band.first(scene.levels).shape
    size, mutual = scheme.group_size, scheme.alias_selection.mutual
    if not _aliases_matter(scheme):
        members, size = np.broadcast_to(np.arange(n_users)[:, None], (count, n_users, 1)), 1
    elif scene.told_group is not None:
        members = each_member_first(scene.told_group[:, None])
    elif mutual:
        members = each_member_first(scene.groups(scene.at_tx))
    else:
        members = scene.groups(scene.at_tx)
    trial, own = np.meshgrid(np.arange(count), np.arange(members.shape[1]), indexing="ij")
    group = own // size if mutual else own
    if _sender_decides(scheme):
        design = members[..., 0]
    else:
        design = group if _group_decides(scheme) and scene.users_know_listener else own
    return Hypotheses(trial, members, design, group)


def in_told_group(scene: Scene) -> Booleans:
    """Which users are members, (count, n_users)."""
    assert scene.told_group is not None
    return np.asarray((scene.told_group[:, None] == np.arange(scene.levels.shape[1])[:, None]).any(-1))


def log_chances_of_group(scene: Scene) -> Floats:
    """ln P(the told group | user i sends), but for a term that all members share, (count, n_users)."""
    told, (count, n_users) = scene.told_group, scene.band.first(scene.levels).shape
    assert told is not None
    is_member = in_told_group(scene)
    if scene.scheme.alias_selection.mutual:
        return np.where(is_member, 0, -np.inf)
    choices = np.sort(scene.groups(scene.at_tx), axis=-1).reshape(count, n_users, -1, told.shape[1])
    share = (choices == told[:, None, None]).all(-1).mean(-1)
    # On wrong estimates the rule may give this group to no member. One of them has sent all the same.
    return np.where(is_member, np.log(np.maximum(share, np.finfo(float).tiny)), -np.inf)


def count_hypotheses(scheme: Scheme, n_users: int) -> int:
    """The (sender, aliases) pairs in one block."""
    if not _aliases_matter(scheme):
        return n_users
    rule, size = scheme.alias_selection, scheme.group_size
    if scheme.reveals_group:
        return size
    return rule.count_groups(n_users, size) * (size if rule.mutual else 1)


def count_designs(scheme: Scheme, n_users: int, *, users_know_listener: bool) -> int:
    """The designs that those need if none is ruled out beforehand."""
    if _sender_decides(scheme):
        return n_users
    if _group_decides(scheme) and users_know_listener:
        return count_hypotheses(scheme, n_users) // scheme.group_size
    return count_hypotheses(scheme, n_users)


def each_member_first(groups: Integers) -> Integers:
    """(count, n_groups, size) to (count, n_groups · size, size): every member's turn to send."""
    count, _, size = groups.shape
    others = np.arange(size - 1) + (np.arange(size - 1) >= np.arange(size)[:, None])
    turns = np.column_stack([np.arange(size), others])
    return groups[:, :, turns].reshape(count, -1, size)


def _sender_decides(scheme: Scheme) -> bool:
    """Whether the emitted signal is the same behind any aliases, but for its scale."""
    has_beams = scheme.broadcast_combiner or scheme.traits.find_beams
    return not (scheme.traits.uses_aliases or has_beams or scheme.dependence.goes_point_by_point)


def _group_decides(scheme: Scheme) -> bool:
    """Whether members who know their channels all deliver the same signal."""
    return scheme.traits.same_for_group and scheme.alias_selection.mutual and not scheme.radios


def _aliases_matter(scheme: Scheme) -> bool:
    return not _sender_decides(scheme) or any(each.uses_aliases for each in scheme.impairments)
