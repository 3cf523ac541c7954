"""Showing a large grid in a small space."""

import math
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr


def thin(results: xr.Dataset, dims: Iterable[Hashable], most: int) -> xr.Dataset:
    """Evenly spaced values of these dimensions, in at most so many combinations.

    Numbers give way before names, and precoders last. A dimension cut to one value keeps its middle one.
    """
    keep = {dim: results.sizes[dim] for dim in dims}

    def expendable(dim: Hashable) -> tuple[bool, bool, bool, int]:
        return keep[dim] > 1, results[dim].dtype.kind in "if", dim != "precoder", keep[dim]

    while math.prod(keep.values()) > most:
        keep[max(keep, key=expendable)] -= 1
    for dim, n in keep.items():
        size = results.sizes[dim]
        results = results.isel(
            {dim: np.linspace(0, size - 1, n).round().astype(int) if n > 1 else [size // 2]}
        )
    return results
