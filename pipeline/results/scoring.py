"""Every user's statistic in a store's trials, recomputed in batches."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from anoncore.sweeps import Scores, score_users
from pipeline.experiment.outcomes import DER_EXPECTED
from pipeline.results.per_trial import checked_indices, choose_detectors, in_scope, narrowed
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import rebuild
from pipeline.store.dataset import coordinate

_LONG_NAMES = {
    "statistics": "the detector's statistic for each user",
    "named": "the user whom the detector names",
    "bayes": "the statistics are the log-likelihoods, up to a constant in each trial",
    "sender": "the true sender",
    "aliases": "the users behind whom the sender hides",
}


def scores(
    store: Location,
    trials: Iterable[int],
    /,
    *,
    prune: bool = True,
    seed: int | None = None,
    import_plugins: bool = False,
    channel_path: Location | None = None,
    **point: Any,
) -> xr.Dataset:
    """Recompute these trials at one point of a store's grid: `statistics` (trial, user), and the truth.

    The largest statistic gives `named`, which differs from `sender` in the trials that the DER counts.
    Where `bayes` holds, the softmax of the statistics is the posterior under equal priors. With linked
    blocks they are the sums over all, and `aliases` has the further dimension `block`.

    As in a run, `replay` and `genie` skip what lies 40 nats or more below the best. The decisions and the
    posterior are exact to rounding, but a statistic far below the largest is only an upper bound. Pass
    `prune=False`, which is slower, if you need those: for ranks, or for log-likelihood ratios beyond ±20.

    `point`, `seed`, `import_plugins` and `channel_path` are as in `replay_trial`. Unless one of several
    detectors is chosen, their results lie along `detector`.

    >>> import pipeline
    >>> results = pipeline.run(trials=16, cluster="serial", report=False, output="scored.zarr")
    >>> each = pipeline.scores("scored.zarr", range(16))
    >>> each["statistics"].dims, bool((each["named"] != each["sender"]).mean() == results["der"])
    (('trial', 'user'), True)
    """
    indices = checked_indices(trials)
    contents, _ = read(store)
    job = rebuild(contents, seed, import_plugins, channel_path)
    cell, detectors = choose_detectors(contents.experiment, job, point)
    job = narrowed(job, cell, detectors)
    stages = [job.stage("detector", cell | {"detector": name}) for name in detectors]
    batches = [score_users(linked, stages, prune=prune) for linked in job.blocks(cell, indices)]
    found = Scores(*map(np.concatenate, zip(*batches, strict=True)))
    is_bayes = in_scope(contents, DER_EXPECTED, cell, detectors) & ~found.mismatched.any(axis=0)
    arrays = {
        "statistics": xr.Variable(("trial", "detector", "user"), found.statistics),
        "named": xr.Variable(("trial", "detector"), found.named),
        "bayes": xr.Variable("detector", is_bayes),
        "sender": xr.Variable("trial", found.sender),
        "aliases": xr.Variable(("trial", "block", "alias"), found.aliases),
    }
    for name, array in arrays.items():
        array.attrs["long_name"] = _LONG_NAMES[name]
    scored = xr.Dataset(arrays, {"trial": indices, "user": np.arange(cell["n_users"])}, {"seed": job.seed})
    scored = scored.squeeze([dim for dim in ("detector", "block") if scored.sizes[dim] == 1])
    # A plug-in's argument may be called as one of our arrays or dimensions is.
    ours = {*scored.variables, *scored.dims} - {"detector"}
    return scored.assign_coords({name: coordinate(job.grid, name) for name in cell if name not in ours})
