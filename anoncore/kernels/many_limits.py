"""The margin problem with several limits: M = w₀ I + Σ w_j F_jᴴ F_j, for weights w on the simplex.

The least zᴴ M z that gives margin 1 is a concave function p(w) with gradient q_j = ‖F_j z‖², and its
maximum is 1 / γ². Damped Newton steps climb it. The power limit is number 0 throughout.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.kernels.certificate import Problem, certify, new_problem
from anoncore.kernels.cone import (
    Cone,
    aim,
    allowed_gap,
    expand,
    new_cone,
    pivot,
    project,
    refine,
    solve_multipliers,
    summarise,
)
from anoncore.kernels.dense import (
    cholesky,
    energy,
    factor_free,
    multiply,
    multiply_adjoint,
    outer_gram,
    solve_free,
    solve_lower,
    solve_upper,
    whiten_free,
)
from anoncore.kernels.jit import allocator, kernel, step
from anoncore.kernels.lanes import (
    WIDTH,
    LaneArray,
    Mask,
    Real,
    anywhere,
    conj,
    inner,
    maximum,
    minimum,
    pair,
    splat,
    sqrt,
    where,
)
from anoncore.kernels.slots import classify, distribute, in_use, new_slots
from anoncore.kernels.transfer import complex_matrix, gather, gather_reals, real_matrix, real_vector

MAX_STEPS = 80
MAX_PIVOTS = 100


class Metric(NamedTuple):
    forms: LaneArray  # the F_jᴴ F_j, stacked
    factor: LaneArray  # L, with M = L Lᴴ
    white: LaneArray  # G L⁻ᴴ
    ones: LaneArray
    pushes: LaneArray  # row j is L⁻¹ F_jᴴ F_j z
    drifts: LaneArray  # row j is that push's effect on the cone's rows


class Ascent(NamedTuple):
    start: LaneArray
    weights: LaneArray  # the point being tried
    accepted: LaneArray
    direction: LaneArray
    loads: LaneArray  # q
    curvature: LaneArray
    factor: LaneArray
    ones: LaneArray
    solved: LaneArray


@kernel
def solve_many_limits(
    gain: NDArray[np.complex128],
    limits: NDArray[np.complex128],
    symbols: NDArray[np.complex128],
    scales: NDArray[np.float64],
    order: int,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """As `solve_one_limit`, for limits (count, n_limits, n_rows, size)."""
    count, n_limits, n_rows, size = limits.shape
    n_streams, length = symbols.shape[1:]
    cone, slots, scale = new_cone(n_streams, order), new_slots(n_streams, size, length), real_vector(1)
    problem = new_problem(n_streams, size, n_limits, n_rows)
    metric, ascent = _new_metric(cone, size, n_limits), _new_ascent(n_limits + 1)
    signal, bounds = np.empty((count, size, length), np.complex128), np.empty((2, count, length))
    stacked = limits.reshape(count, n_limits * n_rows, size)
    for first in range(0, count, WIDTH):
        gather(gain, first, problem.gain, 0)
        gather(stacked, first, problem.limits, 0)
        gather_reals(scales, first, scale)
        _prepare(problem, metric, ascent)
        for index in range(classify(symbols, first, slots)):
            aim(cone, slots.symbols[index], order)
            _climb(problem, metric, ascent, cone, slots.signals[index], scale[0], in_use(slots, index))
            certify(problem, cone, slots.signals[index], slots.bounds[index])
        distribute(slots, symbols, first, signal, bounds)
    return signal, bounds


@allocator
def _new_metric(cone: Cone, size: int, n_limits: int) -> Metric:
    return Metric(
        complex_matrix(n_limits * size, size),
        complex_matrix(size, size),
        complex_matrix(cone.edges.shape[0], size),
        _ones(size),
        complex_matrix(n_limits + 1, size),
        real_matrix(n_limits + 1, cone.free.shape[0]),
    )


@allocator
def _new_ascent(n: int) -> Ascent:
    v = real_matrix(6, n)
    return Ascent(v[0], v[1], v[2], v[3], v[4], real_matrix(n, n), real_matrix(n, n), _ones(n), v[5])


@allocator
def _ones(n: int) -> LaneArray:
    ones = real_vector(n)
    for j in range(n):
        ones[j] = splat(1.0)
    return ones


@step
def _prepare(problem: Problem, metric: Metric, ascent: Ascent) -> None:
    """Form each F_jᴴ F_j, and guess its weight from its size."""
    size, n_rows = metric.factor.shape[0], problem.leak.shape[0]
    ascent.start[0] = splat(1.0)
    for j in range(problem.weights.shape[0]):
        trace = splat(0.0)
        for a in range(size):
            for b in range(a + 1):
                total = pair(0.0, 0.0)
                for r in range(j * n_rows, (j + 1) * n_rows):
                    total += conj(problem.limits[r, a]) * problem.limits[r, b]
                metric.forms[j * size + a, b] = total
            trace += metric.forms[j * size + a, a].real
        ascent.start[j + 1] = 1.0 / sqrt(maximum(trace * (1.0 / size), 1.0))
    _normalise(ascent.start)


@step
def _normalise(weights: LaneArray) -> None:
    total = splat(0.0)
    for j in range(weights.shape[0]):
        total += weights[j]
    for j in range(weights.shape[0]):
        weights[j] = weights[j] / total


@step
def _climb(
    problem: Problem, metric: Metric, ascent: Ascent, cone: Cone, z: LaneArray, scale: Real, running: Mask
) -> None:
    """Find the weights, leaving them in the problem, λ in the cone, and z."""
    weights = ascent.weights
    for j in range(weights.shape[0]):
        weights[j] = ascent.start[j]
    best, stride = splat(0.0), splat(1.0)
    for iteration in range(MAX_STEPS):
        _set_gram(problem, metric, cone, weights)
        shaky = _settle(metric, cone, z, running)
        total, least, nonnegative = summarise(cone)
        _set_loads(problem, metric, z, ascent.loads)
        heaviest, value, bound = splat(0.0), 2.0 * total, splat(0.0)
        for j in range(weights.shape[0]):
            heaviest = maximum(ascent.loads[j], heaviest)
            value -= weights[j] * ascent.loads[j]  # p(w), in the form that is stationary in λ
            bound += weights[j] * sqrt(ascent.loads[j])
        lower = maximum(least / sqrt(heaviest), 0.0)
        allowed = allowed_gap(lower, scale, shaky)
        running &= ~(nonnegative & (bound / total - lower < allowed))
        if iteration == MAX_STEPS - 1 or not anywhere(running):
            break
        better = value > best * where(shaky, 1.0 - 1e-8, 1.0 - 1e-12)
        best, stride = where(better, value, best), where(better, 1.0, 0.25 * stride)
        _set_curvature(metric, cone, ascent.curvature)
        floor = minimum(0.5 * allowed * total / sqrt(ascent.loads[0]), weights[0])
        _set_direction(ascent, value, better, iteration < 1)
        _advance(ascent, stride, floor, running)
    for j in range(problem.weights.shape[0]):
        problem.weights[j] = weights[j + 1]


@step
def _set_gram(problem: Problem, metric: Metric, cone: Cone, weights: LaneArray) -> None:
    size = metric.factor.shape[0]
    for a in range(size):
        for b in range(a + 1):
            total = pair(weights[0] if a == b else splat(0.0), 0.0)
            for j in range(1, weights.shape[0]):
                total += weights[j] * metric.forms[(j - 1) * size + a, b]
            metric.factor[a, b] = total
    cholesky(metric.factor)
    for m in range(metric.white.shape[0]):
        for i in range(size):
            metric.white[m, i] = conj(problem.gain[m, i])
        solve_lower(metric.factor, metric.white[m])
        for i in range(size):
            metric.white[m, i] = conj(metric.white[m, i])
    outer_gram(metric.white, cone.gram, 0)
    expand(cone)


@step
def _settle(metric: Metric, cone: Cone, z: LaneArray, running: Mask) -> Mask:
    """Pivot until λ is optimal, and set z = M⁻¹ Gᴴ y. Returns where digits are scarce."""
    for count in range(MAX_PIVOTS):
        shaky = solve_multipliers(cone)
        multiply_adjoint(metric.white, cone.pull, z)
        if anywhere(shaky):
            refine(cone, metric.white, metric.ones, z, shaky)
        if count == MAX_PIVOTS - 1 or not anywhere(pivot(cone, running, splat(count) > 6.0)):
            break
    solve_upper(metric.factor, z)
    return shaky


@step
def _set_loads(problem: Problem, metric: Metric, z: LaneArray, loads: LaneArray) -> None:
    """The load of z on every limit, and F_jᴴ F_j z in the pushes."""
    n_rows = problem.leak.shape[0]
    loads[0] = energy(z)
    for i in range(z.shape[0]):
        metric.pushes[0, i] = z[i]
    for j in range(1, loads.shape[0]):
        limit = problem.limits[(j - 1) * n_rows : j * n_rows]
        multiply(limit, z, problem.leak)
        loads[j] = energy(problem.leak)
        multiply_adjoint(limit, problem.leak, metric.pushes[j])


@step
def _set_curvature(metric: Metric, cone: Cone, curvature: LaneArray) -> None:
    """Minus the Hessian of p, while the free rows stay as they are."""
    for j in range(curvature.shape[0]):
        solve_lower(metric.factor, metric.pushes[j])
        multiply(metric.white, metric.pushes[j], cone.outputs)
        project(cone, cone.outputs, metric.drifts[j])
        whiten_free(cone.factor, metric.drifts[j])
        for k in range(j + 1):
            total = splat(0.0)
            for i in range(metric.pushes.shape[1]):
                total += inner(metric.pushes[j, i], metric.pushes[k, i])
            for p in range(metric.drifts.shape[1]):
                total -= metric.drifts[j, p] * metric.drifts[k, p] * cone.factor[p, p]
            curvature[j, k] = 2.0 * total


@step
def _set_direction(ascent: Ascent, value: Real, better: Mask, rescale: bool) -> None:
    """Where the point is an improvement, accept it and take Newton's direction within the simplex.

    The damping |q_j − p| / (room to move) keeps a falling weight positive and vanishes at the optimum.
    The first step is w_j √(q_j / p) instead, which never descends and finds the weights' magnitudes.
    """
    n, weights, slope = ascent.weights.shape[0], ascent.weights, ascent.loads
    for j in range(n):
        slope[j] -= value
        damping = where(slope[j] < 0.0, -slope[j] / weights[j], slope[j])
        ascent.curvature[j, j] = maximum(ascent.curvature[j, j], 0.0) + damping
        for k in range(j + 1):
            ascent.curvature[j, k] += value  # No effect along the simplex; makes the matrix definite.
        ascent.solved[j] = splat(1.0)
        ascent.accepted[j] = where(better, weights[j], ascent.accepted[j])
    if rescale:
        for j in range(n):
            ascent.direction[j] = weights[j] * (sqrt(maximum(1.0 + slope[j] / value, 0.0)) - 1.0)
        return
    factor_free(ascent.curvature, ascent.ones, ascent.factor)
    solve_free(ascent.factor, slope)
    solve_free(ascent.factor, ascent.solved)
    above, below = splat(0.0), splat(0.0)
    for j in range(n):
        above += slope[j]
        below += ascent.solved[j]
    for j in range(n):
        newton = slope[j] - ascent.solved[j] * (above / below)
        ascent.direction[j] = where(better, newton, ascent.direction[j])


@step
def _advance(ascent: Ascent, stride: Real, floor: Real, running: Mask) -> None:
    """Step from the accepted weights. None falls more than a hundredfold.

    Below `floor`, w₀ adds little to the gap and only makes M harder to invert.
    """
    trial = ascent.solved
    for j in range(trial.shape[0]):
        trial[j] = maximum(ascent.accepted[j] + stride * ascent.direction[j], 0.01 * ascent.accepted[j])
    trial[0] = maximum(trial[0], floor)
    _normalise(trial)
    for j in range(trial.shape[0]):
        ascent.weights[j] = where(running, trial[j], ascent.weights[j])
