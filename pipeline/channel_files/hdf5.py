"""HDF5 and netCDF-4 files, and MATLAB v7.3 files, which are HDF5 with reversed axes and MATLAB_* attributes.

Nothing outside the file is read, so that its hash identifies the data.
"""

import io
from contextlib import ExitStack
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pipeline.channel_files import netcdf
from pipeline.channel_files.matlab import NUMERIC_CLASSES
from pipeline.channel_files.variable import (
    Block,
    Catalogue,
    Variable,
    array_variable,
    cell_variables,
    leads_to,
    unlisted_fields,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def has_signature(stream: IO[bytes]) -> bool:
    """Whether HDF5 data starts at byte 0, or after a user block of 512, 1024, 2048... bytes."""
    end = stream.seek(0, io.SEEK_END)
    offset = 0
    while offset < end:
        stream.seek(offset)
        if stream.read(len(_SIGNATURE)) == _SIGNATURE:
            return True
        offset = max(512, 2 * offset)
    return False


def catalogue(stream: IO[bytes], stack: ExitStack, *, matlab: bool) -> Catalogue:
    """The datasets as `group/name`, or MATLAB's variables. The file stays open as long as `stack`."""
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
        members = _members(node, name + ("." if matlab else "/"), matlab, ancestors, wanted)
        return unlisted_fields(name) if wanted and not members else members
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
        references = np.ravel(node[()])  # C order on reversed axes is MATLAB's order
        cells = (_describe(name, node.file[ref], True, ancestors, wanted) for ref in references)
        # Each field of a struct array is stored like a cell array, but without a class.
        return cell_variables(name, shape, cells, "cell array" if kind == "cell" else "struct array")
    if kind and kind not in NUMERIC_CLASSES:
        return [Variable(name, kind if kind in ("char", "logical") else f"of class {kind!r}")]
    if node.dtype.kind == "O":
        return [Variable(name, f"{shape} text or variable-length data")]
    if not matlab and netcdf.is_bare_dimension(node):
        return [Variable(name, "a netCDF dimension")]

    def read() -> NDArray[Any]:
        values = np.asarray(node[()])
        return values.T if matlab else values

    variable = array_variable(name, Block(shape, read), node.dtype, matlab=matlab)
    return [variable if matlab else netcdf.decoded(variable, node)]


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
