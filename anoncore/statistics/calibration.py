"""Whether a count of errors agrees with the probabilities of error that the posteriors stated."""

import numpy as np
import scipy

from anoncore.arrays import Booleans, Floats

# How far a stated probability may be from the true one: ten times the rounding error of a posterior.
ROUNDING = 1e-14


def disagrees(
    errors: Floats, first: Floats, second: Floats, trials: Floats, false_alarm: Floats | float
) -> Booleans:
    """Whether so many errors are too many or too few for independent trials that err with probabilities x.

    first, second are Σ x and Σ x². Whatever the x are, if they are right then a cell is True with a
    probability below `false_alarm`, half of it on each side. That holds for one look at a number of trials
    that did not depend on the errors: divide it among all cells and looks. NaN gives False.

    >>> errors = np.array([0.0, 400, 500, 700])  # of 1000 trials, each with x = 1/2
    >>> disagrees(errors, np.array(500.0), np.array(250.0), np.array(1000.0), 1e-15).tolist()
    [True, False, False, True]
    """
    too_few = _at_most(errors, first, second, trials)
    too_many = _at_most(trials - errors, trials - first, trials - 2 * first + second, trials)
    return np.asarray(np.minimum(too_few, too_many) < false_alarm / 2)


def _at_most(count: Floats, first: Floats, second: Floats, trials: Floats) -> Floats:
    """An upper bound on the probability of at most `count` events: the lesser of two.

    Chernoff's bound needs Σ ln(1 − c x) for 0 < c < 1. As ln(1 − c x) / x is concave, Jensen's inequality
    with the weights x / Σ x puts that below m ln(1 − c p), where p = Σ x² / Σ x and m = Σ x / p. So the bound
    for m draws of probability p holds, and it only grows if p or Σ x is taken too low.

    From one below the mean, the binomial with the same mean has the heaviest tail (Hoeffding, 1956). That
    bound is exact where all x are equal.
    """
    slack = ROUNDING * trials
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.maximum(first - slack, 0)
        draws = mean / np.maximum((second - 2 * slack) / (first + slack), mean / trials)
        exponent = scipy.special.rel_entr(count, mean) + scipy.special.rel_entr(draws - count, draws - mean)
        chernoff = np.where(count < mean, np.exp(-exponent), 1)
        binomial = scipy.special.betainc(trials - count, count + 1, 1 - mean / trials)
    return np.asarray(np.minimum(chernoff, np.where(count <= mean - 1, binomial, 1)))
