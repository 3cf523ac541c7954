"""The 95 % intervals cover about 95 %."""

import numpy as np
import pytest
import scipy.stats

from anoncore.statistics import intervals
from pipeline.config.compose import compose
from pipeline.experiment.validation import validate


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (1, 50), (25, 50), (50, 50), (460, 10_000)])
def test_wilson_equals_scipys(errors, trials):
    expected = scipy.stats.binomtest(errors, trials).proportion_ci(method="wilson")
    np.testing.assert_allclose(intervals.wilson(np.float64(errors), np.float64(trials)), expected, atol=1e-12)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.46])
def test_der_coverage_exactly(rate):
    errors = np.arange(1001.0)
    low, high = intervals.wilson(errors, np.float64(1000))
    assert 0.94 < scipy.stats.binom.pmf(errors, 1000, rate)[(low <= rate) & (rate <= high)].sum() < 0.965


def clustered(errors):
    return intervals.clustered(
        *((errors**p).sum(-1) for p in (1, 2, 3)), np.float64(errors.shape[-1]), np.float64(120)
    )


def test_ser_coverage_on_real_trials_where_a_binomial_interval_fails(rng):
    """The population is 12,000 simulated trials; each experiment draws 500 of them."""
    job = validate(compose(["params.epsilon=1e-2", "params.snr_db=[10,20,24]"])).job
    population = [
        batch["symbol_errors"][..., 0, 0] for batch in job.each_trial(job.grid.point(0), range(12_000))
    ]
    for errors in np.concatenate(population).T:
        truth, sample = errors.mean() / 120, rng.choice(errors, (4000, 500))
        low, high = clustered(sample)
        assert 0.935 < np.mean((low <= truth) & (truth <= high)) < 0.975
        low, high = intervals.wilson(sample.sum(1), np.float64(500 * 120))
        assert np.mean((low <= truth) & (truth <= high)) < 0.85


def test_without_errors_the_bound_allows_for_whole_blocks_failing():
    low, high = clustered(np.zeros(1000))
    assert low == 0
    assert (1 - high) ** 1000 == pytest.approx(0.025)


@pytest.mark.parametrize("errors", [[0], [7], [120], [3, 3], [0, 120], [120, 120], [119, 120], [0, 0, 1]])
def test_degenerate_samples_give_a_proper_interval(errors):
    low, high = clustered(np.array(errors, float))
    assert 0 <= low <= np.mean(errors) / 120 <= high <= 1
    assert low < high
