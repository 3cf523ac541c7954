"""The data files that plug-ins read, such as a model's weights. Their content is part of the experiment."""

import contextlib
import functools
import hashlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.errors import ConfigError
from pipeline.experiment.job import Job
from pipeline.experiment.record import PLUGIN_SECTIONS, Experiment
from pipeline.plugins import freshness, loading, syntax
from pipeline.plugins.purity import check_purity
from pipeline.released.changes import FILES, FIRST_HASH
from pipeline.released.reach import Reach, is_file_name

_CLOCK_TICK = 0.02  # seconds, within which a file system may give two writes the same time


class _Stamp(NamedTuple):
    size: int
    modified: int
    changed: int


def with_files(experiment: Experiment, job: Job, targets: Sequence[Any]) -> Experiment:
    """The experiment with each plug-in's files among its sources. `targets` are in the order of those."""
    config, sources = experiment.config(), dict(experiment.sources)
    specs = {
        f"{section}.{name}": spec for section in PLUGIN_SECTIONS for name, spec in config[section].items()
    }
    specs["channel._target_"] = config["channel"]
    keys = [key for key in sources if key in specs]
    reaches = {key: loading.reach_of(target) for key, target in zip(keys, targets, strict=True)}
    named = {key: dict(_candidates(specs[key], reach)) for key, reach in reaches.items()}
    outputs = _written({path for paths in named.values() for path in paths.values() if path}, job)
    for key, reach in reaches.items():
        files = {
            name: _digest(path) if path and path not in outputs else None for name, path in named[key].items()
        }
        read = [path for name, path in named[key].items() if path and files[name]]
        freshness.note_read(reach.sources, read)
        sources[key] = {**sources[key], FILES: files}
        if reach.digest() == sources[key]["sha256"] != reach.first_digest():
            sources[key] = {**sources[key], FIRST_HASH: reach.first_digest()}
    return replace(experiment, sources=sources)


def check_unchanged(experiment: Experiment) -> None:
    """Raise if a plug-in's file has changed since the run began, so that no later trial is saved."""
    for key, source in experiment.sources.items():
        for name, digest in source.get(FILES, {}).items():
            if digest and _digest(_path(name)) not in (digest, None):
                raise ConfigError(
                    f"{name}, which {key.removesuffix('._target_')} names, has changed during the run. "
                    "The trials saved before that are kept. To resume, put the earlier file back."
                )


def _candidates(spec: Mapping[str, Any], reach: Reach) -> Iterator[tuple[str, Path | None]]:
    """Each text that may name a file, with its path unless it is known to be no input."""

    def unless_written(option: str, text: str, path: Path) -> Path | None:
        is_path = is_file_name(text) or _stamp(path)
        return path if is_path and not syntax.only_writes(reach.trees, option, text) else None

    options = [(option, text) for option, text in _texts("", spec) if option != "_target_"]
    for option, text in options:
        yield text, unless_written(option, text, _path(text))
    folders = {text: _path(text) for _, text in options if text and os.path.isdir(_path(text))}
    for text in sorted(reach.texts):
        beside = (source.path.parent / text for source in reach.sources.values())
        yield text, unless_written("", text, next(filter(_stamp, [_path(text), *beside]), _path(text)))
        for name, folder in folders.items():
            yield f"{name}/{text}", unless_written("", text, folder / text)


def _texts(option: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield option, value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _texts(str(name), item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(option, item)


def _written(paths: set[Path], job: Job) -> set[Path]:
    """The files that change with every use. One that only the first use makes is an input."""
    if not paths:
        return set()
    _try_out(job)
    before = {path: _stamp(path) for path in paths}
    if not any(before.values()):
        return set()
    time.sleep(_CLOCK_TICK)
    _try_out(job)
    return {path for path in paths if _stamp(path) != before[path]}


def _try_out(job: Job) -> None:
    """Faults are left to the checks and the run that follow, which explain them."""
    with contextlib.suppress(Exception):
        for plugin in job.algorithms.own.values():
            plugin.set_up()
        check_purity(job)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _stamp(path: Path) -> _Stamp | None:
    if not os.path.isfile(path):
        return None
    status = path.stat()
    return _Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _digest(path: Path) -> str | None:
    """None for a file that is missing, empty or unreadable, since no number can come from it."""
    with contextlib.suppress(OSError):
        if (stamp := _stamp(path)) and stamp.size:
            return _read_digest(path.absolute(), stamp)
    return None


@functools.lru_cache(maxsize=1024)
def _read_digest(path: Path, _: _Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
