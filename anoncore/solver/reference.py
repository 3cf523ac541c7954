"""The designs as the paper writes them, in CVXPY on Clarabel: one problem per slot.

Power and channel are scaled to one, because Clarabel's tolerances are absolute.
"""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy
import numpy as np
import scipy.linalg

from anoncore.arrays import Complexes
from anoncore.errors import SolverError
from anoncore.linalg import NEGLIGIBLE_LEAK, RANK_TOLERANCE, energy
from anoncore.solver.certified import Solution
from anoncore.solver.regions import Regions, coordinates
from anoncore.speed.kernels.cone import cotangent

cp: Any = cvxpy


def anonymous(
    channel: Complexes,
    aliases: Complexes,
    gain: Complexes,
    symbols: Complexes,
    regions: Regions,
    epsilon: float,
) -> Solution:
    """The counterpart of `problems.anonymous`."""

    def solve_slot(block: int, factor: float, s: Complexes) -> Complexes:
        return solve_p2(
            channel[block] * factor,
            aliases[block] * factor,
            gain[block] * factor,
            s,
            epsilon * factor**2,
            regions,
        )

    return _slot_by_slot(channel, gain, symbols, regions, solve_slot)


def symmetric(
    channel: Complexes, aliases: Complexes, gain: Complexes, symbols: Complexes, regions: Regions
) -> Solution:
    """The counterpart of `problems.symmetric`."""

    def solve_slot(block: int, factor: float, s: Complexes) -> Complexes:
        return solve_symmetric(
            channel[block] * factor, aliases[block] * factor, gain[block] * factor, s, regions
        )

    return _slot_by_slot(channel, gain, symbols, regions, solve_slot)


def _slot_by_slot(
    channel: Complexes,
    gain: Complexes,
    symbols: Complexes,
    regions: Regions,
    solve_slot: Callable[[int, float, Complexes], Complexes],
) -> Solution:
    """Call solve_slot(block, the factor that normalises its channel, symbol vector) for every slot."""
    (count, _, n_tx), length = channel.shape, symbols.shape[-1]
    signal = np.zeros((count, n_tx, length), complex)
    for block, norm in enumerate(np.sqrt(energy(channel))):
        for slot in range(length if norm else 0):
            signal[block, :, slot] = solve_slot(block, 1 / norm, symbols[block, :, slot])
    signal /= np.maximum(np.linalg.norm(signal, axis=1, keepdims=True), 1)
    margin = regions.margin(gain @ signal, symbols)
    return Solution(signal, margin, np.zeros(margin.shape, bool))


def solve_p2(
    H: Complexes, aliases: Complexes, G: Complexes, s: Complexes, epsilon: float, regions: Regions
) -> Complexes:
    """Problem P2 of arXiv:2602.20874. Returns x = W s."""
    leaks = _leaks(H, aliases)
    units = _units(leaks, epsilon, H.shape[1])
    W = units @ cp.Variable((H.shape[1], len(s)), complex=True)
    constraints = [cp.norm(W @ s) <= 1]
    if NEGLIGIBLE_LEAK < epsilon < np.inf:
        constraints += [cp.norm(leak / np.sqrt(epsilon) @ W @ s) <= 1 for leak in leaks]
    return _maximise_margin(G, W @ s, s, regions, constraints)


def solve_symmetric(
    H: Complexes, aliases: Complexes, G: Complexes, s: Complexes, regions: Regions
) -> Complexes:
    """Every member of the group can deliver the same received vector within its power."""
    x = _units(_leaks(H, aliases), 0, H.shape[1]) @ cp.Variable(H.shape[1], complex=True)
    constraints = [cp.norm(np.linalg.pinv(H_j, RANK_TOLERANCE) @ H @ x) <= 1 for H_j in aliases]
    return _maximise_margin(G, x, s, regions, [cp.norm(x) <= 1, *constraints])


def _maximise_margin(
    G: Complexes, x: Any, s: Complexes, regions: Regions, constraints: list[Any]
) -> Complexes:
    gamma, unit = cp.Variable(), max(np.linalg.svd(G, compute_uv=False)[-1], 1e-5)
    attempts = itertools.product([1e-8, 1e-10, 1e-6], [1e-10, 1e-8], [1 / unit, 1], [False, True])
    for ridge, tolerance, gain, equilibrate in attempts:
        constructive = _constructive(gain * G @ x, s, gamma, regions)
        problem = cp.Problem(cp.Maximize(gamma), [*constructive, *constraints])
        try:
            with warnings.catch_warnings(action="ignore"):  # The status is read below.
                problem.solve(
                    solver=cp.CLARABEL, equilibrate_enable=equilibrate, static_regularization_constant=ridge,
                    tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance,
                    reduced_tol_gap_abs=1e-7, reduced_tol_gap_rel=1e-7, reduced_tol_feas=1e-8,
                )  # fmt: skip
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):  # the latter meets the reduced tolerances
            return np.asarray(x.value if gamma.value > 1e-9 else np.zeros(G.shape[1]), complex)
    raise SolverError(f"Clarabel could not solve a slot (status: {problem.status})")


def _constructive(outputs: Any, s: Complexes, gamma: Any, regions: Regions) -> list[Any]:
    """The constraints that put every output in its symbol's region, with the margin γ."""
    if not regions.is_qam:
        u = cp.multiply(outputs, s.conj())
        return [cotangent(regions.order) * cp.abs(cp.imag(u)) <= cp.real(u) - gamma]
    gains = cp.hstack([cp.real(outputs), cp.imag(outputs)]) / coordinates(s[:, None])[:, 0]
    is_inner = regions.is_inner(s[:, None])[:, 0]
    return [gains[p] == gamma if inner else gains[p] >= gamma for p, inner in enumerate(is_inner)]


def _leaks(H: Complexes, aliases: Complexes) -> list[Complexes]:
    """(I − H_i H_i†) H for each alias, with H_i H_i† = U Uᴴ so that no inverse is formed."""
    bases = [scipy.linalg.orth(H_i, RANK_TOLERANCE) for H_i in aliases]
    return [(np.eye(len(H)) - U @ U.conj().T) @ H for U in bases]


def _units(leaks: list[Complexes], epsilon: float, n_tx: int) -> Complexes:
    """A change of variables that makes the feasible set round, for the solver's sake.

    At ε = 0 it spans only the inputs that leak nothing: a cone of radius 0 has no interior.
    """
    _, values, right = np.linalg.svd(np.concatenate([np.zeros((n_tx, n_tx)), *leaks]), full_matrices=False)
    radii = (1 + values**2 / epsilon) ** -0.5 if epsilon > NEGLIGIBLE_LEAK else values**2 <= NEGLIGIBLE_LEAK
    return np.asarray(right.conj().T * radii)
