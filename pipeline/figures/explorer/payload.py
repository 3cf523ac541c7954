"""A dataset as the page's scripts read it: axes, and variables whose arrays are unpacked on demand."""

import base64
import json
import math
import zlib
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pipeline.config.parameters import PARAMETERS, ConfigParameter, defaults
from pipeline.experiment.outcomes import BY_NAME, Scope
from pipeline.figures.curves import ANONYMITY, curves_of
from pipeline.figures.palette import COLOURS, MARKERS
from pipeline.figures.plans import Cut, cuts_for
from pipeline.figures.wording import Wording, spans_decades
from pipeline.results.adversary import detector_axes
from pipeline.results.names import distinct_names
from pipeline.results.shown import (
    config_of,
    costs,
    has,
    is_bound,
    is_genie,
    is_skipped,
    keys_of,
    link_rates,
    strongest_detector,
    with_expected,
)
from pipeline.results.steps import (
    are_schemes,
    as_numbers,
    is_one_number,
    is_path,
    separator,
    short_steps,
    steps_of,
    unnamed_keys,
)
from pipeline.results.variables import estimates, is_logarithmic, with_limits

Json = dict[str, Any]


class _Words(NamedTuple):
    label: str
    bound: str  # what the variable is where a better detector may exist
    genie_bound: str  # what it is for the genie, which knows more than any


# The variables that a better detector may change.
_ANONYMITY = {
    "der": _Words("DER", "upper bound", "the genie's lower bound"),
    "leakage": _Words("leakage", "lower bound", "the genie's upper bound"),
}
_WORST = "worst-case "  # begins the name of such a variable; no metric's name has a space
_OUT_OF_SCOPE = {
    Scope.BAYES: "not defined unless the detector is the Bayes rule",
    Scope.CODED: "not defined without a code",
    Scope.ONE_SENDER: "not defined under pads",
}
_ALWAYS_SAID = ("precoder", "snr_db", "detector")  # No DER can be read without these.
_SINGLE = np.finfo(np.float32)


def describe(results: xr.Dataset, worst: xr.Dataset) -> Json:
    """The axes, the variables and the first view of a dataset and its worst case."""
    if not results.dims:  # A single point is drawn at its SNR.
        results, worst = results.expand_dims("snr_db"), worst.expand_dims("snr_db")
    axes = [_axis(results, str(dim)) for dim in results["n_trials"].dims]
    numbers = without_settings(results)
    variables = [_variable(numbers, name) for name in estimates(results)]
    genie = is_genie(results).variable
    kind_of_bound = 2 * genie + is_bound(numbers).variable  # an index into `texts`
    for variable in variables:
        if words := _ANONYMITY.get(variable["name"]):
            # data.js reads the genie's texts by their first and last two words.
            texts = ["", words.bound, words.genie_bound, "the genie's, and no bound"]
            variable["bound"] = {"where": _packed(kind_of_bound), "texts": texts}
        elif variable["name"] == "der_expected":
            variable["bound"] = {"where": _packed(genie), "texts": ["", _ANONYMITY["der"].genie_bound]}
    variables = [*_worst_case(worst), *variables]
    prices = costs(results)
    for variable in variables:
        if variable["name"].removeprefix(_WORST) in ANONYMITY:
            variable["beside"] += prices

    receivers = detector_axes(results)
    varying = [axis["name"] for axis in axes if len(axis["texts"]) > 1] or [axes[0]["name"]]
    leading = next(cuts_for(results), None)
    along = (leading and leading.plan.x) or varying[-1]
    others = [name for name in varying if name != along]
    preferred = ("precoder", "detector", "epsilon", *(leading.data["der"].dims if leading else ()), *others)
    series = next((name for name in preferred if name in others), "")
    has_rivals = any(name in receivers for name in others) and series not in receivers
    first = with_expected(without_settings(worst) if has_rivals else numbers)
    is_expected = "is_expected" in first and (first["is_expected"] | first["der"].isnull()).all()
    der = "der_expected" if is_expected else "der"
    if has_rivals:
        der = _WORST + der
    return {
        "axes": axes,
        "variables": variables,
        "fixed": _fixed_settings(results),
        "colours": COLOURS,
        "markers": [[marker.bokeh, marker.symbol] for marker in MARKERS],
        "figureCurves": _curves_of_figure(leading, results) if leading else [],
        "first": {
            "along": along,
            "series": series,
            "shown": [der, *(prices or link_rates(results))],
        },
    }


def without_settings(results: xr.Dataset) -> xr.Dataset:
    """With no coordinates but those of its dimensions. xarray compares the others in every operation."""
    return results.reset_coords(drop=True)


def _curves_of_figure(cut: Cut, results: xr.Dataset) -> list[dict[str, int]]:
    """Where each curve of a figure lies on the axes, so that the page can give it the same look."""
    curves = curves_of(cut.data, cut.plan.variables, cut.plan.x, "", Wording(cut.data))
    return [
        {dim: results[dim].values.tolist().index(value) for dim, value in curve.settings.items()}
        for curve in curves
    ]


def text(value: object) -> str:
    """A setting as it would be typed."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _fixed_settings(results: xr.Dataset) -> list[str]:
    """The channel, and the settings that are neither swept nor at their default."""
    channel, usual = config_of(results)["channel"], defaults()
    fixed = {str(name): at.item() for name, at in results.coords.items() if not at.dims}
    said = {name: value for name, value in fixed.items() if name in _ALWAYS_SAID or value != usual.get(name)}
    said = {"channel": channel.get("_target_") or channel.get("name")} | said
    return [f"{name}={text(value)}" for name, value in said.items()]


def _axis(results: xr.Dataset, name: str) -> Json:
    label, steps = _axis_label(results, name), steps_of(results, name).values()
    if is_one_number(results, name):
        results = as_numbers(results, name)
    axis, values, declared = results[name], results[name].values.tolist(), _declared(results, name)
    is_numeric = axis.dtype.kind in "iuf"
    texts = distinct_names(values, lambda value: _step_text(results, name, value))
    return {
        "name": name,
        "label": label,
        "texts": [texts[value] for value in values],
        "values": [json.dumps(value) if isinstance(value, bool) else str(value) for value in values],
        # JSON has no infinity, but JavaScript's Number reads the word.
        "numbers": [v if math.isfinite(v) else json.dumps(v) for v in values] if is_numeric else None,
        "keys": [
            {
                "name": key,
                "isText": results[key].dtype.kind not in "iuf",
                "texts": [str(s[key]) for s in steps],
            }
            for key in keys_of(results, name)
        ],
        "unnamed": unnamed_keys(results, name),
        "isPath": is_path(results, name),
        "log": is_logarithmic(name) or (is_numeric and spans_decades(axis.values)),
        "chosen": values.index(declared.default) if declared and declared.default in values else 0,
    }


def _declared(results: xr.Dataset, name: str) -> ConfigParameter | None:
    return PARAMETERS.get(name) if name in config_of(results)["params"] else None


def _axis_label(results: xr.Dataset, name: str) -> str:
    if are_schemes(results, name):
        return "Scheme"
    if (keys := keys_of(results, name)) != [name]:
        return separator(results, name).join(_axis_label(results, key) for key in keys)
    axis, declared = results[name], _declared(results, name)
    return _with_units(
        _without_mathematics(declared.label) if declared else axis.attrs.get("long_name", name), axis
    )


def _step_text(results: xr.Dataset, name: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, int) or not are_schemes(results, name):
        return _word(_declared(results, name), value)
    words = []
    for key, setting in short_steps(results, name)[value].items():
        declared = _declared(results, key)
        words.append(_word(declared, setting) if declared and declared.words else f"{key} = {text(setting)}")
    return ", ".join(words)


def _word(declared: ConfigParameter | None, value: object) -> str:
    """As a figure's legend has it."""
    return declared.words.get(str(value), str(value)) if declared else str(value)


def _variable(results: xr.Dataset, name: str) -> Json:
    value, low, high = with_limits(results, name)
    declared = None if name in config_of(results).get("metrics", ()) else BY_NAME.get(name)
    label = declared.label if declared else "Leakage" if name == "leakage" else name
    trials = results.variables.get(f"n_{name}_trials", results.variables["n_trials"])
    return {
        "name": name,
        "label": _with_units(label, value),
        "log": is_logarithmic(name),
        "isRate": bool(declared and declared.is_rate),
        "beside": [],  # the variables that must be shown with it
        "value": _packed(value),
        "low": _packed(low),
        "high": _packed(high),
        "trials": _packed(_reduced(trials, value)),
        "missing": _missing(results, value, trials, declared.scope if declared else Scope.EVERYWHERE),
    }


def _missing(results: xr.Dataset, value: xr.DataArray, trials: xr.Variable, scope: Scope) -> Json:
    """Why a variable has no value, wherever it has none. The first reason that holds is given."""
    in_scope = ~is_bound(results).variable if scope is Scope.BAYES else scope is Scope.EVERYWHERE
    reasons = {
        "skipped as impossible": ~_reduced(~is_skipped(results).variable, value),
        "no trials yet": _reduced(results.variables["n_trials"], value) == 0,
        "not recorded by the stored trials": _reduced((trials == 0) & in_scope, value),
    }
    held = [xr.DataArray(reason).broadcast_like(value).values for reason in reasons.values()]
    which = np.select(held, range(len(held)), len(held))
    texts = [*reasons, _OUT_OF_SCOPE.get(scope, "not defined here")]
    return {"which": _packed(xr.Variable(value.dims, which * value.isnull().values)), "texts": texts}


def _reduced(array: xr.Variable, value: xr.DataArray) -> xr.Variable:
    """The largest along the axes that the value does not depend on."""
    return array.max([dim for dim in array.dims if dim not in value.dims])


def _worst_case(worst: xr.Dataset) -> list[Json]:
    best = strongest_detector(worst).variable.transpose(*worst["der"].dims)
    worst = without_settings(worst)
    keys, places = np.unique(best.values.astype(str), return_inverse=True)
    names = [_word(PARAMETERS["detector"], key) for key in keys]
    which = xr.DataArray(places.reshape(worst["der"].shape), dims=worst["der"].dims)
    variables = {
        name: _variable(worst, name)
        | {
            "label": _with_units(f"Worst-case {words.label}", worst[name]),
            "bound": {"where": _packed(worst["upper_bound"]), "texts": ["", words.bound]},
            "detector": {"which": _packed(which), "names": names},
        }
        for name, words in _ANONYMITY.items()
        if name in estimates(worst)
    }
    if has(worst, "der_expected"):
        variables["der_expected"] = _variable(worst, "der_expected") | {"label": "Worst-case DER, expected"}
    if has(worst, "der_genie"):
        variables["der_genie"] = _variable(worst, "der_genie") | {"label": "Genie's DER, a lower bound"}
        variables["der"] |= {"floor": f"{_WORST}der_genie", "beside": [f"{_WORST}der_genie"]}
    return [variable | {"name": _WORST + name} for name, variable in variables.items()]


def _packed(array: xr.DataArray | xr.Variable) -> Json:
    """Deflated and in base 64. Single precision, where it will do, halves the page."""
    values = array.values.astype(float)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    fits = array.dtype.kind == "f" and ((sizes > _SINGLE.tiny) & (sizes < _SINGLE.max)).all()
    deflated = zlib.compress(values.astype("<f4" if fits else "<f8").tobytes(), level=1)
    return {"dims": list(array.dims), "single": bool(fits), "bytes": base64.b64encode(deflated).decode()}


def _with_units(label: str, array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return label if units == "1" else f"{label} ({units})"


def _without_mathematics(label: str) -> str:
    r"""A figure's label as plain text.

    >>> _without_mathematics(r"Cover $\rho$")
    'Cover ρ'
    >>> [name for name, each in PARAMETERS.items() if "\\" in _without_mathematics(each.label)]
    []
    """
    return label.replace(r"\epsilon", "ε").replace(r"\rho", "ρ").replace("$", "").replace("_", "")
