"""One look for all figures: series differ in marker and dash as well as in colour."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl

from pipeline.figures.palette import COLOURS, MARKERS

COLUMN_INCHES, PAGE_INCHES, HEIGHT_INCHES = 3.5, 7.16, 2.6  # IEEE's widths
TITLE_CHARACTERS = 62  # that fit above a column's axes
TARGET: dict[str, Any] = {
    "color": "0.45",
    "linewidth": 0.6,
    "zorder": 1.8,
}  # the line of an error rate to reach
BARS: dict[str, Any] = {"linewidth": 0.5, "alpha": 0.6}  # intervals that should not catch the eye
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
_RC: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-12, 12),  # Decimals, and no "1e-6" in a corner.
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "savefig.bbox": "standard",
}

P = ParamSpec("P")
R = TypeVar("R")


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Draw in the house style, unless into the caller's own `ax`, whose style is the caller's."""

    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        with mpl.rc_context(_RC if keywords.get("ax") is None else {}):
            return function(*args, **keywords)

    return call


def series_style(index: int, *, joined: bool) -> dict[str, Any]:
    """Return the keywords of `plot` for a figure's series number `index`."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)].matplotlib,
        "linestyle": _DASHES[index % len(_DASHES)] if joined else "",
    }


def hollow(look: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `scatter` for a series' marker, unfilled."""
    return {
        "marker": look["marker"],
        "edgecolors": look["color"],
        "c": "white",
        "linewidths": 0.7,
        "zorder": 2,
    }
