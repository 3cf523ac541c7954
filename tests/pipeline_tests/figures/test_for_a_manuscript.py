"""A figure without notes and with its caption, curves of the user's own, and a figure in a notebook."""

import base64
import inspect
import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run
from matplotlib.figure import Figure
from PIL import Image

import pipeline
from pipeline import figures

SNRS = {"snr_db": [0, 10, 20]}


def made(*, bayes, detector="glrt"):
    results = xr.Dataset({"der": xr.DataArray([0.4, 0.3, 0.2], SNRS)})
    results["ser"], results["leakage"] = xr.DataArray([0.1, 0.01, 1e-4], SNRS), 3 - results["der"]
    for name in list(results):
        results[f"{name}_low"], results[f"{name}_high"] = 0.9 * results[name], 1.1 * results[name]
    return results.assign(bayes=bayes, radiated_power=1.0, radiated_power_se=0.0).assign_coords(
        detector=detector
    )


BOUND, EXACT, GENIE = (
    made(bayes=False),
    made(bayes=True, detector="replay"),
    made(bayes=True, detector="genie"),
)


def legend(figure):
    (drawn,) = figure.legends
    return [text.get_text() for text in drawn.texts]


def der_axis(figure):
    labels = [figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()]
    return " ".join(next(label for label in labels if "DER" in label).split())


def caption(figure):
    figures.save(figure, "f")
    return Path("f.txt").read_text("utf-8")


def test_every_figure_takes_notes():
    for name in set(figures.__all__) - {"save"}:
        assert inspect.signature(getattr(figures, name)).parameters["notes"].default is True


@pytest.mark.parametrize("draw", [figures.rate, figures.tradeoff, figures.price, figures.cover])
def test_without_notes_the_axis_marks_a_bound_and_the_caption_says_why(draw):
    point = {"snr_db": 0} if draw is figures.cover else {}
    bound, exact = BOUND.sel(point), EXACT.sel(point)
    figure, noted = draw({"A": bound}, notes=False), draw({"A": bound})
    assert der_axis(figure) == "DER (detector: GLRT), upper bound"
    assert not figure.legends[0].get_title().get_text() and figure.get_figheight() < noted.get_figheight()
    figures.save(noted, "noted")
    assert "DER is an upper bound, as the detector is not the Bayes rule.\n" in caption(figure)
    assert not Path("noted.txt").exists() and Path("noted.csv").read_bytes() == Path("f.csv").read_bytes()
    assert "bound" not in der_axis(draw(exact, notes=False)) + caption(draw(exact, notes=False))

    mixed = draw({"A": bound, "B": exact, "C": GENIE.sel(point)}, notes=False)
    names = (
        [text.get_text().split()[0] for text in mixed.axes[0].texts]
        if draw is figures.price
        else legend(mixed)
    )
    assert der_axis(mixed) == "DER (*: upper bound, †: lower bound)" and names[:3] == ["A*", "B", "C†"]


def test_the_mark_of_a_bound_survives_own_words_and_further_calls():
    axes = Figure().subplots()
    figures.rate(BOUND, ax=axes, label="A", labels={"der": "$P_e$"}, notes=False)
    assert axes.get_ylabel() == "$P_e$, upper bound"
    figures.rate(EXACT, ax=axes, label="B", labels={"der": "$P_e$"}, notes=False)
    assert axes.get_ylabel() == "$P_e$ (*: upper bound)"
    assert [text.get_text() for text in axes.get_legend().texts] == ["A*", "B"]


def test_a_further_call_redraws_the_legend_below_a_figure_of_ours():
    figure = figures.rate({"A": BOUND})
    figures.rate(EXACT, ax=figure.axes[0], label="B", notes=False)
    at_once = figures.rate({"A": BOUND, "B": EXACT}, notes=False)
    assert legend(figure) == ["A*", "B"] and figure.axes[0].get_legend() is None
    assert figure.get_figheight() == pytest.approx(at_once.get_figheight())
    figure.axes[0].plot([1], [0.2], label="Theory")
    assert "upper bound" in caption(figure) and legend(figure) == ["A*", "B", "Theory"]


def test_a_figure_shrinks_when_its_legend_has_nothing_left():
    figure = figures.rate(BOUND)
    figures.rate(BOUND, ax=figure.axes[0], notes=False)
    assert not figure.legends
    assert figure.get_figheight() == pytest.approx(figures.rate(BOUND, notes=False).get_figheight())


def test_a_marked_curve_without_a_label_is_named():
    axes = Figure().subplots()
    figures.rate(BOUND, ax=axes, notes=False)
    figures.rate(EXACT, ax=axes, label="B", notes=False)
    assert [text.get_text() for text in axes.get_legend().texts] == ["unlabelled curve*", "B"]


def test_saving_beside_an_older_caption_warns_and_keeps_the_file(recwarn):
    older = caption(figures.rate(BOUND, notes=False))
    figures.save(figures.rate(BOUND, notes=False), "f")
    figures.save(figures.rate(EXACT), "other")
    assert not recwarn
    with pytest.warns(UserWarning, match="f.txt is not this figure's caption"):
        figures.save(figures.rate(EXACT), "f.pdf")
    assert Path("f.txt").read_text("utf-8") == older


def test_the_axis_names_the_side_of_the_bound_for_what_it_shows():
    assert figures.rate(BOUND, "leakage", notes=False).axes[0].get_ylabel() == "Leakage, lower bound"
    assert figures.rate(BOUND, "ser", notes=False).axes[0].get_ylabel() == "SER"
    both = xr.concat([BOUND, GENIE], "detector", data_vars="all")
    assert der_axis(figures.rate(both, x="detector", notes=False)) == "DER, upper bound (genie: lower bound)"
    found = pipeline.crossing(BOUND, "der", 0.25, along="snr_db")
    assert der_axis(figures.rate(found, notes=False)).endswith("DER = 0.25, DER is an upper bound")


def test_costs_and_cautions_go_to_the_caption():
    covered = EXACT.assign(radiated_power=13.6).assign_coords(cover=0.9)
    figure = figures.rate({"A": covered.assign_attrs(cautions=json.dumps(["It failed."]))}, notes=False)
    assert legend(figure) == ["A"]
    assert "A: power 13.6 $P$, SER" in caption(figure) and "It failed.\n" in caption(figure)


def test_a_trials_notes_go_to_the_caption(store):
    run(store, trials=1, params={"code": "ldpc"})
    figure = figures.constellation(pipeline.replay_trial(store, 0), notes=False)
    assert "After decoding" in caption(figure) and not figure.legends[0].get_title().get_text()


def test_a_curve_of_the_users_enters_the_legend_and_the_table():
    figure = figures.rate({"A": EXACT}, "ser")
    axes = figure.axes[0]
    (line,) = axes.plot([1, 2.5], [0.2, 0.1], label="=Theory")
    axes.scatter([3], [0.3], label="points")
    axes.errorbar([4], [0.4], 0.1, label="points")
    axes.axhline(0.01, label="target")
    axes.plot([5], [0.5])
    figures.save(figure, "f")
    assert sorted(legend(figure)) == ["=Theory", "A", "points", "points", "target"]
    assert line.get_color() != axes.lines[0].get_color()
    table = pd.read_csv("f.csv")
    assert {name: table[name].dropna().tolist() for name in table.columns[4:]} == {
        **{"x__Theory": [1, 2.5], "y__Theory": [0.2, 0.1]},
        **{"x_points": [3], "y_points": [0.3], "x_points_2": [4], "y_points_2": [0.4]},
    }
    np.testing.assert_allclose(table["ser_A"][:3], EXACT["ser"])


def test_savefig_has_the_users_curve_and_the_figure_grows_only_once():
    figure = figures.rate(EXACT, "ser")
    figure.axes[0].plot([1, 2], [0.2, 0.1], label="Theory")
    first, second = io.BytesIO(), io.BytesIO()
    for stream in (first, second):
        figure.savefig(stream)
    assert legend(figure) == ["Theory"] and Image.open(first).size == Image.open(second).size
    figure.axes[0].lines[-1].set_label("Bound")
    figure.draw_without_rendering()
    assert legend(figure) == ["Bound"]
    assert figure.get_figheight() == pytest.approx(figures.rate({"A": EXACT}, "ser").get_figheight())


def test_the_callers_axes_keep_their_curves_and_a_removed_legend_stays_away():
    figure = Figure()
    axes = figure.subplots()
    axes.plot([1], [0.2], label="before")
    figures.rate({"A": EXACT}, "ser", ax=axes)
    axes.plot([2], [0.1], label="after")
    figures.save(figure, "f")
    assert [text.get_text() for text in axes.get_legend().texts] == ["A", "before", "after"]
    axes.get_legend().remove()
    axes.plot([3], [0.1], label="last")
    figures.save(figure, "f")
    assert axes.get_legend() is None and "y_last" in pd.read_csv("f.csv")


@pytest.mark.system
def test_a_fresh_kernel_shows_a_figure_once():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    draw = "figures.e_const()"
    cells = [
        f"import sys; sys.path[:] = {sys.path!r}\nfrom pipeline import figures",
        draw,
        f"display({draw})",
    ]
    cells += ["assert 'matplotlib.pyplot' not in sys.modules", "%matplotlib inline", draw]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    assert [len(cell.outputs) for cell in notebook.cells] == [0, 1, 1, 0, 0, 1]
    for output in (output for cell in notebook.cells for output in cell.outputs):
        assert Image.open(io.BytesIO(base64.b64decode(output.data["image/png"]))).width > 400
