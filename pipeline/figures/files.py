"""A figure as files: PNG, PDF, the table of what it shows, and its caption."""

import contextlib
import io
import os
import warnings

from matplotlib.figure import Figure

from pipeline.figures import sheet
from pipeline.figures.legends import caption
from pipeline.figures.style import styled
from pipeline.figures.tables import table
from pipeline.results.reading import Location
from pipeline.store.files import Folder

_DOTS_PER_INCH = 300


def save(figure: Figure, stem: Location) -> None:
    """Write STEM.png, STEM.pdf and, if the figure has curves, their table STEM.csv for pgfplots.

    A figure drawn with `notes=False` also gets its caption, STEM.txt. Any other figure leaves a
    STEM.txt that is there alone, since it may be the user's own, and warns of it.

    >>> from pipeline import figures
    >>> save(figures.e_const(), "paper/constant")
    >>> sorted(os.listdir("paper"))
    ['constant.csv', 'constant.pdf', 'constant.png']
    """
    directory, name = os.path.split(stem)
    name = name[:-4] if name.endswith((".png", ".pdf", ".csv", ".txt")) else name
    folder = Folder(directory or ".")
    with folder.explained("write"):
        files = render(figure, name)
        folder.write(files)
    with contextlib.suppress(OSError):  # The figure is saved, even where nothing may be read.
        if f"{name}.txt" not in files and folder.read(f"{name}.txt") is not None:
            warnings.warn(
                f"{name}.txt is not this figure's caption, and may describe an earlier figure. "
                "Delete it, or draw with notes=False to replace it.",
                stacklevel=2,
            )


def render(figure: Figure, stem: str) -> dict[str, bytes]:
    """Return the files of `save`, by name. Equal figures give equal bytes."""
    sheet.update(figure)
    texts = {f"{stem}.csv": table(figure) or None, f"{stem}.txt": caption(figure)}
    return _images(figure, stem) | {name: text.encode() for name, text in texts.items() if text is not None}


@styled
def _images(figure: Figure, stem: str) -> dict[str, bytes]:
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
    return files


def _lay_out_once(figure: Figure) -> None:
    """Lay the figure out now. Otherwise `savefig` lays it out and draws it twice for each format."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    if engine is not None:
        figure.set_dpi(_DOTS_PER_INCH)  # Text measured at the PNG's resolution is not measured again.
        engine.execute(figure)
        figure.set_dpi(dpi)
        figure.set_layout_engine(None)
