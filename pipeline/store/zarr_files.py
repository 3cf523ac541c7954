"""A save's dataset as the files of a Zarr version 3 group, with one chunk for each array.

They are put together here because xarray and zarr take half a second over these seventy small arrays, at
every save. The tests read them back with both.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from pipeline.store import dataset
from pipeline.store.contents import Contents
from pipeline.store.packing import COMPRESSION, pack
from pipeline.store.root import ROOT, SUMS

_GROUP = {"zarr_format": 3, "node_type": "group"}
_FILL_VALUES = {"f": "NaN", "i": 0, "b": False, "O": ""}


def encode(contents: Contents, attributes: Mapping[str, Any], packed_counts: bytes) -> dict[str, bytes]:
    """Odd and even generations name their chunks differently, and so never collide."""
    experiment, odd = contents.experiment, bool(attributes["generation"] % 2)
    results = dataset.of(contents)
    scalars = {
        "coordinates": " ".join(sorted(str(name) for name in results.coords if name not in results.dims))
    }
    nodes: dict[str, Any] = {SUMS.partition("/")[0]: _GROUP | {"attributes": {}}}
    files = {}

    def add(name: str, values: NDArray[Any], dims: Sequence[Any], attrs: Mapping[Any, Any]) -> None:
        nodes[name] = _description(values, odd) | {"dimension_names": list(dims), "attributes": dict(attrs)}
        zeros = ["0"] * values.ndim
        chunk = packed_counts if name == SUMS else pack(values)
        files[f"{name}/" + (".".join(["c", *zeros]) if odd else ".".join(zeros) or "0")] = chunk

    for name, variable in results.variables.items():
        add(
            str(name),
            variable.values,
            variable.dims,
            variable.attrs | (scalars if name in results.data_vars else {}),
        )
    layout = {"axes": list(experiment.grid.axes), "fields": experiment.tally.fields}
    add(SUMS, contents.counts, ["design_point", "snr", "spread", "receiver", "field"], layout)
    listing = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = _GROUP | {"attributes": {**attributes, **results.attrs}, "consolidated_metadata": listing}
    described = {f"{name}/{ROOT}": node for name, node in nodes.items()} | {ROOT: root}
    return files | {name: json.dumps(node).encode() for name, node in described.items()}


def _description(values: NDArray[Any], odd: bool) -> dict[str, Any]:
    is_text = values.dtype.kind == "O"
    serialiser = {"name": "vlen-utf8", "configuration": {}}
    if not is_text:
        serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "data_type": "string" if is_text else values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": values.shape}},
        "chunk_key_encoding": {"name": "default" if odd else "v2", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[values.dtype.kind],
        "codecs": [serialiser, {"name": "zstd", "configuration": COMPRESSION}],
    }
