"""Open a channel file and tell its format from its content. Nothing is unpickled."""

import os
import stat
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from io import BufferedReader
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from pipeline.channel_files import conversion, hdf5, matlab
from pipeline.channel_files.variable import Catalogue, StoredArray, Variable, array_variable
from pipeline.errors import ConfigError

FORMATS = "a .mat, .npy, .npz, HDF5 or netCDF-4 file"


@contextmanager
def open_file(path: str) -> Iterator[tuple[BufferedReader, Catalogue]]:
    """Yield the open file and its catalogue. Any failure to read it becomes a ConfigError."""
    with ExitStack() as stack:
        stream = stack.enter_context(_open(path))
        try:
            yield stream, _catalogue(stream, stack)
        except ConfigError:
            raise
        except Exception as error:  # on damaged input the libraries raise almost any type
            raise ConfigError(
                f"channel.path: cannot read {stream.name!r} ({type(error).__name__}: {error}). "
                "The file may be truncated or damaged: copy or save it again."
            ) from error


def _open(path: str) -> BufferedReader:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            problem = f"is not a regular file. Name {FORMATS}"
        elif status.st_size == 0:
            problem = "is empty (0 bytes). Copy or save it again"
        else:
            return open(path, "rb")
    except FileNotFoundError:
        problem = "does not exist. Check the spelling; a relative path starts at the working directory"
    except (OSError, ValueError) as error:
        problem = f"cannot be opened ({getattr(error, 'strerror', error)}). Check the path and permissions"
    raise ConfigError(f"channel.path: {path!r} {problem}.")


def _catalogue(stream: BufferedReader, stack: ExitStack) -> Catalogue:
    head = stream.read(128)
    if head.startswith(b"\x93NUMPY"):  # Its one array has no name in the file, so it answers to any.
        return lambda wanted: [replace(_npy("array", lambda: nullcontext(stream)), nameless=True)]
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        if any(member.endswith("/data.pkl") for member in archive.namelist()):
            raise _unread(stream.name, conversion.FOR_TORCH)
        return lambda wanted: [
            _npy(member.removesuffix(".npy"), partial(archive.open, member))
            if member.endswith(".npy")
            else Variable(member, "an archive member that is no .npy array; unzip it first")
            for member in archive.namelist()
        ]
    if matlab.is_v5(head):
        return matlab.v5_catalogue(stream)
    is_v73 = head.startswith(b"MATLAB 7.3")
    if is_v73 or hdf5.has_signature(stream):
        return hdf5.catalogue(stream, stack, matlab=is_v73)
    if matlab.is_v4(head):
        return matlab.v4_catalogue(stream)
    raise _unread(stream.name, conversion.advice(head))


def _unread(path: str, advice: str) -> ConfigError:
    return ConfigError(f"channel.path: {path!r} is not {FORMATS}. {advice}")


def _npy(name: str, reopen: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable:
    def read() -> NDArray[Any]:
        with reopen() as stream:
            stream.seek(0)
            return npy_format.read_array(stream, allow_pickle=False)

    with reopen() as stream:
        stream.seek(0)
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
    return array_variable(name, StoredArray(shape, read), dtype)
