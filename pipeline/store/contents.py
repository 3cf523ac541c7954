"""What a store holds, and the attributes that describe it."""

import importlib.metadata
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

from anoncore.arrays import Floats
from pipeline.experiment.answers import Answers, as_json, from_json
from pipeline.experiment.record import Experiment, StopRule, to_json

FORMAT, FORMAT_VERSION = "anonymous-precoding", 4
_PACKAGES = ("anonymous-precoding", "numpy", "numba", "scipy", "cvxpy", "clarabel", "dask", "xarray", "zarr")


@dataclass(frozen=True)
class Contents:
    experiment: Experiment
    counts: Floats
    merged_seeds: tuple[int, ...] = ()
    # That of the release which computed the trials, unless they are known to be sound. See corrections.py.
    trials_format: int = FORMAT_VERSION
    answers: Answers = field(default_factory=dict)  # of the plug-ins that computed them

    @property
    def seeds(self) -> tuple[int, ...]:
        return self.merged_seeds or (self.experiment.seed,)

    def attributes(self, generation: int) -> dict[str, Any]:
        experiment = self.experiment
        is_outdated = self.trials_format < FORMAT_VERSION
        unusual = {
            "merged_seeds": list(self.merged_seeds),
            "uncorrected": is_outdated,
            "trials_format": self.trials_format if is_outdated else None,
            "answers": as_json(self.answers) if self.answers else None,
            "earlier_stops": experiment.earlier_stops
            and json.dumps(list(map(vars, experiment.earlier_stops))),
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
        seeds = tuple(attributes.get("merged_seeds", ()))
        return cls(experiment, counts, seeds, format_of_trials(attributes), answers_in(attributes))


def answers_in(attributes: Mapping[str, Any]) -> Answers:
    return from_json(attributes.get("answers", "[]"))


def format_of_trials(attributes: Mapping[str, Any]) -> int:
    if "trials_format" in attributes:
        return int(attributes["trials_format"])
    # Format 3 does not record whether such trials are of format 1 or 2. Their faults are the same.
    if attributes.get("uncorrected"):
        return 2
    return int(attributes["format_version"])


def described(attributes: Mapping[str, Any], axes: list[str]) -> Experiment:
    experiment = Experiment.from_config(
        json.loads(attributes["config"]), axes, json.loads(attributes["sources"])
    )
    notices = tuple(json.loads(attributes.get("notices", "[]")))
    obstacles = json.loads(attributes.get("skipped", "{}"))
    grid = replace(
        experiment.grid, skipped={point: why for why, points in obstacles.items() for point in points}
    )
    stops = tuple(StopRule(**rule) for rule in json.loads(attributes.get("earlier_stops", "[]")))
    return replace(
        experiment, grid=grid, earlier_stops=stops, name=attributes.get("name", ""), notices=notices
    )


@cache
def _versions() -> str:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return json.dumps(versions)
