"""sbatch, squeue, sinfo and scancel, and a job's log."""

import itertools
import math
import os
import re
import shlex
import subprocess
from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

JOB_NAME = "anonymous-precoding"
COMMAND_SECONDS = 120  # Slurm's commands give up on their controller sooner; this is for one that hangs.
LOG_LINES = 8
# The states in which a job will never run again. Slurm has many others, and adds more.
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
_MISTAKE = re.compile(
    r"invalid|unrecognized|can ?not be satisfied|configuration is not available|unable to open file", re.I
)
# Why a job may pend for asking too much. PartitionConfig is vague: it may mean cores, time or something else.
_TOO_MUCH = re.compile(r"PartitionConfig|PartitionTimeLimit|\w+MaxWallDurationPerJobLimit")
# A user's defaults that would hide our jobs, multiply them, or keep sbatch from returning.
_HARMFUL_VARIABLES = re.compile(r"(SQUEUE|SINFO|SCANCEL)_\w+|SBATCH_(ARRAY_INX|WAIT)")


class SlurmError(Exception):
    """A command failed. The message is its own."""

    @property
    def is_permanent(self) -> bool:
        """Whether the request itself is wrong. A submit limit or a busy controller may pass."""
        return bool(_MISTAKE.search(str(self)))


class JobId(NamedTuple):
    """A job's number, and its cluster where a site has several."""

    number: str
    cluster: str = ""


class JobState(NamedTuple):
    """A job as squeue shows it. The default is for one that Slurm has forgotten."""

    name: str = "ENDED"
    reason: str = "None"

    @property
    def has_ended(self) -> bool:
        """Whether the job will never run again."""
        return self.name in _ENDED or self == JobState()

    def __str__(self) -> str:
        return self.name.lower() + ("" if self.reason == "None" else f" ({self.reason})")


class Limit(NamedTuple):
    """A limit that a job is over."""

    description: str
    setting: Literal["walltime", "cores"]  # the cluster key that asks for too much


def submit(script: str) -> JobId:
    """Queue the script. `sbatch --test-only` is no check for it: that also fails while nodes are drained."""
    printed = _run(["sbatch", "--parsable", *_options(script)], script)
    if not (found := re.search(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?$", printed, re.MULTILINE)):
        raise SlurmError(f"sbatch printed no job number: {printed!r}")
    return JobId(found[1], found[2] or "")


def states(jobs: Collection[JobId]) -> dict[JobId, JobState]:
    """The state of each job."""
    found = dict.fromkeys(jobs, JobState())
    for cluster, numbers in _by_cluster(jobs).items():
        options = ["--noheader", "--states=all", "--format=%F|%T|%r", f"--jobs={','.join(numbers)}"]
        try:
            printed = _run(["squeue", *_on(cluster), *options])
        except SlurmError as error:
            if "Invalid job id" not in str(error):  # which is its answer about one forgotten job
                raise
            continue
        for number, name, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", printed, re.MULTILINE):
            found[JobId(number, cluster)] = JobState(name, reason)
    return found


def exceeded_limit(job: JobId, state: JobState) -> Limit | None:
    """The limit on time or cores that will keep a pending job from ever starting, if there is one."""
    if state.name != "PENDING" or not _TOO_MUCH.fullmatch(state.reason):
        return None
    options = [*_on(job.cluster), "--noheader"]
    shown = _run(["squeue", *options, "--format=%P|%l|%c", f"--jobs={job.number}"])
    if not (found := re.search(r"^(\S+)\|(\S+)\|(\d+)$", shown, re.MULTILINE)):
        return None
    partitions, walltime, cores = found.groups()
    if not state.reason.startswith("Partition"):
        if "," in partitions:  # The reason is then that of one only.
            return None
        return Limit(f"the limit of its QOS or account ({state.reason})", "walltime")
    shown = _run(["sinfo", *options, "--exact", "--format=|%l|%c", f"--partition={partitions}"])
    if not (nodes := re.findall(r"^\|(\S+)\|(\d+)", shown, re.MULTILINE)):
        return None
    longest = max(_seconds(time_limit) for time_limit, _ in nodes)
    if _seconds(walltime) > longest:
        return Limit(f"the time limit of partition {partitions}, which is {_walltime(longest)}", "walltime")
    most_cores = max(int(count) for _, count in nodes)
    if int(cores) > most_cores:
        return Limit(f"the {most_cores} cores of the largest node in partition {partitions}", "cores")
    return None


def cancel(jobs: Collection[JobId]) -> None:
    """End the jobs, whether they are queued, running or over."""
    for cluster, numbers in _by_cluster(jobs).items():
        _run(["scancel", "--quiet", *_on(cluster), *numbers])


def last_words(job: JobId, log_directory: str) -> str:
    """The end of what a job wrote to standard error, or else to standard output, and where that is."""
    for suffix in ("err", "out"):
        log = Path(log_directory, f"{JOB_NAME}-{job.number}.{suffix}")
        try:
            lines = log.read_text("utf-8", errors="replace").strip().splitlines()
        except OSError:
            continue
        if lines:
            return "\n  ".join([f"{log} ends:", *lines[-LOG_LINES:]])
    return f"It wrote nothing to {log_directory}. Check cluster.prologue, and that nodes can write there."


def _options(script: str) -> list[str]:
    r"""A script's #SBATCH options. Only as arguments do they outrank SBATCH_PARTITION and its kin.

    >>> _options("#!/bin/sh\n\n#SBATCH -p short\n#SBATCH --comment='a b'\ndate\n#SBATCH --hold")
    ['-p', 'short', '--comment=a b']
    """
    head = itertools.takewhile(lambda line: line.strip()[:1] in ("", "#"), script.splitlines())
    directives = (line.removeprefix("#SBATCH") for line in head if line.startswith("#SBATCH"))
    return [word for directive in directives for word in shlex.split(directive, comments=True)]


def _seconds(shown: str) -> float:
    """A time as Slurm shows it: [[days-]hours:]minutes:seconds, or a word for no limit.

    >>> _seconds("5:00"), _seconds("1-00:00:01"), _seconds("infinite")
    (300, 86401, inf)
    """
    if not shown[0].isdigit():
        return math.inf
    parts = reversed(re.split("[-:]", shown))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _walltime(seconds: float) -> str:
    """A time as cluster.walltime takes it."""
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _by_cluster(jobs: Collection[JobId]) -> dict[str, list[str]]:
    return {
        name: [job.number for job in jobs if job.cluster == name] for name in {job.cluster for job in jobs}
    }


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _run(line: list[str], script: str = "") -> str:
    environment = {k: v for k, v in os.environ.items() if not _HARMFUL_VARIABLES.fullmatch(k)}
    try:
        done = subprocess.run(
            line,
            input=script,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not end sbatch between queueing a job and naming it.
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if done.returncode:
        raise SlurmError(" ".join(done.stderr.split()) or f"{line[0]} ended with status {done.returncode}")
    return done.stdout
