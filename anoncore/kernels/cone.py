"""The inner problem: the multipliers λ of the constructive-region constraints, for a fixed metric M.

Stream m with symbol s has one row per sector edge, Re(conj(a) u_m) ≥ γ with a = s (1 ± j cot θ).
With K = G M⁻¹ Gᴴ and R_pq = Re(conj(a_p) K a_q), λ ≥ 0 minimises ½ λᵀ R λ − 1ᵀ λ.
"""

import math
from typing import NamedTuple

from anoncore.kernels.dense import factor_free, multiply, solve_free
from anoncore.kernels.jit import allocator, shared, step
from anoncore.kernels.lanes import (
    LaneArray,
    Mask,
    Real,
    abs2,
    conj,
    inner,
    maximum,
    minimum,
    pair,
    splat,
    where,
)
from anoncore.kernels.transfer import complex_matrix, complex_vector, real_matrix, real_vector

REFINEMENTS = 3
TOLERANCE = 5e-7  # the certified gap, relative to at most the unconstrained margin


class Cone(NamedTuple):
    edges: LaneArray  # a, (n_streams, edges per stream)
    gram: LaneArray  # K, lower triangle
    matrix: LaneArray  # R, lower triangle
    factor: LaneArray
    free: LaneArray  # 1 where λ may be positive
    multipliers: LaneArray  # λ
    values: LaneArray  # R λ
    pull: LaneArray  # y_m = Σ λ_p a_p over the rows of stream m
    outputs: LaneArray  # u
    scratch: LaneArray  # one number per row


@shared
def cotangent(order: int) -> float:
    """cot θ for the constructive sector's half-angle θ = π / M. BPSK's sector is a half-plane."""
    return 0.0 if order == 2 else 1 / math.tan(math.pi / order)


@allocator
def new_cone(n_streams: int, order: int) -> Cone:
    sides = 1 if order == 2 else 2
    size = n_streams * sides
    return Cone(
        complex_matrix(n_streams, sides),
        complex_matrix(n_streams, n_streams),
        real_matrix(size, size),
        real_matrix(size, size),
        real_vector(size),
        real_vector(size),
        real_vector(size),
        complex_vector(n_streams),
        complex_vector(n_streams),
        real_vector(size),
    )


@step
def aim(cone: Cone, symbols: LaneArray, order: int) -> None:
    """Set the rows for one symbol vector, all of them free."""
    sides = cone.edges.shape[1]
    slope = cotangent(order)
    for m in range(symbols.shape[0]):
        for side in range(sides):
            cone.edges[m, side] = symbols[m] * pair(1.0, slope * (1 - 2 * side))
            cone.free[m * sides + side] = splat(1.0)


@step
def expand(cone: Cone) -> None:
    """R from the complex Gram matrix."""
    n_streams, sides = cone.edges.shape
    for m in range(n_streams):
        for k in range(m + 1):
            for right in range(sides):
                column = cone.gram[m, k] * cone.edges[k, right]
                for left in range(sides):
                    cone.matrix[m * sides + left, k * sides + right] = inner(cone.edges[m, left], column)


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
        pull = pair(0.0, 0.0)
        for side in range(sides):
            pull += cone.edges[m, side] * multipliers[m * sides + side]
            total += multipliers[m * sides + side]
        cone.pull[m] = pull
    return total


@step
def solve_multipliers(cone: Cone) -> Mask:
    """Solve R λ = 1 on the free rows; set y and R λ. Returns where λ is so large that digits were lost."""
    size = cone.free.shape[0]
    factor_free(cone.matrix, cone.free, cone.factor)
    for p in range(size):
        cone.multipliers[p] = splat(1.0)
    solve_free(cone.factor, cone.multipliers)
    combine(cone, cone.multipliers)
    largest = splat(0.0)
    for m in range(cone.pull.shape[0]):
        output = pair(0.0, 0.0)
        for k in range(m + 1):
            output += cone.gram[m, k] * cone.pull[k]
        for k in range(m + 1, cone.pull.shape[0]):
            output += conj(cone.gram[k, m]) * cone.pull[k]
        cone.outputs[m] = output
        largest = maximum(abs2(cone.pull[m] * cone.gram[m, m].real), largest)
    project(cone, cone.outputs, cone.values)
    return largest > 1e9


@step
def refine(cone: Cone, gain: LaneArray, inverse: LaneArray, point: LaneArray, shaky: Mask) -> None:
    """Win back lost digits by iterative refinement, for u = gain · point and M⁻¹ = diag(inverse).

    The point is corrected rather than recomputed, since it is a small difference of large terms.
    """
    for remaining in range(REFINEMENTS, -1, -1):
        multiply(gain, point, cone.outputs)
        project(cone, cone.outputs, cone.scratch)
        for p in range(cone.free.shape[0]):
            cone.values[p] = where(shaky, cone.scratch[p], cone.values[p])
            cone.scratch[p] = where(shaky, 1.0 - cone.scratch[p], 0.0)
        if remaining == 0:
            break
        solve_free(cone.factor, cone.scratch)
        combine(cone, cone.scratch)
        for p in range(cone.free.shape[0]):
            cone.multipliers[p] += cone.scratch[p]
        for i in range(point.shape[0]):
            for m in range(cone.pull.shape[0]):
                point[i] += conj(gain[m, i]) * cone.pull[m] * inverse[i]


@step
def summarise(cone: Cone) -> tuple[Real, Real, Mask]:
    """Σ λ, the least row value, and whether λ ≥ 0."""
    total, least_value, least_multiplier = splat(0.0), splat(1e300), splat(0.0)
    for p in range(cone.free.shape[0]):
        total += cone.multipliers[p]
        least_value = minimum(cone.values[p], least_value)
        least_multiplier = minimum(cone.multipliers[p], least_multiplier)
    return total, least_value, ~(least_multiplier < 0.0)


@step
def pivot(cone: Cone, running: Mask, cautious: Mask) -> Mask:
    """Exchange the rows that break optimality, and return where there were any.

    Exchanging them all is fast but can cycle; cautious lanes exchange one, which cannot (Murty's rule).
    """
    changed = running & ~running
    for p in range(cone.free.shape[0]):
        wrong = (cone.multipliers[p] < 0.0) | ((cone.free[p] < 0.5) & (cone.values[p] < 1.0 - 1e-9))
        wrong &= running & ~(cautious & changed)
        cone.free[p] = where(wrong, 1.0 - cone.free[p], cone.free[p])
        changed |= wrong
    return changed


@step
def allowed_gap(margin: Real, scale: Real, shaky: Mask) -> Real:
    """The gap at which the iterations stop: well inside the certificate's, or just inside if need be."""
    return maximum(margin, scale) * where(shaky, 0.5 * TOLERANCE, 0.02 * TOLERANCE)
