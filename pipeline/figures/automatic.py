"""Drawing the figures that `plans` chooses for a run."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from pipeline.figures import pairs
from pipeline.figures.covering import cover
from pipeline.figures.plans import Cut, cuts_for
from pipeline.figures.rates import rate
from pipeline.figures.tradeoffs import tradeoff


def figures_for(results: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    """Yield each figure of a run, with the stem of its files."""
    for cut in cuts_for(results):
        yield cut.stem, _draw(cut)


def _draw(cut: Cut) -> Figure:
    _, plan, data, title = cut
    match plan.kind:
        case "frontier":
            return pairs.frontier(data, plan.variables, title=title)
        case "stacked":
            return pairs.stacked(data, plan.variables, x=plan.x, title=title)
        case "cover":
            return cover(data, title=title)
        case "tradeoff":
            return tradeoff(data, title=title, expected=True)
        case _:
            return rate(data, plan.variables[0], x=plan.x, title=title, expected=True)
