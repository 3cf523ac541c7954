"""A dataset's estimates: their declarations and their intervals."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from anoncore.statistics.curves import normal_limits
from pipeline.config.checks import Bounded
from pipeline.config.parameters import PARAMETERS
from pipeline.errors import ConfigError
from pipeline.experiment.outcomes import BY_NAME, Kind


class Span(NamedTuple):
    """The least and the most that a quantity can be."""

    least: float | xr.DataArray = -math.inf
    most: float | xr.DataArray = math.inf


# A parameter's bound of this size, such as 200 dB or 1024 antennas, only catches slips. It is no real end.
_NO_REAL_BOUND = 100
# The options of the built-in channels, and the means that cannot be negative.
_SPANS = {
    **dict.fromkeys(("rx_correlation", "tx_correlation"), Span(0, 1)),
    **dict.fromkeys(("k_factor", "path_loss_spread_db", "sdr", "kld", "radiated_power"), Span(0)),
    "throughput": Span(0),
}


def estimates(results: xr.Dataset) -> list[str]:
    """Return the variables that have an interval: rates, leakage, means and the user's metrics."""
    have = results.data_vars
    return [str(n) for n in have if f"{n}_se" in have or (f"{n}_low" in have and f"{n}_high" in have)]


def with_limits(results: xr.Dataset, name: str) -> list[xr.DataArray]:
    """Return a variable, its lower and its upper 95 % limit."""
    if name not in estimates(results):
        raise ConfigError(
            f"{name!r} is not a variable with an interval here. Choose from: {', '.join(estimates(results))}."
        )
    value = results[name]
    if f"{name}_se" not in results:
        return [value, results[f"{name}_low"], results[f"{name}_high"]]
    return [value, *xr.apply_ufunc(normal_limits, value, results[f"{name}_se"], output_core_dims=[[], []])]


def is_logarithmic(name: str) -> bool:
    """Tell whether a variable or an axis spans decades, and so is drawn and interpolated by its logarithm."""
    return name == "epsilon" or (name in BY_NAME and BY_NAME[name].log_scale)


def span(results: xr.Dataset, name: str) -> Span:
    """Return the range of a variable or an axis. Nothing is known of a plug-in's options or a user's metrics.

    >>> span(xr.Dataset(), "epsilon"), span(xr.Dataset(), "snr_db")
    (Span(least=0, most=inf), Span(least=-inf, most=inf))
    """
    if name in PARAMETERS and isinstance(check := PARAMETERS[name].check, Bounded):
        return Span(
            check.low if abs(check.low) < _NO_REAL_BOUND else -math.inf,
            check.high if abs(check.high) < _NO_REAL_BOUND else math.inf,
        )
    n_users = results.coords.get("n_users", xr.DataArray(math.inf))
    if name in ("leakage", "entropy"):
        return Span(0, xr.apply_ufunc(np.log2, n_users))
    if name in BY_NAME and BY_NAME[name].is_rate:
        return Span(0, 1 - 1 / n_users if BY_NAME[name].kind is Kind.PROBABILITY else 1)
    return _SPANS.get(name, Span())
