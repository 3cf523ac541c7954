"""Sweeps of the anonymous-precoding experiment, on Dask, into Zarr stores.

The names listed here and in `pipeline.figures` are the public interface. Other submodules are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.errors import ClusterError, ConfigError, PipelineError, StoreError

if TYPE_CHECKING:
    from pipeline.api import run
    from pipeline.inspection import replay_trial
    from pipeline.report import write_report
    from pipeline.results import load, merge, worst_case

__all__ = [
    "ClusterError",
    "ConfigError",
    "PipelineError",
    "StoreError",
    "load",
    "merge",
    "replay_trial",
    "run",
    "worst_case",
    "write_report",
]

# Imported on first use, so that workers and --help start without xarray, Hydra and matplotlib.
_MODULES = {
    "run": "api",
    "replay_trial": "inspection",
    "write_report": "report",
    "load": "results",
    "merge": "results",
    "worst_case": "results",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pipeline.{_MODULES[name]}"), name)
