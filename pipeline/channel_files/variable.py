"""A variable of a channel file, described alike for every format and read only on demand."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import ConfigError

Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class StoredArray:
    """One numeric array: a whole variable, or one cell. `read()` returns an array of this shape."""

    shape: Shape
    read: Callable[[], NDArray[Any]]
    cell_index: Shape = ()  # within `Variable.cell_shape`


@dataclass(frozen=True)
class Variable:
    """An entry of a file. It is usable if it has blocks; otherwise `description` shows why not.

    The elements of a struct array, and the arrays that a pattern matches, count as cells.
    """

    name: str
    description: str
    blocks: tuple[StoredArray, ...] = ()
    cell_shape: Shape | None = ()  # of the cell arrays around the blocks, outermost first; None if ragged
    real: bool = False
    matlab: bool = False  # trailing axes of length 1 may be missing
    gathered: bool = False  # from several structs or arrays, and not from a plain cell array
    part: str = ""  # the name of its first cell or column of cells, to show how one is picked
    matches: tuple[tuple[str, ...], ...] = ()  # for each array of a pattern, what its stars stand for
    empty: bool = False
    nameless: bool = False  # the only array of a format without names
    scaled: bool = False  # netCDF's scale_factor is applied on reading
    shifted: bool = False  # and its add_offset

    @property
    def has_cells(self) -> bool:
        """Whether the blocks lie in cells."""
        return self.cell_shape != ()


# Lists a file's variables. Given a name, it may leave out the others, to save reading them.
Catalogue: TypeAlias = Callable[[str | None], list[Variable]]


def leads_to(name: str, wanted: str | None) -> bool:
    """Tell whether `name` is the wanted variable, or a container around it. None wants them all."""
    return wanted is None or wanted == name or wanted.startswith(tuple(name + mark for mark in "./{("))


@dataclass(frozen=True)
class Elements:
    """The elements to read of a cell or struct array."""

    container: str
    subscript: str  # as typed, or "" for all
    shape: Shape
    indices: Sequence[int]  # linear, in MATLAB's order

    @property
    def name(self) -> str:
        """The name by which the elements were asked for."""
        return self.container + self.subscript


def pick_elements(name: str, shape: Shape, wanted: str | None) -> Elements:
    """Return the elements that a MATLAB subscript after `name` in `wanted` selects, or all.

    >>> pick_elements("ch", (3, 2), "ch(:,2).coeff").indices
    [3, 4, 5]
    """
    found = re.match(re.escape(name) + r"([{(](.*?)[})])", wanted or "")
    if not found:
        return Elements(name, "", shape, range(math.prod(shape)))
    subscripts = found[2].replace(" ", "").split(",")
    grid = np.arange(math.prod(shape)).reshape(shape if subscripts[1:] else -1, order="F")
    if len(subscripts) != grid.ndim or not all(
        s == ":" or (s.isdecimal() and 1 <= int(s) <= n) for s, n in zip(subscripts, grid.shape, strict=True)
    ):
        raise ConfigError(
            f"channel.variable: {name!r} has shape {shape}, so {found[1]!r} selects nothing. As in MATLAB, "
            "give one subscript or one for each axis: a number from 1, or a colon."
        )
    grid = grid[tuple(slice(None) if s == ":" else slice(int(s) - 1, int(s)) for s in subscripts)]
    return Elements(name, found[1], grid.shape, grid.ravel("F").tolist())


def complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """Return a compound type's fields for the real and the imaginary part, if it is such a pair."""
    names = dtype.names or ()
    fields = {name.lower(): name for name in names if dtype[name].kind in "iuf"}
    for real, imag in (("real", "imag"), ("re", "im"), ("r", "i")):
        if len(names) == 2 and fields.keys() == {real, imag}:
            return fields[real], fields[imag]
    return None


def split_parts(values: NDArray[Any]) -> list[NDArray[Any]]:
    """Return views of the real part and, if there is one, the imaginary part."""
    if fields := complex_fields(values.dtype):
        return [values[field] for field in fields]
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def join_parts(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Undo `split_parts`. Each part keeps its type, and so its precision."""
    if len(parts) == 1:
        return parts[0]
    return np.asarray(np.rec.fromarrays(parts, dtype=[("real", parts[0].dtype), ("imag", parts[1].dtype)]))


def array_variable(
    name: str, block: StoredArray, dtype: np.dtype[Any], *, matlab: bool = False, kind: str | None = None
) -> Variable:
    """Describe an array, which is usable if it holds at least two numbers. `kind` is shown for `dtype`."""
    size = math.prod(block.shape)
    if size == 0:
        return Variable(name, "empty", empty=True)
    if fields := complex_fields(dtype):
        kind = f"complex ({'/'.join(fields)} of {dtype[0].name})"
    elif dtype.kind in "iufc":
        kind = kind or dtype.name
    else:
        objects = "objects, which are never unpickled; save numpy.stack of the arrays among them"
        kinds = {"b": "logical", "S": "text", "U": "text", "O": objects}
        return Variable(name, f"{block.shape} {kinds.get(dtype.kind, f'of type {dtype.name}')}")
    if size == 1:
        return Variable(name, f"a single {kind} number")
    return Variable(name, f"{block.shape} {kind}", (block,), real=dtype.kind in "iuf", matlab=matlab)


def complex_variable(real: Variable, imag: Variable) -> Variable:
    """Join two real variables, whose blocks agree in shape and cell, as the parts of one."""

    def read(*parts: StoredArray) -> NDArray[Any]:
        return join_parts([part.read() for part in parts])

    pairs = zip(real.blocks, imag.blocks, strict=True)
    blocks = tuple(replace(first, read=partial(read, first, second)) for first, second in pairs)
    return replace(real, name=f"[{real.name},{imag.name}]", blocks=blocks, real=False)


def unlisted_fields(name: str, wanted: str | None) -> list[Variable]:
    """Describe a struct with no wanted field, so that it is not taken for an empty cell."""
    return [Variable(f"{name}.(others)", "not asked for")] if wanted else []


def cell_variables(
    elements: Elements, cells: Iterable[Sequence[Variable]], kind: str = "cell array"
) -> list[Variable]:
    """Describe a cell or struct array from what each of these elements holds.

    Arrays give one variable, and structs one for each field. Empty elements hold no samples.
    """
    contents = [{variable.name: variable for variable in cell} for cell in cells]
    if elements.subscript and len(contents) == 1:
        return list(contents[0].values())
    filled = {index: cell for index, cell in enumerate(contents) if not all(v.empty for v in cell.values())}
    if not filled:
        return [Variable(elements.name, f"empty {kind}", empty=True)]
    members = dict.fromkeys(member for cell in filled.values() for member in cell)
    return [_across_cells(member, elements, kind, filled) for member in members]


def _across_cells(
    name: str, elements: Elements, kind: str, cells: dict[int, dict[str, Variable]]
) -> Variable:
    """Return one member of every cell as one variable.

    `cells` holds the members by the cell's linear index.
    """
    shape, is_field = elements.shape, name != elements.name
    found: dict[int, Variable] = {}
    for index, members in cells.items():
        member = members.get(name)
        if member is None:
            if any(other.empty and name.startswith(f"{other.name}.") for other in members.values()):
                continue
            fault = "lacks this field" if is_field else "is a struct"
            return Variable(name, f"{shape} {kind}; cell {{{index + 1}}} {fault}")
        if member.blocks:
            found[index] = member
        elif not member.empty:
            return Variable(name, f"{shape} {kind}; cell {{{index + 1}}} is {member.description}")
    if not found:
        return Variable(name, "empty", empty=True)

    inner = next(iter(found.values())).part if math.prod(shape) == 1 else ""
    subscript = ":,1" if len(shape) == 2 and min(shape) > 1 else "1"
    brackets = f"{{{subscript}}}" if kind == "cell array" else f"({subscript})"
    return replace(
        gather(name, shape, f"{shape} {kind}", found),
        part=elements.container + brackets + (inner or name).removeprefix(elements.name),
        gathered=is_field or kind != "cell array" or next(iter(found.values())).gathered,
    )


def gather(name: str, shape: Shape, what: str, members: dict[int, Variable]) -> Variable:
    """Join usable variables, given by their linear index in `shape`, as the cells of one."""
    first = next(iter(members.values()))
    kinds = list(dict.fromkeys(member.description for member in members.values()))
    regular = all(member.cell_shape == first.cell_shape for member in members.values())
    indices = np.transpose(np.unravel_index(list(members), shape, order="F")).tolist()
    differ = "unlike each other: " + "; ".join(kinds[:3]) + ("; ..." if len(kinds) > 3 else "")
    return Variable(
        name,
        f"{what}, {differ if kinds[1:] else f'each {first.description}'}",
        tuple(
            StoredArray(block.shape, block.read, (*index, *block.cell_index))
            for index, member in zip(indices, members.values(), strict=True)
            for block in member.blocks
        ),
        cell_shape=shape + first.cell_shape if regular and first.cell_shape is not None else None,
        real=all(member.real for member in members.values()),
        matlab=first.matlab,
        gathered=True,
    )
