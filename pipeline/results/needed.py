"""The SNR at which a link works, and how well the sender hides there."""

import warnings

import numpy as np
import xarray as xr

from pipeline.results.crossings import crossing
from pipeline.results.shown import ENDS, POWER, has, is_bound, with_expected
from pipeline.results.variables import with_limits

ALONG = "snr_db"
_READ = ("der", "der_counted", "der_genie", POWER)


def snr_needed(results: xr.Dataset, variable: str, target: float) -> xr.Dataset:
    """Find for each curve the `snr` at which the rate falls to the target, and the DER there.

    Both have 95 % limits, as have the genie's DER and the power there. The DER is the expected one where
    that is sound, and `rate` is the link's error rate.

    `is_interpolated` is false where no crossing can be interpolated: beside a point without errors, or off
    the grid. `snr` is then the first measured one that meets the target, or, where `is_reached` is false,
    the highest.
    """
    # xarray compares all coordinates at every step, so fixed settings are set aside. n_users bounds a DER.
    fixed = {name: at for name, at in results.coords.variables.items() if not at.dims and name != "n_users"}
    results = with_expected(results.drop_vars(fixed).sortby(ALONG), ALONG)
    rate, rate_low, rate_high = with_limits(results, variable)
    axis, meets = results[ALONG].astype(float), rate <= target
    found = _crossing(results, variable, target)
    is_reached = meets.any(ALONG)
    measured = axis.where(meets).min(ALONG).fillna(axis.where(rate.notnull()).max(ALONG))
    is_interpolated = found["value"].notnull() & (measured > axis.where(rate.notnull()).min(ALONG))
    surely_met = axis.where(rate_high <= target).min(ALONG).fillna(np.inf)
    surely_missed = axis.where((rate_low > target) & (axis <= measured)).max(ALONG).fillna(-np.inf)
    snr = found["value"].where(is_interpolated, measured)
    needed = {
        "snr": snr,
        "snr_low": found["low"].where(is_interpolated | found["value"].isnull()).fillna(surely_missed),
        "snr_high": np.maximum(found["high"].fillna(surely_met), snr),
        "is_reached": is_reached,
        "is_interpolated": is_interpolated,
        "upper_bound": (is_bound(results) & results["der"].notnull()).any(ALONG),
        "is_expected": (results.get("is_expected", False) & results["der"].notnull()).any(ALONG),
    }
    if "is_proved" in results:
        needed["is_proved"] = results["is_proved"].any(ALONG)

    def there(array: xr.DataArray) -> xr.DataArray:
        return array.where(axis == measured).max(ALONG)

    def either(interpolated: float | xr.DataArray, array: xr.DataArray) -> xr.DataArray:
        return there(array).where(~is_interpolated, interpolated)

    needed["rate"] = either(target, rate)
    for name in (name for name in _READ if has(results, name)):
        read, arrays = _crossing(results, variable, target, name), with_limits(results, name)
        # Where the SNR's interval runs off the grid, these limits hold for the part of it on the grid.
        least, most = (xr.broadcast(limit, axis)[0] for limit in arrays[1:])
        read = read.assign(
            low=np.maximum(read["low"], least.min(ALONG)), high=np.minimum(read["high"], most.max(ALONG))
        )
        for end, key, array in zip(ENDS, ("value", "low", "high"), arrays, strict=True):
            needed[name + end] = either(read[key], array)
    found = xr.Dataset(needed, attrs=results.attrs).assign_coords(fixed)
    found["snr"].attrs = dict(results[ALONG].attrs)
    return found


def _crossing(results: xr.Dataset, variable: str, target: float, read: str | None = None) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):  # What they warn of, the result shows.
        found = crossing(results, variable, target, along=ALONG, read=read)
    return found.drop_vars("upper_bound", errors="ignore")
