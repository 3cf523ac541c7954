"""Decisions, made once per point of the (SNR, spread) grid."""

import math

import numpy as np
from numpy.typing import NDArray

from anoncore.kernels.cone import cotangent
from anoncore.kernels.jit import kernel

NEGLIGIBLE = -36.0  # exp of this is below the rounding error of 1


@kernel
def count_symbol_errors(
    clean: NDArray[np.complex128],
    noise: NDArray[np.complex128],
    sent: NDArray[np.int64],
    sigma: NDArray[np.float64],
    points: NDArray[np.complex128],
    flips: NDArray[np.int64],
) -> NDArray[np.float64]:
    """Wrong symbols and wrong bits, (2, count, n_sigma), when clean + σ noise is decided.

    `clean`, `noise` and `sent` are (count, n); `flips[i, j]` is the bits in which points i and j differ.
    """
    order = points.shape[0]
    slope = cotangent(order)
    errors = np.zeros((2, clean.shape[0], sigma.shape[1]))
    for trial in range(clean.shape[0]):
        for i in range(clean.shape[1]):
            index = sent[trial, i]
            turn = points[index].conjugate()
            signal, disturbance = clean[trial, i] * turn, noise[trial, i] * turn
            for k in range(sigma.shape[1]):
                real = signal.real + sigma[trial, k] * disturbance.real
                imag = signal.imag + sigma[trial, k] * disturbance.imag
                if real > slope * abs(imag):
                    continue
                received = clean[trial, i] + sigma[trial, k] * noise[trial, i]
                decided, best = index, -np.inf
                for j in range(order):
                    score = received.real * points[j].real + received.imag * points[j].imag
                    decided, best = (j, score) if score > best else (decided, best)
                errors[0, trial, k] += decided != index
                errors[1, trial, k] += flips[index, decided]
    return errors


@kernel
def choose_user(
    statistics: NDArray[np.float64], priority: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The best user and the posterior's entropy in bits, for statistics (count, n_points, n_users).

    Statistics equal to within rounding tie, and the highest priority among them wins.
    """
    count, n_points, n_users = statistics.shape
    chosen, entropy = np.empty((count, n_points), np.int64), np.empty((count, n_points))
    for trial in range(count):
        for point in range(n_points):
            best = -np.inf
            for user in range(n_users):
                best = max(best, statistics[trial, point, user])
            winner, rank, mass, moment = 0, -np.inf, 0.0, 0.0
            for user in range(n_users):
                deficit = statistics[trial, point, user] - best
                if deficit >= -1e-12 * abs(best) and priority[trial, user] > rank:
                    winner, rank = user, priority[trial, user]
                if deficit > NEGLIGIBLE:
                    weight = 1.0 if deficit == 0 else math.exp(deficit)
                    mass += weight
                    moment += weight * deficit
            chosen[trial, point] = winner
            entropy[trial, point] = 0.0 if mass == 1 else (math.log(mass) - moment / mass) / math.log(2)
    return chosen, entropy


@kernel
def log_mean_likelihood(
    terms: NDArray[np.float64],
    owners: NDArray[np.int64],
    sigma: NDArray[np.float64],
    variances: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Per user i, ln of the mean of exp(−(a + 2 b σ + c σ²) / σ_i²) over the hypotheses that i owns.

    terms (count, n_hypotheses, 3), owners (count, n_hypotheses), sigma (count, n_points),
    variances and the result (count, n_points, n_users).
    """
    count, n_points, n_users = variances.shape
    result, scores = np.empty(variances.shape), np.empty(terms.shape[1])
    best, mass, number = np.empty(n_users), np.empty(n_users), np.empty(n_users)
    for trial in range(count):
        for point in range(n_points):
            best[:], mass[:], number[:] = -np.inf, 0.0, 0.0
            level = sigma[trial, point]
            for h in range(terms.shape[1]):
                user = owners[trial, h]
                residual = terms[trial, h, 0] + level * (2 * terms[trial, h, 1] + level * terms[trial, h, 2])
                scores[h] = -residual / variances[trial, point, user]
                best[user] = max(best[user], scores[h])
                number[user] += 1
            for h in range(terms.shape[1]):
                user = owners[trial, h]
                if scores[h] - best[user] > NEGLIGIBLE:
                    mass[user] += math.exp(scores[h] - best[user])
            for user in range(n_users):
                result[trial, point, user] = best[user] + math.log(mass[user] / number[user])
    return result
