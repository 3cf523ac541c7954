"""What a figure shows, as CSV for pgfplots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from anoncore.arrays import Floats
from pipeline.figures.curves import Band, CurveKey, DrawnCurve
from pipeline.figures.panel import Panel
from pipeline.figures.slugs import slug, spelled
from pipeline.results.names import claim, distinct_names
from pipeline.results.shown import ENDS

_AS_STORED = {"der": "der_expected", "der_counted": "der"}  # the names of a curve that shows the expected DER


def table(figure: Figure) -> str:
    """Return CSV with a row for each step along the curves, and columns for each value and its limits."""
    curves = [curve for panel in Panel.all_in(figure) for curve in panel.curves]
    if not curves:
        return ""
    axes = dict.fromkeys(map(_axis, curves))
    keys = [*axes, *(key for curve in curves for key, _ in _columns(curve))]
    names = distinct_names(keys, lambda key: key.name, lambda key: "_".join(map(spelled, key.texts)))
    steps = {
        axis: distinct_names(
            (step for curve in curves if _axis(curve) == axis for step in curve.steps.tolist()),
            _cell,
            _full_cell,
        )
        for axis in axes
    }
    rows: dict[tuple[str, Any], dict[str, str]] = {}
    header: dict[str, object] = {names[axis]: axis for axis in axes}  # with what each column holds
    for curve in curves:
        axis = _axis(curve)
        for key, estimate in _columns(curve):
            columns = _add_columns(header, names[key], (key, curve.steps.tobytes(), estimate.value.tobytes()))
            for step, *numbers in zip(curve.steps.tolist(), *estimate, strict=True):
                row = rows.setdefault((names[axis], step), {names[axis]: steps[axis][step]})
                row |= zip(columns, map(_cell, numbers), strict=True)
    if not any(isinstance(step, str) for _, step in rows):
        rows = dict(sorted(rows.items()))
    body, taken = list(rows.values()), {name.casefold() for name in header}
    for label, points in _added(figure):  # They have rows of their own, as their x may be anything.
        columns = [claim(f"{side}_{slug(label)}", taken) for side in "xy"]
        header |= dict.fromkeys(columns)
        body += [dict(zip(columns, map(_cell, point), strict=True)) for point in points.tolist()]
    lines = [list(header), *([row.get(name, "nan") for name in header] for row in body)]
    return "".join(",".join(line) + "\n" for line in lines)


def _added(figure: Figure) -> Iterator[tuple[str, Floats]]:
    """Yield the label and the points of each curve that the user has added. A level or an area has none."""
    for panel in Panel.all_in(figure):
        for label, handle in panel.added():
            drawn = handle.lines[0] if isinstance(handle, ErrorbarContainer) else handle
            if isinstance(drawn, Line2D) and drawn.get_transform() == panel.axes.transData:
                yield label, np.asarray(drawn.get_xydata())
            elif isinstance(drawn, PathCollection):
                yield label, np.ma.filled(drawn.get_offsets(), np.nan)


def _axis(curve: DrawnCurve) -> CurveKey:
    return CurveKey.of(curve.along or "point")


def _columns(curve: DrawnCurve) -> Iterator[tuple[CurveKey, Band]]:
    for variable, estimate in curve.estimates.items():
        stored = _AS_STORED.get(variable, variable) if curve.is_expected else variable
        name = "_".join(filter(None, [slug(stored), curve.key.name]))
        yield CurveKey((stored, *curve.key.texts), name), estimate


def _add_columns(header: dict[str, object], name: str, content: object) -> list[str]:
    """Add columns for a value and its limits. They end in _again if other numbers have their names."""
    while any(header.get(name + end, content) != content for end in ENDS):
        name += "_again"
    columns = [name + end for end in ENDS]
    header |= dict.fromkeys(columns, content)
    return columns


def _cell(value: str | float) -> str:
    return _without_minus(slug(value) or "0") if isinstance(value, str) else f"{value:.10g}"


def _full_cell(value: str | float) -> str:
    return _without_minus(spelled(value) or "empty") if isinstance(value, str) else str(value)


def _without_minus(text: str) -> str:
    """Spell out a leading minus, with which a spreadsheet would take the text for a formula."""
    return f"minus{text[1:]}" if text.startswith("-") else text
