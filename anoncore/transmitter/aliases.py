"""Alias rules. A rule lists groups of users, and a sender picks uniformly among those open to it.

Under the built-in rules every member of a group picks that group with the same probability, so the choice
itself leaks nothing.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.contract import ContractError, name_of, read_only
from anoncore.transmitter.precoding.design import design_symmetric

MAX_GROUPS = 20_000  # in one trial; each may need a design


class Situation(NamedTuple):
    """What a rule may go by. The channels and symbols are those of the first subcarrier."""

    size: int  # of a group: the sender and its aliases
    levels: Floats  # β_i / d, (count, n_users)
    channels: Complexes  # (count, n_users, n_rx, n_tx)
    symbols: Complexes  # (count, n_streams, L)
    modulation: str


class AliasRule(ABC):
    mutual = True  # Any member may pick a listed group. Otherwise only the first may.
    uses_symbols = False
    needs_list = True  # A sender must list the groups in order to pick one.

    @abstractmethod
    def list_groups(self, situation: Situation) -> Integers:
        """(count, n_groups, size). Members that may pick a group are in the order of their indices."""

    @abstractmethod
    def count_groups(self, n_users: int, size: int) -> int:
        """How many groups the rule lists."""

    def has_fixed_groups(self, n_users: int, size: int) -> bool:
        """Whether every user is in just one group."""
        return self.mutual and self.count_groups(n_users, size) * size == n_users

    def count_rehearsals(self, n_users: int, size: int) -> int:
        """How many designs the rule tries in order to list them."""
        return 0

    def pick(self, sender: Integers, priority: Floats, size: int, groups: Callable[[], Integers]) -> Integers:
        """The sender's aliases, (count, size − 1): uniform, by the symmetry of the random priorities."""
        listed, trial = groups(), np.arange(len(sender))
        score = priority[trial[:, None, None], listed].sum(-1)
        group = listed[trial, np.where((listed == sender[:, None, None]).any(-1), score, -1).argmax(1)]
        return np.asarray(group[group != sender[:, None]].reshape(len(sender), -1))


@dataclass(frozen=True)
class Random(AliasRule):
    """The paper's rule: any of the other users."""

    needs_list = False

    def list_groups(self, situation: Situation) -> Integers:
        count, n_users = situation.levels.shape
        every = _subsets(n_users, situation.size)
        return np.broadcast_to(every, (count, *every.shape))

    def count_groups(self, n_users: int, size: int) -> int:
        return math.comb(n_users, size)

    def pick(self, sender: Integers, priority: Floats, size: int, groups: Callable[[], Integers]) -> Integers:
        others = np.where(np.arange(priority.shape[1]) == sender[:, None], np.inf, -priority)
        return np.sort(np.argsort(others, axis=1)[:, : size - 1], axis=1)


@dataclass(frozen=True)
class NoiseMatched(AliasRule):
    """Neighbours in noise level form the groups.

    The last group takes in the users left over, and its members pick any subset of the right size.
    """

    def list_groups(self, situation: Situation) -> Integers:
        size, n_users = situation.size, situation.levels.shape[1]
        fixed = (n_users // size - 1) * size
        ranks = np.concatenate([np.arange(fixed).reshape(-1, size), fixed + _subsets(n_users - fixed, size)])
        return np.sort(self._line_up(situation)[:, ranks], axis=-1)

    def count_groups(self, n_users: int, size: int) -> int:
        return n_users // size - 1 + math.comb(size + n_users % size, size)

    def _line_up(self, situation: Situation) -> Integers:
        """The users, (count, n_users), so that the groups are consecutive and the odd one comes last."""
        return np.argsort(situation.levels, axis=1)


@dataclass(frozen=True)
class NoiseOptimal(NoiseMatched):
    """The odd group goes where the groups' ranges of noise level have the least sum."""

    def _line_up(self, situation: Situation) -> Integers:
        ranking, size = super()._line_up(situation), situation.size
        n_users = ranking.shape[1]
        odd, ranks = size + n_users % size, np.arange(n_users)
        starts = range(n_users - odd, -1, -size)
        orders = np.array([[*ranks[:s], *ranks[s + odd :], *ranks[s : s + odd]] for s in starts])
        levels = np.sort(situation.levels, axis=1)[:, orders]
        regular = levels[..., : n_users - odd]
        ranges = (regular[..., size - 1 :: size] - regular[..., ::size]).sum(-1)
        best = (ranges + levels[..., -1] - levels[..., -odd]).argmin(axis=1)
        return np.take_along_axis(ranking, orders[best], axis=1)


@dataclass(frozen=True)
class MarginMatched(NoiseMatched):
    """Each pool of two neighbouring groups is split anew, so that the worst symmetric margin is largest."""

    uses_symbols = True

    def count_rehearsals(self, n_users: int, size: int) -> int:
        return _n_pools(n_users, size) * math.comb(2 * size, size)

    def _line_up(self, situation: Situation) -> Integers:
        ranking, size = super()._line_up(situation), situation.size
        count, n_users = ranking.shape
        halves = _subsets(2 * size, size)  # The complement of half i is half −1 − i.
        for start in range(0, 2 * size * _n_pools(n_users, size), 2 * size):
            pool = ranking[:, start : start + 2 * size]
            worst = np.empty((count, len(halves)))
            for i, half in enumerate(halves):
                group = situation.channels[np.arange(count)[:, None], pool[:, half]]
                design = design_symmetric(
                    group[:, 0], group[:, 1:], situation.symbols, modulation=situation.modulation
                )
                worst[:, i] = design.margin.min(-1)
            best = np.minimum(worst, worst[:, ::-1]).argmax(1)
            pool[:] = np.take_along_axis(pool, np.hstack([halves[best], halves[-1 - best]]), axis=1)
        return ranking


@dataclass(frozen=True)
class OwnRule(AliasRule):
    """A user's function that gives every user's aliases, or several equally likely choices of them."""

    func: Callable[[Complexes, Floats, int], Integers]
    mutual = False

    def list_groups(self, situation: Situation) -> Integers:
        (count, n_users), n_aliases = situation.levels.shape, situation.size - 1
        answer = self.func(read_only(situation.channels), read_only(situation.levels), n_aliases)
        choices = self._checked(answer, count, n_users, n_aliases)
        senders = np.broadcast_to(np.arange(n_users)[:, None, None], (*choices.shape[:3], 1))
        if np.any(choices == senders) or np.any(np.diff(choices) == 0):
            raise ContractError(f"{name_of(self.func)} made a user its own alias, or named an alias twice")
        return np.concatenate([senders, choices], axis=-1).reshape(count, -1, situation.size)

    def count_groups(self, n_users: int, size: int) -> int:
        """A guess, with one choice for each user: only the function's answer tells."""
        return n_users

    def pick(self, sender: Integers, priority: Floats, size: int, groups: Callable[[], Integers]) -> Integers:
        count, n_users = priority.shape
        choices = groups().reshape(count, n_users, -1, size)
        return np.asarray(
            choices[np.arange(count), sender, (priority[:, 0] * choices.shape[2]).astype(int), 1:]
        )

    def _checked(self, answer: object, count: int, n_users: int, n_aliases: int) -> Integers:
        """The answer as sorted choices, (count, n_users, n_choices, n_aliases)."""
        name, found = name_of(self.func), np.asarray(answer)
        choices = found[:, :, None] if found.ndim == 3 else found
        shape = (count, n_users, n_aliases)
        if found.dtype.kind not in "iu" or not found.size or choices.shape[:2] + choices.shape[3:] != shape:
            raise ContractError(
                f"{name} returned {found.dtype} of shape {found.shape}; it must return user indices "
                f"{shape}, or ({count}, {n_users}, n_choices, {n_aliases})"
            )
        if choices.min() < 0 or choices.max() >= n_users:
            raise ContractError(f"{name} returned a user outside 0 to {n_users - 1}")
        if n_users * choices.shape[2] > MAX_GROUPS:
            raise ContractError(f"{name} returned more than {MAX_GROUPS:,} choices for one trial")
        return np.sort(choices, axis=-1).astype(np.int64)


ALIAS_RULES: dict[str, AliasRule] = {
    "random": Random(),
    "noise_matched": NoiseMatched(),
    "noise_optimal": NoiseOptimal(),
    "margin_matched": MarginMatched(),
}


def _subsets(n: int, size: int) -> Integers:
    return np.array(list(itertools.combinations(range(n), size)), np.int64)


def _n_pools(n_users: int, size: int) -> int:
    return (n_users // size - (n_users % size > 0)) // 2
