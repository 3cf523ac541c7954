"""The precision of a file's numbers, which decides how much of a matrix's rank is rounding."""

from collections.abc import Iterable
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats
from anoncore.sweeps.channels import remove_rounding_rank
from pipeline.channel_files.cleaning import batches

_WHOLE_IN_SINGLE = 2**24  # from here on, every number in single precision is whole


class Precision(Enum):
    """A file's precision. If the file has several, the first in this order counts.

    The last two are inferred from the values, so they hold only if no array of the file contradicts them.
    """

    HALF = "half precision"
    SINGLE = "single precision"
    DOUBLE = "double precision"
    WIDENED = "single precision saved as double"
    WHOLE = "whole numbers"

    def remove_rounding_rank(self, matrices: Complexes, cancellation: Floats | float = 1.0) -> int:
        """Apply `anoncore.precision.remove_rounding_rank` in batches; return how many matrices changed."""
        if self in (Precision.DOUBLE, Precision.WHOLE):
            return 0
        saved_as = np.float16 if self is Precision.HALF else np.float32
        factors = np.broadcast_to(cancellation, matrices.shape[:-2])
        return sum(
            int(remove_rounding_rank(matrices[batch], saved_as, cancellation=factors[batch]).sum())
            for batch in batches(matrices)
        )


def precision_of(part: NDArray[Any]) -> Precision:
    """Return the precision of a real array.

    >>> precision_of(np.array([0.1], np.float32).astype(float)).value
    'single precision saved as double'
    """
    if part.dtype.kind != "f":
        return Precision.WHOLE
    if declared := {2: Precision.HALF, 4: Precision.SINGLE}.get(part.itemsize):
        return declared
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        single = part.astype(np.float32)
    known = ~np.isnan(part)
    if np.any((single != part) & known):
        return Precision.DOUBLE
    whole = (single == np.rint(single)) & (np.abs(single) < _WHOLE_IN_SINGLE)
    return Precision.WHOLE if np.all(whole | ~known) else Precision.WIDENED


def overall(precisions: Iterable[Precision]) -> Precision:
    """Return the precision of data made of arrays with these."""
    return min(precisions, key=list(Precision).index)
