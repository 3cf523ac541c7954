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
from anoncore.sweeps import SweptUplink, declared
from anoncore.sweeps.channels import column_basis, energy, find_beams, hidden_dimensions
from pipeline.config import shell
from pipeline.experiment.grid import Grid
from pipeline.experiment.job import Job
from pipeline.experiment.record import Experiment
from pipeline.planning.channel import MODELS, Channel

if TYPE_CHECKING:
    from pipeline.channel_files import ChannelData

# Every run starts with these probes, so they are kept to some milliseconds.
_MAX_SYSTEMS = 12
_MAX_DRAWS = 9
_GROUPS_PER_DRAW = 5
_MAX_ENTRIES = 2**16  # of the matrices drawn for one system, unless a single draw has more

_NEED_SHARED_SPACE = ("anonymous", "symmetric", "group")
_SOFT = "params.precoder=soft_group needs no shared space."

# P2 is starved in a direction where ε caps the received energy at under this share of a usual signal's.
_STARVED = 0.1
_COSTLY_DB = 17  # of beam gain lost to hiding; at the paper's sizes it is 7 dB, on urban channels 19 to 25
_FAR_DB = 10  # from unit power
_MANY_JUMPS = 0.25  # the share of trials whose linked blocks pass the end of a file's positions
_FEW_PLACES = "that number limits the precision"  # marks its notice among those of a store
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Probe:
    """A few draws of one system of the grid, on the antennas that every user has."""

    grid: Grid
    point: dict[str, Any]
    channels: Complexes  # (draws, n_users, n_rx, n_tx)
    n_aliases: int
    epsilons: dict[str, float]  # the least for each precoder that needs a space shared with so many aliases

    @cached_property
    def groups(self) -> Complexes:
        """Some disjoint groups, (count, 1 + n_aliases, n_rx, n_tx)."""
        size, (_, n_users, *shape) = self.n_aliases + 1, self.channels.shape
        return self.channels[:, : min(n_users // size, _GROUPS_PER_DRAW) * size].reshape(-1, size, *shape)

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
        n_rx, n_tx = self.channels.shape[-2:]
        fewest = " (users that lack the most antennas)" if n_tx < self.point["n_tx"] else ""
        return f"{n_rx} rx × {n_tx} tx{fewest}{''.join(swept)}"


def channel_notices(job: Job, channel: Channel, trials: int) -> list[str]:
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
        found.append(_linked_subcarriers(file, job.n_blocks))
    found.append(_flat_subcarriers(job, channel))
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
    """For some of the systems that are run, one for each largest group that a precoder hides in there."""
    grid = job.grid
    points = np.array(grid.points)
    systems = points // grid.schemes_per_system
    precoder, n_aliases, epsilon = (
        grid.by_point(grid.settings(name)).ravel()[points] for name in ("precoder", "n_aliases", "epsilon")
    )
    distinct = np.unique(systems)
    for system in distinct[np.unique(np.linspace(0, len(distinct) - 1, _MAX_SYSTEMS).round().astype(int))]:
        point = grid.point(points[systems == system][0])
        try:
            channels = _draw(job, point)
        except Exception:  # a faulty plug-in: the run reports it, with its point and trial
            continue
        by_size: dict[int, dict[str, float]] = {}
        for name in _NEED_SHARED_SPACE:
            if (uses := (systems == system) & (precoder == name)).any():
                most = int(n_aliases[uses].max())
                by_size.setdefault(most, {})[name] = float(epsilon[uses & (n_aliases == most)].min())
        for most, epsilons in (by_size or {0: {}}).items():
            yield _Probe(grid, point, channels, most, epsilons)


def _draw(job: Job, point: dict[str, Any]) -> Complexes:
    sizes = {name: point[name] for name in ("n_users", "n_rx", "n_tx")}
    n_draws = min(max(_MAX_ENTRIES // math.prod(sizes.values()), 1), _MAX_DRAWS)
    model, n_subcarriers = job.channel(point), job.grid.setting("n_subcarriers", point)
    if declared(model, "has_subcarriers", False):
        sizes["n_subcarriers"] = n_subcarriers
    trials = range(math.ceil(n_draws / sizes.get("n_subcarriers", 1)))
    channels = SweptUplink(sizes | {"channel": model}).draws(trials, job.seed).channels
    channels = channels[np.linspace(0, len(channels) - 1, n_draws).astype(int)]  # from all over the band
    return np.ascontiguousarray(channels[..., : point["n_tx"] - job.grid.setting("missing_antennas", point)])


def _no_shared_space(probe: _Probe) -> str | None:
    n_streams = probe.point["n_streams"]
    needed = min(n_streams, probe.rank)  # a rank below the streams has its own notice
    if not probe.epsilons or (shared := int(np.median(hidden_dimensions(probe.groups)))) >= needed:
        return None

    effects, other_fixes = [], ""
    partly = " in many slots" if shared else ""
    if (epsilon := probe.epsilons.get("anonymous")) is not None:
        usual_energy = probe.power * probe.point["n_rx"]
        if np.median(hidden_dimensions(probe.groups, epsilon / (_STARVED * usual_energy))) < needed:
            effects.append(f"P2 at ε = {epsilon:g} has almost no signal{partly}")
            other_fixes = ", or raise params.epsilon"
    if "symmetric" in probe.epsilons:
        effects.append(f"symmetric sends nothing{partly}")
    if "group" in probe.epsilons:
        effects.append("group sends nothing")
    if not effects:
        return None
    space = f"a subspace of dimension {shared} for {n_streams} streams" if shared else "no subspace"
    notice = (
        f"At {probe.sizes} and rank {probe.rank}, {probe.n_aliases + 1} users share {space}, so "
        f"{' and '.join(effects)}. {_sizes_that_share(probe)}{other_fixes}."
    )
    return f"{notice} {_SOFT}" if "group" in probe.epsilons else notice


def _sizes_that_share(probe: _Probe) -> str:
    """Advice from the dimension that users share in general: rank − n_aliases (n_rx − rank)."""
    rank, n_rx, n_aliases = probe.rank, probe.point["n_rx"], probe.n_aliases
    lost = f"{n_aliases} × n_rx" if n_aliases > 1 else "n_rx"
    rule = f"They share {n_aliases + 1} × rank − {lost} dimensions"
    if (shared := rank - n_aliases * (n_rx - rank)) > 0:
        return f"{rule}: try params.n_streams={shared}"
    if rank <= n_aliases:
        return f"{rule}, so hiding needs a rank above params.n_aliases: use richer channels"
    n_streams = min(probe.point["n_streams"], rank - n_aliases, rank // 2)
    return f"{rule}: try params.n_rx={rank + (rank - n_streams) // n_aliases} params.n_streams={n_streams}"


def _weak_shared_space(probe: _Probe) -> str | None:
    affected = [name for name in ("group", "symmetric") if name in probe.epsilons]
    if not affected:
        return None
    together, alone = (
        np.median(find_beams(groups, probe.point["n_streams"]).gain)
        for groups in (probe.groups, probe.groups[:, :1])
    )
    if not together or (loss_db := 20 * math.log10(alone / together)) <= _COSTLY_DB:
        return None  # With no shared space at all, there is another notice.
    return (
        f"At {probe.sizes}, {probe.n_aliases + 1} users share only directions in which their channels are "
        f"weak: such beams typically arrive {loss_db:.0f} dB below a user's own best. So "
        f"{' and '.join(affected)} will need a far higher SNR to decode. Lower params.n_rx or "
        f"params.n_streams. {_SOFT}"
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
    if file.misreading:
        fix = "The notice above, on how the axes were read, may explain this."
    elif file.places.count == 1 and not has_users:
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


def _linked_subcarriers(file: "ChannelData", n_blocks: int) -> str | None:
    if n_blocks == 1 or not (axis := file.links_along_frequency):
        return None
    return shell.printable(
        f"Linked blocks along {axis!r} are no wideband block: aliases are drawn anew in each, "
        "and only the first is decoded. For one block over several subcarriers, set params.n_subcarriers and "
        f"{shell.join([f'channel.subcarriers={axis}'])}"
    )


def _flat_subcarriers(job: Job, channel: Channel) -> str | None:
    point = job.grid.point(job.grid.points[0])
    if max(map(int, job.grid.values("n_subcarriers"))) == 1 or declared(
        job.channel(point), "has_subcarriers", False
    ):
        return None
    fix = "channel=multipath fades across them"
    if channel.file:
        fix = "channel.subcarriers names the file's axis for them"
    elif channel.targets:
        fix = "Set the model's attribute has_subcarriers if it gives a frequency response"
    return f"This channel is flat: all subcarriers of a block have the same matrices. {fix}."


def _few_places(facts: Mapping[str, Any], axes: Sequence[str], trials: int) -> str | None:
    """A rate's variance is about σ² / trials + σ² / places where the channels decide it."""
    count, n_samples = facts["n_places"], facts["n_samples"]
    if trials <= count:
        return None
    unit = "drop" if "user" in axes else "place"
    held = f"only {count:,} samples"
    if count < n_samples:
        held = (
            f"only about {count:,} independent {unit}{'s' if count > 1 else ''} in its {n_samples:,} samples"
        )
    return (
        f"The file has {held}, so {_FEW_PLACES}, and not the {trials:,} trials. The "
        "intervals describe this file. For the environment that it came from they are too narrow, by a "
        f"factor of about {math.sqrt(1 + trials / count):,.1f} where the channels decide the errors."
    )
