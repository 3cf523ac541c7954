"""Sphinx's settings for `make docs`. The site needs no network, and can be opened from a folder."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "tooling"))

project = html_title = "anonymous-precoding"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "formulas",
    "navigation",
    "reference",
    "spacing",
]
exclude_patterns = ["tooling"]

myst_enable_extensions = ["dollarmath", "html_image"]
smartquotes = False
myst_heading_anchors = 6
default_role = "literal"  # Docstrings put code between single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the shapes, which say more.
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = html_use_index = False
html_static_path = ["tooling/style.css", "tooling/menus.js"]
html_css_files = ["style.css"]
html_js_files = ["menus.js"]
