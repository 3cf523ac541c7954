"""HDF5 and netCDF-4 files, and MATLAB v7.3 files, which are HDF5 with reversed axes and MATLAB_* attributes.

Nothing outside the file is read, so that its hash identifies the data.
"""

import io
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pipeline.channel_files.matlab import NUMERIC_CLASSES
from pipeline.channel_files.variable import (
    Catalogue,
    StoredArray,
    Variable,
    array_variable,
    cell_variables,
    join_parts,
    leads_to,
    pick_elements,
    split_parts,
    unlisted_fields,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_INTERNALS = ("#refs#", "#subsystem#")
# What netCDF leaves in unwritten integers of 16 bits or more, unless the file names another value.
_INTEGER_FILLS = (-32767, 65535, -2147483647, 4294967295, -9223372036854775806, 18446744073709551614)


def has_signature(stream: IO[bytes]) -> bool:
    """Tell whether HDF5 data starts at byte 0, or after a user block of 512, 1024, 2048... bytes."""
    end = stream.seek(0, io.SEEK_END)
    offset = 0
    while offset < end:
        stream.seek(offset)
        if stream.read(len(_SIGNATURE)) == _SIGNATURE:
            return True
        offset = max(512, 2 * offset)
    return False


def catalogue(stream: IO[bytes], stack: ExitStack, *, matlab: bool) -> Catalogue:
    """Return the datasets as `group/name`, or MATLAB's variables. The file stays open as long as `stack`."""
    root = stack.enter_context(h5py.File(stream, "r"))["/"]
    return lambda wanted: _members(root, "", matlab, (root.id,), wanted)


def _members(
    group: h5py.Group, prefix: str, matlab: bool, ancestors: tuple[Any, ...], wanted: str | None
) -> list[Variable]:
    variables: list[Variable] = []
    for key in group:
        name = f"{prefix}{key}"
        if key in _MATLAB_INTERNALS or not leads_to(name, wanted):
            continue
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.HardLink):
            variables.extend(_describe(name, group[key], matlab, ancestors, wanted))
        elif isinstance(link, h5py.SoftLink):  # its target's path may lead through an external link
            variables.append(Variable(name, f"a link to {link.path!r}; name that instead"))
        else:
            variables.append(Variable(name, "a link to another file; give that file as channel.path"))
    return variables


def _describe(
    name: str, node: Any, matlab: bool, ancestors: tuple[Any, ...], wanted: str | None
) -> list[Variable]:
    if node.id in ancestors:
        return [Variable(name, "a circular link")]
    ancestors = (*ancestors, node.id)
    kind = _matlab_class(node)
    matlab = matlab or bool(kind)
    if isinstance(node, h5py.Group):
        if kind not in ("", "struct"):
            return [Variable(name, "sparse" if "MATLAB_sparse" in node.attrs else f"of class {kind!r}")]
        if matlab:
            return _struct(name, node, ancestors, wanted)
        return _members(node, f"{name}/", False, ancestors, wanted)
    if not isinstance(node, h5py.Dataset):
        return [Variable(name, "a named type")]
    if node.is_virtual or node.external:
        return [Variable(name, "stored in other files; copy the data into one file")]
    if node.shape is None or np.any(node.attrs.get("MATLAB_empty", 0)):  # MATLAB stores the shape as data
        return [Variable(name, "empty", empty=True)]

    shape = node.shape[::-1] if matlab else node.shape
    if h5py.check_ref_dtype(node.dtype):
        if not matlab:
            return [Variable(name, f"{shape} references")]
        elements = pick_elements(name, shape, wanted)
        references = np.ravel(node[()])[elements.indices]  # C order on reversed axes is MATLAB's order
        cells = (_describe(elements.name, node.file[ref], True, ancestors, wanted) for ref in references)
        return cell_variables(elements, cells)
    if kind and kind not in NUMERIC_CLASSES:
        return [Variable(name, kind if kind in ("char", "logical") else f"of class {kind!r}")]
    if node.dtype.kind == "O":
        return [Variable(name, f"{shape} text or variable-length data")]
    if not matlab and "This is a netCDF dimension" in str(node.attrs.get("NAME", "")):
        return [Variable(name, "a netCDF dimension")]

    def read() -> NDArray[Any]:
        values = np.asarray(node[()])
        return values.T if matlab else values

    variable = array_variable(name, StoredArray(shape, read), node.dtype, matlab=matlab)
    return [variable if matlab else _decoded(variable, node)]


def _struct(name: str, group: h5py.Group, ancestors: tuple[Any, ...], wanted: str | None) -> list[Variable]:
    """Describe a struct's fields. In a struct array each is stored like a cell array, but without a class."""
    keys = [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]
    first: Any = group[keys[0]] if keys else group
    is_array = (
        isinstance(first, h5py.Dataset) and h5py.check_ref_dtype(first.dtype) and not _matlab_class(first)
    )
    elements = pick_elements(name, first.shape[::-1] if is_array else (1, 1), wanted)
    if not is_array:
        return _members(group, f"{elements.name}.", True, ancestors, wanted) or unlisted_fields(name, wanted)
    names = {f"{elements.name}.{key}": key for key in keys}
    fields = {field: np.ravel(group[key][()]) for field, key in names.items() if leads_to(field, wanted)}
    structs = (
        [
            v
            for field in fields
            for v in _describe(field, group.file[fields[field][i]], True, ancestors, wanted)
        ]
        or unlisted_fields(name, wanted)
        for i in elements.indices
    )
    return cell_variables(elements, structs, "struct array")


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _decoded(variable: Variable, dataset: h5py.Dataset) -> Variable:
    """Replace netCDF's fill values by NaN, and apply `scale_factor` and `add_offset`."""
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
    """Return the numbers that stand for no data.

    Zero is none: one entry may well be 0, and all zeros are caught.
    """
    named = [dataset.attrs[key] for key in ("_FillValue", "missing_value") if key in dataset.attrs]
    fills = [number for value in named for number in _numbers(value)]
    fills += [n for n in _numbers(dataset.fillvalue) if isinstance(n, float) or n in _INTEGER_FILLS]
    return [number for number in fills if number != 0 and np.isfinite(number)]


def _number(dataset: h5py.Dataset, attribute: str, default: float) -> float:
    return float(next(iter(_numbers(dataset.attrs.get(attribute))), default))


def _numbers(value: Any) -> list[float]:
    parts = split_parts(np.ravel(value))
    return [number for part in parts if part.dtype.kind in "iuf" for number in part.tolist()]
