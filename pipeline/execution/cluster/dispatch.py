"""Chunks as Dask tasks.

Nothing that a scheduler or worker unpickles by itself holds bytecode or names this project. So the scheduler
needs no copy of it, and a worker with another copy, another Python or none can still say so.
"""

import asyncio
import concurrent.futures
import contextlib
import functools
import hashlib
import importlib
import operator
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import toolz  # type: ignore[import-untyped,unused-ignore]
from distributed import Client, Future, KilledWorker, WorkerPlugin

from pipeline.errors import ClusterError, PipelineError
from pipeline.execution.cluster import task
from pipeline.execution.cluster.placement import ANYWHERE, Assignment, Placement
from pipeline.execution.execute import Outlook, Result
from pipeline.execution.progress import WAITING
from pipeline.experiment.job import Chunk

MAX_ATTEMPTS = (
    40  # at one chunk, when workers keep dying under it; those that retire or are cancelled count too
)
COLLECT_SECONDS = 0.1
POLL_SECONDS = 0.2  # between looks at which workers there are
ANSWER_SECONDS = 2  # for such a look
SILENT_SECONDS = 120  # A busy scheduler may be slow; one that is silent for this long is gone.
UNREGISTER_SECONDS = 2

_DISCONNECTED = (OSError, concurrent.futures.CancelledError)


class Workers(Protocol):
    """Whatever supplies a scheduler with workers."""

    @property
    def why_absent(self) -> str:
        """Why no worker is connected."""

    def maintain(self, n_chunks: int) -> None:
        """Keep up enough workers for this many chunks, or raise a ClusterError if that cannot be done."""


class OthersWorkers:
    """The workers of a cluster that someone else runs."""

    why_absent = "none has joined the scheduler"

    def maintain(self, n_chunks: int) -> None:
        """Leave them to their owner."""


class _Task(NamedTuple):
    future: "Future[Any]"  # The scheduler keeps a task for as long as its future is held.
    fetch: "concurrent.futures.Future[Any]"


class Dispatcher:
    """An `Executor` on a Dask client. Each task is bound to the worker that `Placement` chose.

    Results are fetched in the client's event loop, without a time limit: a worker whose next chunk holds the
    GIL answers late.
    """

    is_elsewhere = True

    def __init__(self, client: Client, job_name: str, workers: Workers) -> None:
        self._client, self._job_name, self._workers = client, job_name, workers
        self._placement = Placement()
        self._tasks: dict[Assignment, _Task] = {}
        self._fetched: queue.SimpleQueue[Assignment] = queue.SimpleQueue()
        self.threads, self._n_workers = 1, 0
        self._polled, self._answered = -float("inf"), time.monotonic()
        self._poll()

    @property
    def has_room(self) -> bool:
        """Whether a worker wants another chunk."""
        return self._placement.has_room

    @property
    def status(self) -> str:
        """How many workers there are, or why there is none."""
        count = self._n_workers
        if not count:
            return f"{WAITING}: {self._workers.why_absent}"
        return "1 worker" if count == 1 else f"{count} workers"

    def submit(self, chunk: Chunk) -> None:
        """Send a chunk to a worker."""
        self._placement.add(chunk)
        self._send(self._placement.assignments())

    def tend(self, work: Outlook) -> None:
        """Keep up the workers, and send the chunks of those that left or are late to others."""
        self._workers.maintain(len(self._placement) + work.chunks_left)
        if self._fetched.empty():  # Otherwise it is the client that is late.
            self._send(self._placement.reruns(work.expected_seconds))
        self._poll()

    def collect(self) -> Result | None:
        """A finished chunk, or None after a short wait."""
        self._send(self._placement.assignments())
        try:
            assignment = self._fetched.get(timeout=COLLECT_SECONDS)
        except queue.Empty:
            return None
        if assignment not in self._tasks:  # Its worker has left.
            return None
        try:
            answer: Result | PipelineError = self._tasks[assignment].fetch.result()
        except KilledWorker:
            self._give_up(assignment)
            return None
        except _DISCONNECTED as error:
            raise _lost(error) from None
        except Exception as error:
            _refuse_strangers(self._client)  # A worker that joined late may be the cause.
            raise ClusterError(
                f"A worker could not start on its chunk: {type(error).__name__}: {error}"
            ) from error
        if isinstance(answer, PipelineError):
            raise answer
        self._tasks.pop(assignment).future.release()
        return answer if self._placement.answered(assignment, answer.seconds) else None

    def close(self) -> None:
        """Withdraw the chunks that are still outstanding."""
        # Releasing ends the fetch too. A cancelled fetch would leave Dask a task that logs a traceback later.
        for sent in self._tasks.values():
            sent.future.release()

    def _send(self, assignments: Iterable[Assignment]) -> None:
        for assignment in assignments:
            try:
                sent = self._tasks[assignment] = self._start(assignment)
            except Exception as error:
                raise _lost(error) from error
            sent.fetch.add_done_callback(functools.partial(self._note_fetched, assignment))

    def _start(self, assignment: Assignment) -> _Task:
        future = self._client.submit(
            _in_task_module("run_chunk", task.identity(), self._job_name, pickle.dumps(assignment.chunk)),
            task.__name__,
            key=f"trials-{uuid.uuid4().hex}",
            workers=None if assignment.worker == ANYWHERE else [assignment.worker],
            priority=int(assignment.is_rerun),  # ahead of the chunk that waits there
        )
        loop: Any = self._client.loop
        fetching = self._client.gather(future, asynchronous=True)
        return _Task(future, asyncio.run_coroutine_threadsafe(fetching, loop.asyncio_loop))

    def _note_fetched(self, assignment: Assignment, _: object) -> None:
        self._fetched.put(assignment)

    def _give_up(self, assignment: Assignment) -> None:
        self._tasks.pop(assignment).future.release()
        if self._placement.lost(assignment) >= MAX_ATTEMPTS:
            chunk = assignment.chunk
            raise ClusterError(
                f"Workers keep dying on trials {chunk.start} to {chunk.stop - 1}. Give them more "
                "memory or time, lower chunk_size, or look for a crash with cluster=serial."
            ) from None

    def _poll(self) -> None:
        if time.monotonic() - self._polled < POLL_SECONDS:
            return
        try:
            threads = self._client.nthreads(callback_timeout=ANSWER_SECONDS)
        except Exception as error:
            if self._client.status != "running" or time.monotonic() - self._answered > SILENT_SECONDS:
                raise _lost(error) from None
        else:
            self._answered = time.monotonic()
            self.threads, self._n_workers = max(1, sum(threads.values())), len(threads)
            for assignment in self._placement.connected(threads):
                self._give_up(assignment)
        self._polled = time.monotonic()


@contextlib.contextmanager
def dispatcher(client: Client, pickled_job: bytes, owner: str, workers: Workers) -> Iterator[Dispatcher]:
    """Give the job to every worker, late ones included, and take it back afterwards."""
    # A rerun replaces what a killed client left on the scheduler.
    job_name = f"anonymous-precoding-{hashlib.sha256(owner.encode()).hexdigest()[:16]}"
    holder: Any = WorkerPlugin()  # A subclass would travel as bytecode.
    holder.pickled_job, holder.job = pickled_job, None
    _refuse_strangers(client)
    try:
        client.register_plugin(holder, name=job_name)
    except _DISCONNECTED as error:
        raise _lost(error) from None
    with contextlib.ExitStack() as stack:
        if isinstance(workers, OthersWorkers):  # Our own end with the run.
            stack.callback(_unregister, client, job_name)
        running = Dispatcher(client, job_name, workers)
        try:
            yield running
        finally:
            with contextlib.suppress(Exception):  # The scheduler may be gone.
                running.close()


def _in_task_module(function: str, *arguments: Any) -> Any:
    """A callable that imports the module whose name it is given, and calls a function there."""
    return toolz.compose(operator.methodcaller(function, *arguments), importlib.import_module)


def _refuse_strangers(client: Client) -> None:
    """Raise if the scheduler or a connected worker has another Python, or a worker other project code."""
    try:
        _refuse_other_pythons(client.get_versions())
        identities = client.run(_in_task_module("identity"), task.__name__, on_error="return")
    except _DISCONNECTED as error:
        raise _lost(error) from None
    for address, found in identities.items():
        if found != task.identity() and not isinstance(found, OSError):  # which is a worker that just left
            shown = f"none ({found})" if isinstance(found, Exception) else found
            raise ClusterError(
                f"Worker {address} runs different project code: {shown}, against {task.identity()} here. "
                "Install the same version there and restart the worker."
            )


def _refuse_other_pythons(versions: Any) -> None:
    def python(report: Any) -> str:
        return ".".join(report["packages"]["python"].split(".")[:2])

    ours = python(versions["client"])
    workers = {f"Worker {address}": report for address, report in versions["workers"].items()}
    for who, report in ({"The scheduler": versions["scheduler"]} | workers).items():
        if python(report) != ours:
            raise ClusterError(
                f"{who} runs Python {python(report)}, and this client Python {ours}. "
                "Use one version for the client, the scheduler and the workers."
            )


def _unregister(client: Client, job_name: str) -> None:
    """Dask waits for every worker's answer, which a busy worker delays, so the run waits only briefly."""

    def unregister() -> None:
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            client.unregister_worker_plugin(job_name)

    if client.status == "running":
        thread = threading.Thread(target=unregister, daemon=True)
        thread.start()
        thread.join(UNREGISTER_SECONDS)


def _lost(error: BaseException) -> ClusterError:
    return ClusterError(f"Lost the connection to the scheduler ({type(error).__name__}).")
