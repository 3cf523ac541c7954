"""How many slots the remaining work may design, and how long it will take."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from anoncore import Beams, Link
from pipeline.execution.execute import execute
from pipeline.execution.failures import summarise
from pipeline.execution.schedule import Work
from pipeline.experiment.job import Chunk, Job
from pipeline.plugins.loading import Plugin

SAMPLED_BUNDLES = 4
SAMPLE_SECONDS = 0.15  # A shorter run says little.
PLUGIN_SECONDS = 4.0  # the most time that the user's precoders get, all together


class Cost(NamedTuple):
    most_slots: int  # that a solver or a plug-in designs
    seconds: float  # on one core
    is_bound: bool  # Some plug-in was too slow for a whole trial, so none of its designs counts as ruled out.


class _OutOfTime(BaseException):
    """Not an Exception, so that nothing takes it for the plug-in's own failure."""


class _Meter:
    """Times the user's precoders, and breaks a trial off before a call that would take too long."""

    def __init__(self, seconds: float) -> None:
        self._allowed, self._spent = seconds, 0.0
        self.seconds_per_slot = 0.0

    def wrap(self, plugin: Plugin) -> Plugin:
        def timed(link: Link) -> Any:
            if not self.seconds_per_slot and len(link.channel) > 1:
                timed(_first_block(link))
            slots = link.symbols[:, 0].size
            if self._spent + slots * self.seconds_per_slot > self._allowed:
                raise _OutOfTime
            started = time.perf_counter()
            answer = plugin.func(link)
            seconds = time.perf_counter() - started
            self._spent, self.seconds_per_slot = self._spent + seconds, seconds / slots
            return answer

        timed.func = plugin.func  # type: ignore[attr-defined]  # so that its name and traits show through
        return dataclasses.replace(plugin, func=timed)


def estimate(job: Job, work: Sequence[Work]) -> Cost:
    most_slots = sum(_slots_per_trial(job, each.points) * each.trials for each in work)
    chosen = np.unique(np.linspace(0, len(work) - 1, min(len(work), SAMPLED_BUNDLES), dtype=int))
    sample, seconds, is_bound = [work[index] for index in chosen], 0.0, False
    for points, trials in sample:
        each, guessed = _seconds_per_trial(job, points, PLUGIN_SECONDS / len(sample))
        seconds, is_bound = seconds + each * trials, is_bound or guessed
    whole, sampled = (sum(len(each.points) * each.trials for each in part) for part in (work, sample))
    return Cost(most_slots, seconds * whole / max(1, sampled), is_bound)


def _slots_per_trial(job: Job, points: Sequence[int]) -> int:
    uplinks = [uplink for uplink, _ in job.uplinks_without_channel(points)]  # No channel changes the count.
    rehearsals = {
        (each.scheme.alias_selection, each.scheme.group_size): each.count_rehearsals() for each in uplinks
    }
    designs = sum(rehearsals.values()) + sum(each.count_designs() for each in uplinks)
    point = job.grid.point(points[0])
    return int(designs * job.n_blocks * point["block_length"] * job.grid.setting("n_subcarriers", point))


def _seconds_per_trial(job: Job, points: tuple[int, ...], plugin_seconds: float) -> tuple[float, bool]:
    """The time, and whether it is only a bound. One of the plug-ins' links stands for them all."""
    firsts = [points[rows[0]] for _, rows in job.uplinks_without_channel(points)]
    own = [index for index in firsts if isinstance(job.stage("precoder", job.grid.point(index)), Plugin)]
    built_in = tuple(index for index in firsts if index not in own)
    seconds = _timed(job, built_in) if built_in else 0.0
    by_name: dict[str, list[int]] = {}
    for point in own:
        by_name.setdefault(job.grid.point(point)["precoder"], []).append(point)
    is_bound = False
    for alike in by_name.values():
        meter = _Meter(plugin_seconds / len(by_name))
        plugins = {
            (section, variant): meter.wrap(plugin) if section == "precoders" else plugin
            for (section, variant), plugin in job.algorithms.own.items()
        }
        metered = dataclasses.replace(
            job, algorithms=dataclasses.replace(job.algorithms, own=plugins), questions=()
        )
        try:
            seconds += len(alike) * _timed(metered, (alike[len(alike) // 2],))
        except _OutOfTime:
            seconds, is_bound = seconds + meter.seconds_per_slot * _slots_per_trial(job, alike), True
    return seconds, is_bound


def _timed(job: Job, points: tuple[int, ...]) -> float:
    """Seconds a trial. The first run loads the kernels, and counts only if there is no time for another."""
    each = _run(job, Chunk(points, 0, 1))
    trials = 1
    try:
        while (seconds := _run(job, Chunk(points, 0, trials))) < SAMPLE_SECONDS:
            each, trials = seconds / trials, 4 * trials
    except _OutOfTime:
        return each
    return seconds / trials


def _run(job: Job, chunk: Chunk) -> float:
    result = execute(job, chunk)
    if result.failures:
        raise summarise(job.grid, result.failures)
    return result.seconds


def _first_block(link: Link) -> Link:
    batched = ("channel", "alias_channels", "symbols", "error_variance", "alias_error_variances")
    arrays = {name: getattr(link, name)[:1] for name in batched}
    beams = link.beams and Beams(link.beams.directions[:1], link.beams.gain[:1])
    return dataclasses.replace(link, **arrays, rngs=link.rngs and link.rngs[:1], beams=beams)
