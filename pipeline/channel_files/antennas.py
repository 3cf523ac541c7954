"""Subsets of a file's antennas."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.random import Generator

from anoncore.arrays import Complexes
from anoncore.link.channels import Samples
from pipeline.channel_files.invalid import locate
from pipeline.channel_files.power import normalise_in_place
from pipeline.channel_files.precisions import Precision
from pipeline.errors import ConfigError


def pick_antennas(matrices: Complexes, rx: Sequence[int] | None, tx: Sequence[int] | None) -> Complexes:
    """The listed rows and columns of (..., n_rx, n_tx), in the order listed. None keeps them all."""
    for side, axis, indices in (("rx", -2, rx), ("tx", -1, tx)):
        if indices is None:
            continue
        if max(indices) >= matrices.shape[axis]:
            raise ConfigError(
                f"channel.{side}_antennas has {max(indices)}, but the file's {side} antennas are numbered "
                f"from 0 to {matrices.shape[axis] - 1}."
            )
        matrices = np.take(matrices, indices, axis)
    return matrices


@dataclass(frozen=True, eq=False)
class FileModel:
    """The channel model of a file. At smaller sizes it is that of a file with only the first antennas."""

    matrices: Complexes  # (n_samples, [n_users,] n_rx, n_tx), normalised
    precision: Precision
    normalise: str
    _subsets: dict[tuple[int, int], Samples] = field(default_factory=dict, repr=False)

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        return self.subset(n_rx, n_tx)(rng, n_users, n_rx, n_tx)

    def make(self) -> Self:
        """The model at a design point: a file has no parameters to sweep."""
        return self

    def subset(self, n_rx: int, n_tx: int) -> Samples:
        """The samples on the first n_rx × n_tx antennas. They are prepared once."""
        if (n_rx, n_tx) not in self._subsets:
            whole = (n_rx, n_tx) == self.matrices.shape[-2:]
            self._subsets[n_rx, n_tx] = Samples(self.matrices if whole else self._cut(n_rx, n_tx))
        return self._subsets[n_rx, n_tx]

    def _cut(self, n_rx: int, n_tx: int) -> Complexes:
        part = self.matrices[..., :n_rx, :n_tx].copy()
        if (silent := np.asarray(~part.any(axis=(-2, -1)))).any():
            raise ConfigError(
                f"With params.n_rx={n_rx} and params.n_tx={n_tx} there are only zeros in {locate(silent)}. "
                "List the antennas to use in channel.rx_antennas and channel.tx_antennas; "
                "channel.invalid=drop then applies to those."
            )
        self.precision.remove_rounding_rank(part)  # fewer antennas may resolve fewer paths
        normalise_in_place(part, self.normalise)
        return part
