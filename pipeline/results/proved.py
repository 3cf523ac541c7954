"""Where the DER of pads is a theorem. The settings tell that, and the trials do not."""

import json

import numpy as np
import xarray as xr

from pipeline.experiment.dependence import link_with
from pipeline.results.adversary import is_padded

_SETTINGS = ("alias_selection", "n_users", "n_aliases", "n_blocks")


def groups_tell_nothing(results: xr.Dataset) -> xr.DataArray:
    """Tell where members with pads all choose their group alike, and linked blocks cannot be intersected."""
    padded = is_padded(results)
    if not padded.any() or "sources" not in results.attrs or not set(_SETTINGS) <= set(results.coords):
        return xr.DataArray(False)
    sources = json.loads(results.attrs["sources"])

    def holds(name: str, n_users: int, n_aliases: int, n_blocks: int) -> bool:
        rule = link_with(sources, alias_selection=str(name)).scheme.alias_selection
        if n_aliases >= n_users:  # The point was skipped.
            return False
        return rule.mutual if n_blocks == 1 else rule.has_fixed_groups(int(n_users), int(n_aliases) + 1)

    found: xr.DataArray = xr.apply_ufunc(np.vectorize(holds, [bool]), *(results[name] for name in _SETTINGS))
    return padded & found
