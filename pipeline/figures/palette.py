"""The colours and markers of series, in figures and in the explorer alike."""

from typing import NamedTuple


class Marker(NamedTuple):
    matplotlib: str
    bokeh: str
    symbol: str  # in the explorer's legend


# Okabe and Ito's palette, which is safe for colour-blind readers, without its pale yellow.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# One more than the colours, so that a repeated colour has another marker.
MARKERS = (
    Marker("o", "circle", "●"),
    Marker("s", "square", "■"),
    Marker("^", "triangle", "▲"),
    Marker("D", "diamond", "◆"),
    Marker("P", "plus", "✚"),
    Marker("v", "inverted_triangle", "▼"),
    Marker("*", "star", "★"),
    Marker("H", "hex", "⬢"),
)
