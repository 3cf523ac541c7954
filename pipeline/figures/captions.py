"""What a reader needs to judge a figure: whose DER it is, what guessing gives, and what is not alike."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from pipeline.figures.curves import SEVERAL, Curve, Estimate
from pipeline.figures.panel import Panel
from pipeline.figures.wording import Wording
from pipeline.results.shown import differing_receivers, rests_on_few_errors

Side = Literal["x", "y"]

_BOUNDS = {"der": "DER is an upper bound", "leakage": "Leakage is a lower bound"}
_GUESSING_LOOK: dict[str, Any] = {
    "color": "0.45",
    "linewidth": 0.7,
    "linestyle": (0, (1, 1.5)),
    "zorder": 1.8,
}


def explain_der(panel: Panel, side: Side, sources: Iterable[xr.Dataset], wording: Wording) -> None:
    """Label the DER's axis for all the curves so far, mark guessing, and say what is only a bound."""
    label, detectors = wording.axis("der"), {curve.detector for curve in panel.curves}
    if "der" not in wording.own and len(detectors) == 1 and detectors != {SEVERAL}:
        (detector,) = detectors
        label = f"{label} (detector: {detector})" if detector else f"Worst-case {label}"
    panel.axes.set(**{f"{side}label": label})
    note_bounds(panel, "der")
    for results in sources:
        _mark_guessing(panel, results, side)


def note_bounds(panel: Panel, variable: str) -> None:
    """Say so where a better detector may exist."""
    bounded = [curve for curve in panel.curves if curve.is_bound]
    if variable in _BOUNDS and bounded:
        detectors = {curve.detector for curve in bounded}
        why = "the Bayes rule was not run" if detectors == {""} else "the detector is not the Bayes rule"
        panel.notes["bound"] = f"{_BOUNDS[variable]}{among(panel, bounded)}, as {why}"


def among(panel: Panel, curves: list[Curve]) -> str:
    """Such as " for P2; ZF". Nothing if these are all the curves."""
    labels = dict.fromkeys(curve.label or "the unlabelled curve" for curve in curves)
    return "" if len(curves) == len(panel.curves) else f" for {'; '.join(labels)}"


def note_receivers(panel: Panel, wording: Wording) -> None:
    """Say so where error rates are compared whose combiners know different things."""
    precoders = [name for curve in panel.curves for name in curve.precoders]
    if caution := differing_receivers(precoders, partial(wording.value, "precoder")):
        panel.notes["receivers"] = caution.removesuffix(".")


def few_errors(panel: Panel, rate: Estimate) -> NDArray[np.bool_]:
    """The points to draw hollow and not to join, lest single errors look like a floor."""
    is_rough = rests_on_few_errors(rate.value, rate.low)
    if is_rough.any():
        look: dict[str, Any] = {"color": "0.45", "marker": "o", "markerfacecolor": "white", "linestyle": ""}
        panel.references["hollow: very few errors"] = Line2D([], [], **look)
    return is_rough


def _mark_guessing(panel: Panel, results: xr.Dataset, side: Side) -> None:
    """The DER of a detector that knows the group and guesses within it: 1 − 1 / (a + 1)."""
    if "n_aliases" not in results.coords:
        return
    draw = panel.axes.axvline if side == "x" else panel.axes.axhline
    sizes = np.unique(results["n_aliases"])
    label = "guess in group" if len(sizes) == 1 else "guess in group, $1 - 1/(a + 1)$"
    for n_aliases in sizes:
        panel.references[label] = draw(1 - 1 / (n_aliases + 1), **_GUESSING_LOOK)
