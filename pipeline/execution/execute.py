"""Running one chunk, on a worker or in this process."""

import ctypes
import functools
import hashlib
import platform
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from threadpoolctl import ThreadpoolController

import anoncore
from anoncore.arrays import Floats
from pipeline.execution.failures import Failure, isolate
from pipeline.experiment.answers import Answers
from pipeline.experiment.job import Chunk, Job
from pipeline.plugins.questions import ask_after


def _fingerprint() -> str:
    digest = hashlib.sha256()
    for package in (Path(anoncore.__file__).parent, Path(__file__).parents[1]):
        for source in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


FINGERPRINT = _fingerprint()  # taken on import, so that it describes the code that runs


class Result(NamedTuple):
    chunk: Chunk
    sums: Floats
    seconds: float
    failures: Mapping[int, Failure]  # by design point; the sums of those are zero
    answers: Answers = {}  # the plug-ins', just after these trials  # noqa: RUF012


class Outlook(Protocol):
    """What an executor may ask about the work."""

    @property
    def chunks_left(self) -> int:
        """About how many are not handed out yet."""

    def expected_seconds(self, chunk: Chunk) -> float:
        """How long a healthy worker should need."""


class Executor(Protocol):
    @property
    def is_elsewhere(self) -> bool:
        """Whether other processes compute, and so wait if this one is held up."""

    @property
    def threads(self) -> int:
        """How many chunks can run at once."""

    @property
    def has_room(self) -> bool:
        """Whether it wants another chunk."""

    @property
    def status(self) -> str:
        """A few words for the progress display."""

    def submit(self, chunk: Chunk) -> None: ...

    def collect(self) -> Result | None:
        """A finished chunk, or None after a short wait. Each chunk comes once."""

    def tend(self, work: Outlook) -> None:
        """Follow the workers and keep them up. Call this several times a second."""


def execute(job: Job, chunk: Chunk) -> Result:
    """A design point that fails is reported in the result, and does not hold up the others."""
    started = time.perf_counter()
    _keep_freed_memory()
    failures: dict[int, Failure] = {}
    with _thread_pools().limit(limits=1):
        try:
            sums = job.run(chunk)
        except Exception as error:
            sums, failures = isolate(job, chunk, error)
        answers = ask_after(job, chunk)
    return Result(chunk, sums, time.perf_counter() - started, failures, answers)


@functools.cache
def _keep_freed_memory() -> None:
    """Have glibc reuse a batch's arrays instead of returning them to the system and faulting them in again.

    Dask tells it to return all it can, which costs a third of a worker's time.
    """
    if platform.libc_ver()[0] == "glibc":
        libc, trim_threshold, mmap_threshold = ctypes.CDLL(None), -1, -3
        libc.mallopt(trim_threshold, 2**27)
        libc.mallopt(mmap_threshold, 2**25)


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()


class Serial:
    is_elsewhere = False
    threads = 1
    status = "in this process"

    def __init__(self, job: Job) -> None:
        self._job, self._chunks = job, list[Chunk]()

    @property
    def has_room(self) -> bool:
        return not self._chunks

    def tend(self, work: Outlook) -> None:
        """There are no workers."""

    def submit(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)

    def collect(self) -> Result:
        return execute(self._job, self._chunks.pop())
