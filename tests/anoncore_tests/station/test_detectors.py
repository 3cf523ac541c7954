"""Detectors and Lemma 1 against the literal formulas and against simulation."""

import itertools

import literal
import numpy as np
import pytest
import scipy.optimize
from helpers import gaussian, projector, psk, run
from scipy.special import logsumexp, softmax

import anoncore
import pipeline
from anoncore.speed.kernels.scoring import choose_user

DETECTORS = ["glrt", "least_distance", "subspace", "replay"]


@pytest.mark.parametrize("defect", [None, "symbols", "channel", "zero channel"])
@pytest.mark.parametrize(
    ("n_rx", "n_tx", "n_streams", "length"), [(12, 8, 4, 30), (5, 2, 2, 2), (3, 4, 3, 2)]
)
def test_glrt_equals_the_formula(rng, defect, n_rx, n_tx, n_streams, length):
    y, h, s = (
        gaussian(rng, 19, n_rx, length),
        gaussian(rng, 19, 6, n_rx, n_tx),
        psk(rng, 19, n_streams, length),
    )
    variances = rng.uniform(0.01, 2, (19, 6))
    if defect == "symbols":
        s[3, 1] = 1j * s[3, 0]
    elif defect:
        h[3, 2, :, 1] = h[3, 2, :, 0]
        h[3, 2] *= defect == "channel"
    expected = [literal.glrt(*trial) for trial in zip(y, h, s, variances, strict=True)]
    np.testing.assert_allclose(anoncore.glrt_statistics(y, h, s, variances), expected, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("precoder", ["anonymous", "symmetric"])
@pytest.mark.parametrize(("n_aliases", "knowledge"), [(1, "true"), (2, "decoded")])
def test_all_detectors_equal_their_formulas(store, precoder, n_aliases, knowledge):
    params = {"n_users": 5, "n_tx": 10, "snr_db": 3, "noise_model": "independent", "csi_error_rx": 0.01}
    params |= {
        "detector": DETECTORS,
        "precoder": precoder,
        "n_aliases": n_aliases,
        "symbol_knowledge": knowledge,
    }
    run(store, trials=1, params=params)
    trial = pipeline.replay_trial(store, 0)
    y, h, variances = (trial[name].values for name in ("received", "channels_at_rx", "noise_variances"))
    s = trial["symbols"].values
    if knowledge == "decoded":
        outputs = trial["combined"].values
        s = (np.sign(outputs.real) + 1j * np.sign(outputs.imag)) / np.sqrt(2)
        assert not np.allclose(s, trial["symbols"])
    distance = np.array([np.linalg.norm(y - projector(each) @ y) ** 2 for each in h])
    design = anoncore.design_symmetric if precoder == "symmetric" else anoncore.design_precoder
    likelihoods = []
    for i in range(5):
        sets = itertools.combinations([j for j in range(5) if j != i], n_aliases)
        misfits = np.array([np.linalg.norm(y - h[i] @ design(h[i], h[list(a)], s).signal) ** 2 for a in sets])
        likelihoods.append(
            logsumexp(-misfits / variances[i], b=1 / len(misfits)) - 360 * np.log(np.pi * variances[i])
        )
    expected = [
        literal.glrt(y, h, s, variances),
        -distance / 10**-0.3,
        -2 * 30 * np.log(np.pi * variances) - distance / variances,
        likelihoods,
    ]
    np.testing.assert_allclose(trial["statistics"], expected, rtol=1e-7)
    posterior = softmax(expected, axis=1)
    np.testing.assert_allclose(trial["entropy"], scipy.special.entr(posterior).sum(1) / np.log(2), atol=1e-4)


def simulated_gap(rng, noiseless, channels, symbols, variances):
    y = noiseless + np.sqrt(variances[0]) * gaussian(rng, 4000, *noiseless.shape)
    gap = -np.diff(anoncore.glrt_statistics(y, channels, symbols, variances))
    return gap.mean(), gap.std() / np.sqrt(gap.size)


@pytest.mark.parametrize("ratio", [0.7, 1, 1.4])
def test_lemma_1_matches_simulation_for_a_constant_precoder(rng, ratio):
    h, symbols = gaussian(rng, 2, 12, 8), psk(rng, 4, 30)
    noiseless = h[0] @ (0.02 * gaussian(rng, 8, 4)) @ symbols
    mean, error = simulated_gap(rng, noiseless, h, symbols, np.array([0.1, 0.1 * ratio]))
    lemma = anoncore.kld(noiseless, h[1], n_streams=4, sender_variance=0.1, alias_variance=0.1 * ratio)
    assert abs(lemma - mean) < 4 * error < 0.05 * abs(lemma)


def test_the_exact_gap_matches_simulation_where_lemma_1_does_not(rng, store):
    run(store, trials=1)
    trial = pipeline.replay_trial(store, 0)
    pair = trial.isel(user=[int(trial["sender"]), int(trial["aliases"][0])])
    arrays = (pair[name].values for name in ("noiseless", "channels", "symbols", "noise_variances"))
    mean, error = simulated_gap(rng, *arrays)
    assert abs(trial["mean_gap"] - mean) < 4 * error
    assert abs(trial["kld"] - mean) > 40 * error


def test_e_const_has_its_two_roots():
    def e_const(r):
        return anoncore.e_const(r, n_rx=12, n_tx=8, n_streams=4, block_length=30)

    assert e_const(1) == 0
    assert scipy.optimize.brentq(e_const, 0.5, 0.95) == pytest.approx(0.8325, abs=1e-4)


def test_ties_favour_no_user(rng):
    statistics = np.tile([-500.0, -500 * (1 + 1e-15), -900, -500], (9000, 1, 1))
    chosen, entropy, doubt = choose_user(statistics, rng.random((9000, 4)))
    np.testing.assert_allclose(np.bincount(chosen.ravel()), [3000, 3000, 0, 3000], atol=180)
    np.testing.assert_allclose(entropy, np.log2(3))
    np.testing.assert_allclose(doubt, 2 / 3)
