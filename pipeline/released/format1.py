"""Reading format version 1. It has no checksums, so its variables are checked against its counts."""

from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore

from pipeline.store import dataset
from pipeline.store.contents import Contents
from pipeline.store.files import Folder
from pipeline.store.root import SUMS, Root

_FROM_SCIPY = ("_low", "_high")  # Another SciPy may round these differently, and they add no evidence.


def read(folder: Folder, root: Root) -> Contents:
    """Raises ValueError, naming the array, if the store is damaged or mixed from several saves."""
    source: Any = LocalStore(folder.path, read_only=True) if folder.is_local else folder.location
    sums: Any = zarr.open_consolidated(source, mode="r", zarr_format=3)[SUMS]
    counts = np.asarray(sums[...])
    if np.isnan(counts).any():
        raise ValueError(f"{SUMS} is missing")
    contents = Contents.from_stored(root.attributes, sums.attrs["axes"], sums.attrs["fields"], counts)
    derived = dataset.of(contents)
    stored = xr.open_zarr(source, chunks=None, zarr_format=3, consolidated=True)
    for name in map(str, stored.variables):
        if not name.endswith(_FROM_SCIPY) and not _agree(stored[name].values, derived[name].values):
            raise ValueError(f"{name} and {SUMS} are from different saves")
    return contents


def _agree(stored: Any, derived: Any) -> bool:
    if derived.dtype.kind != "f":
        return bool(stored.tolist() == derived.tolist())
    return bool(
        stored.shape == derived.shape and np.allclose(stored, derived, rtol=1e-9, atol=0, equal_nan=True)
    )
