"""A stored experiment as a job again, so that its trials can be recomputed."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from pipeline.config.compose import compose
from pipeline.errors import ConfigError
from pipeline.experiment import answers
from pipeline.experiment.grid import PairedAxes
from pipeline.experiment.job import Job
from pipeline.experiment.record import Experiment
from pipeline.planning.validation import validate
from pipeline.plugins import trust
from pipeline.results.reading import Location
from pipeline.store.layout import Contents


def rebuild(contents: Contents, seed: int | None, import_plugins: bool, channel_path: Location | None) -> Job:
    """The job of one of the store's seeds. Plug-ins and channel file must be what they were in the run."""
    stored, seeds = contents.experiment, contents.seeds
    if seed not in seeds and (seed is not None or len(seeds) > 1):
        raise ConfigError(f"seed must be one of this store's: {list(seeds)}.")
    if (targets := stored.targets) and not import_plugins and not trust.has_run(stored):
        raise ConfigError(
            f"This store's trials ran {targets}. Pass import_plugins=True if you trust that code."
        )
    config = stored.config()
    if channel_path is not None:
        config["channel"]["path"] = os.fspath(channel_path)
    rebuilt = validate(compose([]) | config)  # The stored values bypass Hydra: no interpolation is resolved.
    differences = rebuilt.experiment.differences(stored)
    differences = differences or answers.changes(contents.answers, rebuilt.examiner.ask(contents.answers))
    if differences:
        raise ConfigError("The trial's inputs have changed since the run:\n  " + "\n  ".join(differences))
    return dataclasses.replace(rebuilt.job, seed=seeds[0] if seed is None else seed)


def choose(stored: Experiment, point: Mapping[str, Any], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """A value on every axis: the one in `point`, else the only one, or the first if the axis is optional."""
    grid, point = stored.grid, completed(stored, point)
    for name, axis in grid.axes.items():
        if name not in point and len(axis) > 1 and name not in optional:
            raise ConfigError(f"Choose {name} from {list(axis)}.")
    cell = first_cell(stored, point)
    if reason := grid.skipped.get(grid.index(cell)):
        raise ConfigError(f"That point was skipped: {reason}")
    return cell


def first_cell(stored: Experiment, point: Mapping[str, Any]) -> dict[str, Any]:
    """The first cell of the results that has these values."""
    grid, point = stored.grid, completed(stored, point)
    for group in grid.groups:
        point |= _steps_with(group, point)[0]
    return {name: axis[axis.index(point.get(name, axis[0]))] for name, axis in grid.axes.items()}


def completed(stored: Experiment, point: Mapping[str, Any]) -> dict[str, Any]:
    """A checked point, with the values that follow from it through paired keys. A step's label is one too."""
    grid = stored.grid
    known = {**grid.axes, **{group.dim: group.labels for group in grid.groups}}
    for name, value in point.items():
        if name not in known:
            raise ConfigError(f"{name} is not an axis of this store. Its axes: {', '.join(known)}.")
        if value not in known[name]:
            raise ConfigError(f"Choose {name} from {list(known[name])}.")
    found = {name: value for name, value in point.items() if name in grid.axes}
    for group in grid.groups:
        first, *others = _steps_with(group, point)
        found |= {name: value for name, value in first.items() if all(step[name] == value for step in others)}
    return found


def _steps_with(group: PairedAxes, point: Mapping[str, Any]) -> list[dict[str, Any]]:
    steps = [
        dict(zip(group.names, row, strict=True))
        for row, label in zip(group.rows, group.labels, strict=True)
        if point.get(group.dim, label) == label
    ]
    steps = [step for step in steps if all(point.get(name, value) == value for name, value in step.items())]
    if not steps:
        raise ConfigError(f"{', '.join(group.names)} are paired. Choose them from {list(group.rows)}.")
    return steps
