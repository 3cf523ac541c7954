"""Channels, combining, modulation, noise and alias rules against closed forms."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import scipy.integrate
import scipy.special
from helpers import gaussian, psk, run

import anoncore
import pipeline
from anoncore.channel.draws import Draws, System
from anoncore.signals import modulation
from anoncore.station import decisions
from anoncore.transmitter import aliases


def test_anoncore_imports_none_of_the_pipelines_stack():
    code = "import anoncore, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split()
    assert {"numpy", "dask", "hydra", "xarray", "zarr", "pipeline"} & set(loaded) == {"numpy"}


def test_uneven_groups_and_the_sdr_they_guarantee(rng):
    np.testing.assert_array_equal(anoncore.pegc_matrix(12, 5).argmax(0), [0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 4])
    h = gaussian(rng, 12, 8)
    design = anoncore.design_precoder(h, gaussian(rng, 1, 12, 8), psk(rng, 5, 30))
    sdr = anoncore.post_combining_sdr(h, design.signal, 5, 0.01)
    np.testing.assert_allclose(sdr[2], np.abs((h[6] + h[7]) @ design.signal) ** 2 / 0.02)
    assert anoncore.guaranteed_sdr(design.margin, 12, 5, 0.01) == pytest.approx(sdr.min(), rel=1e-6)


@pytest.mark.parametrize("name", modulation.PSK)
def test_error_counts_equal_decisions_by_angle_and_gray_labels(rng, name):
    order, points = modulation.ORDERS[name], anoncore.constellation(name)
    sent, noise, sigma = (
        rng.integers(order, size=(5, 4, 30)),
        gaussian(rng, 5, 4, 30),
        rng.uniform(0.1, 2, (5, 3)),
    )
    received = points[sent][:, None] + sigma[..., None, None] * noise[:, None]
    decided = np.round(np.angle(received / points[0]) * order / (2 * np.pi)).astype(int) % order
    flipped = np.bitwise_count(decided ^ (decided >> 1) ^ (sent ^ (sent >> 1))[:, None])
    expected = [(decided != sent[:, None]).sum((2, 3)), flipped.sum((2, 3))]
    parts, amplitudes = np.stack([points[sent], noise], 1), np.stack([sigma**0, sigma], -1)
    found = decisions.decide(parts, amplitudes, np.indices((5, 3))[0], np.ones((5, 3)), name)
    np.testing.assert_array_equal(decisions.count_errors(found, sent, name), expected)
    np.testing.assert_array_equal(anoncore.demodulate(received, name), decided)


def test_channel_moments(rng):
    def draw(model):
        return model(rng, 40_000, 3, 2)

    h = draw(anoncore.Rayleigh())
    np.testing.assert_allclose(
        [h.mean(), (h**2).mean(), (abs(h) ** 2).mean(), (abs(h) ** 4).mean()], [0, 0, 1, 2], atol=0.04
    )
    h = draw(anoncore.Rician(3))
    np.testing.assert_allclose(
        [(abs(h) ** 2).mean(), (abs(h) ** 4).mean()], [1, (9 + 12 + 2) / 16], atol=0.02
    )
    assert np.linalg.svd(draw(anoncore.Rician(1e8))[:50], compute_uv=False)[:, 1].max() < 1e-3
    h = draw(anoncore.Kronecker(0.7, 0.4)).reshape(-1, 6)
    expected = np.kron(scipy.linalg.toeplitz([1, 0.7, 0.49]), scipy.linalg.toeplitz([1, 0.4]))
    np.testing.assert_allclose(h.T @ h.conj() / len(h), expected, atol=0.025)
    nepers = 6 * np.log(10) / 10
    assert (abs(draw(anoncore.PathLoss(6))) ** 2).mean() == pytest.approx(np.sinh(nepers) / nepers, rel=0.02)


def fading_ser(order, gains, snr):
    """Craig's formula for M-PSK after combining independent Rayleigh branches with these mean gains."""
    g = np.sin(np.pi / order) ** 2 * snr * np.asarray(gains)
    return (
        scipy.integrate.quad(lambda t: np.prod(1 / (1 + g / np.sin(t) ** 2)), 0, np.pi - np.pi / order)[0]
        / np.pi
    )


def assert_near(results, name, expected):
    """Within about four standard errors."""
    width = float(results[f"{name}_high"] - results[f"{name}_low"])
    assert abs(float(results[name]) - expected) < width < 0.25 * expected


SINGLE = {"n_users": 2, "n_rx": 4, "n_tx": 2, "n_streams": 1, "precoder": "ci", "snr_db": 3}


def test_single_stream_ser_for_every_modulation_and_matched_precoder(store):
    params = SINGLE | {"modulation": list(modulation.PSK), "precoder": ["ci", "zf", "mmse"]}
    results = run(store, trials=5000, params=params)
    for name, order in modulation.PSK.items():
        for precoder in params["precoder"]:
            assert_near(
                results.sel(modulation=name, precoder=precoder), "ser", fading_ser(order, [1, 1], 10**0.3)
            )
    assert_near(results.sel(modulation="qpsk", precoder="ci"), "ber", fading_ser(2, [1, 1], 10**0.3 / 2))


def test_single_stream_ser_for_every_channel_model(tmp_path):
    snr = 10**0.3
    results = run(
        tmp_path / "k", "channel=kronecker", "channel.tx_correlation=0.6", trials=8000, params=SINGLE
    )
    gain = scipy.linalg.toeplitz(0.5 ** np.arange(4)).sum() / 4
    assert_near(results, "ser", fading_ser(4, [1.6 * gain, 0.4 * gain], snr))

    results = run(tmp_path / "p", "channel=path_loss", trials=8000, params=SINGLE)
    assert_near(
        results,
        "ser",
        np.mean([fading_ser(4, [1, 1], snr * 10 ** (db / 10)) for db in np.linspace(-4.9, 4.9, 50)]),
    )

    # With one transmit antenna the SVD receiver combines all four Rician branches, whatever the angles.
    params = SINGLE | {"n_tx": 1, "precoder": "svd", "snr_db": 0}
    results = run(tmp_path / "r", "channel=rician", "channel.k_factor=[0,3]", trials=8000, params=params)
    for k in (0, 3):

        def moment(t, k=k):
            s = 0.5 / np.sin(t) ** 2
            return ((1 + k) / (1 + k + s) * np.exp(-k * s / (1 + k + s))) ** 4

        assert_near(results.sel(k_factor=k), "ser", scipy.integrate.quad(moment, 0, 0.75 * np.pi)[0] / np.pi)


def test_snr_references_are_offsets(tmp_path):
    def errors(reference, snr_db):
        params = {"snr_reference": reference, "snr_db": float(snr_db)}
        return int(run(tmp_path / reference, trials=50, params=params)["n_symbol_errors"])

    assert (
        errors("slot", 10)
        == errors("block", 10 + 10 * np.log10(30))
        == errors("stream", 10 - 10 * np.log10(4))
        > 0
    )


def test_imperfect_csi_hurts_only_the_side_that_has_it(store):
    params = {"csi_error_tx": [0, 0.1], "csi_error_rx": [0, 0.1], "detector": "subspace", "epsilon": 0.1}
    results = run(store, trials=300, params=params)
    ser, der = results["ser"], results["der"]
    np.testing.assert_array_equal(ser.sel(csi_error_rx=0), ser.sel(csi_error_rx=0.1))
    assert ser.sel(csi_error_tx=0.1, csi_error_rx=0) > 10 * ser.sel(csi_error_tx=0, csi_error_rx=0)
    assert der.sel(csi_error_tx=0, csi_error_rx=0.1) > der.sel(csi_error_tx=0, csi_error_rx=0) + 0.1
    trial = pipeline.replay_trial(store, 0, csi_error_tx=0.1, csi_error_rx=0.1)
    at_tx, at_rx = ((trial[f"channels_at_{side}"] - trial["channels"]).values for side in ("tx", "rx"))
    np.testing.assert_allclose(
        [at_tx.var(), at_rx.var(), abs(np.mean(at_tx * at_rx.conj()))], [0.1, 0.1, 0], atol=0.012
    )


def test_noise_levels(store):
    run(
        store,
        trials=1,
        params={"noise_model": ["relative", "independent"], "noise_spread_db": 3, "n_users": 400},
    )
    for model in ("relative", "independent"):
        trial = pipeline.replay_trial(store, 0, noise_model=model)
        beta = 10 * np.log10(trial["noise_variances"].values / 0.01)
        assert scipy.stats.kstest(beta, "uniform", (-3, 6)).pvalue > 0.01
        assert (abs(beta[int(trial["sender"])]) < 1e-12) == (model == "relative")
        assert trial["noise"].values.var() == pytest.approx(
            0.01 * 10 ** (beta[int(trial["sender"])] / 10), rel=0.2
        )


def test_senders_and_random_aliases_are_uniform():
    draws = Draws(System(4, 2, 1, 1, 1, anoncore.Rayleigh()), 0, range(6000))
    picked = aliases.Random().pick(draws.sender, draws.alias_priority, 3, None)
    seen = Counter(zip(draws.sender, map(tuple, picked), strict=True))
    assert len(seen) == 12
    assert all(sender not in pair for sender, pair in seen)
    assert scipy.stats.chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize("rule", ["noise_matched", "noise_optimal", "margin_matched"])
@pytest.mark.parametrize(("n_users", "size"), [(2, 2), (8, 2), (15, 2), (11, 3)])
def test_matched_groups_are_mutual_and_close_in_noise(rng, rule, n_users, size):
    rule, levels = aliases.ALIAS_RULES[rule], rng.uniform(-1, 1, (1, n_users))
    (groups,) = rule.list_groups(
        aliases.Situation(size, levels, gaussian(rng, 1, n_users, 12, 10), psk(rng, 1, 4, 5), "qpsk")
    )
    assert len(groups) == rule.count_groups(n_users, size)
    choices = np.bincount(groups.ravel(), minlength=n_users)
    assert choices.min() >= 1
    assert np.all(choices[groups] == choices[groups[:, :1]])
    assert np.ptp(levels[0].argsort().argsort()[groups], axis=1).max() < 2 * size

    sender = np.full(3000, levels.argmax())
    picked = rule.pick(
        sender, rng.random((3000, n_users)), size, lambda: np.broadcast_to(groups, (3000, *groups.shape))
    )
    frequencies = np.array(list(Counter(map(tuple, picked)).values())) / 3000
    np.testing.assert_allclose(frequencies, 1 / choices[sender[0]], atol=0.04)
