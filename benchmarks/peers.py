"""Other ways to solve P2. Each takes a list of slots and returns a function that gives their margins.

The direct solvers get the smallest form of the problem, with its matrices built before the clock starts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import clarabel
import cvxpy as cp
import daqp
import ecos
import numpy as np
import qoco
import scipy.linalg
import scipy.optimize
import scipy.sparse

from anoncore import constellation, pegc_matrix
from anoncore.arrays import Complexes, Floats

TOLERANCE = 1e-7
_CLARABEL = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), TOLERANCE)

Solve = Callable[[], list[float]]


@dataclass(frozen=True)
class Slot:
    channel: Complexes
    aliases: Complexes
    symbols: Complexes
    epsilon: float
    modulation: str = "qpsk"  # or square QAM, which only `clarabel_direct` takes
    antenna_power: float | None = None  # a limit on every |x_n|², for ε > 0 and the direct conic solvers

    @cached_property
    def rows(self) -> Floats:
        """A, with A z ≥ γ. z is (Re x, Im x), or at ε = 0 coordinates in which nothing leaks.

        The first `n_equalities` rows, those of QAM's inner levels, must equal γ.
        """
        gain = pegc_matrix(len(self.channel), len(self.symbols)) @ self.channel
        if self.epsilon == 0:
            gain = gain @ scipy.linalg.null_space(np.concatenate(self._outside))
        rows = np.block([[gain.real, -gain.imag], [gain.imag, gain.real]]) / self._levels[:, None]
        return rows[np.argsort(np.abs(self._levels).round(9), kind="stable")]

    @property
    def n_equalities(self) -> int:
        return int(np.sum(~np.isclose(np.abs(self._levels), constellation(self.modulation).real.max())))

    @property
    def _levels(self) -> Floats:
        return np.r_[self.symbols.real, self.symbols.imag]

    @cached_property
    def leaks(self) -> list[Floats]:
        """For each alias B / √ε, with ‖B z‖ the leak."""
        leaks = self._outside if 0 < self.epsilon < np.inf else []
        return [np.block([[b.real, -b.imag], [b.imag, b.real]]) / np.sqrt(self.epsilon) for b in leaks]

    @cached_property
    def _outside(self) -> list[Complexes]:
        return [scipy.linalg.null_space(a.conj().T).conj().T @ self.channel for a in self.aliases]

    @cached_property
    def conic(self) -> tuple[Floats, Any, Floats, int, list[int]]:
        """c, G, h and the cones of: minimise cᵀv with h − G v in (nonnegative, second-order, ...)."""
        size = self.rows.shape[1]
        limits = [np.eye(size), *self.leaks]
        if self.antenna_power:
            limits += [np.eye(size)[n :: size // 2] / np.sqrt(self.antenna_power) for n in range(size // 2)]
        balls = [np.pad(matrix, ((1, 0), (0, 1))) for matrix in limits]
        matrix = np.concatenate([np.c_[-self.rows, np.ones(len(self.rows))], *balls])
        offset = np.concatenate([np.zeros(len(self.rows)), *(np.eye(len(ball))[0] for ball in balls)])
        return (
            -np.eye(size + 1)[-1],
            scipy.sparse.csc_matrix(matrix),
            offset,
            len(self.rows),
            list(map(len, balls)),
        )


def cvxpy_as_in_the_paper(slots: list[Slot]) -> Solve:
    def solve(slot: Slot) -> float:
        H, s = slot.channel, slot.symbols
        W, gamma = cp.Variable((H.shape[1], len(s)), complex=True), cp.Variable()
        u = cp.multiply(pegc_matrix(len(H), len(s)) @ H @ W @ s, s.conj())
        constraints = [cp.abs(cp.imag(u)) <= cp.real(u) - gamma, cp.norm(W @ s) <= 1]
        for alias in slot.aliases:
            outside = np.eye(len(H)) - alias @ np.linalg.pinv(alias)
            constraints.append(cp.norm(outside @ H @ W @ s) <= np.sqrt(slot.epsilon))
        try:
            return float(cp.Problem(cp.Maximize(gamma), constraints).solve(cp.CLARABEL, **_CLARABEL))
        except cp.SolverError:
            return np.nan

    return lambda: list(map(solve, slots))


def cvxpy_with_parameters(slots: list[Slot]) -> Solve:
    rows, *leaks = (cp.Parameter(matrix.shape) for matrix in (slots[0].rows, *slots[0].leaks))
    z, gamma = cp.Variable(rows.shape[1]), cp.Variable()
    problem = cp.Problem(
        cp.Maximize(gamma), [rows @ z >= gamma, cp.norm(z) <= 1, *(cp.norm(b @ z) <= 1 for b in leaks)]
    )

    def solve(slot: Slot) -> float:
        for parameter, value in zip((rows, *leaks), (slot.rows, *slot.leaks), strict=True):
            parameter.value = value
        return float(problem.solve(cp.CLARABEL, **_CLARABEL))

    return lambda: list(map(solve, slots))


def clarabel_direct(slots: list[Slot], tolerance: float = TOLERANCE) -> Solve:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    c, _, _, linear, balls = slots[0].conic
    problems = []
    for slot in slots:
        cones = [clarabel.ZeroConeT(slot.n_equalities)] if slot.n_equalities else []
        cones += [
            clarabel.NonnegativeConeT(linear - slot.n_equalities),
            *map(clarabel.SecondOrderConeT, balls),
        ]
        problems.append((*slot.conic[:3], cones))
    zero = scipy.sparse.csc_matrix((len(c), len(c)))
    return lambda: [-clarabel.DefaultSolver(zero, *problem, settings).solve().obj_val for problem in problems]


def ecos_direct(slots: list[Slot]) -> Solve:
    options = dict.fromkeys(("abstol", "reltol", "feastol"), TOLERANCE)
    cones = dict(zip("lq", slots[0].conic[3:], strict=True))
    return lambda: [ecos.solve(*slot.conic[:3], cones, verbose=False, **options)["x"][-1] for slot in slots]


def qoco_direct(slots: list[Slot]) -> Solve:
    def solve(slot: Slot) -> float:
        c, matrix, offset, linear, balls = slot.conic
        solver = qoco.QOCO()
        data = (len(c), len(offset), 0, None, c, None, None, matrix, offset, linear, len(balls), balls)
        solver.setup(*data, abstol=TOLERANCE, reltol=TOLERANCE, verbose=False)
        return float(solver.solve().x[-1])

    return lambda: list(map(solve, slots))


def nnls_direct(slots: list[Slot]) -> Solve:
    """For ε = 0 or inf. The least ‖z‖ with A z ≥ 1 is 1 / γ, and Lawson and Hanson reduce that to NNLS.

    The residual r of the least ‖Aᵀ u‖² + (1ᵀ u − 1)² over u ≥ 0 has r² = γ² / (1 + γ²).
    """
    matrices = [np.vstack([slot.rows.T, np.ones(len(slot.rows))]) for slot in slots]
    target = np.eye(len(matrices[0]))[-1]

    def solve() -> list[float]:
        residuals = np.array([scipy.optimize.nnls(matrix, target)[1] for matrix in matrices])
        return list(residuals / np.sqrt(1 - residuals**2))

    return solve


def daqp_direct(slots: list[Slot]) -> Solve:
    """For ε = 0 or inf: minimise ½ ‖z‖² with A z ≥ 1. If that is infeasible, the margin is 0."""
    n_rows, size = slots[0].rows.shape
    identity, zero = np.eye(size), np.zeros(size)
    upper, lower = np.full(n_rows, 1e30), np.ones(n_rows)
    matrices = [np.ascontiguousarray(slot.rows) for slot in slots]

    def solve(matrix: Floats) -> float:
        _, value, status, _ = daqp.solve(identity, zero, matrix, upper, lower, primal_tol=TOLERANCE)
        return (2 * value) ** -0.5 if status > 0 else 0.0

    return lambda: list(map(solve, matrices))
