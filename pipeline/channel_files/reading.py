"""Read the same variable, under the same axes, from every file of `channel.path`."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BufferedReader
from typing import TypeVar

from pipeline.channel_files import layout
from pipeline.channel_files.axes import Axis, Roles, doubtful_names, settle_roles
from pipeline.channel_files.formats import open_file
from pipeline.channel_files.pooling import Pool, concatenate, read_pool
from pipeline.channel_files.selection import Choice, Selector
from pipeline.errors import ConfigError

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Contents:
    """What the files hold, before any sample is dropped or scaled."""

    pool: Pool
    choice: Choice  # in the first file, which is closed by now
    layout: layout.Layout  # likewise
    sha256: str
    doubts: list[str]


@dataclass(frozen=True)
class _OpenFile:
    stream: BufferedReader
    selector: Selector
    choice: Choice


@dataclass(frozen=True)
class _Survey:
    layout: layout.Layout
    n_bytes: int


def read_files(files: list[str], names: Sequence[str], axes: Sequence[Axis]) -> Contents:
    """Check the shapes and sizes in all the files, and only then read their data, file after file."""
    typed = tuple(axis.role for axis in axes)
    with open_file(files[0]) as (stream, catalogue):
        selector = Selector(catalogue, typed, len(files))
        first = _OpenFile(stream, selector, selector.select(names))
        surveys = _visit(first, files[1:], lambda file: _survey(file, typed))
        layout.check_size(first.choice.variable.name, sum(survey.n_bytes for survey in surveys))
        layouts = [survey.layout for survey in surveys]
        _check_alike(files, layouts)

        lengths = [max(axis) for axis in zip(*(fitted.lengths for fitted in layouts), strict=True)]
        roles = settle_roles(axes, lengths)
        settled = selector.fit(first.choice, roles)
        doubts = [*doubtful_names(axes, lengths), settled.doubt, _check_sides(first, settled)]
        pools, digests = zip(*_visit(first, files[1:], lambda file: _read(file, roles)), strict=True)
    sha256 = digests[0] if len(files) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    return Contents(concatenate(pools), first.choice, settled, sha256, [doubt for doubt in doubts if doubt])


def _visit(first: _OpenFile, others: list[str], action: Callable[[_OpenFile], _Result]) -> list[_Result]:
    """The action's result for each file. The others are open one at a time, since they may be thousands."""
    results = [action(first)]
    for path in others:
        with open_file(path) as (stream, catalogue):
            selector = Selector(catalogue, first.selector.roles, first.selector.n_files)
            try:
                results.append(action(_OpenFile(stream, selector, selector.select(first.choice.names))))
            except ConfigError as error:
                raise ConfigError(f"channel.path: {path!r} is unlike the files before it. {error}") from None
    return results


def _survey(file: _OpenFile, roles: Roles) -> _Survey:
    return _Survey(file.selector.fit(file.choice, roles), layout.count_bytes(file.choice.variable, roles))


def _read(file: _OpenFile, roles: Roles) -> tuple[Pool, str]:
    pool = read_pool(file.choice.variable, file.selector.fit(file.choice, roles))
    file.stream.seek(0)
    return pool, hashlib.file_digest(file.stream, "sha256").hexdigest()


def _check_alike(files: list[str], layouts: list[layout.Layout]) -> None:
    first = layouts[0]
    for path, other in zip(files, layouts, strict=True):
        if other.sample_shape != first.sample_shape:
            raise ConfigError(
                f"channel.path: {path!r} holds {other}, but {files[0]!r} {first}. Name the axis that varies "
                "sample, or give a pattern that matches only files with the same users and antennas."
            )


def _check_sides(file: _OpenFile, fitted: layout.Layout) -> str:
    """Refuse a single user. Return a notice if the antennas are unlike an uplink's, or else ""."""
    *users, n_rx, n_tx = fitted.sample_shape
    if fitted.is_sensible and n_rx >= n_tx:
        return ""
    reads = f"[{','.join(fitted.roles)}] reads {fitted}"
    guesses = "\n".join(file.selector.guesses([file.choice]))
    if users == [1]:
        raise ConfigError(f"channel.axes: {reads}, but it takes two users.\n{guesses}")
    return (
        f"channel.axes={reads}, which is few antennas for a base station. rx and tx may be swapped, as in a "
        f"downlink file, or another axis may be taken for antennas. {guesses}"
    )
