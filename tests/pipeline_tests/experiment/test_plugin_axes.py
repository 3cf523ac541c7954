"""Swept options, metrics, alias rules and randomised precoders."""

import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import COUNTS, assert_same, run

import pipeline

MODULE = """
import numpy as np
import anoncore

calls = []

def backed_off(link, share=1.0, shape="flat", taps=None):
    if len(link.channel) > 2:  # not the trial calls before a run
        calls.append((share, taps))
    weights = np.linalg.pinv(link.combiner @ link.channel)
    size = np.linalg.norm(weights, axis=(1, 2), keepdims=True)
    return anoncore.Transmission(weights=np.sqrt(float(share)) * weights / size)

def biased(received, channels, symbols, noise_variances, bias=0):
    statistics = anoncore.glrt_statistics(received, channels, symbols, noise_variances)
    return statistics + bias * np.arange(channels.shape[1])

def power(sent):
    return (abs(sent.signal) ** 2).sum(1).mean(1)

def first_entry(sent):
    return abs(sent.channel[:, 0, 0]) ** 2

def noisy(link):
    noise = np.array([rng.standard_normal(link.symbols.shape[1:]) for rng in link.rngs])
    return backed_off(link, 0.1).weights @ (link.symbols + 0.3 * noise)
noisy.uses_rng = True

def unseeded(link):
    return backed_off(link, 0.1).weights @ (link.symbols + np.random.default_rng().random(link.symbols.shape))

def nearly(link):
    return backed_off(link, 0.1).weights @ link.symbols + 1e-4 * unseeded(link)

def mixing(link):
    weights = np.linalg.pinv(link.combiner @ link.channel)
    return anoncore.Transmission(weights=weights / np.linalg.norm(weights))

def mixing_metric(sent):
    return power(sent) / power(sent).sum()

def guessing(received, channels, symbols, noise_variances):
    return np.random.default_rng().random(noise_variances.shape)

def own_rng(rng, n_users, n_rx, n_tx):
    return anoncore.Rayleigh()(np.random.default_rng(), n_users, n_rx, n_tx)

def partners(channels, levels, n_aliases):
    return np.broadcast_to((np.arange(levels.shape[1]) ^ 1)[:, None], (*levels.shape, 1))

def following(channels, levels, n_aliases, step=1):
    return np.broadcast_to(np.roll(np.arange(levels.shape[1]), -step)[:, None], (*levels.shape, 1))

def block_fading(rng, n_users, n_rx, n_tx, n_blocks, leakage):
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)

def single(rng, n_users, n_rx, n_tx, rank, precision):
    factors = anoncore.Rayleigh()(rng, n_users, n_rx, rank), anoncore.Rayleigh()(rng, n_users, rank, n_tx)
    return (factors[0] @ factors[1]).astype(precision)
"""
MINE = ["precoders.mine._target_=mine.backed_off", "params.snr_db=5", "trials=40"]


@pytest.fixture(autouse=True)
def mine():
    Path("mine.py").write_text(MODULE, "utf-8")


def test_a_precoders_options_are_axes_that_grow(store, tmp_path):
    built_in = run(store, "params.snr_db=5", "params.precoder=[zf]", trials=40)
    both = [*MINE, "params.precoder=[zf,mine]", "precoders.mine._sweep_.shape=[a,b]"]
    run(store, both, "precoders.mine._sweep_.share=[1,0.25]")
    sys.modules["mine"].calls.clear()
    wider = [*both, "precoders.mine._sweep_.share={start:0.25,stop:1,step:0.25}"]
    grown = run(store, wider, report=True)
    assert {share for share, _ in sys.modules["mine"].calls} == {0.5, 0.75}
    assert_same(grown, run(tmp_path / "fresh", wider))
    assert grown["ser"].dims == ("precoder", "mine_shape", "mine_share")
    assert (grown["n_symbol_errors"].sel(precoder="zf") == built_in["n_symbol_errors"].item()).all()
    np.testing.assert_allclose(
        grown["margin"].sel(precoder="mine", mine_shape="a"),
        built_in["margin"].item() * np.sqrt(grown["mine_share"]),
    )
    assert "mine_share" in Path("results_report/results.csv").read_text("utf-8").splitlines()[0].split(",")
    trial = pipeline.replay_trial(
        store, 0, import_plugins=True, precoder="mine", mine_share=0.5, mine_shape="b"
    )
    assert (abs(trial["signal"]) ** 2).sum("tx").mean() == pytest.approx(0.5, rel=0.3)


def test_built_ins_beside_a_swept_option_are_computed_once(store, monkeypatch):
    from anoncore.transmitter.precoding.precoders import ZeroForcing

    blocks, original = [], ZeroForcing.__call__
    monkeypatch.setattr(
        ZeroForcing, "__call__", lambda self, link: blocks.append(len(link.channel)) or original(self, link)
    )
    run(
        store,
        MINE,
        "params.precoder=[zf,mine]",
        "precoders.mine._sweep_.share={start:0.01,stop:1,num:100}",
        "trials=3",
    )
    assert sum(blocks) == 3


def test_an_option_that_ran_at_its_default_cannot_become_an_axis(store):
    run(store, MINE, "params.precoder=mine")
    with pytest.raises(pipeline.StoreError, match=r"precoders\.mine\._sweep_\.share"):
        run(store, MINE, "params.precoder=mine", "precoders.mine._sweep_.share=[0.5,1]")


def test_a_detectors_options_are_axes_and_the_worst_case_ranges_over_them(store):
    detectors = {"own": {"_target_": "mine.biased", "_sweep_": {"bias": [1e6, 0]}}}
    results = run(
        store, trials=60, detectors=detectors, params={"detector": ["glrt", "own"], "n_blocks": [1, 2]}
    )
    der = results["der"].sel(n_blocks=1)
    assert der.sel(detector="own", own_bias=1e6) > der.sel(detector="own", own_bias=0)
    assert (results["der"].sel(detector="glrt") == results["der"].sel(detector="own", own_bias=0)).all()
    assert results["ser"].dims == ()
    worst = pipeline.worst_case(results)
    np.testing.assert_array_equal(worst["der"], results["der"].min(["detector", "own_bias"]))


def test_a_plain_list_arrives_whole_and_a_failure_on_it_points_to_sweep(store):
    run(store, MINE, "params.precoder=mine", "precoders.mine.taps=[1,2]")
    assert sys.modules["mine"].calls[-1] == (1, [1, 2])
    with pytest.raises(pipeline.PipelineError, match=r"set precoders\.mine\._sweep_\.share instead"):
        run("other", MINE, "params.precoder=mine", "precoders.mine.share=[0.5,1]")


def test_metrics_have_standard_errors_and_resume_catch_up_and_merge(store, tmp_path):
    metrics = ["metrics.gain._target_=mine.first_entry", "metrics.power._target_=mine.power"]
    run(store, trials=300)
    run(store, metrics[0], trials=100)
    grown = run(store, metrics, trials=500)
    assert_same(grown, run(tmp_path / "fresh", metrics, trials=500))
    assert grown["power"] == pytest.approx(1)
    assert grown["gain_se"] == pytest.approx(1 / np.sqrt(500), rel=0.25)  # an exponential variable
    assert abs(grown["gain"] - 1) < 4 * grown["gain_se"]
    other = run(tmp_path / "other", metrics, trials=250, seed=1)
    merged = pipeline.merge([store, tmp_path / "other"], tmp_path / "merged")
    assert merged["gain"] == pytest.approx((2 * grown["gain"] + other["gain"]).item() / 3)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("metrics.ser._target_=mine.power", "'ser' in the results, but that name is taken"),
        ("metrics.a-b._target_=mine.power", "letters, digits and underscores"),
        ("metrics.x._target_=mine.power metrics.x._sweep_.a=[1]", "metrics.x cannot be set up with {'a': 1}"),
        (
            "alias_rules.x._target_=mine.power params.alias_selection=x alias_rules.x._sweep_.a=[1]",
            "cannot be swept",
        ),
        ("precoders.n._target_=mine.backed_off params.precoder=n precoders.n._sweep_.rx=[1]", "'n_rx'"),
        (
            "precoders.p._target_=mine.backed_off params.precoder=p precoders.p._sweep_.share=[1,1]",
            "duplicate",
        ),
        ("precoders.p._target_=mine.backed_off params.precoder=p precoders.p._sweep_.shar=[1]", "shar"),
        ("precoders.p._target_=mine.backd_off params.precoder=p", "Did you mean mine.backed_off"),
        ("precoders.p._target_=mine.unseeded params.precoder=p", "precoders.p gives another.*uses_rng"),
        ("precoders.p._target_=mine.mixing params.precoder=p", "precoders.p .* alone in its batch"),
        ("metrics.m._target_=mine.mixing_metric", "metrics.m .* alone in its batch"),
        ("detectors.d._target_=mine.guessing params.detector=d", "detectors.d gives another"),
        ("channel._target_=mine.own_rng", "channel gives another"),
    ],
)
def test_refusals(store, overrides, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        run(store, overrides.split(), trials=2)
    assert not store.exists()


def test_notices_are_printed_and_kept(store, capsys):
    keys = ["precoders.p._target_=mine.nearly", "params.precoder=p", "detectors.idle._target_=mine.biased"]
    results = run("x.mat", keys, trials=2)
    printed = capsys.readouterr().err
    for words in ("precoders.p repeats its answers only", "detectors.idle is defined but not used", "export"):
        assert words in printed
        assert words in results.attrs["notices"]


def test_a_randomised_precoder_is_seeded_by_trial_and_replay_is_not_called_bayes(store, tmp_path):
    keys = ["precoders.an._target_=mine.noisy", "params.precoder=[an,zf]", "params.detector=replay"]
    keys += ["params.noise_model=independent", "params.snr_db=25", "trials=50"]
    results = run(store, keys)
    assert_same(results, run(tmp_path / "chunks", keys, chunk_size=7))
    assert results["bayes"].values.tolist() == [False, True]
    signals = [pipeline.replay_trial(store, i, import_plugins=True, precoder="an") for i in (0, 1)]
    noises = [
        (t["combined_noiseless"] / t["symbols"]).imag.values * t["symbols"].imag.values for t in signals
    ]
    assert abs(np.corrcoef(*(noise.ravel() for noise in noises))[0, 1]) < 0.4


def test_replay_understands_alias_rules_mutual_or_not(store):
    rules = {name: {"_target_": f"mine.{name}"} for name in ("partners", "following")}
    params = {"precoder": "group", "alias_selection": list(rules), "detector": "replay", "n_users": 4}
    results = run(store, trials=600, alias_rules=rules, params=params | {"noise_spread_db": 0})
    assert results["der"].sel(alias_selection="partners") == pytest.approx(0.5, abs=0.08)
    assert results["der"].sel(alias_selection="following") == 0  # The pair tells who chose it.
    assert results["ser"].max() < 1e-3
    with pytest.raises(pipeline.PipelineError, match="its own alias"):
        run("x", "alias_rules.r._target_=mine.following", "alias_rules.r.step=0", "params.alias_selection=r")


def test_plugins_keep_names_that_we_took_later(store, tmp_path):
    keys = [
        "precoders.group._target_=mine.backed_off",
        "params.precoder=group",
        "trials=20",
        "params.snr_db=5",
    ]
    keys += ["channel._target_=mine.block_fading", "channel.n_blocks=[2,5]", "channel.leakage=0.1"]
    results, expected = run(store, keys), run(tmp_path / "zf", "params.precoder=zf", keys[2:4])
    assert (results["n_blocks"].values.tolist(), results["leakage"].item()) == ([2, 5], 0.1)
    for name in COUNTS:
        assert (results[name] == expected[name].item()).all()


def test_a_single_precision_channel_has_the_rank_of_its_double(store, tmp_path):
    keys = ["channel._target_=mine.single", "params.precoder=zf", "trials=100"]
    single, double = (
        run(tmp_path / p, keys, "channel.rank=3", f"channel.precision={p}")
        for p in ("complex64", "complex128")
    )
    xr.testing.assert_equal(*(r[COUNTS].drop_vars("precision") for r in (single, double)))
    assert "corrections" in single.attrs["sources"]
    assert (
        "corrections"
        not in run(store, keys, "channel.rank=20", "channel.precision=complex64").attrs["sources"]
    )
