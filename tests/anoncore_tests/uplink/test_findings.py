"""The independent reference rates, the paper's trends, and the results against stronger receivers."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run

DETECTORS = ["glrt", "least_distance", "subspace", "replay"]
TRIALS = 10_000


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    params = {
        "epsilon": [1e-1, 1e-2, 1e-3, 1e-5],
        "snr_db": [10, 16, 20, 24],
        "noise_spread_db": [0, 1.5, 3],
        "detector": ["glrt", "subspace"],
    }
    return run(tmp_path_factory.mktemp("paper") / "s.zarr", trials=TRIALS, params=params)


def assert_rises(results, name, dim):
    """Every interval lies wholly above the one before."""
    low, high = (results[name + end].transpose(dim, ...).values for end in ("_low", "_high"))
    assert np.all(low[1:] > high[:-1])


def test_rates_agree_with_the_independent_reference(paper):
    reference = pd.read_csv(ROOT / "tests/data/reference_rates.csv")
    assert len(reference) == 48
    for row in reference.itertuples():
        cell = paper.sel(epsilon=row.epsilon, snr_db=row.snr_db, noise_spread_db=row.noise_spread_db)
        widen = np.sqrt(1 + row.n_trials / TRIALS)
        assert abs(cell["ser"] - row.ser) < 4 * row.ser_se * widen
        assert abs(cell["margin"] - row.margin) < 4 * cell["margin_se"] * np.sqrt(1 + TRIALS / row.n_trials)
        for detector, expected in (("glrt", row.der_glrt), ("subspace", row.der_subspace)):
            der = float(cell["der"].sel(detector=detector))
            pooled = (der * TRIALS + expected * row.n_trials) / (TRIALS + row.n_trials)
            assert abs(der - expected) <= 4 * np.sqrt(pooled * (1 - pooled) / row.n_trials) * widen + 5e-5


def test_the_papers_trends(paper):
    glrt = paper.sel(detector="glrt")
    usual = glrt.sel(noise_spread_db=1.5)
    assert_rises(usual.sel(snr_db=[10, 20]), "der", "snr_db")
    assert_rises(usual.sel(epsilon=[1e-1, 1e-2, 1e-3], snr_db=20), "der", "epsilon")
    assert_rises(usual.sel(snr_db=[24, 20, 16, 10]), "ser", "snr_db")
    assert_rises(usual, "ser", "epsilon")
    assert_rises(glrt.sel(epsilon=1e-3, snr_db=10, noise_spread_db=[3, 1.5, 0]), "der", "noise_spread_db")
    assert_rises(glrt.sel(epsilon=1e-3, snr_db=20, noise_spread_db=[0, 3]), "der", "noise_spread_db")
    saturated = usual.sel(snr_db=20)
    assert saturated["der_high"].sel(epsilon=1e-5) - saturated["der_low"].sel(epsilon=1e-3) < 0.03


def test_more_streams_raise_both_rates(store):
    results = run(store, trials=3000, params={"n_streams": [3, 4, 5], "epsilon": 0.05})
    assert_rises(results, "der", "n_streams")
    assert_rises(results, "ser", "n_streams")


def test_conventional_precoders_have_next_to_no_anonymity(store):
    results = run(store, trials=1000, params={"precoder": ["ci", "zf", "mmse", "svd"], "snr_db": [10, 20]})
    assert results["der_high"].max() < 0.01


def test_replay_defeats_the_papers_precoder(store):
    results = run(store, trials=250, params={"detector": ["glrt", "replay"], "epsilon": [1e-2, 1e-5]})
    assert results["der_high"].sel(detector="replay").max() < 0.02
    assert results["der_low"].sel(detector="glrt").min() > 0.35


def test_no_detector_beats_replay_under_independent_noise(store):
    params = {"detector": DETECTORS, "noise_model": "independent", "n_users": 5, "snr_db": [-10, 20]}
    params |= {"precoder": ["anonymous", "symmetric", "mmse"], "alias_selection": ["random", "noise_matched"]}
    results = run(store, trials=1000, params=params)
    assert (results["der_low"].sel(detector="replay") <= results["der_high"]).all()


@pytest.mark.parametrize(
    ("n_tx", "n_aliases", "rule"), [(8, 1, "random"), (8, 1, "margin_matched"), (10, 2, "noise_matched")]
)
def test_symmetric_reaches_its_floor_against_every_detector(store, n_tx, n_aliases, rule):
    params = {"precoder": "symmetric", "detector": DETECTORS, "noise_spread_db": 0}
    results = run(
        store, trials=800, params=params | {"n_tx": n_tx, "n_aliases": n_aliases, "alias_selection": rule}
    )
    np.testing.assert_allclose(results["der"], n_aliases / (n_aliases + 1), atol=4 * 0.5 / np.sqrt(800))
    assert results["entropy"].sel(detector="replay") == pytest.approx(np.log2(n_aliases + 1), abs=1e-6)


def test_matched_groups_win_back_anonymity_and_then_reliability(tmp_path):
    params = {"precoder": "symmetric", "detector": "replay", "noise_model": "independent"}
    random = run(tmp_path / "a", trials=500, params=params)
    matched = run(
        tmp_path / "b", trials=3000, params=params | {"alias_selection": ["margin_matched", "noise_matched"]}
    )
    assert matched["der_low"].min() > random["der_high"] + 0.08
    assert_rises(matched, "ser", "alias_selection")
