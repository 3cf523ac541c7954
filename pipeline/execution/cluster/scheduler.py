"""A Dask scheduler inside the client, for local and Slurm workers."""

from typing import Any

import tornado.web
from distributed import Scheduler

from pipeline.errors import ClusterError

SCHEDULER_OPTIONS = {
    "dashboard_address": "127.0.0.1:0",
    # No time-out for workers; None would mean Dask's five minutes. One that dies closes its socket, and a
    # lost node fails TCP's keep-alive. A silent one may be running a plug-in that holds the GIL, and a
    # restart would lose that work every time. If it is frozen, its chunks are rerun elsewhere as overdue.
    "worker_ttl": "3650 days",
}


def refuse_blocked_scratch(error: Exception) -> None:
    """If a scheduler failed to start for want of its scratch folder, raise an error that says so."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, OSError) and "dask-scratch-space" in str(cause.filename):
            raise ClusterError(
                f"Dask cannot use its scratch folder: {cause}. "
                "Set DASK_TEMPORARY_DIRECTORY to a folder that you can write to."
            ) from None
        cause = cause.__cause__


class LazyDashboardScheduler(Scheduler):
    """Builds its dashboard at the first visit. Loading Bokeh takes longer than starting the cluster."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, dashboard=False)
        self.http_application.add_application(_DashboardLoader(self))


class _DashboardLoader(tornado.web.Application):
    """Dask offers a request to each of its applications in turn. This one puts the dashboard next in line."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__()
        self._scheduler, self._loaded = scheduler, False

    def find_handler(self, request: Any, **options: Any) -> Any:
        if not self._loaded:
            from distributed.dashboard.scheduler import connect

            connect(self._scheduler.http_application, self._scheduler.http_server, self._scheduler, "/")
            self._loaded = True
        return super().find_handler(request, **options)
