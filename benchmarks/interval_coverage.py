"""How often the intervals hold the true value: the tables of docs/intervals.md.

    python -m benchmarks.interval_coverage [ser] [der_expected]

A population is the distribution of a trial's outcome, from real trials or a formula. Its mean is the truth.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special
import scipy.stats

from anoncore.arrays import Floats
from anoncore.statistics import intervals
from benchmarks.timing import print_table
from pipeline.config.compose import compose
from pipeline.planning.validation import validate

RESAMPLES = 10_000  # A share near 95 % then has a standard error of 0.2 %.
BAD_BLOCKS = (2, 5, 10, 20, 50, 200)
TRIALS = (100, 1000, 10_000)
CEILING = 14 / 15  # of 15 users
PAIRS = "alias_selection=noise_optimal noise_model=independent"
BAYES = f"{PAIRS} detector=replay"


class Population(NamedTuple):
    name: str
    values: Floats
    weights: Floats
    most: float  # the block's size, or the ceiling

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def sums(self, trials: int) -> list[Floats]:
        """Σ x, Σ x², Σ x³ and the number of trials, of each resample."""
        counts = np.random.default_rng(0).multinomial(trials, self.weights / self.weights.sum(), RESAMPLES)
        return [*(counts @ self.values**power for power in (1, 2, 3)), np.array(float(trials))]


def ser() -> None:
    rows = []
    for population in _block_errors():
        truth, size, cells = population.mean / population.most, np.array(population.most), []
        bad_share = np.average(population.values > 0, weights=population.weights)
        for bad_blocks in BAD_BLOCKS:
            first, second, third, trials = population.sums(round(bad_blocks / bad_share))
            low, high = intervals.clustered(first, second, third, trials, size)
            _, seen = intervals.clustered_as_seen(first, second, third, trials, size)
            covered = [100 * np.mean((low <= truth) & (truth <= limit)) for limit in (high, seen)]
            cells.append("{:.1f} ({:.0f}), {:.1f} ×".format(*covered, np.median((high - low) / (seen - low))))
        rows.append([population.name, *cells])
    print_table(
        "SER: % covered (as seen), width over that as seen", ["bad blocks", *map(str, BAD_BLOCKS)], rows
    )


def der_expected() -> None:
    rows, counted = [], np.geomspace(10, 1e9, 4000)
    for population in _doubts():
        truth, cells = population.mean, []
        least, most = intervals.wilson(truth * counted, counted)
        for n in TRIALS:
            first, second, third, trials = population.sums(n)
            low, high = intervals.bounded_mean(first, second, third, trials, np.array(CEILING))
            gain = np.interp(np.mean(low - high), least - most, counted) / n
            cells.append(f"{100 * np.mean(low > truth):.1f}, {100 * np.mean(high < truth):.1f}, {gain:.1f} ×")
        rows.append([population.name, f"{truth:.2g}", *cells])
    title = "der_expected: % too high, % too low, trials that der needs for the same width"
    print_table(title, ["trials", "DER", *map(str, TRIALS)], rows)


def _block_errors() -> Iterator[Population]:
    for name, settings in (
        ("P2, 24 dB", "epsilon=1e-2 snr_db=24"),
        ("`group`, 14 dB", f"precoder=group {PAIRS} snr_db=14"),
    ):
        values, counts = np.unique(_real("symbol_errors", settings, 100_000), return_counts=True)
        yield Population(name, values, counts.astype(float), 120)
    gain = np.geomspace(1e-7, 30, 1500)  # the SNRs after fading at which errors occur
    for antennas, snr, size in ((1, 1e3, 100), (1, 1e3, 1000), (2, 1e2, 100)):
        errors = np.arange(size + 1.0)
        density = scipy.stats.gamma.pdf(gain, antennas, scale=snr) * np.gradient(gain)
        weights = scipy.stats.binom.pmf(errors[:, None], size, scipy.special.erfc(gain**0.5) / 2) @ density
        weights[0] = 1 - weights[1:].sum()
        yield Population(f"BPSK, {antennas} Rayleigh, {size} symbols", errors, weights, size)
    yield Population(
        "1 error, or in 5 % of bad blocks 60", np.array([0, 1, 60.0]), np.array([2e4, 19, 1]), 120
    )


def _doubts() -> Iterator[Population]:
    for name, settings in (
        ("masked `group`, 13 dB", f"precoder=group masking=group {BAYES} snr_db=13"),
        ("`group`, 13 dB", f"precoder=group {BAYES} snr_db=13"),
        ("`group`, random pairs, 13 dB", "precoder=group noise_model=independent detector=replay snr_db=13"),
        ("`zf`, −15 dB", "precoder=zf noise_model=independent detector=replay snr_db=-15"),
        ("`zf`, −10 dB", "precoder=zf noise_model=independent detector=replay snr_db=-10"),
    ):
        yield _binned(name, _real("doubt", settings, 5000))
    yield _binned("log-normal", np.random.default_rng(0).lognormal(-9, 3, 200_000).clip(max=CEILING))
    yield Population("0, but 0.5 in 0.3 %", np.array([0, 0.5]), np.array([997.0, 3]), CEILING)
    yield Population("0.5, but 0 in 0.3 %", np.array([0.5, 0]), np.array([997.0, 3]), CEILING)


def _real(outcome: str, settings: str, trials: int) -> Floats:
    job = validate(compose([f"params.{setting}" for setting in settings.split()])).job
    return np.concatenate(
        [batch[outcome].ravel() for batch in job.each_trial(job.grid.point(0), range(trials))]
    )


def _binned(name: str, values: Floats) -> Population:
    """Each value is replaced by the mean of its narrow bin, so that a resample costs little."""
    bins = np.digitize(values, np.union1d(np.geomspace(1e-9, 1, 100), np.linspace(0, 1, 200)))
    counts, totals = np.bincount(bins).astype(float), np.bincount(bins, values)
    return Population(name, totals[counts > 0] / counts[counts > 0], counts[counts > 0], CEILING)


if __name__ == "__main__":
    TABLES = {"ser": ser, "der_expected": der_expected}
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
