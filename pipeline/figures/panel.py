"""One pair of axes and what has been drawn in it, so that several calls share a legend and a table."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from pipeline.figures import style
from pipeline.figures.curves import DrawnCurve
from pipeline.figures.sheet import new_figure

Side = Literal["x", "y"]

_ATTRIBUTE = "pipeline_panel"  # of the Axes, so that the panel lives exactly as long


class Entry(NamedTuple):
    """A curve in the legend."""

    label: str
    handle: Artist
    curve: DrawnCurve | None = None
    remark: str = ""  # a word or two, which stay beside the label
    note: str = ""  # more, which may go to the caption
    is_drawn: bool = True  # A curve without a point to show gets no marker in the legend either.


class BoundedAxis(NamedTuple):
    """An axis whose numbers a better detector may change, with the words for its curves."""

    side: Side
    bound: str  # where a better detector may exist
    genie: str  # for the genie's own curve


@dataclass
class Panel:
    """Axes with their curves, the entries of their legend and the notes above these."""

    axes: Axes
    curves: list[DrawnCurve] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    references: dict[str, Artist] = field(default_factory=dict)  # entries that follow the curves'
    brief: dict[str, str] = field(default_factory=dict)  # for references whose labels are too long to print
    notes: dict[str, str] = field(default_factory=dict)  # by subject, so that a later one replaces an earlier
    details: dict[str, str] = field(default_factory=dict)  # the same, as a caption has room to put them
    bounded: BoundedAxis | None = None
    unmarked: dict[Text, list[DrawnCurve]] = field(default_factory=dict)  # names that stand beside points
    has_caption: bool = False  # The notes go there, and not in the legend.

    @staticmethod
    def of(axes: Axes | None, height: float = style.HEIGHT_INCHES) -> "Panel":
        """Return the panel of these axes, or of a new figure."""
        axes = axes or new_figure(height=height).add_subplot()
        panel: Panel = vars(axes).setdefault(_ATTRIBUTE, Panel(axes))
        return panel

    @staticmethod
    def all_in(figure: Figure) -> list["Panel"]:
        """Return the panels that this package has drawn in a figure."""
        return [Panel.of(axes) for axes in figure.axes if _ATTRIBUTE in vars(axes)]

    def add(self, curve: DrawnCurve, *, joined: bool) -> dict[str, Any]:
        """Record a curve, and return the next look."""
        self.curves.append(curve)
        return style.series_style(len(self.curves) - 1, joined=joined)

    def name(
        self, line: Artist, curve: DrawnCurve, remark: str = "", note: str = "", *, is_drawn: bool = True
    ) -> None:
        """Enter a curve in the legend."""
        self.entries.append(Entry(curve.label, line, curve, remark, note, is_drawn))

    def refer(self, label: str, handle: Artist, *, brief: str) -> None:
        """Add a reference to the legend. If there is a caption, the legend has only the `brief` label."""
        self.references[label], self.brief[label] = handle, brief

    def added(self) -> list[tuple[str, Artist]]:
        """Return what the user has drawn in the axes and given a label."""
        handles, labels = self.axes.get_legend_handles_labels()
        ours = {id(entry.handle) for entry in self.entries}
        return [pair for pair in zip(labels, handles, strict=True) if id(pair[1]) not in ours]
