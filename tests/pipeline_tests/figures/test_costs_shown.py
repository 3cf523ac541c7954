"""A DER is shown with what it costs, and with both of its bounds: in tables and in figures."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run

import pipeline
from pipeline import figures
from pipeline.figures.automatic import figures_for
from pipeline.figures.tables import table
from pipeline.results.table import print_summary

GROUPS = {"n_users": 6, "precoder": "soft_group", "masking": "outputs", "noise_model": "independent"}
GROUPS |= {"alias_selection": "noise_matched", "detector": "replay", "code": "ldpc"}


@pytest.fixture(scope="module")
def covered(tmp_path_factory):
    params = GROUPS | {"n_aliases": [1, 5], "cover": [0, 0.5, 0.97], "snr_db": 14}
    return run(tmp_path_factory.mktemp("cover") / "a.zarr", params=params, trials=12)


@pytest.fixture(scope="module")
def estimated(tmp_path_factory):
    params = {"precoder": "group", "noise_model": "independent", "csi_error_rx": [0, 0.01], "snr_db": [5, 10]}
    params |= {"detector": ["replay", "genie"], "n_users": 4}
    return run(tmp_path_factory.mktemp("genie") / "a.zarr", params=params, trials=30)


def caption(figure):
    legend = figure.legends[0]
    return " ".join(" ".join(text.get_text() for text in [legend.get_title(), *legend.texts]).split())


def test_cover_leads_with_the_der_against_the_power(covered):
    stem, figure = next(figures_for(covered))
    gain, coded, raw = figure.axes
    everyone = covered.sel(n_aliases=5)
    assert stem == "cover" and "groups of 2 all 6 users" in caption(figure)
    np.testing.assert_array_equal(
        gain.lines[1].get_data(), everyone[["radiated_power", "der_expected"]].to_array()
    )
    assert raw.lines[1].get_xydata()[-1].tolist() == [
        everyone[name][-1] for name in ("radiated_power", "ser")
    ]
    assert everyone["coded_bler"][0] == 0
    drawn = np.vstack([points.get_offsets() for points in coded.collections]).tolist()
    assert [everyone["radiated_power"][0], everyone["coded_bler_high"][0]] in drawn


@pytest.mark.parametrize("draw", [figures.rate, figures.tradeoff])
def test_no_figure_has_a_der_under_cover_without_its_cost(covered, draw):
    figure, power = draw(covered), covered["radiated_power"].sel(n_aliases=5)
    assert f"power {power.min():.3g} to {power.max():.3g} $P$, coded BLER 0 to" in caption(figure)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(table(figure)))["radiated_power_n_aliases_5"], power)
    assert "power" not in caption(draw(covered.sel(cover=[0])))


@pytest.mark.parametrize("whole", [False, True])
def test_no_table_has_a_der_under_cover_without_its_cost(covered, capsys, whole):
    print_summary(covered, whole=whole)
    lines = capsys.readouterr().out.splitlines()
    headings = [line for line in lines if "DER [95 %]" in line]
    assert headings and all("power/P" in line and "coded BLER" in line for line in headings)
    last = covered.isel(n_aliases=1, cover=2)
    assert any(
        f"{last['der_expected']:.4f}" in line and f"{last['radiated_power']:.2f}" in line for line in lines
    )


def test_the_genie_bounds_the_worst_case_from_below(estimated, capsys):
    genie, replay = (estimated.sel(detector=name, csi_error_rx=0.01)["der"] for name in ("genie", "replay"))
    assert (genie < replay).all()
    figure = figures.rate(pipeline.worst_case(estimated), x="snr_db")
    ranges = [bars for bars in figure.axes[0].collections if list(bars.get_linewidth()) == [4]]
    assert len(ranges) == 1  # none where replay is the Bayes rule
    np.testing.assert_array_equal(np.array(ranges[0].get_segments())[..., 1].T, [genie, replay])
    print_summary(estimated)
    row = [line for line in capsys.readouterr().out.splitlines() if line.startswith("0.01")][-1]
    assert row.index(f"{genie[1]:.4f}") < row.index(f"{replay[1]:.4f}") < row.index("*")


def test_the_genie_alone_is_not_called_the_worst_case(estimated):
    alone = estimated.sel(detector="genie")
    figure = figures.rate(alone, expected=True)
    assert figure.axes[0].get_ylabel() == "DER (detector: Genie)"
    assert "no attack: its DER is a lower bound" in caption(figure) and "upper" not in caption(figure)
    assert "no bound here" in caption(figures.rate(alone.assign(bayes=alone["bayes"] & False)))


def curve(bler, der, **settings):
    at = {"snr_db": [0, 10, 20]}
    results = xr.Dataset({"coded_bler": xr.DataArray(bler, at), "der": xr.DataArray(der, at)})
    results["ser"] = results["coded_bler"]
    for name in list(results):
        results[f"{name}_low"], results[f"{name}_high"] = 0.9 * results[name], 1.1 * results[name] + 1e-4
    results["radiated_power"], results["radiated_power_se"] = settings.pop("power", 1.0), 0.0
    usual = {"n_streams": 4, "block_length": 30, "modulation": "qpsk", "code_rate": 0.5}
    return results.assign(bayes=True).assign_coords(usual | settings)


def test_the_price_of_each_scheme_stands_beside_its_point():
    schemes = {
        "A": curve([1, 0.1, 0.001], [0.4, 0.3, 0.2], modulation="16qam", code_rate=0.75),
        "B": curve([1, 0.1, 0], [0.7, 0.6, 0.5], evm=0.1, cover=0.9, power=13.6),
        "C": curve([1, 0.8, 0.5], [0.1, 0.1, 0.05]),
    }
    figure = figures.price(schemes)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert [" ".join(text.get_text().split()) for text in axes.texts if text.get_visible()] == [
        "A 15.0 dB, 11.9 bit/slot, 1.0 $P$",
        "C coded BLER 0.5 at 20 dB, 2.0 bit/slot, 1.0 $P$",
        "B by 20 dB, 4.0 bit/slot, 13.6 $P$",
    ]
    places = [[15, 0.25], [axes.get_xticks()[-1], 0.05], [20, 0.5]]
    np.testing.assert_allclose([line.get_xydata()[0] for line in axes.lines], places)
    assert axes.get_xticklabels()[-1].get_text().split() == ["not", "reached"]
    assert [line.get_markerfacecolor() == "none" for line in axes.lines] == [False, False, True]
    row = pd.read_csv(io.StringIO(table(figure))).iloc[0]
    assert row["snr_db_A"] == pytest.approx(15) and np.isnan(row["snr_db_C"]) and row["snr_db_C_low"] == 20


def test_radios_are_named_once_and_points_that_coincide_share_a_label():
    ideal = curve([1, 0.1, 0.001], [0.4, 0.3, 0.2], evm=0.0)
    impaired = curve([1, 0.1, 0.0011], [0.4, 0.3, 0.2], evm=0.1)
    far = curve([0.1, 0.001, 0], [0, 0, 0])
    figure = figures.price({"A": xr.concat([impaired, ideal], "evm", data_vars="all"), "B": far})
    assert figure.axes[0].texts[0].get_text() == "A\n15.0 dB / 15.1 dB, 4.0 bit/slot, 1.0 $P$"
    assert len(figure.axes[0].texts) == 2 and "impaired radios (EVM = 0.1)" in caption(figure)
    assert "handsets (EVM = 0.1)" in caption(figures.price(impaired, labels={"radios": "handsets"}))
    two_kinds = xr.concat([impaired, ideal.assign_coords(evm=0.2)], "evm", data_vars="all")
    labels = [text.get_text().split("\n")[0] for text in figures.price(two_kinds).axes[0].texts]
    assert labels == ["EVM = 0.1", "EVM = 0.2"]


def test_a_price_needs_a_curve_of_each_scheme():
    coded = curve([1, 0.1, 0.001], [0.4, 0.3, 0.2])
    with pytest.raises(ValueError, match="B does not sweep snr_db"):
        figures.price({"A": coded, "B": coded.isel(snr_db=0)})
    with pytest.raises(ValueError, match="B has no coded_bler"):
        figures.price({"A": coded, "B": coded.drop_vars("coded_bler")})


def test_a_stores_caution_reaches_its_figures(covered):
    doubted = covered.assign_attrs(cautions=json.dumps(["The self-check failed."]))
    for draw in (figures.rate, figures.tradeoff, figures.cover):
        assert "Caution" in caption(draw(doubted)) and "Caution" not in caption(draw(covered))
