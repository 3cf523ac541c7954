"""A scheduler and a job script for Slurm, from dask-jobqueue. `slurm_jobs` submits the script."""

import contextlib
import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Security

from pipeline.config.cluster import ClusterSettings
from pipeline.errors import ClusterError
from pipeline.execution.cluster.local import ONE_THREAD
from pipeline.execution.cluster.scheduler import (
    SCHEDULER_OPTIONS,
    LazyDashboardScheduler,
    refuse_blocked_scratch,
)
from pipeline.execution.cluster.slurm_commands import JOB_NAME
from pipeline.execution.cluster.slurm_jobs import WORKER_NAME, Activity, SlurmJobs

LIFETIME_SHARE = 0.85  # of the walltime, which leaves room for the start, the stagger and a last chunk
STAGGER_SHARE = 0.05  # of the lifetime, so that workers do not all retire at once
# A worker holds no data that it could shed, so one that paused for lack of memory would never go on.
_NEVER_PAUSE = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False"}
_IMPORTING = threading.Lock()


@contextlib.contextmanager
def slurm_cluster(settings: ClusterSettings, security: Security | None) -> Iterator[tuple[Any, SlurmJobs]]:
    """A cluster object that holds the scheduler, and the jobs that serve it. Both end with the block."""
    cluster_class = _import_cluster_class()
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise ClusterError(
                f"cluster=slurm needs {command}, which is not on the PATH. Run this on a login node."
            )
    if security is None and Security().require_encryption:
        security = Security()
    lifetime, activity = settings.lifetime or LIFETIME_SHARE * settings.walltime_seconds, Activity()
    exports = [f"export {name}={value}" for name, value in (ONE_THREAD | _NEVER_PAUSE).items()]
    try:
        cluster = cluster_class(
            queue=settings.queue,
            account=settings.account,
            cores=settings.cores,
            processes=settings.cores,
            memory=settings.memory,
            walltime=settings.walltime,
            interface=settings.interface,
            log_directory=settings.log_directory,
            job_name=JOB_NAME,
            job_extra_directives=list(settings.directives),
            job_script_prologue=[*settings.prologue, *exports],
            worker_extra_args=[
                f"--name {WORKER_NAME}",  # replaces dask-jobqueue's placeholder, which comes earlier
                f"--lifetime {lifetime:.0f}s --lifetime-stagger {STAGGER_SHARE * lifetime:.0f}s",
                "--no-dashboard --dashboard-address 127.0.0.1:0",  # Health and metrics are served regardless.
            ],
            python=_python_command(),
            security=security,
            protocol="tls://" if security else "tcp://",
            scheduler_cls=LazyDashboardScheduler,
            scheduler_options={"plugins": [activity], **SCHEDULER_OPTIONS},
            silence_logs=False,
        )
    except Exception as error:
        refuse_blocked_scratch(error)
        raise ClusterError(f"Cannot set up the Slurm cluster: {error}") from None
    with cluster, SlurmJobs(settings, cluster.job_script(), activity) as jobs:
        yield cluster, jobs


def _python_command() -> str:
    """A job starts in the working directory, where Python would take a user's own pipeline.py for ours."""
    shadowed = Path("pipeline.py").exists() or Path("pipeline", "__init__.py").exists()
    in_our_source = Path(__file__).resolve().is_relative_to(Path("pipeline").resolve())
    return shlex.join([sys.executable, "-P"] if shadowed and not in_our_source else [sys.executable])


def _import_cluster_class() -> Any:
    """Importing dask-jobqueue installs a SIGINT handler that exits with status 0, and raises in a thread.

    It has no option against that, so `signal.signal` does nothing for this thread during the import.
    """
    with _IMPORTING:
        install, importer = signal.signal, threading.current_thread()

        def install_for_others(number: Any, handler: Any) -> Any:
            return None if threading.current_thread() is importer else install(number, handler)

        signal.signal = install_for_others  # type: ignore[assignment]
        try:
            from dask_jobqueue.slurm import SLURMCluster
        except ImportError:
            raise ClusterError(
                "cluster=slurm needs dask-jobqueue. Install this package's slurm extra."
            ) from None
        finally:
            signal.signal = install
    return SLURMCluster
