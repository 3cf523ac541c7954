"""Quantities over a grid as a table: a row for each point, or with one axis across the page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from pipeline.results.columns import Column, fits, label, labels, lines, wrapped
from pipeline.results.quantities import BOUND_MARK, EXPECTED_MARK, Quantity
from pipeline.results.shown import keys_of
from pipeline.results.thinning import distinct

_ANY = "any"  # a setting that a row's scheme ignores


class Table(NamedTuple):
    lines: list[str]
    precisions: list[str]  # of the quantities that it gives without their limits


def listed(
    shown: xr.Dataset,
    together: Sequence[Quantity],
    further: Sequence[Quantity] = (),
    optional: Sequence[Quantity] = (),
    *,
    again: Sequence[Quantity] = (),
    flat: bool = False,
) -> Iterator[Table]:
    """A table of what belongs `together`, and of the `optional` where there is room.

    The `further` may need more tables, each of which has those `again`. For room, the outer settings become
    subheadings, and then quantities lose their limits, the DER never. A `flat` table gives up limits first.
    """
    keys, cells = _rows(shown, [quantity.variable for quantity in (*together, *further)])

    def column(quantity: Quantity) -> Column:
        return Column(quantity.heading, list(map(quantity.write, cells)))

    chosen, outer, precisions = list(map(column, together)), list[Column](), list[str]()
    for place, quantity in reversed(list(enumerate(together))):
        if (
            not fits([*(keys if flat else keys[-1:]), *chosen])
            and quantity.variable not in ("der", "snr")
            and quantity.uncertainty
        ):
            chosen[place] = Column(quantity.name, list(map(quantity.brief, cells)))
            precisions.insert(0, quantity.precision(shown))
    while keys and not fits([*keys, *chosen]):
        outer.append(keys.pop(0))
    left = list(further)
    while left and fits([*keys, *chosen, added := column(left[0])]):
        chosen.append(added)
        del left[0]
    for added in map(column, optional):
        chosen += [added] * fits([*keys, *chosen, added])
    yield Table(list(lines([*keys, *chosen], outer)), precisions)
    if left:
        yield from listed(shown, [left[0], *again], left[1:], again=again)


def across(shown: xr.Dataset, x: str, quantity: Quantity, beside: Sequence[Quantity]) -> Table:
    """One quantity with `x` across the page, `beside` those that do not depend on it. Empty if too wide."""
    keys, cells = _rows(shown, [each.variable for each in (quantity, *beside)], skip=x)
    texts = [[quantity.brief(cell.isel({x: place})) for cell in cells] for place in range(shown.sizes[x])]
    marks = (BOUND_MARK, EXPECTED_MARK)
    common = "".join(mark for mark in marks if all(mark in text for column in texts for text in column))
    headings = labels(shown[x].values.tolist())
    steps = [
        Column(headings[value], [text.rstrip(common) for text in column])
        for value, column in zip(shown[x].values.tolist(), texts, strict=True)
    ]
    columns = [*keys, *steps, *(Column(other.name, list(map(other.brief, cells))) for other in beside)]
    title = wrapped(f"{quantity.name}{common}, with {label(x)} across").splitlines()
    precisions = [each.precision(shown) for each in (quantity, *beside)]
    return Table([*title, *lines(columns)] if fits(columns) else [], precisions)


def _rows(
    shown: xr.Dataset, variables: Sequence[str], skip: str = ""
) -> tuple[list[Column], list[xr.Dataset]]:
    """The settings that these variables depend on, as columns, and the results in each row."""
    dims = [str(dim) for dim in shown["der"].dims if shown.sizes[dim] > 1 and dim != skip]
    dims = [dim for dim in dims if any(dim in shown[name].dims for name in variables)]
    rows = list(distinct(shown.squeeze(), dims, variables))
    headings, keys = labels(key for dim in dims for key in keys_of(shown, dim)), []
    for dim in dims:
        for key in keys_of(shown, dim):
            texts = labels(shown[key].values.ravel().tolist())
            cells = [texts[cell[key].item()] if dim in settings else _ANY for settings, cell in rows]
            keys.append(Column(headings[key], cells))
    return keys, [cell for _, cell in rows]
