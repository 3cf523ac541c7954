"""The margin problem with one limit beside the power: M = I + ν Fᴴ F, diagonalised once per block."""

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
    energy,
    multiply,
    multiply_adjoint,
    orthogonalise_rows,
    outer_gram,
    triangularise,
    whiten_free,
)
from anoncore.kernels.jit import allocator, kernel, step
from anoncore.kernels.lanes import (
    WIDTH,
    LaneArray,
    Mask,
    Real,
    abs2,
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
from anoncore.kernels.transfer import complex_matrix, complex_vector, gather, gather_reals, real_vector

MAX_ITERATIONS = 200


class Diagonal(NamedTuple):
    """The problem in a unitary basis T in which Fᴴ F is diagonal."""

    work: LaneArray
    basis: LaneArray  # T
    gain: LaneArray  # G T
    fixed: LaneArray  # the part of K from the null space of F
    spectrum: LaneArray  # d, the diagonal outside that null space
    inverse: LaneArray  # 1 / (1 + ν d)
    point: LaneArray  # Tᴴ z


@kernel
def solve_one_limit(
    gain: NDArray[np.complex128],
    limit: NDArray[np.complex128],
    symbols: NDArray[np.complex128],
    scales: NDArray[np.float64],
    order: int,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """z (count, size, L) and its bounds (2, count, L), for G, F, symbols and the margins' scale."""
    count, n_streams, size = gain.shape
    length = symbols.shape[2]
    cone, slots, scale = new_cone(n_streams, order), new_slots(n_streams, size, length), real_vector(1)
    problem = new_problem(n_streams, size, 1, limit.shape[1])
    diagonal = _new_diagonal(n_streams, size, limit.shape[1])
    signal, bounds = np.empty((count, size, length), np.complex128), np.empty((2, count, length))
    for first in range(0, count, WIDTH):
        gather(gain, first, problem.gain, 0)
        gather(limit, first, problem.limits, 0)
        gather_reals(scales, first, scale)
        start = _diagonalise(problem, diagonal)
        for index in range(classify(symbols, first, slots)):
            aim(cone, slots.symbols[index], order)
            problem.weights[0] = _search(diagonal, cone, start, scale[0], in_use(slots, index))
            multiply(diagonal.basis, diagonal.point, slots.signals[index])
            certify(problem, cone, slots.signals[index], slots.bounds[index])
        distribute(slots, symbols, first, signal, bounds)
    return signal, bounds


@allocator
def _new_diagonal(n_streams: int, size: int, n_rows: int) -> Diagonal:
    return Diagonal(
        complex_matrix(size, n_rows + n_streams + size),
        complex_matrix(size, size),
        complex_matrix(n_streams, size),
        complex_matrix(n_streams, n_streams),
        real_vector(min(n_rows, size)),
        real_vector(size),
        complex_vector(size),
    )


@step
def _diagonalise(problem: Problem, diagonal: Diagonal) -> Real:
    """Turn [Fᴴ, Gᴴ, I] by Tᴴ until the rows of Tᴴ Fᴴ are orthogonal. Returns a first guess at ν."""
    work, rank = diagonal.work, diagonal.spectrum.shape[0]
    n_rows, (n_streams, size) = problem.limits.shape[0], problem.gain.shape
    for i in range(size):
        for j in range(n_rows):
            work[i, j] = conj(problem.limits[j, i])
        for m in range(n_streams):
            work[i, n_rows + m] = conj(problem.gain[m, i])
        for j in range(size):
            work[i, n_rows + n_streams + j] = pair(1.0 if i == j else 0.0, 0.0)
    triangularise(work, n_rows)
    orthogonalise_rows(work, rank, n_rows)
    for i in range(size):
        diagonal.inverse[i] = splat(1.0)
        for m in range(n_streams):
            diagonal.gain[m, i] = conj(work[i, n_rows + m])
        for j in range(size):
            diagonal.basis[j, i] = conj(work[i, n_rows + n_streams + j])
    outer_gram(diagonal.gain, diagonal.fixed, rank)
    mean = splat(0.0)
    for i in range(rank):
        diagonal.spectrum[i] = energy(work[i, :n_rows])
        mean += diagonal.spectrum[i] * (1.0 / rank)
    return where(mean > 1.0, 1.0 / sqrt(mean), 0.0)


@step
def _search(diagonal: Diagonal, cone: Cone, nu: Real, scale: Real, running: Mask) -> Real:
    """Find ν, leaving λ in the cone and z in the diagonal basis.

    At first ν takes small steps while the free rows still change. Otherwise it moves only once λ is optimal
    for it, inside a bracket, which is slower but safe.
    """
    low, high, pivots = splat(-1.0), splat(1e300), splat(0.0)
    for iteration in range(MAX_ITERATIONS):
        _set_gram(diagonal, cone, nu)
        power, leak, shaky = _set_point(diagonal, cone)
        total, least, nonnegative = summarise(cone)
        lower = maximum(least / sqrt(maximum(power, leak)), 0.0)
        excess = ((sqrt(power) + nu * sqrt(leak)) / total - lower) / allowed_gap(lower, scale, shaky)
        running &= ~(nonnegative & (excess < 1.0))
        if iteration == MAX_ITERATIONS - 1 or not anywhere(running):
            break
        target = _newton(diagonal, cone, nu, power, leak)
        # If the power is slack, ν has no finite optimum and the gap falls as 1 / ν. Go only as far as needed.
        target = where(shaky & (leak > power) & (high > 1e299), 2.0 * nu * maximum(excess, 1.0), target)
        settled = running & ~pivot(cone, running, pivots > 6.0)
        pivots = where(settled, 0.0, pivots + 1.0)
        low = where(settled & (leak > power), nu, low)
        high = where(settled & ~(leak > power), nu, high)
        eager = running & (splat(iteration) < 4.0) & (target < 8.0 * nu)
        nu = where(settled | eager, _safeguard(target, nu, low, high), nu)
    return nu


@step
def _set_gram(diagonal: Diagonal, cone: Cone, nu: Real) -> None:
    for i in range(diagonal.spectrum.shape[0]):
        diagonal.inverse[i] = 1.0 / (1.0 + nu * diagonal.spectrum[i])
    for m in range(diagonal.gain.shape[0]):
        for k in range(m + 1):
            total = diagonal.fixed[m, k]
            for i in range(diagonal.spectrum.shape[0]):
                total += diagonal.gain[m, i] * conj(diagonal.gain[k, i]) * diagonal.inverse[i]
            cone.gram[m, k] = total
    expand(cone)


@step
def _set_point(diagonal: Diagonal, cone: Cone) -> tuple[Real, Real, Mask]:
    """λ and z = M⁻¹ Gᴴ y for the free rows. Returns ‖z‖², ‖F z‖² and where digits are scarce."""
    shaky = solve_multipliers(cone)
    multiply_adjoint(diagonal.gain, cone.pull, diagonal.point)
    for i in range(diagonal.spectrum.shape[0]):
        diagonal.point[i] *= diagonal.inverse[i]
    if anywhere(shaky):
        refine(cone, diagonal.gain, diagonal.inverse, diagonal.point, shaky)
    leak = splat(0.0)
    for i in range(diagonal.spectrum.shape[0]):
        leak += diagonal.spectrum[i] * abs2(diagonal.point[i])
    return energy(diagonal.point), leak, shaky


@step
def _newton(diagonal: Diagonal, cone: Cone, nu: Real, power: Real, leak: Real) -> Real:
    """Newton's step on ‖z‖ / ‖F z‖ = 1, which is nearly linear in ν."""
    fall = splat(0.0)  # −½ d‖F z‖²/dν
    for m in range(cone.outputs.shape[0]):
        cone.outputs[m] = pair(0.0, 0.0)
    for i in range(diagonal.spectrum.shape[0]):
        moved = diagonal.point[i] * (diagonal.spectrum[i] * diagonal.inverse[i])
        fall += diagonal.spectrum[i] * inner(diagonal.point[i], moved)
        for m in range(cone.outputs.shape[0]):
            cone.outputs[m] += diagonal.gain[m, i] * moved
    project(cone, cone.outputs, cone.scratch)
    fall -= whiten_free(cone.factor, cone.scratch)
    slope = maximum(fall, 1e-290) * (nu / power + 1.0 / leak)
    return nu + (sqrt(leak / power) - 1.0) / slope


@step
def _safeguard(target: Real, nu: Real, low: Real, high: Real) -> Real:
    """The target if it is in the bracket and no leap; otherwise a bisection. `low` < 0 is untried."""
    target = minimum(maximum(target, 0.0), where(nu > 0.0, 30.0 * nu, 1.0))
    middle = where(high > 1e299, 30.0 * low + 1e-3, where(low > 0.0, sqrt(low * high), 0.1 * high))
    return where((target > low) & (target < high), target, maximum(middle, 0.0))
