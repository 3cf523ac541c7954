"""Figures of two panels, in which one shows the anonymity and the other its price."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from pipeline.figures import legends, style
from pipeline.figures.panel import Panel
from pipeline.figures.prices import draw_price
from pipeline.figures.rates import draw_rate
from pipeline.figures.sheet import new_figure
from pipeline.figures.wording import Wording, number, wrapped
from pipeline.results.needed import ALONG
from pipeline.results.shown import TARGETS

_STACKED_INCHES = 3.9


@style.styled
def frontier(results: xr.Dataset, variables: Sequence[str], *, title: str) -> Figure:
    """Draw the link's error rate against the SNR, and beside it the DER against the SNR needed."""
    figure, link = new_figure(style.PAGE_INCHES), variables[1]
    cost, gain = map(Panel.of, figure.subplots(1, 2))
    draw_rate(cost, results, link, ALONG, split_like=variables, expected=True)  # The panels share a legend.
    if cost.axes.get_yscale() == "log":
        line = cost.axes.axhline(TARGETS[link], **style.TARGET)
        cost.references[f"{Wording(results).short(link)} = {number(TARGETS[link])}"] = line
    draw_price(gain, {"": results}, link, TARGETS[link], like=cost)
    figure.suptitle(wrapped(title, 2 * style.TITLE_CHARACTERS), fontsize="medium")
    return legends.finish([cost, gain])


@style.styled
def stacked(results: xr.Dataset, variables: Sequence[str], *, x: str | None, title: str) -> Figure:
    """Draw the DER above the link's error rate, to show where along `x` a scheme both hides and decodes."""
    figure = new_figure(height=_STACKED_INCHES)
    above, below = panels = list(map(Panel.of, figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))))
    for panel, variable in zip(panels, variables, strict=True):
        draw_rate(panel, results, variable, x, split_like=variables, expected=True)
    above.axes.set_xlabel("")
    return legends.finish([above, below], title)
