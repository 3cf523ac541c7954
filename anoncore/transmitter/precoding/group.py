"""Group beamforming: beams that every member of a group can form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from anoncore import linalg
from anoncore.arrays import Complexes, checked, flatten, take
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.rotation import with_orthogonal_rows
from anoncore.transmitter.precoding.beams import Beams, with_fixed_phases
from anoncore.transmitter.precoding.members import in_common_order, shared_dimensions


@dataclass(frozen=True)
class GroupDesign:
    """One precoder for the whole block.

    Attributes:
        weights: W = H† B, what this sender applies to its symbols, (..., n_tx, n_streams).
        beams: B = H W, the same for every member, with Bᴴ B = γ² I, (..., n_rx, n_streams).
    """

    weights: Complexes
    beams: Complexes


def design_group(
    channel: ArrayLike, alias_channels: ArrayLike, n_streams: int, *, power: float = 1.0
) -> GroupDesign:
    """The cheapest orthogonal beams in the space that the sender and its aliases all reach.

    channel (..., n_rx, n_tx), alias_channels (..., n_aliases, n_rx, n_tx). With V a basis of the shared
    space, A_j = (H_j† V)ᴴ (H_j† V) is member j's power cost. U holds the eigenvectors of Σ A_j with the
    n_streams smallest eigenvalues, and B = γ V U with γ² = power / max_j tr(Uᴴ A_j U).
    Sizes that leave too small a shared space are refused. A block whose channels do so is silent.

    >>> rng = np.random.default_rng(0)
    >>> h = rng.standard_normal((2, 12, 8)) + 1j * rng.standard_normal((2, 12, 8))
    >>> first, second = design_group(h[0], h[1:], 4), design_group(h[1], h[:1], 4)
    >>> np.allclose(h[0] @ first.weights, h[1] @ second.weights)
    True
    """
    batch, (h, aliases) = flatten(
        checked("channel", channel, "n_rx", "n_tx"),
        checked("alias_channels", alias_channels, "n_aliases", "n_rx", "n_tx"),
    )
    directions, gain = beams_at_power(np.concatenate([h[:, None], aliases], axis=1), n_streams, power)
    beams = directions * gain[:, None, None]
    weights = linalg.solve(h, beams)
    return GroupDesign(weights.reshape(batch + weights.shape[1:]), beams.reshape(batch + beams.shape[1:]))


def check_room(n_rx: int, n_tx: int, n_aliases: int, n_streams: int) -> None:
    """Refuse sizes at which a group's shared space cannot carry the streams."""
    room = shared_dimensions(n_rx, n_tx, n_aliases + 1)
    if not 1 <= n_streams <= room:
        needed = n_rx - (n_rx - n_streams) // (n_aliases + 1)
        raise ValueError(
            f"{n_aliases + 1} users at {n_rx} × {n_tx} share {room} dimension(s), which cannot carry "
            f"n_streams = {n_streams}: it needs n_tx ≥ {needed}, or fewer n_streams or n_aliases"
        )


def find_beams(groups: Complexes, n_streams: int) -> Beams:
    """The beams of groups (count, size, n_rx, n_tx). The order of the members changes not one bit."""
    groups = in_common_order(groups)
    count, _, n_rx, _ = groups.shape
    directions = np.zeros((count, n_rx, n_streams), complex)
    everything = np.broadcast_to(np.eye(n_rx, dtype=complex), (count, n_rx, n_rx))
    for part, shared in linalg.hidden_inputs(everything, groups):
        if shared.shape[-1] >= n_streams:
            directions[part] = _cheapest(take(groups, part), shared, n_streams)
    cost = linalg.energy(linalg.solve(groups, directions[:, None])).max(axis=1)
    return Beams(directions, np.divide(1, np.sqrt(cost), out=np.zeros(count), where=cost > 0))


def beams_at_power(groups: Complexes, n_streams: int, power: float) -> Beams:
    """`find_beams` for a caller's sizes and power, which may be wrong."""
    if not 0 < power < np.inf:
        raise ValueError(f"power must be positive and finite, not {power}")
    _, size, n_rx, n_tx = groups.shape
    check_room(n_rx, n_tx, size - 1, n_streams)
    directions, gain = find_beams(groups, n_streams)
    return Beams(directions, gain * np.sqrt(power))


def _cheapest(groups: Complexes, shared: Complexes, n_streams: int) -> Complexes:
    """V U, from the singular vectors of the stacked H_j† V: forming Σ A_j would square their condition."""
    count, n_rx, room = shared.shape
    inputs = linalg.solve(groups, shared[:, None]).reshape(count, -1, room)
    both = contiguous(linalg.adjoint(np.concatenate([inputs, shared], axis=1)), np.complex128)
    turned = with_orthogonal_rows(both, inputs.shape[1])
    order = np.argsort(linalg.energy(turned[:, :, None, :-n_rx]), axis=1, kind="stable")[:, :n_streams]
    return with_fixed_phases(turned[np.arange(count)[:, None], order, -n_rx:])
