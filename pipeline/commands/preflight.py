"""What a run says before it starts: how it read its input, and what is valid but probably not meant."""

import dataclasses
from pathlib import PurePath

import numpy as np

from anoncore.sweeps import least_group
from pipeline.config.parameters import CHOSEN_BY
from pipeline.execution.progress import say
from pipeline.experiment.dependence import link_with
from pipeline.experiment.grid import Grid
from pipeline.planning.channel_notices import channel_notices
from pipeline.planning.validation import Config
from pipeline.plugins.purity import check_purity

EXPORT_SUFFIXES = (".mat", ".nc", ".csv")
MAX_REASONS = 8  # for skipping design points, that get a notice each
MANY_GROUPS = 200  # With more, a soft_group trial takes over ten milliseconds.


def preflight(config: Config) -> Config:
    """Check the plug-ins and print the notices. The config that is returned keeps them for the store."""
    shard = config.experiment.shard  # Its notices become those of the merged store.
    notices = [
        *_skipped(config.experiment.grid),
        *channel_notices(config.job, config.channel, shard.total if shard else config.experiment.trials),
        *_empty_constraint(config),
        *_thin_cover(config),
        *_many_groups(config),
        *_unused_plugins(config),
        *([] if config.dry_run else check_purity(config.job, config.job.grid.points)),
        *_misleading_output(config.output),
    ]
    lines = [config.channel.reading] if config.channel.reading else []
    lines += [f"Notice: {notice}" for notice in notices]
    for line in lines:
        say(line)
    return dataclasses.replace(
        config, experiment=dataclasses.replace(config.experiment, notices=tuple(lines))
    )


def _skipped(grid: Grid) -> list[str]:
    notices, obstacles = [], list(grid.obstacles().items())
    for reason, points in obstacles[:MAX_REASONS]:
        cells = np.zeros(grid.shape, bool)
        cells[points] = True
        notices.append(f"Skipping {grid.describe_cells(cells)}: {reason}")
    if others := sum(len(points) for _, points in obstacles[MAX_REASONS:]):
        notices.append(f"Skipping {others:,} more design point(s). The attribute skipped has every reason.")
    return notices


def _empty_constraint(config: Config) -> list[str]:
    every = config.experiment.grid.combinations("n_rx", "n_tx", "precoder")
    wide = [(n_rx, n_tx) for n_rx, n_tx, precoder in every if n_rx <= n_tx and precoder == "anonymous"]
    if not wide:
        return []
    return [
        "At {} × {}, every user of full rank reaches the whole receive space, so P2's constraint is empty: "
        "anonymous equals ci at any epsilon, and subspace and least_distance can only guess. "
        "To hide there, use params.precoder=group, whose group can be everyone, and judge it by "
        "params.detector=replay.".format(*wide[0])
    ]


def _thin_cover(config: Config) -> list[str]:
    names = ("cover", "n_rx", "n_tx", "missing_antennas", "n_streams", "n_aliases")
    for cover, n_rx, n_tx, missing, n_streams, n_aliases in config.experiment.grid.combinations(*names):
        if cover and n_aliases + 1 < (needed := least_group(n_rx, n_tx - missing, n_streams)):
            return [
                f"At {n_rx} × {n_tx - missing} with {n_streams} stream(s), the cover of {n_aliases + 1} "
                "members cannot fill all that the combiner does not hear, and what it leaves bare can name "
                f"the sender. That takes params.n_aliases={needed - 1} or more, or more transmit antennas."
            ]
    return []


def _many_groups(config: Config) -> list[str]:
    grid = config.experiment.grid
    if "soft_group" in config.experiment.plugins["precoders"]:
        return []
    for precoder, pads, rule, n_users, n_aliases in grid.combinations(
        "precoder", "pads", "alias_selection", "n_users", "n_aliases"
    ):
        if precoder != "soft_group" or pads != "none":  # Under pads the receiver is told the group.
            continue
        rules = link_with(config.experiment.sources, alias_selection=rule).scheme.alias_selection
        if (count := rules.count_groups(n_users, n_aliases + 1)) > MANY_GROUPS:
            return [
                f"alias_selection={rule} lists {count:,} groups of {n_aliases + 1}. soft_group finds beams "
                "for each in every trial, which is slow, and its receiver must tell them all apart. Fixed "
                "groups are fewest: params.alias_selection=noise_matched, with n_aliases + 1 dividing "
                "n_users."
            ]
    return []


def _unused_plugins(config: Config) -> list[str]:
    parts = (key.partition(".") for key in config.unused_plugins)
    return [
        f"{section}.{name} is defined but not used. Add {name} to params.{CHOSEN_BY[section]}."
        for section, _, name in parts
    ]


def _misleading_output(output: str) -> list[str]:
    suffix = PurePath(output).suffix.lower()
    if suffix not in EXPORT_SUFFIXES:
        return []
    return [
        f"The output will be a Zarr folder, although its name ends in {suffix}. For such a file, run "
        f"python -m pipeline export STORE results{suffix} afterwards."
    ]
