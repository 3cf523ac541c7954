"""Whole trials on channel files of every rank, in both precisions, for every precoder and detector."""

import literal
import numpy as np
import pytest
from channel_files import channels, file_keys
from helpers import projector, run
from scipy.special import logsumexp
from signals import sent_by

import pipeline
from anoncore.transmitter.precoding.precoders import PRECODERS

WRITTEN_OUT = [name for name in PRECODERS if name != "soft_group"]  # in tests/signals.py
N_RX, N_TX, N_USERS, TRIALS = 12, 8, 3, 2
DETECTORS = ["glrt", "least_distance", "subspace", "replay"]
SNR_DB = 5
NOISE = 10 ** (-SNR_DB / 10)


def statistics(precoder, y, users, symbols, variances):
    """(detector, user), as docs/model.md gives them."""
    outside = np.array([np.linalg.norm(y - projector(h) @ y) ** 2 for h in users])
    likelihoods = []
    for i, (h, variance) in enumerate(zip(users, variances, strict=True)):
        others = np.delete(users, i, axis=0)
        means = [h @ sent_by(precoder, h, alias[None], symbols, NOISE) for alias in others]
        densities = [literal.log_density(y, mean, h, variance, 0, 0) for mean in means]
        likelihoods.append(logsumexp(densities, b=1 / len(densities)))
    return np.array(
        [
            literal.glrt(y, users, symbols, variances),
            -outside / NOISE,
            -(N_RX - N_TX) * y.shape[1] * np.log(np.pi * variances) - outside / variances,
            likelihoods,
        ]
    )


@pytest.mark.parametrize("precision", [np.complex128, np.complex64])
@pytest.mark.parametrize("rank", range(1, N_TX + 1))
def test_statistics_and_counts_follow_the_formulas(store, rank, precision):
    values = (channels(100, N_RX, rank) @ channels(100, rank, N_TX, seed=1)).astype(precision)
    params = {"precoder": WRITTEN_OUT, "detector": DETECTORS, "noise_model": "independent"}
    params |= {"n_users": N_USERS, "snr_db": SNR_DB, "noise_spread_db": 1}
    results = run(store, *file_keys(values), params=params, trials=TRIALS)
    assert results["n_fallbacks"].sum() == 0

    for precoder in WRITTEN_OUT:
        errors = np.zeros(len(DETECTORS), int)
        for index in range(TRIALS):
            trial = pipeline.replay_trial(store, index, precoder=precoder)
            y, users, symbols, variances = (
                trial[name].values for name in ("received", "channels", "symbols", "noise_variances")
            )
            assert np.all(np.linalg.matrix_rank(users, rtol=1e-12) == rank)
            expected = statistics(precoder, y, users, symbols, variances)
            np.testing.assert_allclose(trial["statistics"], expected, rtol=1e-7, err_msg=precoder)
            errors += expected.argmax(-1) != trial["sender"].item()
        np.testing.assert_array_equal(results["n_detection_errors"].sel(precoder=precoder), errors)
