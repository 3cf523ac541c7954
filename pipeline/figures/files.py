"""A figure as files: PNG, PDF and the table of what it shows."""

import io
import os
import warnings
from typing import Any

from matplotlib.figure import Figure

from pipeline.figures.panel import Panel
from pipeline.figures.style import styled
from pipeline.figures.wording import slug
from pipeline.results.reading import Location
from pipeline.store.files import Folder

_DOTS_PER_INCH = 300
_AS_STORED = {"der": "der_expected", "der_counted": "der"}  # the names of a curve that shows the expected DER


def save(figure: Figure, stem: Location) -> None:
    """Write STEM.png, STEM.pdf and, if the figure has curves, their table STEM.csv for pgfplots.

    >>> from pipeline import figures
    >>> save(figures.e_const(), "paper/constant")
    >>> sorted(os.listdir("paper"))
    ['constant.csv', 'constant.pdf', 'constant.png']
    """
    directory, name = os.path.split(stem)
    name = name[:-4] if name.endswith((".png", ".pdf", ".csv")) else name
    folder = Folder(directory or ".")
    with folder.explained("write"):
        folder.write(render(figure, name))


@styled
def render(figure: Figure, stem: str) -> dict[str, bytes]:
    """The files of `save`, by name. Equal figures give equal bytes."""
    files, engine = {}, figure.get_layout_engine()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        try:
            _lay_out_once(figure)
            for suffix, metadata in (("png", None), ("pdf", {"CreationDate": None})):
                stream = io.BytesIO()
                figure.savefig(stream, format=suffix, dpi=_DOTS_PER_INCH, metadata=metadata)
                files[f"{stem}.{suffix}"] = stream.getvalue()
        finally:
            figure.set_layout_engine(engine)
    return files | ({f"{stem}.csv": text.encode()} if (text := table(figure)) else {})


def _lay_out_once(figure: Figure) -> None:
    """Left to itself, `savefig` lays the figure out and draws it twice for each format."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    if engine is not None:
        figure.set_dpi(_DOTS_PER_INCH)  # Text measured at the PNG's resolution is not measured again.
        engine.execute(figure)
        figure.set_dpi(dpi)
        figure.set_layout_engine(None)


def table(figure: Figure) -> str:
    """CSV with a row for each step along the curves, and the value and limits of each curve as columns."""
    rows: dict[tuple[str, Any], dict[str, str]] = {}
    columns: dict[str, tuple[bytes, ...]] = {}
    curves = [curve for panel in Panel.all_in(figure) for curve in panel.curves]
    for curve in curves:
        along = slug(curve.along or "point")
        for variable, estimate in curve.estimates.items():
            content = (curve.steps.tobytes(), estimate.value.tobytes())
            stored = _AS_STORED.get(variable, variable) if curve.is_expected else variable
            name = "_".join(filter(None, [slug(stored), curve.key]))
            while columns.setdefault(name, content) != content:  # Other numbers have this name.
                name += "_again"
            for step, *numbers in zip(curve.steps.tolist(), *estimate, strict=True):
                row = rows.setdefault((along, step), {along: _cell(step)})
                row |= {name + end: _cell(x) for end, x in zip(("", "_low", "_high"), numbers, strict=True)}
    if not rows:
        return ""
    if not any(isinstance(step, str) for _, step in rows):
        rows = dict(sorted(rows.items()))
    header = list(dict.fromkeys(along for along, _ in rows))
    header += [name + end for name in columns for end in ("", "_low", "_high")]
    lines = [header, *([row.get(name, "nan") for name in header] for row in rows.values())]
    return "".join(",".join(line) + "\n" for line in lines)


def _cell(value: str | float) -> str:
    """Names keep only characters that mean nothing to a spreadsheet or to TeX's parser of tables."""
    return (slug(value).lstrip("-") or "0") if isinstance(value, str) else f"{value:.10g}"
