"""One slot of `certified.maximise_margin` as a cone program for Clarabel."""

import clarabel
import numpy as np
import scipy.sparse

from anoncore.arrays import Complexes, Floats
from anoncore.errors import SolverError
from anoncore.solver.regions import Regions, coordinates
from anoncore.speed.kernels.certificate import NO_MARGIN
from anoncore.speed.kernels.cone import cotangent

ACCURACY = 1e-6  # the accepted gap to Clarabel's dual bound, as a share of the yardstick
LEAST_UNIT = 1e-4  # of the largest gain: the smallest yardstick that Clarabel's tolerances can serve


def solve_conic(
    gain: Complexes, limits: list[Complexes], symbols: Complexes, regions: Regions, scale: float
) -> tuple[Complexes, float]:
    """A feasible z and its margin, checked against Clarabel's dual bound."""
    # Clarabel's tolerances are absolute, so give it variables in which the feasible set is about a
    # unit ball, and a margin in units of its natural scale.
    size = gain.shape[1]
    every = [np.eye(size), *limits]
    _, values, right = np.linalg.svd(np.concatenate(every), full_matrices=False)
    change = right.conj().T / values
    largest = np.abs(gain @ change).max()
    if largest == 0:
        return np.zeros(size, complex), 0.0
    unit = np.clip(scale, LEAST_UNIT * largest, largest)
    rows, is_inner = _rows(gain @ change, symbols, regions, unit), regions.is_inner(symbols[:, None])[:, 0]
    equalities = rows[is_inner]

    blocks = [np.c_[-np.concatenate([equalities, rows[~is_inner]]), np.ones(len(rows))]]
    offsets = [np.zeros(len(rows))]
    cones = [clarabel.ZeroConeT(len(equalities)), clarabel.NonnegativeConeT(len(rows) - len(equalities))]
    for limit in every:
        blocks.append(np.pad(_realify(limit @ change), ((1, 0), (0, 1))))
        offsets.append(np.eye(1, len(blocks[-1]))[0])
        cones.append(clarabel.SecondOrderConeT(len(blocks[-1])))
    n = 2 * size + 1
    data = (-np.eye(n)[-1], scipy.sparse.csc_matrix(np.concatenate(blocks)), np.concatenate(offsets), cones)

    for tolerance, equilibrate in [(1e-10, True), (1e-10, False), (1e-8, True)]:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.equilibrate_enable = False, equilibrate
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        answer = clarabel.DefaultSolver(scipy.sparse.csc_matrix((n, n)), *data, settings).solve()
        if str(answer.status) not in ("Solved", "AlmostSolved"):
            continue
        point = np.array(answer.x[:-1])
        if len(equalities):  # Clarabel meets them to an absolute tolerance, too coarse for a small margin.
            point += np.linalg.lstsq(equalities, answer.x[-1] - equalities @ point)[0]
        z = change @ (point[:size] + 1j * point[size:])
        z /= max(1.0, *(float(np.linalg.norm(limit @ z)) for limit in every))
        margin = float(regions.margin(gain @ z[:, None], symbols[:, None])[0])
        yardstick = max(margin, scale, LEAST_UNIT * largest)
        uneven = np.any(equalities @ point > (1 + ACCURACY) * np.min(rows @ point))
        if uneven or margin <= NO_MARGIN * yardstick:
            z, margin = np.zeros_like(z), 0.0
        if -answer.obj_val_dual * unit - margin <= ACCURACY * yardstick:
            return z, margin
    raise SolverError(f"neither the fast solver nor Clarabel ({answer.status}) could certify a slot")


def _rows(gain: Complexes, symbols: Complexes, regions: Regions, unit: float) -> Floats:
    """A, such that no entry of A (Re z, Im z) may be less than the margin, in this unit."""
    if regions.is_qam:
        return _realify(gain) / coordinates(symbols[:, None]) / unit
    turned = symbols.conj()[:, None] * gain / unit
    edges = np.concatenate([turned * (1 + sign * 1j * cotangent(regions.order)) for sign in (1, -1)])
    return np.asarray(np.c_[edges.real, -edges.imag])


def _realify(matrix: Complexes) -> Floats:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
