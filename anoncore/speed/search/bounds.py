"""Upper bounds on a hypothesis's log-likelihood that need no design. They save work, and change no result.

Each holds only under the promise that its docstring names, which the scheme's stages make or do not.
"""

from functools import cached_property

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.channel.observation import Received
from anoncore.speed import residuals
from anoncore.speed.search import overlap
from anoncore.transmitter.hypotheses import Distinct, Hypotheses
from anoncore.transmitter.impairing import Grouping, ceilings
from anoncore.transmitter.scene import Scene
from anoncore.transmitter.scheme import Scheme

# Bounds give away this share of a block's size, which covers any solver's tolerance on its constraints.
SLACK = 1e-4
# What a wrong signal adds to the residual, as a share of the true one's energy. It only steers the search.
_UNLIKE = 0.4


def widest_variances(seen: Received, scene: Scene, table: Hypotheses) -> Floats | None:
    """At least the largest eigenvalue of each hypothesis's covariance, (count, n_hypotheses, n_points).

    None unless the signal stays near the aliases' spaces, since no other bound needs it.
    """
    scheme = scene.scheme
    is_near = scheme.traits.near_aliases and _leak(scheme) < np.inf
    if not (is_near and not scheme.radios and scheme.sender_only and scene.users_know_listener):
        return None
    widest = seen.by_point(seen.variances).swapaxes(1, 2)[table.trial, table.sender]
    if scheme.impairments:
        flat = Hypotheses(*(array.reshape(table.trial.size, *array.shape[2:]) for array in table))
        added = seen.by_point(ceilings(Grouping(scene, flat)))
        widest = widest + np.broadcast_to(added, (len(flat.trial), added.shape[1])).reshape(widest.shape)
    return np.asarray(widest)


class Bounds:
    """At every point of the flattened (SNR, spread) grid, which is the last axis.

    Hypotheses are given as `row` (...), their blocks in `seen`, and `members` (..., size), the sender first.
    """

    def __init__(self, seen: Received, scheme: Scheme) -> None:
        self._seen, self._scheme = seen, scheme
        self._variances = self._by_user(seen.variances)
        self._normalisers = self._by_user(seen.normalisers(seen.signal[0].size))

    def by_members(self, row: Integers, members: Integers, widest: Floats | None) -> Floats:
        """If only the sender emits, ‖(I − P_i) Y‖² stays unexplained.

        A signal that leaks at most ε a slot outside alias j's space leaves (‖(I − P_j) Y‖ − √(ε L))² too.
        """
        sender = members[..., 0]
        if not self._scheme.sender_only:
            return np.asarray(-self._normalisers[row, sender])
        least = self._outside_sender[row, sender] / self._variances[row, sender]
        if widest is not None:
            for alias in np.moveaxis(members[..., 1:], -1, 0):
                least = np.maximum(least, self._outside_alias[row, alias] / widest)
        return np.asarray(-least - self._normalisers[row, sender])

    @cached_property
    def typical(self) -> Floats:
        """Roughly what a wrong hypothesis scores, by sender: its signal is as large, and partly alike."""
        residual = self._by_user(self._seen.energy) + _UNLIKE * self._seen.terms[:, None, :1]
        return np.asarray(-residual / self._variances - self._normalisers)

    @cached_property
    def _distances(self) -> Floats:
        return self._by_user(self._seen.distances)

    @cached_property
    def _slack(self) -> Floats:
        return np.asarray(SLACK * np.sqrt(self._seen.terms[:, None, :1]))

    @cached_property
    def _outside_sender(self) -> Floats:
        return _beyond(self._distances, self._slack)

    @cached_property
    def _outside_alias(self) -> Floats:
        leak = _leak(self._scheme) * self._seen.signal.shape[-1]
        return _beyond(self._distances, np.sqrt(leak) + self._slack)

    def _by_user(self, values: Floats) -> Floats:
        """(count, n_snrs, n_spreads or 1, n) to (count, n, n_points)."""
        return np.ascontiguousarray(self._seen.by_point(values).swapaxes(1, 2))


class GroupBounds:
    """Tighter and costlier bounds for a signal that stays near the aliases' spaces, from `overlap`.

    They serve the groups of some hypotheses, over the slots from each of some `starts` on.
    """

    def __init__(self, seen: Received, scheme: Scheme, some: Hypotheses, starts: Integers) -> None:
        self._seen, self._starts = seen, starts.tolist()
        self._leak = (scheme.group_size - 1) * _leak(scheme)
        self._factors = seen.by_point(seen.monomials)
        self._normalisers = np.ascontiguousarray(seen.by_point(seen.normalisers(1)).swapaxes(1, 2))
        groups = some.at(Distinct.among(some.trial, some.group).first)
        trials, row = np.unique(groups.trial, return_inverse=True)
        parts, members = [part[trials] for part in seen.parts], np.sort(groups.members, axis=1)
        self._found = overlap.unshared(seen.channels[trials], parts, row, members, starts)
        self._row = np.zeros((len(seen.signal), groups.group.max() + 1), np.int64)
        self._row[groups.trial, groups.group] = np.arange(len(row))

    def holds(self, some: Hypotheses) -> Booleans:
        """Elsewhere `from_slot` is true, but says nothing."""
        return self._found.holds[self._row[some.trial, some.group]]

    def from_slot(self, start: int, some: Hypotheses, widest: Floats) -> Floats:
        """(n, n_points), for hypotheses of those groups."""
        row, (n_rx, length) = self._row[some.trial, some.group], self._seen.signal.shape[1:]
        terms = self._found.terms[row, self._starts.index(start)]
        distance = residuals.evaluate(terms[:, None], self._factors[some.trial])[..., 0]
        leak = np.sqrt(self._leak * (length - start)) + SLACK * np.sqrt(self._seen.terms[some.trial, 0])
        least = _beyond(distance, (self._found.amplification[row, some.rank] * leak)[:, None]) / widest
        return np.asarray(-least - n_rx * (length - start) * self._normalisers[some.trial, some.sender])


def _leak(scheme: Scheme) -> float:
    """The energy that a slot may have outside an alias's space."""
    return scheme.epsilon if scheme.traits.uses_epsilon else 0


def _beyond(distance: Floats, allowance: Floats) -> Floats:
    """What remains of a squared distance when the distance is shortened by an allowance."""
    return np.asarray(np.maximum(np.sqrt(np.maximum(distance, 0)) - allowance, 0) ** 2)
