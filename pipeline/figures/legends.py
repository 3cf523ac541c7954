"""A figure's legend, with the notes in it or in a caption."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from pipeline.figures import sheet, style
from pipeline.figures.curves import DrawnCurve, Genie
from pipeline.figures.palette import COLOURS
from pipeline.figures.panel import Entry, Panel
from pipeline.figures.wording import printed_length, wrapped
from pipeline.results.quantities import BOUND_MARK

# The legend's type, for fitting it below the axes before anything is measured.
_CHARACTERS_PER_INCH, _HANDLE_CHARACTERS, _ROW_INCHES = 21, 11, 0.16
_NOTE_MARGIN = 4  # characters
_AXIS_CHARACTERS = 38  # that fit along the shorter axis of a column's figure
_GENIE_MARK = "†"
_BELOW = "pipeline_legend"  # an attribute of the first axes of a figure of our own


def finish(
    panels: Sequence[Panel], title: str = "", *, own_figure: bool = True, notes: bool = True
) -> Figure:
    """Add the title, and one legend for panels that have the same curves.

    It stands below a figure of our own, which grows to make room, and otherwise inside the caller's axes.
    """
    axes = panels[0].axes
    figure = axes.figure.figure  # the whole, if the axes are in a subfigure
    assert isinstance(figure, Figure)
    if title:
        axes.set_title(wrapped(title, style.TITLE_CHARACTERS))
    legend: _Legend = vars(axes).get(_BELOW) or _Legend(figure, panels, is_below=own_figure)
    if legend.is_below:  # also when a further call passes these axes as `ax`
        vars(axes)[_BELOW] = legend
        if legend.drawn and legend.drawn in figure.legends:
            legend.drawn.remove()
    for panel in panels:
        panel.has_caption = not notes
        if not notes:
            _mark_bounds(panel)
        if legend.is_below:  # A curve that the user adds gets a colour that is still free.
            panel.axes.set_prop_cycle(color=np.roll(COLOURS, -len(panels[0].curves)))
    legend.draw()
    sheet.keep_updated(figure, axes, legend.update)
    return figure


def caption(figure: Figure) -> str | None:
    """Return what the legends leave out, a sentence to a line, or None if they have all their notes."""
    panels = [panel for panel in Panel.all_in(figure) if panel.has_caption]
    sentences = dict.fromkeys(sentence for panel in panels for sentence in _left_out(panel))
    return "".join(f"{sentence.removesuffix('.')}.\n" for sentence in sentences) if panels else None


def _left_out(panel: Panel) -> Iterator[str]:
    bands = [band for curve in panel.curves for band in curve.estimates.values()]
    if any((band.low < band.high).any() for band in bands):
        yield "Bands and bars are 95 % intervals"
    yield from (panel.notes | panel.details).values()
    for entry in panel.entries:
        if entry.note:
            yield f"{entry.label or 'Along the curve'}: {entry.note}"
    for label, brief in panel.brief.items():
        if label != brief:
            yield f"“{brief}”: {label}"


@dataclass
class _Legend:
    figure: Figure
    panels: Sequence[Panel]
    is_below: bool
    drawn: Legend | None = None
    added: list[tuple[str, Artist]] = field(default_factory=list)  # the user's entries in it
    inches: float = 0  # by which the figure grew for it

    def update(self) -> None:
        """Enter the curves that the user has added, unless the user has removed or replaced the legend."""
        present = self.figure.legends if self.is_below else filter(None, [self.panels[0].axes.get_legend()])
        if list(present) == ([self.drawn] if self.drawn else []) and self._added() != self.added:
            if self.drawn:
                self.drawn.remove()
            self.draw()

    def draw(self) -> None:
        self.added, self.drawn = self._added(), None
        entries, *_ = (list(_entries(panel)) for panel in self.panels)
        references, notes = dict[str, Artist](), dict[str, None]()
        for panel in self.panels:
            brief = panel.brief if panel.has_caption else {}
            references |= {brief.get(label, label): handle for label, handle in panel.references.items()}
            notes |= {} if panel.has_caption else dict.fromkeys(f"{note}." for note in panel.notes.values())
        entries += [*self.added, *references.items()]
        if not entries and not notes:
            self._make_room(0)
            return
        labels, handles = [label for label, _ in entries], [handle for _, handle in entries]
        if self.is_below:
            self.drawn = self._below(handles, labels, list(notes))
        else:
            title = "\n".join(wrapped(note, style.TITLE_CHARACTERS) for note in notes)
            self.drawn = self.panels[0].axes.legend(handles, labels, title=title or None)

    def _added(self) -> list[tuple[str, Artist]]:
        return [entry for panel in self.panels for entry in panel.added()]

    def _make_room(self, inches: float) -> None:
        if inches != self.inches:
            self.figure.set_figheight(self.figure.get_figheight() + inches - self.inches)
            self.inches = inches

    @style.styled
    def _below(self, handles: list[Artist], labels: list[str], notes: list[str]) -> Legend:
        figure, width = self.figure, int(self.figure.get_figwidth() * _CHARACTERS_PER_INCH)
        notes = [line for note in notes for line in wrapped(note, width - _NOTE_MARGIN).splitlines()]
        labels = [wrapped(label, width - _HANDLE_CHARACTERS) for label in labels]
        columns = max(n for n in range(1, max(len(labels), 1) + 1) if n == 1 or _fits(labels, n, width))
        rows = math.ceil(len(labels) / columns)
        inches = _ROW_INCHES * (rows + len(notes) + sum(label.count("\n") for label in labels))
        self._make_room(inches)
        legend = figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=math.ceil(len(labels) / rows) if rows else 1,
            title="\n".join(notes) or None,
        )
        legend.get_title().set_multialignment("center")
        return legend


def _fits(labels: Sequence[str], columns: int, width: int) -> bool:
    lengths = np.array_split([printed_length(label) for label in labels], columns)
    return bool(sum(column.max() + _HANDLE_CHARACTERS for column in lengths) <= width)


def _entries(panel: Panel) -> Iterator[tuple[str, Artist]]:
    for entry in panel.entries:
        if text := _text(entry, panel):
            entry.handle.set_label(text)  # for a legend that the user makes
            yield text, entry.handle if entry.is_drawn else Line2D([], [], linestyle="")


def _text(entry: Entry, panel: Panel) -> str:
    label, remarks = entry.label, [entry.remark]
    if not panel.has_caption:
        remarks.append(entry.note)
    elif entry.curve and len(_marks(panel)) > 1 and (mark := _mark(entry.curve)):
        label = (label or "unlabelled curve") + mark
    remark = "; ".join(filter(None, remarks))
    return f"{label} ({remark})" if label and remark else label or remark


def _mark(curve: DrawnCurve) -> str:
    if curve.is_bound:
        return BOUND_MARK
    return "" if curve.genie is Genie.ABSENT else _GENIE_MARK


def _marks(panel: Panel) -> set[str]:
    """Return the kinds of curve in a panel. If there are several, each curve needs its mark."""
    return set(map(_mark, panel.curves)) if panel.bounded else set()


def _mark_bounds(panel: Panel) -> None:
    """Say on the axis what is only a bound, so that the figure is true without its caption."""
    marks = _marks(panel)
    if not panel.bounded or not any(marks):
        return
    words = {BOUND_MARK: panel.bounded.bound, _GENIE_MARK: panel.bounded.genie}
    axis = panel.axes.xaxis if panel.bounded.side == "x" else panel.axes.yaxis
    if len(marks) == 1:
        said = f", {words[min(marks)]}"
        if BOUND_MARK in marks and any(curve.genie is not Genie.ABSENT for curve in panel.curves):
            said += f" (genie: {panel.bounded.genie})"  # The curves run along the detectors.
    else:
        said = f" ({', '.join(f'{mark}: {text}' for mark, text in words.items() if mark in marks)})"
        while panel.unmarked:
            label, curves = panel.unmarked.popitem()
            name, newline, facts = label.get_text().partition("\n")
            label.set_text(name + "".join(sorted(set(map(_mark, curves)))) + newline + facts)
    axis.set_label_text(wrapped(axis.get_label_text() + said, _AXIS_CHARACTERS))
