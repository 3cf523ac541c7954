"""One pair of axes and what has been drawn in it, so that several calls share a legend and a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.figures import style
from pipeline.figures.curves import DrawnCurve
from pipeline.figures.wording import printed_length, wrapped

# The legend's type, for fitting it below the axes before anything is measured.
_CHARACTERS_PER_INCH, _HANDLE_CHARACTERS, _ROW_INCHES = 21, 11, 0.16
_NOTE_MARGIN = 4  # characters
_ATTRIBUTE = "pipeline_panel"  # of the Axes, so that the panel lives exactly as long


@dataclass
class Panel:
    """Axes with their curves, the entries of their legend and the notes above these."""

    axes: Axes
    curves: list[DrawnCurve] = field(default_factory=list)
    entries: list[tuple[str, Artist]] = field(default_factory=list)
    references: dict[str, Artist] = field(default_factory=dict)  # entries that follow the curves'
    notes: dict[str, str] = field(default_factory=dict)  # by subject, so that a later one replaces an earlier

    @staticmethod
    def of(axes: Axes | None, height: float = style.HEIGHT_INCHES) -> "Panel":
        """Return the panel of these axes, or of a new figure."""
        axes = axes or style.new_figure(height=height).add_subplot()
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

    def name(self, line: Line2D, label: str, remark: str = "", *, is_drawn: bool = True) -> None:
        """Enter a curve in the legend. One without a point to show gets no marker there either."""
        text = f"{label} ({remark})" if label and remark else label or remark
        if text:
            line.set_label(text)
            self.entries.append((text, line if is_drawn else Line2D([], [], linestyle="")))

    def finish(self, title: str, *, own_figure: bool) -> Figure:
        """Add the title and the legend: below a figure of our own, and inside the caller's axes."""
        figure = self.axes.figure.figure  # the whole, if the axes are in a subfigure
        assert isinstance(figure, Figure)
        if title:
            self.axes.set_title(wrapped(title, style.TITLE_CHARACTERS))
        if own_figure:
            legend_below(figure, [self])
        elif (entries := [*self.entries, *self.references.items()]) or self.notes:
            notes = [wrapped(f"{note}.", style.TITLE_CHARACTERS) for note in self.notes.values()]
            labels, handles = [label for label, _ in entries], [handle for _, handle in entries]
            self.axes.legend(handles, labels, title="\n".join(notes) or None)
        return figure


def legend_below(figure: Figure, panels: Sequence[Panel]) -> None:
    """Put one legend below panels that have the same curves. The figure grows to make room."""
    references = {label: handle for panel in panels for label, handle in panel.references.items()}
    entries = [*panels[0].entries, *references.items()]
    said = dict.fromkeys(note for panel in panels for note in panel.notes.values())
    notes = [
        line for note in said for line in wrapped(f"{note}.", _width(figure) - _NOTE_MARGIN).splitlines()
    ]
    if not entries and not notes:
        return
    labels = [wrapped(label, _width(figure) - _HANDLE_CHARACTERS) for label, _ in entries]
    columns = max(n for n in range(1, max(len(labels), 1) + 1) if n == 1 or _fits(labels, n, _width(figure)))
    rows = math.ceil(len(labels) / columns)
    lines = rows + len(notes) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + _ROW_INCHES * lines)
    figure.legend(
        [handle for _, handle in entries],
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(labels) / rows) if rows else 1,
        title="\n".join(notes) or None,
    ).get_title().set_multialignment("center")


def _fits(labels: Sequence[str], columns: int, width: int) -> bool:
    lengths = np.array_split([printed_length(label) for label in labels], columns)
    return bool(sum(column.max() + _HANDLE_CHARACTERS for column in lengths) <= width)


def _width(figure: Figure) -> int:
    return int(figure.get_figwidth() * _CHARACTERS_PER_INCH)
