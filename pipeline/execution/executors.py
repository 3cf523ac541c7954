"""Choosing where chunks run."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pipeline.execution.cluster.local import warming_up
from pipeline.execution.execute import Executor, Serial
from pipeline.execution.progress import say
from pipeline.planning.validation import Config
from pipeline.plugins import loading

if TYPE_CHECKING:
    from distributed import Client


@contextlib.contextmanager
def open_executor(config: Config, owner: str, client: "Client | None") -> Iterator[Executor]:
    """An executor for the config's job. `owner` names the store, so that a rerun replaces a killed run."""
    if client is None and config.cluster.name == "serial":
        yield Serial(config.job)
        return
    with contextlib.ExitStack() as stack:
        if client is None and config.cluster.name == "local":
            stack.enter_context(warming_up())  # while this process imports Dask
        from pipeline.execution.cluster.dispatch import OthersWorkers, dispatcher
        from pipeline.execution.cluster.start import Connection, connect

        pickled = config.pickled_job or loading.pickle_with_code(config.job, list(config.targets))
        cluster = (
            Connection(client, OthersWorkers()) if client else stack.enter_context(connect(config.cluster))
        )
        say(f"Dashboard: {cluster.client.dashboard_link}")
        yield stack.enter_context(dispatcher(cluster.client, pickled, owner, cluster.workers))
