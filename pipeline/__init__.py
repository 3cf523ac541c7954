"""Sweeps of the anonymous-precoding experiment, on Dask, into Zarr stores.

The names listed here and in `pipeline.figures` are the public interface. Other submodules are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.errors import ClusterError, ConfigError, PipelineError, StoreError

if TYPE_CHECKING:
    from pipeline.commands.api import run
    from pipeline.commands.report import write_report
    from pipeline.results.adversary import worst_case
    from pipeline.results.choosing import cheapest
    from pipeline.results.comparison import compare
    from pipeline.results.crossings import crossing
    from pipeline.results.inspection import replay_trial
    from pipeline.results.per_trial import outcomes
    from pipeline.results.reading import load, merge
    from pipeline.results.sampling import samples
    from pipeline.results.scoring import scores

__all__ = [
    "ClusterError",
    "ConfigError",
    "PipelineError",
    "StoreError",
    "cheapest",
    "compare",
    "crossing",
    "load",
    "merge",
    "outcomes",
    "replay_trial",
    "run",
    "samples",
    "scores",
    "worst_case",
    "write_report",
]

# Imported on first use, so that workers and --help start without xarray, Hydra and matplotlib.
_MODULES = {
    "run": "commands.api",
    "replay_trial": "results.inspection",
    "write_report": "commands.report",
    "load": "results.reading",
    "merge": "results.reading",
    "worst_case": "results.adversary",
    "crossing": "results.crossings",
    "compare": "results.comparison",
    "outcomes": "results.per_trial",
    "samples": "results.sampling",
    "scores": "results.scoring",
    "cheapest": "results.choosing",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pipeline.{_MODULES[name]}"), name)
