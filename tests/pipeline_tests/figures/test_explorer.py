"""index.html, opened from a file in headless Chromium."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from helpers import run
from PIL import Image

import pipeline
from pipeline.figures.automatic import figures_for
from pipeline.figures.explorer import index_html
from pipeline.results.cautions import cautions
from pipeline.results.command import command_line
from pipeline.results.reading import read
from pipeline.store import dataset
from pipeline.store.contents import Contents

HOSTILE = '</script><img src=x onerror="window.hacked=1"><!-- $$\\x$$ $name @y &amp; \''
SWEPT = {
    "epsilon": [1e-3, 0, float("inf"), 0.1],
    "noise_model": ["relative", "independent"],
    "snr_db": [20, 0, 10, 60],
    "detector": ["glrt", "replay"],
}
WORDS = {"glrt": "GLRT", "replay": "Replay"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("explorer") / "swept.zarr", params=SWEPT, trials=48)


def page_of(results):
    return index_html(results, pipeline.worst_case(results), cautions(results))


class Page:
    """The page as a user handles it. Panels count from 0."""

    def __init__(self, browser, results):
        self.browser, self.path = browser, Path("index.html").resolve()
        self.path.write_bytes(page_of(results))
        browser.get_log("performance")
        browser.get(self.path.as_uri())
        self.settle()

    def settle(self):
        self.browser.execute_script("return Promise.all(PANELS.map((panel) => panel.done)).then(() => 0)")
        assert [entry for entry in self.browser.get_log("browser") if entry["level"] != "INFO"] == []

    def find(self, css):
        return self.browser.find_elements("css selector", css)

    def text(self, css, index=0):
        return self.find(css)[index].get_attribute("textContent")

    def choose(self, name, text, panel=0):
        options = self.find(f"select[name='{name}']")[panel].find_elements("tag name", "option")
        next(option for option in options if option.get_attribute("textContent") == text).click()
        self.settle()

    def markers(self, column, panel=0):
        script = "return PANELS[arguments[0]].drawn.markers.map((m) => [...m.data_source.data[arguments[1]]])"
        return self.browser.execute_script(script, panel, column)

    def hover(self, curve, point):
        """Move the mouse to a marker of the first panel, and return the tooltip's text."""
        from selenium.webdriver import ActionChains
        from selenium.webdriver.support.wait import WebDriverWait

        x, y = self.browser.execute_script(
            """const {view} = PANELS[0], box = view.el.getBoundingClientRect();
            return [box.x + view.frame.x_scale.compute(arguments[0]),
                    box.y + view.frame.y_scale.compute(arguments[1])]""",
            *(self.markers(column)[curve][point] for column in "xy"),
        )
        actions = ActionChains(self.browser)
        actions.w3c_actions.pointer_action.move_to_location(round(x), round(y))
        actions.perform()
        script = """const within = (root) => [...root.querySelectorAll("*")].flatMap(
                (each) => each.shadowRoot ? [each, ...within(each.shadowRoot)] : [each]);
            return within(document).filter((each) => each.matches(".bk-tooltip-content"))
                .map((each) => each.textContent).join("")"""
        return WebDriverWait(self.browser, 60).until(lambda browser: browser.execute_script(script))

    def open(self, address):
        """Load an address afresh, as a co-author would."""
        self.browser.get("about:blank")
        self.browser.get(address)
        self.settle()

    def download(self, kind, panel=0):
        """Press a panel's button, and return the file that the browser saves."""
        from selenium.webdriver.support.wait import WebDriverWait

        folder = Path(tempfile.mkdtemp(dir=".")).resolve()
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
        self.find(f"button[name={kind}]")[panel].click()
        (path,) = WebDriverWait(self.browser, 60).until(
            lambda _: [path for path in folder.glob(f"*.{kind}") if path.stat().st_size]
        )
        self.settle()
        return path

    def image(self, panel=0):
        """Return the saved image, and the texts that were written below its plot."""
        self.browser.execute_script(
            """const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
            window.written = [];
            pen.fillText = function (text, ...at) { written.push(text); write.call(this, text, ...at); }"""
        )
        image = Image.open(self.download("png", panel)).convert("RGB")
        return np.asarray(image), " ".join(" ".join(self.browser.execute_script("return written")).split())

    def axis_label(self, panel=0):
        return self.browser.execute_script(f"return PANELS[{panel}].drawn.figure.left[0].axis_label.text")

    def glyphs(self, kind, column, panel=0):
        script = """const [panel, kind, column] = arguments;
            return PANELS[panel].drawn.figure.renderers.filter((each) => each.glyph.type === kind)
                .map((each) => [...each.data_source.data[each.glyph[column].field]])"""
        return self.browser.execute_script(script, panel, kind, column)

    def requests(self):
        events = [json.loads(entry["message"])["message"] for entry in self.browser.get_log("performance")]
        urls = {e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"}
        return {url for url in urls if not url.startswith(("data:", "blob:", "chrome:"))}


@pytest.fixture
def page(browser, results):
    page = Page(browser, results)
    page.choose("along", "Transmit SNR (dB)")
    page.choose("series", "Detector")
    return page


def at(results, **point):
    return results.sel({"epsilon": 1e-3, "noise_model": "relative"} | point).sortby("snr_db")


def test_the_page_is_reproducible_and_made_without_importing_bokeh(results):
    code = (
        "import sys, pipeline; print(pipeline.write_report(sys.argv[1], figures=False), end='');"
        "assert 'bokeh' not in sys.modules"
    )
    made = subprocess.run(
        [sys.executable, "-c", code, results.encoding["source"]], capture_output=True, check=True
    )
    assert Path(os.fsdecode(made.stdout), "index.html").read_bytes() == page_of(results)


def test_a_channels_arguments_may_have_the_names_of_variables(store):
    Path("own.py").write_text(
        "import anoncore\n"
        "def channel(rng, n_users, n_rx, n_tx, leakage, bayes):\n"
        "    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)\n",
        "utf-8",
    )
    keys = "channel._target_=own.channel", "channel.leakage=[1,2]", "channel.bayes=0.5"
    page = page_of(run(store, *keys, trials=16))
    assert b"Worst-case DER" in page and b"Worst-case leakage" not in page


@pytest.mark.system
def test_selectors_show_the_datasets_numbers_without_the_network(page, results):
    np.testing.assert_allclose(page.markers("y"), at(results)["der"].T, rtol=1e-6)
    page.choose("at-epsilon", "0.1")
    page.choose("y", "Posterior entropy (bit)")
    np.testing.assert_allclose(page.markers("y"), at(results, epsilon=0.1)["entropy"].T, rtol=1e-6)
    page.choose("x", "DER")
    np.testing.assert_allclose(page.markers("x"), at(results, epsilon=0.1)["der"].T, rtol=1e-6)
    assert len(page.find(".plot > .bk-Figure")) == 2 and "does not depend on: Detector" in page.text(
        ".notes", 1
    )
    assert page.text("#command") == command_line(results) and "params.n_users15" in page.text("#settings")
    assert page.requests() == {page.path.as_uri()}


@pytest.mark.system
def test_hovering_gives_the_value_and_its_interval(page, results):
    cell = at(results).sel(snr_db=20, detector="glrt")
    expected = "{:.4g} [{:.4g}, {:.4g}]".format(
        *(float(cell[name]) for name in ("der", "der_low", "der_high"))
    )
    tooltip = page.hover(0, 2)
    assert expected in tooltip and "GLRT" in tooltip and "48" in tooltip


@pytest.mark.system
def test_zeros_are_at_zero_or_at_their_upper_limit(page, results):
    page.choose("at-epsilon", "inf")
    ser = at(results, epsilon=np.inf)["ser"].values
    assert ser[-1] == 0 < ser[0]
    high = at(results, epsilon=np.inf)["ser_high"].values
    np.testing.assert_allclose(page.markers("y", 1), [np.where(ser > 0, ser, high)], rtol=1e-6)
    np.testing.assert_allclose(page.glyphs("Text", "y", 1), [high[ser == 0]], rtol=1e-6)  # the arrows
    assert [y is None for y in page.glyphs("Line", "y", 1)[0]] == (
        ser == 0
    ).tolist()  # A limit is not joined.
    assert f"upper 95 % limit. Such points: {(ser == 0).sum()}" in page.text(".notes", 1)
    page.find("[name=log]")[1].click()
    page.settle()
    np.testing.assert_allclose(page.markers("y", 1), [ser], rtol=1e-6)
    assert not page.glyphs("Text", "y", 1)


@pytest.mark.system
def test_epsilon_of_zero_and_infinity_are_drawn_at_the_ends(page):
    page.choose("along", "Relaxation ε")
    assert page.markers("text1")[0] == ["0", "0.001", "0.1", "inf"]
    assert (np.diff(np.log(page.markers("x")[0])) > 0).all()


@pytest.mark.system
def test_the_worst_case_says_where_it_is_a_bound(page, results):
    page.choose("series", "Noise model")
    worst = pipeline.worst_case(results).sel(epsilon=1e-3).sortby("snr_db")
    for name, label in (("leakage", "Worst-case leakage (bit)"), ("der", "Worst-case DER")):
        page.choose("y", label)
        np.testing.assert_allclose(page.markers("y"), worst[name], rtol=1e-6)
    assert page.markers("text3") == [[WORDS[name] for name in row] for row in worst["worst_detector"].values]
    assert [["upper bound" in text for text in curve] for curve in page.markers("text2")] == [
        [True] * 4,
        [False] * 4,
    ]
    assert "upper bound" in page.text(".notes") and not page.find("[name=at-detector]")[0].is_enabled()


@pytest.mark.system
def test_points_without_trials_have_no_marker(browser, results):
    contents = read(results.encoding["source"])[0]
    counts = contents.counts.copy()
    counts[:, 0] = 0
    page = Page(browser, dataset.of(Contents(contents.experiment, counts)).assign_attrs(results.attrs))
    assert page.markers("x") == [[], []] and "(no trials yet): 8" in page.text(".notes")
    page.choose("along", "Transmit SNR (dB)")
    assert page.markers("x") == [[0, 10, 60]] * 2 and "unfinished" in page.text("h1 + p")


@pytest.mark.system
def test_users_texts_stay_text_and_plug_ins_appear(browser, store):
    Path("own.py").write_text(
        "import numpy as np\n"
        "def peak(sent):\n    return abs(sent.signal).max((1, 2))\n"
        "def first(received, channels, symbols, variances, mode):\n    return abs(channels).sum((2, 3))\n",
        "utf-8",
    )
    run(
        store,
        params={"detector": "mine"},
        detectors={"mine": {"_target_": "own.first", "_sweep_": {"mode": ["a", "b"]}}},
        metrics={"peak": {"_target_": "own.peak"}},
        trials=16,
    )
    results = pipeline.load(store).assign_attrs(name=HOSTILE, notices=json.dumps([HOSTILE]))
    results = results.assign_coords(mine_mode=("mine_mode", [HOSTILE, "=1+1"], {"long_name": HOSTILE}))
    page = Page(browser, results)
    assert page.text("h1") == page.text("#notices li") == browser.title == HOSTILE
    assert page.hover(0, 0).count(HOSTILE) == 2
    page.choose("y", "peak")
    np.testing.assert_allclose(page.markers("y"), [[results["peak"]] * 2], rtol=1e-6)
    assert page.requests() == {page.path.as_uri()}
    page.choose("y", "DER")
    assert pd.read_csv(page.download("csv"))["mine_mode"].tolist() == [HOSTILE, "'=1+1"]
    assert " ".join(HOSTILE.split()) in page.image()[1]
    page.open(f"{page.path.as_uri()}#{urlencode({'y1': HOSTILE})}")
    assert HOSTILE in page.text("#address")
    assert not browser.execute_script("return window.hacked") and not page.find("img")


@pytest.mark.system
def test_a_single_point(browser, store):
    results = run(store, trials=16)
    page = Page(browser, results)
    assert page.markers("x") == [[20]] and page.markers("y") == [[results["der"]]]


@pytest.mark.system
def test_a_short_logarithmic_axis_has_ticks_down_to_its_lowest_point(browser, store):
    results = run(store, params={"snr_db": [10, 23]}, trials=200)
    Page(browser, results)
    ticks = browser.execute_script("return [...PANELS[1].drawn.figure.left[0].ticker.ticks]")
    assert 10 < results["ser"].max() / results["ser"].min() < 100
    assert min(ticks) < 2.5 * results["ser"].min() and {0.01, 0.02, 0.05, 0.1} <= set(ticks)


@pytest.mark.system
def test_curves_have_the_colours_and_names_of_the_leading_figure(browser, store):
    params = {"precoder": ["zf", "anonymous"], "noise_spread_db": [3, 0], "snr_db": [0, 4, 8]}
    results = run(store, params=params, trials=4)
    colours = {line.get_label(): line.get_color() for line in next(figures_for(results))[1].axes[0].lines}
    page = Page(browser, results)

    def drawn():
        script = "return PANELS[0].drawn.markers.map((m) => m.glyph.line_color.value)"
        return dict(
            zip((texts[0] for texts in page.markers("text0")), browser.execute_script(script), strict=True)
        )

    assert drawn() == {name: colours[f"{name}, $d$ = 3 dB"] for name in ("ZF", "P2")}
    page.choose("series", "Noise spread d (dB)")
    page.choose("at-precoder", "P2")
    assert drawn() == {d: colours[f"P2, $d$ = {d} dB"] for d in "03"}


@pytest.mark.system
def test_a_der_comes_with_the_cost_of_cover_and_the_genies_bound(browser, store):
    params = {"precoder": "soft_group", "n_users": 4, "n_aliases": 3, "cover": [0, 0.9], "code": "ldpc"}
    params |= {"csi_error_rx": 0.01, "noise_model": "independent", "detector": ["replay", "genie"]}
    results = run(store, params=params, trials=16)
    page, worst = Page(browser, results), pipeline.worst_case(results).sel(cover=0.9)
    np.testing.assert_allclose(page.markers("y", 1), [results["radiated_power"]], rtol=1e-6)
    assert "genie's lower bound" in page.markers("text2")[1][0] and "no attack" in page.text(".notes")
    page.choose("y", "Worst-case DER")
    for name in ("der_genie", "radiated_power", "coded_bler"):
        assert f"{worst[name]:.4g} [" in page.text("section tr:last-child")
    assert f"to {worst['radiated_power']:.4g}; Coded BLER" in page.text(".notes")


@pytest.mark.system
def test_after_going_back_the_numbers_are_those_of_the_controls(page):
    page.choose("along", "Relaxation ε")
    page.choose("at-snr_db", "10")
    page.choose("y", "BER")
    page.find("[name=log]")[0].click()
    Path("other.html").write_text("<p>Elsewhere</p>", encoding="utf-8")
    page.browser.get(Path("other.html").resolve().as_uri())
    page.browser.back()
    page.settle()

    def drawn():
        script = "return PANELS.map((panel) => panel.view.model.y_scale.type)"
        tables = [table.get_attribute("textContent") for table in page.find("#panels table")]
        return page.browser.execute_script(script), tables, [s.is_enabled() for s in page.find("select")]

    on_return = drawn()
    page.browser.execute_script("axes.dispatchEvent(new Event('change', {bubbles: true}))")
    page.settle()
    assert on_return == drawn()


@pytest.mark.system
def test_an_address_brings_back_the_view(page):
    first = page.markers("y")
    page.choose("at-epsilon", "0.1")
    page.choose("series", "Noise model")
    page.choose("at-detector", "Replay")
    page.choose("x", "DER", panel=1)
    page.find("[name=log]")[1].click()
    page.settle()

    def view():
        scales = page.browser.execute_script("return PANELS.map((panel) => panel.view.model.y_scale.type)")
        return scales, [page.markers(side, panel) for side in "xy" for panel in (0, 1)]

    address, chosen = page.browser.current_url, view()
    assert "at-epsilon=0.1" in address and page.markers("y") != first
    page.open(page.path.as_uri())
    assert view() != chosen
    page.browser.get(address)  # pasted into the open page, which does not load again
    page.browser.execute_async_script("setTimeout(arguments[0])")
    page.settle()
    assert view() == chosen
    page.open(address)
    assert view() == chosen and page.text("#address") == ""
    page.open(address.replace("at-epsilon=0.1", "at-epsilon=0.2"))
    assert "have no at-epsilon=0.2" in page.text("#address")


@pytest.mark.system
def test_the_csv_has_the_views_numbers_settings_and_bounds(page, results):
    page.choose("series", "Noise model")
    page.choose("at-epsilon", "0.1")
    page.choose("y", "Worst-case DER")
    table = pd.read_csv(page.download("csv"), keep_default_na=False)
    assert "detector" not in table and set(table["epsilon"]) == {0.1} and len(table) == 8
    for row in table.itertuples():
        cell = pipeline.worst_case(results).sel(epsilon=0.1, snr_db=row.snr_db, noise_model=row.noise_model)
        saved = row.worst_case_der, row.worst_case_der_low, row.worst_case_der_high
        np.testing.assert_allclose(saved, cell[["der", "der_low", "der_high"]].to_array(), rtol=1e-6)
        assert row.worst_case_der_note == ("upper bound" if cell["upper_bound"] else "")
    assert set(table["worst_case_der_note"]) == {"upper bound", ""}


@pytest.mark.system
def test_the_image_has_the_plot_its_legend_its_settings_and_the_mark_of_a_bound(page):
    page.choose("y", "DER")
    assert page.axis_label() == "DER (upper bound)"
    pixels, text = page.image()
    assert "● GLRT ■ Replay" in text and "At noise_model=relative, epsilon=0.001" in text
    assert "only an upper bound" in text
    is_second_curve = (abs(pixels - np.array([0x00, 0x72, 0xB2])).max(axis=2) < 8).any(axis=1)
    height = page.find(".plot")[0].size["height"]
    assert is_second_curve[:height].any() and is_second_curve[height:].any()
    page.choose("at-noise_model", "independent noise levels")
    assert page.axis_label() == "DER (hollow: upper bound)"


@pytest.mark.system
@pytest.mark.parametrize("width", [360, 960])  # one plot across, and two
def test_no_table_breaks_a_number_and_the_page_does_not_scroll_sideways(browser, store, width):
    params = {"precoder": "soft_group", "n_users": 4, "n_aliases": 3, "cover": [0, 0.9], "code": "ldpc"}
    page = Page(
        browser, run(store, params=params | {"snr_db": [0, 10]}, trials=4)
    )  # Its costs make rows wide.
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        page.find("summary")[0].click()
        lines = page.browser.execute_script(
            r"""const lines = [];
            for (const table of document.querySelectorAll("table")) {
                const texts = document.createTreeWalker(table, NodeFilter.SHOW_TEXT);
                for (let node; (node = texts.nextNode()); ) {
                    for (const number of node.data.matchAll(/-?\d[\d.]*(e-?\d+)?/g)) {
                        const range = new Range();
                        range.setStart(node, number.index);
                        range.setEnd(node, number.index + number[0].length);
                        lines.push(new Set([...range.getClientRects()].map((box) => box.top)).size);
                    }
                }
            }
            return lines"""
        )
        assert len(lines) > 50 and max(lines) == 1
        assert page.browser.execute_script("return document.documentElement.scrollWidth") <= width
    finally:
        page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.system
def test_a_point_without_a_value_says_why(browser, store):
    params = {"precoder": "zf", "n_tx": [2, 8], "noise_model": "independent", "code": ["none", "ldpc"]}
    results = run(store, params=params | {"detector": ["glrt", "replay"]}, impossible="skip", trials=4)
    page = Page(browser, results)
    page.open(f"{page.path.as_uri()}#along=n_tx&series=&at-detector=GLRT&y1=der_expected&y2=coded_bler")
    for panel, reason in enumerate(["unless the detector is the Bayes rule", "without a code"]):
        for text in (page.text(".notes", panel), page.text("#panels table", panel)):
            assert "skipped as impossible" in text and f"not defined {reason}" in text
            assert "no trials" not in text
    older = results.assign({name: results[name] * 0 for name in ["n_der_expected_trials"]})
    page = Page(browser, older.assign(der_expected=results["der_expected"] * np.nan))
    page.open(f"{page.path.as_uri()}#along=n_tx&series=&at-detector=Replay&y1=der_expected")
    assert "(not recorded by the stored trials): 1" in page.text(".notes")


@pytest.mark.system
def test_no_two_curves_share_a_colour(browser, store):
    params = {"precoder": "zf", "snr_db": list(range(14)), "noise_spread_db": [0, 1]}
    page = Page(browser, run(store, params=params, trials=2))
    page.choose("along", "Noise spread d (dB)")
    colours = browser.execute_script("return PANELS[0].drawn.markers.map((m) => m.glyph.line_color.value)")
    assert len(set(colours)) == len(colours) == 14


@pytest.mark.system
def test_paired_numbers_are_joined_and_keep_their_columns(browser, store):
    errors = [1e-3, 1e-2, 1e-1]
    params = {
        "precoder": "zf",
        "csi_error_tx": errors,
        "csi_error_rx": errors,
        "n_rx": [8, 12],
        "n_tx": [4, 6],
    }
    page = Page(browser, run(store, params=params, paired=[list(params)[1:3], ["n_rx", "n_tx"]], trials=2))
    assert page.glyphs("Line", "x")[0] == errors
    table = pd.read_csv(page.download("csv"))
    assert table[["csi_error_rx", "n_tx"]].values.tolist() == [[error, n] for n in (4, 6) for error in errors]
    page.choose("along", "Receive antennas Nr, Transmit antennas Nt")
    assert page.glyphs("Line", "x")[0] == [0, 1]


@pytest.mark.system
def test_whole_schemes_have_short_names_and_a_note_of_the_rest(browser, store):
    params = {"precoder": ["zf", "svd"], "n_rx": [8, 12], "n_tx": [4, 6], "snr_db": [0, 5]}
    page = Page(browser, run(store, params=params | {"evm": [0, 0.1, 0.2]}, paired=[list(params)], trials=2))
    assert page.text(".legend") == "Scheme:● ZF■ SVD"
    assert "in order, n_rx=[8, 12], n_tx=[4, 6], snr_db=[0, 5]" in page.text(".notes")
    page.choose("series", "(none)")
    assert "This scheme has n_rx=8, n_tx=4, snr_db=0." in page.text(".notes")


@pytest.fixture(scope="module")
def with_genie(tmp_path_factory):
    params = {"precoder": ["group", "svd"], "noise_model": ["independent", "relative"], "snr_db": [0, 10]}
    params |= {"detector": ["glrt", "replay", "genie"]}
    return run(tmp_path_factory.mktemp("explorer") / "genie.zarr", params=params, trials=30)


def ticks_of(page, side):
    """Return the first plot's ticks on the "left" or "below", and their labels. 10² is "10^2"."""
    script = """const {view} = PANELS[0], axis = view.owner.get_one(view.model[arguments[0]][0]);
        const ticks = [...axis.tick_coords.major[axis.dimension]];
        const text = (box) => box.text ?? `${box.base.text}^${box.expo.text}`;
        return [ticks, axis.compute_labels(ticks).items.map(text)]"""
    return page.browser.execute_script(script, side)


def assert_true_ticks(page, side):
    ticks, labels = ticks_of(page, side)
    said = [float(label.replace("10^", "1e").replace("−", "-")) for label in labels]
    assert len(ticks) > 1 and said == pytest.approx(ticks)


@pytest.mark.system
def test_a_logarithmic_axis_within_a_decade_has_true_labels(browser, with_genie):
    page = Page(browser, with_genie)
    page.open(f"{page.path.as_uri()}#along=snr_db&series=detector&y1=leakage&log1=true&x1=der")
    assert_true_ticks(page, "left")


@pytest.mark.system
def test_a_swept_logarithmic_axis_has_true_labels_also_when_zoomed(browser, store):
    page = Page(browser, run(store, params={"epsilon": [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]}, trials=2))
    assert "10^−3" in ticks_of(page, "below")[1]
    browser.execute_script("PANELS[0].view.model.x_range.setv({start: 0.00255, end: 0.00395})")
    assert_true_ticks(page, "below")


@pytest.mark.system
def test_the_words_on_bounds_hold_for_the_points_shown(browser, with_genie):
    page = Page(browser, with_genie)

    def show(**view):
        page.open(f"{page.path.as_uri()}#{urlencode({'along': 'snr_db', 'series': 'detector'} | view)}")
        return page.axis_label(), page.text(".notes")

    relative = {"at-noise_model": "relative noise levels"}
    assert show(y1="der", **relative)[0] == "DER\n(upper bound; genie: no bound)"
    text = page.image()[1]
    assert "its DER is no bound here" in text and "Values" not in text and "lower bound" not in text
    label, notes = show(y1="leakage", **{"at-noise_model": "independent noise levels"})
    assert label == "Leakage (bit)\n(hollow: lower bound; genie: upper bound)"
    assert "its leakage is an upper bound." in notes and "Hollow markers, except the genie's" in notes
    label, notes = show(y1="der", series="noise_model", **{"at-detector": "Genie"})
    assert label == "DER (genie: partly no bound)" and "Hollow" not in notes
    assert "its DER is a lower bound, but no bound for relative noise levels." in notes
    notes = show(y1="der", along="noise_model")[1]
    assert "but no bound for Genie at Noise model = relative noise levels." in notes
    label, notes = show(y1="worst-case der", series="precoder", **relative)
    assert label == "Worst-case DER (upper bound)" and "pale bar" not in notes


@pytest.mark.system
def test_a_pale_bar_is_explained_where_it_is_drawn(browser, store):
    params = {"precoder": "group", "noise_model": "independent", "detector": ["glrt", "genie"]}
    page = Page(browser, run(store, params=params | {"snr_db": [0, 10]}, trials=60))
    page.choose("y", "Worst-case DER")
    assert "pale bar" in page.text(".notes")


@pytest.mark.system
def test_an_address_may_name_a_value_as_the_config_does(page, results):
    view = "along=snr_db&series=&y1=der&at-noise_model=independent&at-detector=replay&at-epsilon=1e-1"
    page.open(f"{page.path.as_uri()}#{view}")
    assert page.text("#address") == ""
    expected = at(results, noise_model="independent", detector="replay", epsilon=0.1)["der"]
    np.testing.assert_allclose(page.markers("y"), [expected], rtol=1e-6)
    page.open(f"{page.path.as_uri()}#at-epsilon=&at-detector=genie")
    assert "have no at-epsilon=, at-detector=genie" in page.text("#address")
