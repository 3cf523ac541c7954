"""The manual: its examples run, its links lead somewhere, and its site works from a folder."""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

import anoncore
import pipeline
import pipeline.figures
from pipeline.commands.help import known_keys
from pipeline.config.compose import compose
from pipeline.experiment.outcomes import OUTCOMES

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (anoncore, pipeline, pipeline.figures)
    for name in module.__all__
}
SHARE_WITH_EXAMPLES = 0.95


def test_nearly_every_public_function_has_an_example_that_runs():
    functions = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}
    examples = doctest.DocTestParser().get_examples
    without = [
        name
        for name, function in functions.items()
        if all(example.options.get(doctest.SKIP) for example in examples(function.__doc__ or ""))
    ]
    assert len(without) <= (1 - SHARE_WITH_EXAMPLES) * len(functions), without


def test_help_lists_every_key_of_the_config():
    def keys(section, prefix=""):
        for name, value in section.items():
            yield from keys(value, f"{name}.") if value and isinstance(value, dict) else [prefix + name]

    assert set(keys(compose([]))) - {"channel.name", "cluster.name"} <= set(known_keys())


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_links_outside_the_site_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', (ROOT / page).read_text("utf-8"))
    assert links
    for path, anchor in links:
        target = ROOT / (path or page)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def build(source):
    line = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    return subprocess.run([*line, source, "site"], capture_output=True, encoding="utf-8")


@pytest.mark.system
def test_a_broken_link_or_anchor_fails_the_build():
    Path("pages").mkdir()
    Path("pages/index.md").write_text(
        "# A\n\n[a](gone.md) [b](b.md#lost) [c](b.md#b) ![d](none.png)\n", "utf-8"
    )
    Path("pages/b.md").write_text("# B\n", "utf-8")
    result = build("pages")
    assert result.returncode != 0
    assert len(result.stderr.strip().splitlines()) == 3, result.stderr
    assert all(name in result.stderr for name in ("gone.md", "lost", "none.png"))


@pytest.mark.system
def test_the_site_is_complete_and_needs_no_network():
    build(ROOT / "docs")  # `make docs` judges its warnings.
    pages = {path.stem: path.read_text("utf-8") for path in Path("site").glob("*.html")}
    for page, names in {
        "keys": [key for key in known_keys() if key != "+sweep"],
        "variables": [variable for outcome in OUTCOMES for variable in outcome.variables],
        "functions": [f'id="{name}"' for name in PUBLIC],
        "index": [
            f'href="{path.stem}.html"' for path in (ROOT / "docs").glob("*.md") if path.stem != "index"
        ],
        "glossary": ["<math"],
    }.items():
        assert [name for name in names if name not in pages[page]] == []
    for text in [*pages.values(), *(path.read_text("utf-8") for path in Path("site").rglob("*.css"))]:
        assert not re.search(
            r"""(<(script|link|img)[^>]*(src|href)=|url\(|@import )["']?(https?:)?//""", text
        )

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--user-data-dir=profile"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    search = Path("site/search.html").resolve().as_uri() + "?q=leakage"
    line = [chromium, *flags, "--virtual-time-budget=5000", "--dump-dom", search]
    shown = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=120).stdout
    assert 'href="glossary.html' in shown.partition('id="search-results"')[2]
