"""95 % confidence intervals from additive counts."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from anoncore.arrays import Floats

TAIL = 0.025  # the probability that each limit misses

# From so many bad blocks on, the sample shows how bad they get. With fewer among 128 trials or more, an
# interval is wider than half the rate, so a stop target of 0.5 or less is met by both clustered intervals.
MANY_BAD_BLOCKS = 40
# How far an unseen block moves towards a wholly wrong one, at most. With 0.5, the upper limit misses 5 % of
# the time on one Rayleigh-fading antenna with blocks of 1000 symbols.
FURTHEST_REACH = 0.6


def wilson(errors: Floats, trials: Floats, tail: float = TAIL) -> tuple[Floats, Floats]:
    """Wilson's score interval for one Bernoulli draw a trial.

    >>> np.round(wilson(np.array(10.0), np.array(100.0)), 4)
    array([0.0552, 0.1744])
    """
    z = scipy.special.ndtri(1 - tail)
    centre = (errors + z**2 / 2) / (trials + z**2)
    half = z * np.sqrt(errors * (trials - errors) / trials + z**2 / 4) / (trials + z**2)
    return np.where(errors == 0, 0, centre - half), np.where(errors == trials, 1, centre + half)


def clustered(
    first: Floats, second: Floats, third: Floats, trials: Floats, size: Floats, tail: float = TAIL
) -> tuple[Floats, Floats]:
    """An interval for a rate whose errors come in blocks of `size` that share a channel.

    It is `clustered_as_seen`, but a few bad blocks are often all mild. So the fewer there are, the further
    the unseen one moves from those seen towards a wholly wrong block, on a logarithmic scale. They are
    counted as (Σ e)² / Σ e², which is their number if all are equally bad, and less otherwise.

    >>> one_error_each = np.array([3.0, 100.0])  # in so many of 1000 blocks of 120 symbols
    >>> sums = [one_error_each] * 3 + [np.array(1000.0), np.array(120.0)]
    >>> np.round(clustered(*sums)[1] / clustered_as_seen(*sums)[1], 1).tolist()
    [5.2, 1.0]
    """
    low, high = clustered_as_seen(first, second, third, trials, size, tail)
    with np.errstate(invalid="ignore", divide="ignore"):
        burst, bad_blocks = third / second, first**2 / second
        few = np.where(bad_blocks < MANY_BAD_BLOCKS, bad_blocks, np.nan)  # NaN costs nothing, and is ignored.
        reach = FURTHEST_REACH * (1 - few / MANY_BAD_BLOCKS) ** 2
        unseen = burst * (size / burst) ** reach
        return low, np.fmax(high, _high_with(unseen, first, second, trials, size, tail))


def clustered_as_seen(
    first: Floats, second: Floats, third: Floats, trials: Floats, size: Floats, tail: float = TAIL
) -> tuple[Floats, Floats]:
    """`clustered`, if unseen bad blocks are like those seen. The stop rule reads this width.

    first, second, third are Σ e, Σ e², Σ e³ over the trials' error counts e. Each limit is a quantile of
    the beta distribution with the mean and variance of the rate over trials. The upper limit first adds
    one unseen bad block, of Σ e³ / Σ e² errors, after Fay and Feuer's gamma interval. If no error was
    seen, nothing is known of how bad a block can be, and the limit is that on the share of bad blocks.

    >>> errors = np.array([0.0] * 900 + [1.0] * 80 + [10.0] * 20)
    >>> sums = [(errors**power).sum() for power in (1, 2, 3)]
    >>> np.round(clustered_as_seen(*sums, np.array(1000.0), np.array(100.0)), 4)
    array([0.002 , 0.0039])
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        low = _beta_quantile(first, second, trials, size, tail)
        high = _high_with(third / second, first, second, trials, size, tail)
        blocks, rate = tail ** (1 / trials), first / (trials * size)
    low = np.where(rate == 0, 0, np.where(rate == 1, blocks, np.where(trials == 1, 0, low)))
    high = np.where(rate == 0, 1 - blocks, np.where((rate == 1) | (trials == 1), 1, high))
    return np.minimum(low, rate), np.maximum(high, rate)


class WeightedMean(NamedTuple):
    """The mean of the trials and an unseen one, under weights that are uniform on the simplex.

    The sample is replaced by the two values that have its first three moments. That keeps the first three
    moments of the weighted mean, and makes it a beta variable between those values.

    >>> one = np.array(1.0)  # One trial of 1 and an unseen one of 0 give a uniform variable.
    >>> mean = WeightedMean.of((one, one, one), trials=one, ceiling=one, unseen=0 * one)
    >>> np.round([mean.quantile(0.3), mean.share_below(0.6)], 6).tolist()
    [0.3, 0.6]
    """

    least: Floats
    gap: Floats  # between the two values
    n_upper: Floats  # how many trials each stands for
    n_lower: Floats

    @classmethod
    def of(cls, sums: tuple[Floats, Floats, Floats], trials: Floats, ceiling: Floats, unseen: Floats) -> Self:
        """From Σ x, Σ x², Σ x³, where 0 ≤ x ≤ ceiling."""
        count = trials + 1
        mean, square, cube = ((total + unseen**power) / count for power, total in enumerate(sums, 1))
        variance, room = square - mean**2, ceiling - mean
        # The values lie `above` and `below` the mean, with above · below = variance and above − below = lean.
        lean = (cube - mean**3) / variance - 3 * mean
        lean = np.clip(lean, variance / mean - mean, room - variance / room)  # Only rounding puts it outside.
        gap = np.sqrt(lean**2 + 4 * variance)
        below, above = (gap - lean) / 2, (gap + lean) / 2
        return cls(mean - below, gap, count * below / gap, count * above / gap)

    def quantile(self, level: float) -> Floats:
        return np.asarray(self.least + self.gap * scipy.special.betaincinv(self.n_upper, self.n_lower, level))

    def share_below(self, value: float) -> Floats:
        place = np.clip((value - self.least) / self.gap, 0, 1)
        return np.asarray(scipy.special.betainc(self.n_upper, self.n_lower, place))


def bounded_mean(
    first: Floats, second: Floats, third: Floats, trials: Floats, ceiling: Floats, tail: float = TAIL
) -> tuple[Floats, Floats]:
    """An interval for the mean of x, from Σ x, Σ x², Σ x³ and the knowledge that 0 ≤ x ≤ ceiling.

    Each limit adds one unseen trial at its own end of that range, and is a quantile of the mean under
    uniformly random weights (Gaffke's bound). So it allows for rare trials of which none was seen. If x is
    always 0 or the ceiling, this is Clopper and Pearson's interval; with many trials it nears Student's.

    >>> x = np.full(1000, 0.5)
    >>> np.round(bounded_mean(x.sum(), (x**2).sum(), (x**3).sum(), np.array(1000.0), np.array(0.9)), 4)
    array([0.4982, 0.5015])
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        low = WeightedMean.of((first, second, third), trials, ceiling, np.zeros(())).quantile(tail)
        high = WeightedMean.of((first, second, third), trials, ceiling, ceiling).quantile(1 - tail)
        # They are NaN where all trials equal the unseen one, to rounding.
        low, high, mean = np.fmax(low, 0), np.fmin(high, ceiling), first / trials
    return np.minimum(low, mean), np.maximum(high, mean)


def standard_error(first: Floats, second: Floats, trials: Floats) -> Floats:
    """The standard error of a mean, from Σ x and Σ x². NaN for one trial.

    >>> float(standard_error(np.array(4.0), np.array(10.0), np.array(2.0)))  # of 1 and 3
    1.0
    """
    scatter = second - first**2 / trials
    scatter = np.where(scatter < 1e-11 * second, 0, scatter)  # Less than that is rounding error.
    return np.asarray(np.sqrt(scatter / (trials * np.where(trials > 1, trials - 1, np.nan))))


def _high_with(
    burst: Floats, first: Floats, second: Floats, trials: Floats, size: Floats, tail: float
) -> Floats:
    """The upper limit after one more block, with `burst` errors."""
    return _beta_quantile(first + burst, second + burst**2, trials + 1, size, 1 - tail)


def _beta_quantile(first: Floats, second: Floats, trials: Floats, size: Floats, level: float) -> Floats:
    rate = first / (trials * size)
    distinct, index = np.unique(trials, return_inverse=True)  # Student's quantile is costly, and few differ.
    student = scipy.special.stdtrit(distinct - 1, TAIL)[index].reshape(np.shape(trials))
    inflation = (student / scipy.special.ndtri(TAIL)) ** 2
    variance = inflation * (standard_error(first, second, trials) / size) ** 2
    effective = np.minimum(rate * (1 - rate) / variance, trials * size)
    return np.asarray(scipy.special.betaincinv(rate * effective, (1 - rate) * effective, level))
