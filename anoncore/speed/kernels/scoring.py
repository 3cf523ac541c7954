"""Naming the sender, once per point of the (SNR, spread) grid."""

import math

import numpy as np
from numba import float64
from numpy.typing import NDArray

from anoncore.speed.kernels.jit import common_kernel, kernel

NEGLIGIBLE = -36.0  # exp of this is below the rounding error of 1
TIE = 1e-12  # statistics closer than this share of their size differ by rounding alone


@common_kernel(float64[:, :, ::1], float64[:, ::1])
def choose_user(
    statistics: NDArray[np.float64], priority: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """The best user, the posterior's entropy in bits, and 1 − its largest probability.

    `statistics` is (count, n_points, n_users). Those equal to within rounding tie, and the highest priority
    among them wins.
    """
    count, n_points, n_users = statistics.shape
    chosen, entropy = np.empty((count, n_points), np.int64), np.empty((count, n_points))
    doubt = np.empty((count, n_points))
    for trial in range(count):
        for point in range(n_points):
            best = -np.inf
            for user in range(n_users):
                best = max(best, statistics[trial, point, user])
            winner, rank, mass, moment = 0, -np.inf, 0.0, 0.0
            for user in range(n_users):
                deficit = statistics[trial, point, user] - best
                if deficit >= -TIE * abs(best) and priority[trial, user] > rank:
                    winner, rank = user, priority[trial, user]
                if deficit > NEGLIGIBLE:
                    weight = 1.0 if deficit == 0 else math.exp(deficit)
                    mass += weight
                    moment += weight * deficit
            chosen[trial, point] = winner
            entropy[trial, point] = 0.0 if mass == 1 else (math.log(mass) - moment / mass) / math.log(2)
            doubt[trial, point] = (mass - 1) / mass
    return chosen, entropy, doubt


@kernel
def log_mean_by_user(
    scores: NDArray[np.float64], owners: NDArray[np.int64], n_users: int
) -> NDArray[np.float64]:
    """For each user, ln of the mean of exp(score) over the hypotheses in which that user sends.

    scores (count, n_hypotheses, n_points) and owners (count, n_hypotheses) give (count, n_points, n_users).
    A user without a hypothesis gets −∞.
    """
    count, n_hypotheses, n_points = scores.shape
    result = np.empty((count, n_points, n_users))
    best, mass, number = np.empty(n_users), np.empty(n_users), np.empty(n_users)
    for trial in range(count):
        for point in range(n_points):
            for user in range(n_users):
                best[user], mass[user], number[user] = -np.inf, 0.0, 0.0
            for h in range(n_hypotheses):
                user = owners[trial, h]
                best[user] = max(best[user], scores[trial, h, point])
                number[user] += 1
            for h in range(n_hypotheses):
                user = owners[trial, h]
                if scores[trial, h, point] == best[user]:
                    mass[user] += 1
                elif scores[trial, h, point] - best[user] > NEGLIGIBLE:
                    mass[user] += math.exp(scores[trial, h, point] - best[user])
            for user in range(n_users):
                mean = mass[user] / number[user] if number[user] else 1.0
                result[trial, point, user] = best[user] + math.log(mean)
    return result
