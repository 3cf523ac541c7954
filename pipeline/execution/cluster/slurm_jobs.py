"""Keeping as many Slurm jobs alive as the work needs.

Dask's adaptive scaling does not serve here. It never replaces a job of several workers
(dask/distributed#9102), and it neither retries nor reports a job that is refused or dies before it connects.
"""

import contextlib
import math
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from distributed import SchedulerPlugin

from pipeline.config.cluster import ClusterSettings
from pipeline.errors import ClusterError
from pipeline.execution.cluster import slurm_commands as slurm
from pipeline.execution.cluster.slurm_commands import JobId, JobState, SlurmError
from pipeline.execution.progress import say

WORKER_NAME = "job-$SLURM_JOB_ID"  # Dask adds -0, -1 and so on if the job has several.
STEP_SECONDS = 0.25
FIRST_DELAY_SECONDS, LONGEST_DELAY_SECONDS = 1.0, 60.0  # after a failure; each in a row doubles it
ATTEMPTS_AT_FIRST = 6  # about half a minute of delays, while the cause is probably in the config
ATTEMPTS_LATER = 16  # about ten minutes, once jobs have worked and the cause is probably at the site
# squeue loads a controller that everyone shares, so it is asked less often the longer nothing changes.
SQUEUE_SHARE, SQUEUE_SECONDS_AT_LEAST, SQUEUE_SECONDS_AT_MOST = 0.2, 1.0, 30.0
IDLE_SECONDS = 30.0  # before a job that the remaining work does not need is cancelled


class Activity(SchedulerPlugin):
    """What the scheduler has seen of each job, by its number. The scheduler's thread writes, others read."""

    def __init__(self) -> None:
        self.job_of_worker: dict[str, str] = {}  # for the connected workers
        self.connected: set[str] = set()  # at any time
        self.last_result: dict[str, float] = {}
        self._scheduler: Any = None

    async def start(self, scheduler: Any) -> None:
        """Dask's hook for the scheduler's start."""
        self._scheduler = scheduler

    def add_worker(self, scheduler: Any, worker: str) -> None:
        """Dask's hook for a worker that joins."""
        prefix, _, rest = str(scheduler.workers[worker].name).partition("-")
        if prefix == "job":
            self.job_of_worker[worker] = rest.partition("-")[0]
            self.connected.add(self.job_of_worker[worker])

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        """Dask's hook for a worker that leaves."""
        self.job_of_worker.pop(worker, None)

    def transition(self, key: Any, start: str, finish: str, *_: Any, **details: Any) -> None:
        """Dask's hook for a task's change of state."""
        if finish == "memory" and (number := self.job_of_worker.get(details.get("worker", ""))):
            self.last_result[number] = time.monotonic()

    def present(self) -> set[str]:
        """The jobs that have a worker connected."""
        return set(self.job_of_worker.copy().values())

    def busy(self) -> set[str]:
        """The jobs that have a chunk to work on."""
        workers = {address: self._scheduler.workers.get(address) for address in self.job_of_worker.copy()}
        return {
            self.job_of_worker.get(a, "") for a, worker in workers.items() if worker and worker.processing
        }


@dataclass
class _Job:
    state: JobState = field(default_factory=lambda: JobState("SUBMITTED"))
    submitted: float = field(default_factory=time.monotonic)


class SlurmJobs:
    """While entered, a thread submits the script as often as the work needs. Leaving cancels the jobs.

    A job holds its place from sbatch until squeue says that it has ended. It has failed if it finished no
    chunk by then. A failure or a refusal delays the next submission. Too many in a row end the run, but only
    if no job is left that might still do the work.
    """

    def __init__(self, settings: ClusterSettings, script: str, activity: Activity) -> None:
        self._settings, self._script, self._activity = settings, script, activity
        self._jobs: dict[JobId, _Job] = {}
        self._wanted = settings.min_jobs
        self._was_accepted = False  # Once Slurm has taken the script, a refusal is not the fault of the keys.
        self._failures, self._failed, self._cause = 0, -math.inf, ""  # those in a row, and the last of them
        self._changed = self._all_needed = time.monotonic()
        self._next_squeue, self._squeue_error = 0.0, ""
        self._why_absent = "no job is submitted yet"
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="Slurm jobs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        try:
            self._thread.join()  # It may be about to learn a new job's number.
        finally:
            try:
                slurm.cancel(list(self._jobs))
            except SlurmError as error:
                say(f"Could not cancel the jobs {' '.join(job.number for job in self._jobs)}: {error}")

    @property
    def why_absent(self) -> str:
        """What Slurm says about the jobs, or the last failure."""
        return self._why_absent

    def maintain(self, n_chunks: int) -> None:
        """Ask for a worker for each chunk, within the limits on jobs. Raise if the thread has given up."""
        if self._error:
            raise self._error
        settings = self._settings
        self._wanted = max(settings.min_jobs, min(settings.max_jobs, math.ceil(n_chunks / settings.cores)))

    @property
    def _delay(self) -> float:
        if not self._failures:
            return 0.0
        return min(
            LONGEST_DELAY_SECONDS, FIRST_DELAY_SECONDS * 2.0 ** min(self._failures - 1, ATTEMPTS_LATER)
        )

    def _run(self) -> None:
        try:
            while not self._closing.wait(STEP_SECONDS):
                self._follow()
                self._give_up_if_hopeless()
                self._submit()
                self._cancel_surplus()
                self._why_absent = self._describe()
        except Exception as error:
            self._error = error

    def _follow(self) -> None:
        """Learn the state of the jobs that have no worker connected, and drop those that have ended."""
        now, present = time.monotonic(), self._activity.present()
        absent = [job for job in self._jobs if job.number not in present]
        for job in self._jobs.keys() - absent:
            self._jobs[job].state = JobState("RUNNING")
        if not absent:
            self._changed = now
        if not absent or now < self._next_squeue:
            return
        pause = SQUEUE_SHARE * (now - self._changed)
        self._next_squeue = now + min(SQUEUE_SECONDS_AT_MOST, max(SQUEUE_SECONDS_AT_LEAST, pause))
        try:
            states, self._squeue_error = slurm.states(absent), ""
        except SlurmError as error:
            states, self._squeue_error = {}, str(error)
        for job, state in states.items():
            if state.name != self._jobs[job].state.name:
                self._changed = now
            self._jobs[job].state = state
            if state.has_ended:
                self._judge(job, self._jobs.pop(job))
        self._give_up_if_too_large()

    def _give_up_if_too_large(self) -> None:
        """Most sites accept a job that asks for more time or cores than they have, and never start it."""
        if {record.state.name for record in self._jobs.values()} != {"PENDING"}:
            return
        job, record = next(iter(self._jobs.items()))  # They all ask for the same.
        with contextlib.suppress(SlurmError):  # It is asked again after the next squeue.
            if limit := slurm.exceeded_limit(job, record.state):
                request = f"cluster.{limit.setting}={getattr(self._settings, limit.setting)}"
                if self._settings.directives:  # They outrank the key.
                    request += " or what cluster.directives asks for"
                raise ClusterError(
                    f"Slurm will never start the jobs: they ask for more than {limit.description}. "
                    f"Lower {request}, or choose another cluster.queue."
                )

    def _judge(self, job: JobId, record: _Job) -> None:
        if job.number in self._activity.last_result:
            self._failures = 0
        elif record.submitted > self._failed:  # Jobs that were submitted together are one attempt.
            when = (
                "it finished a chunk; cluster.lifetime, cluster.walltime or cluster.memory may be too small"
                if job.number in self._activity.connected
                else "it connected"
            )
            self._fail(
                f"Slurm job {job.number} ended as {record.state} before {when}.\n"
                + slurm.last_words(job, self._settings.log_directory)
            )

    def _fail(self, cause: str) -> None:
        if not self._failures:
            say(f"{cause}\nTrying again.")
        self._failures, self._failed, self._cause = self._failures + 1, time.monotonic(), cause

    def _give_up_if_hopeless(self) -> None:
        attempts = ATTEMPTS_LATER if self._activity.last_result else ATTEMPTS_AT_FIRST
        if self._failures >= attempts and not self._jobs:
            raise ClusterError(f"Gave up after {self._failures} attempts. {self._cause}")

    def _submit(self) -> None:
        while len(self._jobs) < self._wanted and time.monotonic() >= self._failed + self._delay:
            if self._closing.is_set():
                return
            try:
                job = slurm.submit(self._script)
            except SlurmError as error:
                if error.is_permanent and not self._was_accepted:
                    raise ClusterError(f"Slurm rejects the job; check the cluster keys. {error}") from None
                self._fail(f"Slurm rejects the job: {error}")
            else:
                self._was_accepted = True
                self._jobs[job], self._changed = _Job(), time.monotonic()

    def _cancel_surplus(self) -> None:
        surplus, now = len(self._jobs) - self._wanted, time.monotonic()
        if surplus <= 0:
            self._all_needed = now
        elif now - self._all_needed > IDLE_SECONDS:
            self._all_needed, busy, present = now, self._activity.busy(), self._activity.present()
            idle = [job for job in reversed(self._jobs) if job.number not in busy]
            unneeded = sorted(idle, key=lambda job: job.number in present)[:surplus]  # queued ones first
            with contextlib.suppress(SlurmError):  # They stay, until the next time.
                slurm.cancel(unneeded)
                for job in unneeded:
                    del self._jobs[job]

    def _describe(self) -> str:
        counts = Counter(str(job.state) for job in self._jobs.values())
        parts = [f"{count} {'job' if count == 1 else 'jobs'} {state}" for state, count in counts.items()]
        if self._squeue_error:
            parts.append(self._squeue_error)
        if self._failures and not self._jobs:
            parts.append(f"attempt {self._failures} failed. {self._cause.splitlines()[0].rstrip('.')}")
        return ", ".join(parts) or "no job is submitted yet"
