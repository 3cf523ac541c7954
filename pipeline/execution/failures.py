"""When a chunk fails: which design points, at which trial, and probably why."""

import traceback
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from anoncore import SolverError
from anoncore.arrays import Floats
from anoncore.sweeps import ContractError, name_of
from pipeline.errors import PipelineError, PointsFailed
from pipeline.experiment.grid import Grid
from pipeline.experiment.job import Chunk, Job
from pipeline.plugins.blame import format_traceback

MAX_LISTED = 5  # causes in one message, and design points for each
ILL_CONDITIONED = 1e6  # Beyond this, a channel's squared singular values span more than a solver resolves.
USUAL_POWER = (1e-6, 1e6)


class Failure(NamedTuple):
    trials: range  # one, unless they fail only together
    cause: str
    details: str  # the traceback


def isolate(job: Job, chunk: Chunk, error: Exception) -> tuple[Floats, dict[int, Failure]]:
    """The sums of the design points that work, and the failure of each other, in a chunk that raised."""
    sums = job.tally.empty(len(chunk.points))
    failures: dict[int, Failure] = {}
    uplinks = job.uplinks_without_channel(chunk.points)  # The channel may be what fails.
    for _, rows in uplinks:
        alone = chunk._replace(points=(chunk.points[rows[0]],))
        answer = _attempt(job, alone) if len(uplinks) > 1 else error
        if isinstance(answer, Exception):
            failures |= dict.fromkeys((chunk.points[row] for row in rows), _narrow(job, alone, answer))
        else:
            sums[rows] = answer
    return sums, failures


def summarise(grid: Grid, failures: Mapping[int, Failure]) -> PointsFailed:
    by_cause: dict[str, list[int]] = {}
    for point in sorted(failures):
        by_cause.setdefault(failures[point].cause, []).append(point)
    n_points, lines = grid.shape.points, []
    for cause, points in list(by_cause.items())[:MAX_LISTED]:
        places = [_place(grid, point, failures[point]) for point in points[:MAX_LISTED]]
        more = f"; and {len(points) - MAX_LISTED} more" if len(points) > MAX_LISTED else ""
        lines.append(f"  At {'; '.join(places)}{more}: {cause}")
    if len(by_cause) > MAX_LISTED:
        lines.append(f"  And {len(by_cause) - MAX_LISTED} other causes.")
    heading = f"{len(failures):,} of {n_points:,} design points failed" if n_points > 1 else "The run failed"
    others = " The others are finished and stored." if len(failures) < n_points else ""
    message = "\n".join([f"{heading}, and nothing from the failure on is counted.{others}", *lines])
    return PointsFailed(message, failures[min(failures)].details)


def _place(grid: Grid, point: int, failure: Failure) -> str:
    trials = failure.trials
    which = f"trial {trials[0]}" if len(trials) == 1 else f"trials {trials[0]} to {trials[-1]}"
    return ", ".join(part for part in (grid.describe(point), which) if part)


def _attempt(job: Job, chunk: Chunk) -> Floats | Exception:
    try:
        return job.run(chunk)
    except Exception as error:
        return error


def _narrow(job: Job, chunk: Chunk, error: Exception) -> Failure:
    """Bisect down to the first trial that fails."""
    while chunk.stop - chunk.start > 1:
        middle = (chunk.start + chunk.stop) // 2
        for half in (chunk._replace(stop=middle), chunk._replace(start=middle)):
            if isinstance(answer := _attempt(job, half), Exception):
                chunk, error = half, answer
                break
        else:
            break
    trials = range(job.first_trial + chunk.start, job.first_trial + chunk.stop)
    return Failure(trials, _explain(job, chunk, error), format_traceback(error))


def _explain(job: Job, chunk: Chunk, error: Exception) -> str:
    if isinstance(error, ContractError | PipelineError):
        hints = {plugin.hint for plugin in job.algorithms.own.values() if name_of(plugin) in str(error)}
        return f"{error}." + "".join(sorted(hints))
    if isinstance(error, SolverError | np.linalg.LinAlgError):
        return f"{error}. {_numerical_cause(job, chunk)}"
    if isinstance(error, MemoryError):
        return "the worker ran out of memory. Lower the sizes, or run fewer workers."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})."


def _numerical_cause(job: Job, chunk: Chunk) -> str:
    uplink = job.uplink(job.grid.point(chunk.points[0]))
    channels = uplink.draws([job.first_trial + chunk.start], job.seed).channels
    with np.errstate(all="ignore"):
        power, condition = np.mean(np.abs(channels) ** 2), np.linalg.cond(channels).max()
    if not USUAL_POWER[0] < power < USUAL_POWER[1]:
        return f"The likely cause is the channels' mean power of {power:.1e}: scale them to about 1."
    if condition > ILL_CONDITIONED:
        return (
            f"The likely cause is a nearly singular channel (condition number {condition:.0e}): use fewer "
            "streams or antennas, or a larger epsilon."
        )
    return "The channels look ordinary, so the likely cause is an extreme epsilon or SNR; try solver=cvxpy."
