"""The steps of a paired dimension: whether they lie along a line, and short names for whole schemes."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.config.parameters import defaults
from pipeline.results.shown import keys_of

Settings = dict[str, Any]

_MOST_KEYS = 3  # that name a step in full. With more, a step is a whole scheme.


def steps_of(results: xr.Dataset, dim: str) -> dict[Any, Settings]:
    """Return the settings of each step of a dimension, by its label. One that is not paired has one each."""
    keys = keys_of(results, dim)
    labels, *columns = (np.ravel(results.variables[name]).tolist() for name in (dim, *keys))
    return {label: dict(zip(keys, row, strict=True)) for label, *row in zip(labels, *columns, strict=True)}


def short_steps(results: xr.Dataset, dim: str) -> dict[Any, Settings]:
    """Return the settings that name each step: all of a few, and of many only enough to tell it apart.

    These are its precoder, or else its first key. Where steps share that, each adds what it switches on.
    """
    steps, keys, usual = steps_of(results, dim), keys_of(results, dim), defaults()
    if not are_schemes(results, dim):
        return steps
    first = "precoder" if "precoder" in keys else keys[0]
    short: dict[Any, Settings] = {}
    for value in dict.fromkeys(step[first] for step in steps.values()):
        rivals = {label: step for label, step in steps.items() if step[first] == value}
        differing = [key for key in keys if len({step[key] for step in rivals.values()}) > 1]
        switches = [key for key in differing if any(step[key] == usual.get(key) for step in rivals.values())]
        names = {
            label: {key: step[key] for key in switches if step[key] != usual[key]}
            for label, step in rivals.items()
        }
        if len({tuple(name.items()) for name in names.values()}) < len(rivals):
            names = {label: {key: step[key] for key in differing} for label, step in rivals.items()}
        short |= {label: {first: value} | name for label, name in names.items()}
    return {label: short[label] for label in steps}


def are_schemes(results: xr.Dataset, dim: str) -> bool:
    """Tell whether a dimension's steps have short names."""
    return len(keys_of(results, dim)) > _MOST_KEYS and results[dim].size > 1


def unnamed_keys(results: xr.Dataset, dim: str) -> list[str]:
    """Return the keys that some step's short name leaves out, although they are not at their default."""
    steps, short, usual = steps_of(results, dim), short_steps(results, dim), defaults()
    return [
        key
        for key in keys_of(results, dim)
        if any(key not in short[label] and step[key] != usual.get(key) for label, step in steps.items())
    ]


def is_path(results: xr.Dataset, dim: str) -> bool:
    """Tell whether a line may join paired steps: all keys are numbers, and one rises or falls throughout."""
    columns = _numbers(results, dim)
    return any(set(np.sign(np.diff(column))) in ({1}, {-1}) for column in columns)


def is_one_number(results: xr.Dataset, dim: str) -> bool:
    """Tell whether paired keys are equal at every step."""
    columns = _numbers(results, dim)
    return bool(columns) and all(np.array_equal(column, columns[0]) for column in columns)


def separator(results: xr.Dataset, dim: str) -> str:
    """Return what stands between the names of paired keys."""
    return " = " if is_one_number(results, dim) else ", "


def as_numbers(results: xr.Dataset, dim: str) -> xr.Dataset:
    """Label the steps of a dimension that `is_one_number` with that number."""
    return results.assign_coords({dim: (dim, _numbers(results, dim)[0], results[dim].attrs)})


def _numbers(results: xr.Dataset, dim: str) -> list[NDArray[Any]]:
    """Return the values of each key, if the dimension is paired and they are all numbers."""
    columns = [np.ravel(results.variables[key]) for key in keys_of(results, dim)]
    return columns if len(columns) > 1 and all(column.dtype.kind in "if" for column in columns) else []
