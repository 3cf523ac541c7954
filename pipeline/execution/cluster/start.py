"""Starting or joining a Dask cluster, and leaving no process behind."""

import asyncio
import contextlib
import copy
import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import dask.config
import distributed.comm.core
from distributed import Client, Security, SpecCluster

from pipeline.config.cluster import ClusterSettings, expected_workers
from pipeline.errors import ClusterError
from pipeline.execution.cluster import event_loop
from pipeline.execution.cluster.dispatch import OthersWorkers, Workers
from pipeline.execution.cluster.local import LocalWorkers
from pipeline.execution.cluster.open_files import allow_open_files
from pipeline.execution.cluster.scheduler import (
    SCHEDULER_OPTIONS,
    LazyDashboardScheduler,
    refuse_blocked_scratch,
)
from pipeline.execution.cluster.slurm import slurm_cluster

__all__ = ["Connection", "connect", "expected_workers"]

CONNECT_SECONDS = 10
CLOSE_SECONDS = 2
_LOCAL_CONFIG = {
    # Monitoring takes its time from the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}
_CONFIGURING = threading.Lock()  # Dask has one config for all threads.


class Connection(NamedTuple):
    """A client, and whatever supplies its scheduler with workers."""

    client: Client
    workers: Workers


def connect(settings: ClusterSettings) -> contextlib.AbstractContextManager[Connection]:
    """The cluster that the settings describe, for the length of a `with` block."""
    return {"local": _local, "remote": _remote, "slurm": _slurm}[settings.name](settings)


@contextlib.contextmanager
def _local(settings: ClusterSettings) -> Iterator[Connection]:
    allow_open_files(expected_workers(settings), "cluster.n_workers")
    with _QUIET_DASK, contextlib.ExitStack() as stack:
        workers = LocalWorkers(expected_workers(settings))
        stack.callback(workers.close)
        options = {"host": "127.0.0.1", "security": Security(), **SCHEDULER_OPTIONS}
        with _CONFIGURING, dask.config.set(_LOCAL_CONFIG):
            try:
                cluster = SpecCluster(scheduler={"cls": LazyDashboardScheduler, "options": options})
            except Exception as error:
                refuse_blocked_scratch(error)
                raise ClusterError(
                    f"Cannot start a local scheduler ({error}). Try cluster=serial."
                ) from error
            stack.enter_context(cluster)
            dask_config = copy.deepcopy(dask.config.config)
        client = stack.enter_context(_client(cluster))
        stack.callback(workers.close)  # Before the scheduler, or they would be restarted and wait for it.
        workers.serve(cluster.scheduler_address, dask_config)
        while not cluster.scheduler_info["workers"]:
            workers.maintain(0)
            time.sleep(0.01)
        yield Connection(client, workers)


@contextlib.contextmanager
def _remote(settings: ClusterSettings) -> Iterator[Connection]:
    with _QUIET_DASK, _client(settings.address, _security(settings)) as client:
        yield Connection(client, OthersWorkers())


@contextlib.contextmanager
def _slurm(settings: ClusterSettings) -> Iterator[Connection]:
    allow_open_files(expected_workers(settings), "cluster.max_jobs")
    with (
        _QUIET_DASK,
        slurm_cluster(settings, _security(settings)) as (cluster, jobs),
        _client(cluster) as client,
    ):
        yield Connection(client, jobs)


@contextlib.contextmanager
def _client(target: Any, security: Security | None = None) -> Iterator[Client]:
    """A client of a cluster object or an address."""
    try:
        if isinstance(target, str):
            _greet(target, security or Security())
        client = Client(target, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {target} ({error}). "
            "Check cluster.address, that the scheduler is running, and the TLS settings."
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=CLOSE_SECONDS)


def _greet(address: str, security: Security) -> None:
    """Dask's own time-out ends once a socket is open, so a silent peer would hold the client for ever."""

    async def handshake() -> None:
        channel = await distributed.comm.core.connect(
            address, CONNECT_SECONDS, **security.get_connection_args("client")
        )
        await channel.close()

    async def in_time() -> None:
        try:
            await asyncio.wait_for(handshake(), CONNECT_SECONDS + 1)
        except TimeoutError:
            raise OSError(f"no answer in {CONNECT_SECONDS} s") from None

    pool = ThreadPoolExecutor(1)  # A notebook's own thread already has an event loop.
    try:
        pool.submit(event_loop.run, in_time()).result()
    finally:
        pool.shutdown(wait=False)


def _security(settings: ClusterSettings) -> Security | None:
    """None leaves Dask's own configuration (distributed.comm.tls) in charge."""
    if settings.tls_ca_file is None:
        return None
    files = {
        f"tls_{role}_{part}": path
        for role in ("client", "scheduler", "worker")
        for part, path in (("cert", settings.tls_cert), ("key", settings.tls_key))
    }
    return Security(require_encryption=True, tls_ca_file=settings.tls_ca_file, **files)


class _QuietDask:
    """Dask logs tracebacks for events that a run handles, or reports in a sentence.

    Runs in several threads may overlap, so the last one to leave puts the levels back.
    """

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0
        self._levels: dict[str, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            self._runs += 1
            if self._runs == 1:
                for name in ("distributed", "distributed.client", "tornado", "asyncio", "bokeh"):
                    self._levels[name] = logging.getLogger(name).level
                    logging.getLogger(name).setLevel(logging.CRITICAL + 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                for name, level in self._levels.items():
                    logging.getLogger(name).setLevel(level)


_QUIET_DASK = _QuietDask()
