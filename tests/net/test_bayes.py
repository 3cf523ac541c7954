"""Where `bayes` holds, the posterior is calibrated and no detector does better."""

import itertools

import numpy as np
import pytest
from literal.detectors import is_bayes
from scipy.stats import binom

from net import cases, comparison
from pipeline.experiment.dependence import exact_cells

QUICK = 14
TRIALS = 200
FALSE_ALARM = 1e-9  # of one comparison; a long run makes some 10⁵
FOR_THE_GENIE = {"noise_model": "independent", "symbol_knowledge": "true"}
EXACT = FOR_THE_GENIE | {"csi_error_tx": 0, "csi_error_rx": 0, "doppler": 0, "estimator": "additive"}
DOUBTS = (0, 0.02, 0.2, 0.45, 1)  # the edges of the bins in which errors are counted


def marked_cells(case):
    """Where the dataset would say `bayes`: (SNRs, spreads, receivers)."""
    experiment = case.experiment
    return exact_cells(experiment.grid, experiment.sources).reshape(experiment.grid.shape[1:])


def chance_of_so_few(count, probabilities):
    """At least the probability of at most `count` of these independent events, by Hoeffding (1956)."""
    if count > probabilities.sum() - 1:
        return 1
    return binom.cdf(count, len(probabilities), probabilities.mean())


def assert_calibrated(errors, doubts):
    bins = [(doubts >= low) & (doubts < high) for low, high in itertools.pairwise(DOUBTS)]
    for chosen in (*bins, doubts < 1):
        wrong, doubt = errors[chosen], doubts[chosen]
        chance = min(chance_of_so_few(wrong.sum(), doubt), chance_of_so_few((1 - wrong).sum(), 1 - doubt))
        assert chance > FALSE_ALARM, (
            f"{wrong.sum()} errors in {len(wrong)} trials, for {doubt.sum()} expected"
        )


def assert_not_beaten(errors, rival):
    lost, won = np.sum(errors > rival), np.sum(errors < rival)
    assert binom.cdf(won, won + lost, 0.5) > FALSE_ALARM, f"a rival is right {lost} times, against {won}"


@pytest.mark.parametrize("number", cases.numbers(QUICK))
def test_the_bayes_rule_is_calibrated_and_unbeaten(number):
    case = cases.draw(number, **EXACT if number % 3 else FOR_THE_GENIE)
    marked, receivers = marked_cells(case), case.job.grid.receivers()
    assert marked.any() or case.params["precoder"] == "dithered"
    found = comparison.simulated(case, range(TRIALS))
    errors = found["detection_errors"]
    for i, j, k in np.argwhere(marked):
        print(f"NET_CASES={number}: {case}, at SNR {i}, spread {j}, {receivers[k]}")
        assert_calibrated(errors[:, i, j, k], found["doubt"][:, i, j, k])
        for other, receiver in enumerate(receivers):
            if receiver["n_blocks"] <= receivers[k]["n_blocks"]:
                assert_not_beaten(errors[:, i, j, k], errors[:, i, j, other])


@pytest.mark.parametrize("number", cases.numbers(QUICK))
def test_the_marked_cells_are_those_of_the_threat_model(number):
    """One condition is left to chance, since few random cases come near to meeting them all."""
    free = list(EXACT)[number % len(EXACT)]
    case = cases.draw(number, **{name: value for name, value in EXACT.items() if name != free})
    params, receivers = case.params, case.job.grid.receivers()
    for (_, j, k), marked in np.ndenumerate(marked_cells(case)):
        cell = {"noise_spread_db": params["noise_spread_db"][j], **receivers[k]}
        assert marked == is_bayes(cases.Settings(case.config, cell)), str(case)


def test_the_checks_notice_false_confidence_false_doubt_and_a_better_rival(rng):
    doubts = rng.uniform(0, 0.5, TRIALS)
    errors = (rng.random(TRIALS) < doubts).astype(float)
    assert_calibrated(errors, doubts)
    for stated in (doubts / 3, doubts * 2):
        with pytest.raises(AssertionError):
            assert_calibrated(errors, stated)
    with pytest.raises(AssertionError):
        assert_not_beaten(errors, errors * (doubts < 0.25))
