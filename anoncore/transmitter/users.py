"""What belongs to each user of a trial, and so persists over its linked blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Booleans
from anoncore.signals.band import Band
from anoncore.signals.random_streams import Streams


class Users:
    """The users' antennas, and the random numbers that make each one's radio its own."""

    def __init__(self, streams: Streams, band: Band, n_users: int, n_tx: int, missing_antennas: int) -> None:
        self._streams, self._band, self._n_users = streams, band, n_users
        self._drawn: dict[str, NDArray[Any]] = {}
        self.lack_antennas = missing_antennas > 0
        self.n_antennas = np.full((len(streams.trials) * band.n_subcarriers, n_users), n_tx)
        if self.lack_antennas:
            self.n_antennas -= (self.own("antennas", Streams.uniform) * (missing_antennas + 1)).astype(int)
        self.antennas: Booleans = np.arange(n_tx) < self.n_antennas[..., None]  # (rows, n_users, n_tx)

    def own(self, purpose: str, draw: Callable[..., NDArray[Any]], *shape: int) -> NDArray[Any]:
        """Every user's numbers for a purpose, (rows, n_users, *shape). `draw` is a method of `Streams`."""
        if purpose not in self._drawn:
            self._drawn[purpose] = self._band.repeat(draw(self._streams, purpose, self._n_users, *shape))
        return self._drawn[purpose]
