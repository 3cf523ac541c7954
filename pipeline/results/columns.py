"""Text in columns, within the width of a terminal."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pipeline.config.shell import printable
from pipeline.results.names import Label, distinct_names

WIDTH = 80
GAP = "  "
MAX_TEXT = 32  # characters of a name in a cell


class TextColumn(NamedTuple):
    heading: str
    cells: list[str]

    @property
    def width(self) -> int:
        return max(map(len, [self.heading, *self.cells]))


def wrapped(text: str, indent: str = "") -> str:
    """Return a paragraph within the width, which is broken at spaces where it can be."""
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def label(value: object) -> str:
    """Return a setting as it would be typed, cut in the middle if it is long."""
    text = f"{value:.10g}" if isinstance(value, float) else printable(value)
    half = (MAX_TEXT - 2) // 2
    return text if len(text) <= MAX_TEXT else f"{text[:half]}..{text[-half:]}"


def labels(values: Iterable[Label]) -> dict[Label, str]:
    """Return each value's `label`. Values that would read alike are given in full."""
    return distinct_names(values, label, printable)


def fits(columns: Sequence[TextColumn]) -> bool:
    return sum(column.width for column in columns) + len(GAP) * (len(columns) - 1) <= WIDTH


def lines(columns: Sequence[TextColumn], outer: Sequence[TextColumn] = ()) -> Iterator[str]:
    """Yield the lines of a table. The `outer` columns are subheadings within it."""

    def line(cells: Sequence[str]) -> str:
        padded = (cell.ljust(column.width) for cell, column in zip(cells, columns, strict=True))
        return GAP.join(padded).rstrip()

    def subheading(row: int) -> str:
        return ", ".join(f"{key.heading}={key.cells[row]}" for key in outer)

    yield line([column.heading for column in columns])
    yield line(["-" * column.width for column in columns])
    for title, rows in itertools.groupby(range(len(columns[0].cells)), subheading):
        if title:
            yield from wrapped(f"{title}:").splitlines()
        yield from (line([column.cells[row] for column in columns]) for row in rows)
