"""Results against the strongest detector in a run."""

import json
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from anoncore.sweeps import leakage
from pipeline.errors import ConfigError
from pipeline.experiment.dependence import link_with
from pipeline.experiment.outcomes import DER_EXPECTED, OUTCOMES, Depends, metric_outcome
from pipeline.results.selections import checked

GENIE = "genie"
_DER, _FLOOR, _LEAKAGE = ([name, f"{name}_low", f"{name}_high"] for name in ("der", "der_genie", "leakage"))
_EXPECTED = ["der_expected", "der_expected_low", "der_expected_high"]
UPPER_BOUND = (
    "Where no detector of the run is the Bayes rule, the DER is only an upper bound: a better detector may "
    "err less often. replay is the Bayes rule with noise_model=independent, true symbols, "
    "perfect CSI and a precoder that is not randomised."
)


def worst_case(results: xr.Dataset) -> xr.Dataset:
    """Each point against the detector with the lowest DER, which the coordinate `worst_detector` names.

    The result has the dataset's dimensions without `detector` and the detectors' swept options. Anyone can
    guess, so `der` and its limits are at most 1 − 1/K, or 1 − 1/(a + 1) where the base station is given the
    group. `leakage` is then the min-entropy leakage log₂(K (1 − DER)) in bits. `der_expected` is that of the
    Bayes rule. `upper_bound` is true where none of the detectors is that rule: there a better one may exist,
    the DER is only an upper bound, and the leakage a lower one. A point that some detector has not reached
    yet is NaN. A worst case is its own worst case.

    The genie knows more than a base station can, so it is no attack. If it ran, `der_genie` and its limits
    hold its DER wherever no detector can have a lower one. If it ran alone, `worst_detector` is "guessing".

    >>> der = xr.DataArray([0.45, 0.01, 0.001], {"detector": ["glrt", "subspace", "genie"]})
    >>> worst = worst_case(xr.Dataset({"der": der}))
    >>> worst["der"].item(), worst["worst_detector"].item(), worst["upper_bound"].item()
    (0.01, 'subspace', True)
    """
    results = checked(results, ["der"])
    if "detector" not in results.coords:
        if "worst_detector" in results.coords:
            return results
        raise ConfigError(
            "worst_case needs the coordinate detector, which this dataset has lost. Take the worst case "
            "first, and then select or reduce."
        )
    dims = [dim for dim in detector_axes(results) if dim in results.dims]
    # Bare variables, because arithmetic on a DataArray compares its dozens of coordinates at every step.
    der, detector = results["der"].variable, results["detector"].variable
    exact = results["bayes"].variable if _has_flags(results) else xr.zeros_like(der, bool)
    is_genie = (detector == GENIE) & (GENIE not in _config(results).get("detectors", ()))

    def best_attack(candidates: xr.Dataset, rank: xr.Variable) -> xr.Dataset:
        return _pick(candidates, _replaced(rank, is_genie, np.inf), dims)

    worst = best_attack(results, _replaced(der, der.isnull(), -1))
    worst = worst.assign_coords(worst_detector=worst["detector"].variable).drop_vars("detector")
    if expected := _ours(results, DER_EXPECTED.variables):
        of_bayes = best_attack(results[expected], ~exact)
        worst = worst.assign({name: _like(worst[name], of_bayes[name].variable) for name in expected})
    if is_genie.any():
        is_floor = exact & is_genie
        floor = _pick(results[_ours(results, _DER)].where(is_floor), ~is_floor, dims)
        worst = _with_floor(_guessing_for_genie(worst), floor)
    return _with_flag(no_worse_than_guessing(worst), ~(exact & ~is_genie).any(dims))


def der_of_guessing(results: xr.Dataset) -> xr.DataArray:
    """Among all users, or within the group where the base station is given that. NaN without `n_users`."""
    if "n_users" not in results.coords:
        return xr.DataArray(np.nan)
    candidates, config, given = results["n_users"], _config(results), is_padded(results)
    is_ours = "combiner" in config.get("params", ())  # A channel's argument may have that name.
    if (
        is_ours
        and "sources" in results.attrs
        and {"combiner", "precoder", "n_aliases"} <= set(results.coords)
    ):
        sources = json.loads(results.attrs["sources"])

        def is_given(combiner: str, precoder: str) -> bool:
            return link_with(sources, combiner=str(combiner), precoder=str(precoder)).scheme.reveals_group

        told = xr.apply_ufunc(np.vectorize(is_given, [bool]), results["combiner"], results["precoder"])
        given = given | told
    if given.any() and "n_aliases" in results.coords:
        candidates = xr.apply_ufunc(np.where, given, results["n_aliases"] + 1, candidates)
    return 1 - 1 / candidates


def is_padded(results: xr.Dataset) -> xr.DataArray:
    """Where the members share pads. A plug-in's argument may have had that parameter's name first."""
    if "pads" not in results.coords or "pads" not in _config(results).get("params", ()):
        return xr.DataArray(False)
    return results["pads"] == "shared"


def no_worse_than_guessing(worst: xr.Dataset) -> xr.Dataset:
    """The results with every DER and limit cut to that of a guess, since anyone can guess."""
    ceiling, limited = der_of_guessing(worst).variable, {}
    for name in _ours(worst, [*_DER, *_FLOOR, *_EXPECTED]):
        der = worst[name].variable
        limited[name] = _like(worst[name], _replaced(der, der > ceiling, ceiling))
    if "n_users" in worst.coords:
        n_users = worst["n_users"].variable
        least = xr.apply_ufunc(leakage, ceiling, n_users).round(12)  # so that a blind guess leaks 0
        for name in _ours(worst, _LEAKAGE):
            bits = worst[name].variable
            limited[name] = _like(worst[name], _replaced(bits, bits < least, least))
    return worst.assign(limited)


def _guessing_for_genie(worst: xr.Dataset) -> xr.Dataset:
    """Where the genie was picked for want of another detector, the one attack known is to guess."""
    if (worst["worst_detector"].variable != GENIE).all():
        return worst
    other = worst["worst_detector"] != GENIE
    of_detector = [name for o in OUTCOMES if o.depends is Depends.RECEIVER for name in o.variables]
    zero = worst["der"] * 0  # but NaN without trials
    guessed: dict[str, Any] = dict.fromkeys(of_detector, np.nan) | {"bayes": False}
    guessed |= dict.fromkeys(_DER, zero + der_of_guessing(worst)) | dict.fromkeys(_LEAKAGE, zero)
    names = _ours(worst, list(guessed))
    worst = worst.assign(
        {name: _like(worst[name], worst[name].where(other, guessed[name]).variable) for name in names}
    )
    return worst.assign_coords(
        worst_detector=worst["worst_detector"].astype(object).where(other, "guessing").variable
    )


def _with_floor(worst: xr.Dataset, floor: xr.Dataset) -> xr.Dataset:
    """With the genie's DER and limits under names of their own."""
    if _user_names(worst).isdisjoint(_FLOOR):
        for name, own in zip(_DER, _FLOOR, strict=True):
            if name in floor:
                worst[own] = _like(worst[name], floor[name].variable)
                worst[own].attrs["long_name"] = f"the genie's {worst[name].attrs.get('long_name', name)}"
    return worst


def _with_flag(worst: xr.Dataset, is_bound: xr.Variable) -> xr.Dataset:
    if "stop_reason" in worst:  # A skipped point has no DER to mark, unless it ran before the grid grew.
        is_run = worst["stop_reason"].variable != "skipped"
        is_bound = is_bound & (is_run | worst["der"].variable.notnull())
    described = {
        "long_name": "the DER is only an upper bound: no detector here is the Bayes rule",
        "units": "1",
    }
    worst["upper_bound"] = (is_bound.dims, is_bound.values, described)
    return worst.assign_attrs(caution=UPPER_BOUND) if is_bound.any() else worst


def _replaced(values: xr.Variable, where: xr.Variable, other: xr.Variable | float) -> xr.Variable:
    """The values, with `other` in their place where the condition holds."""
    return cast(xr.Variable, values.where(~where, other))  # type: ignore[no-untyped-call]


def _like(model: xr.DataArray, values: xr.Variable) -> xr.Variable:
    """The values, with the model's attributes and order of dimensions."""
    return xr.Variable(model.dims, values.transpose(*model.dims).values, dict(model.attrs))


def _ours(results: xr.Dataset, names: Sequence[str]) -> list[str]:
    """Those of these variables that the dataset has, and that are no user's metric."""
    taken = _user_names(results)
    return [name for name in names if name in results.data_vars and name not in taken]


def detector_axes(results: xr.Dataset) -> list[str]:
    """`detector`, the coordinates of the detectors' swept options, and paired groups of these alone."""
    config = _config(results)
    specs = config.get("detectors", {})
    axes = ["detector", *(f"{name}_{key}" for name, spec in specs.items() for key in spec.get("_sweep_", ()))]
    return axes + ["_".join(group) for group in config.get("paired", ()) if set(group) <= set(axes)]


def _pick(results: xr.Dataset, rank: xr.Variable, dims: list[str]) -> xr.Dataset:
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
    metrics = map(metric_outcome, _config(results).get("metrics", ()))
    return {*(name for metric in metrics for name in metric.variables), *map(str, results.coords)}


def _has_flags(results: xr.Dataset) -> bool:
    """A format 1 store opened by xarray alone has none, and nor may a selection of variables."""
    return "bayes" in results.data_vars
