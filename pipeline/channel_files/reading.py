"""Read the same variable, under the same axes, from every file of `channel.path`."""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BufferedReader
from typing import NamedTuple, TypeVar

import numpy as np

from anoncore.arrays import Integers
from pipeline.channel_files import doubts, layout
from pipeline.channel_files.axes import Axis, Roles, check_pooled_names, settle_roles
from pipeline.channel_files.clues import clues
from pipeline.channel_files.formats import FORMATS, open_file
from pipeline.channel_files.places import UNNAMED, Origins
from pipeline.channel_files.pooling import Pool, concatenate, coordinates, read_pool
from pipeline.channel_files.positions import Asked, Selection, check_positions
from pipeline.channel_files.selection import Choice, natural_order, select
from pipeline.channel_files.variable import Variable
from pipeline.config.shell import printable
from pipeline.errors import ConfigError

_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".nc", ".nc4")
_NO_AXES = (
    "channel.axes is needed: a list that names each axis, in the file's order. The names are rx (the base "
    "station's antennas), tx (one user's), user, path, complex, sample, and others such as time."
)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class FileContents:
    """What the files hold at the selected positions, before any sample is dropped or scaled."""

    pool: Pool
    origins: Origins
    selection: Selection
    choice: Choice  # in the first file, which is closed by now
    layout: layout.Layout  # likewise
    sha256: str
    misreading: str  # a sign that the axes were not read as meant, which would explain odd sizes; or ""
    doubts: list[str]  # other notices; some are ""


class _File(NamedTuple):
    number: int
    stream: BufferedReader
    choice: Choice


def list_files(path: str) -> list[str]:
    """Return the absolute paths that a file, a folder or a pattern stands for, in natural order."""
    if not path:
        raise ConfigError(f"channel.path is not set. Name {FORMATS}, as in channel.path=channels.mat")
    path = os.path.expanduser(path)
    if os.path.isdir(path):
        inside = glob.glob(os.path.join(glob.escape(path), "*"))  # which leaves out hidden files
        matches = [match for match in inside if match.lower().endswith(_SUFFIXES)]
        problem = f"is a directory without a file that ends in {', '.join(_SUFFIXES)}"
    elif not os.path.lexists(path) and re.search(r"[*?[]", path):
        matches, problem = glob.glob(path, recursive=True), "matches no file"
    else:
        return [os.path.abspath(path)]
    files = [match for match in matches if not os.path.isdir(match)]
    if not files:
        raise ConfigError(f"channel.path: {os.path.abspath(path)!r} {problem}.")
    return [os.path.abspath(file) for file in sorted(files, key=natural_order)]


def read_files(
    files: list[str],
    key: str | Sequence[str] | None,
    axes: Sequence[Axis],
    same_user: Sequence[str],
    asked: Asked,
) -> FileContents:
    """Check the shapes and sizes in all the files, and only then read their data, file after file."""
    roles = tuple(axis.role for axis in axes)
    last_position = max((index for index, axis in enumerate(axes) if axis.name in same_user), default=None)

    def fit(file: _File, roles: Roles) -> layout.Layout:
        try:
            return layout.fit_layout(
                file.choice.variable, roles, len(files), last_position
            ).without_lone_user()
        except layout.Misfit as misfit:
            raise _with_clues(f"channel.axes: {misfit}", file.choice) from None

    with open_file(files[0]) as (stream, catalogue):
        first = _File(0, stream, select(catalogue, key, bool(axes)))
        variable = first.choice.variable
        if not axes:
            raise _with_clues(_NO_AXES, first.choice)
        surveys = _visit(
            first, files, lambda f: (fit(f, roles), layout.count_bytes(f.choice.variable, roles))
        )
        layouts, sizes = zip(*surveys, strict=True)
        layout.check_size(variable.name, sum(sizes))
        _check_alike(files, layouts)
        lengths = [max(axis) for axis in zip(*(fitted.lengths for fitted in layouts), strict=True)]
        settled = settle_roles(axes, lengths)
        fitted = fit(first, settled)
        kept = check_positions(asked, axes, _with_files(lengths, variable, fitted, len(files)))
        selection = Selection(axes, fitted.roles, kept)
        n_kept = [len(kept[a.name]) if a.name in kept else n for a, n in zip(axes, lengths, strict=True)]
        found = check_pooled_names(axes, n_kept)
        found += [fitted.doubt, doubts.swapped(fitted), doubts.nested(variable, fitted)]
        found.append(doubts.unlike_paths(variable, fitted))
        pools, rows, digests = zip(
            *_visit(first, files, lambda f: _read(f, fit(f, settled), selection)), strict=True
        )

    misreading = doubts.one_list(variable, fitted, axes, len(files), same_user)
    pooled = (axis.name for axis, role in zip(axes, fitted.roles, strict=True) if role == "sample")
    pool, origins = selection.apply(concatenate(pools), Origins((*UNNAMED, *pooled), np.concatenate(rows)))
    return FileContents(
        pool=pool,
        origins=origins,
        selection=selection,
        choice=first.choice,
        layout=fitted,
        sha256=digests[0] if len(files) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest(),
        misreading=printable(misreading or doubts.too_many_names(variable, fitted, axes)),
        doubts=found,
    )


def _with_files(lengths: list[int], variable: Variable, fitted: layout.Layout, n_files: int) -> list[int]:
    """Return the lengths of the axes in all the files together.

    A layout describes one, so it gives their axis 1.
    """
    counts_files = -1 if variable.has_cells else len(fitted.cell_lengths) - 1
    return [n_files if index == counts_files else length for index, length in enumerate(lengths)]


def _visit(first: _File, files: list[str], action: Callable[[_File], _Result]) -> list[_Result]:
    """Return the action's result for each file.

    The others are open one at a time, since they may be thousands.
    """
    results = [action(first)]
    for number, path in enumerate(files[1:], 1):
        with open_file(path) as (stream, catalogue):
            try:
                results.append(action(_File(number, stream, select(catalogue, first.choice.key, True))))
            except ConfigError as error:
                raise ConfigError(f"channel.path: {path!r} is unlike the files before it. {error}") from None
    return results


def _read(file: _File, fitted: layout.Layout, selection: Selection) -> tuple[Pool, Integers, str]:
    pool = read_pool(file.choice.variable, fitted, selection.paths)
    file.stream.seek(0)
    digest = hashlib.file_digest(file.stream, "sha256").hexdigest()
    return pool, coordinates(file.choice.variable, fitted, file.number), digest


def _with_clues(problem: str, choice: Choice) -> ConfigError:
    return ConfigError("\n".join(map(printable, [problem, *clues(choice.variable, choice.key)])))


def _check_alike(files: list[str], layouts: Sequence[layout.Layout]) -> None:
    for path, other in zip(files, layouts, strict=True):
        if other.sample_shape != layouts[0].sample_shape:
            raise ConfigError(
                f"channel.path: {path!r} holds {other}, but {files[0]!r} {layouts[0]}. "
                "Only samples and paths may differ between files."
            )
