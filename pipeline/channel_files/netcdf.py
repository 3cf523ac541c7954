"""The conventions by which netCDF, which is HDF5 inside, marks missing values and packs numbers."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pipeline.channel_files.variable import Variable, join_parts, split_parts

# What netCDF leaves in unwritten integers of 16 bits or more, unless the file names another value.
_INTEGER_FILLS = (-32767, 65535, -2147483647, 4294967295, -9223372036854775806, 18446744073709551614)


def is_bare_dimension(dataset: h5py.Dataset) -> bool:
    """Whether the dataset is only netCDF's record of a dimension's length."""
    return "This is a netCDF dimension" in str(dataset.attrs.get("NAME", ""))


def decoded(variable: Variable, dataset: h5py.Dataset) -> Variable:
    """The variable with NaN for its fill values, and with `scale_factor` and `add_offset` applied."""
    if not variable.blocks:
        return variable
    fills = _fill_values(dataset)
    scale, offset = _number(dataset, "scale_factor", 1.0), _number(dataset, "add_offset", 0.0)
    if not fills and (scale, offset) == (1, 0):
        return variable
    (block,) = variable.blocks

    def decode(part: NDArray[Any]) -> NDArray[Any]:
        missing = np.isin(part, np.array(fills, part.dtype if part.dtype.kind == "f" else None))
        return np.where(missing, np.nan, part if (scale, offset) == (1, 0) else part * scale + offset)

    def read() -> NDArray[Any]:
        return join_parts([decode(part) for part in split_parts(block.read())])

    return replace(variable, blocks=(replace(block, read=read),), scaled=scale != 1, shifted=offset != 0)


def _fill_values(dataset: h5py.Dataset) -> list[float]:
    """The numbers that stand for no data. Zero is none: one entry may well be 0, and all zeros are caught."""
    named = [dataset.attrs[key] for key in ("_FillValue", "missing_value") if key in dataset.attrs]
    fills = [number for value in named for number in _numbers(value)]
    fills += [n for n in _numbers(dataset.fillvalue) if isinstance(n, float) or n in _INTEGER_FILLS]
    return [number for number in fills if number != 0 and np.isfinite(number)]


def _number(dataset: h5py.Dataset, attribute: str, default: float) -> float:
    return float(next(iter(_numbers(dataset.attrs.get(attribute))), default))


def _numbers(value: Any) -> list[float]:
    parts = split_parts(np.ravel(value))
    return [number for part in parts if part.dtype.kind in "iuf" for number in part.tolist()]
