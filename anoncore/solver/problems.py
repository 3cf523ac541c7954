"""Each design, at unit power, as the one problem that `certified.maximise_margin` solves.

Channels are (count, n_rx, n_tx), aliases (count, n_aliases, n_rx, n_tx), symbols (count, n_streams, L), and
the gain G = C H is (count, n_streams, n_tx).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats, Integers, take
from anoncore.solver.certified import Limits, Solution, margin_scale, maximise_margin
from anoncore.solver.regions import Regions


class Part(NamedTuple):
    """The blocks of a batch whose problems have the same shape. Ranks, and so shapes, may differ."""

    blocks: Integers
    basis: Complexes | None  # Z, with x = Z z; None if x is z itself
    limits: Complexes  # the F_j, (len(blocks), n_limits, n_rows, size)


def anonymous(
    channel: Complexes,
    aliases: Complexes,
    gain: Complexes,
    symbols: Complexes,
    regions: Regions,
    epsilon: float,
) -> Solution:
    """P2: the leak outside each alias's column space has at most the energy ε."""
    return _solve_parts(gain, symbols, regions, _anonymous_parts(channel, aliases, epsilon))


def symmetric(
    channel: Complexes, aliases: Complexes, gain: Complexes, symbols: Complexes, regions: Regions
) -> Solution:
    """Nothing leaks, and each alias could deliver the same H x at unit power."""
    if aliases.shape[1] == 0:
        return anonymous(channel, aliases, gain, symbols, regions, np.inf)
    parts = (
        Part(blocks, basis, linalg.solve(aliases[blocks], (channel[blocks] @ basis)[:, None]))
        for blocks, basis in linalg.hidden_inputs(channel, aliases)
    )
    return _solve_parts(gain, symbols, regions, parts)


def limited(gain: Complexes, limits: Limits, symbols: Complexes, regions: Regions) -> Solution:
    """A caller's own limits. They and the gain may have any magnitude."""
    count, _, n_tx = gain.shape
    # With A the stack of I and every F_j, z = A† v is feasible if ‖v‖ ≤ 1, and only if ‖v‖² ≤ n_limits + 1.
    every = np.concatenate([np.broadcast_to(np.eye(n_tx), (count, n_tx, n_tx)), limits.stack], axis=1)
    inverse = linalg.inverse(every)
    if np.any(np.einsum("bij,bji->b", inverse, every).real < n_tx - 0.5):  # the rank that A† has kept
        raise ValueError(
            f"limits and power are over {1 / linalg.RANK_TOLERANCE:.0e} times as tight in one direction as "
            "in another, which rounding hides. For F x = 0, design z in x = Z z, where Z spans F's null space"
        )
    # The limits may leave a tiny share of the power. Both the unit of z and the yardstick must follow them.
    radius = np.minimum(_power_of_two_above(np.sqrt((len(limits.heights) + 1) * linalg.energy(inverse))), 1)
    unit = _power_of_two_above(np.abs(gain).max(axis=(1, 2)))
    gain, limits = gain / unit, limits._replace(stack=limits.stack * radius)
    found = maximise_margin(gain, limits, symbols, regions, margin_scale(gain @ inverse / radius))
    return found._replace(signal=found.signal * radius, margin=found.margin * (unit * radius)[:, 0])


def _power_of_two_above(sizes: Floats) -> Floats:
    """(count, 1, 1): a factor for each block that changes no digit."""
    return np.asarray(np.ldexp(1.0, np.frexp(sizes)[1]))[:, None, None]


def _anonymous_parts(channel: Complexes, aliases: Complexes, epsilon: float) -> Iterator[Part]:
    count, _, n_tx = channel.shape
    if epsilon == np.inf or aliases.shape[1] == 0:
        yield Part(np.arange(count), None, np.empty((count, 0, 0, n_tx), complex))
        return
    counts_as_zero = epsilon <= linalg.NEGLIGIBLE_LEAK * linalg.energy(channel)
    if len(tight := np.flatnonzero(counts_as_zero)):
        for blocks, basis in linalg.hidden_inputs(channel[tight], aliases[tight]):
            yield Part(tight[blocks], basis, np.empty((len(blocks), 0, 0, basis.shape[-1]), complex))
    if len(loose := np.flatnonzero(~counts_as_zero)):
        for blocks, leaks in linalg.outside(take(aliases, loose), take(channel, loose)):
            yield Part(loose[blocks], None, (leaks.view(float) * epsilon**-0.5).view(complex))


def _solve_parts(gain: Complexes, symbols: Complexes, regions: Regions, parts: Iterable[Part]) -> Solution:
    (count, _, n_tx), length = gain.shape, symbols.shape[-1]
    scale = margin_scale(gain)
    whole = Solution(
        np.empty((count, n_tx, length), complex), np.empty((count, length)), np.empty((count, length), bool)
    )
    for blocks, basis, limits in parts:
        reduced = take(gain, blocks) if basis is None else take(gain, blocks) @ basis
        piece = maximise_margin(
            reduced,
            Limits.of_one_height(limits),
            take(symbols, blocks),
            regions,
            scale[blocks],
            as_released=not regions.is_qam,
        )
        if basis is not None:
            piece = piece._replace(signal=basis @ piece.signal)
        if len(blocks) == count:
            return piece
        whole.signal[blocks], whole.margin[blocks], whole.fallback[blocks] = piece
    return whole
