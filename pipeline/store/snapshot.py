"""One whole save in one file: the counts, their description, and the checksum of every other file.

A file is replaced whole, so however a store is copied or cut off, it holds a snapshot that is consistent.
The format is a ZIP archive, whose members carry checksums of their own.
"""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.contents import Contents
from pipeline.store.packing import unpack_reals

NAMES = ("counts/even.snapshot", "counts/odd.snapshot")  # by generation


@dataclass(frozen=True)
class Snapshot:
    contents: Contents
    attributes: dict[str, Any]
    checksums: dict[str, str]  # of the Zarr files of this save; none before the first trials
    started: float  # the store's first save, in seconds since 1970
    updated: float

    @property
    def generation(self) -> int:
        return int(self.attributes["generation"])

    def files(self, packed_counts: bytes) -> dict[str, bytes]:
        experiment, stream = self.contents.experiment, io.BytesIO()
        header = {name: getattr(self, name) for name in ("attributes", "checksums", "started", "updated")}
        header |= {"axes": list(experiment.grid.axes), "fields": experiment.tally.fields}
        header["shape"] = self.contents.counts.shape
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("header.json", json.dumps(header))
            archive.writestr("sums.zst", packed_counts, zipfile.ZIP_STORED)
        return {NAMES[self.generation % 2]: stream.getvalue()}


def parse(data: bytes | None) -> Snapshot | None:
    """None if the file is missing or damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data or b"")) as archive:
            header = json.loads(archive.read("header.json"))
            if "shape" in header:
                counts = unpack_reals(archive.read("sums.zst"), header.pop("shape"))
            else:  # format 2
                counts = np.load(io.BytesIO(archive.read("sums.npy")), allow_pickle=False)
        contents = Contents.from_stored(
            header["attributes"], header.pop("axes"), header.pop("fields"), counts
        )
        return Snapshot(contents, **header)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, TypeError, ValueError):
        return None


def checksum(data: bytes | None) -> str | None:
    return None if data is None else hashlib.sha256(data).hexdigest()
