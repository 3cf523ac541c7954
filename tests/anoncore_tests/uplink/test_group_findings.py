"""Group beamforming against independent rates and closed forms, at the settings that the docs recommend."""

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats
import xarray as xr
from helpers import COUNTS, ROOT, assert_same, run

import anoncore
import pipeline

DETECTORS = ["glrt", "least_distance", "subspace", "replay"]
GROUP = {"precoder": "group", "noise_model": "independent", "detector": "replay"}


def assert_rate(observed, expected, trials):
    assert abs(observed - expected) <= 4 * np.sqrt(expected * (1 - expected) / trials) + 1 / trials


def test_the_headline(store):
    params = GROUP | {
        "masking": "group",
        "alias_selection": "noise_optimal",
        "snr_db": 13,
        "detector": DETECTORS,
    }
    worst = pipeline.worst_case(run(store, trials=12_000, params=params))
    assert worst["der"] >= 0.41
    assert worst["ser_high"] < 1e-3
    assert not worst["upper_bound"]
    limits = [np.log2(15 * (1 - worst[name].item())) for name in ("der", "der_high", "der_low")]
    assert [worst[name].item() for name in ("leakage", "leakage_low", "leakage_high")] == pytest.approx(
        limits
    )


@pytest.mark.system
def test_rates_agree_with_the_independent_reference(store):
    reference, trials = pd.read_csv(ROOT / "tests/data/group_rates.csv"), 3000
    assert len(reference) == 14
    params = GROUP | {name: sorted(set(reference[name])) for name in ("evm", "snr_db", "masking")}
    results = run(store, trials=trials, params=params | {"alias_selection": "noise_matched"})
    for row in reference.itertuples():
        cell = results.sel(evm=row.evm, snr_db=row.snr_db, masking=row.masking)
        pooled = (cell["der"].item() * trials + row.der * row.trials) / (trials + row.trials)
        assert abs(cell["der"] - row.der) <= 4 * np.sqrt(
            pooled * (1 - pooled) * (1 / trials + 1 / row.trials)
        )
        assert abs(cell["ser"] - row.ser) <= 4 * row.ser_se * np.sqrt(1 + row.trials / trials)


@pytest.mark.parametrize("gap_db", [1e-9, 0.3, -2])
@pytest.mark.parametrize("n", [1, 120])
def test_the_pair_limit_is_the_overlap_of_two_gamma_densities(gap_db, n):
    energy = np.linspace(0, 30 + 3 * n, 200_001)
    overlap = np.minimum(*(scipy.stats.gamma.pdf(energy, n, scale=s) for s in (1, 10 ** (gap_db / 10))))
    assert anoncore.pair_limit(gap_db, n) == pytest.approx(
        scipy.integrate.trapezoid(overlap, energy) / 2, abs=1e-6
    )


def test_fixed_pairs_attain_the_closed_form_over_linked_blocks(rng, store):
    params = GROUP | {"n_users": 6, "alias_selection": "noise_matched", "masking": ["none", "group"]}
    results = run(store, trials=3000, params=params | {"n_blocks": [1, 2, 4], "snr_db": 15})
    levels = np.sort(rng.uniform(-1.5, 1.5, (20_000, 6)))
    for masking, rows in (("none", 12), ("group", 12 - 8)):
        for t in (1, 2, 4):
            expected = anoncore.pair_limit(levels[:, 1::2] - levels[:, ::2], rows * 30 * t).mean()
            assert_rate(results["der"].sel(masking=masking, n_blocks=t).item(), expected, 3000)


def test_no_masked_precoder_exceeds_the_pair_limit(rng, store):
    params = GROUP | {
        "n_users": 2,
        "masking": "group",
        "precoder": ["group", "symmetric", "anonymous", "mmse"],
    }
    results = run(store, trials=2000, params=params | {"snr_db": [-10, 15]})
    limit = anoncore.pair_limit(np.diff(rng.uniform(-1.5, 1.5, (100_000, 2))), 120).mean()
    assert results["der"].max() < limit + 4 * np.sqrt(limit * (1 - limit) / 2000)
    assert_rate(results["der"].sel(precoder="symmetric", snr_db=15).item(), limit, 2000)


def test_random_pairs_are_intersected_away(store):
    results = run(
        store, trials=2500, params=GROUP | {"n_users": 5, "noise_spread_db": 0, "n_blocks": [1, 2, 3]}
    )
    for t in (1, 2, 3):
        assert_rate(results["der"].sel(n_blocks=t).item(), 0.5 * 4.0 ** (1 - t), 2500)


def test_fewer_blocks_are_a_prefix_of_more_and_a_store_grows_along_the_new_axes(store, tmp_path):
    params = {
        "precoder": ["mmse", "symmetric"],
        "detector": ["glrt", "subspace"],
        "snr_db": [0, 9],
        "n_users": 4,
    }
    one = run(store, trials=50, params=params)
    params |= {"n_blocks": [3, 1, 2], "masking": ["group", "none"], "evm": [0, 0.1]}
    grown = run(store, trials=50, params=params)
    assert_same(grown, run(tmp_path / "fresh", trials=50, chunk_size=7, params=params))
    two = run(tmp_path / "two", trials=50, params=params | {"n_blocks": 2})
    xr.testing.assert_equal(grown[COUNTS].sel(n_blocks=2), two[COUNTS])
    plain = grown["n_detection_errors"].sel(n_blocks=1, masking="none", evm=0)
    xr.testing.assert_equal(plain, one["n_detection_errors"])


@pytest.mark.parametrize("n_rx", [8, 5])
def test_with_no_more_receive_antennas_a_masked_group_of_everyone_leaks_nothing(store, n_rx, capsys):
    params = GROUP | {"n_rx": n_rx, "n_users": 6, "n_aliases": 5, "masking": "group", "snr_db": 60}
    params |= {"precoder": ["group", "anonymous", "ci"], "detector": DETECTORS}
    results = run(store, trials=800, params=params)
    assert "P2's constraint is empty" in capsys.readouterr().err
    for der in results["der"].sel(precoder="group").values:
        assert_rate(der, 5 / 6, 800)
    assert results["entropy"].sel(precoder="group", detector="replay") == pytest.approx(np.log2(6), abs=1e-3)
    assert results["ser"].max() < 1e-3
    p2, ci = (results.sel(precoder=name, drop=True) for name in ("anonymous", "ci"))
    xr.testing.assert_allclose(p2[["der", "margin", "kld"]], ci[["der", "margin", "kld"]])
    assert p2["der"].sel(detector="replay") == 0
    np.testing.assert_allclose(p2["entropy"].sel(detector=["subspace", "least_distance"]), np.log2(6))
