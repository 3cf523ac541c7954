"""A dataset as a file for other programs: MATLAB's .mat, netCDF or CSV."""

import io
import re
from collections.abc import Callable, Iterable
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy.io
import xarray as xr

from pipeline.errors import ConfigError
from pipeline.results.csv import tidy_csv

MAX_MATLAB_NAME = 63
_INT32 = np.iinfo(np.int32)


def encoder_for(file: str) -> Callable[[xr.Dataset], bytes]:
    """Return the function that makes the content of a file with this name."""
    encoders = {".mat": as_mat, ".nc": as_netcdf, ".csv": tidy_csv}
    if (suffix := PurePath(file).suffix.lower()) not in encoders:
        raise ConfigError(
            f"Cannot export to {file}: its name must end in .mat, .nc or .csv, or in .zip for a bundle."
        )
    return encoders[suffix]


def as_mat(results: xr.Dataset) -> bytes:
    """Encode each variable and coordinate under its name, with the structs `dimensions` and `attributes`.

    `dimensions.der` names the axes of `der` in order. Numbers are doubles, because MATLAB rounds whatever is
    computed from an integer. Text along a dimension is a cell array.
    """
    *names, dimensions, attributes = _matlab_names([*map(str, results.variables), "dimensions", "attributes"])
    renamed = dict(zip(results.variables, names, strict=True))
    content = {renamed[name]: _for_matlab(variable.values) for name, variable in results.variables.items()}
    content[dimensions] = {
        renamed[name]: np.array([renamed[dim] for dim in results[name].dims], object)
        for name in results.data_vars
    }
    content[attributes] = dict(
        zip(_matlab_names(results.attrs), map(_attribute, results.attrs.values()), strict=True)
    )
    stream = io.BytesIO()
    scipy.io.savemat(stream, content, long_field_names=True, do_compression=True, oned_as="column")
    return stream.getvalue()


def as_netcdf(results: xr.Dataset) -> bytes:
    """Encode as classic netCDF, which every reader opens. Counts beyond its 32 bits become doubles."""
    plain = results.drop_encoding()
    for name, variable in results.variables.items():
        if variable.dtype.kind == "i" and np.abs(variable.values).max() > _INT32.max:
            plain[name] = variable.astype(float)
    plain.attrs = {key: _attribute(value) for key, value in results.attrs.items()}
    plain = plain.rename({name: _netcdf_name(str(name)) for name in plain.variables})
    return bytes(plain.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))


def _netcdf_name(name: str) -> str:
    """Spell a name for SciPy, which writes Latin-1, so that the file holds it in UTF-8."""
    try:
        name.encode("latin-1")
    except UnicodeEncodeError:
        return name.encode("utf-8").decode("latin-1")
    return name


def _for_matlab(values: Any) -> Any:
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if values.dtype.kind == "b":
        return values
    return values.astype(object) if values.ndim else str(values.item())


def _attribute(value: Any) -> str | int:
    """Keep small whole numbers as they are, and write the rest, such as a 63-bit seed, as exact text."""
    return value if type(value) is int and abs(value) <= _INT32.max else str(value)


def _matlab_names(names: Iterable[str]) -> list[str]:
    """Return distinct identifiers. A name that is one already, and the first of its kind, stays."""
    taken: list[str] = []
    for name in names:
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))[:MAX_MATLAB_NAME]
        candidate, number = stem, 0
        while candidate in taken:
            number += 1
            candidate = f"{stem[: MAX_MATLAB_NAME - len(str(number)) - 1]}_{number}"
        taken.append(candidate)
    return taken
