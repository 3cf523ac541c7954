"""Notices about channels whose results are valid, but probably not what was meant.

They rest on a few draws of the channel model, so they hold alike for built-in models, files and plug-ins.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from anoncore.arrays import Complexes
from anoncore.linalg import column_basis, energy
from anoncore.link.overlap import hidden_dimensions
from anoncore.precoding.group import find_beams
from anoncore.trial.draws import Draws
from pipeline.config import shell
from pipeline.experiment.channel import MODELS, Channel
from pipeline.experiment.grid import Grid
from pipeline.experiment.job import Job
from pipeline.experiment.record import Experiment

if TYPE_CHECKING:
    from pipeline.channel_files import ChannelData

# Every run starts with these probes, so they are kept to some milliseconds.
_MAX_SYSTEMS = 12
_MAX_DRAWS = 9
_MAX_ENTRIES = 2**16  # of the matrices drawn for one system, unless a single draw has more

# P2 is starved in a direction where ε caps the received energy at under this share of a usual signal's.
_STARVED = 0.1
_COSTLY_DB = 20  # of beam gain lost to hiding; at the paper's sizes it is 7 dB
_FAR_DB = 10  # from unit power
_MANY_JUMPS = 0.25  # the share of trials whose linked blocks pass the end of a file's positions
_FEW_PLACES = "that number limits the precision"  # marks its notice among those of a store
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Probe:
    """A few draws of one system of the grid."""

    grid: Grid
    point: dict[str, Any]
    channels: Complexes  # (draws, n_users, n_rx, n_tx)

    @cached_property
    def rank(self) -> int:
        """The median rank."""
        return int(np.median(column_basis(self.channels[:, :2])[1]))

    @cached_property
    def power(self) -> float:
        """The median over the matrices of their mean |entry|²."""
        return float(np.median(energy(self.channels)) / self.channels[0, 0].size)

    @property
    def sizes(self) -> str:
        """The antennas in words, with the channel's swept parameters."""
        swept = [f", {name}={self.point[name]}" for name in self.grid.channel_axes if name in self.grid.dims]
        return f"{self.point['n_rx']} rx × {self.point['n_tx']} tx{''.join(swept)}"


def channel_notices(job: Job, channel: Channel, trials: int = 100) -> list[str]:
    """What a user should know about this experiment's channels, each with what to change.

    A notice is given once, for the first probed system that it applies to.
    """
    checks: list[Callable[[_Probe], str | None]] = [
        _no_shared_space,
        _weak_shared_space,
        _rank_below_streams,
        _purely_real,
    ]
    if channel.fixed.get("name") not in MODELS:  # which have unit power by construction
        checks.append(lambda probe: _far_from_unit_power(probe, channel))
    probes = list(_probes(job))
    found = [next(filter(None, map(check, probes)), None) for check in checks]
    if file := channel.file:
        few = _few_places(file.facts(), file.axes, trials)
        found = [*file.doubts, _same_place(file, job.n_blocks), _jumps(file, job.n_blocks), few, *found]
    return [notice for notice in found if notice]


def with_places_recounted(experiment: Experiment) -> Experiment:
    """The experiment with the notice about few places written for its `trials`, as after a merge."""
    facts = experiment.sources.get("channel.path", {})
    if "n_places" not in facts or not (
        few := _few_places(facts, experiment.channel["axes"], experiment.trials)
    ):
        return experiment
    others = (line for line in experiment.notices if _FEW_PLACES not in line)
    return replace(experiment, notices=(*others, f"Notice: {few}"))


def _probes(job: Job) -> Iterator[_Probe]:
    grid = job.grid
    n_systems = grid.shape.points // grid.schemes_per_system
    for index in np.unique(np.linspace(0, n_systems - 1, _MAX_SYSTEMS).round().astype(int)).tolist():
        point = grid.point(index * grid.schemes_per_system)
        entries = point["n_users"] * point["n_rx"] * point["n_tx"]
        trials = range(min(max(_MAX_ENTRIES // entries, 1), _MAX_DRAWS))
        try:
            channels = Draws(job.system(point), job.seed, trials).channels
        except Exception:  # a faulty plug-in: the run reports it, with its point and trial
            continue
        yield _Probe(grid, point, channels)


def _no_shared_space(probe: _Probe) -> str | None:
    axes, n_streams = probe.grid.axes, probe.point["n_streams"]
    n_aliases = int(max(axes["n_aliases"]))
    groups = probe.channels[:, : n_aliases + 1]
    needed = min(n_streams, probe.rank)  # a rank below the streams has its own notice
    shared = int(np.median(hidden_dimensions(groups)))
    if shared >= needed:
        return None

    effects, other_fixes = [], ""
    epsilon = float(min(axes["epsilon"]))
    if "anonymous" in axes["precoder"]:
        usual_energy = probe.power * probe.point["n_rx"]
        if np.median(hidden_dimensions(groups, epsilon / (_STARVED * usual_energy))) < needed:
            effects.append(f"P2 at ε = {epsilon:g} has almost no signal{' in many slots' * (shared > 0)}")
            other_fixes = ", or raise params.epsilon"
    if "symmetric" in axes["precoder"]:
        effects.append(f"symmetric sends nothing{' in many slots' * (shared > 0)}")
    if "group" in axes["precoder"]:
        effects.append("group sends nothing")
    if not effects:
        return None
    space = f"a subspace of dimension {shared} for {n_streams} streams" if shared else "no subspace"
    return (
        f"At {probe.sizes} and rank {probe.rank}, {n_aliases + 1} users share {space}, so "
        f"{' and '.join(effects)}. {_sizes_that_share(probe, n_aliases)}{other_fixes}."
    )


def _sizes_that_share(probe: _Probe, n_aliases: int) -> str:
    """Advice from the dimension that users share in general: rank − n_aliases (n_rx − rank)."""
    rank, n_rx = probe.rank, probe.point["n_rx"]
    rule = f"They share {n_aliases + 1} × rank − {f'{n_aliases} × ' * (n_aliases > 1)}n_rx dimensions"
    if (shared := rank - n_aliases * (n_rx - rank)) > 0:
        return f"{rule}: try params.n_streams={shared}"
    if rank <= n_aliases:
        return f"{rule}, so hiding needs a rank above params.n_aliases: use richer channels"
    n_streams = min(probe.point["n_streams"], rank - n_aliases, rank // 2)
    return f"{rule}: try params.n_rx={rank + (rank - n_streams) // n_aliases} params.n_streams={n_streams}"


def _weak_shared_space(probe: _Probe) -> str | None:
    axes, n_streams = probe.grid.axes, probe.point["n_streams"]
    affected = [name for name in ("group", "symmetric") if name in axes["precoder"]]
    if not affected:
        return None
    size = int(max(axes["n_aliases"])) + 1
    together, alone = (np.median(find_beams(probe.channels[:, :n], n_streams).gain) for n in (size, 1))
    if not together or (loss_db := 20 * math.log10(alone / together)) <= _COSTLY_DB:
        return None  # With no shared space at all, there is another notice.
    return (
        f"At {probe.sizes}, {size} users share only directions in which their channels are weak: such beams "
        f"typically arrive {loss_db:.0f} dB below a user's own best. So {' and '.join(affected)} will need a "
        "far higher SNR. Lower params.n_rx or params.n_streams, or use richer channels."
    )


def _rank_below_streams(probe: _Probe) -> str | None:
    if not 0 < probe.rank < probe.point["n_streams"]:
        return None
    return (
        f"At {probe.sizes} the channels' typical rank is {probe.rank}, below the {probe.point['n_streams']} "
        f"streams, so no precoder can keep the streams apart. Set params.n_streams={probe.rank} or less."
    )


def _purely_real(probe: _Probe) -> str | None:
    if np.abs(probe.channels.imag).max() >= _ROUNDING * np.abs(probe.channels.real).max():
        return None
    return (
        "The channels are purely real, which baseband channels are not. If a file keeps the imaginary part "
        "on an axis, name that axis complex in channel.axes; if in another variable, type "
        '"channel.variable=[REAL,IMAG]". A plug-in should return complex matrices.'
    )


def _far_from_unit_power(probe: _Probe, channel: Channel) -> str | None:
    power_db = 10 * math.log10(probe.power) if probe.power > 0 else -math.inf
    if abs(power_db) <= _FAR_DB:
        return None
    unless = "unless you chose params.snr_db and params.epsilon for this scale"
    if not channel.file:
        fix = f"Scale the plug-in's matrices, {unless}"
    elif channel.fixed["normalise"] == "none":
        fix = f"Type channel.normalise=mean, {unless}"
    else:
        fix = "A few strong samples set the file's mean; channel.normalise=sample scales each by itself"
    return (
        f"A typical channel has a power per entry of {power_db:+.0f} dB, but the SNR and ε are meant for "
        f"0 dB. {fix}."
    )


def _same_place(file: "ChannelData", n_blocks: int) -> str | None:
    """Signs that samples which are drawn independently are one place."""
    named, measured = file.places.named, file.places.measured
    has_users = file.matrices.ndim == 4
    if not (named or measured) or (has_users and n_blocks == 1):
        return None
    signs = [f"the axis {name!r} is pooled as samples" for name in named] + measured
    effect = (
        "linked blocks are drawn independently, and do not age as the data do"
        if has_users
        else "two users of a trial can be the same place, which overstates the DER"
    )
    if file.places.count == 1 and not has_users:
        fix = "It seems to hold one place: pool files from several, and set channel.same_user."
    elif named:
        names = ",".join(dict.fromkeys(file.same_user + named))
        fix = f"Type {shell.join([f'channel.same_user=[{names}]'])}"
    else:
        fix = "Give time or frequency an axis and a name of its own, and list that in channel.same_user."
    return shell.printable(
        f"In the file, {', and '.join(signs)}. If such samples are one user's, {effect}. {fix}"
    )


def _jumps(file: "ChannelData", n_blocks: int) -> str | None:
    if not file.n_positions or (share := (n_blocks - 1) / file.n_positions) <= _MANY_JUMPS:
        return None
    return (
        f"In {100 * share:.0f} % of the trials, {n_blocks} linked blocks pass from the last of the file's "
        f"{file.n_positions} positions to the first, where the channels may jump. A longer record helps."
    )


def _few_places(facts: Mapping[str, Any], axes: Sequence[str], trials: int) -> str | None:
    """A rate's variance is about σ² / trials + σ² / places where the channels decide it."""
    count, n_samples = facts["n_places"], facts["n_samples"]
    if trials <= count:
        return None
    unit = "drop" if "user" in axes else "place"
    held = f"only {count:,} samples"
    if count < n_samples:
        held = f"only about {count:,} independent {unit}{'s' * (count > 1)} in its {n_samples:,} samples"
    return (
        f"The file has {held}, so {_FEW_PLACES}, and not the {trials:,} trials. The "
        "intervals describe this file. For the environment that it came from they are too narrow, by a "
        f"factor of about {math.sqrt(1 + trials / count):,.1f} where the channels decide the errors."
    )
