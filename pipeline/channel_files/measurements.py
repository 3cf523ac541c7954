"""What a variable's numbers show along each axis: whether neighbours correlate, and how the power spreads."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from anoncore.arrays import Complexes
from pipeline.channel_files.variable import Shape, Variable, split_parts

_MAX_ENTRIES = 2**21  # that are measured
_MAX_CELLS = 200
# Paths have independent phases, so neighbours correlate near 0. Times and subcarriers do near 1.
_ALIKE = 0.5
_EVEN_DB = 3  # the spread up to which powers count as equal


@dataclass(frozen=True)
class Measurement:
    """What one axis shows. Both numbers are NaN unless two positions hold more than zeros."""

    length: int
    correlation: float  # the median of neighbouring positions
    spread_db: float  # the strongest position's power over the weakest's

    @property
    def rules_out_paths(self) -> bool:
        """Whether the positions are alike and equally strong, as those of time or frequency are."""
        return self.correlation > _ALIKE and self.spread_db < _EVEN_DB


@dataclass(frozen=True)
class Measurements:
    """The measurements of those of a variable's arrays that have the most common shape."""

    cells: Measurement
    axes: list[Measurement]  # of one array

    @property
    def shape(self) -> Shape:
        """The shape of the measured arrays."""
        return tuple(axis.length for axis in self.axes)


def measure(variable: Variable) -> Measurements:
    """Read the variable, and measure a part of it that is small enough to be quick."""
    ((shape, _),) = Counter(block.shape for block in variable.blocks).most_common(1)
    n_cells = min(_MAX_CELLS, math.ceil(_MAX_ENTRIES / math.prod(shape)))
    blocks = [block for block in variable.blocks if block.shape == shape][:n_cells]
    kept = list(shape)
    while math.prod(kept) > _MAX_ENTRIES:
        kept[kept.index(max(kept))] //= 2
    values = np.zeros((len(blocks), *kept), complex)
    for cell, block in zip(values, blocks, strict=True):
        for target, part in zip(split_parts(cell), split_parts(block.read()), strict=False):
            target[...] = np.nan_to_num(part[tuple(map(slice, kept))], posinf=0, neginf=0)
    values /= np.abs(values).max() or 1

    cells, *axes = (_along(values, axis, n) for axis, n in enumerate((len(variable.blocks), *shape)))
    return Measurements(cells, axes)


def _along(values: Complexes, axis: int, length: int) -> Measurement:
    slices = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    norms = np.linalg.norm(slices, axis=1)
    slices, norms = slices[norms > 0], norms[norms > 0]
    if len(slices) < 2:
        return Measurement(length, math.nan, math.nan)
    correlation = np.median(np.abs(np.vecdot(slices[:-1], slices[1:])) / norms[:-1] / norms[1:])
    return Measurement(length, float(correlation), float(20 * np.log10(norms.max() / norms.min())))
