"""What a reader needs to judge a figure: whose DER it is, what guessing gives, and what is not alike."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from anoncore.arrays import Floats
from pipeline.figures import style
from pipeline.figures.curves import ANONYMITY, SEVERAL, Band, DrawnCurve, Genie
from pipeline.figures.panel import BoundedAxis, Panel, Side
from pipeline.figures.wording import Wording, literal, number
from pipeline.results.shown import (
    POWER,
    TARGETS,
    about_pads,
    differing_receivers,
    rests_on_few_errors,
)
from pipeline.results.steps import are_schemes, steps_of, unnamed_keys

_BOUNDS = {"der": ("DER", "an upper", "a lower"), "leakage": ("Leakage", "a lower", "an upper")}
_RANGE_LOOK: dict[str, Any] = {"linewidth": 4, "alpha": 0.35}
_GUESSING_LOOK: dict[str, Any] = {
    "color": "0.45",
    "linewidth": 0.7,
    "linestyle": (0, (1, 1.5)),
    "zorder": 1.8,
}
_BLIND_LOOK: dict[str, Any] = _GUESSING_LOOK | {"linestyle": (0, (4, 2))}


def explain_der(panel: Panel, side: Side, sources: Iterable[xr.Dataset], wording: Wording) -> None:
    """Label the DER's axis for all the curves so far, mark guessing, and say what is only a bound."""
    label, detectors = wording.axis("der"), {curve.detector for curve in panel.curves}
    if "der" not in wording.own and len(detectors) == 1 and detectors != {SEVERAL}:
        (detector,) = detectors
        label = f"{label} (detector: {detector})" if detector else f"Worst-case {label}"
    panel.axes.set(**{f"{side}label": label})
    if expected := [curve for curve in panel.curves if curve.is_expected]:
        others = ", otherwise counted" if len(expected) < len(panel.curves) else ""
        panel.notes["expected"] = f"DER as expected from the posterior{among(panel, expected)}{others}"
    note_bounds(panel, "der", side)
    sources = list(sources)
    for sentence in (
        sentence for results in sources for sentence in about_pads(results, is_counted=not expected)
    ):
        panel.notes[sentence] = sentence.removesuffix(".")
    _mark_guessing(panel, sources, side)


def note_bounds(panel: Panel, variable: str, side: Side, *, is_on_axis: bool = True) -> None:
    """Say in the legend where a better detector may exist, and where only the genie knows enough.

    The variable is not on the axis of a crossing that shows, say, the SNR at which the DER meets a target.
    """
    if variable not in _BOUNDS:
        return
    name, unsafe, safe = _BOUNDS[variable]
    if bounded := [curve for curve in panel.curves if curve.is_bound]:
        detectors = {curve.detector for curve in bounded}
        why = "the Bayes rule was not run" if detectors == {""} else "the detector is not the Bayes rule"
        joint = " where" if any(curve.along == "detector" for curve in bounded) else ", as"
        panel.notes["bound"] = f"{name} is {unsafe} bound{among(panel, bounded)}{joint} {why}"
    genies = {curve.genie for curve in panel.curves} - {Genie.ABSENT}
    what = f"{safe} bound" if genies == {Genie.EXACT} else "no bound here"
    if genies:
        panel.notes["genie"] = f"The genie is no attack: its {name} is {what}"
    words = [f"{unsafe} bound", what]
    panel.bounded = BoundedAxis(
        side, *(re.sub("^an? ", "", text) if is_on_axis else f"{name} is {text}" for text in words)
    )


def note_cautions(panel: Panel, sources: Iterable[xr.Dataset]) -> None:
    """Say in the legend that the store has cautions, whose text is too long for a figure."""
    for caution in (text for results in sources for text in json.loads(results.attrs.get("cautions", "[]"))):
        panel.notes["cautions"] = "Caution: some cells are unreliable; see notices.txt or the command show"
        panel.details[caution] = literal(" ".join(caution.split()))


def note_schemes(panel: Panel, sources: Iterable[xr.Dataset], labels: Mapping[str, str] | None) -> None:
    """Say what the short names of paired steps leave out: which keys, and in a caption their values."""
    drawn = {dim for curve in panel.curves for dim in (curve.along, *curve.settings)}
    for results in sources:
        wording = Wording(results, labels)
        for dim in (str(dim) for dim in results.dims if dim in drawn and are_schemes(results, str(dim))):
            if unnamed := [wording.short(key) for key in unnamed_keys(results, dim)]:
                panel.notes[dim] = f"Each scheme has its own {', '.join(unnamed)}"
            for label, step in steps_of(results, dim).items():
                sentence = f"“{wording.value(dim, label)}” stands for {wording.settings(step)}"
                panel.details[sentence] = sentence


def cost(curve: DrawnCurve, drawn: Collection[str], wording: Wording) -> str:
    """Describe the costs along a curve that the figure does not draw: "1–13.6 $P$, SER 0.01–0.2"."""
    if POWER not in curve.estimates or not ANONYMITY & set(drawn):
        return ""
    parts = []
    for name in (name for name in (POWER, *TARGETS) if name in curve.estimates and name not in drawn):
        values = curve.estimates[name].value
        ends = (f"{extreme(values):.{3 if name == POWER else 2}g}" for extreme in (np.nanmin, np.nanmax))
        span = " to ".join(dict.fromkeys(number(float(end)) for end in ends))
        parts.append(f"power {span} $P$" if name == POWER else f"{wording.short(name)} {span}")
    return ", ".join(parts)


def draw_genie(
    panel: Panel, curve: DrawnCurve, positions: Floats, look: dict[str, Any], side: Side, **where: Any
) -> None:
    """Draw a pale bar from each point down to the genie's DER. The best detector's DER lies on that bar."""
    if "der_genie" not in curve.estimates or "der" not in curve.estimates:
        return
    axes, count = panel.axes, len(positions)
    genie = Band(*(array[:count] for array in curve.estimates["der_genie"]))
    bars, ink = axes.vlines if side == "y" else axes.hlines, {"color": look["color"], **where}
    bars(positions, genie.value, curve.estimates["der"].value[:count], **_RANGE_LOOK, **ink)
    bars(positions, genie.low, genie.high, **style.BARS, **ink)
    x, y = (positions, genie.value) if side == "y" else (genie.value, positions)
    axes.scatter(x, y, marker="_" if side == "y" else "|", s=70, linewidths=1.4, **ink)
    key = Line2D([], [], color="0", marker="|", markersize=8, markevery=[0], **_RANGE_LOOK)
    panel.refer("range down to the genie's DER, a lower bound", key, brief="down to the genie")


def among(panel: Panel, curves: list[DrawnCurve]) -> str:
    """Name some of a panel's curves, as " for P2; ZF" or " except for ZF". Return "" for all of them."""
    others = [curve for curve in panel.curves if not any(curve is chosen for chosen in curves)]
    word, named = ("except for", others) if len(others) < len(curves) else ("for", curves)
    labels = dict.fromkeys(curve.label or "the unlabelled curve" for curve in named)
    rest = [curve.label.split(", ") for curve in (curves if named is others else others)]
    for part in next(iter(labels), "").split(", "):  # One setting may tell them from the rest.
        if (
            others
            and all(part in label.split(", ") for label in labels)
            and not any(part in label for label in rest)
        ):
            return f" {word} {part}"
    return f" {word} {'; '.join(labels)}" if others else ""


def note_receivers(panel: Panel, wording: Wording) -> None:
    """Say in the legend if the compared error rates come from combiners that know different things."""
    precoders = [name for curve in panel.curves for name in curve.precoders]
    if caution := differing_receivers(precoders, partial(wording.value, "precoder")):
        panel.notes["receivers"] = caution.removesuffix(".")


def few_errors(panel: Panel, rate: Band) -> NDArray[np.bool_]:
    """Return the points to draw hollow and not to join, lest single errors look like a floor."""
    is_rough = rests_on_few_errors(rate.value, rate.low)
    if is_rough.any():
        look: dict[str, Any] = {"color": "0.45", "marker": "o", "markerfacecolor": "white", "linestyle": ""}
        panel.references["hollow: very few errors"] = Line2D([], [], **look)
    return is_rough


def _mark_guessing(panel: Panel, sources: list[xr.Dataset], side: Side) -> None:
    """Mark the DER of a guess within the group and, where that is exceeded, of a blind guess."""

    def values(name: str) -> list[int]:
        return sorted({int(n) for results in sources for n in np.ravel(results.coords.get(name, []))})

    draw, aliases = panel.axes.axvline if side == "x" else panel.axes.axhline, values("n_aliases")
    label = "guess in group" if len(aliases) == 1 else "guess in group, $1 - 1/(a + 1)$"
    for count in aliases:
        panel.references[label] = draw(1 - 1 / (count + 1), **_GUESSING_LOOK)
    lows = [curve.estimates["der"].low for curve in panel.curves if "der" in curve.estimates]
    if aliases and any((low > 1 - 1 / (aliases[-1] + 1)).any() for low in lows):
        for n_users in values("n_users"):
            line = draw(1 - 1 / n_users, **_BLIND_LOOK)
            panel.refer("blind guess, the most that anonymity can be", line, brief="blind guess")
