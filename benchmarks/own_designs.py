"""A design of one's own: on `maximise_margin` against CVXPY, and what a table of signals does to `replay`."""

from functools import partial

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from anoncore import Design, Link, Uplink, constellation, design_symmetric
from benchmarks.timing import one_core, print_table, race
from examples.per_antenna import capped

LIMIT = 2
TRIALS = {"CVXPY": 8, "maximise_margin": 100}  # CVXPY solves slot by slot, so it gains nothing from more.
LOOKUP_TRIALS = 2000


def main() -> None:
    precoders = {"CVXPY": CappedInCvxpy(LIMIT), "maximise_margin": partial(capped, limit=LIMIT)}
    links = {name: Uplink(precoder=each, noise_model="independent") for name, each in precoders.items()}
    rows = []
    for task, action in {"send": _send, "send, and `replay`": _named}.items():
        with one_core():
            seconds = race({name: partial(action, links[name], n) for name, n in TRIALS.items()}, 3)
        slow, fast = (seconds[name] / n for name, n in TRIALS.items())
        rows.append([task, f"{slow * 1e3:.3g}", f"{fast * 1e3:.3g}", f"{slow / fast:.0f}"])
    print_table("The per-antenna example, milliseconds a trial", ["", *TRIALS, "ratio"], rows)

    table = LookUp()
    settings = {"alias_selection": "noise_optimal", "noise_model": "independent"}
    rows = []
    for name, precoder in {"designed for every hypothesis": table.design, "looked up": table}.items():
        link = Uplink(precoder=precoder, **settings)
        if precoder is not table:
            link.send(range(LOOKUP_TRIALS))
            table.is_complete = True
        named, sender = _named(link, LOOKUP_TRIALS)
        rows.append([name, f"{np.mean(named != sender):.3f}", str(link.is_bayes("replay"))])
    print_table(f"`symmetric` against `replay`, {LOOKUP_TRIALS} trials", ["signals", "DER", "`bayes`"], rows)


def _send(link: Uplink, n_trials: int) -> None:
    link.send(range(n_trials))


def _named(link: Uplink, n_trials: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Whom `replay` names, and who sent."""
    block = link.send(range(n_trials))
    return link.name_sender(block, link.identify(block, "replay", prune=True)), block.sender


class LookUp:
    """The mistake: a table of the true senders' signals, and silence for any other channel."""

    whole_blocks = True

    def __init__(self) -> None:
        self.signals: dict[bytes, NDArray[np.complex128]] = {}
        self.is_complete = False

    def design(self, link: Link) -> Design:
        """The real precoder. It fills the table until that is complete."""
        design = design_symmetric(link.channel, link.alias_channels, link.symbols, power=link.power)
        if not self.is_complete:
            self.signals.update(zip((h.tobytes() for h in link.channel), design.signal, strict=True))
        return design

    def __call__(self, link: Link) -> NDArray[np.complex128]:
        silence = np.zeros((link.channel.shape[-1], link.symbols.shape[-1]), complex)
        return np.array([self.signals.get(h.tobytes(), silence) for h in link.channel])


class CappedInCvxpy:
    """`per_antenna.capped` as a CVXPY problem with parameters. It needs PSK, N_r > N_t and ε > 0."""

    traits = capped.traits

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
