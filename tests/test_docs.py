"""The manual: its examples run, its links lead somewhere, and its site works from a folder."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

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


def test_every_page_and_example_that_is_named_exists():
    """Sphinx checks the manual's links to its own pages, but not the paths in code and notebooks."""
    folders = ["anoncore", "benchmarks", "conf", "docs", "examples", "notebooks", "pipeline", "tests"]
    suffixes = {".py", ".md", ".yaml", ".ipynb"}
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in suffixes]
    pattern = r"\b(?:docs|examples|notebooks)/[\w-]+\.(?:md|py|yaml|ipynb|m)\b"
    named = {name for path in files for name in re.findall(pattern, path.read_text("utf-8"))}
    assert "docs/model.md" in named
    assert [name for name in named if not (ROOT / name).exists()] == []


def build(source, target="site"):
    line = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    return subprocess.run([*line, source, target], capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    result = build(ROOT / "docs", folder)
    assert result.returncode == 0, result.stderr
    return folder


def visit(browser, site, page, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(f"{site.as_uri()}/{page}")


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
def test_the_site_is_complete_and_needs_no_network(site):
    pages = {path.stem: path.read_text("utf-8") for path in site.glob("*.html")}
    for page, names in {
        "keys": [f'id="{key}"' for key in known_keys()],
        "variables": [variable for outcome in OUTCOMES for variable in outcome.variables],
        "functions": [f'id="{name}"' for name in PUBLIC],
        "index": [
            f'href="{path.stem}.html"' for path in (ROOT / "docs").glob("*.md") if path.stem != "index"
        ],
        "glossary": ["<math"],
    }.items():
        assert [name for name in names if name not in pages[page]] == []
    for text in [*pages.values(), *(path.read_text("utf-8") for path in site.rglob("*.css"))]:
        assert not re.search(
            r"""(<(script|link|img)[^>]*(src|href)=|url\(|@import )["']?(https?:)?//""", text
        )


@pytest.mark.system
def test_no_formula_is_left_as_its_source(site):
    for path in site.glob("*.html"):
        text = re.sub(r"(?s)<(script|style|pre|code)\b.*?</\1>", "", path.read_text("utf-8"))
        assert re.findall(r".{0,30}(?:\\[a-zA-Z]{2,}|\$).{0,30}", text) == [], path.name


@pytest.mark.system
@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("snr_db", "keys.html#params.snr_db"),
        ("stop.below", "keys.html#stop.below"),
        ("tls_cert", "keys.html#cluster.tls_cert"),
        ("leakage", "variables.html#leakage"),
    ],
)
def test_the_search_leads_to_the_entry(browser, site, query, first):
    visit(browser, site, f"search.html?q={query}", 1300)
    found = WebDriverWait(browser, 60).until(lambda _: browser.find_element("css selector", "ul.search a"))
    assert found.get_attribute("href").endswith(first)


@pytest.mark.system
def test_the_menu_of_a_narrow_window_works_by_keyboard(browser, site):
    def tab_to(is_wanted):
        for _ in range(10):
            ActionChains(browser).send_keys(Keys.TAB).perform()
            if is_wanted(browser.switch_to.active_element):
                return browser.switch_to.active_element
        pytest.fail("Tab does not reach it")

    visit(browser, site, "keys.html", 400)
    menu = tab_to(lambda element: element.get_attribute("id") == "__navigation")
    for key, is_open in [(Keys.ENTER, True), (Keys.ESCAPE, False), (Keys.SPACE, True)]:
        menu.send_keys(key)
        assert menu.is_selected() == is_open
    link = tab_to(lambda element: element.get_attribute("textContent") == "Tutorial")
    WebDriverWait(browser, 60).until(lambda _: link.rect["x"] >= 0)
    link.send_keys(Keys.ENTER)
    WebDriverWait(browser, 60).until(lambda _: browser.current_url.endswith("tutorial.html"))


@pytest.mark.system
@pytest.mark.parametrize("page", ["keys.html", "variables.html"])
def test_no_window_cuts_a_table_of_the_reference(browser, site, page):
    for width in (320, 500, 740, 1010, 1320):
        visit(browser, site, page, width)
        tables = browser.find_elements("css selector", ".table-wrapper")
        hidden = {table.get_property("scrollWidth") - table.get_property("clientWidth") for table in tables}
        assert hidden == {0}, width
