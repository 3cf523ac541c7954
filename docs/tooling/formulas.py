"""Formulas become MathML while the site is built, so a browser needs no script or font from elsewhere."""

import re

from docutils import nodes
from latex2mathml.converter import convert

BARS_AND_SLASH = "&#x02016;|&#x0007C;|&#x0002F;"
FUNCTIONS = "ln|log|exp|cos|cot|sinh|det|max|min"


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))


def _inline(writer, node):
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _mathml(node, display):
    """Space and size a few signs as TeX does, since the converter leaves them to the browser."""
    mathml = convert(node.astext(), display=display)
    mathml = re.sub(
        f"<mo>({BARS_AND_SLASH})</mo>", r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml
    )
    return re.sub(f"<m[io]>({FUNCTIONS})</m[io]>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
