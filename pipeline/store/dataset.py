"""From the counts to the labelled dataset."""

import json
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from anoncore.arrays import Booleans, Floats
from anoncore.statistics.intervals import standard_error
from anoncore.sweeps import leakage
from pipeline.config.parameters import PARAMETERS
from pipeline.experiment import self_check, stopping
from pipeline.experiment.grid import Grid
from pipeline.experiment.outcomes import BY_NAME, DER, Coverage, Kind, Outcome, Scope
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import TRIALS, Estimate
from pipeline.released import corrections
from pipeline.store import derived
from pipeline.store.contents import Contents

_CHANNEL_NAMES = {"k_factor": "Rician K-factor"}  # the others are their keys, spelt with spaces


class _Column(NamedTuple):
    name: str
    values: NDArray[Any]
    long_name: str
    units: str = "1"


class Verdict(NamedTuple):
    scopes: dict[Scope, Booleans]  # in the layout of the counts
    cautions: list[str]


def judge(contents: Contents) -> Verdict:
    """Where outcomes have a meaning, and what speaks against the stored numbers."""
    experiment, counts, faults = contents.experiment, contents.counts, corrections.faults(contents)
    spoilt = np.zeros_like(experiment.exact)
    for fault in faults:
        spoilt |= fault.cells & fault.spoils_bayes
    failed = self_check.Failures(*(cells & ~spoilt for cells in self_check.failures(counts, experiment)))
    cautions = [*self_check.explain(failed, experiment), *(fault.explain(experiment) for fault in faults)]
    has_results = experiment.grid.wanted | (counts[..., TRIALS] > 0)
    bayes = experiment.exact & has_results & ~spoilt & ~failed.cells
    one_sender = experiment.grid.by_cell(experiment.grid.settings("pads") == "none")
    return Verdict(
        {Scope.BAYES: bayes, Scope.CODED: experiment.coded, Scope.ONE_SENDER: one_sender}, cautions
    )


def of(contents: Contents) -> xr.Dataset:
    """Its only attribute is `cautions`, if there are any."""
    experiment, counts, merged = contents.experiment, contents.counts, bool(contents.merged_seeds)
    grid, variables, verdict = experiment.grid, {}, judge(contents)
    stopped_low = stopping.may_have_stopped_below(counts, experiment, merged=merged)
    cautions = [*verdict.cautions, *stopping.explain_wider_limits(stopped_low, counts, experiment)]

    def add(column: _Column, inner_axes: Collection[str]) -> None:
        names = [name for name in grid.dims if name in grid.design_axes or name in inner_axes]
        dims, values = grid.arrange(column.values, names)
        if column.name not in grid.channel_axes:  # A channel plug-in may have had the name before we did.
            variables[column.name] = xr.Variable(
                dims, values, {"long_name": column.long_name, "units": column.units}
            )

    for outcome in experiment.outcomes:
        inner_axes = experiment.inner_axes(outcome.depends)
        known = (
            counts if outcome.scope is Scope.EVERYWHERE else counts * verdict.scopes[outcome.scope][..., None]
        )
        fullest = _fullest(experiment, known, outcome, inner_axes)
        for column in _columns(experiment, fullest, outcome, stopped_low):
            add(column, inner_axes)
    # Users' metrics and coordinates may have had these names first, and keep them.
    taken = {*variables, *grid.axes, *(group.dim for group in grid.groups)}
    for columns, axes in (_throughput(contents, stopped_low), _radiated_snr(contents)):
        if taken.isdisjoint(column.name for column in columns):
            for column in columns:
                add(column, axes)
    add(
        _Column("bayes", verdict.scopes[Scope.BAYES], "the detector is the Bayes rule for what it knows"),
        grid.axes,
    )
    add(_Column("n_trials", counts[..., TRIALS].astype(np.int64), "trials stored"), grid.axes)
    why = (
        np.where(grid.active, "merged", "skipped").tolist()
        if merged
        else stopping.reasons(counts, experiment)
    )
    add(_Column("stop_reason", np.array(why, object), "why the design point stopped"), ())
    attributes = {"cautions": json.dumps(cautions)} if cautions else {}
    # A metric may be older than our parameter of the same name, which then has its default.
    coordinates = {name: coordinate(grid, name) for name in grid.axes if name not in variables}
    if (impairments := experiment.plugins["impairments"]) and "impairments" not in {*coordinates, *variables}:
        names = np.array(" and ".join(sorted(impairments)), object)
        coordinates["impairments"] = xr.Variable((), names, {"long_name": "own impairments", "units": "1"})
    for group in grid.groups:
        described = {"long_name": ", ".join(group.names), "units": "1", "keys": " ".join(group.names)}
        coordinates[group.dim] = xr.Variable(group.dim, np.array(group.labels, object), described)
    return xr.Dataset(variables, coordinates, attributes)


def coordinate(grid: Grid, name: str) -> xr.Variable:
    if grid.is_parameter(name):
        long_name, units = PARAMETERS[name].long_name, PARAMETERS[name].units
    else:
        long_name, units = (
            _CHANNEL_NAMES.get(name, name.replace("_", " ")),
            "dB" if name.endswith("_db") else "1",
        )
    values = np.array(grid.axes[name], object if isinstance(grid.axes[name][0], str) else None)
    dims, values = grid.arrange(values, [name] if name in grid.dims else [])
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


def _fullest(experiment: Experiment, counts: Floats, outcome: Outcome, inner_axes: Collection[str]) -> Floats:
    """The counts along the axes that an outcome depends on; of the rest, the cell with the most trials."""
    for axis, name in enumerate(("snr_db", "noise_spread_db", "detector"), start=1):
        if name not in inner_axes:
            fullest = experiment.tally.trials(counts, outcome).argmax(axis, keepdims=True)
            first = counts[(slice(None),) * axis + (slice(1),)]  # the usual case, without a copy
            counts = np.take_along_axis(counts, fullest[..., None], axis) if fullest.any() else first
    return counts


def _columns(
    experiment: Experiment, counts: Floats, outcome: Outcome, stopped_low: Booleans
) -> Iterator[_Column]:
    name, long_name, units = outcome.name, outcome.long_name, outcome.units
    sums, trials = experiment.tally.sums(counts, outcome), experiment.tally.trials(counts, outcome)
    if outcome.is_rate:
        rate = stopping.rate_after_stopping(counts, experiment, outcome, stopped_low)
        yield from _with_limits(name, rate, long_name)
        if outcome is DER:
            yield from _with_limits("leakage", _leakage(experiment.grid, rate), "min-entropy leakage", "bit")
    elif outcome.kind is Kind.MEAN:
        mean, error = _mean(experiment, counts, outcome)
        yield _Column(name, mean, long_name, units)
        yield _Column(f"{name}_se", error, f"{long_name}, standard error", units)
    else:
        yield _Column(name, sums[0], long_name, units)
    if outcome.counted:
        yield _Column(f"n_{outcome.summed}", sums[0], outcome.counted)
    if outcome.coverage is not Coverage.ALL:
        yield _Column(f"n_{name}_trials", trials.astype(np.int64), f"trials over which {name} is known")


def _throughput(contents: Contents, stopped_low: Booleans) -> tuple[list[_Column], Collection[str]]:
    """Its columns and their inner axes."""
    experiment = contents.experiment
    inner_axes = experiment.inner_axes(BY_NAME["bler"].depends)

    def rate(outcome: Outcome) -> Estimate:
        counts = _fullest(experiment, contents.counts, outcome, inner_axes)
        return stopping.rate_after_stopping(counts, experiment, outcome, stopped_low)

    uncoded = rate(BY_NAME["bler"])
    coded = rate(BY_NAME["coded_bler"]) if experiment.coded.any() else uncoded
    bits = derived.throughput(experiment, uncoded, coded)
    return list(_with_limits("throughput", bits, "throughput in error-free blocks", "bit/slot")), inner_axes


def _radiated_snr(contents: Contents) -> tuple[list[_Column], Collection[str]]:
    """Its columns and their inner axes."""
    experiment, outcome = contents.experiment, BY_NAME["radiated_power"]
    inner_axes = experiment.inner_axes(outcome.depends)
    counts = _fullest(experiment, contents.counts, outcome, inner_axes)
    snr_db, error = derived.radiated_snr_db(experiment, *_mean(experiment, counts, outcome))
    long_name = "radiated power over the nominal noise"
    columns = [
        _Column("radiated_snr_db", snr_db, long_name, "dB"),
        _Column("radiated_snr_db_se", error, f"{long_name}, standard error", "dB"),
    ]
    return columns, {"snr_db", *inner_axes}


def _mean(experiment: Experiment, counts: Floats, outcome: Outcome) -> tuple[Floats, Floats]:
    """With its standard error."""
    sums, trials = experiment.tally.sums(counts, outcome), experiment.tally.trials(counts, outcome)
    known = np.where(trials > 0, trials, np.nan)
    return sums[0] / known, standard_error(sums[0], sums[1], known)


def _with_limits(name: str, estimate: Estimate, long_name: str, units: str = "1") -> Iterator[_Column]:
    yield _Column(name, estimate.value, long_name, units)
    yield _Column(f"{name}_low", estimate.low, f"{long_name}, lower 95 % limit", units)
    yield _Column(f"{name}_high", estimate.high, f"{long_name}, upper 95 % limit", units)


def _leakage(grid: Grid, der: Estimate) -> Estimate:
    """It falls as the DER rises, so the limits change places."""
    value, high, low = (leakage(rate.reshape(grid.sizes), grid.along("n_users")) for rate in der)
    return Estimate(value, low, high)
