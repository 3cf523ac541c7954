"""The probabilities of the bits in a block of samples, with gain and noise fitted to that block alone.

Both fits are expectation-maximisation with a fixed number of rounds, on WIDTH blocks at once. docs/coding.md
states the rules. `samples` is (count, groups, members), and each has `dimensions` real parts: with 1, its
imaginary part is zero. `variance` is that of one real part. `labels` (n_points, n_bits) holds each point's
bits, and `shares` (count, groups · members, n_bits) gets p(0) + j p(1), up to a common factor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from anoncore.kernels.jit import kernel, step
from anoncore.kernels.lanes import (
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
)
from anoncore.kernels.memory import read_entry, write_entry, zero_reals

_LEAST_EXPONENT = -100.0  # Likelihoods further below a sample's largest count as this.
_HALVINGS = 8
_TAYLOR = tuple(1 / math.factorial(power) for power in range(8, -1, -1))

_STEADY_ROUNDS = 12
_LEAST_VARIANCE = 1e-12  # keeps a noiseless block finite
_POOLING = (
    6.0  # Sampling alone spreads the log-variances by 2 / (real parts in a stream); up to 3 times that pools.
)

_VARYING_ROUNDS = 5
# Amplitudes over the block's root mean square: from a silent slot to 3, and finest where errors are made.
_N_LEVELS = 12
_LEVELS = np.sinh(np.arange(_N_LEVELS) / 6)
_FIRST_WEIGHTS = np.exp(-2 * (_LEVELS - 0.8) ** 2) / np.exp(-2 * (_LEVELS - 0.8) ** 2).sum()
_FIRST_NOISE, _FIRST_EXCESS = 0.2, 0.35  # where the fit starts: the noise's share of the power, and π
_PRIOR_SLOTS = 2.0  # The first weights count as this many slots, so that no level dies out.
_DECAY = 0.6  # An overshoot of one more level is this much less likely.
_LEAST_NOISE = 1e-3  # The levels resolve no less.


@step
def _exp(x: Real) -> Real:
    """e^x for x ≤ 0, to 12 digits above −25: the series at a fraction of x, squared back up."""
    small, value = maximum(x, _LEAST_EXPONENT) * 0.5**_HALVINGS, splat(_TAYLOR[0])
    value = ((value * small + _TAYLOR[1]) * small + _TAYLOR[2]) * small + _TAYLOR[3]
    value = ((value * small + _TAYLOR[4]) * small + _TAYLOR[5]) * small + _TAYLOR[6]
    value = (value * small + _TAYLOR[7]) * small + _TAYLOR[8]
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
) -> tuple[Real, Real]:
    """Fill in each point's likelihood. Returns the posterior means of Re(conj(s) z) and of |z − gain s|²."""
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
    return along / total, residual / total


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
    shares: NDArray[np.complex128],
) -> None:
    """Each group is a stream, with its own noise. Its gain is 1, or fitted for points of modulus 1."""
    count, n_streams, length = samples.shape
    gains, variances = zero_reals((n_streams,)), zero_reals((n_streams,))
    weights = zero_reals((points.shape[0],))
    for first in range(0, count, WIDTH):
        for stream in range(n_streams):
            gains[stream], variances[stream] = splat(1.0), splat(_LEAST_VARIANCE)  # hard decisions at first
        for turn in range(_STEADY_ROUNDS + 1):
            for stream in range(n_streams):
                gain, sharpness = gains[stream], 0.5 / variances[stream]
                mean_along, residual, power = splat(0.0), splat(0.0), splat(0.0)
                for i in range(length):
                    sample = read_entry(samples, first, stream, i)
                    along, distance = _weigh(sample, gain, sharpness, points, weights)
                    mean_along, residual, power = (
                        mean_along + along,
                        residual + distance,
                        power + abs2(sample),
                    )
                    if turn == _STEADY_ROUNDS:
                        _write_shares(weights, labels, shares, first, stream * length + i)
                if fit_gain:
                    gains[stream] = mean_along / length
                    residual = power - mean_along * gains[stream]
                variances[stream] = maximum(residual / (length * dimensions), _LEAST_VARIANCE)
            _pool(variances, length * dimensions)


@step
def _weigh_levels(
    sample: Complex,
    sharpness: Real,
    points: NDArray[np.complex128],
    likelihoods: LaneArray,
    sums: LaneArray,
    residuals: LaneArray,
) -> None:
    """Fill in the likelihood of each point at each level, and for each level its sums over the points:
    plain, and times |z − level · s|²."""
    nearest, best = splat(0.0), splat(0.0)
    for point in range(points.shape[0]):
        nearest = maximum(nearest, inner(_point(points, point), sample))
    for j in range(_N_LEVELS):
        best = maximum(best, (2 * nearest - _LEVELS[j]) * _LEVELS[j])
        sums[j], residuals[j] = splat(0.0), splat(0.0)
    power = abs2(sample)
    for point in range(points.shape[0]):
        twice = 2 * inner(_point(points, point), sample)
        for j in range(_N_LEVELS):
            explained = (twice - _LEVELS[j]) * _LEVELS[j]
            likelihoods[point, j] = likelihood = _exp((explained - best) * sharpness)
            sums[j] += likelihood
            residuals[j] += likelihood * (power - explained)


@step
def _weigh_slot(
    sums: LaneArray, excess: Real, prior: LaneArray, mixed: LaneArray, posterior: LaneArray
) -> None:
    """Fill in each member's likelihood at each level of the slot, overshoot included, and their posterior."""
    for j in range(_N_LEVELS):
        posterior[j] = prior[j]
    for member in range(sums.shape[0]):
        above, total = sums[member, _N_LEVELS - 1], splat(0.0)
        for j in range(_N_LEVELS - 1, -1, -1):
            mixed[member, j] = (1 - excess) * sums[member, j] + excess * above
            above = (1 - _DECAY) * sums[member, j] + _DECAY * above
            posterior[j] *= mixed[member, j]
            total += posterior[j]
        scale = 1 / total
        for j in range(_N_LEVELS):
            posterior[j] *= scale


@step
def _weigh_points(
    likelihoods: LaneArray, mixed: LaneArray, posterior: LaneArray, excess: Real, weights: LaneArray
) -> None:
    """Fill in the posterior of one member's point."""
    for point in range(likelihoods.shape[0]):
        above, total = likelihoods[point, _N_LEVELS - 1], splat(0.0)
        for j in range(_N_LEVELS - 1, -1, -1):
            total += posterior[j] * (((1 - excess) * likelihoods[point, j] + excess * above) / mixed[j])
            above = (1 - _DECAY) * likelihoods[point, j] + _DECAY * above
        weights[point] = total


@kernel
def demap_varying(
    samples: NDArray[np.complex128],
    dimensions: int,
    points: NDArray[np.complex128],
    labels: NDArray[np.int64],
    shares: NDArray[np.complex128],
) -> None:
    """Each group is a slot, with its own gain, which a member may overshoot. Points have modulus 1, and a
    block's samples a mean power of 1."""
    count, n_slots, size = samples.shape
    likelihoods, weights = zero_reals((size, points.shape[0], _N_LEVELS)), zero_reals((points.shape[0],))
    table = zero_reals((3, size, _N_LEVELS))
    sums, residuals, mixed = table[0], table[1], table[2]
    levels = zero_reals((3, _N_LEVELS))
    prior, posterior, slots_at = levels[0], levels[1], levels[2]
    for first in range(0, count, WIDTH):
        noise, excess = splat(_FIRST_NOISE), splat(_FIRST_EXCESS)
        for j in range(_N_LEVELS):
            prior[j] = splat(_FIRST_WEIGHTS[j])
        for turn in range(_VARYING_ROUNDS + 1):
            sharpness, on_level, residual = 0.5 * dimensions / noise, splat(0.0), splat(0.0)
            for j in range(_N_LEVELS):
                slots_at[j] = splat(_PRIOR_SLOTS * _FIRST_WEIGHTS[j])
            for slot in range(n_slots):
                for i in range(size):
                    sample = read_entry(samples, first, slot, i)
                    _weigh_levels(sample, sharpness, points, likelihoods[i], sums[i], residuals[i])
                _weigh_slot(sums, excess, prior, mixed, posterior)
                for i in range(size):
                    if turn == _VARYING_ROUNDS:
                        _weigh_points(likelihoods[i], mixed[i], posterior, excess, weights)
                        _write_shares(weights, labels, shares, first, slot * size + i)
                    for j in range(_N_LEVELS):
                        share = posterior[j] / mixed[i, j]
                        on_level, residual = on_level + share * sums[i, j], residual + share * residuals[i, j]
                for j in range(_N_LEVELS):
                    slots_at[j] += posterior[j]
            fitted = maximum(residual / on_level, _LEAST_NOISE)
            noise = maximum(
                fitted * sqrt(fitted / noise), _LEAST_NOISE
            )  # half a step further, to save rounds
            excess = minimum(maximum(1 - (1 - excess) * on_level / (n_slots * size), 0.01), 0.99)
            for j in range(_N_LEVELS):
                prior[j] = slots_at[j] / (n_slots + _PRIOR_SLOTS)
