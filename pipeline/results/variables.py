"""A dataset's estimates: their declarations and their intervals."""

import xarray as xr

from anoncore.statistics.curves import normal_limits
from pipeline.errors import ConfigError
from pipeline.experiment.outcomes import BY_NAME


def estimates(results: xr.Dataset) -> list[str]:
    """The variables that have an interval: rates, leakage, means and the user's metrics."""
    have = results.data_vars
    return [str(n) for n in have if f"{n}_se" in have or (f"{n}_low" in have and f"{n}_high" in have)]


def with_limits(results: xr.Dataset, name: str) -> list[xr.DataArray]:
    """A variable, its lower and its upper 95 % limit."""
    if name not in estimates(results):
        raise ConfigError(
            f"{name!r} is not a variable with an interval here. Choose from: {', '.join(estimates(results))}."
        )
    value = results[name]
    if f"{name}_se" not in results:
        return [value, results[f"{name}_low"], results[f"{name}_high"]]
    return [value, *xr.apply_ufunc(normal_limits, value, results[f"{name}_se"], output_core_dims=[[], []])]


def is_logarithmic(name: str) -> bool:
    """Whether a variable or an axis spans decades, and so is drawn and interpolated by its logarithm."""
    return name == "epsilon" or (name in BY_NAME and BY_NAME[name].log_scale)
