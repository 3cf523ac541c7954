"""A dataset as the page's scripts read it: axes, and variables whose arrays are unpacked on demand."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np
import xarray as xr

from pipeline.config.parameters import PARAMETERS, Parameter
from pipeline.experiment.outcomes import BY_NAME
from pipeline.figures.curves import curves_of
from pipeline.figures.palette import COLOURS, MARKERS
from pipeline.figures.plans import Cut, cuts_for
from pipeline.figures.wording import Wording
from pipeline.results.adversary import detector_axes, worst_case
from pipeline.results.variables import estimates, is_logarithmic, with_limits

Json = dict[str, Any]

# The variables that a better receiver may change: their labels, and what they are then.
_ANONYMITY = {"der": ("DER", "upper bound"), "leakage": ("leakage", "lower bound")}
_SINGLE = np.finfo(np.float32)


def describe(results: xr.Dataset) -> Json:
    """The axes, the variables and the first view."""
    if not results.dims:  # A single point is drawn at its SNR.
        results = results.expand_dims("snr_db")
    axes = [_axis(results, str(dim)) for dim in results["n_trials"].dims]
    variables = [_variable(results, name) for name in estimates(results)]
    # A channel plug-in's argument may have the name of a variable, which the dataset then lacks.
    is_bayes = results.data_vars.get("bayes", xr.DataArray(False))
    not_bayes, worst = _packed(~is_bayes), _worst_case(results)
    for variable in variables:
        if variable["name"] in _ANONYMITY:
            variable["bound"] = {"where": not_bayes, "text": _ANONYMITY[variable["name"]][1]}

    receivers = detector_axes(results)
    varying = [axis["name"] for axis in axes if len(axis["texts"]) > 1] or [axes[0]["name"]]
    leading = next(cuts_for(results))
    along = leading.plan.x or varying[-1]
    others = [name for name in varying if name != along]
    preferred = ("precoder", "detector", "epsilon", *leading.data["der"].dims, *others)
    series = next((name for name in preferred if name in others), "")
    has_rivals = any(name in receivers for name in others) and series not in receivers
    return {
        "axes": axes,
        "variables": [*worst, *variables],
        "colours": COLOURS,
        "markers": [[marker.bokeh, marker.symbol] for marker in MARKERS],
        "figureCurves": _curves_of_figure(leading, results),
        "first": {
            "along": along,
            "series": series,
            "shown": [worst[0]["name"] if has_rivals else "der", "ser"],
        },
    }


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


def _axis(results: xr.Dataset, name: str) -> Json:
    axis, values = results[name], results[name].values.tolist()
    declared = PARAMETERS.get(name) if name in json.loads(results.attrs["config"])["params"] else None
    label = _without_mathematics(declared.label) if declared else axis.attrs.get("long_name", name)
    is_numeric = axis.dtype.kind in "iuf"
    return {
        "name": name,
        "label": _with_units(label, axis),
        "texts": [f"{value:.6g}" if isinstance(value, float) else _word(declared, value) for value in values],
        # JSON has no infinity, but JavaScript's Number reads the word.
        "numbers": [v if math.isfinite(v) else json.dumps(v) for v in values] if is_numeric else None,
        "log": is_logarithmic(name),
        "chosen": values.index(declared.default) if declared and declared.default in values else 0,
    }


def _word(declared: Parameter | None, value: object) -> str:
    """As a figure's legend has it."""
    return declared.words.get(str(value), str(value)) if declared else str(value)


def _variable(results: xr.Dataset, name: str) -> Json:
    value, low, high = with_limits(results, name)
    declared = BY_NAME.get(name)
    label = declared.label if declared else "Leakage" if name == "leakage" else name
    trials = results.get(f"n_{name}_trials", results["n_trials"])
    return {
        "name": name,
        "label": _with_units(label, value),
        "log": is_logarithmic(name),
        "isRate": bool(declared and declared.is_rate),
        "value": _packed(value),
        "low": _packed(low),
        "high": _packed(high),
        "trials": _packed(trials.max([dim for dim in trials.dims if dim not in value.dims])),
    }


def _worst_case(results: xr.Dataset) -> list[Json]:
    needed = [*(name + end for name in _ANONYMITY for end in ("", "_low", "_high")), "bayes", "n_trials"]
    worst = worst_case(results[[name for name in needed if name in results.data_vars]])
    names, places = np.unique(worst["worst_detector"].values.astype(str), return_inverse=True)
    which = xr.DataArray(places.reshape(worst["worst_detector"].shape), dims=worst["worst_detector"].dims)
    return [
        _variable(worst, name)
        | {
            "name": f"worst-case {name}",  # No metric's name has a space.
            "label": _with_units(f"Worst-case {label}", worst[name]),
            "bound": {"where": _packed(worst["upper_bound"]), "text": bound},
            "detector": {"which": _packed(which), "names": [_word(PARAMETERS["detector"], n) for n in names]},
        }
        for name, (label, bound) in _ANONYMITY.items()
        if name in estimates(worst)
    ]


def _packed(array: xr.DataArray) -> Json:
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
    return label.replace(r"\epsilon", "ε").replace("$", "").replace("_", "")
