"""How busy one client keeps many workers: python -m benchmarks.dispatch [busy] [slow] [saves]

The client, the scheduler, the workers, their sockets and the store are real, and laid out as under Slurm.
Only the trials are simulated: a worker sleeps for as long as they would take, so hundreds fit on one machine.
"""

import argparse
import contextlib
import io
import logging
import math
import multiprocessing
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import dask.config
import distributed

import pipeline
from benchmarks.timing import hardware, print_table
from pipeline.commands.runner import run_to_store
from pipeline.config.compose import compose
from pipeline.execution.cluster import event_loop, task
from pipeline.execution.cluster.open_files import allow_open_files
from pipeline.execution.execute import Result
from pipeline.experiment.job import Chunk, Job
from pipeline.planning.validation import validate

TRIAL_SECONDS = 1e-3  # at one design point
WORKERS_PER_PROCESS = 128
SLOWDOWN = 20
# The workers share the client's machine, so what they spend on watching themselves would be taken from it.
_NO_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "1h",
}
_LARGE_GRID = {  # 100,000 cells
    "epsilon": {"start": 1e-4, "stop": 1, "num": 100, "log": True},
    "snr_db": {"start": 0, "stop": 30, "num": 1000},
}


class Span(NamedTuple):
    """When a worker had a chunk."""

    chunk: Chunk
    began: float
    ended: float


class Measured(NamedTuple):
    seconds: float  # from the first chunk's start until every trial is computed
    busy: float  # the mean number of workers on trials that count, over that time
    chunks: int
    reruns: int
    client_cpu_seconds: float  # of the whole call


def busy() -> None:
    rows = []
    for n_workers, seconds in [(16, 20), (64, 30), (256, 60)]:
        run = measure([1] * n_workers, seconds)
        share, cost = run.busy / n_workers, run.client_cpu_seconds / run.chunks
        rows.append(
            [str(n_workers), f"{run.seconds:.1f}", f"{run.busy:.1f}", f"{share:.0%}", f"{cost * 1e3:.1f}"]
        )
    heading = ["workers", "seconds", "busy", "share", "client CPU for a chunk, ms"]
    print_table("Busy workers, start and end included", heading, rows)


def slow() -> None:
    rows = []
    for n_workers in (6, 16):
        even, uneven = (measure([first] + [1] * (n_workers - 1), 15) for first in (1, SLOWDOWN))
        best = n_workers / (n_workers - 1 + 1 / SLOWDOWN)
        rows.append(
            [str(n_workers), f"{uneven.seconds / even.seconds:.2f}", f"{best:.2f}", str(uneven.reruns)]
        )
    heading = ["workers", "time over that with none slow", "if nothing is lost", "reruns"]
    print_table(f"One worker at 1/{SLOWDOWN} of the speed", heading, rows)


def saves() -> None:
    run = measure([1] * 16, 40, points=100, params=_LARGE_GRID)
    row = ["16", f"{run.seconds:.1f}", f"{run.busy:.1f}", f"{run.busy / 16:.0%}"]
    print_table("Busy workers while 100,000 cells are saved", ["workers", "seconds", "busy", "share"], [row])


PARTS = {"busy": busy, "slow": slow, "saves": saves}


def main(parts: Sequence[str] = tuple(PARTS)) -> None:
    for part in parts:
        PARTS[part]()


def measure(slowdowns: Sequence[float], seconds: float, points: int = 1, **keys: Any) -> Measured:
    """Run as many trials as would take `seconds` if these workers were all at full speed and never idle."""
    trials = round(seconds * len(slowdowns) / TRIAL_SECONDS / points)
    with _cluster(slowdowns) as client, tempfile.TemporaryDirectory() as folder:
        config = validate(
            compose([], {"trials": trials, "figures": False, "output": f"{folder}/a.zarr"} | keys)
        )
        started = time.process_time()
        with contextlib.redirect_stderr(io.StringIO()):
            run_to_store(config, client)
        cpu_seconds = time.process_time() - started
        assert (pipeline.load(config.output)["n_trials"] == trials).all()
        spans = [Span(*span) for part in client.run(_take_spans).values() for span in part]
    first_done = {span.chunk: span.ended for span in sorted(spans, key=lambda span: -span.ended)}
    elapsed = max(first_done.values()) - min(span.began for span in spans)
    useful = trials * points * TRIAL_SECONDS
    return Measured(elapsed, useful / elapsed, len(spans), len(spans) - len(first_done), cpu_seconds)


@contextlib.contextmanager
def _cluster(slowdowns: Sequence[float]) -> Iterator[distributed.Client]:
    allow_open_files(len(slowdowns), "the number of workers")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **options))
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        workers = list(enumerate(slowdowns))
        for first in range(0, len(workers), WORKERS_PER_PROCESS):
            share = workers[first : first + WORKERS_PER_PROCESS]
            host = multiprocessing.get_context("spawn").Process(
                target=_host, args=(cluster.scheduler_address, share), daemon=True
            )
            host.start()
            stack.callback(host.kill)
        client.wait_for_workers(len(workers), timeout=300)
        yield client


def _host(address: str, workers: Sequence[tuple[int, float]]) -> None:
    """Serve as these workers, each with its number and its slowdown."""
    slowdown = {f"simulated-{number}": factor for number, factor in workers}

    def sleep_through(job: Job, chunk: Chunk) -> Result:
        seconds = (chunk.stop - chunk.start) * len(chunk.points) * TRIAL_SECONDS
        seconds *= slowdown[distributed.get_worker().name]
        spans, began = distributed.get_worker().spans, time.time()
        spans.append((chunk, began, math.inf))  # The run may end before a slow worker does.
        time.sleep(seconds)
        spans[-1] = (chunk, began, time.time())
        sums = job.tally.empty(len(chunk.points))
        job.tally.set_trials(sums, chunk.stop - chunk.start)
        return Result(chunk, sums, seconds, {})

    async def serve() -> None:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "nthreads": 1, "memory_limit": 0}
        for name in slowdown:
            worker = distributed.Worker(address, name=name, **options)
            worker.spans = []
            await worker
        await worker.finished()

    task.execute = sleep_through
    allow_open_files(2 * len(workers), "the number of workers")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(_NO_MONITORING):
        event_loop.run(serve())


def _take_spans(dask_worker: Any) -> list[tuple[Chunk, float, float]]:
    return dask_worker.spans


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.dispatch")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    print(hardware())
    main(chosen)
