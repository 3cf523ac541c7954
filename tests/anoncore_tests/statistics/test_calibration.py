"""The test of calibration, against the exact distribution of a count of errors."""

import numpy as np
import pytest
import scipy.stats

from anoncore.statistics.calibration import disagrees

CASES = {
    "all one half": np.full(600, 0.5),
    "all rare": np.full(600, 1e-4),
    "a few halves": np.repeat([1e-12, 0.5], [520, 80]),
    "a few certain": np.repeat([0, 0.5], [5, 595]),
    "uniform": np.linspace(0, 14 / 15, 600),
    "over many decades": np.geomspace(1e-9, 0.5, 600),
    "many users": np.repeat([0, 0.999], [300, 300]),
    "one trial": np.array([0.3]),
}


def exact(x):
    """The probability of each count of errors."""
    probabilities = np.ones(1)
    for p in x:
        probabilities = np.convolve(probabilities, [1 - p, p])
    return probabilities


def alarms(x, false_alarm):
    return disagrees(np.arange(len(x) + 1.0), x.sum(), (x**2).sum(), np.float64(len(x)), false_alarm)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("false_alarm", [0.2, 1e-3, 1e-15, 1e-30])
def test_false_alarms_are_rarer_than_asked(name, false_alarm):
    assert exact(CASES[name])[alarms(CASES[name], false_alarm)].sum() < false_alarm


def test_false_alarms_for_random_probabilities(rng):
    for _ in range(200):
        x = rng.beta(*10 ** rng.uniform(-2, 1, 2), rng.integers(1, 100))
        false_alarm = 10 ** rng.uniform(-20, 0)
        assert exact(x)[alarms(x, false_alarm)].sum() < false_alarm


@pytest.mark.parametrize("name", ["all one half", "a few certain", "uniform", "over many decades"])
def test_it_accepts_little_more_than_the_exact_test_that_knows_every_probability(name):
    probabilities = exact(CASES[name])
    tail = np.minimum(probabilities.cumsum(), probabilities[::-1].cumsum()[::-1])
    assert (~alarms(CASES[name], 1e-15)).sum() <= 1.15 * (tail >= 1e-15 / 2).sum()


def test_with_equal_probabilities_it_is_the_binomial_test():
    errors, count = np.arange(10_001), scipy.stats.binom(10_000, 0.1)
    expected = np.minimum(count.cdf(errors), count.sf(errors - 1)) < 1e-15 / 2
    np.testing.assert_array_equal(alarms(np.full(10_000, 0.1), 1e-15), expected)


@pytest.mark.parametrize("trials", [10, 1e4, 1e9, 1e12])
def test_probabilities_that_were_rounded_to_zero_raise_no_alarm(trials):
    errors, zero = np.arange(10.0), np.float64(0)
    alarm = disagrees(errors, zero, zero, np.float64(trials), 1e-15)
    assert scipy.stats.poisson.pmf(errors[alarm], 1e-15 * trials).sum() < 1e-15
    assert alarm[-1]


@pytest.mark.filterwarnings("error")
def test_cells_without_trials_raise_no_alarm():
    sums = np.array([np.nan, 0])
    assert not disagrees(sums, sums, sums, sums, np.array([0.5, 0.5])).any()
