"""The inner problem: the multipliers λ of the constructive-region constraints, for a fixed metric M.

Stream m with the PSK symbol s has one row per sector edge, Re(conj(a) u_m) ≥ γ with a = s (1 ± j cot θ).
With QAM it has a = 1 / Re s and a = j / Im s. An inner level's row is an equality, whose λ has either sign.
With K = G M⁻¹ Gᴴ and R_pq = Re(conj(a_p) K a_q), λ ≥ 0 minimises ½ λᵀ R λ − 1ᵀ λ.
"""

import math
from typing import NamedTuple

from anoncore.speed.kernels.dense import HUGE, factor_free, multiply, solve_free
from anoncore.speed.kernels.jit import allocator, shared, step
from anoncore.speed.kernels.lanes import (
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
    where,
)
from anoncore.speed.kernels.transfer import complex_matrix, complex_vector, real_matrix, real_vector

TOLERANCE = 5e-7  # the certified gap, as a share of the margin or of its scale, whichever is larger
AIMED_GAP = 0.02 * TOLERANCE  # where the iterations stop, well inside the certificate
COARSE_GAP = 0.5 * TOLERANCE  # where they stop if K is nearly singular, since going on would cost digits
ILL_CONDITIONED = 1e9  # |y_m K_mm|² beyond which R λ, a sum of such terms, has lost over four digits
SLACK = 1e-9  # a row's value may fall this far below 1 without counting as violated
REFINED = 0.1 * SLACK  # the error in the free rows' values at which refinement stops
MAX_REFINEMENTS = 3  # each wins back several digits; a singular system gains nothing from more
BLOCK_PIVOTS = 3  # so many pivots exchange all wrong rows at once; that settles most problems
TIED = 1 + 1e-12  # rows that reach λ = 0 at steps within this factor leave together


class Cone(NamedTuple):
    slope: float  # cot θ
    rim: float  # QAM levels beyond this are outermost; 0 for PSK
    edges: LaneArray  # a, (n_streams, edges per stream)
    lowest: LaneArray  # the bound on λ: 0, or −HUGE for an equality
    gram: LaneArray  # K, lower triangle
    matrix: LaneArray  # R, lower triangle
    factor: LaneArray
    free: LaneArray  # 1 where λ may differ from 0
    candidate: LaneArray  # the solution of R λ = 1 on the free rows, which may break the bound
    multipliers: LaneArray  # the best λ within the bound so far
    values: LaneArray  # R times the candidate
    combination: LaneArray  # y_m = Σ λ_p a_p over the rows of stream m
    outputs: LaneArray  # u
    scratch: LaneArray  # one number per row


@shared
def cotangent(order: int) -> float:
    """cot θ for the constructive sector's half-angle θ = π / M. BPSK's sector is a half-plane."""
    return 0.0 if order == 2 else 1 / math.tan(math.pi / order)


@allocator
def new_cone(n_streams: int, order: int, rim: float) -> Cone:
    sides = 1 if order == 2 else 2
    size = n_streams * sides
    return Cone(
        cotangent(order),
        rim,
        complex_matrix(n_streams, sides),
        real_vector(size),
        complex_matrix(n_streams, n_streams),
        real_matrix(size, size + 1),  # The odd length keeps the rows from sharing sets of the L1 cache.
        real_matrix(size, size + 1),
        real_vector(size),
        real_vector(size),
        real_vector(size),
        real_vector(size),
        complex_vector(n_streams),
        complex_vector(n_streams),
        real_vector(size),
    )


@step
def aim(cone: Cone, symbols: LaneArray, restart: Mask) -> None:
    """Set the rows for one symbol vector. Lanes that restart get λ = 0, with all rows free."""
    sides = cone.edges.shape[1]
    for m in range(symbols.shape[0]):
        if cone.rim > 0.0:
            real, imag = symbols[m].real, symbols[m].imag
            cone.edges[m, 0], cone.edges[m, 1] = pair(1.0 / real, 0.0), pair(0.0, 1.0 / imag)
            cone.lowest[2 * m] = where(absolute(real) < cone.rim, -HUGE, 0.0)
            cone.lowest[2 * m + 1] = where(absolute(imag) < cone.rim, -HUGE, 0.0)
        else:
            for side in range(sides):
                cone.edges[m, side] = symbols[m] * pair(1.0, cone.slope * (1 - 2 * side))
    for p in range(cone.free.shape[0]):
        cone.free[p] = where(restart, 1.0, cone.free[p])
        cone.multipliers[p] = where(restart, 0.0, cone.multipliers[p])


@step
def expand(cone: Cone) -> None:
    """R from the complex Gram matrix. With one edge to a stream, `last` is 0 and the four entries are one."""
    (n_streams, sides), edges, matrix = cone.edges.shape, cone.edges, cone.matrix
    last = sides - 1
    for m in range(n_streams):
        upper, lower = edges[m, 0], edges[m, last]
        for k in range(m + 1):
            left, right = cone.gram[m, k] * edges[k, 0], cone.gram[m, k] * edges[k, last]
            row, column = m * sides, k * sides
            matrix[row, column] = matrix[row + last, column + last] = inner(upper, left)
            matrix[row, column + last], matrix[row + last, column] = inner(upper, right), inner(lower, left)
            if cone.rim > 0.0:  # Only PSK's two edges are equally long.
                matrix[row + last, column + last] = inner(lower, right)


@step
def project(cone: Cone, outputs: LaneArray, rows: LaneArray) -> None:
    """Each row's value for the combiner outputs u."""
    n_streams, sides = cone.edges.shape
    for m in range(n_streams):
        for side in range(sides):
            rows[m * sides + side] = inner(cone.edges[m, side], outputs[m])


@step
def combine(cone: Cone, multipliers: LaneArray) -> Real:
    """Set y from λ and return Σ λ."""
    n_streams, sides = cone.edges.shape
    total = splat(0.0)
    for m in range(n_streams):
        combination = pair(0.0, 0.0)
        for side in range(sides):
            combination += cone.edges[m, side] * multipliers[m * sides + side]
            total += multipliers[m * sides + side]
        cone.combination[m] = combination
    return total


@step
def solve_candidate(cone: Cone) -> Mask:
    """Solve R λ = 1 on the free rows; set y and R λ. Returns where that was ill-conditioned."""
    factor_free(cone.matrix, cone.free, cone.factor)
    for p in range(cone.free.shape[0]):
        cone.candidate[p] = splat(1.0)
    solve_free(cone.factor, cone.candidate)
    combine(cone, cone.candidate)
    gram, y, largest = cone.gram, cone.combination, splat(0.0)
    for m in range(y.shape[0]):
        output = pair(0.0, 0.0)
        for k in range(m + 1):
            output += gram[m, k] * y[k]
        for k in range(m + 1, y.shape[0]):
            output += conj(gram[k, m]) * y[k]
        cone.outputs[m] = output
        largest = maximum(abs2(y[m] * gram[m, m].real), largest)
    project(cone, cone.outputs, cone.values)
    return largest > ILL_CONDITIONED


@step
def refine(cone: Cone, gain: LaneArray, inverse: LaneArray, point: LaneArray, inexact: Mask) -> None:
    """Win back lost digits by iterative refinement, for u = gain · point and M⁻¹ = diag(inverse).

    The point is corrected rather than recomputed, since it is a small difference of large terms.
    """
    size = cone.free.shape[0]
    for done in range(MAX_REFINEMENTS + 1):
        multiply(gain, point, cone.outputs)
        project(cone, cone.outputs, cone.scratch)
        error = splat(0.0)
        for p in range(size):
            cone.values[p] = where(inexact, cone.scratch[p], cone.values[p])
            error = maximum(absolute(1.0 - cone.scratch[p]) * cone.free[p], error)
        inexact &= error > REFINED
        if done == MAX_REFINEMENTS or not anywhere(inexact):
            break
        for p in range(size):
            cone.scratch[p] = where(inexact, 1.0 - cone.scratch[p], 0.0)
        solve_free(cone.factor, cone.scratch)
        combine(cone, cone.scratch)
        for p in range(size):
            cone.candidate[p] += cone.scratch[p]
        for i in range(point.shape[0]):
            correction = pair(0.0, 0.0)
            for m in range(gain.shape[0]):
                correction += conj(gain[m, i]) * cone.combination[m]
            point[i] += correction * inverse[i]


@step
def summarise(cone: Cone) -> tuple[Real, Real, Mask]:
    """The candidate's sum, the least row value, and whether the candidate keeps to its bound."""
    total, least_value, least_entry = splat(0.0), splat(HUGE), splat(0.0)
    for p in range(cone.free.shape[0]):
        total += cone.candidate[p]
        least_value = minimum(cone.values[p], least_value)
        least_entry = minimum(cone.candidate[p] - cone.lowest[p], least_entry)
    return total, least_value, ~(least_entry < 0.0)


@step
def pivot(cone: Cone, n_earlier: Real) -> Mask:
    """Change the free rows that break optimality, and return where there were any.

    The first pivots exchange them all, which is quick but can cycle. Later ones follow Lawson and Hanson,
    whose objective never rises: λ moves towards the candidate until some rows reach 0, and these leave.
    Violated rows enter only when it gets all the way.
    """
    room, move = splat(1.0), splat(1.0)  # The stride is their ratio; comparing products saves divisions.
    negative, cautious = splat(0.0) > 0.0, ~(n_earlier < BLOCK_PIVOTS)
    for p in range(cone.free.shape[0]):
        old, new = cone.multipliers[p], cone.candidate[p]
        sooner = (new < cone.lowest[p]) & (old * move < room * (old - new))
        room, move = where(sooner, old, room), where(sooner, old - new, move)
        negative |= new < cone.lowest[p]
    stopped, changed = negative & cautious, negative
    stride = where(stopped, room / move, 1.0)
    for p in range(cone.free.shape[0]):
        old, new = cone.multipliers[p], cone.candidate[p]
        leaves = (new < cone.lowest[p]) & ~(old > TIED * stride * (old - new))
        enters = ~stopped & (cone.free[p] < 0.5) & (cone.values[p] < 1.0 - SLACK)
        cone.multipliers[p] = where(leaves, 0.0, where(stopped, old + stride * (new - old), new))
        cone.free[p] = where(leaves | enters, 1.0 - cone.free[p], cone.free[p])
        changed |= enters
    return changed


@step
def allowed_gap(margin: Real, scale: Real, ill_conditioned: Mask) -> Real:
    """The gap at which the iterations stop."""
    return maximum(margin, scale) * where(ill_conditioned, COARSE_GAP, AIMED_GAP)
