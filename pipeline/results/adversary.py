"""Results against the strongest receiver in a run."""

import json
from typing import Any

import xarray as xr

from pipeline.experiment.outcomes import DER_EXPECTED

UPPER_BOUND = (
    "Where no detector of the run is the Bayes rule, the DER is only an upper bound: a better receiver may "
    "err less often. replay is the Bayes rule with noise_model=independent, true symbols, "
    "perfect CSI and a precoder that is not randomised."
)


def worst_case(results: xr.Dataset) -> xr.Dataset:
    """Each point against the detector with the lowest DER, which the coordinate `worst_detector` names.

    The result has the dataset's dimensions without `detector` and the detectors' swept options. Anyone can
    guess, so `der` and its limits are at most 1 − 1/K. `leakage` is then the min-entropy leakage
    log₂(K (1 − DER)) in bits. `der_expected` is that of the Bayes rule. `upper_bound` is true where none of
    the detectors is that rule: there a better one may exist, the DER is only an upper bound, and the leakage
    a lower one. A point that some detector has not reached yet is NaN.

    >>> der = xr.DataArray([0.45, 0.01], {"detector": ["glrt", "subspace"]})
    >>> worst = worst_case(xr.Dataset({"der": der}))
    >>> worst["der"].item(), worst["worst_detector"].item(), worst["upper_bound"].item()
    (0.01, 'subspace', True)
    """
    dims = [dim for dim in detector_axes(results) if dim in results.dims]
    bayes = results["bayes"] if _has_flags(results) else xr.zeros_like(results["der"], bool)
    worst = _pick(results, results["der"].fillna(-1), dims)
    worst = worst.assign_coords(worst_detector=worst["detector"].variable).drop_vars("detector")
    if not _user_names(results) & set(DER_EXPECTED.variables):
        expected = [name for name in DER_EXPECTED.variables if name in results.data_vars]
        of_bayes = _pick(results[expected], ~bayes, dims) if expected else results
        worst = worst.assign({name: of_bayes[name].variable for name in expected})
    if "n_users" in worst.coords:
        ceiling = 1 - 1 / worst["n_users"].variable
        for name in {"der", "der_low", "der_high"} & set(worst.data_vars):
            rate = worst[name].variable
            worst[name] = rate.copy(data=rate.where(~(rate > ceiling), ceiling).transpose(*rate.dims).data)
    is_bound = ~bayes.any(dims)
    if "stop_reason" in worst:
        is_bound &= worst["stop_reason"].variable != "skipped"
    described = {
        "long_name": "the DER is only an upper bound: no detector here is the Bayes rule",
        "units": "1",
    }
    worst["upper_bound"] = (is_bound.dims, is_bound.values, described)
    if worst["upper_bound"].any():
        worst.attrs = worst.attrs | {"caution": UPPER_BOUND}
    return worst


def detector_axes(results: xr.Dataset) -> list[str]:
    """`detector`, the coordinates of the detectors' swept options, and paired groups of these alone."""
    config = _config(results)
    specs = config.get("detectors", {})
    axes = ["detector", *(f"{name}_{key}" for name, spec in specs.items() for key in spec.get("_sweep_", ()))]
    return axes + ["_".join(group) for group in config.get("paired", ()) if set(group) <= set(axes)]


def _pick(results: xr.Dataset, rank: xr.DataArray, dims: list[str]) -> xr.Dataset:
    """At each point, the detector with the lowest rank."""
    if not dims:
        return results
    lowest = rank.argmin(dims)
    assert isinstance(lowest, dict)
    return results.isel(lowest)


def _config(results: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(results.attrs.get("config", "{}")))


def _user_names(results: xr.Dataset) -> set[str]:
    """Those of metrics and coordinates, to which newer variables give way."""
    return {*_config(results).get("metrics", ()), *map(str, results.coords)}


def _has_flags(results: xr.Dataset) -> bool:
    """A format 1 store opened by xarray alone has none, and nor may a selection of variables."""
    return "bayes" in results.data_vars
