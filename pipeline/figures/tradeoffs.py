"""The SER against the DER: what anonymity costs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pipeline.figures import captions, legends, scales, style
from pipeline.figures.curves import DrawnCurve, Sources, curves_of, datasets, default_along, strongest
from pipeline.figures.marks import Marks
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording, is_numeric, spans_decades
from pipeline.results.shown import with_expected
from pipeline.results.steps import is_path

_AXES = ("der", "ser")
_MOST_MARKS = 7  # on one curve


@style.styled
def tradeoff(
    results: Sources,
    *,
    along: str | None = None,
    title: str = "",
    ax: Axes | None = None,
    label: str = "",
    labels: Mapping[str, str] | None = None,
    expected: bool = False,
    notes: bool = True,
) -> Figure:
    """Draw the SER against the DER, joined along a numeric dimension: by default ε, or else the longest.

    With several detectors the DER is the worst case. A point without symbol errors is left out. A few
    points have markers, bars for their 95 % intervals, and their value of `along` where there is room.
    A precoder that ignores a setting is drawn once. The other arguments are those of `rate`.

    >>> import pipeline
    >>> results = pipeline.run("params.epsilon=[0,1]", trials=8, cluster="serial", figures=False)
    >>> tradeoff(results).axes[0].get_xlabel()
    'DER (detector: GLRT)'
    """
    panel = Panel.of(ax)
    sources = {name: strongest(data) for name, data in datasets(results, label).items()}
    drawn: list[tuple[DrawnCurve, Wording]] = []
    having = [data for data in sources.values() if along in data["der"].dims]
    if along and not any(is_numeric(data[along]) or is_path(data, along) for data in having):
        dims = list(next(iter(sources.values()))["der"].dims)
        raise ValueError(f"along must be a numeric dimension, not {along!r}; the dimensions are {dims}")
    for name, data in sources.items():
        wording, dim = Wording(data, labels), along or default_along(data)
        data = with_expected(data, dim) if expected else data
        curves = curves_of(data, _AXES, dim if dim in data.dims else None, name, wording)
        drawn += [(curve, wording) for curve in curves]
    has_errors = scales.is_logarithmic("ser", [curve for curve, _ in drawn])
    for curve, words in drawn:
        _draw_curve(panel, curve, words, has_errors or panel.axes.get_yscale() == "log")
    captions.note_schemes(panel, sources.values(), labels)
    if has_errors:
        scales.fit_logarithmic(panel, "ser")
    panel.axes.set_ylabel(wording.axis("ser"))
    captions.explain_der(panel, "x", sources.values(), wording)
    captions.note_receivers(panel, wording)
    captions.note_cautions(panel, sources.values())
    return legends.finish([panel], title, own_figure=ax is None, notes=notes)


def _draw_curve(panel: Panel, curve: DrawnCurve, wording: Wording, logarithmic: bool) -> None:
    axes, der = panel.axes, curve.estimates["der"]
    ser = scales.drawable(curve.estimates["ser"], logarithmic=logarithmic)
    joined = len(curve.steps) > 1 and not curve.is_flat
    look, shown = panel.add(curve, joined=joined), np.isfinite(ser.value)
    rough = captions.few_errors(panel, ser) & (joined or np.arange(len(shown)) == 0)
    marks = _worth_marking(curve.steps, shown) if joined else np.flatnonzero(shown)[:1]
    barred = np.union1d(marks, np.flatnonzero(rough))
    axes.hlines(ser.value[barred], der.low[barred], der.high[barred], color=look["color"], **style.BARS)
    axes.vlines(der.value[barred], ser.low[barred], ser.high[barred], color=look["color"], **style.BARS)
    if rough.any():
        axes.scatter(der.value[rough], ser.value[rough], **style.hollow(look))
    (line,) = axes.plot(der.value, ser.where(~rough).value, markevery=marks.tolist(), **look)
    captions.draw_genie(
        panel, curve, np.where(np.isin(np.arange(len(shown)), marks), ser.value, np.nan), look, "x"
    )
    remark = "" if shown.any() else "SER = 0"
    if logarithmic and shown.any() and (curve.estimates["ser"].value == 0).any():
        panel.notes["no errors"] = "Points without symbol errors are left out"
    panel.name(line, curve, remark, captions.cost(curve, _AXES, wording), is_drawn=bool(shown.any()))
    if joined and curve.along and len(marks):
        units = wording.units(curve.along)
        symbol = wording.symbol(curve.along)
        beside = f"{symbol} in {units}" if units else symbol
        panel.notes[f"marks of {curve.along}"] = f"Beside the markers: {beside}"
        for i in marks:
            text = wording.value(curve.along, curve.steps.tolist()[i])
            Marks.of(axes).add(text, der.value[i], ser.value[i], look["color"])


def _worth_marking(steps: NDArray[Any], shown: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the indices of a few round steps: whole decades if there are some, or else evenly spaced."""
    chosen = np.flatnonzero(shown)
    if len(chosen) > _MOST_MARKS and steps.dtype.kind in "if" and spans_decades(steps):
        with np.errstate(divide="ignore"):
            exponents = np.log10(steps[chosen])
        decades = chosen[np.isclose(exponents, exponents.round())]
        chosen = decades if len(decades) > 1 else chosen
    return chosen[:: max(1, math.ceil(len(chosen) / _MOST_MARKS))]
