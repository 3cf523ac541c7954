"""A stored experiment as a job again, so that its trials can be recomputed."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from pipeline.config.compose import compose
from pipeline.errors import ConfigError
from pipeline.experiment.job import Job
from pipeline.experiment.record import Experiment
from pipeline.experiment.validation import validate
from pipeline.results.reading import Location
from pipeline.store.layout import Contents


def rebuild(contents: Contents, seed: int | None, import_plugins: bool, channel_path: Location | None) -> Job:
    """The job of one of the store's seeds. Plug-ins and channel file must be what they were in the run."""
    stored, seeds = contents.experiment, contents.seeds
    if seed not in seeds and (seed is not None or len(seeds) > 1):
        raise ConfigError(f"seed must be one of this store's: {list(seeds)}.")
    if (targets := stored.targets) and not import_plugins:
        raise ConfigError(
            f"This store's trials ran {targets}. Pass import_plugins=True if you trust that code."
        )
    config = stored.config()
    if channel_path is not None:
        config["channel"]["path"] = os.fspath(channel_path)
    rebuilt = validate(compose([]) | config)  # The stored values bypass Hydra: no interpolation is resolved.
    if differences := rebuilt.experiment.differences(stored):
        raise ConfigError("The trial's inputs have changed since the run:\n  " + "\n  ".join(differences))
    return dataclasses.replace(rebuilt.job, seed=seeds[0] if seed is None else seed)


def choose(stored: Experiment, point: Mapping[str, Any], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """A value on every axis: the one in `point`, else the only one, or the first if the axis is optional."""
    axes = stored.grid.axes
    for name in point.keys() - axes.keys():
        raise ConfigError(f"{name} is not an axis of this store. Its axes: {', '.join(axes)}.")
    for name, axis in axes.items():
        if point[name] not in axis if name in point else len(axis) > 1 and name not in optional:
            raise ConfigError(f"Choose {name} from {list(axis)}.")
    return {name: axis[axis.index(point.get(name, axis[0]))] for name, axis in axes.items()}
