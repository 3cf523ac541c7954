"""What cover buys and what it costs: the DER and the link's error rates against the radiated power."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from pipeline.figures import captions, legends, style
from pipeline.figures.curves import DrawnCurve, Sources, curves_of, datasets, strongest
from pipeline.figures.marks import Marks
from pipeline.figures.panel import Panel
from pipeline.figures.sheet import new_figure
from pipeline.figures.wording import Wording, wrapped
from pipeline.results.shown import POWER, TARGETS, has, in_sentence, link_rates, with_expected

_ALONG = "cover"
_LOG_SPAN = 4  # Powers that differ by this factor get a logarithmic axis.
_DER_WIDTH = 1.5  # of the DER's panel, in widths of the others
_BELOW: dict[str, Any] = {"marker": r"$\downarrow$", "s": 36, "linewidths": 0}


class _GroupWording(Wording):
    def setting(self, name: str, value: Any) -> str:
        if name != "n_aliases" or name in self.own:
            return super().setting(name, value)
        everyone = np.all(self.results.coords.get("n_users", 0) == value + 1)
        return f"all {value + 1} users" if everyone else f"groups of {value + 1}"


@style.styled
def cover(
    results: Sources,
    *,
    title: str = "",
    label: str = "",
    labels: Mapping[str, str] | None = None,
    notes: bool = True,
) -> Figure:
    """Draw the DER against the radiated power as `cover` rises, and beside it the link's error rates.

    The DER is the worst case, and the expected one where that is sound. The link's are the coded BLER, if
    there is a code, and the raw SER. The figure is a page wide. The arguments are those of `rate`.

    >>> import xarray as xr
    >>> at = xr.DataArray([0, 0.9], {"cover": [0, 0.9]})
    >>> results = xr.Dataset({"radiated_power": 1 + at, "der": at / 2, "ser": 0.01 + at / 10})
    >>> figure = cover(results)
    >>> figure.axes[0].lines[0].get_xydata().tolist(), figure.axes[1].get_ylabel()
    ([[1.0, 0.0], [1.9, 0.45]], 'SER')
    """
    sources = {name: strongest(data) for name, data in datasets(results, label).items()}
    drawn: list[tuple[DrawnCurve, _GroupWording]] = []
    for name, data in sources.items():
        if not has(data, POWER):
            raise ValueError(f"{name or 'The dataset'} has no {POWER}. Resume its store to add that.")
        along, wording = _ALONG if _ALONG in data.dims else None, _GroupWording(data, labels)
        variables = ["der", POWER, *link_rates(data)]
        drawn += [
            (c, wording) for c in curves_of(with_expected(data, along), variables, along, name, wording)
        ]
    rates = [name for name in TARGETS if any(name in curve.estimates for curve, _ in drawn)]
    figure = new_figure(style.PAGE_INCHES)
    every = figure.subplots(1, 1 + len(rates), sharex=True, width_ratios=[_DER_WIDTH, *[1] * len(rates)])
    gain, *links = panels = list(map(Panel.of, every))
    for curve, wording in drawn:
        _draw_der(gain, curve, wording)
    captions.explain_der(gain, "y", sources.values(), wording)
    captions.note_schemes(gain, sources.values(), labels)
    captions.note_receivers(gain, wording)
    captions.note_cautions(gain, sources.values())
    for panel, name in zip(links, rates, strict=True):
        _draw_link(panel, [curve for curve, _ in drawn], name)
        is_raw = name == "ser" and len(rates) > 1 and name not in wording.own
        panel.axes.set_ylabel(f"Raw {wording.axis(name)}" if is_raw else wording.axis(name))
    _scale_power(panels, wording.own.get(POWER, "Radiated power / $P$"))
    figure.suptitle(wrapped(title, 2 * style.TITLE_CHARACTERS), fontsize="medium")
    return legends.finish(panels, notes=notes)


def _draw_der(panel: Panel, curve: DrawnCurve, wording: Wording) -> None:
    power, der = curve.estimates[POWER].value, curve.estimates["der"]
    look = panel.add(curve, joined=len(power) > 1)
    panel.axes.vlines(power, der.low, der.high, color=look["color"], linewidth=0.7)
    panel.name(panel.axes.plot(power, der.value, **look)[0], curve)
    captions.draw_genie(panel, curve, power, look, "y")
    if curve.along:
        panel.notes["marks"] = (
            f"Beside the markers: {wording.symbol(_ALONG)}, each member's cover as a share of $P$"
        )
        for step, x, y in reversed(list(zip(curve.steps.tolist(), power, der.value, strict=True))):
            if np.isfinite(x + y):
                Marks.of(panel.axes).add(wording.value(_ALONG, step), x, y, look["color"])


def _draw_link(panel: Panel, curves: list[DrawnCurve], name: str) -> None:
    """Draw an error rate of the link. A rate of zero is shown by its upper limit."""
    axes, heights = panel.axes, list[float]()
    for index, curve in enumerate(curves):
        if name not in curve.estimates:
            continue
        power, rate = curve.estimates[POWER].value, curve.estimates[name]
        look = style.series_style(index, joined=len(power) > 1)
        seen, is_zero, is_rough = (
            rate.where(rate.value > 0),
            rate.value == 0,
            captions.few_errors(panel, rate),
        )
        axes.vlines(power, seen.low, seen.high, color=look["color"], linewidth=0.7)
        axes.plot(power, seen.where(~is_rough).value, **look)
        axes.scatter(power[is_rough], rate.value[is_rough], **style.hollow(look))
        if is_zero.any():
            axes.scatter(power[is_zero], rate.high[is_zero], color=look["color"], **_BELOW)
            panel.references["no errors: below this limit"] = Line2D(
                [], [], color="0.45", linestyle="", marker=_BELOW["marker"], markersize=6, markeredgewidth=0
            )
        heights += [*np.where(is_zero, rate.high, rate.value), *rate.high]
    if name == "coded_bler":
        line = axes.axhline(TARGETS[name], **style.TARGET)
        panel.references[f"{in_sentence(name)} = {TARGETS[name]:g}"] = line
        heights.append(TARGETS[name])
    axes.set_yscale("log")
    axes.set_ylim(np.nanmin(heights) / 3, 1.5 * np.nanmax(heights))


def _scale_power(panels: list[Panel], label: str) -> None:
    powers = np.concatenate([curve.estimates[POWER].value for curve in panels[0].curves])
    for axes in (panel.axes for panel in panels):
        axes.set_xlabel(label)
        if np.nanmax(powers) > _LOG_SPAN * np.nanmin(powers) > 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
