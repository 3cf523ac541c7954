"""What a store holds, and the attributes that describe it."""

import importlib.metadata
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

from anoncore.arrays import Floats
from pipeline.experiment.record import Experiment, to_json

FORMAT, FORMAT_VERSION = "anonymous-precoding", 3
CORRECTED_SINCE = 3  # Some trials of earlier formats are wrong; corrections.py says which.
_PACKAGES = ("anonymous-precoding", "numpy", "numba", "scipy", "cvxpy", "clarabel", "dask", "xarray", "zarr")


@dataclass(frozen=True)
class Contents:
    experiment: Experiment
    counts: Floats
    merged_seeds: tuple[int, ...] = ()
    uncorrected: bool = False  # An earlier release computed the trials, and they are not known to be sound.

    @property
    def seeds(self) -> tuple[int, ...]:
        return self.merged_seeds or (self.experiment.seed,)

    def attributes(self, generation: int) -> dict[str, Any]:
        experiment = self.experiment
        unusual = {
            "merged_seeds": list(self.merged_seeds),
            "uncorrected": self.uncorrected,
            "skipped": experiment.grid.skipped and json.dumps(experiment.grid.obstacles()),
        }
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "generation": generation,
            "config": to_json(experiment.config()),
            "sources": to_json(experiment.sources),
            "name": experiment.name,
            "notices": json.dumps(experiment.notices),
            "seed": experiment.seed,
            "versions": _versions(),
        } | {name: value for name, value in unusual.items() if value}

    @classmethod
    def from_stored(
        cls, attributes: Mapping[str, Any], axes: list[str], fields: Sequence[str], counts: Floats
    ) -> Self:
        """Axes that the store lacks get their defaults, and fields that it lacks get no trials."""
        experiment = described(attributes, axes)
        counts = experiment.tally.adopt(counts, experiment.grid, fields)
        return cls(experiment, counts, tuple(attributes.get("merged_seeds", ())), is_uncorrected(attributes))


def is_uncorrected(attributes: Mapping[str, Any]) -> bool:
    return bool(attributes["format_version"] < CORRECTED_SINCE or attributes.get("uncorrected"))


def described(attributes: Mapping[str, Any], axes: list[str]) -> Experiment:
    experiment = Experiment.from_config(
        json.loads(attributes["config"]), axes, json.loads(attributes["sources"])
    )
    notices = tuple(json.loads(attributes.get("notices", "[]")))
    obstacles = json.loads(attributes.get("skipped", "{}"))
    grid = replace(
        experiment.grid, skipped={point: why for why, points in obstacles.items() for point in points}
    )
    return replace(experiment, grid=grid, name=attributes.get("name", ""), notices=notices)


@cache
def _versions() -> str:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return json.dumps(versions)
