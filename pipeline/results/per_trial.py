"""The outcomes of single trials, recomputed in batches."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from anoncore import sweeps
from anoncore.arrays import Booleans, Floats
from pipeline.config.parameters import Stage, names_at
from pipeline.errors import ConfigError
from pipeline.experiment.grid import Value
from pipeline.experiment.job import Job
from pipeline.experiment.outcomes import Kind, Outcome, Scope
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import Tally
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import choose, completed, first_cell, rebuild
from pipeline.store.contents import Contents
from pipeline.store.dataset import coordinate, judge


def outcomes(
    store: Location,
    trials: Iterable[int],
    /,
    *,
    seed: int | None = None,
    import_plugins: bool = False,
    channel_path: Location | None = None,
    **point: Any,
) -> xr.Dataset:
    """Recompute each of these trials at one point of a store's grid: its outcomes, along `trial`.

    The variables have the dataset's names, and their means over the stored trials are the dataset's values:
    `der` is 0 or 1, `ser` the share of the block's symbols that are wrong. Counts such as `n_symbol_errors`
    add up to the dataset's. Trials beyond the stored ones are those that a longer run would add.

    `point`, `seed`, `import_plugins` and `channel_path` are as in `replay_trial`. Unless one of several
    detectors is chosen, their outcomes lie along `detector`.

    >>> import pipeline
    >>> quick = {"trials": 16, "cluster": "serial", "figures": False}
    >>> results = pipeline.run("params.snr_db=[0,10]", output="each.zarr", **quick)
    >>> each = pipeline.outcomes("each.zarr", range(16), snr_db=0)
    >>> bool(each["n_symbol_errors"].sum("trial") == results["n_symbol_errors"].sel(snr_db=0))
    True
    """
    indices = checked_indices(trials)
    contents, _ = read(store)
    stored, job = contents.experiment, rebuild(contents, seed, import_plugins, channel_path)
    cell, detectors = choose_detectors(stored, job, point)
    job = narrowed(job, cell, detectors)
    names = [name for name in cell if name not in stored.plugins["metrics"]]
    found = xr.Dataset(coords={"trial": indices} | {name: coordinate(job.grid, name) for name in names})
    summed = recompute(job, indices)
    for outcome in stored.outcomes:
        if outcome.kind is Kind.TOTAL or outcome.name in names:  # Effort depends on the rest of the grid.
            continue
        values = np.where(in_scope(contents, outcome, cell, detectors), summed[outcome.summed], np.nan)
        each = len(detectors) > 1 and "detector" in stored.inner_axes(outcome.depends)
        dims, values = (["trial", "detector"], values) if each else (["trial"], values[:, 0])
        described = {"long_name": outcome.label, "units": outcome.units}
        found[outcome.name] = (dims, values / chances(job, outcome.kind), described)
        if outcome.counted and not np.isnan(values).any():
            found[f"n_{outcome.summed}"] = (dims, values.astype(np.int64), {"long_name": outcome.counted})
    return found.assign_attrs(seed=job.seed)


def choose_detectors(
    stored: Experiment, job: Job, point: Mapping[str, Any]
) -> tuple[dict[str, Any], Sequence[Value]]:
    """The cell at a point, and its detector or, if the point names none, all of them."""
    point = completed(stored, point)
    cell = choose_cell(stored, job, point, optional=[] if stored.grid.group_of("detector") else ["detector"])
    detectors = [cell["detector"]] if "detector" in point else stored.grid.axes["detector"]
    for detector in detectors:  # Each one's swept options must be chosen.
        choose_cell(stored, job, point | {"detector": detector})
    return cell, detectors


def choose_cell(
    stored: Experiment, job: Job, point: Mapping[str, Any], optional: Collection[str] = ()
) -> dict[str, Any]:
    """Like `choose`, but an axis that the chosen precoder and detector ignore is optional too."""
    grid = stored.grid
    cell = first_cell(stored, point)

    def is_ignored(name: str) -> bool:
        cells = [cell | {name: value} for value in grid.axes[name]]
        return (
            len({(job.uplink_without_channel(each).scheme, grid.variant("detector", each)) for each in cells})
            == 1
        )

    candidates = [*filter(grid.is_parameter, names_at(Stage.SCHEME)), *grid.options]
    return choose(stored, point, optional=(*optional, *filter(is_ignored, candidates)))


def in_scope(
    contents: Contents, outcome: Outcome, cell: Mapping[str, Any], detectors: Sequence[Value]
) -> Booleans:
    """For each of these detectors, whether the outcome has a meaning at the cell."""
    grid = contents.experiment.grid
    if outcome.scope is Scope.EVERYWHERE:
        return np.ones(len(detectors), bool)
    holds = judge(contents).scopes[outcome.scope]
    return np.array(
        [holds.reshape(grid.sizes)[grid.indices({**cell, "detector": name})] for name in detectors]
    )


def narrowed(job: Job, cell: Mapping[str, Any], detectors: Sequence[Value]) -> Job:
    """The job of one cell alone, with these detectors."""
    axes = {name: (cell[name],) for name in job.grid.axes} | {"detector": tuple(detectors)}
    dims = ("detector",) if len(detectors) > 1 else ()
    grid = dataclasses.replace(job.grid, axes=axes, dims=dims, groups=(), skipped={})
    return dataclasses.replace(job, tally=Tally(grid, list(job.tally.outcomes.values())))


def recompute(job: Job, trials: Sequence[int]) -> dict[str, Floats]:
    """What a narrowed job sums, by its name in the counts: arrays (trials, detectors)."""
    batches = list(job.each_trial(job.grid.point(0), trials))
    return {name: np.concatenate([batch[name][:, 0, 0] for batch in batches]) for name in batches[0]}


def chances(job: Job, kind: Kind) -> float:
    """What divides a trial's count to give its rate, in a narrowed job."""
    return float(job.tally.chances[kind].item()) if kind in job.tally.chances else 1.0


def checked_indices(trials: Iterable[int]) -> list[int]:
    try:
        return sweeps.checked_trials(trials)
    except sweeps.SettingError as error:
        raise ConfigError(str(error)) from None
