"""Subcarriers, estimators and own channel models in a sweep."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, cli, gaussian, run

import pipeline
from pipeline import figures
from pipeline.results.table import print_summary

EXACT = {"noise_model": "independent", "detector": ["replay", "genie"], "alias_selection": "noise_matched"}
PAIR = EXACT | {"precoder": "group", "masking": "group", "block_length": 14}


def test_rates_count_every_subcarrier_and_a_store_grows_along_them(store):
    params = {"precoder": "zf", "code": "ldpc", "block_length": 14, "snr_db": -20}
    flat = run(store, "channel=multipath", trials=4, params=params)
    results = run(store, "channel=multipath", trials=4, params=params | {"n_subcarriers": [1, 3, 153]})
    assert_same(results.isel(n_subcarriers=0), flat)
    assert (results["ser"] == results["n_symbol_errors"] / (4 * 56 * results["n_subcarriers"])).all()
    assert (results["coded_ber"] == results["n_coded_bit_errors"] / (4 * 56 * results["n_subcarriers"])).all()
    assert (abs(results["coded_ber"] - 0.5) < 0.15).all() and (results["coded_bler"] == 1).all()
    np.testing.assert_allclose(results["radiated_power"], 1, rtol=0.1)


@pytest.mark.parametrize("scheme", [{}, {"pads": "shared", "masking": "none"}], ids=["pair", "pads"])
def test_samples_and_trials_have_a_dimension_for_the_subcarriers(store, scheme):
    params = (
        PAIR
        | scheme
        | {"n_subcarriers": 3, "n_blocks": 2, "observer_antennas": 1, "code": "ldpc", "doppler": 0.01}
    )
    run(store, "channel=multipath", trials=1, params=params | {"iq_imbalance": 0.03})
    given, trial = pipeline.samples(store, [0, 4]), pipeline.replay_trial(store, 4)
    assert given["received"].dims == ("trial", "block", "subcarrier", "rx", "slot")
    assert given["aliases"].dims == ("trial", "block", "alias") and trial["message"].dims == ("block", "bit")
    np.testing.assert_array_equal(given["received"][1, ..., :12, :], trial["received"])
    np.testing.assert_array_equal(given["true_channels"][1, ..., :12, :], trial["channels"])
    emitted = sum(trial[name].values for name in ("signal", "mask", "distortion"))
    arrived = trial["channels"].isel(user=int(trial["sender"])).values @ emitted
    np.testing.assert_allclose(trial["received"], arrived + trial["from_others"] + trial["noise"], atol=1e-12)
    assert len(figures.constellation(trial).axes[0].lines[-2].get_xdata()) == 2 * 3 * 4 * 14


AXES = ["sample", "time", "rx", "tx", "subcarrier"]


def on_file(store, params=(), **keys):
    channel = {"path": "h.npy", "axes": AXES, "subcarriers": "subcarrier", "same_user": ["time"]}
    params = {"precoder": "zf", "n_users": 3, "n_streams": 2, **dict(params)}
    return run(store, "channel=file", trials=1, channel=channel | keys, params=params, overwrite=True)


@pytest.mark.parametrize("normalise", ["sample", "mean"])
def test_a_trial_has_its_users_own_frequency_responses(store, rng, normalise):
    recorded = gaussian(rng, 6, 4, 5, 3, 7) * np.array([1, 1, 0.1, 0, 1, 3, 1])  # with a null subcarrier
    np.save("h.npy", recorded)
    params = {"n_blocks": 2, "n_rx": 4, "observer_antennas": 1}
    results = on_file(store, params, invalid="drop", normalise=normalise)
    assert results["n_subcarriers"] == 6
    drawn = pipeline.samples(store, range(5))["channels"].transpose("trial", "user", "block", "rx", "tx", ...)
    kept = recorded[..., [0, 1, 2, 4, 5, 6]]
    power = abs(kept[:, :, :4]) ** 2
    kept /= np.sqrt(power.mean((2, 3, 4), keepdims=True) if normalise == "sample" else power.mean())
    for trial in drawn.values:
        found = [[np.argwhere(abs(kept - h).max((2, 3, 4)) < 1e-9)[0] for h in user] for user in trial]
        places, times = np.moveaxis(found, -1, 0)
        assert len(set(places[:, 0])) == 3 and (places[:, 0] == places[:, 1]).all()
        assert (times == [times[0, 0], (times[0, 0] + 1) % 4]).all()


def test_a_file_is_refused_or_pointed_the_right_way(store, rng, capsys):
    np.save("h.npy", gaussian(rng, 6, 4, 5, 3, 7))
    with pytest.raises(pipeline.ConfigError, match="n_subcarriers is 8, but the file has 7"):
        on_file(store, {"n_subcarriers": 8})
    with pytest.raises(pipeline.ConfigError, match=r"channel\.subcarriers: 'rx' is not among"):
        on_file(store, subcarriers="rx")
    on_file(store, {"n_blocks": 2}, subcarriers=None, same_user=["subcarrier", "time"])
    assert "set params.n_subcarriers and channel.subcarriers=subcarrier" in capsys.readouterr().err
    on_file(store, {"n_subcarriers": 2}, subcarriers=None, same_user=["time", "subcarrier"])
    assert "This channel is flat" in capsys.readouterr().err
    on_file(store, {"n_subcarriers": 2, "n_blocks": 2})
    said = capsys.readouterr().err
    assert (
        "places × positions × subcarriers = 6 × 4 × 7" in said
        and "flat" not in said
        and "wideband" not in said
    )


MINE = """
import os
import numpy as np
import anoncore

class Scene:
    follows_users = has_subcarriers = True

    def __init__(self, age):
        self.age, self.gives_sounded = age, age > 0
        with open("built", "a") as log:
            print(os.getpid(), file=log)

    def __call__(self, rng, n_users, n_rx, n_tx, n_subcarriers, block):
        one, other = (anoncore.Multipath()(rng, n_users, n_rx, n_tx, n_subcarriers) for _ in range(2))
        now, before = (np.cos(t / 10) * one + np.sin(t / 10) * other for t in (block, block - self.age))
        return anoncore.Channels(now, before) if self.age else now

def site(rng, n_users, n_rx, n_tx):
    return anoncore.Rayleigh()(np.random.default_rng(0), n_users, 24, n_tx)[:, :n_rx]

def turning(rng, n_users, n_rx, n_tx, doppler=0):
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx) * np.exp(1j * doppler)

def wide(rng, n_users, n_rx, n_tx, n_subcarriers=1):
    return anoncore.Multipath()(rng, n_users, n_rx, n_tx, n_subcarriers)

wide.has_subcarriers = True

def biased(sounding):
    return sounding.channels + float(os.environ["BIAS"])
"""


@pytest.fixture
def mine():
    Path("mine.py").write_text(MINE, "utf-8")


@pytest.mark.usefixtures("mine")
@pytest.mark.parametrize("age", [0, 1])
def test_an_own_model_follows_its_users_is_built_once_and_says_whether_replay_is_exact(store, age):
    channel, params = {"_target_": "mine.Scene", "age": age}, PAIR | {"n_subcarriers": 2, "n_blocks": 2}
    run(store, trials=64, chunk_size=16, channel=channel, params=params)
    assert len(Path("built").read_text("utf-8").split()) == 1
    assert pipeline.load(store)["bayes"].values.tolist() == [age == 0, True]
    trial = pipeline.replay_trial(store, 0, import_plugins=True)
    first, second = trial["channels"].values
    assert np.mean(abs(first - second) ** 2) == pytest.approx(2 * (1 - np.cos(0.1)), rel=0.2)
    np.testing.assert_allclose(trial["channels_at_tx"][1], first if age else second)


@pytest.mark.system
@pytest.mark.usefixtures("mine")
def test_each_worker_builds_a_model_once():
    result = cli(
        "channel._target_=mine.Scene", "channel.age=0", "trials=256", "chunk_size=16", "report=false"
    )
    assert result.returncode == 0, result.stderr
    builders = Path("built").read_text("utf-8").split()
    assert len(builders) == len(set(builders)) > 1


@pytest.mark.usefixtures("mine")
def test_a_fixed_site_cannot_serve_an_observer(store):
    with pytest.raises(pipeline.ConfigError, match="copies of the base station's antennas"):
        run(store, trials=1, channel={"_target_": "mine.site"}, params={"observer_antennas": [0, 1]})


@pytest.mark.usefixtures("mine")
def test_estimators_are_swept_checked_and_never_called_bayes(store, monkeypatch):
    own = {
        "biased": {"_target_": "mine.biased"},
        "long": {"_target_": "anoncore.Pilots", "_sweep_": {"repeats": [1, 100]}},
    }
    params = PAIR | {"estimator": ["additive", "pilots", "biased", "long"], "snr_db": [10, 30]}
    monkeypatch.setenv("BIAS", "0.01")
    results = run(store, trials=32, params=params, estimators=own)
    assert results["bayes"].sel(detector="genie").all()
    assert (results["bayes"].sel(detector="replay") == (results["estimator"] == "additive")).all()
    margin = results["margin"].sel(estimator="long")
    assert (margin.sel(long_repeats=1) == results["margin"].sel(estimator="pilots")).all()
    assert margin.sel(long_repeats=100, snr_db=10) > margin.sel(long_repeats=1, snr_db=10)
    alone = run("alone.zarr", trials=32, params=params | {"estimator": "pilots", "snr_db": 30})
    assert alone["n_symbol_errors"] == results["n_symbol_errors"].sel(
        estimator="pilots", snr_db=30, long_repeats=1
    )
    monkeypatch.setenv("BIAS", "0.1")
    with pytest.raises(pipeline.StoreError, match=r"estimators\.biased answers the same input differently"):
        run(store, trials=64, params=params, estimators=own)


def test_a_code_rate_may_be_a_fraction_and_eb_n0_has_a_pointer(store):
    results = run(store, "params.code=ldpc", "params.code_rate=[1/2,2/3]", trials=1)
    assert results["code_rate"].values.tolist() == [1 / 2, 2 / 3]
    for wrong, cause in (("code_rate=1/0", "must be a number"), ("ebno_db=3", r"params\.snr_reference=bit")):
        with pytest.raises(pipeline.ConfigError, match=cause):
            run(store, f"params.{wrong}")


def test_throughput_radiated_snr_and_scores_allow_for_subcarriers_and_the_snr_of_a_bit(store):
    params = PAIR | {"n_subcarriers": 3, "code": "ldpc", "snr_reference": "bit", "snr_db": 10}
    results = run(store, "channel=multipath", trials=16, params=params)
    assert results["throughput"] == 4
    assert results["radiated_snr_db"] == pytest.approx(
        10 + 10 * np.log10(4 * results["radiated_power"].item())
    )
    scores = pipeline.scores(store, range(16), detector="replay")
    assert (scores["named"] != scores["sender"]).sum() == results["n_detection_errors"].sel(detector="replay")


@pytest.mark.parametrize(("sweep", "axis"), [("wideband", "n_subcarriers"), ("mobility", "doppler")])
def test_the_closing_table_shows_each_scheme_along_the_axis(store, capsys, sweep, axis):
    print_summary(run(store, f"+sweep={sweep}", trials=2))
    table = capsys.readouterr().out
    assert re.search(f"^{axis} ", table, re.MULTILINE) and table.count("0.9333 proved") >= 2


@pytest.mark.usefixtures("mine")
def test_a_channels_option_is_never_taken_for_the_parameter_of_that_name(store):
    run(store, "channel._target_=mine.turning", "channel.doppler=[0,0.02]", trials=4)
    with pytest.raises(pipeline.StoreError, match=r"stored as channel\.doppler, asked as params\.doppler"):
        run(store, "channel._target_=mine.turning", "params.doppler=[0,0.02]", trials=8)
    with pytest.raises(pipeline.ConfigError, match=r"channel\.n_subcarriers cannot be set"):
        run("wide.zarr", "channel._target_=mine.wide", "channel.n_subcarriers=[1,12]", trials=4)


def test_a_weak_subcarrier_at_the_edge_is_not_taken_for_the_band(store, rng):
    np.save("h.npy", gaussian(rng, 20, 4, 5, 3, 7) * np.array([0.1, *[1] * 6]))
    assert "power per entry of" not in on_file(store, normalise="sample").attrs["notices"]
