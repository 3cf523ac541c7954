"""MATLAB files before v7.3. They are listed from their headers, and loaded by SciPy."""

import math
import struct
from collections.abc import Callable
from functools import cache, partial
from typing import IO, Any, TypeAlias

import numpy as np
import scipy.io
from numpy.typing import NDArray

from pipeline.channel_files.matlab_headers import Header, Reader, variable_readers
from pipeline.channel_files.variable import (
    Catalogue,
    StoredArray,
    Variable,
    array_variable,
    cell_variables,
    leads_to,
    pick_elements,
    unlisted_fields,
)

NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}

_Load: TypeAlias = Callable[[], NDArray[Any]]


def is_v5(head: bytes) -> bool:
    """Tell whether a file's first 128 bytes end in the version and byte-order mark of MATLAB v5 to v7."""
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_v4(head: bytes) -> bool:
    """Tell whether a file starts with a plausible v4 matrix header; the format has no signature."""
    headers = [struct.unpack_from(f"{order}5I", head) for order in "<>" if len(head) >= 20]
    return any(kind < 5000 and imag <= 1 and 1 < name_bytes < 256 for kind, _, _, imag, name_bytes in headers)


def v4_catalogue(stream: IO[bytes]) -> Catalogue:
    """Return the matrices of a v4 file. SciPy does not list which are complex, so any may be."""
    stream.seek(0)
    variables = [
        array_variable(
            name,
            StoredArray(tuple(map(int, shape)), partial(_load, stream, name)),
            np.dtype(complex),
            matlab=True,
            kind="real or complex",
        )
        if kind in NUMERIC_CLASSES
        else Variable(name, kind)
        for name, shape, kind in scipy.io.whosmat(stream)
    ]
    return lambda wanted: variables


def v5_catalogue(stream: IO[bytes]) -> Catalogue:
    """Return the variables of a v5, v6 or v7 file, with the fields of structs as `a.b`."""

    def variables(wanted: str | None) -> list[Variable]:
        found: list[Variable] = []
        for reader in variable_readers(stream):
            header = reader.header()
            if header.name and leads_to(header.name, wanted):  # the nameless one is MATLAB's own workspace
                load = partial(_load, stream, header.name)
                whole = load if header.kind in NUMERIC_CLASSES else cache(load)  # once for all its cells
                found += _describe(header.name, header, reader, whole, wanted)
        return found

    return variables


def _describe(name: str, header: Header, reader: Reader, load: _Load, wanted: str | None) -> list[Variable]:
    """Return the variables in the array whose header the reader has just passed."""
    if header.kind in ("cell", "struct"):
        return _describe_elements(name, header, reader, load, wanted)
    if header.kind not in NUMERIC_CLASSES:
        return [Variable(name, header.kind, empty=0 in header.shape)]
    dtype = np.dtype(complex if header.is_complex else header.kind)
    kind = f"{'complex' if header.is_complex else 'real'} {header.kind}"
    return [array_variable(name, StoredArray(header.shape, load), dtype, matlab=True, kind=kind)]


def _describe_elements(
    name: str, header: Header, reader: Reader, load: _Load, wanted: str | None
) -> list[Variable]:
    elements = pick_elements(name, header.shape, wanted)
    fields = [f"{elements.name}.{field}" for field in header.fields]
    cells: dict[int, list[Variable]] = {index: [] for index in elements.indices}
    for index in range(math.prod(header.shape)):
        for field, member in [(None, elements.name)] if header.kind == "cell" else enumerate(fields):
            inner = reader.header()
            if index in cells and leads_to(member, wanted):
                cells[index] += _describe(
                    member, inner, reader, partial(_load_member, load, index, field), wanted
                )
            reader.skip(inner)
    if header.kind == "cell":
        return cell_variables(elements, cells.values())
    structs = [found or unlisted_fields(name, wanted) for found in cells.values()]
    return structs[0] if len(structs) == 1 else cell_variables(elements, structs, "struct array")


def _load(stream: IO[bytes], name: str) -> NDArray[Any]:
    stream.seek(0)
    with np.errstate(invalid="ignore"):  # SciPy multiplies the imaginary part, which may be inf, by 1j
        value = scipy.io.loadmat(stream, variable_names=[name])[name]
    if not isinstance(value, np.ndarray):  # SciPy returns its error message in place of the variable
        raise ValueError(value)
    return value


def _load_member(load: _Load, index: int, field: int | None) -> NDArray[Any]:
    element = load().T.flat[index]  # C order on reversed axes is MATLAB's order
    return np.asarray(element if field is None else element[field])
