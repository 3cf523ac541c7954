"""Formulas become MathML while the site is built, so a browser needs no script or font from elsewhere."""

import re

from docutils import nodes
from latex2mathml.converter import convert


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))


def _inline(writer, node):
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _mathml(node, display):
    """Brackets size themselves, since the converter draws a pair of a fixed size unevenly."""
    latex = re.sub(
        r"\\[bB]igg?([lr])", lambda found: r"\left" if found[1] == "l" else r"\right", node.astext()
    )
    return convert(latex, display=display)
