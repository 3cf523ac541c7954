"""The channels as one end of the link has them, and what it works out from them."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Integers
from anoncore.transmitter.aliases import AliasRule, Situation
from anoncore.transmitter.precoding.beams import BeamFinder, Beams, checked_beams


class Knowledge:
    """Many schemes, hypotheses and stages share one batch of channels, so each result is computed once."""

    def __init__(self, channels: Complexes) -> None:
        self.channels = channels  # (count, n_users, n_rx, n_tx)
        self._groups: dict[Hashable, Integers] = {}
        self._beams: dict[Hashable, dict[bytes, tuple[Complexes, float]]] = {}

    def groups(self, rule: AliasRule, situation: Situation) -> Integers:
        """The groups that the rule lists in a situation with these channels, (trials, n_groups, size)."""
        symbols = rule.uses_symbols and (situation.modulation, situation.symbols.tobytes())
        key = (rule, situation.size, situation.levels.tobytes(), symbols)
        if key not in self._groups:
            self._groups[key] = rule.list_groups(situation)
        return self._groups[key]

    def inverses(self, trial: Integers, users: Integers) -> Complexes:
        """H† of these users, (n, size), in these trials, (n,)."""
        at, (inverses, is_known) = (trial[:, None], users), self._inverses
        is_new = np.zeros_like(is_known)
        is_new[at] = ~is_known[at]
        if is_new.any():
            inverses[is_new], is_known[is_new] = linalg.inverse(self.channels[is_new]), True
        return inverses[at]

    @cached_property
    def _inverses(self) -> tuple[Complexes, Booleans]:
        return np.empty(self.channels.swapaxes(2, 3).shape, complex), np.zeros(self.channels.shape[:2], bool)

    def beams(self, find: BeamFinder, trial: Integers, groups: Integers, n_streams: int) -> Beams:
        """The beams of groups (n, size) in these trials (n,), whichever member comes first."""
        known = self._beams.setdefault((find, n_streams), {})
        groups = np.sort(groups, axis=1)
        keys = [row.tobytes() for row in np.column_stack([trial, groups])]
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            rows = list(new.values())
            found = checked_beams(find, self.channels[trial[rows, None], groups[rows]], n_streams)
            known |= zip(new, zip(found.directions, found.gain, strict=True), strict=True)
        directions, gains = zip(*(known[key] for key in keys), strict=True)
        return Beams(np.array(directions), np.array(gains))
