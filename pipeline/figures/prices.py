"""The DER against the SNR that a working link needs: one labelled point for each scheme."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.figures import captions, scales
from pipeline.figures.curves import Curve, curves_of, estimate_of
from pipeline.figures.marks import Marks
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording, number
from pipeline.results.needed import ALONG, snr_needed

_STRIP = 0.16  # of the SNRs' range: the width of the strip for links that never work
_MARGIN = 0.12  # of that range, at each end, where labels find room


class _Point(NamedTuple):
    curve: Curve  # of one step
    needed: xr.Dataset  # its cell of `snr_needed`


def draw_price(
    panel: Panel,
    sources: Mapping[str, xr.Dataset],
    variable: str,
    target: float,
    labels: Mapping[str, str] | None = None,
) -> None:
    """The points, with their labels and bars."""
    axes, wording = panel.axes, Wording(next(iter(sources.values())), labels)
    points = [point for item in sources.items() for point in _points(*item, variable, target, labels)]
    if not points:
        return
    strip = _lay_out(panel, points)
    for curve, needed in points:
        look, der = panel.add(curve, joined=False), curve.estimates["der"]
        snr = scales.closed(curve.estimates[ALONG])
        at = snr.value if needed["is_reached"] else np.array([strip])
        if needed["is_reached"]:
            axes.hlines(der.value, snr.low, np.minimum(snr.high, strip), color=look["color"], linewidth=0.7)
        axes.vlines(at, der.low, der.high, color=look["color"], linewidth=0.7)
        axes.plot(at, der.value, **look, markersize=4.5)
        text = ": ".join(filter(None, [curve.label, _snr_text(needed)]))
        Marks.of(axes).add(text, at[0], der.value[0], look["color"], needed=True)
    axes.set_xlabel(f"SNR needed for {wording.axis(variable)} = {number(target)} (dB)")
    captions.explain_der(panel, "y", sources.values(), wording)
    captions.note_receivers(panel, wording)


def _points(
    label: str, results: xr.Dataset, variable: str, target: float, labels: Mapping[str, str] | None
) -> Iterator[_Point]:
    needed = snr_needed(results, variable, target)
    for curve in curves_of(results, ["der", variable], ALONG, label, Wording(results, labels)):
        cell = needed.sel(curve.settings)
        cell = cell.isel(dict.fromkeys(cell.dims, 0))  # the settings that the scheme ignores
        if cell["snr"].notnull():
            estimates = {ALONG: estimate_of(cell, "snr", 1), "der": estimate_of(cell, "der", 1)}
            if not cell["is_reached"]:  # All that is known is a lower limit.
                snr = estimates[ALONG]
                estimates[ALONG] = snr._replace(value=snr.value * np.nan)
            yield _Point(
                dataclasses.replace(curve, along=None, steps=np.array([""]), estimates=estimates), cell
            )


def _lay_out(panel: Panel, points: list[_Point]) -> float:
    """Fit the x axis, with a strip at its end if some link never works. Returns the place of those."""
    reached = [point.curve.estimates[ALONG] for point in points if point.needed["is_reached"]]
    snrs = [snr for snr in np.ravel(reached) if math.isfinite(snr)] or [float(points[0].needed["snr"])]
    span = max(max(snrs) - min(snrs), 2)
    start, end = min(snrs) - _MARGIN * span, max(snrs) + _MARGIN * span
    panel.axes.set_xlim(start, end)
    if len(reached) == len(points):
        return end
    ticks = [tick for tick in panel.axes.get_xticks() if start <= tick <= end - _MARGIN * span / 2]
    middle = end + _STRIP * span / 2
    panel.axes.axvspan(end, end + _STRIP * span, color="0.94", linewidth=0, zorder=0.6)
    panel.axes.set_xticks([*ticks, middle], [*(number(float(tick)) for tick in ticks), "not\nreached"])
    panel.axes.set_xlim(start, end + _STRIP * span)
    return middle


def _snr_text(needed: xr.Dataset) -> str:
    snr = float(needed["snr"])
    if needed["is_interpolated"]:
        return f"{snr:.1f} dB".replace("-", "−")
    return f"{'by' if needed['is_reached'] else 'not by'} {number(snr)} dB"
