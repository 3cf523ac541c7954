"""Reading a value off a dataset's curves."""

import math
import numbers
import warnings

import numpy as np
import xarray as xr

from anoncore.arrays import Floats
from anoncore.statistics.curves import Curve, locate, read_off
from pipeline.errors import ConfigError
from pipeline.results.selections import checked
from pipeline.results.variables import is_logarithmic, span, with_limits


def crossing(
    results: xr.Dataset,
    variable: str,
    target: float,
    *,
    along: str,
    read: str | None = None,
    log_along: bool | None = None,
) -> xr.Dataset:
    """Find where `variable` meets `target` along an axis, or what the variable `read` is there.

        crossing(results, "ser", 1e-3, along="snr_db")               # the SNR at which the SER is 1e-3
        crossing(results, "der", 0.3, along="epsilon", read="ser")   # the SER at which the DER is 0.3

    The result has `value`, its 95 % limits `low` and `high`, and `n_crossings`, along the other dimensions.
    SER, BER, BLER, coded or not, and ε are interpolated by their logarithms; `log_along` decides that for any
    axis. `along` may be one key of a paired dimension. The interval covers the sampling error, not that of
    interpolating.

    A curve that does not cross gives NaN. Of several crossings, `value` is the one at the lowest `along`,
    and the interval spans all. A limit beyond the grid is the end of what the quantity can be: 0 for ε, 0 or
    1 for a rate, infinite for an SNR. Beside the logarithm of 0 or infinity, `value` is NaN and the limits
    still hold. Points at which `variable` is NaN are skipped; beside one at which `read` is, all is NaN.

    >>> ser = xr.DataArray([1e-2, 1e-4], {"snr_db": [10, 14]})
    >>> curve = xr.Dataset({"ser": ser, "ser_low": ser / 2, "ser_high": ser * 2})
    >>> round(float(crossing(curve, "ser", 1e-3, along="snr_db")["value"]), 6)
    12.0
    """
    results = checked(results)
    _check(results, variable, target, along)
    if along not in results.dims:  # one key of a paired dimension
        results = results.swap_dims({results[along].dims[0]: along})
    axis = results[along].astype(float)
    log_along = is_logarithmic(along) if log_along is None else log_along
    if log_along and (axis < 0).any():
        raise ConfigError(f"{along} has negative values, which have no logarithm. Leave out log_along.")
    met = with_limits(results, variable)
    if along not in met[0].dims:
        raise ConfigError(f"{variable} does not depend on {along}, only on {list(met[0].dims)}.")
    shown = with_limits(results, read) if read else [axis] * 3
    log_shown = is_logarithmic(read) if read else log_along

    def on_curve(*rows: Floats) -> tuple[float, float, float, int]:
        table = np.array(rows)
        table = table[:, ~np.isnan(table[:3]).any(axis=0)]
        if not table.size:
            return math.nan, math.nan, math.nan, 0
        position, count = locate(Curve(table[0], table[1], table[2], is_logarithmic(variable)), target)
        return *read_off(Curve(table[3], table[4], table[5], log_shown), position), count

    rows = [row.sortby(along) for row in xr.broadcast(*met, *shown)]
    value, low, high, count = xr.apply_ufunc(
        on_curve,
        *rows,
        input_core_dims=[[along]] * len(rows),
        output_core_dims=[[]] * 4,
        vectorize=True,
        keep_attrs=False,
    )
    least, most = _ends(results, read or along, along, log_shown)
    low, high = low.clip(least, most), high.clip(least, most)
    found = xr.Dataset({"value": value, "low": low, "high": high, "n_crossings": count})
    for name in found.coords:
        found[name].attrs = dict(results[name].attrs)
    what, units = f"{read or along} at {variable} = {target:g}", shown[0].attrs.get("units", "1")
    for name, end in (("value", ""), ("low", ", lower 95 % limit"), ("high", ", upper 95 % limit")):
        found[name].attrs = {"long_name": what + end, "units": units}
    found["value"].attrs |= {"shown": read or along, "variable": variable, "target": float(target)}
    if {variable, read} & {"der", "leakage"}:
        found.coords["upper_bound"] = _rests_on_a_bound(results, met[0], along)
    _warn(found, along, read)
    return found.assign_attrs(
        {key: results.attrs[key] for key in ("caution", "config") if key in results.attrs}
    )


def _ends(results: xr.Dataset, name: str, along: str, log: bool) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the least and the most that `name` can be on each curve.

    They take in the curve's own values, since a user's metric or option may have the name of one of ours.
    """
    values = results[name].astype(float)
    least, most = span(results, name)
    lows = xr.apply_ufunc(np.fmin, values, np.maximum(least, 0) if log else least)
    highs = xr.apply_ufunc(np.fmax, values, most)
    return (lows.min(along), highs.max(along)) if along in values.dims else (lows, highs)


def _rests_on_a_bound(results: xr.Dataset, points: xr.DataArray, along: str) -> xr.Variable:
    """Tell for each curve whether the DER at one of its points is only an upper bound."""
    if "upper_bound" in results:
        is_bound = results["upper_bound"]
    else:
        is_bound = ~results.get("bayes", xr.DataArray(False))
    anywhere = (is_bound & points.notnull()).any(along)
    described = {"long_name": "the DER is only an upper bound somewhere on the curve", "units": "1"}
    return xr.Variable(anywhere.dims, anywhere.values, described)


def _check(results: xr.Dataset, variable: str, target: float, along: str) -> None:
    axes = {str(name): results[name] for name in (*results.dims, *results.coords)}
    numeric = [
        name for name, axis in axes.items() if axis.dtype.kind in "iuf" and axis.ndim == 1 and axis.size > 1
    ]
    if along not in numeric:
        raise ConfigError(f"along must be a swept axis of numbers, not {along!r}. Here: {numeric}.")
    if len(np.unique(axes[along])) < axes[along].size:
        raise ConfigError(
            f"{along} repeats a value along {axes[along].dims[0]}: {axes[along].values.tolist()}. "
            "Select points at which it differs."
        )
    if not isinstance(target, numbers.Real) or not math.isfinite(target):
        raise ConfigError(f"The target must be a finite number, not {target!r}.")
    if is_logarithmic(variable) and target <= 0:
        raise ConfigError(f"The target must be above 0: no number of trials shows that {variable} is 0.")


def _warn(found: xr.Dataset, along: str, read: str | None) -> None:
    count = found["n_crossings"]
    if several := int((count > 1).sum()):
        warnings.warn(
            f"{several} of {count.size} curves cross more than once. value is the first crossing, and the "
            f"interval spans all. Select a part of {along} to get one.",
            stacklevel=3,
        )
    if unread := int(((count > 0) & found["low"].isnull()).sum()):
        warnings.warn(
            f"{unread} of {count.size} curves cross where {read} is NaN, so the result is NaN there.",
            stacklevel=3,
        )
    if unknown := int((found["low"].notnull() & found["value"].isnull()).sum()):
        warnings.warn(
            f"{unknown} of {count.size} curves cross beside a point without errors, or where {along} is 0 or "
            "infinite. value is NaN there, but low and high hold. Add trials, or points in between.",
            stacklevel=3,
        )
