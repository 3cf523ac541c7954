"""The margin problem with one limit beside the power: M = I + ν Fᴴ F, diagonalised once per block."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.certificate import Problem, new_problem
from anoncore.speed.kernels.cone import (
    Cone,
    allowed_gap,
    expand,
    new_cone,
    pivot,
    project,
    refine,
    solve_candidate,
    summarise,
)
from anoncore.speed.kernels.dense import (
    HUGE,
    TINY,
    energy,
    multiply,
    multiply_adjoint,
    orthogonalise_rows,
    outer_gram,
    triangularise,
    whiten_free,
)
from anoncore.speed.kernels.jit import allocator, kernel, step
from anoncore.speed.kernels.lanes import (
    WIDTH,
    LaneArray,
    Mask,
    Real,
    abs2,
    absolute,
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
from anoncore.speed.kernels.progress import Progress, answer, begin, move_on, new_progress, recall
from anoncore.speed.kernels.slots import Slots, classify, distribute, new_slots
from anoncore.speed.kernels.spans import find_spans
from anoncore.speed.kernels.transfer import complex_matrix, complex_vector, gather, gather_reals, real_vector

# The certificate judges the search's answer whatever these are. But they decide which of the answers within
# the tolerance it is, so a change can flip one symbol in some millions, and a seed's counts with it.
MAX_ITERATIONS = 200  # four streams take about 4, eight about 11
EARLY_ITERATIONS = 4  # in these, ν moves even though the free rows are still changing,
EARLY_GROWTH = 8.0  # unless it would grow by more than this factor, since Newton's step is then a rough one
MAX_GROWTH = 30.0  # of ν in any one step; where the power is slack, Newton's step has no bound
FIRST_POSITIVE = 1e-3  # the ν to try after 0, if Newton's step is of no use
SHRINKAGE = 0.1  # of ν in such a case, while the bracket has no positive lower end
UNTRIED = -1.0  # the bracket's lower end until some ν has proved too small


class Diagonal(NamedTuple):
    """The problem in a unitary basis T in which Fᴴ F is diagonal."""

    work: LaneArray
    basis: LaneArray  # T
    gain: LaneArray  # G T
    fixed: LaneArray  # the part of K from the null space of F
    spectrum: LaneArray  # d, the diagonal outside that null space
    inverse: LaneArray  # 1 / (1 + ν d)
    row: LaneArray  # a row of G T M⁻¹
    point: LaneArray  # Tᴴ z for the cone's candidate


@kernel
def solve_one_limit(
    gain: NDArray[np.complex128],
    limit: NDArray[np.complex128],
    heights: NDArray[np.int64],
    symbols: NDArray[np.complex128],
    scales: NDArray[np.float64],
    order: int,
    rim: float,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """z (count, size, L) and its bounds (2, count, L), for G, F, symbols and the margins' scale.

    `heights` holds one number, that of F's rows. `order` and `rim` are the modulation's `Regions`.
    """
    count, n_streams, size = gain.shape
    length = symbols.shape[2]
    cone, slots = new_cone(n_streams, order, rim), new_slots(n_streams, length, rim > 0.0)
    problem = new_problem(n_streams, size, limit.shape[1], find_spans(limit, heights))
    diagonal = _new_diagonal(n_streams, size, limit.shape[1])
    progress, z = new_progress(problem, cone, length), complex_vector(size)
    signal, bounds = np.empty((count, size, length), np.complex128), np.empty((2, count, length))
    for first in range(0, count, WIDTH):
        gather(gain, first, problem.gain, 0)
        gather(limit, first, problem.limits, 0)
        gather_reals(scales, first, problem.scale)
        n_classes = classify(symbols, first, slots)
        _search(problem, diagonal, cone, slots, progress, _diagonalise(problem, diagonal))
        for index in range(n_classes):
            recall(progress, slots, index, problem, cone, diagonal.point)
            multiply(diagonal.basis, diagonal.point, z)
            answer(progress, index, problem, cone, z)
        distribute(slots, progress.answers, symbols, first, signal, bounds)
    return signal, bounds


@allocator
def _new_diagonal(n_streams: int, size: int, n_rows: int) -> Diagonal:
    return Diagonal(
        complex_matrix(size, n_rows + n_streams + size),
        complex_matrix(size, size),
        complex_matrix(n_streams, size),
        complex_matrix(n_streams, n_streams),
        real_vector(n_rows if n_rows < size else size),
        real_vector(size),
        complex_vector(size),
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
def _search(
    problem: Problem, diagonal: Diagonal, cone: Cone, slots: Slots, progress: Progress, start: Real
) -> None:
    """Find ν for every class. Each iteration pivots once and may move ν.

    After the early iterations ν moves only once the free rows have settled, which makes λ optimal for it.
    The leak then tells on which side the best ν lies, and so narrows the bracket from `low` to `high`.
    """
    nu, low, high, iteration = start, splat(UNTRIED), splat(HUGE), splat(0.0)
    running = begin(progress, slots, cone)
    while anywhere(running):
        _set_gram(diagonal, cone, nu)
        power, leak, ill_conditioned = _set_point(diagonal, cone, running)
        total, least, admissible = summarise(cone)
        settled, too_small = ~pivot(cone, iteration), leak > power
        norm, leak_norm = sqrt(power), sqrt(leak)
        margin = maximum(least / maximum(norm, leak_norm), 0.0)
        gap = (norm + nu * leak_norm) / total - margin
        excess = gap / allowed_gap(margin, problem.scale[0], ill_conditioned)

        target = _newton(diagonal, cone, nu, norm, leak_norm)
        # If the power is slack, ν has no finite optimum and the gap falls as 1 / ν. Go only as far as needed.
        slack = ill_conditioned & too_small & ~(high < HUGE)
        target = where(slack, 2.0 * nu * maximum(excess, 1.0), target)
        low, high = where(settled & too_small, nu, low), where(settled & ~too_small, nu, high)
        early = (iteration < EARLY_ITERATIONS) & (target < EARLY_GROWTH * nu)
        following = where(settled | early, _safeguard(target, nu, low, high), nu)

        iteration += 1.0
        hopeful = (iteration < MAX_ITERATIONS) & (~settled | (absolute(following - nu) > 0.0))
        done = running & ((admissible & (excess < 1.0)) | ~hopeful)
        problem.weights[0] = nu
        running = (running & ~done) | move_on(progress, slots, done, problem, cone, diagonal.point)
        nu, iteration = where(done | ~running, start, following), where(done, 0.0, iteration)
        low, high = where(done, UNTRIED, low), where(done, HUGE, high)


@step
def _set_gram(diagonal: Diagonal, cone: Cone, nu: Real) -> None:
    """K = G M⁻¹ Gᴴ, and R from it."""
    gain, row, rank = diagonal.gain, diagonal.row, diagonal.spectrum.shape[0]
    for i in range(rank):
        diagonal.inverse[i] = 1.0 / (1.0 + nu * diagonal.spectrum[i])
    for m in range(gain.shape[0]):
        for i in range(rank):
            row[i] = gain[m, i] * diagonal.inverse[i]
        for k in range(m + 1):
            total = diagonal.fixed[m, k]
            for i in range(rank):
                total += row[i] * conj(gain[k, i])
            cone.gram[m, k] = total
    expand(cone)


@step
def _set_point(diagonal: Diagonal, cone: Cone, running: Mask) -> tuple[Real, Real, Mask]:
    """The candidate λ and z = M⁻¹ Gᴴ y. Returns ‖z‖², ‖F z‖² and where R was ill-conditioned."""
    ill_conditioned = running & solve_candidate(cone)
    multiply_adjoint(diagonal.gain, cone.combination, diagonal.point)
    for i in range(diagonal.spectrum.shape[0]):
        diagonal.point[i] *= diagonal.inverse[i]
    if anywhere(ill_conditioned):
        refine(cone, diagonal.gain, diagonal.inverse, diagonal.point, ill_conditioned)
    leak = splat(0.0)
    for i in range(diagonal.spectrum.shape[0]):
        leak += diagonal.spectrum[i] * abs2(diagonal.point[i])
    return energy(diagonal.point), leak, ill_conditioned


@step
def _newton(diagonal: Diagonal, cone: Cone, nu: Real, norm: Real, leak_norm: Real) -> Real:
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
    power, leak = norm * norm, leak_norm * leak_norm
    return nu + (leak_norm - norm) * norm * (leak / (nu * leak + power)) / maximum(fall, TINY)


@step
def _safeguard(target: Real, nu: Real, low: Real, high: Real) -> Real:
    """The target, limited in its growth, if it is inside the bracket; otherwise a bisection."""
    target = minimum(maximum(target, 0.0), where(nu > 0.0, MAX_GROWTH * nu, 1.0))
    between = where(low > 0.0, sqrt(low * high), SHRINKAGE * high)
    middle = where(high < HUGE, between, MAX_GROWTH * low + FIRST_POSITIVE)
    return where((target > low) & (target < high), target, maximum(middle, 0.0))
