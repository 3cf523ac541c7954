"""Where a symbol-level design may put the combiner's outputs: PSK's sectors, and square QAM's regions."""

import functools
import math
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Booleans, Complexes, Floats
from anoncore.signals.modulation import QAM, as_psk, constellation, constructive_margin, order_of
from anoncore.speed.kernels.jit import contiguous

NOT_QAM = 1e-3  # Symbols may be typed to a few digits. Further from every level, they are something else.


class Regions(NamedTuple):
    """A modulation, as the solver needs it."""

    order: int  # M
    rim: float  # QAM's last decision boundary, beyond which a level is an outermost one; 0 for PSK

    @property
    def is_qam(self) -> bool:
        return self.rim > 0

    def is_inner(self, symbols: Complexes) -> Booleans:
        """Which `coordinates` of the outputs must equal the margin times the symbol's. PSK has none."""
        return np.abs(coordinates(symbols)) < self.rim

    def margin(self, outputs: Complexes, symbols: Complexes) -> Floats:
        """The least margin of any stream in each slot: (..., n_streams, L) to (..., L)."""
        if self.is_qam:
            return np.asarray((coordinates(outputs) / coordinates(symbols)).min(-2))
        return constructive_margin(outputs, symbols, self.order)


@functools.cache
def regions_of(modulation: str) -> Regions:
    if modulation not in QAM:
        return Regions(order_of(modulation), 0.0)
    return Regions(order_of(modulation), float(_levels(modulation)[-2:].mean()))


def coordinates(vectors: Complexes) -> Floats:
    """The real parts above the imaginary parts: (..., n, L) to (..., 2 n, L)."""
    return np.concatenate([vectors.real, vectors.imag], axis=-2)


def as_points(symbols: Complexes, modulation: str) -> Complexes:
    """Symbols (count, n_streams, L), checked to be of this modulation and cleaned of rounding."""
    if modulation not in QAM:
        return as_psk(symbols, modulation)
    levels, given = _levels(modulation), contiguous(symbols, np.complex128).view(float)
    steps = given * (1 / (levels[1] - levels[0])) + len(levels) / 2
    nearest = levels[steps.clip(0, len(levels) - 1).astype(np.intp)]
    if not np.abs(given - nearest).max(initial=0) < NOT_QAM:
        raise ValueError(
            f"symbols must be points of constellation({modulation!r}), which has a mean power of 1: "
            f"real and imaginary parts of ±{', ±'.join(f'{x:.4f}' for x in levels[levels > 0])}"
        )
    return np.asarray(nearest.view(np.complex128))


def _levels(modulation: str) -> Floats:
    """The values that a real coordinate of square QAM takes, in rising order."""
    return constellation(modulation)[: math.isqrt(order_of(modulation))].imag
