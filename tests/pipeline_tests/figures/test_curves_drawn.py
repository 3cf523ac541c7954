"""What `rate` and `tradeoff` put on the page is what was measured, and nothing else."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run
from matplotlib.figure import Figure

import pipeline
from pipeline import figures
from pipeline.figures.files import render
from pipeline.figures.wording import number

BAYES = {"detector": "replay", "noise_model": "independent"}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def markers(axes):
    points = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() != "None"])
    return points[np.isfinite(points).all(axis=1)]


def test_a_curve_ends_where_a_logarithmic_axis_has_no_place_for_it(store):
    results = run(store, trials=20, params={"snr_db": [5, 10, 90]})
    assert results["ser"][2] == 0
    axes = figures.rate(results, "ser").axes[0]
    assert markers(axes).tolist() == [[5, results["ser"][0]], [10, results["ser"][1]]]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (results["ser_low"][1], results["ser_high"][0])
    only_zeros = figures.rate(results.sel(snr_db=[90]), "ser").axes[0]
    assert (only_zeros.get_yscale(), markers(only_zeros).tolist()) == ("linear", [[90, 0]])


def test_a_der_of_zero_is_drawn_at_zero(store):
    results = run(store, trials=20, params={"precoder": "zf", "snr_db": [4, 6, 90]} | BAYES)
    assert results["der"].max() == 0
    assert markers(figures.rate(results).axes[0]).tolist() == [[4, 0], [6, 0], [90, 0]]
    drawn = markers(figures.tradeoff(results, along="snr_db").axes[0])
    assert drawn.tolist() == [[0, results["ser"][0]], [0, results["ser"][1]]]
    with pytest.raises(ValueError, match="numeric dimension"):
        figures.tradeoff(results, along="epsilon")


def test_an_ignored_setting_gives_one_point_and_one_curve(store):
    params = {"precoder": ["anonymous", "zf"], "epsilon": [1e-4, 1e-2, 1], "snr_db": [4, 6]}
    results = run(store, trials=8, params=params)
    assert legend(figures.rate(results, "ser", x="snr_db")) == [
        r"P2, $\epsilon$ = $10^{-4}$",
        r"P2, $\epsilon$ = $10^{-2}$",
        r"P2, $\epsilon$ = 1",
        "ZF",
    ]
    p2, zf = figures.rate(results.sel(snr_db=4), "ser").axes[0].lines
    assert (len(p2.get_ydata()), zf.get_ydata().tolist()) == (3, [results["ser"][1, 0, 0]])


def test_equal_counts_are_not_taken_for_an_ignored_setting(store):
    results = run(store, trials=4, params={"epsilon": [1e-2, 1e-1]} | BAYES)
    assert markers(figures.rate(results).axes[0]).tolist() == [[1e-2, 0], [1e-1, 0]]


def test_a_worst_case_says_when_it_is_only_a_bound(store):
    params = {"detector": ["glrt", "replay"], "noise_model": ["relative", "independent"], "precoder": "zf"}
    worst = pipeline.worst_case(run(store, trials=4, params=params | {"snr_db": [0, 5]}))
    for draw in (figures.rate, figures.tradeoff):
        notes = [
            " ".join(draw(part).legends[0].get_title().get_text().split())
            for part in (worst.sel(noise_model="relative"), worst, worst.sel(noise_model="independent"))
        ]
        assert "upper bound," in notes[0]
        assert "upper bound for relative noise levels," in notes[1]
        assert "bound" not in notes[2]


def test_a_bayes_der_beside_another_is_not_called_the_worst_case():
    params = {"precoder": "zf", "snr_db": [0, 5]}
    runs = {"A": run("a.zarr", trials=2, params=params | BAYES), "B": run("b.zarr", trials=2, params=params)}
    figure = figures.rate(runs)
    assert figure.axes[0].get_ylabel() == "DER"
    assert "upper bound for B," in figure.legends[0].get_title().get_text()


def test_the_expected_der_is_drawn_on_request_and_named_in_legend_and_table(store):
    params = {"precoder": "symmetric", "detector": "replay", "noise_model": ["relative", "independent"]}
    results = run(store, trials=20, params=params | {"snr_db": [0, 5]})
    np.testing.assert_array_equal(figures.rate(results).axes[0].lines[1].get_ydata(), results["der"][1])
    figure = figures.rate(results, expected=True)
    drawn = [line.get_ydata() for line in figure.axes[0].lines[:2]]
    np.testing.assert_array_equal(drawn, [results["der"][0], results["der_expected"][1]])
    assert "DER as expected from the posterior for independent" in figure.legends[0].get_title().get_text()
    table = pd.read_csv(io.BytesIO(render(figure, "f")["f.csv"]))
    for name in ("der", "der_expected"):
        np.testing.assert_allclose(table[f"{name}_noise_model_independent"], results[name][1])


def test_single_errors_are_not_joined_into_a_floor():
    errors = xr.DataArray([900, 40, 1, 1], {"snr_db": [0, 5, 10, 15]})
    low, high = errors.copy(data=[842, 28.6, 0.025, 0.025]), errors.copy(data=[961, 54.5, 5.6, 5.6])
    results = xr.Dataset({"ser": errors, "ser_low": low, "ser_high": high}) / 1e5
    figure = figures.rate(results, "ser")
    assert markers(figure.axes[0])[:, 0].tolist() == [0, 5]
    assert figure.axes[0].collections[1].get_offsets().tolist() == [[10, 1e-5], [15, 1e-5]]
    assert legend(figure) == ["hollow: very few errors"]


def test_a_crossing_is_drawn_with_its_interval_also_where_that_is_open():
    ser = xr.DataArray([[1e-1, 1e-3, 1e-5], [1e-1, 3e-2, 8e-3]], {"evm": [0, 0.1], "snr_db": [0, 10, 20]})
    results = xr.Dataset({"ser": ser, "ser_low": ser / 2, "ser_high": ser * 2})
    found = pipeline.crossing(results, "ser", 1e-2, along="snr_db")
    axes = figures.rate(found).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), found["value"])
    assert axes.get_ylabel() == "Transmit SNR at SER = 0.01"
    band = set(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert {*found["low"].values, found["high"].values[0]} < band
    assert found["high"][1] == np.inf and found["value"][1] < axes.get_ylim()[1] < 30 < max(band)


def test_the_guessing_level_follows_the_group_size(store):
    results = run(store, trials=4, params={"n_aliases": 2, "precoder": "zf"})
    assert figures.rate(results).axes[0].lines[-1].get_ydata() == pytest.approx([2 / 3, 2 / 3])
    assert figures.tradeoff(results).axes[0].lines[-1].get_xdata() == pytest.approx([2 / 3, 2 / 3])


def test_marks_name_their_points_and_never_collide(store):
    results = run(store, "+sweep=tradeoff", trials=30)
    figure = figures.tradeoff(results)
    figure.draw_without_rendering()
    shown = [text for text in figure.axes[0].texts if text.get_visible()]
    assert len(shown) >= 3
    for text in shown:
        at = results.sel(epsilon=10.0 ** int(text.get_text()[5:-2] or 0), method="nearest")
        assert text.xy in list(zip(at["der"].values, at["ser"].values, strict=True))
    for first, second in itertools.combinations(shown, 2):
        assert not first.get_window_extent().overlaps(second.get_window_extent())


def test_several_stores_share_the_callers_axes_and_one_table():
    first = run("a.zarr", trials=10, params={"precoder": "zf", "snr_db": [0, 4]})
    second = run("b.zarr", trials=10, params={"precoder": ["svd", "mmse"], "snr_db": [-4, 0]})
    figure = Figure()
    axes = figure.subplots(1, 2)[1]
    assert figures.rate({"A": first, "again": "a.zarr"}, "ser", ax=axes) is figure
    figures.rate(second, "ser", ax=axes, label="B", labels={"svd": "Ours", "ser": "Errors"})
    assert [text.get_text() for text in axes.get_legend().texts] == ["A", "again", "B, Ours", "B, MMSE"]
    assert (axes.get_ylabel(), len({line.get_color() for line in axes.lines})) == ("Errors", 4)
    assert axes.get_ylim()[0] < second["ser"].min() < first["ser"].max() < axes.get_ylim()[1]
    figures.save(pickle.loads(pickle.dumps(figure)), "out/both")
    table = pd.read_csv("out/both.csv", index_col="snr_db")
    assert table.index.tolist() == [-4, 0, 4]
    np.testing.assert_allclose(table["ser_A_high"], [np.nan, *first["ser_high"]])
    np.testing.assert_allclose(table["ser_B_svd"], [*second["ser"].sel(precoder="svd"), np.nan])


def test_equal_figures_give_equal_files(store):
    results = run(store, trials=4, params={"epsilon": [1e-3, 1e-2]})
    assert render(figures.tradeoff(results), "f") == render(figures.tradeoff(results), "f")


def test_numbers_have_one_style_and_stay_apart():
    assert [number(x, [1e-4, 0.25]) for x in (1e-4, 0.25, 0.0)] == ["$10^{-4}$", r"$2.5{\times}10^{-1}$", "0"]
    assert [number(x, [0.01, 0.125]) for x in (0.01, 0.125)] == ["0.01", "0.125"]
    assert number(1.0001e-5, [1e-5]) == r"$1.0001{\times}10^{-5}$"
    assert number(100_000) == "100000"
