"""Observers and pads in a sweep: their results, what is said of them, and their trials."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, gaussian, run
from matplotlib.text import Text

import pipeline
from pipeline import figures
from pipeline.results.table import print_summary

EXACT = {"noise_model": "independent", "detector": "replay", "alias_selection": "noise_matched"}
PADS = EXACT | {"pads": "shared", "precoder": "soft_group", "softness": 10, "n_aliases": 4, "snr_db": 3}
PAIR = EXACT | {"precoder": "group", "masking": "group", "snr_db": 13}
LINK = ["n_symbol_errors", "margin", "sdr", "radiated_power"]


def summary(results, capsys):
    capsys.readouterr()
    print_summary(results)
    return " ".join(capsys.readouterr().out.split())


def test_an_observer_breaks_a_pair_and_leaves_the_link_alone(store):
    params = PAIR | {"observer_antennas": [0, 1], "observer_gain_db": [0, -100]}
    results = run(store, trials=64, params=params)
    unwatched = run("unwatched.zarr", trials=64, params=PAIR)
    for name in LINK:
        assert (results[name] == unwatched[name].item()).all()
    der = results["der_expected"]
    assert (der.sel(observer_antennas=0) == unwatched["der_expected"].item()).all()
    assert der.sel(observer_antennas=1, observer_gain_db=0) < 1e-3
    # One that hears no user still measures the noise level, which the mask does not even out there.
    assert 0.3 < der.sel(observer_antennas=1, observer_gain_db=-100) < unwatched["der_expected"] + 0.01
    assert results["bayes"].all()


def test_the_der_of_pads_is_called_proved_only_where_it_is(store, capsys):
    params = PADS | {"observer_antennas": 3, "csi_error_rx": 0.01, "symbol_knowledge": "decoded"}
    results = run(store, trials=32, params=params, report=True)
    assert results["bayes"].item() and results["der_expected"].item() == pytest.approx(0.8)
    assert pipeline.worst_case(results)["der_high"] <= 0.8
    assert results["kld"].isnull() and results["mean_gap"].isnull()
    proved = "the DER is proved, and only the link is measured"
    assert proved in summary(results, capsys) and "power/P" in summary(results, capsys)
    for name in ("notices.txt", "index.html"):
        assert proved in Path("results_report", name).read_text("utf-8")
    assert "0.8000 proved" in summary(results, capsys)
    for expected, note in ((True, proved), (False, "this one is counted")):
        figure = figures.rate(results, "der", expected=expected)
        assert any(note in " ".join(text.get_text().split()) for text in figure.findobj(Text))
        assert max(line.get_xydata()[:, 1].max() for line in figure.axes[0].lines) <= 0.8 + 1e-9

    relative = summary(run("relative.zarr", trials=32, params=PADS | {"noise_model": "relative"}), capsys)
    assert proved not in relative and "needs noise_model=independent" in relative
    # In so few trials no two blocks have different groups, but one of the 101 users' groups can change.
    changing = PADS | {"n_users": 101, "n_aliases": 1, "n_blocks": 2}
    results = run("changing.zarr", trials=8, params=changing)
    assert results["der_expected"] == 0.5
    assert "proved" not in summary(results, capsys) and "the DER is measured" in summary(results, capsys)


@pytest.mark.parametrize("observer", ["joint", "alone"])
@pytest.mark.parametrize("scheme", [PADS, PAIR], ids=["pads", "pair"])
def test_samples_and_a_replayed_trial_show_what_the_observer_saw(store, scheme, observer):
    params = scheme | {
        "observer_antennas": 5,
        "observer": observer,
        "evm": 0.05,
        "n_blocks": 2,
        "snr_db": 100,
    }
    run(store, trials=1, params=params)
    given = pipeline.samples(store, [3]).isel(trial=0, block=1)
    trial = pipeline.replay_trial(store, 3).isel(block=1)
    for name in ("received", "channels"):
        parts = [trial[name], trial[f"observer_{name}"]][observer == "alone" :]
        np.testing.assert_array_equal(given[name], np.concatenate(parts, axis=-2))

    sender = trial["sender"].item()
    emitted = sum(trial[name].values for name in ("signal", "mask", "cover_noise", "distortion"))
    arrived = trial["channels"].values[sender] @ emitted + trial["from_others"].values + trial["noise"].values
    np.testing.assert_allclose(trial["received"], arrived, atol=1e-12)
    if scheme is PAIR:
        heard = trial["observer_channels"].values[sender] @ emitted
        np.testing.assert_allclose(trial["observer_received"], heard, atol=1e-4)
    else:
        members = trial["members"].values
        np.testing.assert_array_equal(given["members"], members)
        data = (trial["channels"].values[members] @ trial["member_signals"].values).sum(axis=0)
        np.testing.assert_allclose(trial["noiseless"], data, atol=1e-12)


def on_file(output, **params):
    channel = {"path": "h.npy", "axes": ["sample", "time", "rx", "tx"], "same_user": ["time"]}
    return run(output, "channel=file", trials=1, channel=channel | {"normalise": "sample"}, **params)


def test_an_observer_has_the_files_next_antennas_at_the_same_places(store, rng):
    recorded = gaussian(rng, 20, 3, 16, 8) * np.array([1] * 12 + [0.1] * 4)[:, None]
    np.save("h.npy", recorded)
    on_file(store, params=PADS | {"n_rx": 12, "n_tx": 6, "observer_antennas": [0, 3], "n_blocks": 2})
    plain, watched = (pipeline.samples(store, [5], observer_antennas=n)["channels"].values for n in (0, 3))
    np.testing.assert_array_equal(watched[..., :12, :], plain)
    shapes = recorded[..., :15, :6] / recorded[..., :1, :1]
    for channel in watched.reshape(-1, 15, 6):
        assert abs(shapes - channel / channel[0, 0]).max(axis=(2, 3)).min() < 1e-9


def test_a_file_without_antennas_to_spare_is_refused_or_skipped(store, rng):
    np.save("h.npy", gaussian(rng, 20, 3, 14, 8))
    with pytest.raises(pipeline.ConfigError, match=r"params.n_rx is 14 of the 14 .* at most 14"):
        on_file(store, params={"observer_antennas": 1})
    results = on_file(store, params={"n_rx": [10, 12], "observer_antennas": [2, 4]}, impossible="skip")
    assert results["n_trials"].values.tolist() == [[1, 1], [1, 0]]


FIT_FOR_ONE_LINK = """
import os

def sized(received, channels, symbols, noise_variances):
    assert received.shape[1] == 14
    return abs(channels.conj().mT @ received[:, None]).sum(axis=(2, 3)) * float(os.environ["SIZED"])

def of_sums(reception):
    return reception.combiner @ reception.received * float(os.environ["OF_SUMS"]) ** reception.group.shape[1]
"""


@pytest.mark.parametrize(("changed", "key"), [("SIZED", "detectors.sized"), ("OF_SUMS", "receivers.of_sums")])
def test_plugins_are_tried_with_the_observer_and_the_pads_that_they_get(store, monkeypatch, changed, key):
    Path("mine.py").write_text(FIT_FOR_ONE_LINK, "utf-8")
    keys = {
        "detectors": {"sized": {"_target_": "mine.sized"}},
        "receivers": {"of_sums": {"_target_": "mine.of_sums"}},
        "params": PADS | {"observer_antennas": 2, "detector": "sized", "receiver": "of_sums"},
    }
    for name in ("SIZED", "OF_SUMS"):
        monkeypatch.setenv(name, "1")
    results = run(store, trials=16, **keys)
    assert results["n_symbol_errors"] == run("linear.zarr", trials=16, params=PADS)["n_symbol_errors"]
    monkeypatch.setenv(changed, "2")
    with pytest.raises(pipeline.StoreError, match=f"{key} answers the same input differently"):
        run(store, trials=32, **keys)


def test_a_precoder_of_ones_own_carries_pads_like_the_built_in(store):
    shutil.copy(ROOT / "examples/own_groups.py", "own_groups.py")
    mine = {"mine": {"_target_": "own_groups.SoftGroup", "softness": 10}}
    results = run(
        store, trials=32, precoders=mine, params=PADS | {"precoder": ["soft_group", "mine"], "code": "ldpc"}
    )
    for name in (*LINK, "n_coded_bit_errors", "der_expected"):
        xr.testing.assert_allclose(*(results[name].isel(precoder=i, drop=True) for i in (0, 1)))


def test_the_examples_lower_the_total_power_and_turn_the_phase(store):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    small = ["params.snr_db=6", "params.n_streams=4", "params.code_rate=0.5", "trials=32"]
    least = run(store, "+sweep=least_power.yaml", small)
    for name in ("radiated_power", "ser"):
        assert least[name].sel(precoder="least") < least[name].sel(precoder="soft_group")
    turned = run("turned.zarr", "+sweep=phase_error.yaml", small, "radios.phase._sweep_.degrees=[0,20]")
    assert turned["ser"].sel(phase_degrees=0) == least["ser"].sel(precoder="soft_group")
    assert turned["coded_bler"].sel(phase_degrees=20) > 0.8


def test_the_price_hangs_a_schemes_der_with_an_observer_from_its_point(store):
    results = run(store, trials=16, params=PAIR | {"snr_db": [0, 10, 20], "observer_antennas": [0, 1, 2]})
    axes = figures.price({"Pair": results.isel(observer_antennas=[0, 2])}, "ser", 0.1).axes[0]
    assert [text.get_text().split("\n")[0] for text in axes.texts] == ["Pair"]
    point, cross = (line for line in axes.lines if line.get_marker() != "None")
    assert cross.get_marker() == "x" and cross.get_xdata() == point.get_xdata()
    assert cross.get_ydata() < 0.01 < point.get_ydata()
    assert len(figures.price({"Pair": results}, "ser", 0.1).axes[0].texts) == 3


def test_a_metric_that_was_called_pads_first_keeps_its_name(store, capsys):
    Path("mine.py").write_text("def pads(sent):\n    return abs(sent.signal).max(axis=(1, 2))\n", "utf-8")
    results = run(store, trials=8, metrics={"pads": {"_target_": "mine.pads"}})
    assert results["pads"] > 0 and results["kld"].notnull()
    assert "proved" not in summary(results, capsys)
