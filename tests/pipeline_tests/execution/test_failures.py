"""A design point that fails is named, and the others finish. A dry run answers for a slow plug-in."""

import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import COUNTS, run

import anoncore
import pipeline
from anoncore.channel.draws import Draws, System
from anoncore.solver import certified, conic
from pipeline.execution import cost

MODULE = """\
import time
import numpy as np
import anoncore

def inverse(link):
    return np.linalg.inv(link.channel)

def fussy(link, limit):
    if np.any(abs(link.channel[:, 0, 0]) > limit):
        raise ValueError("too strong")
    return np.zeros((len(link.channel), 8, link.symbols.shape[-1]))

def nearly_singular(rng, n_users, n_rx, n_tx):
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx) * np.logspace(0, -9, n_tx)

slots = []

def slow(link):
    slots.append(link.symbols[:, 0].size)
    time.sleep(0.002 * slots[-1])
    return anoncore.design_precoder(link.channel, link.alias_channels, link.symbols).signal
"""


@pytest.fixture(autouse=True)
def mine():
    Path("mine.py").write_text(MODULE, "utf-8")


@pytest.mark.parametrize("chunk_size", [None, 25])
def test_the_point_and_its_first_failing_trial_are_named_and_the_others_finish(store, tmp_path, chunk_size):
    draws = Draws(System(15, 12, 8, 4, 30, anoncore.Rayleigh()), 0, range(200))
    first = np.argmax(abs(draws.channels[np.arange(200), draws.sender, 0, 0]) > 1.9)
    assert first > 0
    keys = ["precoders.x._target_=mine.fussy", "precoders.x._sweep_.limit=[1.9,9]", "params.precoder=[x,zf]"]
    with pytest.raises(pipeline.PipelineError) as failure:
        run(store, keys, trials=200, chunk_size=chunk_size)
    assert "1 of 4 design points failed" in str(failure.value)
    assert f"precoder=x, x_limit=1.9, trial {first}: precoders.x (mine.fussy) raised" in str(failure.value)
    results = pipeline.load(store)
    assert results["stop_reason"].values.tolist() == [["unfinished", "trials"], ["trials", "trials"]]
    assert results["n_trials"][0, 0] <= first
    alone = run(tmp_path / "zf", "params.precoder=zf", trials=200)
    assert all(results[name][1, 0] == alone[name] for name in COUNTS)


@pytest.mark.parametrize("cluster", ["serial", pytest.param("local", marks=pytest.mark.system)])
def test_an_error_inside_numpy_points_to_the_users_own_line(store, cluster):
    with pytest.raises(
        pipeline.PipelineError, match=r"trial 0: .*LinAlgError.*mine\.py, line 6\)"
    ) as failure:
        run(store, "precoders.x._target_=mine.inverse", "params.precoder=x", cluster=cluster)
    assert "np.linalg.inv(link.channel)" in failure.value.details


def test_a_solver_failure_gets_a_likely_cause(store, monkeypatch):
    monkeypatch.setattr(certified, "TOLERANCE", -1.0)
    monkeypatch.setattr(conic, "ACCURACY", -1.0)
    with pytest.raises(pipeline.PipelineError, match=r"precoder=ci, trial 0: .*nearly singular channel"):
        run(store, "channel._target_=mine.nearly_singular", "params.precoder=[ci,zf]", trials=5)
    assert pipeline.load(store)["n_trials"].values.tolist() == [0, 5]


@pytest.mark.parametrize("snr_db", [-20, 20])
def test_a_dry_run_counts_a_slow_plugins_designs_without_making_them(store, capsys, monkeypatch, snr_db):
    monkeypatch.setattr(cost, "PLUGIN_SECONDS", 1.0)
    keys = ["precoders.x._target_=mine.slow", "params.precoder=x", "params.detector=replay", "trials=100"]
    run(store, keys, f"params.snr_db={snr_db}", dry_run=True)
    assert f"at most {100 * 211 * 30:,} slots" in capsys.readouterr().out
    assert 0 < sum(sys.modules["mine"].slots) < 1000  # One unpruned trial takes 6,330.


def test_a_shard_names_a_failing_trial_by_its_number_in_the_whole_run(store):
    Path("broken.py").write_text("def precoder(link):\n    raise ValueError('not yet')\n", "utf-8")
    own = ["precoders.own._target_=broken.precoder", "params.precoder=own"]
    with pytest.raises(pipeline.PipelineError, match="At trial 30: "):
        run(store, own, "shard.index=3", "shard.count=4", trials=40)
