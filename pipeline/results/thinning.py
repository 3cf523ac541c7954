"""Showing a large grid in a small space."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pipeline.config.parameters import defaults
from pipeline.results.shown import keys_of, swept_options

# The parameters that a precoder may ignore.
_OPTIONAL_INPUTS = ("epsilon", "n_aliases", "alias_selection", "softness", "balancing")


def combinations(results: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Yield each combination of these dimensions' values, the last varying fastest, and the results there."""
    for index in np.ndindex(*(results.sizes[dim] for dim in dims)):
        part = results.isel(dict(zip(dims, index, strict=True)))
        yield {dim: part.variables[dim].values.item() for dim in dims}, part


def distinct(
    results: xr.Dataset, dims: Sequence[str], variables: Sequence[str]
) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Yield the `combinations`, without the repeats from a setting that a scheme ignores."""
    choosers = {
        "precoder",
        "detector",
        "code",
        *(option.chooser for option in swept_options(results).values()),
    }
    actors = [dim for dim in dims if choosers & set(keys_of(results, dim))]
    rest = [dim for dim in dims if dim not in actors]
    for who, theirs in combinations(results, actors):
        ignored = [dim for dim in rest if ignores(theirs, dim, variables)]
        used = [dim for dim in rest if dim not in ignored]
        for how, part in combinations(theirs.isel(dict.fromkeys(ignored, 0)), used):
            yield who | how, part


def ignores(results: xr.Dataset, dim: str, variables: Sequence[str]) -> bool:
    """Tell whether the scheme or detector makes no use of a dimension.

    A plug-in's option is ignored where the plug-in is not in use. For a precoder's inputs, equal rates do not
    show it, since counts coincide by chance and at zero. So the margin, a real number, must be constant too.
    """
    if results.sizes[dim] < 2 or keys_of(results, dim) != [dim]:
        return False
    if option := swept_options(results).get(dim):
        in_use = (
            variables if option.is_metric else np.ravel(results.coords.get(option.chooser, option.plugin))
        )
        return option.plugin not in in_use
    if dim == "code_rate":
        return bool(np.all(results.coords.get("code", "") == "none"))
    if dim not in _OPTIONAL_INPUTS or "margin" not in results or dim not in results["margin"].dims:
        return False
    arrays = [results[name] for name in ("margin", *variables) if dim in results[name].dims]
    return all(
        np.allclose(array.values, array.values.take([0], array.dims.index(dim)), 1e-9, 0, equal_nan=True)
        for array in arrays
    )


def thin(results: xr.Dataset, dims: Iterable[Hashable], most: int) -> xr.Dataset:
    """Keep evenly spaced values of these dimensions, in at most `most` combinations.

    Numbers give way before names, and precoders last. A parameter's default value is always kept.
    """
    keep = {dim: results.sizes[dim] for dim in dims}

    def expendable(dim: Hashable) -> tuple[bool, bool, bool, int]:
        return keep[dim] > 1, results[dim].dtype.kind in "if", dim != "precoder", keep[dim]

    while math.prod(keep.values()) > most:
        keep[max(keep, key=expendable)] -= 1
    return results.isel({dim: _spaced_indices(results[dim], n) for dim, n in keep.items()})


def _spaced_indices(axis: xr.DataArray, n: int) -> list[int]:
    """Return n evenly spaced indices, or the middle one. The default value's index replaces the nearest."""
    values, default = axis.values.tolist(), defaults().get(str(axis.name))
    indices: list[int] = [axis.size // 2]
    if n > 1:
        indices = np.linspace(0, axis.size - 1, n).round().astype(int).tolist()
    if default in values:
        wanted = values.index(default)
        inner = indices[1:-1] or indices  # The ends show the range, so they go last.
        if wanted not in indices:
            indices[indices.index(min(inner, key=lambda index: abs(index - wanted)))] = wanted
    return sorted(indices)
