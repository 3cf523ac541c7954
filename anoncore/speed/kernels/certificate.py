"""Feasibility and the duality gap, from the problem as given and not from any factorisation of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.cone import TOLERANCE, Cone, combine, project
from anoncore.speed.kernels.dense import HUGE, energy, multiply, multiply_adjoint
from anoncore.speed.kernels.jit import allocator, step
from anoncore.speed.kernels.lanes import LaneArray, Real, maximum, minimum, pair, splat, sqrt, where
from anoncore.speed.kernels.spans import BOTTOM, LEFT, RIGHT, TOP
from anoncore.speed.kernels.transfer import complex_matrix, complex_vector, real_vector

NO_MARGIN = 1e-9  # a margin below this share of the scale is rounding, and not worth any power


class Problem(NamedTuple):
    """Maximise the margin of G z subject to ‖z‖ ≤ 1 and ‖F_j z‖ ≤ 1; with room to check an answer."""

    gain: LaneArray  # G
    limits: LaneArray  # the F_j, stacked
    spans: NDArray[np.int64]  # where each lies in the stack
    weights: LaneArray  # the multiplier of each F_j
    scale: LaneArray  # one number, the yardstick of the margins
    leak: LaneArray  # F_j z
    gradient: LaneArray  # F_jᴴ F_j z
    residual: LaneArray


@allocator
def new_problem(n_streams: int, size: int, n_rows: int, spans: NDArray[np.int64]) -> Problem:
    return Problem(
        complex_matrix(n_streams, size),
        complex_matrix(n_rows, size),
        spans,
        real_vector(spans.shape[0]),
        real_vector(1),
        complex_vector(n_rows),
        complex_vector(size),
        complex_vector(size),
    )


@step
def load_on(problem: Problem, j: int, z: LaneArray, gradient: LaneArray) -> Real:
    """‖F_j z‖². F_jᴴ F_j z goes into those entries of the gradient that the limit spans."""
    span = problem.spans[j]
    columns = slice(span[LEFT], span[RIGHT])
    limit, leak = problem.limits[span[TOP] : span[BOTTOM], columns], problem.leak[: span[BOTTOM] - span[TOP]]
    multiply(limit, z[columns], leak)
    multiply_adjoint(limit, leak, gradient[columns])
    return energy(leak)


@step
def certify(problem: Problem, cone: Cone, z: LaneArray) -> tuple[Real, Real]:
    """Scale z onto its tightest limit; return its margin, and a bound on every margin.

    For any λ within its bound, with Σ λ > 0, and any vectors v_j, no feasible point has a margin above
    (‖Gᴴ y − Σ F_jᴴ v_j‖ + Σ ‖v_j‖) / Σ λ. We take v_j = weight_j F_j z.
    Scaling cannot mend an equality, so a z that misses one gives way to silence, which is always feasible.
    """
    for p in range(cone.scratch.shape[0]):
        cone.scratch[p] = maximum(cone.multipliers[p], cone.lowest[p])
    total = combine(cone, cone.scratch)
    multiply_adjoint(problem.gain, cone.combination, problem.residual)
    load, bound = energy(z), splat(0.0)
    for j in range(problem.weights.shape[0]):
        used = load_on(problem, j, z, problem.gradient)
        load = maximum(used, load)
        bound += problem.weights[j] * sqrt(used)
        for i in range(problem.spans[j, LEFT], problem.spans[j, RIGHT]):
            problem.residual[i] -= problem.weights[j] * problem.gradient[i]
    bound = where(total > 0.0, (bound + sqrt(energy(problem.residual))) / total, HUGE)

    multiply(problem.gain, z, cone.outputs)
    project(cone, cone.outputs, cone.scratch)
    margin, highest_equality = splat(HUGE), splat(0.0)
    for p in range(cone.scratch.shape[0]):
        margin = minimum(cone.scratch[p], margin)
        highest_equality = maximum(where(cone.lowest[p] < 0.0, cone.scratch[p], 0.0), highest_equality)
    shrink = 1.0 / sqrt(load)
    useful = (margin * shrink > NO_MARGIN * problem.scale[0]) & (margin < HUGE)  # Otherwise stay silent.
    useful &= highest_equality < margin * (1.0 + TOLERANCE)
    for i in range(z.shape[0]):
        z[i] = where(useful, z[i] * shrink, pair(0.0, 0.0))
    return where(useful, margin * shrink, 0.0), bound
