"""Where values go on an axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipeline.figures.curves import Band, DrawnCurve
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording, printed_length, spans_decades, wrapped
from pipeline.results import variables
from pipeline.results.steps import are_schemes

_MOST_TICKS = 7
_TICK_CHARACTERS = 52  # that fit side by side under a column's axis
_MOST_WRAPPED = 5  # names of several lines, each wide enough for a word
_OPEN_ROOM = 0.15  # of an axis's length, at each end
_FAR = 1e3  # times the largest number of a curve


def position_names(
    axes: Axes, name: str | None, curves: Sequence[DrawnCurve], wording: Wording
) -> dict[Any, float]:
    """Give each value a position of its own on the x axis."""
    values = list(dict.fromkeys(step for curve in curves for step in curve.steps.tolist()))
    texts = [wording.value(name, value) if name else "" for value in values]
    if name and are_schemes(wording.results, name) and len(texts) <= _MOST_WRAPPED:
        axes.set_xticks(range(len(values)), [wrapped(text, _TICK_CHARACTERS // len(texts)) for text in texts])
    elif sum(map(printed_length, texts)) > _TICK_CHARACTERS:
        axes.set_xticks(range(len(values)), texts, rotation=30, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(range(len(values)), texts)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {value: float(index) for index, value in enumerate(values)}


def position_numbers(
    axes: Axes, name: str, curves: Sequence[DrawnCurve], wording: Wording
) -> dict[Any, float]:
    """Choose the x axis's scale. Values that it cannot hold, such as ε = 0 and ∞, go beside the rest."""
    values = np.unique(np.concatenate([curve.steps for curve in curves]))
    positions = values.astype(float)
    if spans_decades(values):
        regular = positions[np.isfinite(positions) & (positions > 0)]
        axes.set_xscale("log")
        positions = np.clip(positions, regular.min() / 10, regular.max() * 10)
        if len(regular) < len(positions):
            ticks = np.linspace(0, len(positions) - 1, min(len(positions), _MOST_TICKS)).round().astype(int)
            axes.set_xticks(
                positions[ticks], [wording.value(name, value) for value in values[ticks].tolist()]
            )
            axes.minorticks_off()
    elif not np.isfinite(positions).all():
        return position_names(axes, name, curves, wording)
    elif values.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    axes.update_datalim([(x, 1) for x in positions], updatey=False)  # also where no curve has a point
    return dict(zip(values.tolist(), positions.tolist(), strict=True))


def is_logarithmic(variable: str, curves: Sequence[DrawnCurve], like: str = "") -> bool:
    """Tell whether the variable, or the one it is `like`, is declared logarithmic and not all zeros."""
    declared = variables.is_logarithmic(like or variable)
    return declared and any((curve.estimates[variable].value > 0).any() for curve in curves)


def drawable(estimate: Band, *, logarithmic: bool) -> Band:
    """Return the part of a curve that can be drawn. A logarithmic axis cannot show a zero."""
    if not logarithmic:
        return estimate
    return estimate.where(estimate.value != 0)


def fit_logarithmic(panel: Panel, variable: str) -> None:
    """Fit a logarithmic y axis to the points. Limits far from them run off the edge."""
    estimates = [curve.estimates[variable] for curve in panel.curves if variable in curve.estimates]
    value, low, high = np.hstack([drawable(estimate, logarithmic=True) for estimate in estimates])
    panel.axes.set_yscale("log")
    top = np.nanmax(np.where(np.isinf(high), 4 * value, high))
    panel.axes.set_ylim(max(np.nanmin(value) / 4, np.nanmin(low)) / 1.3, 1.3 * top)


def fit_open_limits(panel: Panel, variable: str) -> None:
    """Fit a linear y axis to the finite numbers, if some limit is infinite and so runs off the edge."""
    numbers = np.hstack([curve.estimates[variable] for curve in panel.curves if variable in curve.estimates])
    if np.isinf(numbers).any() and len(finite := numbers[np.isfinite(numbers)]):
        room = _OPEN_ROOM * (np.ptp(finite) or abs(finite[0]) or 1)
        panel.axes.set_ylim(finite.min() - room, finite.max() + room)


def closed(estimate: Band) -> Band:
    """Replace infinite limits by numbers far off the axes, since matplotlib leaves out what is not finite."""
    far = _FAR * (1 + np.abs(np.nan_to_num(estimate, posinf=0, neginf=0)).max())
    return Band(*np.clip(estimate, -far, far))
