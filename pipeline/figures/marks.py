"""Labels beside the points of curves, placed when the figure is drawn so that none collides."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from anoncore.arrays import Floats

_GAP_POINTS = 3.0  # between a point and its label
_LEADER_POINTS = range(5, 90, 8)  # the same, for a label that must be shown
_COVERING = 10  # crossed lines are as bad as one covered label or point
_DIRECTIONS = ((1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))  # in order of preference


class Marks(Artist):
    """An invisible artist that moves each label to a free side of its point, or hides the label."""

    zorder = 0  # before the labels

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self.host, self.labels = axes, list[Annotation]()
        self.set_in_layout(False)

    @staticmethod
    def of(axes: Axes) -> "Marks":
        """Return the marks of these axes, which are added on first use."""
        marks = next((artist for artist in axes.artists if isinstance(artist, Marks)), None)
        if marks is None:
            axes.add_artist(marks := Marks(axes))
        return marks

    def add(self, text: str, x: float, y: float, colour: str, *, needed: bool = False) -> Text:
        """Label a point. Earlier labels choose first. A `needed` one may stand off, on a leader line."""
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.4, "shrinkA": 0, "shrinkB": _GAP_POINTS}
        label = self.host.annotate(
            text,
            (x, y),
            (0, 0),
            textcoords="offset points",
            arrowprops=leader if needed else None,
            bbox={"boxstyle": "square,pad=0.1", "fill": False, "linewidth": 0},
        )
        label.set(ha="center", va="center", color=colour, fontsize="small", linespacing=1, in_layout=False)
        self.labels.append(label)
        return label

    def draw(self, renderer: RendererBase) -> None:
        paths = _lines_in(self.host)
        point, frame = float(np.asarray(renderer.points_to_pixels(1.0))), self.host.bbox
        centres = self.host.transData.transform([label.xy for label in self.labels])
        points = [Bbox([centre, centre]).padded(0.6 * _GAP_POINTS * point) for centre in centres]
        taken: list[Bbox] = []
        leaders: list[Path] = []

        def faults(box: Bbox, centre: Floats) -> float:
            """Count what is wrong with a label's box. Covering text is far worse than crossing a line."""
            if not (frame.contains(*box.min) and frame.contains(*box.max)):
                return math.inf
            leader = Path([centre, box.get_points().mean(axis=0)])
            crossed = sum(path.intersects_bbox(box, filled=False) for path in paths)
            struck = sum(leader.intersects_bbox(other, filled=False) for other in taken)
            struck += sum(other.intersects_bbox(box, filled=False) for other in leaders)
            near = box.padded(2 * _GAP_POINTS * point)  # The label could be taken for such a point's.
            crossed += sum(near.contains(*other) for other in centres if (other != centre).any())
            return crossed + _COVERING * (struck / 2 + box.count_overlaps([*points, *taken]))

        def room(entry: tuple[Annotation, Floats]) -> float:
            """Return a needed label's distance to the next point. Lone points choose first."""
            label, centre = entry
            return float(np.sort(np.hypot(*(centres - centre).T))[:2].max()) if label.arrow_patch else 0

        for label, centre in sorted(zip(self.labels, centres, strict=True), key=room, reverse=True):
            label.set(visible=True, position=(0, 0))
            size = np.asarray(Text.get_window_extent(label, renderer).size)
            gaps = _LEADER_POINTS if label.arrow_patch else [_GAP_POINTS]
            boxes = (box for gap in gaps for box in _around(centre, size, gap * point))
            box, worst = _best(boxes, partial(faults, centre=centre))
            middle = box.get_points().mean(axis=0)
            label.set(visible=bool(label.arrow_patch) or not worst, position=tuple((middle - centre) / point))
            if label.get_visible():
                taken.append(box.padded(point))
            if label.arrow_patch:
                label.arrow_patch.set_visible(not box.padded(2 * _GAP_POINTS * point).contains(*centre))
                leaders.append(Path([centre, middle]))


def _lines_in(axes: Axes) -> list[Path]:
    """Return the curves and the error bars, in pixels."""
    lines = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    for bars in axes.collections:
        if isinstance(bars, LineCollection):
            lines += map(bars.get_transform().transform_path, bars.get_paths())
    return lines


def _best(boxes: Iterable[Bbox], faults: Callable[[Bbox], float]) -> tuple[Bbox, float]:
    """Return the first box with the fewest faults, and their number."""
    tried = []
    for box in boxes:
        tried.append((box, faults(box)))
        if not tried[-1][1]:
            break
    return min(tried, key=lambda pair: pair[1])


def _around(centre: Floats, size: Floats, gap: float) -> Iterator[Bbox]:
    for direction in np.array(_DIRECTIONS):
        middle = centre + direction * (size / 2 + gap / np.hypot(*direction))
        yield Bbox([middle - size / 2, middle + size / 2])
