"""Where values go on an axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipeline.figures.curves import Curve, Estimate
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording, printed_length, spans_decades
from pipeline.results import variables

_MOST_TICKS = 7
_TICK_CHARACTERS = 52  # that fit side by side under a column's axis
_OPEN_ROOM = 0.15  # of an axis's length, at each end
_FAR = 1e3  # times the largest number of a curve


def place_names(axes: Axes, name: str | None, curves: Sequence[Curve], wording: Wording) -> dict[Any, float]:
    """Give each value a place of its own on the x axis."""
    values = list(dict.fromkeys(step for curve in curves for step in curve.steps.tolist()))
    texts = [wording.value(name, value) if name else "" for value in values]
    if sum(map(printed_length, texts)) > _TICK_CHARACTERS:
        axes.set_xticks(range(len(values)), texts, rotation=30, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(range(len(values)), texts)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {value: float(place) for place, value in enumerate(values)}


def place_numbers(axes: Axes, name: str, curves: Sequence[Curve], wording: Wording) -> dict[Any, float]:
    """Choose the x axis's scale. Values that it cannot hold, such as ε = 0 and ∞, go beside the rest."""
    values = np.unique(np.concatenate([curve.steps for curve in curves]))
    places = values.astype(float)
    if spans_decades(values):
        regular = places[np.isfinite(places) & (places > 0)]
        axes.set_xscale("log")
        places = np.clip(places, regular.min() / 10, regular.max() * 10)
        if len(regular) < len(places):
            ticks = np.linspace(0, len(places) - 1, min(len(places), _MOST_TICKS)).round().astype(int)
            axes.set_xticks(places[ticks], [wording.value(name, value) for value in values[ticks].tolist()])
            axes.minorticks_off()
    elif not np.isfinite(places).all():
        return place_names(axes, name, curves, wording)
    elif values.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    axes.update_datalim([(place, 1) for place in places], updatey=False)  # also where no curve has a point
    return dict(zip(values.tolist(), places.tolist(), strict=True))


def is_logarithmic(variable: str, curves: Sequence[Curve], like: str = "") -> bool:
    """As the variable, or the one that it is `like`, is declared, unless there are only zeros."""
    declared = variables.is_logarithmic(like or variable)
    return declared and any((curve.estimates[variable].value > 0).any() for curve in curves)


def drawable(estimate: Estimate, *, logarithmic: bool) -> Estimate:
    """A logarithmic axis has no place for a zero, so the curve ends there."""
    if not logarithmic:
        return estimate
    return estimate.where(estimate.value != 0)


def fit_logarithmic(panel: Panel, variable: str) -> None:
    """A logarithmic y axis that fits the points. Limits far from them run off the edge."""
    estimates = [curve.estimates[variable] for curve in panel.curves if variable in curve.estimates]
    value, low, high = np.hstack([drawable(estimate, logarithmic=True) for estimate in estimates])
    panel.axes.set_yscale("log")
    top = np.nanmax(np.where(np.isinf(high), 4 * value, high))
    panel.axes.set_ylim(max(np.nanmin(value) / 4, np.nanmin(low)) / 1.3, 1.3 * top)


def fit_open_limits(panel: Panel, variable: str) -> None:
    """A linear y axis that fits the finite numbers, if some limit is infinite and so runs off the edge."""
    numbers = np.hstack([curve.estimates[variable] for curve in panel.curves if variable in curve.estimates])
    if np.isinf(numbers).any() and len(finite := numbers[np.isfinite(numbers)]):
        room = _OPEN_ROOM * (np.ptp(finite) or abs(finite[0]) or 1)
        panel.axes.set_ylim(finite.min() - room, finite.max() + room)


def closed(estimate: Estimate) -> Estimate:
    """Infinite limits as numbers far off the axes, since matplotlib leaves out what is not finite."""
    far = _FAR * (1 + np.abs(np.nan_to_num(estimate, posinf=0, neginf=0)).max())
    return Estimate(*np.clip(estimate, -far, far))
