"""A variable against one dimension, with its intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox, TransformedBbox

from anoncore.arrays import Floats
from pipeline.experiment.outcomes import BY_NAME
from pipeline.figures import captions, legends, scales, style
from pipeline.figures.curves import Band, DrawnCurve, Sources, choose_x, curves_of, datasets
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording, is_numeric
from pipeline.results.selections import checked
from pipeline.results.shown import with_expected
from pipeline.results.steps import as_numbers, is_one_number, is_path

_MARKERS_ON_A_CURVE = 12
_DODGE = 0.6  # of the space between two names, which the series share
_STRIP_START, _STRIP_STEP = 1.02, 0.03  # in widths of the axes


@style.styled
def rate(
    results: Sources,
    variable: str = "der",
    *,
    x: str | None = None,
    title: str = "",
    ax: Axes | None = None,
    label: str = "",
    labels: Mapping[str, str] | None = None,
    expected: bool = False,
    notes: bool = True,
) -> Figure:
    """Draw a variable against the dimension `x` (by default the longest), a curve for each other combination.

    `results` is a dataset, a store, or a mapping from labels to several. `ax` draws into your own axes,
    `label` begins each curve's label, and `labels` gives your words for names, as in {"anonymous": "Ours"}.
    With `expected`, a curve of the Bayes rule shows its expected DER in place of the counted one.
    With `notes=False` the legend only names the curves, the axis marks a bound, and `save` writes a caption.

    Bands and bars are 95 % intervals. A zero is drawn at zero, and ends a curve on a logarithmic axis.
    A precoder that ignores `x` is one point, in a strip to the right of the axes. The result of
    `pipeline.crossing` is drawn with its interval too.

    >>> import pipeline
    >>> results = pipeline.run("params.snr_db=[0,10]", trials=8, cluster="serial", figures=False)
    >>> axes = rate(results, "ser").axes[0]
    >>> axes.get_xlabel(), axes.get_yscale()
    ('Transmit SNR (dB)', 'log')
    """
    panel = Panel.of(ax)
    draw_rate(panel, results, variable, x, label, labels, expected=expected)
    return legends.finish([panel], title, own_figure=ax is None, notes=notes)


def draw_rate(
    panel: Panel,
    results: Sources,
    variable: str,
    x: str | None,
    label: str = "",
    labels: Mapping[str, str] | None = None,
    *,
    split_like: Sequence[str] = (),
    expected: bool = False,
) -> None:
    """Draw `rate` without title and legend. Panels `split_like` the same variables have the same curves."""
    sources, curves = datasets(results, label, ()), list[DrawnCurve]()
    if all(map(_is_crossing, sources.values())) and variable in ("der", "value"):
        variable = "value"
        sources = {name: data.rename(low="value_low", high="value_high") for name, data in sources.items()}
    sources = {name: _along(checked(data, [variable]), x) for name, data in sources.items()}
    first = next(iter(sources.values()))
    x = x or choose_x(first[variable])
    for data in sources.values():
        if x is not None and x not in data[variable].dims:
            raise ValueError(f"{variable} has no dimension {x!r}; it has {list(data[variable].dims)}")
    if x and all(is_one_number(data, x) for data in sources.values()):
        sources = {name: as_numbers(data, x) for name, data in sources.items()}
        first = next(iter(sources.values()))
    for name, data in sources.items():
        data = with_expected(data, x) if expected else data
        curves += curves_of(data, split_like or [variable], x, name, Wording(data, labels))
    wording = Wording(first, labels)
    panel.axes.set(xlabel=wording.axis(x) if x else "", ylabel=wording.axis(variable))
    if curves:
        _draw_curves(panel, curves, variable, wording, split_like or [variable])
    captions.note_schemes(panel, sources.values(), labels)
    captions.note_cautions(panel, sources.values())
    if variable == "der":
        captions.explain_der(panel, "y", sources.values(), wording)
    elif variable in BY_NAME and BY_NAME[variable].log_scale:
        captions.note_receivers(panel, wording)
    elif "upper_bound" in first.coords:  # a crossing of the DER or the leakage
        shown = first[variable].attrs.get("shown", variable)
        bounded = "leakage" if shown == "leakage" else "der"
        captions.note_bounds(panel, bounded, "y", is_on_axis=shown == bounded)
    else:
        captions.note_bounds(panel, variable, "y")


def _along(results: xr.Dataset, x: str | None) -> xr.Dataset:
    """Return the results with `x` as a dimension, if `x` is one key of a paired dimension."""
    if x not in results.coords or x in results.dims or results[x].ndim != 1:
        return results
    if len(np.unique(results[x])) < results[x].size:
        raise ValueError(f"{x} repeats a value, so it cannot be the x axis. Use x={results[x].dims[0]!r}.")
    return results.swap_dims({results[x].dims[0]: x})


def _is_crossing(results: xr.Dataset) -> bool:
    return {"value", "low", "high"} <= set(results.data_vars)


def _draw_curves(
    panel: Panel, curves: list[DrawnCurve], variable: str, wording: Wording, drawn: Sequence[str]
) -> None:
    axes, x = panel.axes, curves[0].along
    everything = [*(curve for curve in panel.curves if curve.along == x), *curves]
    if numeric := x is not None and is_numeric(wording.results[x]):
        positions = scales.position_numbers(axes, str(x), everything, wording)
    else:
        positions = scales.position_names(axes, x, everything, wording)
    joined = numeric or (x is not None and is_path(wording.results, x))
    wants_log = scales.is_logarithmic(variable, curves, wording.results[variable].attrs.get("shown", ""))
    for index, curve in enumerate(curves):
        estimate = scales.drawable(
            curve.estimates[variable], logarithmic=wants_log or axes.get_yscale() == "log"
        )
        estimate, is_drawn = scales.closed(estimate), not np.isnan(estimate).all()
        at = np.array([positions[step] for step in curve.steps.tolist()])
        look = panel.add(curve, joined=joined and not curve.is_flat)
        where: dict[str, Any] = {}
        if not joined:
            at = at + _DODGE * ((index + 0.5) / len(curves) - 0.5)
            line = _points(axes, at, estimate, look)
        elif curve.is_flat:
            line = _point_in_strip(panel, estimate, look)
            at, where = np.asarray(line.get_xdata()), {"transform": line.get_transform(), "clip_on": False}
        else:
            if wants_log and variable in BY_NAME:
                estimate = _without_few_errors(panel, at, estimate, look)
            line = _band(axes, at, estimate, look, index)
        if variable == "der":
            captions.draw_genie(panel, curve, at, look, "y", **where)
        remark = "" if is_drawn else _why_absent(curve, variable)
        panel.name(line, curve, remark, captions.cost(curve, drawn, wording), is_drawn=is_drawn)
    if numeric and any(curve.is_flat for curve in curves):
        _strip(panel)
    if wants_log:
        scales.fit_logarithmic(panel, variable)
    else:
        scales.fit_open_limits(panel, variable)


def _why_absent(curve: DrawnCurve, variable: str) -> str:
    return "not measured" if np.isnan(curve.estimates[variable].value).all() else "no errors"


def _points(axes: Axes, at: Floats, estimate: Band, look: dict[str, Any], **where: Any) -> Line2D:
    axes.vlines(at, estimate.low, estimate.high, color=look["color"], **where)
    return axes.plot(at, estimate.value, **look, **where)[0]


def _without_few_errors(panel: Panel, at: Floats, rate: Band, look: dict[str, Any]) -> Band:
    """Draw the points that rest on very few errors, and return the others."""
    if (rough := captions.few_errors(panel, rate)).any():
        panel.axes.vlines(at[rough], rate.low[rough], rate.high[rough], color=look["color"], **style.BARS)
        panel.axes.scatter(at[rough], rate.value[rough], **style.hollow(look))
    return rate.where(~rough)


def _band(axes: Axes, at: Floats, estimate: Band, look: dict[str, Any], index: int) -> Line2D:
    """Draw a line in its band. A point without neighbours gets a bar and a marker instead."""
    known = np.pad(np.isfinite(estimate.low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.fill_between(at, estimate.low, estimate.high, color=look["color"], alpha=0.18, linewidth=0)
    if alone.any():
        axes.vlines(at[alone], estimate.low[alone], estimate.high[alone], color=look["color"])
    stride = max(1, len(at) // _MARKERS_ON_A_CURVE)
    marked = alone | (np.arange(len(at)) % stride == index % stride)
    return axes.plot(at, estimate.value, markevery=marked.tolist(), **look)[0]


def _point_in_strip(panel: Panel, estimate: Band, look: dict[str, Any]) -> Line2D:
    axes, point = panel.axes, Band(*(array[:1] for array in estimate))
    at = np.array([_STRIP_START + _STRIP_STEP * sum(curve.is_flat for curve in panel.curves)])
    axes.update_datalim([(1, point.low[0]), (1, point.high[0])], updatex=False)
    line = _points(axes, at, point, look, transform=axes.get_yaxis_transform())
    line.set_clip_on(False)
    level_with_axes = TransformedBbox(Bbox.from_extents(1, 0, 2, 1), axes.transAxes)
    axes.collections[-1].set_clip_box(level_with_axes)
    axes.collections[-1].set_in_layout(False)
    return line


def _strip(panel: Panel) -> None:
    """Shade the strip for the points that belong to no value of x."""
    axes, width = panel.axes, _STRIP_STEP * (1 + sum(curve.is_flat for curve in panel.curves))
    ground = Rectangle((_STRIP_START, 0), width, 1, transform=axes.transAxes, color="0.94", zorder=0)
    axes.add_artist(ground).set_clip_on(False)
    for old in [text for text in axes.texts if text.get_gid() == "strip"]:
        old.remove()
    middle = (_STRIP_START + width / 2, 0)
    axes.annotate(
        "any", middle, (0, -7), "axes fraction", "offset points", ha="center", va="top", gid="strip"
    )
