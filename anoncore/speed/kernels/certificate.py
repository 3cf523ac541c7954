"""Feasibility and the duality gap, from the problem as given and not from any factorisation of it."""

from typing import NamedTuple

from anoncore.speed.kernels.cone import Cone, combine, project
from anoncore.speed.kernels.dense import HUGE, energy, multiply, multiply_adjoint
from anoncore.speed.kernels.jit import allocator, step
from anoncore.speed.kernels.lanes import LaneArray, Real, maximum, minimum, pair, splat, sqrt, where
from anoncore.speed.kernels.transfer import complex_matrix, complex_vector, real_vector

NO_MARGIN = 1e-9  # a margin below this share of the scale is rounding, and not worth any power


class Problem(NamedTuple):
    """Maximise the margin of G z subject to ‖z‖ ≤ 1 and ‖F_j z‖ ≤ 1; with room to check an answer."""

    gain: LaneArray  # G
    limits: LaneArray  # the F_j, stacked
    weights: LaneArray  # the multiplier of each F_j
    scale: LaneArray  # one number, the yardstick of the margins
    leak: LaneArray  # F_j z
    gradient: LaneArray  # F_jᴴ F_j z
    residual: LaneArray


@allocator
def new_problem(n_streams: int, size: int, n_limits: int, n_rows: int) -> Problem:
    return Problem(
        complex_matrix(n_streams, size),
        complex_matrix(n_limits * n_rows, size),
        real_vector(n_limits),
        real_vector(1),
        complex_vector(n_rows),
        complex_vector(size),
        complex_vector(size),
    )


@step
def certify(problem: Problem, cone: Cone, z: LaneArray) -> tuple[Real, Real]:
    """Scale z onto its tightest limit; return its margin, and a bound on every margin.

    For any λ ≥ 0 and any vectors v_j, no feasible point has a margin above
    (‖Gᴴ y − Σ F_jᴴ v_j‖ + Σ ‖v_j‖) / Σ λ. We take v_j = weight_j F_j z.
    """
    for p in range(cone.scratch.shape[0]):
        cone.scratch[p] = maximum(cone.multipliers[p], 0.0)
    total = combine(cone, cone.scratch)
    multiply_adjoint(problem.gain, cone.combination, problem.residual)
    load, bound = energy(z), splat(0.0)
    n_rows = problem.leak.shape[0]
    for j in range(problem.weights.shape[0]):
        limit = problem.limits[j * n_rows : (j + 1) * n_rows]
        multiply(limit, z, problem.leak)
        used = energy(problem.leak)
        load = maximum(used, load)
        bound += problem.weights[j] * sqrt(used)
        multiply_adjoint(limit, problem.leak, problem.gradient)
        for i in range(z.shape[0]):
            problem.residual[i] -= problem.weights[j] * problem.gradient[i]
    bound = (bound + sqrt(energy(problem.residual))) / total

    multiply(problem.gain, z, cone.outputs)
    project(cone, cone.outputs, cone.scratch)
    margin = splat(HUGE)
    for p in range(cone.scratch.shape[0]):
        margin = minimum(cone.scratch[p], margin)
    shrink = 1.0 / sqrt(load)
    useful = (margin * shrink > NO_MARGIN * problem.scale[0]) & (margin < HUGE)  # Otherwise stay silent.
    for i in range(z.shape[0]):
        z[i] = where(useful, z[i] * shrink, pair(0.0, 0.0))
    return where(useful, margin * shrink, 0.0), bound
