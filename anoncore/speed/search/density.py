"""The density of a received block under an `Arrival`. It knows Gaussians, and no impairment."""

from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats, Integers, rows_of
from anoncore.channel.arrival import Arrival, Disturbance
from anoncore.channel.observation import Received
from anoncore.speed import residuals
from anoncore.speed.kernels.gaussian import squared_distances
from anoncore.speed.kernels.jit import contiguous


class _Axes(NamedTuple):
    """The eigenvectors and eigenvalues of the steady disturbances' covariance, which hypotheses may share."""

    first: Integers  # the first hypothesis of each, (m,)
    of: Integers  # which each hypothesis has, (n,)
    turn: Complexes | None  # Uᴴ, (m, n_rx, n_rx); None for the identity
    variances: Floats  # (m, n_rx)


def log_density(seen: Received, row: Integers, arrival: Arrival, *, users_know_listener: bool) -> Floats:
    """ln p(Y | hypothesis), (n, n_points). `row` is each hypothesis's block in `seen`."""
    sender, disturbances = arrival.emission.hypotheses.sender, arrival.disturbances
    variance = seen.by_point(seen.variances[row, :, :, sender])
    if all(users_know_listener and each.noise.arrives_white for each in disturbances):
        excess = _in_two_bands(seen, row, arrival, variance)
    else:
        excess = _in_general(seen, row, arrival, variance)
    return np.asarray(-excess - seen.signal[0].size * np.log(np.pi * variance))


def _in_two_bands(seen: Received, row: Integers, arrival: Arrival, variance: Floats) -> Floats:
    """`_in_general` for a covariance σ² I + m P_i. Further points of the grid then cost next to nothing."""
    sender, delivered = (
        arrival.emission.hypotheses.sender,
        rows_of(arrival.delivered, arrival.emission.designs.of),
    )
    # The difference of the two signals is a part of its own, so that no digits are lost at a high SNR.
    parts = [rows_of(seen.signal, row) - delivered, *(rows_of(part, row) for part in seen.parts[1:])]
    amplitudes = seen.by_point(seen.amplitudes[row])
    if (shortfall := amplitudes[..., 0] - seen.by_point(arrival.emission.scale)).any():
        parts, amplitudes = [*parts, delivered], np.concatenate([amplitudes, shortfall[..., None]], axis=-1)
    residual = residuals.evaluate(residuals.products(parts)[:, None], residuals.monomials(amplitudes))[..., 0]
    if not arrival.disturbances:
        return np.asarray(residual / variance)
    widening = sum(_variances(seen, each) for each in arrival.disturbances) / variance
    outside = seen.by_point(seen.distances[row, :, :, sender])
    n_inside = seen.signal.shape[-1] * seen.subspace_fit.spent[row, sender, None]
    return np.asarray(
        (outside + (residual - outside) / (1 + widening)) / variance + n_inside * np.log1p(widening)
    )


def _in_general(seen: Received, row: Integers, arrival: Arrival, variance: Floats) -> Floats:
    """tr (Y − M)ᴴ K⁻¹ (Y − M) + L ln det(K / σ²), for any mean M and covariance K."""
    n, (n_rx, length) = len(row), seen.signal.shape[1:]
    axes = _axes(row, [each for each in arrival.disturbances if each.noise.is_steady], n_rx)
    varying = [each for each in arrival.disturbances if not each.noise.is_steady]
    parts = np.stack(seen.parts, axis=1)[row[axes.first]]
    means = rows_of(arrival.delivered, arrival.emission.designs.of)
    routes = [each.route[each.noise.row] for each in varying]
    if axes.turn is not None:
        turns = axes.turn[axes.of]
        parts, means, routes = axes.turn[:, None] @ parts, turns @ means, [turns @ route for route in routes]
    shapes = np.empty((n, len(varying), n_rx, n_rx), complex)
    sizes = np.empty((*variance.shape, len(varying)))
    for index, (each, route) in enumerate(zip(varying, routes, strict=True)):
        shapes[:, index], sizes[..., index] = route @ linalg.adjoint(route), _variances(seen, each)
    distance, log_volume = squared_distances(
        contiguous(parts, np.complex128),
        contiguous(seen.by_point(seen.amplitudes[row[axes.first]]), np.float64),
        contiguous(axes.variances, np.float64),
        contiguous(axes.of, np.int64),
        contiguous(means, np.complex128),
        contiguous(np.broadcast_to(seen.by_point(arrival.emission.scale), variance.shape), np.float64),
        contiguous(variance, np.float64),
        shapes,
        sizes,
    )
    return np.asarray(distance + length * log_volume)


def _axes(row: Integers, steady: list[Disturbance], n_rx: int) -> _Axes:
    """From singular values, since forming the covariance would drown a small σ² in its rounding errors."""
    keys = np.stack([row, *(each.noise.row for each in steady)], axis=1)
    _, first, of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    variances = np.zeros((len(first), n_rx))
    if not steady:
        return _Axes(first, of.ravel(), None, variances)
    routes = [np.sqrt(each.noise.variance) * each.route[each.noise.row[first]] for each in steady]
    turn, values = linalg.left_singular(np.concatenate(routes, axis=-1))
    return _Axes(first, of.ravel(), turn, values**2)


def _variances(seen: Received, disturbance: Disturbance) -> Floats:
    return seen.by_point(np.array(disturbance.noise.variance, float, ndmin=3))
