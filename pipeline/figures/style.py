"""One look for all figures: series differ in marker and dash as well as in colour."""

import io
import math
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMN_INCHES = 3.5
# Okabe and Ito's palette, which is safe for colour-blind readers, without its pale yellow.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DPX*ph<>d"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
_RC: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "savefig.bbox": "standard",
}
_AXIS_LABELS = {
    "snr_db": "Transmit SNR (dB)",
    "noise_spread_db": "Noise spread $d$ (dB)",
    "epsilon": r"Relaxation $\epsilon$",
    "der": "DER",
    "ser": "SER",
    "ber": "BER",
}
_SETTINGS = {
    "snr_db": "SNR = {} dB",
    "noise_spread_db": "$d$ = {} dB",
    "epsilon": r"$\epsilon$ = {}",
    "n_streams": "$N_s$ = {}",
    **dict.fromkeys(("precoder", "detector", "modulation", "alias_selection"), "{}"),
}

P = ParamSpec("P")
R = TypeVar("R")


def styled(function: Callable[P, R]) -> Callable[P, R]:
    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        with mpl.rc_context(_RC):
            return function(*args, **keywords)

    return call


def new_axes(height: float = 2.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(COLUMN_INCHES, height), dpi=150, layout="constrained")
    return figure, figure.add_subplot()


def series_style(index: int, *, joined: bool) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)] if joined else "",
    }


def add_legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Below the axes, where it hides nothing. The figure grows to make room."""
    if entries:
        longest = max(len(label.replace("$", "").replace(r"\epsilon", "e")) for label in entries)
        columns = 3 if longest <= 14 else 2 if longest <= 28 else 1
        figure.set_figheight(figure.get_figheight() + 0.16 * math.ceil(len(entries) / columns))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def literal(value: object) -> str:
    """A value as text that matplotlib draws as it is, and never reads as mathematics."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text.replace("$", r"\$")


def axis_label(name: str, attributes: Mapping[Any, Any]) -> str:
    described, units = literal(attributes.get("long_name", name)), attributes.get("units", "1")
    return _AXIS_LABELS.get(
        name, described[:1].upper() + described[1:] + f" ({literal(units)})" * (units != "1")
    )


def settings_label(settings: Mapping[str, object]) -> str:
    return ", ".join(
        _SETTINGS[name].format(literal(value)) if name in _SETTINGS else f"{literal(name)} = {literal(value)}"
        for name, value in settings.items()
    )


@styled
def render(figure: Figure, stem: str) -> dict[str, bytes]:
    """The figure as PNG and PDF files. Equal figures give equal bytes."""
    files = {}
    for suffix, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        stream = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(stream, format=suffix, dpi=300, metadata=metadata)
        files[f"{stem}.{suffix}"] = stream.getvalue()
    return files
