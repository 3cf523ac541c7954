"""The figure that this package returns: a notebook shows it, and its legend follows what is drawn in it."""

import io
from collections.abc import Callable

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from pipeline.figures import style

_UPDATES = "pipeline_updates"  # an attribute of any figure, since the caller's own has legends of ours too


class Sheet(Figure):
    """A figure that pyplot knows nothing of, so that no window opens and nothing leaks."""

    def draw(self, renderer: RendererBase) -> None:
        update(self)
        super().draw(renderer)

    @style.styled
    def _repr_png_(self) -> bytes:
        """IPython shows a plain Figure only after pyplot or `%matplotlib inline` has set that up."""
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def new_figure(width: float = style.COLUMN_INCHES, height: float = style.HEIGHT_INCHES) -> Figure:
    """Return an empty figure."""
    return Sheet(figsize=(width, height), dpi=150, layout="constrained")


def keep_updated(figure: Figure, owner: object, action: Callable[[], None]) -> None:
    """Have `update` call this, in place of the owner's earlier action."""
    vars(figure).setdefault(_UPDATES, {})[owner] = action


def update(figure: Figure) -> None:
    """Catch up with what the user has drawn since the figure was made."""
    for action in vars(figure).get(_UPDATES, {}).values():
        action()
