"""Symbol-level precoders that maximise the constructive margin: P2, the symmetric one, and your own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from anoncore import linalg
from anoncore.arrays import ROWS, Argument, Booleans, Complexes, Floats, checked, common_batch, flatten
from anoncore.precision import remove_rounding_rank
from anoncore.signals.combining import combine, pegc_matrix
from anoncore.solver import certified, problems
from anoncore.solver.certified import Limits, Solution
from anoncore.solver.regions import Regions, as_points, regions_of
from anoncore.speed.kernels.jit import contiguous
from anoncore.transmitter.precoding.members import in_common_order

SOLVERS = ("fast", "cvxpy")


@dataclass(frozen=True)
class Design:
    """A symbol-level design: what to transmit in every slot of a block, and the margin that it reaches.

    With u = C H x_ℓ after the combiner and the sector's half-angle θ = π / M, the margin of PSK in slot ℓ is
    γ_ℓ = min_m Re(u_m conj(s_m)) − cot θ |Im(u_m conj(s_m))|.

    With QAM, each real coordinate of u is γ_ℓ times the symbol's at an inner level, and at least as far out
    at an outermost one. A receiver can know only one gain for a block, so each slot is designed for its
    largest γ_ℓ and then scaled down to the least of them, g.

    Attributes:
        signal: x_ℓ = W_ℓ s_ℓ, (..., n_tx, L).
        margin: γ_ℓ, (..., L). Where no positive margin exists it is 0 and the slot is silent. With QAM it
            is g in every slot, so one slot without a margin silences its block.
        fallback: the slots that the fast solver handed to Clarabel, (..., L).
        symbols: s_ℓ, (..., n_streams, L).
        gain: g, (...,), by which a QAM receiver divides the combiner's outputs. None for PSK.

    >>> design = design_precoder(np.eye(2), np.empty((0, 2, 2)), [[1], [1j]], power=2)
    >>> design.margin.round(6), np.allclose(design.weights[0] @ design.symbols, design.signal)
    (array([1.]), True)
    """

    signal: Complexes
    margin: Floats
    fallback: Booleans
    symbols: Complexes
    gain: Floats | None = None

    @property
    def weights(self) -> Complexes:
        """W_ℓ = x_ℓ s_ℓᴴ / ‖s_ℓ‖², the smallest W with W s = x: (..., L, n_tx, n_streams)."""
        outer = np.einsum("...tl,...sl->...lts", self.signal, self.symbols.conj())
        if self.gain is None:
            return np.asarray(outer / self.symbols.shape[-2])
        return np.asarray(outer / np.sum(np.abs(self.symbols) ** 2, axis=-2)[..., None, None])


def design_precoder(
    channel: ArrayLike,
    alias_channels: ArrayLike,
    symbols: ArrayLike,
    epsilon: float = 1e-3,
    power: float = 1.0,
    solver: str = "fast",
    *,
    modulation: str = "qpsk",
    combiner: ArrayLike | None = None,
) -> Design:
    """Solve P2 in every slot: maximise γ with ‖x‖² ≤ power and ‖(I − H_i H_i†) H x‖² ≤ ε for each alias.

    channel (..., n_rx, n_tx), alias_channels (..., n_aliases, n_rx, n_tx), symbols (..., n_streams, L).
    γ is the margin that `Design` defines for PSK and QAM, after P-EGC or a `combiner` (..., n_streams, n_rx).
    ε may be 0 or inf. Channels may have any shape and rank; in single precision, singular values that
    rounding explains are dropped.
    Raises SolverError rather than return an answer that is not optimal.

    >>> rng = np.random.default_rng(0)
    >>> h = rng.standard_normal((2, 12, 8)) + 1j * rng.standard_normal((2, 12, 8))
    >>> design = design_precoder(h[0], h[1:], np.exp(1j * np.pi / 4) * np.ones((4, 30)))
    >>> design.signal.shape, design.margin.shape, design.weights.shape
    ((8, 30), (30,), (30, 8, 4))
    """
    if not epsilon >= 0:
        raise ValueError(f"epsilon must be 0 or more, not {epsilon}")
    blocks = _checked_blocks(
        channel, alias_channels, symbols, combiner, power, solver, modulation, 0 < epsilon < np.inf
    )
    gain = combine(blocks.combiner, blocks.channel)
    arguments = (blocks.channel, blocks.aliases, gain, blocks.symbols, blocks.regions, epsilon / power)
    if solver == "cvxpy":
        from anoncore.solver import reference

        return _as_design(
            reference.anonymous(*arguments), blocks.batch, blocks.symbols, blocks.regions, power
        )
    return _as_design(problems.anonymous(*arguments), blocks.batch, blocks.symbols, blocks.regions, power)


def design_symmetric(
    channel: ArrayLike,
    alias_channels: ArrayLike,
    symbols: ArrayLike,
    *,
    power: float = 1.0,
    solver: str = "fast",
    modulation: str = "qpsk",
    combiner: ArrayLike | None = None,
) -> Design:
    """Maximise γ over the received vectors that sender and aliases could all deliver within `power`.

    That is ‖x‖² ≤ power, with H x in each alias's column space and ‖H_i† H x‖² ≤ power. Whichever member
    sends, H x is the same. Shapes and precision are those of `design_precoder`.

    >>> rng = np.random.default_rng(0)
    >>> h = rng.standard_normal((2, 12, 8)) + 1j * rng.standard_normal((2, 12, 8))
    >>> symbols = np.exp(1j * np.pi / 4) * np.ones((4, 30))
    >>> first, second = design_symmetric(h[0], h[1:], symbols), design_symmetric(h[1], h[:1], symbols)
    >>> first.signal.shape, np.allclose(h[0] @ first.signal, h[1] @ second.signal)
    ((8, 30), True)
    """
    blocks = _checked_blocks(channel, alias_channels, symbols, combiner, power, solver, modulation, True)
    _, n_aliases, n_rx, n_tx = blocks.aliases.shape
    check_intersection(n_rx, n_tx, n_aliases)
    # Every member solves the very same problem, so that not even rounding depends on who sends.
    group = in_common_order(np.concatenate([blocks.channel[:, None], blocks.aliases], axis=1))
    lead = contiguous(group[:, 0], np.complex128)
    arguments = (lead, group[:, 1:], combine(blocks.combiner, lead), blocks.symbols, blocks.regions)
    if solver == "cvxpy":
        from anoncore.solver import reference

        solution = reference.symmetric(*arguments)
    else:
        solution = problems.symmetric(*arguments)
    signal = linalg.solve(blocks.channel, lead) @ solution.signal
    return _as_design(solution._replace(signal=signal), blocks.batch, blocks.symbols, blocks.regions, power)


def maximise_margin(
    gain: ArrayLike,
    symbols: ArrayLike,
    limits: Sequence[ArrayLike] = (),
    power: float = 1.0,
    modulation: str = "qpsk",
) -> Design:
    """Maximise the margin of G x in every slot, with ‖x‖² ≤ power and ‖F x‖ ≤ 1 for each F in `limits`.

    gain is G = C H, (..., n_streams, n_tx), and symbols (..., n_streams, L). `limits` is a list of matrices
    (..., rows, n_tx), each with its own number of rows. The batch axes broadcast. The margin is the one that
    `Design` defines. Raises SolverError rather than return an answer that is not optimal.

    Two antennas serve one stream, and the first may have an amplitude of only 0.6:

    >>> design = maximise_margin([[1, 1]], [[1]], limits=[[[1 / 0.6, 0]]], modulation="bpsk")
    >>> design.signal.real.round(6).ravel(), design.margin.round(6)
    (array([0.6, 0.8]), array([1.4]))
    """
    _check_power(power)
    if not isinstance(limits, Sequence):  # An array's first axis could be the limits or the batch.
        raise TypeError(
            f"limits must be a list of matrices (..., rows, n_tx), not {type(limits).__name__}: "
            "[F] for one limit, or list(F) for one along each entry of F's first axis"
        )
    batch, (g, s, *matrices) = flatten(
        checked("gain", gain, "n_streams", "n_tx"),
        checked("symbols", symbols, "n_streams", "L"),
        *(checked(f"limits[{j}]", limit, ROWS, "n_tx") for j, limit in enumerate(limits)),
    )
    count, n_streams, n_tx = g.shape
    if n_streams > n_tx:
        raise ValueError(
            f"gain has {n_streams} streams for {n_tx} antennas. It must be C H, (..., n_streams, n_tx), "
            "with n_streams at most n_tx"
        )
    s, regions = as_points(s, modulation), regions_of(modulation)
    stack = np.concatenate([np.empty((count, 0, n_tx), complex), *matrices], axis=1) * math.sqrt(power)
    heights = np.array([matrix.shape[1] for matrix in matrices if matrix.shape[1]], np.int64)
    return _as_design(problems.limited(g, Limits(stack, heights), s, regions), batch, s, regions, power)


def check_intersection(n_rx: int, n_tx: int, n_aliases: int) -> None:
    """Refuse a group whose column spaces share nothing."""
    if (n_aliases + 1) * n_tx - n_aliases * n_rx < 1:
        raise ValueError(
            f"the intersection of {n_aliases + 1} users' column spaces is empty at {n_rx} × {n_tx}: "
            f"it needs n_tx ≥ {n_aliases * n_rx // (n_aliases + 1) + 1}, or fewer n_aliases"
        )


class _Blocks(NamedTuple):
    """A caller's arrays, checked, with their batch axes merged into one."""

    batch: tuple[int, ...]  # the shape that those axes had
    channel: Complexes  # (count, n_rx, n_tx)
    aliases: Complexes  # (count, n_aliases, n_rx, n_tx)
    symbols: Complexes  # (count, n_streams, L)
    combiner: Complexes | Floats  # (count, n_streams, n_rx), or one for all
    regions: Regions


def _checked_blocks(
    channel: ArrayLike,
    alias_channels: ArrayLike,
    symbols: ArrayLike,
    combiner: ArrayLike | None,
    power: float,
    solver: str,
    modulation: str,
    limit_per_alias: bool,
) -> _Blocks:
    _check_power(power)
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    own = [] if combiner is None else [checked("combiner", combiner, "n_streams", "n_rx")]
    batch, (h, aliases, s, *given) = flatten(
        _checked_channels("channel", channel),
        _checked_channels("alias_channels", alias_channels, "n_aliases"),
        checked("symbols", symbols, "n_streams", "L"),
        *own,
    )
    if not 1 <= s.shape[1] <= min(h.shape[1:]):
        raise ValueError(
            f"symbols has {s.shape[1]} streams; a {h.shape[1:]} channel carries 1 to {min(h.shape[1:])}"
        )
    listening = given[0] if given else pegc_matrix(h.shape[1], s.shape[1])
    if solver == "fast":
        certified.prepare(several_limits=limit_per_alias and aliases.shape[1] > 1 and h.shape[1] > h.shape[2])
    points, regions = as_points(s, modulation), regions_of(modulation)
    return _Blocks(batch, contiguous(h, np.complex128), aliases, points, listening, regions)


def _check_power(power: float) -> None:
    if not 0 < power < np.inf:
        raise ValueError(f"power must be positive and finite, not {power}")


def _checked_channels(name: str, value: ArrayLike, *axes: str) -> Argument:
    """Channels in double precision, with the rank that they have in the precision given."""
    given = np.asarray(value)
    channels = checked(name, given, *axes, "n_rx", "n_tx")
    if given.dtype in (np.complex64, np.float32, np.float16):
        common_batch(channels)  # Only matrices have a rank.
        for index in np.ndindex(given.shape[:-2]):  # One by one, so that none depends on its batch.
            remove_rounding_rank(channels.array[index][None], given.dtype)
    return channels


def _as_design(
    at_unit_power: Solution, batch: tuple[int, ...], symbols: Complexes, regions: Regions, power: float
) -> Design:
    signal, margin, fallback = at_unit_power
    if power != 1:
        signal, margin = signal * math.sqrt(power), margin * math.sqrt(power)
    gain = None
    if regions.is_qam:
        least = margin.min(axis=1, keepdims=True, initial=np.inf)
        signal = signal * np.divide(least, margin, out=np.zeros_like(margin), where=least > 0)[:, None]
        margin, gain = np.repeat(least, margin.shape[1], axis=1), least.reshape(batch)
    arrays: list[Any] = [signal, margin, fallback, symbols]
    signal, margin, fallback, symbols = (array.reshape(batch + array.shape[1:]) for array in arrays)
    return Design(signal, margin, fallback, symbols, gain)
