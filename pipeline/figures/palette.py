"""The colours and markers of series, in figures and in the explorer alike."""

from typing import NamedTuple


class Marker(NamedTuple):
    matplotlib: str
    bokeh: str
    symbol: str  # in the explorer's legend


# Okabe and Ito's palette, which is safe for colour-blind readers, without its pale yellow.
SAFE_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# Further curves have colours of their own. Each is far from that of the earlier curve with its marker.
COLOURS = (*SAFE_COLOURS, "#999933", "#AA33DD", "#882255", "#332288", "#8C510A", "#115522", "#888888")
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
