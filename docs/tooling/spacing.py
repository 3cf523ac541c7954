"""No line breaks within an interval, or between a number and its unit."""

import re

from docutils import nodes

UNBREAKABLE = re.compile(r"\[[−\d.e-]+, [−\d.e-]+\]|\d (%|dB|P)(?!\w)")


def setup(app):
    app.connect("doctree-read", _bind)


def _bind(app, page):
    for text in list(page.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.literal | nodes.FixedTextElement | nodes.math):
            bound = UNBREAKABLE.sub(lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), text)
            text.parent.replace(text, nodes.Text(bound))
