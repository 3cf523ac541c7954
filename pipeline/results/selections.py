"""A dataset as a user hands it over: perhaps selected, masked or reduced since it was loaded."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import xarray as xr

from pipeline.errors import ConfigError

# xarray's `where` and `mean` turn flags into numbers. A mean is the Bayes rule's if all its terms are, and
# only a bound if any is.
_FLAGS = {"bayes": partial(np.equal, 1), "upper_bound": partial(np.less, 0)}


def checked(results: object, variables: Iterable[str] = ()) -> xr.Dataset:
    """Return the results, if they hold a point and these variables, with their flags as booleans.

    >>> checked(xr.Dataset({"bayes": ("snr_db", [1, 0.5, float("nan")])}))["bayes"].values.tolist()
    [True, False, False]
    """
    if not isinstance(results, xr.Dataset):
        raise ConfigError(
            f"The results must be a dataset, such as pipeline.load(store), not a {type(results).__name__}."
        )
    for dim, size in results.sizes.items():
        if size == 0:
            raise ConfigError(f"The selection is empty: it has no value of {dim}. Select at least one.")
    for name in variables:
        if name not in results.variables:
            held = ", ".join(map(str, results.data_vars)) or "none"
            raise ConfigError(f"The dataset has no {name}, which is needed here. Its variables: {held}.")
    flags = {
        name: results.variables[name].copy(data=is_set(results[name].values))
        for name, is_set in _FLAGS.items()
        if name in results.data_vars
    }
    return results.assign(flags)
