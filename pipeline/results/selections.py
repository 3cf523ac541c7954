"""A dataset as a user hands it over: perhaps selected, masked or reduced since it was loaded."""

from collections.abc import Iterable

import xarray as xr

from pipeline.errors import ConfigError


def checked(results: object, variables: Iterable[str] = ()) -> xr.Dataset:
    """The results, if they hold a point and these variables, with their flags as booleans.

    xarray's `where` and `mean` turn flags into numbers. A mean is of the Bayes rule if all its terms are,
    and only a bound if any is.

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
    results = results.copy()
    if "bayes" in results.data_vars:
        results["bayes"] = results["bayes"].copy(data=results["bayes"].values == 1)
    if "upper_bound" in results.data_vars:
        results["upper_bound"] = results["upper_bound"].copy(data=results["upper_bound"].values > 0)
    return results
