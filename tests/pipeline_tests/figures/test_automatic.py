"""Which figures a run draws."""

import numpy as np
import pytest
from helpers import run

import pipeline
from anoncore import Transmission
from pipeline.figures.automatic import figures_for
from pipeline.figures.plans import cuts_for
from pipeline.results.table import print_summary


@pytest.mark.parametrize(
    ("sweep", "stems"),
    [
        ("noise_heterogeneity", ["der-snr_db_10", "der-snr_db_20"]),
        ("baselines", ["der", "ser"]),
        ("adversaries", ["tradeoff-noise_spread_db_0.0", "tradeoff-noise_spread_db_1.5", "der_by_detector"]),
        ("frontier", ["frontier"]),
        ("cover", ["cover"]),
        ("hardware", ["der_and_ser"]),
        ("linked_blocks", ["der"]),
        (
            "qam",
            [
                f"{kind}-modulation_{name}"
                for kind in ("frontier", "ber")
                for name in ("qpsk", "16qam", "64qam")
            ],
        ),
        ("wideband", ["der_and_coded_bler", "ser"]),
        ("mobility", ["der_and_coded_bler", "ser", "der_by_detector"]),
        ("observers", ["der_and_coded_bler", "ser"]),
        ("pads", ["der_and_coded_bler", "ser"]),
        ("earlier_work", ["frontier", "der_by_detector"]),
    ],
)
def test_a_shipped_sweep_draws_a_few_figures(store, sweep, stems):
    assert [stem for stem, _ in figures_for(run(store, f"+sweep={sweep}", trials=2))] == stems


def test_a_frontier_puts_each_scheme_at_the_snr_that_it_needs(store):
    params = {
        "precoder": ["zf", "group", "anonymous"],
        "n_blocks": [1, 2],
        "alias_selection": "noise_optimal",
    }
    params |= {"snr_db": list(range(4, 16)), "detector": "replay", "noise_model": "independent"}
    results = run(store, trials=100, params=params)
    figure = dict(figures_for(results))["frontier"]
    cost, gain = figure.axes
    assert [line.get_color() for line in cost.lines[:6]] == [line.get_color() for line in gain.lines[:6]]
    needed = pipeline.crossing(results, "ser", 1e-3, along="snr_db").sel(precoder="group")
    snr, low, high = (needed[name].values.flat[0] for name in ("value", "low", "high"))
    assert gain.lines[3].get_xdata() == pytest.approx([snr])
    assert gain.collections[6].get_segments()[0][:, 0] == pytest.approx(
        [low, min(high, gain.lines[4].get_xdata()[0])]
    )
    figure.draw_without_rendering()
    labels = [text.get_text() for text in gain.texts if text.get_visible()]
    left = results["ser"].sel(precoder="anonymous", snr_db=15).item()
    assert labels[3::2] == [f"Group beams, $T$ = 2: {snr:.1f} dB", f"P2, $T$ = 2: SER {left:.2g} at 15 dB"]
    assert "The receivers differ" in figure.legends[0].get_title().get_text()


@pytest.mark.parametrize("sweep", ["noise_heterogeneity", "streams"])
def test_every_figure_of_a_der_names_its_detector_and_the_bound(store, sweep):
    drawn = [figure for stem, figure in figures_for(run(store, f"+sweep={sweep}", trials=1)) if stem != "ser"]
    assert len(drawn) == 2
    for figure in drawn:
        assert "DER (detector: GLRT)" in (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel())
        assert "DER is an upper bound" in figure.legends[0].get_title().get_text()


def scaled(link, share):
    weights = (link.combiner @ link.channel).conj().swapaxes(-1, -2)
    return Transmission(weights=share * weights / abs(weights).sum((1, 2), keepdims=True))


def peak_db(sent):
    return abs(sent.signal).max(axis=(1, 2))


def test_swept_options_and_metrics_are_drawn_beside_a_longer_axis(store):
    results = run(
        store,
        trials=4,
        precoders={"mine": {"_target_": f"{__name__}.scaled", "_sweep_": {"share": [0.5, 1]}}},
        metrics={"peak_db": {"_target_": f"{__name__}.peak_db"}},
        params={"precoder": ["zf", "mine"], "snr_db": [0, 2, 4]},
    )
    drawn = dict(figures_for(results))
    assert set(drawn) == {"der", "ser", "metric_peak_db", "der_vs_mine_share", "ser_vs_mine_share"}
    axes = drawn["metric_peak_db"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Mine share", "Mean peak (dB)")
    assert [len(line.get_xdata()) for line in axes.lines] == [1, 2]


def turned(heard, angle):
    return np.exp(1j * angle) * (heard.combiner @ heard.received)


def peak(sent, power):
    return abs(sent.signal).max(axis=(1, 2)) ** power


def test_options_of_receivers_and_metrics_repeat_no_curve(store):
    results = run(
        store,
        trials=2,
        receivers={"mine": {"_target_": f"{__name__}.turned", "_sweep_": {"angle": [0.1, 0.4]}}},
        metrics={"peak": {"_target_": f"{__name__}.peak", "_sweep_": {"power": [1, 2]}}},
        params={"precoder": "zf", "receiver": ["linear", "mine"], "snr_db": [-4, -2, 0]},
    )
    drawn = dict(figures_for(results))
    assert set(drawn) == {"der", "ser", "metric_peak", "ser_vs_mine_angle"}
    assert [line.get_label() for line in drawn["ser"].axes[0].lines] == [
        "linear receiver",
        "mine, mine angle = 0.1",
        "mine, mine angle = 0.4",
    ]
    assert drawn["metric_peak"].axes[0].get_xlabel() == "Peak power"


def test_paired_keys_are_named_and_skipped_cells_left_out(store, capsys):
    params = {"precoder": "zf", "n_rx": [4, 8, 12], "n_tx": [2, 4, 8], "snr_db": [-6, -4, -2, 0]}
    results = run(store, trials=8, params=params, paired=[["n_rx", "n_tx"]], impossible="skip")
    lines = dict(figures_for(results))["ser"].axes[0].lines
    assert [line.get_label() for line in lines] == ["$N_r$ = 8, $N_t$ = 4", "$N_r$ = 12, $N_t$ = 8"]
    along_key = pipeline.figures.rate(results.sel(snr_db=0), "ser", x="n_rx").axes[0].lines[0]
    np.testing.assert_array_equal(along_key.get_data(), [[4, 8, 12], results["ser"].sel(snr_db=0)])
    print_summary(results)
    printed = capsys.readouterr().out
    assert ["4", "2", "0", "-", "-"] in [line.split()[:5] for line in printed.splitlines()]
    assert "\n8 trials a point." in printed


def test_a_title_names_a_paired_key_once(store):
    params = {"precoder": "zf", "n_rx": [8, 10], "n_tx": [4, 6], "snr_db": [0, 1, 2, 3, 4], "evm": 0.1}
    params["detector"] = ["glrt", "subspace", "least_distance", "replay"]  # which leave the sizes no room
    results = run(store, trials=1, params=params, paired=[["n_rx", "n_tx"]])
    (title,) = (cut.title for cut in cuts_for(results) if cut.stem == "der_by_detector")
    assert title.count("$N_r$") == title.count("$N_t$") == 1 and "EVM" in title


@pytest.mark.parametrize(("snrs", "is_noted"), [([0, 5], False), ([0, 5, 60], True)])
def test_a_tradeoff_says_that_it_leaves_out_points_without_errors(store, snrs, is_noted):
    results = run(store, trials=16, params={"precoder": "zf", "snr_db": snrs})
    notes = pipeline.figures.tradeoff(results).legends[0].get_title().get_text()
    assert ("without symbol errors" in notes.replace("\n", " ")) == is_noted


def test_a_curve_along_the_detectors_is_a_bound_only_in_part(store):
    results = run(store, trials=2, params={"detector": ["glrt", "replay"], "noise_model": "independent"})
    notes = pipeline.figures.rate(results, "der").legends[0].get_title().get_text()
    assert "upper bound where the detector is not" in notes.replace("\n", " ")
