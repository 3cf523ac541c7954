"""The 95 % intervals cover about 95 %."""

import numpy as np
import pytest
import scipy.special
import scipy.stats

from anoncore.statistics import intervals
from pipeline.config.compose import compose
from pipeline.planning.validation import validate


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


def power_sums(values, counts):
    """Σ x, Σ x², Σ x³ and the trials, of samples that hold each value so many times."""
    return [counts @ np.asarray(values, float) ** power for power in (1, 2, 3, 0)]


@pytest.mark.parametrize("size", [100, 1000])
@pytest.mark.parametrize("bad_blocks", [2, 3, 5, 10, 20])
def test_ser_coverage_with_few_bad_blocks_in_rayleigh_fading(rng, size, bad_blocks):
    """BPSK on one antenna, where the interval from the blocks as seen misses in up to 29 % of runs."""
    snr = 100
    truth = (1 - np.sqrt(snr / (1 + snr))) / 2
    population = rng.binomial(size, scipy.special.erfc(np.sqrt(snr * rng.exponential(size=400_000))) / 2)
    values, counts = np.unique(population, return_counts=True)
    trials = round(bad_blocks / np.mean(population > 0))
    sums = power_sums(values, rng.multinomial(trials, counts / counts.sum(), 2000))
    low, high = intervals.clustered(*sums, np.float64(size))
    assert np.mean((low <= truth) & (truth <= high)) > 0.945
    if bad_blocks <= 5:
        assert np.mean(truth <= intervals.clustered_as_seen(*sums, np.float64(size))[1]) < 0.91


def test_the_ser_interval_is_never_narrower_than_as_seen_and_the_same_at_a_stop_target_of_a_half(rng):
    shares = rng.dirichlet(np.full(5, 0.3), 20_000) * 10 ** rng.uniform(-2.5, 0, (20_000, 1))
    counts = rng.multinomial(rng.choice([128, 152, 1024], 20_000), np.c_[shares, 1 - shares.sum(1)])
    sums = *power_sums([1, 2, 9, 60, 120, 0], counts), np.float64(120)
    (low, high), (seen_low, seen_high) = intervals.clustered(*sums), intervals.clustered_as_seen(*sums)
    assert (low == seen_low).all() and (high >= seen_high).all() and (high <= 1).all()
    met = seen_high - seen_low <= 0.5 * sums[0] / (sums[3] * 120)
    assert met.sum() > 1000 and (high[met] == seen_high[met]).all()


@pytest.mark.parametrize(("rare", "trials"), [(0, 1), (0, 50), (1, 50), (25, 50), (50, 50), (3, 10**9)])
def test_a_mean_of_nothing_but_the_two_ends_gets_clopper_and_pearsons_interval(rare, trials):
    sums = power_sums([0, 0.9], np.array([trials - rare, rare]))
    expected = scipy.stats.beta.ppf([0.025, 0.975], [rare, rare + 1], [trials - rare + 1, trials - rare])
    expected = np.where(np.isnan(expected), [0, 1], expected)
    np.testing.assert_allclose(intervals.bounded_mean(*sums, np.float64(0.9)), 0.9 * expected, 1e-6, 1e-15)


@pytest.mark.parametrize(
    ("usual", "rare"), [(0, 0.5), (1e-9, 0.5), (0.01, 0.9), (0.5, 0), (0.5, 0.9), (0.9, 0)]
)
@pytest.mark.parametrize("trials", [5, 100, 2000])
def test_a_bounded_means_coverage_exactly_when_a_few_trials_differ(usual, rare, trials):
    seen, share = np.arange(trials + 1), np.geomspace(0.01 / trials, 0.9, 150)[:, None]
    low, high = intervals.bounded_mean(
        *power_sums([usual, rare], np.c_[trials - seen, seen]), np.float64(0.9)
    )
    truth, chance = usual + share * (rare - usual), scipy.stats.binom.pmf(seen, trials, share)
    assert (chance * (low > truth)).sum(1).max() <= 0.0251
    assert (chance * (high < truth)).sum(1).max() <= 0.0251


def test_a_bounded_means_limits_are_quantiles_under_random_weights(rng):
    x = rng.lognormal(-5, 2, 60).clip(max=0.9)
    found = intervals.bounded_mean(*power_sums(x, np.ones(60)), np.float64(0.9))
    weights = rng.dirichlet(np.ones(61), 40_000)
    for limit, unseen, level in zip(found, (0, 0.9), (0.025, 0.975), strict=True):
        assert np.mean(weights @ np.append(x, unseen) < limit) == pytest.approx(level, abs=0.01)


def test_expected_der_coverage_and_gain_on_real_trials(rng):
    """The population is 1,000 trials, at SNRs that make errors common, rare or absent."""
    settings = ["precoder=zf", "noise_model=independent", "detector=replay", "snr_db=[-20,-15,-10,-5]"]
    job = validate(compose([f"params.{setting}" for setting in settings])).job
    population = np.concatenate(
        [b["doubt"][..., 0, 0] for b in job.each_trial(job.grid.point(0), range(1000))]
    )
    for x in population.T:
        sample = rng.choice(x, (3000, 400))
        sums = [(sample**power).sum(1) for power in (1, 2, 3, 0)]
        low, high = intervals.bounded_mean(*sums, np.float64(14 / 15))
        assert np.mean(low > x.mean()) < 0.033 and np.mean(high < x.mean()) < 0.033
        least, most = intervals.wilson(400 * x.mean(), np.float64(400))
        assert np.mean(high - low) < most - least


def test_a_mean_that_hardly_varies_needs_a_hundredth_of_the_trials(rng):
    x = rng.uniform(0.45, 0.5, 1000)
    low, high = intervals.bounded_mean(*power_sums(x, np.ones(1000)), np.float64(14 / 15))
    least, most = intervals.wilson(100_000 * x.mean(), np.float64(100_000))
    assert high - low < most - least


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trials", [1, 2, 1e4, 1e12])
def test_a_bounded_mean_of_equal_or_unknown_values(trials):
    x, ceiling = np.array([0, 1e-200, 1e-17, 0.5, 0.9 - 1e-9, 0.9, np.nan]), np.float64(0.9)
    low, high = intervals.bounded_mean(trials * x, trials * x**2, trials * x**3, np.float64(trials), ceiling)
    unseen = -np.expm1(np.log(0.025) / trials)  # the share of trials that may differ
    np.testing.assert_allclose(low, x * (1 - unseen), 1e-9, 1e-15)
    np.testing.assert_allclose(high, x + (ceiling - x) * unseen, 1e-4, 1e-15)
