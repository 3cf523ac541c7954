"""`scores` against the stored counts, single trials, and what holds of any posterior."""

import numpy as np
import pytest
import xarray as xr
from helpers import run
from scipy.special import softmax

import anoncore
import pipeline

HIDING = {"precoder": "symmetric", "noise_model": "independent", "n_users": 5}


@pytest.mark.parametrize("more", [{}, {"n_blocks": 2}, {"precoder": "group", "pads": "shared"}])
def test_the_scores_give_the_stored_counts_and_entropy(store, more):
    params = HIDING | {"snr_db": [0, 10], "detector": ["glrt", "replay"]} | more
    stored = run(store, params=params, trials=70, seed=4).sel(snr_db=0)
    each = pipeline.scores(store, range(70), snr_db=0)
    assert each["statistics"].dims == ("trial", "detector", "user")
    assert ("block" in each["aliases"].dims) == ("n_blocks" in more)
    assert stored["n_detection_errors"].min() > 0
    np.testing.assert_array_equal(
        (each["named"] != each["sender"]).sum("trial"), stored["n_detection_errors"]
    )
    is_alias = (each["named"] == each["aliases"]).any(each["aliases"].dims[1:])
    np.testing.assert_allclose(is_alias.mean("trial"), stored["der_alias"])
    assert each["bayes"].values.tolist() == [False, True]
    posterior = softmax(each["statistics"].sel(detector="replay").values, axis=1)
    assert np.mean(1 - posterior.max(1)) == pytest.approx(
        stored["der_expected"].sel(detector="replay").item()
    )


def test_a_chosen_detector_gives_its_own_formula_on_any_trials(store):
    run(store, params={"detector": ["subspace", "glrt"], "n_users": 4}, trials=1)
    trials = [900, 3, 17]
    each, seen = pipeline.scores(store, trials, detector="glrt"), pipeline.samples(store, trials)
    inputs = (seen[name].values for name in ("received", "channels", "symbols", "noise_variances"))
    np.testing.assert_allclose(each["statistics"], anoncore.glrt_statistics(*inputs), rtol=1e-8)
    assert (each["detector"].item(), each["trial"].values.tolist()) == ("glrt", trials)
    np.testing.assert_array_equal(each["sender"], seen["sender"])


def test_pruning_leaves_upper_bounds_far_below_the_best_and_all_else_exact(store):
    run(store, params=HIDING | {"snr_db": 10, "detector": "replay"}, trials=1)
    pruned, exact = (pipeline.scores(store, range(40), prune=prune)["statistics"] for prune in (True, False))
    np.testing.assert_allclose(exact[7], pipeline.replay_trial(store, 7)["statistics"][0], rtol=1e-6)
    excess, is_near = (pruned - exact).values, (pruned > pruned.max("user") - 20).values
    assert excess.max() > 1 and excess.min() > -1e-3
    assert is_near.sum() > 40 and abs(excess[is_near]).max() < 1e-3
    xr.testing.assert_equal(pruned.argmax("user"), exact.argmax("user"))


def test_an_argument_may_have_the_name_of_an_array(store):
    def fading(rng, n_users, n_rx, n_tx, sender, user):
        return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)

    run(store, channel={"_target_": fading, "sender": 7, "user": 8}, trials=1)
    each = pipeline.scores(store, range(3))
    assert (each["sender"].dims, each["user"].size) == (("trial",), 15)
