"""NumPy's .npy and .npz files. Listing reads only the headers, and nothing is unpickled."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from pipeline.channel_files.variable import Block, Catalogue, Variable, array_variable


def npy_catalogue(stream: IO[bytes]) -> Catalogue:
    """The file's one array. It has no name in the file, so it answers to any."""

    def rewind() -> AbstractContextManager[IO[bytes]]:
        stream.seek(0)
        return nullcontext(stream)

    return lambda wanted: [_describe("array", rewind, nameless=True)]


def npz_catalogue(archive: zipfile.ZipFile) -> Catalogue:
    """The arrays of an archive."""
    return lambda wanted: [
        _describe(member.removesuffix(".npy"), partial(archive.open, member))
        if member.endswith(".npy")
        else Variable(member, "an archive member that is no .npy array; unzip it first")
        for member in archive.namelist()
    ]


def _describe(
    name: str, reopen: Callable[[], AbstractContextManager[IO[bytes]]], *, nameless: bool = False
) -> Variable:
    def read() -> NDArray[Any]:
        with reopen() as stream:
            return npy_format.read_array(stream, allow_pickle=False)

    with reopen() as stream:
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
    return replace(array_variable(name, Block(shape, read), dtype), nameless=nameless)
