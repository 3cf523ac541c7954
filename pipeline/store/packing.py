"""An array as the bytes of one compressed Zarr chunk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from anoncore.arrays import Floats

COMPRESSION = {"level": 1, "checksum": True}


def pack(values: NDArray[Any]) -> bytes:
    if values.dtype.kind == "O":
        data = VLenUTF8().encode(values.ravel())
    else:
        data = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8)
    return bytes(Zstd(**COMPRESSION).encode(data))


def unpack_reals(chunk: bytes, shape: Sequence[int]) -> Floats:
    """The inverse of `pack` for float64.

    >>> unpack_reals(pack(np.eye(2)), (2, 2)).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    return np.frombuffer(Zstd().decode(chunk), "<f8").reshape(shape)
