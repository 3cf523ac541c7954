"""P2 with a limit on each antenna's power, and its peak-to-average power ratio. See docs/plugins.md."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from anoncore import Link, Sent, constellation


class PerAntenna:
    """P2 with |x_n|² ≤ limit · P / N_t at every antenna. It needs PSK, N_r > N_t and ε > 0."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.problems: dict[tuple[int, ...], cp.Problem] = {}  # CVXPY compiles each size only once.

    def __call__(self, link: Link) -> NDArray[np.complex128]:
        h, aliases, (batch, _, length) = link.channel, link.alias_channels, link.symbols.shape
        unreachable = np.linalg.svd(aliases)[0][..., h.shape[-1] :]  # the directions that an alias lacks
        leaks = unreachable.conj().swapaxes(-1, -2) @ h[:, None] * np.sqrt(link.power / link.epsilon)
        slope = 1 / np.tan(np.pi / len(constellation(link.modulation)))
        signal = np.empty((batch, h.shape[-1], length), complex)
        gains = link.combiner @ h
        for block, slot in np.ndindex(batch, length):
            turned = link.symbols[block, :, slot, None].conj() * gains[block]
            edges = np.vstack([turned * (1 + 1j * slope), turned * (1 - 1j * slope)])
            signal[block, :, slot] = self.solve(edges, leaks[block])
        return np.sqrt(link.power) * signal

    def solve(self, edges: NDArray[np.complex128], leaks: NDArray[np.complex128]) -> NDArray[np.complex128]:
        size = (len(edges), *leaks.shape)
        if size not in self.problems:
            self.problems[size] = self.build(*size)
        problem = self.problems[size]
        problem.param_dict["edges"].value = np.hstack([edges.real, -edges.imag])
        for i, leak in enumerate(leaks):
            problem.param_dict[f"leak{i}"].value = np.block([[leak.real, -leak.imag], [leak.imag, leak.real]])
        problem.solve(solver=cp.CLARABEL, warm_start=False)  # so that no slot depends on the one before
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise RuntimeError(f"Clarabel ended with {problem.status}")
        real, imag = problem.var_dict["x"].value
        return (real + 1j * imag) / max(1, np.hypot(*np.linalg.norm([real, imag], axis=1)))

    def build(self, n_edges: int, n_aliases: int, n_rows: int, n_tx: int) -> cp.Problem:
        x, margin = cp.Variable((2, n_tx), name="x"), cp.Variable()  # real and imaginary parts
        stacked = cp.vec(x, order="C")
        leaks = [cp.Parameter((2 * n_rows, 2 * n_tx), name=f"leak{i}") for i in range(n_aliases)]
        constraints = [
            cp.Parameter((n_edges, 2 * n_tx), name="edges") @ stacked >= margin,
            cp.norm(stacked) <= 1,
            cp.norm(x, axis=0) <= np.sqrt(self.limit / n_tx),
            *(cp.norm(leak @ stacked) <= 1 for leak in leaks),
        ]
        return cp.Problem(cp.Maximize(margin), constraints)


def papr_db(sent: Sent) -> NDArray[np.float64]:
    """The largest power at any antenna in any slot of a block, over the mean."""
    power = abs(sent.signal) ** 2
    return 10 * np.log10(power.max(axis=(1, 2)) / power.mean(axis=(1, 2)))
