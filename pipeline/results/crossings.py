"""Reading a value off a dataset's curves."""

import math
import numbers
import warnings

import numpy as np
import xarray as xr

from anoncore.arrays import Floats
from anoncore.statistics.curves import Curve, locate, read_off
from pipeline.errors import ConfigError
from pipeline.experiment.outcomes import BY_NAME
from pipeline.results.variables import is_logarithmic, with_limits


def crossing(
    results: xr.Dataset,
    variable: str,
    target: float,
    *,
    along: str,
    read: str | None = None,
    log_along: bool | None = None,
) -> xr.Dataset:
    """Where `variable` meets `target` along an axis, or what the variable `read` is there.

        crossing(results, "ser", 1e-3, along="snr_db")               # the SNR at which the SER is 1e-3
        crossing(results, "der", 0.3, along="epsilon", read="ser")   # the SER at which the DER is 0.3

    The result has `value`, its 95 % limits `low` and `high`, and `n_crossings`, along the other dimensions.
    SER, BER, BLER and ε are interpolated by their logarithms; `log_along` decides that for any axis. The
    interval covers the sampling error, not that of interpolating.

    A curve that does not cross gives NaN. Of several crossings, `value` is the one at the lowest `along`,
    and the interval spans all. A limit beyond the grid is infinite, or 0 or 1 for a rate. Beside the
    logarithm of 0 or infinity, `value` is NaN and the limits still hold. Points without trials are skipped.

    >>> ser = xr.DataArray([1e-2, 1e-4], {"snr_db": [10, 14]})
    >>> curve = xr.Dataset({"ser": ser, "ser_low": ser / 2, "ser_high": ser * 2})
    >>> round(float(crossing(curve, "ser", 1e-3, along="snr_db")["value"]), 6)
    12.0
    """
    _check(results, variable, target, along)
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
        table = table[:, ~np.isnan(table).any(axis=0)]
        if not table.size:
            return math.nan, math.nan, math.nan, 0
        place, count = locate(Curve(table[0], table[1], table[2], is_logarithmic(variable)), target)
        return *read_off(Curve(table[3], table[4], table[5], log_shown), place), count

    rows = [row.sortby(along) for row in xr.broadcast(*met, *shown)]
    value, low, high, count = xr.apply_ufunc(
        on_curve,
        *rows,
        input_core_dims=[[along]] * len(rows),
        output_core_dims=[[]] * 4,
        vectorize=True,
        keep_attrs=False,
    )
    if read in BY_NAME and BY_NAME[read].is_rate:
        low, high = low.clip(0, 1), high.clip(0, 1)
    found = xr.Dataset({"value": value, "low": low, "high": high, "n_crossings": count})
    for name in found.coords:
        found[name].attrs = dict(results[name].attrs)
    what, units = f"{read or along} at {variable} = {target:g}", shown[0].attrs.get("units", "1")
    for name, end in (("value", ""), ("low", ", lower 95 % limit"), ("high", ", upper 95 % limit")):
        found[name].attrs = {"long_name": what + end, "units": units}
    _warn(found, along)
    return found.assign_attrs({key: text for key, text in results.attrs.items() if key == "caution"})


def _check(results: xr.Dataset, variable: str, target: float, along: str) -> None:
    if not isinstance(results, xr.Dataset):
        raise ConfigError("crossing needs a dataset, such as pipeline.load(store).")
    numeric = [
        str(dim) for dim in results.dims if results[dim].dtype.kind in "iuf" and results.sizes[dim] > 1
    ]
    if along not in numeric:
        raise ConfigError(f"along must be a swept axis of numbers, not {along!r}. Here: {numeric}.")
    if not isinstance(target, numbers.Real) or not math.isfinite(target):
        raise ConfigError(f"The target must be a finite number, not {target!r}.")
    if is_logarithmic(variable) and target <= 0:
        raise ConfigError(f"The target must be above 0: no number of trials shows that {variable} is 0.")


def _warn(found: xr.Dataset, along: str) -> None:
    count = found["n_crossings"]
    if several := int((count > 1).sum()):
        warnings.warn(
            f"{several} of {count.size} curves cross more than once. value is the first crossing, and the "
            f"interval spans all. Select a part of {along} to get one.",
            stacklevel=3,
        )
    if unknown := int(((count > 0) & found["value"].isnull()).sum()):
        warnings.warn(
            f"{unknown} of {count.size} curves cross beside a point without errors, or where {along} is 0 or "
            "infinite. value is NaN there, but low and high hold. Add trials, or points in between.",
            stacklevel=3,
        )
