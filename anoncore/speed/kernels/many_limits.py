"""The margin problem with several limits: M = w₀ I + Σ w_j F_jᴴ F_j, for weights w on the simplex.

The least zᴴ M z that gives margin 1 is a concave function p(w) with gradient q_j = ‖F_j z‖², and its
maximum is 1 / γ². Damped Newton steps climb it. The power limit is number 0 throughout.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.certificate import Problem, load_on, new_problem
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
    cholesky,
    divide_by_upper,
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
from anoncore.speed.kernels.jit import allocator, kernel, step
from anoncore.speed.kernels.lanes import (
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
from anoncore.speed.kernels.memory import zero_int64
from anoncore.speed.kernels.progress import Progress, answer, begin, move_on, new_progress, recall
from anoncore.speed.kernels.slots import Slots, classify, distribute, new_slots
from anoncore.speed.kernels.spans import BOTTOM, LEFT, RIGHT, TOP, find_spans
from anoncore.speed.kernels.transfer import (
    complex_matrix,
    complex_vector,
    gather,
    gather_reals,
    real_matrix,
    real_vector,
)

# As in one_limit.py, these decide which of the answers within the tolerance is found.
MAX_PIVOTS = 400  # for one class, in all; 7 to 12 are usual
BACKTRACK = 0.25  # what is left of a step after it failed to raise p
MAX_FALL = 0.01  # the least share of a weight that one step leaves
NEAR_FLOOR = 1.5  # w₀ is on its floor within this factor, since the floor moves a little with every step
HOLD = 1e4  # further damping of w₀ there, in units of p / w₀: enough that its step is negligible
ROUNDING, COARSE_ROUNDING = 1e-12, 1e-8  # the relative error of p, as a rule and where R is ill-conditioned


class Metric(NamedTuple):
    """M for the weights being tried, and what follows from it."""

    forms: LaneArray  # the lower triangle of each F_jᴴ F_j within its span, row after row
    terms: NDArray[np.int64]  # for one row of M: each limit's number, first column and place in `forms`
    factor: LaneArray  # L, with M = L Lᴴ
    white: LaneArray  # G L⁻ᴴ
    ones: LaneArray
    point: LaneArray  # z = M⁻¹ Gᴴ y
    gradients: LaneArray  # row j is F_jᴴ F_j z, and then L⁻¹ times that
    responses: LaneArray  # row j is that gradient's effect on the cone's rows


class Ascent(NamedTuple):
    """The state of the climb. Every vector has one entry for each limit."""

    start: LaneArray  # the block's first guess
    weights: LaneArray  # the point being tried
    accepted: LaneArray  # the best point so far
    direction: LaneArray  # the step from there
    loads: LaneArray  # q
    curvature: LaneArray  # minus the Hessian of p
    factor: LaneArray
    ones: LaneArray
    scratch: LaneArray


@kernel
def solve_many_limits(
    gain: NDArray[np.complex128],
    limits: NDArray[np.complex128],
    heights: NDArray[np.int64],
    symbols: NDArray[np.complex128],
    scales: NDArray[np.float64],
    order: int,
    rim: float,
    holds_floor: bool,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """As `solve_one_limit`, for a stack of limits (count, n_rows, size) and each one's number of rows.

    With `holds_floor`, Newton's step leaves w₀ alone once that has fallen to its floor. Otherwise the other
    weights make up for a fall that never comes, and where the power is slack the climb can stall.
    """
    count, n_rows, size = limits.shape
    n_streams, length = symbols.shape[1:]
    cone, slots = new_cone(n_streams, order, rim), new_slots(n_streams, length, rim > 0.0)
    problem = new_problem(n_streams, size, n_rows, find_spans(limits, heights))
    metric, ascent = _new_metric(cone, size, problem.spans), _new_ascent(heights.shape[0] + 1)
    progress = new_progress(problem, cone, length)
    signal, bounds = np.empty((count, size, length), np.complex128), np.empty((2, count, length))
    for first in range(0, count, WIDTH):
        gather(gain, first, problem.gain, 0)
        gather(limits, first, problem.limits, 0)
        gather_reals(scales, first, problem.scale)
        _prepare(problem, metric, ascent)
        n_classes = classify(symbols, first, slots)
        _climb(problem, metric, ascent, cone, slots, progress, holds_floor)
        for index in range(n_classes):
            recall(progress, slots, index, problem, cone, metric.point)
            answer(progress, index, problem, cone, metric.point)
        distribute(slots, progress.answers, symbols, first, signal, bounds)
    return signal, bounds


@allocator
def _new_metric(cone: Cone, size: int, spans: NDArray[np.int64]) -> Metric:
    n_limits, n_entries = spans.shape[0], 0
    for j in range(n_limits):
        n_entries += _triangle(spans[j, RIGHT] - spans[j, LEFT])
    return Metric(
        complex_vector(n_entries),
        zero_int64((n_limits, 3)),
        complex_matrix(size, size),
        complex_matrix(cone.edges.shape[0], size),
        _ones(size),
        complex_vector(size),
        complex_matrix(n_limits + 1, size),
        real_matrix(n_limits + 1, cone.free.shape[0]),
    )


@allocator
def _new_ascent(n: int) -> Ascent:
    return Ascent(
        start=real_vector(n),
        weights=real_vector(n),
        accepted=real_vector(n),
        direction=real_vector(n),
        loads=real_vector(n),
        curvature=real_matrix(n, n),
        factor=real_matrix(n, n),
        ones=_ones(n),
        scratch=real_vector(n),
    )


@allocator
def _ones(n: int) -> LaneArray:
    ones = real_vector(n)
    for j in range(n):
        ones[j] = splat(1.0)
    return ones


@step
def _prepare(problem: Problem, metric: Metric, ascent: Ascent) -> None:
    """Form each F_jᴴ F_j, and guess its weight from its size."""
    size, entry = metric.factor.shape[0], 0
    ascent.start[0] = splat(1.0)
    for j in range(problem.weights.shape[0]):
        span, trace = problem.spans[j], splat(0.0)
        for a in range(span[LEFT], span[RIGHT]):
            for b in range(span[LEFT], a + 1):
                total = pair(0.0, 0.0)
                for r in range(span[TOP], span[BOTTOM]):
                    total += conj(problem.limits[r, a]) * problem.limits[r, b]
                metric.forms[entry] = total
                entry += 1
            trace += metric.forms[entry - 1].real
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
    problem: Problem,
    metric: Metric,
    ascent: Ascent,
    cone: Cone,
    slots: Slots,
    progress: Progress,
    holds_floor: bool,
) -> None:
    """Find the weights for every class. They move only once the free rows have settled."""
    weights, loads = ascent.weights, ascent.loads
    best, stride, pivots = splat(0.0), splat(1.0), splat(0.0)
    running = begin(progress, slots, cone)
    fresh = running  # the lanes that have yet to take their first step
    while anywhere(running):
        for j in range(weights.shape[0]):
            weights[j] = where(fresh | ~running, ascent.start[j], weights[j])
        for j in range(problem.weights.shape[0]):
            problem.weights[j] = weights[j + 1]
        _set_gram(problem, metric, cone, weights)
        settled, ill_conditioned, pivots = _settle(metric, cone, running, pivots)
        total, least, _ = summarise(cone)
        _set_loads(problem, metric, loads)
        heaviest, value, bound = splat(0.0), 2.0 * total, splat(0.0)
        for j in range(weights.shape[0]):
            heaviest = maximum(loads[j], heaviest)
            value -= weights[j] * loads[j]  # p(w), in the form that is stationary in λ
            bound += weights[j] * sqrt(loads[j])
        margin = maximum(least / sqrt(heaviest), 0.0)
        allowed = allowed_gap(margin, problem.scale[0], ill_conditioned)
        converged = settled & (bound / total - margin < allowed)

        rounding = where(ill_conditioned, COARSE_ROUNDING, ROUNDING)
        better = settled & (fresh | (value > best * (1.0 - rounding)))
        best = where(better, value, best)
        stride = where(better, 1.0, where(settled, BACKTRACK * stride, stride))
        floor = 0.5 * allowed * total / sqrt(loads[0])
        _set_curvature(problem, metric, cone, ascent.curvature)
        if holds_floor:
            held = (loads[0] < value) & (weights[0] < NEAR_FLOOR * floor)
            ascent.curvature[0, 0] += where(held, HOLD * value / weights[0], 0.0)
        _set_direction(ascent, value, better, fresh)
        _advance(ascent, stride, minimum(floor, weights[0]), settled)

        done = running & (converged | ~(pivots < MAX_PIVOTS))
        running = (running & ~done) | move_on(progress, slots, done, problem, cone, metric.point)
        fresh, pivots = done | (fresh & ~settled), where(done, 0.0, pivots)


@step
def _set_gram(problem: Problem, metric: Metric, cone: Cone, weights: LaneArray) -> None:
    terms = metric.terms
    for a in range(metric.factor.shape[0]):
        n_terms = _find_terms(problem.spans, a, terms)
        for b in range(a + 1):
            total = pair(weights[0] if a == b else splat(0.0), 0.0)
            for t in range(n_terms):
                j, left, row = terms[t, 0], terms[t, 1], terms[t, 2]
                if b >= left:
                    total += weights[j] * metric.forms[row + b - left]
            metric.factor[a, b] = total
    cholesky(metric.factor)
    divide_by_upper(problem.gain, metric.factor, metric.white)
    outer_gram(metric.white, cone.gram, 0)
    expand(cone)


@step
def _find_terms(spans: NDArray[np.int64], a: int, terms: NDArray[np.int64]) -> int:
    """List the limits that add to row a of M, and return how many there are."""
    n_terms = start = 0
    for j in range(spans.shape[0]):
        left, right = spans[j, LEFT], spans[j, RIGHT]
        if left <= a < right:
            terms[n_terms, 0], terms[n_terms, 1], terms[n_terms, 2] = j + 1, left, start + _triangle(a - left)
            n_terms += 1
        start += _triangle(right - left)
    return n_terms


@step
def _triangle(n_rows: int) -> int:
    """The number of entries in the first rows of a lower triangle."""
    return n_rows * (n_rows + 1) >> 1


@step
def _settle(metric: Metric, cone: Cone, running: Mask, pivots: Real) -> tuple[Mask, Mask, Real]:
    """Pivot towards the optimal λ, and set its point. Returns (settled, ill-conditioned, pivots so far).

    Lanes that need many pivots go on in the next round, lest they hold up the others. The larger M is
    beside R, the more pivots it pays to wait for. A settled lane's numbers do not change while it waits.
    """
    n_streams, size = metric.white.shape
    pending = running
    for _ in range(1 + size // n_streams):
        ill_conditioned = running & solve_candidate(cone)
        multiply_adjoint(metric.white, cone.combination, metric.point)
        if anywhere(ill_conditioned):
            refine(cone, metric.white, metric.ones, metric.point, ill_conditioned)
        changed = pivot(cone, pivots)
        pivots, pending = where(pending, pivots + 1.0, pivots), pending & changed
        if not anywhere(pending):
            break
    solve_upper(metric.factor, metric.point)
    return ~pending, ill_conditioned, pivots


@step
def _set_loads(problem: Problem, metric: Metric, loads: LaneArray) -> None:
    """The load of z on every limit, and F_jᴴ F_j z in the gradients."""
    z = metric.point
    loads[0] = energy(z)
    for i in range(z.shape[0]):
        metric.gradients[0, i] = z[i]
    for j in range(1, loads.shape[0]):
        loads[j] = load_on(problem, j - 1, z, metric.gradients[j])
        for i in range(problem.spans[j - 1, RIGHT], z.shape[0]):
            metric.gradients[j, i] = pair(0.0, 0.0)


@step
def _set_curvature(problem: Problem, metric: Metric, cone: Cone, curvature: LaneArray) -> None:
    """Minus the Hessian of p, while the free rows stay as they are."""
    for j in range(curvature.shape[0]):
        left = problem.spans[j - 1, LEFT] if j else 0  # L⁻¹ keeps the gradient's leading zeros.
        gradient = metric.gradients[j, left:]
        solve_lower(metric.factor[left:, left:], gradient)
        multiply(metric.white[:, left:], gradient, cone.outputs)
        project(cone, cone.outputs, metric.responses[j])
        whiten_free(cone.factor, metric.responses[j])
        for k in range(j + 1):
            total, other = splat(0.0), metric.gradients[k, left:]
            for i in range(gradient.shape[0]):
                total += inner(gradient[i], other[i])
            for p in range(metric.responses.shape[1]):
                total -= metric.responses[j, p] * metric.responses[k, p] * cone.factor[p, p]
            curvature[j, k] = 2.0 * total


@step
def _set_direction(ascent: Ascent, value: Real, better: Mask, fresh: Mask) -> None:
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
        ascent.scratch[j] = splat(1.0)
        ascent.accepted[j] = where(better, weights[j], ascent.accepted[j])
        rescaling = weights[j] * (sqrt(maximum(1.0 + slope[j] / value, 0.0)) - 1.0)
        ascent.direction[j] = where(fresh, rescaling, ascent.direction[j])
    factor_free(ascent.curvature, ascent.ones, ascent.factor)
    solve_free(ascent.factor, slope)
    solve_free(ascent.factor, ascent.scratch)
    above, below = splat(0.0), splat(0.0)
    for j in range(n):
        above += slope[j]
        below += ascent.scratch[j]
    for j in range(n):
        newton = slope[j] - ascent.scratch[j] * (above / below)
        ascent.direction[j] = where(better & ~fresh, newton, ascent.direction[j])


@step
def _advance(ascent: Ascent, stride: Real, floor: Real, moves: Mask) -> None:
    """Step from the accepted weights. None falls to zero.

    Below `floor`, w₀ adds little to the gap and only makes M harder to invert.
    """
    trial = ascent.scratch
    for j in range(trial.shape[0]):
        trial[j] = maximum(ascent.accepted[j] + stride * ascent.direction[j], MAX_FALL * ascent.accepted[j])
    trial[0] = maximum(trial[0], floor)
    _normalise(trial)
    for j in range(trial.shape[0]):
        ascent.weights[j] = where(moves, trial[j], ascent.weights[j])
