"""A dataset as one table of comma-separated values."""

import itertools
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

_COMPANIONS = ("_low", "_high", "_se")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # A spreadsheet would run text that starts like this.


def tidy_csv(results: xr.Dataset) -> bytes:
    """One row for each cell and one column for each coordinate and variable, in UTF-8.

    The dimensions come first; paired keys stand in for theirs. An interval or a standard error stands next
    to its value. A variable is written out once, however many rows repeat it.

    >>> print(tidy_csv(xr.Dataset({"der": ("snr_db", [0.5, np.nan])}, {"snr_db": [0, 10]})).decode(), end="")
    snr_db,der
    0,0.5
    10,nan
    """
    fullest = max((results.variables[name] for name in results.data_vars), key=lambda each: each.ndim)
    sizes = {dim: results.sizes[dim] for dim in (*fullest.dims, *results.dims)}
    names = [*_coordinates(results), *_grouped([str(name) for name in results.data_vars])]
    neighbours = itertools.groupby((results.variables[name] for name in names), lambda each: each.dims)
    columns = [_joined(list(variables), sizes) for _, variables in neighbours]
    lines = [",".join(map(_text, names)), *map(",".join, zip(*columns, strict=True)), ""]
    return "\n".join(lines).encode()


def _coordinates(results: xr.Dataset) -> list[str]:
    described = {name: results.variables[name].attrs for name in results.coords}
    paired = {dim: attrs["keys"].split() for dim, attrs in described.items() if "keys" in attrs}
    leading = [key for dim in results.coords if dim in results.dims for key in paired.get(dim, [dim])]
    return [
        str(n) for n in dict.fromkeys([*leading, *results.coords]) if n in results.coords and n not in paired
    ]


def _joined(variables: list[xr.Variable], sizes: Mapping[Hashable, int]) -> list[str]:
    """Each row's text for some variables with the same dimensions."""
    texts = list(map(",".join, zip(*(_texts(each.values.ravel()) for each in variables), strict=True)))
    joined = xr.Variable(variables[0].dims, np.array(texts, object).reshape(variables[0].shape))
    rows = joined.set_dims(sizes)  # type: ignore[no-untyped-call]
    return list(rows.values.ravel().tolist())


def _texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind not in "biuf":
        return list(map(_text, values.tolist()))
    distinct, places = np.unique(values, return_inverse=True)
    style = "{:.15g}" if values.dtype.kind == "f" else "{:d}"  # pgfplots and MATLAB read 1, but not True.
    return list(np.array(list(map(style.format, distinct.tolist())), object)[places].tolist())


def _text(value: object) -> str:
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text


def _grouped(names: list[str]) -> list[str]:
    companions = {name + end for name in names for end in _COMPANIONS}
    leaders = [name for name in names if name not in companions]
    grouped = [name + end for name in leaders for end in ("", *_COMPANIONS) if name + end in names]
    return list(dict.fromkeys([*grouped, *names]))
