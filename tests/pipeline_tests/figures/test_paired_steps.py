"""A paired dimension is a line if its keys are numbers, and has short names if its steps are schemes."""

import io

import pandas as pd
import pytest
import xarray as xr
from helpers import run

from pipeline import figures
from pipeline.figures.legends import caption
from pipeline.figures.tables import table
from pipeline.results.steps import short_steps
from pipeline.results.table import print_summary


def paired(**keys):
    dim, labels = "_".join(keys), [", ".join(map(str, row)) for row in zip(*keys.values(), strict=True)]
    coords = {dim: (dim, labels, {"keys": " ".join(keys)})} | {key: (dim, row) for key, row in keys.items()}
    rate = (dim, [0.1 * (step + 1) for step in range(len(labels))])
    return xr.Dataset({"ser": rate, "der": rate}, coords)


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    store = tmp_path_factory.mktemp("observers") / "a.zarr"
    return run(store, "+sweep=observers", "params.observer_antennas=[0,1]", trials=1)


def test_equal_keys_are_one_numeric_axis():
    errors = [1e-2, 1e-4, 1e-3]
    results = paired(csi_error_tx=errors, csi_error_rx=errors)
    figure = figures.rate(results, "ser")
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Transmitter's CSI error = Receiver's CSI error")
    assert axes.lines[0].get_linestyle() == "-" and axes.lines[0].get_xdata().tolist() == sorted(errors)
    assert axes.lines[0].get_ydata() == pytest.approx([0.2, 0.3, 0.1])
    assert pd.read_csv(io.StringIO(table(figure))).iloc[:, 0].tolist() == sorted(errors)
    curves = figures.rate(results.expand_dims(snr_db=[0, 5]), "ser", x="snr_db").axes[0].lines
    assert curves[2].get_label() == "Tx CSI error = Rx CSI error = $10^{-3}$"


def test_steps_are_joined_only_if_a_key_orders_them():
    sizes = paired(n_rx=[8, 8, 16], n_tx=[4, 6, 12])
    axes = figures.rate(sizes, "ser").axes[0]
    assert [text.get_text() for text in axes.get_xticklabels()] == ["8, 4", "8, 6", "16, 12"]
    assert axes.lines[0].get_linestyle() == "-" and len(figures.tradeoff(sizes).axes[0].lines) == 1
    for unordered in (paired(n_rx=[8, 16, 12], n_tx=[4, 6, 4]), paired(n_rx=[8, 16], precoder=["zf", "svd"])):
        assert figures.rate(unordered, "ser").axes[0].lines[0].get_linestyle() == "None"


def test_short_names_are_never_alike():
    keys = {"precoder": ["zf", "zf", "svd"], "n_rx": [6, 7, 7], "n_tx": [4, 4, 5], "n_streams": [2, 2, 1]}
    assert list(short_steps(paired(**keys), "_".join(keys)).values()) == [
        {"precoder": "zf", "n_rx": 6},
        {"precoder": "zf", "n_rx": 7},
        {"precoder": "svd"},
    ]


def test_schemes_have_short_names_in_a_legend_and_all_their_settings_in_the_caption(observed):
    figure = figures.rate(observed, x="observer_antennas", notes=False)
    assert [text.get_text() for text in figure.legends[0].texts][:4] == [
        "P2",
        "Group beams",
        r"Soft group, masked outputs, $\rho$ = 0.9",
        "Soft group, shared pads",
    ]
    assert r"“P2” stands for P2, $a$ = 1, masked, $\rho$ = 0, no pads, Softness = 1, SNR = 14.5" in caption(
        figure
    )
    notes = figures.rate(observed, x="observer_antennas").legends[0].get_title().get_text()
    assert "its own number of aliases" in notes and "transmit SNR" in notes


def test_schemes_have_short_headings_in_a_table_and_the_rest_in_a_note(observed, capsys):
    print_summary(observed)
    text = capsys.readouterr().out
    assert "\nprecoder=group:\n" in text and "\nprecoder=soft_group, pads=shared:\n" in text
    assert "n_aliases=[1,1,14,14]" in text and "snr_db=[14.5,6.5,19,6]" in text
