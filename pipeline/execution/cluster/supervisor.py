"""The process that starts the local workers, replaces those that die, and ends them when the client ends.

It stands in for Dask's nannies, which would cost the client a dozen open files for each worker, and each
worker its own imports. On Linux the libraries are loaded here, once, and the workers are forked.
"""

import contextlib
import gc
import importlib
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

import psutil

from pipeline.execution.cluster.local import Order
from pipeline.execution.cluster.open_files import allow_open_files

# Windows cannot fork, and on macOS the system's libraries do not survive it.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
WATCH_SECONDS = 0.2
MAX_FAILED_STARTS = 3  # in a row, for one worker


def main() -> None:
    """Load the libraries, wait for the client's order, and carry it out."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It arrives blocked, but spawning a process unblocks it.
    if START_METHOD == "fork":
        _load_libraries()
    if sent := sys.stdin.buffer.read():  # Otherwise the client ended without a cluster.
        _supervise(pickle.loads(sent))
    os._exit(0)  # The client waits for this process, and unloading the libraries takes a tenth of a second.


def _supervise(order: Order) -> None:
    """Keep the workers alive until the client ends or sends SIGTERM."""
    sys.path[:] = order.import_path
    allow_open_files(order.n_workers, "cluster.n_workers")  # This process may predate the client's new limit.
    workers: list[_Worker] = []
    try:
        with contextlib.suppress(psutil.NoSuchProcess, KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            client = psutil.Process(order.client_pid)
            workers += (_Worker(order) for _ in range(order.n_workers))
            while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
                for worker in workers:
                    worker.keep_alive()
                time.sleep(WATCH_SECONDS)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.process.join()


class _Worker:
    """One worker, through all its restarts."""

    def __init__(self, order: Order) -> None:
        self._order, self._failed_starts = order, 0
        self._context: Any = multiprocessing.get_context(START_METHOD)
        self._connected = self._context.RawValue("b", False)
        self._start()

    def keep_alive(self) -> None:
        if self.process.is_alive():
            return
        self._failed_starts = 0 if self._connected.value else self._failed_starts + 1
        if self._failed_starts >= MAX_FAILED_STARTS:
            sys.exit(f"A worker keeps ending before it has connected, with status {self.process.exitcode}.")
        self._start()

    def _start(self) -> None:
        self._connected.value = False
        self.process = self._context.Process(target=_work, args=(self._order, self._connected), daemon=True)
        self.process.start()


def _load_libraries() -> None:
    gc.disable()  # Imports make little garbage, and looking for it slows them down.
    importlib.import_module("pipeline.execution.cluster.task")
    gc.freeze()  # so that no worker's collector walks, and thereby copies, the memory that they share
    gc.enable()


def _work(order: Order, connected: Any) -> None:
    """A worker's life."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_supervisor, daemon=True).start()

    import dask.config
    import distributed
    import numpy as np

    from pipeline.execution.cluster import event_loop

    np.random.seed()  # Forked workers would share the stream of a plug-in that draws from NumPy's global one.
    dask.config.update(dask.config.config, order.dask_config)
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)

    async def serve() -> None:
        worker = await distributed.Worker(
            order.scheduler_address,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            nthreads=1,
            memory_limit=0,
        )
        connected.value = True
        await worker.finished()

    event_loop.run(serve())


def _end_with_supervisor() -> None:
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None
    supervisor.join()
    os._exit(1)
