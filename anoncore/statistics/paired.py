"""The difference between two schemes that ran on the same trials: a 95 % interval and a two-sided test.

Each function takes the trials' differences, (trials,), of which there are at least two.
"""

from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from anoncore.arrays import Floats
from anoncore.statistics.intervals import TAIL, WeightedMean


class Difference(NamedTuple):
    """A mean difference, its limits, and the p-value of the hypothesis that it is zero."""

    difference: float
    low: float
    high: float
    p_value: float


def of_events(differences: Floats) -> Difference:
    """For an event that happens or not: Tango's score interval, continuity-corrected; McNemar's exact test.

    >>> of_events(np.array([1.0] * 6 + [0.0] * 94)).p_value  # 2 · (1/2)⁶
    0.03125
    """
    n, more, fewer = len(differences), int((differences > 0).sum()), int((differences < 0).sum())
    p_value = min(1.0, 2 * float(scipy.special.bdtr(min(more, fewer), more + fewer, 0.5)))
    return Difference((more - fewer) / n, -_tango_high(fewer, more, n), _tango_high(more, fewer, n), p_value)


def of_means(differences: Floats) -> Difference:
    """For a real number: Student's paired interval and test.

    >>> np.round(of_means(np.array([1.0, 2.0, 3.0])), 3).tolist()
    [2.0, -0.484, 4.484, 0.074]
    """
    return _student(differences, 0.0)


def of_clustered(differences: Floats) -> Difference:
    """For the share of a block that is wrong, where a few bad blocks may hold most errors.

    Student's limits, each after adding one unseen block that differs in its direction, after Fay and Feuer.
    The k blocks that differ suggest the size Σ |d|³ / Σ d², but a few are often all mild, so a wholly wrong
    block gets the weight 1 / (k + 1) in it. If none differs, the limits are those on the share that may.
    """
    seen = np.abs(differences[differences != 0])
    if not len(seen):
        share = 1 - TAIL ** (1 / len(differences))
        return Difference(0.0, -share, share, 1.0)
    burst = float((seen**3).sum() / (seen**2).sum())
    found = _student(differences, (len(seen) * burst + 1) / (len(seen) + 1))
    return found._replace(low=max(found.low, -1.0), high=min(found.high, 1.0))


def of_probabilities(differences: Floats) -> Difference:
    """For a trial's own probability of error, whose mean a few unseen trials may carry.

    The limits are those of `intervals.bounded_mean` for a number from −1 to 1, and the test is their dual.

    >>> np.round(of_probabilities(np.full(1000, 1e-9)), 4).tolist()
    [0.0, -0.0037, 0.0037, 1.0]
    """
    minus_low, p_positive = _bounded_high(-differences)
    high, p_negative = _bounded_high(differences)
    return Difference(float(differences.mean()), -minus_low, high, min(1.0, 2 * p_negative, 2 * p_positive))


def _bounded_high(differences: Floats) -> tuple[float, float]:
    """The upper limit, and the one-sided p-value for a negative mean."""
    x, trials, top = 1 - differences, np.array(float(len(differences))), np.array(2.0)
    mean = WeightedMean.of((x.sum(), (x**2).sum(), (x**3).sum()), trials, top, unseen=np.zeros(()))
    return 1 - float(mean.quantile(TAIL)), float(mean.share_below(1))


def _student(differences: Floats, unseen: float) -> Difference:
    high, p_negative = _student_high(differences, unseen)
    minus_low, p_positive = _student_high(-differences, unseen)
    return Difference(float(differences.mean()), -minus_low, high, min(1.0, 2 * p_negative, 2 * p_positive))


def _student_high(differences: Floats, unseen: float) -> tuple[float, float]:
    """The upper limit, and the one-sided p-value for a negative mean."""
    sample = np.append(differences, unseen) if unseen else differences
    mean, freedom = float(sample.mean()), len(sample) - 1
    error = float(sample.std(ddof=1) / np.sqrt(len(sample)))
    p_value = float(scipy.special.stdtr(freedom, mean / error) if error else mean >= 0)
    return mean + error * float(scipy.special.stdtrit(freedom, 1 - TAIL)), p_value


def _tango_high(more: int, fewer: int, n: int) -> float:
    """The largest difference δ that the score test accepts, if so many of n trials are +1 and −1."""

    def excess(delta: float) -> float:
        # The likeliest probability of a −1, given δ, is the larger root of 2n q² + b q + c.
        b, c = (2 * n - more + fewer) * delta - more - fewer, -fewer * delta * (1 - delta)
        q = (np.sqrt(max(b * b - 8 * n * c, 0)) - b) / (4 * n)
        deviation = np.sqrt(max(n * (2 * q + delta * (1 - delta)), 0))
        return float(n * delta - (more - fewer) - 1 - scipy.special.ndtri(1 - TAIL) * deviation)

    if excess(1) <= 0:
        return 1.0
    return float(scipy.optimize.brentq(excess, (more - fewer) / n, 1, xtol=1e-15))
