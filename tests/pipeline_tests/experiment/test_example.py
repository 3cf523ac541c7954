"""The examples of docs/plugins.md that design their own signal."""

import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, gaussian, psk, run

import anoncore
import pipeline

SMALL = ["+sweep=per_antenna.yaml", "params.block_length=6", "params.n_users=5", "trials=4"]


@pytest.fixture(autouse=True)
def examples():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)


@pytest.fixture
def link(rng):
    channels = gaussian(rng, 3, 3, 12, 8)
    return anoncore.Link(
        channel=channels[:, 0],
        alias_channels=channels[:, 1:],
        symbols=psk(rng, 3, 4, 5),
        power=2,
        epsilon=0.1,
    )


def test_the_limit_holds_and_a_loose_one_gives_p2(store):
    results = run(store, SMALL, "precoders.capped._sweep_.limit=[1,2,8]")
    own, p2 = results.sel(precoder="capped"), results.sel(precoder="anonymous", capped_limit=8)
    for name in ("margin", "papr_db"):
        assert own[name].diff("capped_limit").min() > 0
        np.testing.assert_allclose(own[name].sel(capped_limit=8), p2[name], rtol=1e-3)
    trial = pipeline.replay_trial(store, 0, import_plugins=True, precoder="capped", capped_limit=2)
    assert (abs(trial["signal"]) ** 2).max() == pytest.approx(2 / 8, rel=1e-6)


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
def test_without_errors_or_a_tight_limit_both_examples_are_p2(rng, link, modulation):
    link = replace(link, modulation=modulation, symbols=psk(rng, 3, 4, 5, modulation=modulation))
    p2 = anoncore.design_precoder(
        link.channel, link.alias_channels, link.symbols, 0.1, 2, modulation=modulation
    )
    capped, robust = runpy.run_path("per_antenna.py")["capped"], runpy.run_path("robust.py")["robust"]
    for design in (capped(link, limit=8), robust(link)):
        np.testing.assert_allclose(design.margin, p2.margin, rtol=1e-6)


@pytest.mark.parametrize("params", [{"missing_antennas": 1}, {"csi_error_tx": 0, "doppler": 0.02}])
def test_the_robust_design_keeps_the_true_leak_at_any_rank_and_whatever_the_errors_cause(store, params):
    results = run(store, "+sweep=robust.yaml", "params.precoder=robust", trials=200, params=params)
    assert (results["true_leak"] < 1.15 * results["epsilon"]).all()


def test_the_robust_design_keeps_the_true_leak_and_beats_p2_at_that_leak(store):
    results = run(store, "+sweep=robust.yaml", "trials=300").squeeze()
    own, p2 = results.sel(precoder="robust"), results.sel(precoder="anonymous")
    np.testing.assert_allclose(own["true_leak"], own["epsilon"], rtol=0.1)
    assert np.all(p2["true_leak"] > 1.5 * p2["epsilon"])
    own, p2 = own.sel(epsilon=0.1), p2.sel(epsilon=0.001)
    assert own["true_leak"] < p2["true_leak"] and own["ser_high"] < p2["ser_low"]


def test_the_cvxpy_example_clips_and_is_ci_if_it_need_not(link):
    clipped = runpy.run_path("clipped.py")["Clipped"]
    assert abs(clipped(1.2)(link).view(float)).max() == pytest.approx(1.2 * np.sqrt(2 / 16), rel=1e-6)
    ci = anoncore.design_precoder(link.channel, link.alias_channels, link.symbols, np.inf, 2)
    np.testing.assert_allclose(clipped(4)(link), ci.signal, atol=1e-3)


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
class TestOctave:
    @pytest.mark.parametrize(("batch", "length"), [(3, 5), (1, 5), (3, 1), (1, 1)])
    def test_the_m_file_gives_what_numpy_does(self, link, batch, length):
        link = replace(link, channel=link.channel[:batch], symbols=link.symbols[:batch, :, :length])
        gain = link.combiner @ link.channel
        signal = gain.conj().mT @ np.linalg.solve(gain @ gain.conj().mT + 0.5 * np.eye(4), link.symbols)
        signal *= np.sqrt(2 * length) / np.linalg.norm(signal, axis=(1, 2), keepdims=True)
        precoder = runpy.run_path("from_matlab.py")["MFile"]("regularised.m", 0.5)
        np.testing.assert_allclose(precoder(link), signal, atol=1e-12, strict=True)

    def test_an_error_in_the_m_file_is_shown(self, link):
        Path("broken.m").write_text("function X = broken(varargin)\n error('no luck');\nend\n", "utf-8")
        with pytest.raises(RuntimeError, match=r"broken\.m.*no luck"):
            runpy.run_path("from_matlab.py")["MFile"]("broken.m", 0)(link)

    def test_replay_reruns_it_in_a_sweep(self, store):
        results = run(store, "+sweep=from_matlab.yaml", "trials=8", "params.snr_db=20")
        theirs = results.sel(precoder="theirs", detector="replay")
        assert theirs["bayes"].all() and theirs["der"] == 0 and theirs["ser"] < 0.01


@pytest.mark.system
def test_they_run_on_workers_although_the_first_check_left_one_holding_a_solver():
    in_cvxpy = ["precoders.clipped._target_=clipped.Clipped", "precoders.clipped.peak=1.5"]
    result = cli(*SMALL, *in_cvxpy, "params.precoder=[capped,clipped]", "output=x.zarr")
    assert result.returncode == 0, result.stderr
    assert any("papr_db" in figure.name for figure in Path("x_report").glob("*.png"))
    assert pipeline.worst_case(pipeline.load("x.zarr"))["der"].max() == 0
