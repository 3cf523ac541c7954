"""The fast solver against its peers, on the same problems."""

import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import anoncore
from anoncore.arrays import Complexes
from anoncore.channel.models import complex_normal
from benchmarks import peers
from benchmarks.generated import qocogen_solver
from benchmarks.timing import one_core, print_table, race
from examples.per_antenna import capped

EPSILON, LENGTH = 1e-3, 30
CASE_HEADING = "size, streams, aliases"
CASES = [  # n_rx, n_tx, n_streams, n_aliases
    (12, 8, 4, 1), (12, 8, 3, 1), (12, 8, 5, 1), (12, 8, 8, 1), (12, 8, 4, 2), (12, 8, 4, 3), (12, 8, 8, 2),
    (12, 8, 8, 3), (64, 48, 4, 1), (64, 48, 8, 1), (64, 48, 8, 2), (64, 48, 8, 3),
]  # fmt: skip
PEERS = {
    "CVXPY, paper": peers.cvxpy_as_in_the_paper,
    "CVXPY, parameters": peers.cvxpy_with_parameters,
    "Clarabel": peers.clarabel_direct,
    "ECOS": peers.ecos_direct,
    "QOCO": peers.qoco_direct,
    "QOCOGEN": qocogen_solver,
}
# With no limit beside the power, a slot is a least-distance problem, which these solve as well.
CASES_WITHOUT_LIMIT = [(12, 8, 4, 1), (12, 8, 8, 1), (64, 48, 8, 1)]
PEERS_WITHOUT_LIMIT = {
    "Clarabel": peers.clarabel_direct,
    "NNLS": peers.nnls_direct,
    "DAQP": peers.daqp_direct,
}
QAM_CASES = [
    ("16qam", (12, 8, 4, 1)), ("64qam", (12, 8, 4, 1)), ("16qam", (12, 8, 5, 1)), ("16qam", (12, 8, 8, 1)),
    ("16qam", (12, 8, 4, 2)),
]  # fmt: skip
ANTENNA_CASES = [(12, 8, 4, 1), (80, 64, 8, 1)]
ANTENNA_LIMITS = (1, 2)  # over an even share of the power. At 1 nearly all of them bind.

Case = tuple[int, int, int, int]
Peers = dict[str, Callable[[list[peers.Slot]], peers.Solve]]


class Measurement(NamedTuple):
    slot: dict[str, float]  # seconds for one of distinct slots, by solver
    block: float  # the fast solver's seconds for a block of random symbols
    error: dict[str, float]  # the largest error of a margin, as a share of the unconstrained one
    fallback: float  # the share of slots that the fast solver handed to Clarabel


def main(*, quick: bool = False) -> None:
    """Print the tables. With `quick`, Clarabel is the one conic peer."""
    warnings.simplefilter("ignore")
    conic_peers = {"Clarabel": PEERS["Clarabel"]} if quick else PEERS
    with one_core():
        limited = {_name(case): _measure(case, EPSILON, conic_peers) for case in CASES}
        unlimited = {
            f"{_name(case)}, ε = {epsilon:g}": _measure(case, epsilon, PEERS_WITHOUT_LIMIT)
            for epsilon in (np.inf, 0.0)
            for case in CASES_WITHOUT_LIMIT
        }
    _print_times("Microseconds per slot, on distinct problems", limited, conic_peers)
    _print_ratios(limited, ["Clarabel"] if quick else ["Clarabel", "QOCOGEN"])
    _print_times("Microseconds per slot, with the power as the only limit", unlimited, PEERS_WITHOUT_LIMIT)
    _print_ratios(unlimited, list(PEERS_WITHOUT_LIMIT))
    qam_and_antennas()


def qam_and_antennas() -> None:
    """Print the table of whole blocks against Clarabel, with QAM or with a limit on each antenna."""
    with one_core():
        rows = [[f"{_name(case)}, {name}", *_race_blocks(case, name)] for name, case in QAM_CASES]
        rows += [
            [f"{_name(case)}, antennas ≤ {limit}", *_race_blocks(case, "qpsk", limit)]
            for case in ANTENNA_CASES
            for limit in ANTENNA_LIMITS
        ]
    heading = [CASE_HEADING, "Clarabel, µs", "fast, µs", "× Clarabel", "fallbacks", "largest error"]
    print_table("QAM, and a limit on each antenna, per 30-slot block", heading, rows)


def _race_blocks(case: Case, modulation: str, limit: float | None = None) -> list[str]:
    """A row of that table. The error is that of a margin, or of QAM's gain, as a share of itself."""
    n_rx, n_tx, n_streams, n_aliases = case
    rng, small = np.random.default_rng(0), n_tx <= 8
    count, n_shared = (512, 8) if small else (16, 1)  # Clarabel solves only the first blocks.
    h, aliases = complex_normal(rng, count, n_rx, n_tx), complex_normal(rng, count, n_aliases, n_rx, n_tx)
    symbols = rng.choice(anoncore.constellation(modulation), (count, n_streams, LENGTH))
    slots = [
        peers.Slot(h[i], aliases[i], s, EPSILON, modulation, limit and limit / n_tx)
        for i in range(n_shared)
        for s in symbols[i].T
    ]
    if limit:
        link = anoncore.Link(channel=h, alias_channels=aliases, symbols=symbols, epsilon=EPSILON)
        fast = partial(capped, link, limit)
    else:
        fast = partial(anoncore.design_precoder, h, aliases, symbols, EPSILON, modulation=modulation)
    seconds = race({"Clarabel": peers.clarabel_direct(slots), "fast": fast}, 9 if small else 3)
    theirs, ours = seconds["Clarabel"] / n_shared, seconds["fast"] / count

    design, truth = fast(), np.reshape(peers.clarabel_direct(slots, 1e-11)(), (n_shared, LENGTH))
    if design.gain is not None:
        truth = truth.min(axis=1, keepdims=True)
    error = np.abs(design.margin[:n_shared] / truth - 1).max()
    times = map(_microseconds, (theirs, ours))
    return [*times, f"{theirs / ours:,.0f}", f"{design.fallback.mean():.3%}", f"{error:.0e}"]


def _print_times(title: str, measured: dict[str, Measurement], rivals: Peers) -> None:
    solvers = [*rivals, "fast"]
    rows = [
        [name, *(_microseconds(m.slot.get(solver)) for solver in solvers)] for name, m in measured.items()
    ]
    errors = (np.max([m.error.get(solver, 0) for m in measured.values()]) for solver in solvers)
    rows.append(["largest error", *(f"{error:.0e}" for error in errors)])
    print_table(title, [CASE_HEADING, *solvers], rows)


def _print_ratios(measured: dict[str, Measurement], rivals: list[str]) -> None:
    rows = [
        [
            name,
            _microseconds(m.block),
            f"{m.slot['Clarabel'] / m.slot['fast']:,.0f}",
            *(f"{LENGTH * m.slot[rival] / m.block:,.0f}" if rival in m.slot else "–" for rival in rivals),
            f"{m.fallback:.3%}",
        ]
        for name, m in measured.items()
    ]
    heading = [
        CASE_HEADING,
        "µs a block",
        "× Clarabel, slot",
        *(f"× {r}, block" for r in rivals),
        "fallbacks",
    ]
    print_table("The fast solver, per 30-slot block and as ratios", heading, rows)


def _name(case: Case) -> str:
    return "{}×{}, {}, {}".format(*case)


def _measure(case: Case, epsilon: float, rivals: Peers) -> Measurement:
    n_rx, n_tx, n_streams, n_aliases = case
    rng, small = np.random.default_rng(0), n_tx <= 8
    count = 512 if small else 32
    h, aliases = complex_normal(rng, count, n_rx, n_tx), complex_normal(rng, count, n_aliases, n_rx, n_tx)
    distinct = np.array([_distinct_symbols(rng, n_streams) for _ in range(count)])
    random = rng.choice(anoncore.constellation(), (count, n_streams, LENGTH))
    slots = [peers.Slot(h[i], aliases[i], distinct[i, :, 0], epsilon) for i in range(64 if small else 6)]

    design = partial(anoncore.design_precoder, h, aliases, epsilon=epsilon)
    contenders, sizes = {}, {"fast": distinct[:, 0].size}
    for name, peer in rivals.items():
        share = slots[: len(slots) // 6] if name == "CVXPY, paper" else slots
        if name != "QOCOGEN" or case == CASES[0]:  # It is slow to compile.
            try:
                contenders[name], sizes[name] = peer(share), len(share)
            except (OSError, subprocess.CalledProcessError) as error:
                print(f"{name} does not build here: {error}")
    contenders["fast"] = lambda: list(design(distinct).margin[: len(slots), 0])
    seconds = race(contenders | {"block": partial(design, random)}, 9 if small else 3)

    truth = np.array(peers.clarabel_direct(slots, 1e-11)())
    free = design(distinct, epsilon=np.inf).margin[: len(slots), 0]
    answers = {name: np.array(solve()) for name, solve in contenders.items()}
    return Measurement(
        slot={name: seconds[name] / size for name, size in sizes.items()},
        block=seconds["block"] / count,
        error={
            name: float(np.max(np.abs(x - truth[: len(x)]) / free[: len(x)])) for name, x in answers.items()
        },
        fallback=float(design(random).fallback.mean()),
    )


def _distinct_symbols(rng: np.random.Generator, n_streams: int) -> Complexes:
    """Up to 30 symbol vectors of which no two are rotations of each other, so that nothing is reused."""
    classes = rng.choice(4 ** (n_streams - 1), min(LENGTH, 4 ** (n_streams - 1)), replace=False)
    return anoncore.constellation()[classes // 4 ** np.arange(n_streams)[:, None] % 4]


def _microseconds(seconds: float | None) -> str:
    return "–" if seconds is None else f"{float(f'{seconds * 1e6:.3g}'):,.7g}"
