"""A block's subcarriers. Each is an item of a batch, so that whatever acts on one by itself needs no loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers


@dataclass(frozen=True)
class Band:
    """A batch has a *row* for each subcarrier of each trial, and those of one trial are consecutive.

    >>> Band(3).rows(np.array([0, 2])), Band(3).total(np.arange(6))
    (array([0, 1, 2, 6, 7, 8]), array([ 3, 12]))
    """

    n_subcarriers: int

    def rows(self, trials: Integers) -> Integers:
        return (trials[:, None] * self.n_subcarriers + np.arange(self.n_subcarriers)).ravel()

    def trials(self, rows: Integers) -> Integers:
        return rows // self.n_subcarriers

    def repeat(self, by_trial: NDArray[Any]) -> NDArray[Any]:
        """The same for every row of a trial."""
        return by_trial if self.n_subcarriers == 1 else by_trial.repeat(self.n_subcarriers, axis=0)

    def first(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """That of each trial's first subcarrier."""
        return by_row[:: self.n_subcarriers]

    def split(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """(rows, ...) to (trials, F, ...)."""
        return by_row.reshape(len(by_row) // self.n_subcarriers, self.n_subcarriers, *by_row.shape[1:])

    def total(self, by_row: NDArray[Any]) -> NDArray[Any]:
        return by_row if self.n_subcarriers == 1 else self.split(by_row).sum(axis=1)

    def mean(self, by_row: Floats) -> Floats:
        return np.asarray(self.total(by_row) / self.n_subcarriers)

    def to_time(self, signal: Complexes) -> Complexes:
        """(rows, n_tx, L) to the samples in the order of time, (trials, n_tx, L F). It keeps the energy."""
        samples = np.fft.ifft(np.moveaxis(self.split(signal), 1, -1), norm="ortho") * self._centring
        return np.asarray(samples.reshape(*samples.shape[:2], -1))

    def from_time(self, samples: Complexes) -> Complexes:
        slots = samples.reshape(*samples.shape[:2], -1, self.n_subcarriers)
        signal = np.moveaxis(np.fft.fft(slots * self._centring.conj(), norm="ortho"), -1, 1)
        return signal.reshape(-1, *signal.shape[2:])

    def times(self, slots: Integers) -> Floats:
        """Of those samples, in slots."""
        return np.ravel(slots[:, None] + np.arange(self.n_subcarriers) / self.n_subcarriers)

    @property
    def _centring(self) -> Complexes:
        """It puts subcarrier m at m − (F − 1)/2 spacings from the carrier."""
        size = self.n_subcarriers
        return np.exp(-1j * np.pi * (size - 1) * np.arange(size) / size)
