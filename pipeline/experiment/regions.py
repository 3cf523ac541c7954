"""Some cells of a grid, in words."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from anoncore.arrays import Booleans

MAX_BOXES = 4
MAX_VALUES = 8  # of an axis in one box


def describe_region(cells: Booleans, axes: Mapping[str, Sequence[Any]]) -> str:
    """The cells as products of values. An axis of which all values belong to a product is left out.

    >>> cells = np.array([[True, True], [False, True], [False, False]])
    >>> describe_region(cells, {"precoder": ["zf", "ci", "svd"], "snr_db": [0, 10]})
    '3 of 6 cells (precoder=zf; and precoder=ci snr_db=10)'
    """
    if cells.all():
        return "every cell"
    boxes = list(itertools.islice(_boxes(cells, list(axes.items())), MAX_BOXES + 1))
    words = [" ".join(box) for box in boxes[:MAX_BOXES]]
    if len(boxes) > MAX_BOXES:
        words.append("others")
    return f"{int(cells.sum()):,} of {cells.size:,} cells ({'; and '.join(words)})"


def _boxes(cells: Booleans, axes: list[tuple[str, Sequence[Any]]]) -> Iterator[list[str]]:
    if not axes:
        yield []
        return
    (name, values), alike = axes[0], dict[bytes, list[int]]()
    for position, part in enumerate(cells):
        if part.any():
            alike.setdefault(part.tobytes(), []).append(position)
    for indices in alike.values():
        own = [] if len(indices) == len(values) else [f"{name}={_listed([values[i] for i in indices])}"]
        yield from (own + box for box in _boxes(np.asarray(cells[indices[0]]), axes[1:]))


def _listed(values: list[Any]) -> str:
    words = [f"({value})" if ", " in str(value) else str(value) for value in values]
    words = words if len(words) <= MAX_VALUES else [*words[: MAX_VALUES - 2], "...", words[-1]]
    return words[0] if len(words) == 1 else f"[{','.join(words)}]"
