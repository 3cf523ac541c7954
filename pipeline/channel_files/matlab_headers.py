"""The names, shapes and classes in a MAT-file of version 5 to 7, found without loading any data.

SciPy's `whosmat` stops at the top level, does not tell complex from real, misses truncation and fails on any
object. The layout is that of MathWorks' "MAT-File Format": a file is a sequence of elements, each a tag
(type, size) and its data; an array's data are elements again, and so are its cells or fields.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from pipeline.channel_files.variable import Shape

_FILE_HEADER_BYTES = 128
_TAG_BYTES = 8
_STEP_BYTES = 2**16  # the most that is read or inflated at once
_COMPRESSED = 15  # the type of an element that holds another one, deflated
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_OBJECT = "MATLAB object"
_OPAQUE_CLASS = 17  # string, table, datetime and classdef objects, which have no shape
_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse", 6: "double", 7: "single"} | dict(
    enumerate((f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")), start=8)
)


@dataclass(frozen=True)
class Header:
    """What precedes an array's data. `end` is the position of the reader after that data."""

    name: str
    kind: str  # MATLAB's class
    shape: Shape
    end: int
    is_complex: bool = False
    fields: tuple[str, ...] = ()


class Reader:
    """Reads one top-level variable forwards, inflating it if need be."""

    def __init__(self, pieces: Iterator[bytes], byte_order: str) -> None:
        self._pieces, self._byte_order = pieces, byte_order
        self._piece, self._position = io.BytesIO(), 0

    def header(self) -> Header:
        """Return the header of the next array. Its cells or fields follow; `skip` passes over the rest."""
        _, n_bytes = self._unpack("I", self._read(_TAG_BYTES))
        end = self._position + n_bytes
        if n_bytes == 0:
            return Header("", "double", (0, 0), end)
        flags = self._unpack("I", self._element())[0]
        code = flags & 0xFF
        shape = () if code == _OPAQUE_CLASS else self._unpack("i", self._element())
        name = self._element().decode("latin-1")
        kind = "logical" if flags & _LOGICAL_FLAG else _CLASSES.get(code, _OBJECT)
        fields = self._field_names() if kind == "struct" else ()
        return Header(name, kind, shape, end, bool(flags & _COMPLEX_FLAG), fields)

    def skip(self, header: Header) -> None:
        """Go to the end of an array."""
        while self._position < header.end:
            self._read(min(header.end - self._position, _STEP_BYTES))

    def _field_names(self) -> tuple[str, ...]:
        (width,) = self._unpack("i", self._element())
        names = self._element().decode("latin-1")
        return tuple(
            names[start : start + width].split("\0")[0] for start in range(0, len(names), width or 1)
        )

    def _element(self) -> bytes:
        tag = self._read(_TAG_BYTES)
        kind, n_bytes = self._unpack("I", tag)
        if small_size := kind >> 16:  # up to four bytes of data lie in the tag itself
            return tag[4 : 4 + small_size]
        return self._read(_TAG_BYTES * math.ceil(n_bytes / _TAG_BYTES))[:n_bytes]

    def _unpack(self, code: str, data: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self._byte_order}{len(data) // 4}{code}", data)

    def _read(self, n_bytes: int) -> bytes:
        data = self._piece.read(n_bytes)
        while len(data) < n_bytes:
            piece = next(self._pieces, None)
            if piece is None:
                raise EOFError("a variable ends before its data does")
            self._piece = io.BytesIO(piece)
            data += self._piece.read(n_bytes - len(data))
        self._position += n_bytes
        return data


def variable_readers(stream: IO[bytes]) -> Iterator[Reader]:
    """Yield a reader for each top-level variable."""
    end = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    byte_order = "<" if stream.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
    start = _FILE_HEADER_BYTES
    while start < end:
        stream.seek(start)
        kind, n_bytes = struct.unpack(f"{byte_order}2I", stream.read(_TAG_BYTES))
        stop = start + _TAG_BYTES + n_bytes
        if stop > end:
            raise EOFError(f"a variable ends at byte {stop}, but the file has {end} bytes")
        if kind == _COMPRESSED:
            yield Reader(_inflated(_pieces(stream, start + _TAG_BYTES, stop)), byte_order)
        else:
            yield Reader(_pieces(stream, start, stop), byte_order)
        start = stop


def _pieces(stream: IO[bytes], start: int, stop: int) -> Iterator[bytes]:
    for position in range(start, stop, _STEP_BYTES):
        stream.seek(position)
        yield stream.read(min(_STEP_BYTES, stop - position))


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in pieces:
        while piece:
            yield inflater.decompress(piece, _STEP_BYTES)
            piece = inflater.unconsumed_tail
    yield inflater.flush()
