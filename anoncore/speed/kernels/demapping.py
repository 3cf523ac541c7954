"""The probabilities of the bits in a block of samples, with gain and noise fitted to that block alone.

Both fits are expectation-maximisation with a fixed number of rounds, on WIDTH blocks at once. The rules are
in docs/soft-decisions.md. `samples` is (count, groups, members), and each has `dimensions` real parts: with
1, its imaginary part is zero. `variance` is that of one real part. `labels` (n_points, n_bits) holds each
point's bits, and `shares` (count, groups · members, n_bits) gets p(0) + j p(1), up to a common factor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import kernel, step
from anoncore.speed.kernels.lanes import (
    WIDTH,
    Complex,
    LaneArray,
    Real,
    abs2,
    inner,
    maximum,
    minimum,
    pair,
    splat,
    sqrt,
    where,
)
from anoncore.speed.kernels.memory import read_entry, write_entry, zero_reals

_LEAST_EXPONENT = -100.0  # Likelihoods further below a sample's largest count as this.
_HALVINGS = 7
_TAYLOR = tuple(0.5 ** (_HALVINGS * power) / math.factorial(power) for power in range(6, -1, -1))

_PSK_ROUNDS, _QAM_ROUNDS = 8, 24  # Dense points say little about the noise, so their fit moves slowly.
_LEAST_VARIANCE = 1e-12  # keeps a noiseless block finite
# Sampling alone gives the logarithm of a variance from n real parts a variance of 2 / n. Thrice that pools.
_POOLING = 6.0

# These were chosen for calibration on P2 and ci at the paper's sizes; benchmarks/soft_decisions.py checks it.
_VARYING_ROUNDS = 3
_N_LEVELS = 12
# Amplitudes over the block's mean modulus: from silence to 3, and finest where they are weak.
_LEVELS = np.sinh(np.arange(_N_LEVELS) / 6)
_FIRST_PRIOR = np.exp(-2 * (_LEVELS - 0.8) ** 2) / np.exp(-2 * (_LEVELS - 0.8) ** 2).sum()
_PRIOR_SLOTS = 2.0  # The first prior counts as this many slots, so that no level dies out.
_OVERSHOOT = 0.35  # the chance that a sample is above its slot's level
_DECAY = 0.7  # and then of each further level
_FREE_GAIN_SHARE = 1 / 16  # so little that it matters only far above the noise
_GAP_TO_VARIANCE = 3.5
_MOST_FIRST_NOISE = 0.35  # about the noise at which a code of rate 1/2 begins to work
_FINEST_VARIANCE = 1e-3  # The levels resolve no less.


@step
def _exp(x: Real) -> Real:
    """e^x for x ≤ 0, to 6 digits above −25: the series at a fraction of x, squared back up."""
    x = maximum(x, _LEAST_EXPONENT)
    value = ((_TAYLOR[0] * x + _TAYLOR[1]) * x + _TAYLOR[2]) * x + _TAYLOR[3]
    value = ((value * x + _TAYLOR[4]) * x + _TAYLOR[5]) * x + _TAYLOR[6]
    for _ in range(_HALVINGS):
        value = value * value
    return value


@step
def _point(points: NDArray[np.complex128], index: int) -> Complex:
    return pair(points[index].real, points[index].imag)


@step
def _write_shares(
    weights: LaneArray, labels: NDArray[np.int64], shares: NDArray[np.complex128], first: int, place: int
) -> None:
    for bit in range(labels.shape[1]):
        for_0, for_1 = splat(0.0), splat(0.0)
        for point in range(labels.shape[0]):
            for_0 += weights[point] * (1 - labels[point, bit])
            for_1 += weights[point] * labels[point, bit]
        write_entry(pair(for_0, for_1), shares, first, place, bit)


@step
def _weigh(
    sample: Complex, gain: Real, sharpness: Real, points: NDArray[np.complex128], weights: LaneArray
) -> tuple[Real, Real, Real, Real]:
    """Fill in each point's likelihood.

    Returns the posterior means of Re(conj(s) z) and of |z − gain s|², and for the nearest point the latter
    and its probability.
    """
    least = splat(np.inf)
    for point in range(points.shape[0]):
        least = minimum(least, abs2(sample - gain * _point(points, point)))
    total, along, residual = splat(0.0), splat(0.0), splat(0.0)
    for point in range(points.shape[0]):
        distance = abs2(sample - gain * _point(points, point))
        weights[point] = weight = _exp(minimum(least - distance, 0.0) * sharpness)
        total += weight
        along += weight * inner(_point(points, point), sample)
        residual += weight * distance
    return along / total, residual / total, least, 1 / total


@step
def _pool(variances: LaneArray, n_parts: int) -> None:
    """Move the streams' variances to their mean, unless they differ by more than sampling explains."""
    n_streams, mean, inverse = variances.shape[0], splat(0.0), splat(0.0)
    for stream in range(n_streams):
        mean += variances[stream] / n_streams
        inverse += 1 / variances[stream] / n_streams
    expected = _POOLING / n_parts
    share = expected / maximum(mean * inverse - 1, expected)
    for stream in range(n_streams):
        variances[stream] += share * (mean - variances[stream])


@kernel
def demap_steady(
    samples: NDArray[np.complex128],
    dimensions: int,
    points: NDArray[np.complex128],
    labels: NDArray[np.int64],
    fit_gain: bool,
    reach: float,
    shares: NDArray[np.complex128],
) -> None:
    """Each group is a stream, with its own noise. Its gain is 1, or fitted for points of modulus 1.

    With a gain of 1, the outermost point tells nothing of the noise in a sample beyond `reach`.
    """
    count, n_streams, length = samples.shape
    gains, variances = zero_reals((n_streams,)), zero_reals((n_streams,))
    weights, rounds = zero_reals((points.shape[0],)), _PSK_ROUNDS if fit_gain else _QAM_ROUNDS
    for first in range(0, count, WIDTH):
        for stream in range(n_streams):
            gains[stream], variances[stream] = splat(1.0), splat(_LEAST_VARIANCE)  # hard decisions at first
        for turn in range(rounds + 1):
            for stream in range(n_streams):
                gain, sharpness = gains[stream], 0.5 / variances[stream]
                mean_along, residual, power = splat(0.0), splat(0.0), splat(0.0)
                counted = splat(0.0)
                for i in range(length):
                    sample = read_entry(samples, first, stream, i)
                    along, distance, least, nearest = _weigh(sample, gain, sharpness, points, weights)
                    overshot = where(abs2(sample) > reach * reach, nearest, 0.0)
                    mean_along, power = mean_along + along, power + abs2(sample)
                    residual, counted = residual + (distance - overshot * least), counted + (1 - overshot)
                    if turn == rounds:
                        _write_shares(weights, labels, shares, first, stream * length + i)
                if fit_gain:
                    gains[stream] = mean_along / length
                    residual = power - mean_along * gains[stream]
                variances[stream] = maximum(residual / (maximum(counted, 1.0) * dimensions), _LEAST_VARIANCE)
            _pool(variances, length * dimensions)


@step
def _nearest(sample: Complex, points: NDArray[np.complex128]) -> Real:
    """The largest Re(conj(s) z)."""
    largest = splat(0.0)
    for point in range(points.shape[0]):
        largest = maximum(largest, inner(_point(points, point), sample))
    return largest


@step
def _weigh_levels(
    sample: Complex,
    sharpness: Real,
    points: NDArray[np.complex128],
    likelihoods: LaneArray,
    sums: LaneArray,
    residuals: LaneArray,
) -> None:
    """Fill in the likelihood of each point at each level, and each level's sums over the points: plain, and
    times (Re(conj(s) z) − level)². That leaves out the part across s, which overshoot disturbs."""
    nearest, best = _nearest(sample, points), splat(0.0)
    for j in range(_N_LEVELS):
        best = maximum(best, (2 * nearest - _LEVELS[j]) * _LEVELS[j])
        sums[j], residuals[j] = splat(0.0), splat(0.0)
    for point in range(points.shape[0]):
        along = inner(_point(points, point), sample)
        offset = (along * along - best) * sharpness
        for j in range(_N_LEVELS):
            miss = (along - _LEVELS[j]) * (along - _LEVELS[j])
            likelihoods[point, j] = likelihood = _exp(offset - miss * sharpness)
            sums[j] += likelihood
            residuals[j] += likelihood * miss


@step
def _allow_overshoot(likelihoods: LaneArray, given_slot: LaneArray) -> None:
    """From the likelihood of each level for a sample itself, to that of each level for its slot."""
    above = likelihoods[_N_LEVELS - 1]
    for j in range(_N_LEVELS - 1, -1, -1):
        own = likelihoods[j]
        given_slot[j] = (1 - _OVERSHOOT) * own + _OVERSHOOT * above
        above = (1 - _DECAY) * own + _DECAY * above


@step
def _weigh_slot(given_slot: LaneArray, prior: LaneArray, posterior: LaneArray) -> None:
    """Fill in the posterior of a slot's level. It is rescaled after each member, lest it underflow."""
    for j in range(_N_LEVELS):
        posterior[j] = prior[j]
    for member in range(given_slot.shape[0]):
        total = splat(0.0)
        for j in range(_N_LEVELS):
            posterior[j] *= given_slot[member, j]
            total += posterior[j]
        scale = 1 / total
        for j in range(_N_LEVELS):
            posterior[j] *= scale


@step
def _weigh_points(likelihoods: LaneArray, others: LaneArray, weights: LaneArray) -> None:
    """Fill in the posterior of a member's point, given what the `others` say of the slot's level."""
    for point in range(likelihoods.shape[0]):
        _allow_overshoot(likelihoods[point], likelihoods[point])
        total = splat(0.0)
        for j in range(_N_LEVELS):
            total += others[j] * likelihoods[point, j]
        weights[point] = total


@step
def _credit_free_gain(
    sample: Complex, variance: Real, points: NDArray[np.complex128], weights: LaneArray
) -> None:
    """Weigh in each point's likelihood at the gain that suits it best. By the levels alone, a slot below the
    lowest would count as silent however little noise there is, and the code would have an error floor."""
    nearest, sharpness = _nearest(sample, points), _FREE_GAIN_SHARE * 0.5 / variance
    for point in range(points.shape[0]):
        along = maximum(inner(_point(points, point), sample), 0.0)
        weights[point] *= _exp(minimum(along - nearest, 0.0) * (along + nearest) * sharpness)


@step
def _first_variance(samples: NDArray[np.complex128], first: int) -> Real:
    """From the gap between each slot's two smallest moduli, which only noise parts if neither overshoots."""
    n_slots, size, root = samples.shape[1], samples.shape[2], splat(0.0)
    for slot in range(n_slots):
        least, second = splat(np.inf), splat(np.inf)
        for i in range(size):
            modulus = sqrt(abs2(read_entry(samples, first, slot, i)))
            least, second = minimum(least, modulus), minimum(second, maximum(least, modulus))
        root += sqrt(second - least) / n_slots  # Roots give little say to the slots where one does.
    return root * root * root * root * (_GAP_TO_VARIANCE * math.sqrt(size))


@kernel
def demap_varying(
    samples: NDArray[np.complex128],
    dimensions: int,
    points: NDArray[np.complex128],
    labels: NDArray[np.int64],
    shares: NDArray[np.complex128],
) -> None:
    """Each group is a slot, with its own gain, which a member may overshoot. Points have modulus 1, and a
    block's samples a mean modulus of 1."""
    count, n_slots, size = samples.shape
    likelihoods, weights = zero_reals((size, points.shape[0], _N_LEVELS)), zero_reals((points.shape[0],))
    by_member, by_level = zero_reals((3, size, _N_LEVELS)), zero_reals((4, _N_LEVELS))
    sums, residuals, given_slot = by_member[0], by_member[1], by_member[2]
    prior, posterior, others, slots_at = by_level[0], by_level[1], by_level[2], by_level[3]
    for first in range(0, count, WIDTH):
        variance = minimum(_first_variance(samples, first), _MOST_FIRST_NOISE / dimensions)
        from_gaps = maximum(variance, _LEAST_VARIANCE)
        for j in range(_N_LEVELS):
            prior[j] = splat(_FIRST_PRIOR[j])
        for turn in range(_VARYING_ROUNDS + 1):
            variance, on_level, residual = maximum(variance, _FINEST_VARIANCE), splat(0.0), splat(0.0)
            sharpness = 0.5 / variance
            for j in range(_N_LEVELS):
                slots_at[j] = splat(_PRIOR_SLOTS * _FIRST_PRIOR[j])
            for slot in range(n_slots):
                for i in range(size):
                    sample = read_entry(samples, first, slot, i)
                    _weigh_levels(sample, sharpness, points, likelihoods[i], sums[i], residuals[i])
                    _allow_overshoot(sums[i], given_slot[i])
                _weigh_slot(given_slot, prior, posterior)
                for i in range(size):
                    for j in range(_N_LEVELS):
                        others[j] = posterior[j] / given_slot[i, j]
                        on_level += others[j] * sums[i, j]
                        residual += others[j] * residuals[i, j]
                    if turn == _VARYING_ROUNDS:
                        _weigh_points(likelihoods[i], others, weights)
                        _credit_free_gain(read_entry(samples, first, slot, i), from_gaps, points, weights)
                        _write_shares(weights, labels, shares, first, slot * size + i)
                for j in range(_N_LEVELS):
                    slots_at[j] += posterior[j]
            fitted = residual / on_level
            variance = fitted * fitted / variance  # twice the step, which halves the rounds
            for j in range(_N_LEVELS):
                prior[j] = slots_at[j] / (n_slots + _PRIOR_SLOTS)
