"""The receiver of `design_group`, for callers who bring their own arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Complexes, Integers, checked, flatten
from anoncore.signals.modulation import constellation
from anoncore.station import decisions
from anoncore.transmitter.precoding.group import beams_at_power


@dataclass(frozen=True)
class GroupReception:
    """What the receiver of `design_group` concludes.

    Attributes:
        group: The index of the group that fits best, (...).
        symbols: The constellation points decided under that group, (..., n_streams, L).
    """

    group: Integers
    symbols: Complexes


def receive_group(
    received: ArrayLike,
    group_channels: ArrayLike,
    n_streams: int,
    *,
    power: float = 1.0,
    modulation: str = "qpsk",
) -> GroupReception:
    """Decode a block of `design_group` without being told the group.

    received (..., n_rx, L), group_channels (..., n_groups, size, n_rx, n_tx). Each group g decides Ŝ_g from
    B_gᴴ Y, and the one with the least ‖Y − B_g Ŝ_g‖² is kept.

    >>> from anoncore import design_group
    >>> rng = np.random.default_rng(0)
    >>> pairs, symbols = rng.standard_normal((7, 2, 12, 8)), rng.choice(constellation(), (4, 30))
    >>> found = receive_group(design_group(pairs[5, 0], pairs[5, 1:], 4).beams @ symbols, pairs, 4)
    >>> int(found.group), np.array_equal(found.symbols, symbols)
    (5, True)
    """
    batch, (y, groups) = flatten(
        checked("received", received, "n_rx", "L"),
        checked("group_channels", group_channels, "n_groups", "size", "n_rx", "n_tx"),
    )
    count, n_groups = groups.shape[:2]
    beams = beams_at_power(groups.reshape(-1, *groups.shape[2:]), n_streams, power)
    outputs = (beams.combiner @ y.repeat(n_groups, axis=0))[:, None]
    match = decisions.match(outputs, np.ones((len(outputs), 1, 1)), beams.gain[:, None], modulation)
    group = match.explained.reshape(count, n_groups).argmax(axis=1)
    row = (n_groups * np.arange(count) + group)[:, None]
    decided = decisions.decide(outputs, np.ones((count, 1, 1)), row, beams.gain[row], modulation)
    symbols = constellation(modulation)[decided]
    return GroupReception(group.reshape(batch), symbols.reshape(batch + symbols.shape[2:]))
