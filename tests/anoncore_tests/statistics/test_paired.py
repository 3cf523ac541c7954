"""The coverage of paired intervals, and the level of their tests, where the truth is known."""

import itertools

import numpy as np
import pytest
import scipy.special
import scipy.stats

from anoncore.statistics import paired

RUNS = 1000
LEAST = 0.93  # 0.95, less three standard errors of so many runs


def coverage(method, samples, truth):
    found = np.array([method(sample) for sample in samples])
    assert ((found[:, 3] < 0.05) == ((found[:, 1] > 0) | (found[:, 2] < 0))).all()
    return ((found[:, 1] <= truth) & (truth <= found[:, 2])).mean()


@pytest.mark.parametrize("n", [5, 40])
def test_exact_coverage_and_level_for_events(n):
    tables = np.array([(a, b, n - a - b) for a in range(n + 1) for b in range(n + 1 - a)])
    _, low, high, p_value = np.array([paired.of_events(np.repeat([1.0, -1, 0], t)) for t in tables]).T
    for more, fewer in itertools.product([0, 0.002, 0.02, 0.1, 0.25, 0.5], repeat=2):
        chance = scipy.stats.multinomial.pmf(tables, n, [more, fewer, 1 - more - fewer])
        assert chance[(low <= more - fewer) & (more - fewer <= high)].sum() >= 0.95
        assert more != fewer or chance[p_value < 0.05].sum() <= 0.05


def test_many_events_give_the_normal_interval():
    differences = np.repeat([1.0, -1, 0], [3000, 2000, 95_000])
    np.testing.assert_allclose(paired.of_events(differences)[:3], paired.of_means(differences)[:3], rtol=3e-3)


@pytest.mark.parametrize("method", [paired.of_events, paired.of_clustered])
def test_no_discordant_trial_is_no_proof_of_equality(method):
    found = method(np.zeros(1000))
    assert found.difference == 0 and found.p_value == 1 and 3e-3 < found.high == -found.low < 6e-3


def test_means_without_scatter():
    assert paired.of_means(np.zeros(5)) == (0, 0, 0, 1) and paired.of_means(np.ones(5)) == (1, 1, 1, 0)


def test_coverage_for_skewed_means(rng):
    assert LEAST <= coverage(paired.of_means, rng.exponential(size=(RUNS, 200)), 1) <= 0.97


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("snr_db", [(10, 10), (10, 11), (25, 25), (25, 28), (25, 60), (35, 38)])
def test_coverage_for_rare_clustered_errors(rng, snr_db, shared):
    """BPSK in Rayleigh block fading. At 35 dB, one block in a thousand has errors."""
    snr, size = 10 ** (np.array(snr_db) / 10), 100
    gain = rng.exponential(size=(RUNS, 500, 1 if shared else 2)) * snr
    rates = rng.binomial(size, scipy.special.erfc(np.sqrt(gain)) / 2) / size
    exact = (1 - np.sqrt(snr / (1 + snr))) / 2
    assert coverage(paired.of_clustered, rates[..., 0] - rates[..., 1], exact[0] - exact[1]) >= LEAST


@pytest.mark.parametrize(("usual", "rare"), [(1e-9, -0.5), (0.01, -0.9), (-0.2, 0.9)])
def test_a_difference_of_probabilities_is_covered_when_rare_trials_carry_it(usual, rare):
    seen, share = np.arange(201), np.geomspace(1e-4, 0.9, 100)[:, None]
    found = [paired.of_probabilities(np.repeat([usual, rare], [200 - k, k])) for k in seen]
    _, low, high, p_value = np.transpose(found)
    truth, chance = usual + share * (rare - usual), scipy.stats.binom.pmf(seen, 200, share)
    assert (chance * (low > truth)).sum(1).max() <= 0.0251
    assert (chance * (high < truth)).sum(1).max() <= 0.0251
    np.testing.assert_array_equal(p_value < 0.05, (low > 0) | (high < 0))
    assert (p_value < 0.05).any()
