"""What a reader of a dataset should be told before trusting it."""

import json

import numpy as np
import scipy.special
import xarray as xr

from pipeline.experiment.regions import describe_region

CHANCE = 0.01  # that a dataset whose detectors all guess gets the notice that one does worse


def cautions(results: xr.Dataset) -> list[str]:
    """Return sentences about failed self-checks, outdated cells, and detectors that do worse than guessing.

    The first two kinds are about the whole store, also in a selection. A command follows a line break.

    >>> counts = {"n_detection_errors": ("detector", [930, 1000]), "n_trials": 1000}
    >>> print(cautions(xr.Dataset(counts, {"detector": ["subspace", "glrt"], "n_users": 15}))[0][:70])
    The detector does worse than guessing in 1 of 2 cells (detector=glrt).
    """
    return [*json.loads(results.attrs.get("cautions", "[]")), *_worse_than_guessing(results)]


def _worse_than_guessing(results: xr.Dataset) -> list[str]:
    if not {"n_detection_errors", "n_trials", "n_users"} <= results.variables.keys():
        return []
    errors, trials, n_users = xr.broadcast(
        *(results[n].reset_coords(drop=True) for n in ("n_detection_errors", "n_trials", "n_users"))
    )
    hits = (trials - errors.fillna(0)).values.astype(np.int64)
    worse = scipy.special.bdtr(hits, trials.values.astype(np.int64), 1 / n_users.values) < CHANCE / hits.size
    if not worse.any():
        return []
    where = describe_region(worse, {str(dim): errors[dim].values.tolist() for dim in errors.dims})
    return [
        f"The detector does worse than guessing in {where}. Its DER there is no sign of anonymity: it "
        "avoids the sender, so it can tell something about who that is. The worst case is at most 1 − 1/K."
    ]
