"""Quantities over a grid as a table: a row for each point, or with one axis across the page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from pipeline.results.columns import TextColumn, fits, label, labels, lines, wrapped
from pipeline.results.quantities import BOUND_MARK, EXPECTED_MARK, Cell, Quantity
from pipeline.results.shown import keys_of
from pipeline.results.steps import are_schemes, short_steps
from pipeline.results.thinning import distinct

_ANY = "any"  # a setting that a row's scheme ignores
_KEEP_LIMITS = ("der", "snr")  # These are what a table is read for.


class Table(NamedTuple):
    lines: list[str]
    precisions: list[str]  # of the quantities that it gives without their limits


def listed(
    shown: xr.Dataset,
    together: Sequence[Quantity],
    further: Sequence[Quantity] = (),
    *,
    again: Sequence[Quantity] = (),
    short: bool = False,
) -> Iterator[Table]:
    """Yield a table with a row for each point, and a column for each quantity that belongs `together`.

    For room, quantities other than the DER and the SNR lose their limits, and outer settings become
    subheadings. A `short` table gives up the limits first, and any other only as a last resort.
    The `further` quantities that do not fit go in more tables, each of which repeats those in `again`.
    """
    keys, rows = _rows(shown, [quantity.variable for quantity in (*together, *further)])
    cells = [_cell(row) for row in rows]
    columns, precisions = [_column(quantity, cells) for quantity in together], list[str]()
    needed_keys = keys if short else keys[-1:]
    for index, quantity in reversed(list(enumerate(together))):
        if (
            quantity.uncertainty
            and quantity.variable not in _KEEP_LIMITS
            and not fits([*needed_keys, *columns])
        ):
            columns[index] = TextColumn(quantity.name, list(map(quantity.brief, cells)))
            precisions.insert(0, quantity.precision(shown))
    outer = []
    while keys and not fits([*keys, *columns]):
        outer.append(keys.pop(0))
    left = []
    for quantity in further:
        if fits([*keys, *columns, column := _column(quantity, cells)]):
            columns.append(column)
        elif not (short and quantity.variable == "der"):  # A short table can do without details of the DER.
            left.append(quantity)
    yield Table(list(lines([*keys, *columns], outer)), precisions)
    if left:
        yield from listed(shown, [left[0], *again], left[1:], again=again, short=short)


def across(shown: xr.Dataset, x: str, quantity: Quantity, beside: Sequence[Quantity]) -> Table:
    """Tabulate a quantity with `x` across the page, `beside` those that do not depend on `x`.

    A mark that every cell has moves to the title. The table has no lines if it would be too wide.
    """
    keys, rows = _rows(shown, [each.variable for each in (quantity, *beside)], skip=x)
    texts = [[quantity.brief(_cell(row, x, index)) for row in rows] for index in range(shown.sizes[x])]
    marks = (BOUND_MARK, EXPECTED_MARK)
    common = "".join(mark for mark in marks if all(mark in text for column in texts for text in column))
    headings = labels(shown[x].values.tolist())
    steps = [
        TextColumn(headings[value], [text.rstrip(common) for text in column])
        for value, column in zip(shown[x].values.tolist(), texts, strict=True)
    ]
    columns = [
        *keys,
        *steps,
        *(TextColumn(other.name, [other.brief(_cell(r)) for r in rows]) for other in beside),
    ]
    if not fits(columns):
        return Table([], [])
    title = wrapped(f"{quantity.name}{common}, with {label(x)} across").splitlines()
    return Table([*title, *lines(columns)], [each.precision(shown) for each in (quantity, *beside)])


def _column(quantity: Quantity, cells: Sequence[Cell]) -> TextColumn:
    return TextColumn(quantity.heading, list(map(quantity.write, cells)))


def _cell(row: xr.Dataset, x: str = "", index: int = 0) -> Cell:
    """Return a row's values at one index of `x`, as plain numbers: a selection in xarray costs far more."""
    return {
        str(name): variable.values.item(*(index if dim == x else 0 for dim in variable.dims))
        for name, variable in row.variables.items()
    }


def _rows(
    shown: xr.Dataset, variables: Sequence[str], skip: str = ""
) -> tuple[list[TextColumn], list[xr.Dataset]]:
    """Return the settings that these variables depend on, as columns, and the results in each row."""
    dims = [str(dim) for dim in shown["der"].dims if shown.sizes[dim] > 1 and dim != skip]
    dims = [dim for dim in dims if any(dim in shown.variables[name].dims for name in variables)]
    rows = list(distinct(shown.squeeze(), dims, variables))
    headings, keys = labels(key for dim in dims for key in keys_of(shown, dim)), []
    for dim in dims:
        if are_schemes(shown, dim):
            keys.append(_schemes(shown, dim, [settings[dim] for settings, _ in rows]))
            continue
        for key in keys_of(shown, dim):
            texts = labels(shown[key].values.ravel().tolist())
            cells = [
                texts[row.variables[key].values.item()] if dim in settings else _ANY for settings, row in rows
            ]
            keys.append(TextColumn(headings[key], cells))
    return keys, [row for _, row in rows]


def _schemes(shown: xr.Dataset, dim: str, steps: Sequence[str]) -> TextColumn:
    """Return one column for many paired keys. It is headed by the first, as in "soft_group, cover=0.9"."""
    texts = {key: labels(shown[key].values.ravel().tolist()) for key in keys_of(shown, dim)}
    names = {}
    for step, settings in short_steps(shown, dim).items():
        (first, value), *rest = settings.items()
        names[step] = ", ".join([texts[first][value], *(f"{label(key)}={texts[key][v]}" for key, v in rest)])
    return TextColumn(label(first), [names[step] for step in steps])
