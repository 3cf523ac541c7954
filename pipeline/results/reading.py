"""Reading and combining stores. Nothing that a store names is imported or run."""

import json
import os
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from pipeline.config import shell
from pipeline.errors import ConfigError, StoreError
from pipeline.execution.progress import say
from pipeline.released import corrections
from pipeline.store import dataset, layout, merging
from pipeline.store.files import Folder
from pipeline.store.layout import Contents
from pipeline.store.writer import open_writer

Location = str | os.PathLike[str]


def load(store: Location) -> xr.Dataset:
    """A store's dataset, in memory, derived from the counts of one whole save.

    Unlike a lazy `xarray.open_zarr`, it is safe during a run, and it notices damage. docs/variables.md lists
    the variables. The store's location is in `dataset.encoding["source"]`.
    It warns of cells that failed the run's self-check, or that an earlier release got wrong.

    >>> import pipeline
    >>> quick = {"trials": 16, "cluster": "serial", "figures": False}
    >>> results = pipeline.run(output="stored.zarr", **quick)
    >>> pipeline.load("stored.zarr").equals(results)
    True
    """
    return read(store)[1]


def read(store: Location, *, quiet: bool = False) -> tuple[Contents, xr.Dataset]:
    """Unless `quiet`, it prints the store's cautions."""
    if isinstance(store, xr.Dataset):
        raise ConfigError('Give the store, not its dataset. The dataset has its path in encoding["source"].')
    folder = Folder(store)
    contents, attributes, *_ = layout.find(folder)
    results = dataset.of(contents)
    cautions = json.loads(results.attrs.get("cautions", "[]"))
    if faults := corrections.faults(contents):
        cautions.append(corrections.remedy(contents, faults, folder.location))
    results.attrs = attributes | ({"cautions": json.dumps(cautions)} if cautions else {})
    results.encoding["source"] = folder.location
    if not quiet:
        warn(cautions)
    return contents, results


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        say("\n".join(map(shell.printable, f"Warning: {caution}".split("\n"))))


def merge(stores: Sequence[Location], output: Location) -> xr.Dataset:
    """Add up the shards of a run, or runs with different seeds, into a new store, and return its dataset.

    Every sum and count is added, so the result is that of one run with all their trials. Shards may come in
    any order, must all be there, and give an ordinary store that can be resumed. If a merge is cut off, the
    same call finishes it.

    >>> import pipeline
    >>> quick = {"trials": 16, "cluster": "serial", "figures": False}
    >>> for index in range(2):
    ...     _ = pipeline.run(shard={"index": index, "count": 2}, output=f"part{index}.zarr", **quick)
    >>> int(pipeline.merge(["part1.zarr", "part0.zarr"], "whole.zarr")["n_trials"])
    16
    """
    if isinstance(stores, str | os.PathLike):
        raise StoreError(merging.TOO_FEW)
    write_merged(stores, output)
    return load(output)


def write_merged(stores: Sequence[Location], output: Location) -> None:
    """The output may hold this very merge already, whole or cut off. Any other results are left alone."""
    folder = Folder(output)
    taken = StoreError(f"{folder.location} holds results already. Merge into a new store.")
    is_new = layout.read(folder) is None
    try:
        contents = merging.added_up(list(map(Folder, stores)))
    except StoreError:
        if is_new:
            raise
        raise taken from None  # If the output was forgotten, this is the part that the others lack.

    def is_written() -> bool:
        found = layout.read(folder)
        if found and not _are_equal(found.contents, contents):
            raise taken
        return found is not None and found.tidy

    if not is_written():
        with open_writer(folder) as writer:
            if not is_written():  # Another run may have written before this one got the lock.
                writer.commit(contents)


def _are_equal(one: Contents, other: Contents) -> bool:
    same_counts = np.array_equal(one.counts, other.counts, equal_nan=True)
    return same_counts and one.attributes(generation=0) == other.attributes(generation=0)
