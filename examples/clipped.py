"""A precoder in CVXPY, for a limit that `maximise_margin` cannot state. See docs/plugins.md."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from anoncore import Link, constellation


class Clipped:
    """`ci` for PSK, with converters that clip: no real or imaginary part exceeds peak · √(P / 2 N_t)."""

    uses_epsilon = uses_aliases = False

    def __init__(self, peak: float) -> None:
        self.peak = peak
        self.problems: dict[tuple[int, ...], cp.Problem] = {}  # CVXPY compiles each size only once.

    def __call__(self, link: Link) -> NDArray[np.complex128]:
        gains, (batch, _, length) = link.combiner @ link.channel, link.symbols.shape
        slope = 1 / np.tan(np.pi / len(constellation(link.modulation)))
        signal = np.empty((batch, gains.shape[-1], length), complex)
        for block, slot in np.ndindex(batch, length):
            turned = link.symbols[block, :, slot, None].conj() * gains[block] / np.linalg.norm(gains[block])
            edges = np.vstack([turned * (1 + 1j * slope), turned * (1 - 1j * slope)])
            real, imag = self.solve(np.hstack([edges.real, -edges.imag])).reshape(2, -1)
            signal[block, :, slot] = real + 1j * imag
        return np.sqrt(link.power) * signal

    def solve(self, edges: NDArray[np.float64]) -> NDArray[np.float64]:
        if edges.shape not in self.problems:
            x, rows = cp.Variable(edges.shape[1], name="x"), cp.Parameter(edges.shape, name="edges")
            limits = [cp.norm(x) <= 1, cp.abs(x) <= self.peak / np.sqrt(x.size)]
            self.problems[edges.shape] = cp.Problem(cp.Maximize(cp.min(rows @ x)), limits)
        problem = self.problems[edges.shape]
        problem.param_dict["edges"].value = edges
        problem.solve(solver=cp.CLARABEL, warm_start=False)  # so that no slot depends on the one before
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"Clarabel ended with {problem.status}")
        return np.asarray(problem.var_dict["x"].value)
