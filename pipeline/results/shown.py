"""What tables, figures and the explorer agree on: which numbers to show, and what to say beside them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

# The usual marks for a working link, with a code and without.
TARGETS = {"coded_bler": 1e-2, "ser": 1e-3}
# The lower 95 % limit of one or two independent errors lies further than this below their rate.
_FEW_ERRORS_FACTOR = 5
# What the combiner is built from, for the precoders that bring their own.
_OWN_COMBINERS = {
    "group": "the group's channels",
    "soft_group": "the group's channels",
    "svd": "the sender's channel",
}


def link_rates(results: xr.Dataset) -> list[str]:
    """The error rates that describe the link: after decoding if there is a code, and the raw SER."""
    return [name for name in TARGETS if name == "ser" or has(results, name)]


def has(results: xr.Dataset, variable: str) -> bool:
    """Whether a variable is known anywhere."""
    return variable in results.data_vars and bool(results[variable].notnull().any())


def is_bound(results: xr.Dataset) -> xr.DataArray:
    """Where a better detector may exist, so that the DER is only an upper bound."""
    if "upper_bound" in results.variables:
        return results["upper_bound"]
    return ~results.data_vars.get("bayes", xr.DataArray(False))


def rests_on_few_errors(value: NDArray[Any] | float, low: NDArray[Any] | float) -> NDArray[np.bool_]:
    """Whether a rate above zero shows little more than that errors occur.

    >>> rests_on_few_errors(np.array([1e-5, 1e-3, 0]), np.array([2.5e-7, 8e-4, 0])).tolist()
    [True, False, False]
    """
    return np.asarray(_FEW_ERRORS_FACTOR * low < value)


def differing_receivers(precoders: Iterable[str], word: Callable[[str], str] = str) -> str:
    """A caution for a comparison of error rates, if the precoders do not all have the same combiner.

    >>> differing_receivers(["zf", "svd"])
    "The receivers differ: the combiner of svd uses the sender's channel, and P-EGC none."
    >>> differing_receivers(["zf", "ci"])
    ''
    """
    needs = {name: _OWN_COMBINERS.get(name) for name in precoders}
    if len(set(needs.values())) < 2:
        return ""
    uses = [
        f"{' and '.join(word(name) for name in needs if needs[name] == need)} uses {need}"
        for need in dict.fromkeys(filter(None, needs.values()))
    ]
    return f"The receivers differ: the combiner of {', that of '.join(uses)}, and P-EGC none."
