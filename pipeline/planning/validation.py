"""Validation: the composed dictionary becomes frozen dataclasses, or is refused."""

import contextlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from anoncore.sweeps import SOLVERS
from anoncore.sweeps.channels import gives_sounded
from pipeline.config import shell
from pipeline.config.checks import Check, axis, choice, flag, mapping, number, optional, section, text, whole
from pipeline.config.cluster import ClusterSettings, cluster_settings
from pipeline.config.parameters import PARAMETERS
from pipeline.errors import ConfigError
from pipeline.experiment import pairing
from pipeline.experiment.grid import PARAMS, Grid
from pipeline.experiment.job import Job
from pipeline.experiment.outcomes import BY_NAME, Scope
from pipeline.experiment.record import (
    PLUGIN_SECTIONS,
    Experiment,
    StopRule,
    share_of,
    swept_options,
    without_swept_options,
)
from pipeline.experiment.stopping import STAND_INS
from pipeline.planning import feasibility
from pipeline.planning.channel import Channel, resolve
from pipeline.plugins import algorithms, questions
from pipeline.plugins.loading import pickle_with_code
from pipeline.released import named_files
from pipeline.released.rounding import rounding_corrections

MAX_NAME = 80  # characters of an experiment's name that go into its store's
_STOP = {
    "errors": optional(whole(1, 10**12)),
    "relative_width": optional(number(1e-6, 10)),
    "metric": choice(("der", "ser", "both", *STAND_INS)),
    "below": optional(number(1e-15, 1)),
}
MAX_SHARDS = 10**6
_SHARD = {"index": whole(0, MAX_SHARDS - 1), "count": whole(1, MAX_SHARDS)}
_SWITCHES = ("overwrite", "rerun_affected", "report", "figures", "csv", "dry_run")
_TOP: dict[str, Check] = {
    **dict.fromkeys(("params", "channel", "cluster", *PLUGIN_SECTIONS), mapping),
    **dict.fromkeys(_SWITCHES, flag),
    "trials": whole(1, 10**12),
    "seed": whole(0, 2**63 - 1),
    "solver": choice(SOLVERS),
    "chunk_size": optional(whole(1, 10**12)),
    "stop": lambda key, value: StopRule(**section(key, value, _STOP)),
    "shard": lambda key, value: section(key, value, _SHARD),
    "paired": pairing.groups,
    "impossible": choice(("refuse", "skip")),
    "output": optional(text),
    "name": text,
}


@dataclass(frozen=True, kw_only=True)
class Config:
    experiment: Experiment
    job: Job
    targets: tuple[Any, ...]  # the plug-ins' functions and classes
    # With plug-ins, the job as it was before any was called: a call may leave state that cannot be sent.
    pickled_job: bytes | None
    examiner: questions.Examiner
    channel: Channel
    unused_plugins: tuple[str, ...]  # the keys of those that no parameter names
    cluster: ClusterSettings
    output: str
    chunk_size: int | None
    overwrite: bool
    rerun_affected: bool
    report: bool
    figures: bool
    csv: bool
    dry_run: bool


def validate(composed: Mapping[str, Any]) -> Config:
    top = section("", dict(composed), _TOP, [f"params.{name}" for name in PARAMS])
    _check_shard(top)
    top, paired = pairing.split(top)
    channel = resolve(top["channel"])
    params = _params(top, channel)
    specs = algorithms.specs_in_use(top, params)
    channel_axes = {
        name: list(values) if isinstance(top["channel"].get(name), list) else values[0]
        for name, values in channel.axes.items()
    }
    algorithms.check_names(swept_options(specs), specs["metrics"], channel_axes)
    owners = {name: f"channel.{name}" for name in channel_axes}
    owners |= {name: f"metrics.{name}" for name in specs["metrics"]}
    _check_taken_names(params, owners | {option.coordinate: option.key for option in swept_options(specs)})
    grid = Grid.of(channel_axes, params, swept_options(specs), paired)
    _check_grid(grid, specs["metrics"])
    plugins = without_swept_options(specs)
    loaded = algorithms.load(plugins, grid)
    experiment = Experiment(
        grid=grid,
        channel=channel.fixed,
        plugins=plugins,
        sources=channel.sources | loaded.sources,
        **{key: top[key] for key in ("seed", "solver", "stop", "impossible", "name")},
        **share_of(top),
    )
    job = Job(
        tally=experiment.tally,
        seed=top["seed"],
        solver=top["solver"],
        make_channel=channel.make,
        algorithms=loaded.algorithms,
        first_trial=experiment.shard.trials.start if experiment.shard else 0,
    )
    experiment = replace(experiment, grid=_without_impossible(job, channel, top["impossible"]))
    job = replace(job, tally=experiment.tally)
    if channel.targets and any(gives_sounded(job.channel(grid.point(each))) for each in grid.system_points):
        experiment = _with_channel_fact(experiment, gives_sounded=True)  # `replay` is then not exact.
    job = replace(job, questions=questions.choose(job, has_own_channel=bool(channel.targets)))
    _check_stop_metric(experiment)
    targets, pickled = (*channel.targets, *loaded.targets), None
    if targets:
        with contextlib.suppress(ConfigError):  # That matters only on a cluster, which will say so.
            pickled = pickle_with_code(job, list(targets))
        experiment = named_files.with_files(experiment, job, targets)
    if channel.targets and (corrections := rounding_corrections(job)):
        experiment = _with_channel_fact(experiment, corrections=corrections)
    stem = shell.file_name(re.sub(r"[^\w.-]+", "_", top["name"])[:MAX_NAME].lstrip("."))
    suffix = experiment.shard.suffix if experiment.shard else ""
    return Config(
        experiment=experiment,
        job=job,
        targets=targets,
        pickled_job=pickled,
        examiner=questions.Examiner(job),
        channel=channel,
        unused_plugins=tuple(
            f"{s}.{name}" for s in PLUGIN_SECTIONS for name in top[s] if name not in specs[s]
        ),
        cluster=cluster_settings(top["cluster"]),
        output=top["output"] or f"runs/{stem}-{experiment.digest()}{suffix}.zarr",
        **{key: top[key] for key in ("chunk_size", *_SWITCHES)},
    )


def _with_channel_fact(experiment: Experiment, **facts: Any) -> Experiment:
    """With more that the store is to record of a channel plug-in."""
    source = {**experiment.sources["channel._target_"], **facts}
    return replace(experiment, sources={**experiment.sources, "channel._target_": source})


def _check_shard(top: Mapping[str, Any]) -> None:
    index, count = top["shard"]["index"], top["shard"]["count"]
    if index >= count:
        raise ConfigError(f"shard.index ({index}) must be less than shard.count ({count}): it starts at 0.")
    if count > top["trials"]:
        raise ConfigError(f"shard.count ({count:,}) must be at most trials ({top['trials']:,}).")
    if count > 1 and top["stop"].active:
        raise ConfigError(
            "A shard cannot follow a stop rule, since it does not see the other shards' counts. Run a fixed "
            "number of trials, merge the shards, and resume the merged store with the rule."
        )


def _check_grid(grid: Grid, metrics: Collection[str]) -> None:
    taken = {*grid.axes, *metrics, *BY_NAME}
    for group in grid.groups:
        if group.dim in taken:
            raise ConfigError(
                f"The dimension of the paired keys would be called {group.dim!r}, but that name is taken. "
                "List them in another order."
            )
    feasibility.check_extent(grid)


def _without_impossible(job: Job, channel: Channel, policy: str) -> Grid:
    """The grid with its impossible design points skipped, if the policy allows that."""
    feasibility.check_channels(job)
    obstacles = feasibility.obstacles(job, channel, job.grid.points)
    some_can_run = len(obstacles) < len(job.grid.points)
    if obstacles and not (policy == "skip" and some_can_run):
        message = next(iter(obstacles.values()))
        if some_can_run:
            message += " Or set impossible=skip, to run the design points that are possible."
        raise ConfigError(message)
    return replace(job.grid, skipped=obstacles)


def _check_stop_metric(experiment: Experiment) -> None:
    metric = experiment.stop.metric
    scope = BY_NAME[metric].scope if experiment.stop.active and metric in BY_NAME else Scope.EVERYWHERE
    if scope is Scope.BAYES and not (experiment.exact & experiment.grid.wanted).any():
        raise ConfigError(
            "stop.metric=der_expected needs a detector that is the Bayes rule, and this experiment has none. "
            "Use stop.metric=der, or params.detector=replay with params.noise_model=independent, true "
            "symbols, perfect CSI and a precoder that is not randomised."
        )
    if scope is Scope.CODED and not experiment.coded.any():
        raise ConfigError(f"stop.metric={metric} needs a code, such as params.code=ldpc.")


def _check_taken_names(params: Mapping[str, Any], owners: Mapping[str, str]) -> None:
    """A user's coordinate or metric may have had a parameter's name first. That then keeps its default."""
    for name in owners.keys() & PARAMETERS.keys():
        if params[name] != PARAMETERS[name].default:
            raise ConfigError(
                f"params.{name} and {owners[name]} cannot both be in the results. Rename yours."
            )


def _params(top: dict[str, Any], channel: Channel) -> dict[str, Any]:
    """Each parameter's checked value, or list of values."""
    given = channel.fill_sizes(top["params"])
    checks = {}
    for name, parameter in PARAMETERS.items():
        own_names = top.get(parameter.plugins, ())
        algorithms.check_own_names(parameter, own_names)
        checks[name] = axis(parameter.checker(own_names))
        if parameter.later:  # A stored config may be older than the parameter.
            given = {name: parameter.default} | given
    checked = section("params", given, checks, _TOP)
    return {
        name: list(values) if isinstance(given[name], list) else values[0] for name, values in checked.items()
    }
