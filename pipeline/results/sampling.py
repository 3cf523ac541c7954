"""What the detector was given in a store's trials, with the truth: training data for one that learns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.utils import SerializableLock
from numpy.typing import NDArray

from anoncore.arrays import Integers
from anoncore.sweeps import Block, inspection
from pipeline.experiment.job import Job
from pipeline.results.per_trial import checked_indices, choose_cell, narrowed
from pipeline.results.reading import Location, read
from pipeline.results.rebuilding import completed, rebuild
from pipeline.store.dataset import coordinate

EAGER_BYTES = 2**28  # More than this is computed only when it is used.
CHUNK_BYTES = 2**24
_DIMS = {
    "received": ("rx", "slot"),
    "symbols": ("stream", "slot"),
    "channels": ("user", "rx", "tx"),
    "aliases": ("alias",),
    "members": ("member",),
    "true_symbols": ("stream", "slot"),
    "true_channels": ("user", "rx", "tx"),
    "noise_variances": ("user",),
    "sender": (),
}
_PERSISTENT = ("noise_variances", "sender")  # over linked blocks


def samples(
    store: Location,
    trials: Iterable[int],
    /,
    *,
    seed: int | None = None,
    import_plugins: bool = False,
    channel_path: Location | None = None,
    **point: Any,
) -> xr.Dataset:
    """Recompute these trials at one point of a store's grid: a detector's inputs and labels, along `trial`.

    `received`, `channels`, `symbols` and `noise_variances` are what a detector plug-in gets, so the channels
    are the base station's estimates and the symbols may be decoded ones. Where those differ from the truth,
    `true_channels` and `true_symbols` hold it. `sender` and `aliases` are the labels. With linked blocks,
    what is drawn anew for each has the further dimension `block`. With several subcarriers, Y, the channels
    and the symbols have `subcarrier`; a detector plug-in gets each as an item of its batch.

    `rx` runs over the detector's antennas: the base station's and then an observer's, or those alone. Under
    pads the detector is also told the group's `members`.

    Beyond 256 MiB the arrays are lazy: select a part, or write all with `.to_zarr` in bounded memory. Trials
    beyond the stored ones are those that a longer run would add. Never test a detector on the trials that it
    was trained on: run it with another `seed` than this dataset's attribute.

    `point`, `seed`, `import_plugins` and `channel_path` are as in `replay_trial`.

    >>> import pipeline
    >>> _ = pipeline.run(trials=1, cluster="serial", figures=False, output="a.zarr")
    >>> dict(samples("a.zarr", range(100))["received"].sizes)
    {'trial': 100, 'rx': 12, 'slot': 30}
    """
    indices = np.asarray(checked_indices(trials))
    contents, _ = read(store)
    stored, job = contents.experiment, rebuild(contents, seed, import_plugins, channel_path)
    unseen = [name for name in stored.grid.receiver_axes if name != "n_blocks"]
    cell = choose_cell(stored, job, completed(stored, point), optional=unseen)
    job = narrowed(job, cell, [cell["detector"]])
    sampler = _Sampler(job, cell, SerializableLock())
    first = sampler(indices[:1])
    if len(indices) * first.itemsize <= EAGER_BYTES:
        records: Any = sampler(indices)
    else:
        chunked = dask.array.from_array(indices, max(1, CHUNK_BYTES // first.itemsize), name=False)
        records = chunked.map_blocks(sampler, meta=first[:0])
    variables = {}
    for name in first.dtype.names or ():
        leading = {
            "trial": True,
            "block": job.n_blocks > 1 and name not in _PERSISTENT,
            "subcarrier": job.grid.setting("n_subcarriers", cell) > 1
            and name not in inspection.SAME_ON_SUBCARRIERS,
        }
        variables[name] = ((*filter(leading.get, leading), *_DIMS[name]), records[name].copy())
    settings = {name: coordinate(job.grid, name) for name in cell if name not in (*unseen, *variables)}
    coordinates = settings | {"trial": indices, "user": np.arange(cell["n_users"])}
    return xr.Dataset(variables, coordinates, {"seed": job.seed})


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Gives one record for each trial, so that all variables of a lazy chunk come from one computation."""

    job: Job
    cell: Mapping[str, Any]
    lock: Any  # Dask computes chunks in threads, for which a plug-in need not be fit.

    def __call__(self, indices: Integers) -> NDArray[np.void]:
        with self.lock:
            return np.concatenate(
                [_records(blocks) for blocks in self.job.blocks(self.cell, indices.tolist())]
            )


def _records(blocks: list[Block]) -> NDArray[np.void]:
    first, *later = map(_by_trial, blocks)
    arrays = {
        name: np.stack([array, *(each[name] for each in later)], axis=1)
        if later and name not in _PERSISTENT
        else array
        for name, array in first.items()
    }
    records = np.empty(
        len(blocks[0].members), [(name, each.dtype, each.shape[1:]) for name, each in arrays.items()]
    )
    for name, array in arrays.items():
        records[name] = array
    return records


def _by_trial(block: Block) -> dict[str, NDArray[Any]]:
    band = block.band
    return {
        name: band.first(array)
        if band.n_subcarriers == 1 or name in inspection.SAME_ON_SUBCARRIERS
        else band.split(array)
        for name, array in inspection.detector_inputs(block).items()
    }
