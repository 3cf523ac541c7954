"""What an `Uplink` gives its caller."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.contract import read_only
from anoncore.scoring.outcomes import radiated_power
from anoncore.sending import Block
from anoncore.signals.band import Band
from anoncore.uplink.setup import Setup


def gathered(batches: Sequence[Sequence[Any]], array_of: Callable[[Any], NDArray[Any]]) -> NDArray[Any]:
    """One array from batches of linked blocks: (trial, ...), or (trial, block, ...) if several are linked."""
    joined = np.concatenate([np.stack([array_of(block) for block in linked], axis=1) for linked in batches])
    return read_only(joined if joined.shape[1] > 1 else joined[:, 0])


def by_subcarrier(
    setup: Setup, batches: Sequence[Sequence[Any]], array_of: Callable[[Any], NDArray[Any]]
) -> NDArray[Any]:
    """`gathered` for arrays by row. If there are several subcarriers, their axis follows those."""
    band = Band(setup.system.n_subcarriers)
    return gathered(batches, array_of if band.n_subcarriers == 1 else lambda each: band.split(array_of(each)))


class Blocks:
    """What `Uplink.send` sent, and what arrived. The arrays are read-only, and have the trials first.

    With `n_blocks` above 1 the linked blocks are the second axis, except in `sender` and `noise_variances`.
    With `n_subcarriers` above 1, symbols, signals and channels have the subcarriers as the next axis.

    >>> import anoncore
    >>> block = anoncore.Uplink(n_blocks=2).send(range(5))
    >>> block.sender.shape, block.received.shape
    ((5,), (5, 2, 12, 30))
    """

    def __init__(self, setup: Setup, batches: list[list[Block]]) -> None:
        self._setup, self._batches = setup, batches

    def __repr__(self) -> str:
        return f"<Blocks of {len(self.sender):,} trials>"

    @cached_property
    def sender(self) -> Integers:
        """Who sent, (trial,)."""
        return self._of_first(lambda block: block.members[:, 0])

    @cached_property
    def aliases(self) -> Integers:
        """The users behind whom it hid, (trial, n_aliases)."""
        return gathered(self._batches, lambda block: block.members[:, 1:])

    @cached_property
    def message(self) -> Integers | None:
        """The message's bits, (trial, k), or None without a code."""
        return (
            gathered(self._batches, lambda block: block.encoded.message) if self._setup.scheme.code else None
        )

    @cached_property
    def symbols(self) -> Complexes:
        """S, before any pad, (trial, n_streams, L)."""
        return self._by_subcarrier(lambda block: block.scene.symbols)

    @cached_property
    def member_symbols(self) -> Complexes | None:
        """Under pads, what each member sends, in the order of their indices, (trial, size, n_streams, L)."""
        if not self._setup.scheme.pads:
            return None
        return self._by_subcarrier(lambda block: block.emission.members.symbols)

    @cached_property
    def signal(self) -> Complexes:
        """The data as the sender's radio emits them, without mask, cover or distortion, (trial, n_tx, L)."""
        return self._by_subcarrier(lambda block: block.emission.scale * block.emission.signal)

    @cached_property
    def radiated_power(self) -> Floats:
        """Of all users together, over P: the data, and the mean of the noise emitted on purpose, (trial,)."""
        return gathered(self._batches, lambda block: radiated_power(block)[:, 0, 0])

    @cached_property
    def channels(self) -> Complexes:
        """Every user's true channel, (trial, n_users, n_rx, n_tx)."""
        return self._by_subcarrier(lambda block: block.scene.channels)

    @cached_property
    def channels_at_rx(self) -> Complexes:
        """The base station's estimates of those."""
        return self._by_subcarrier(lambda block: block.scene.at_rx.channels)

    @cached_property
    def noise_variances(self) -> Floats:
        """Every user's σ², (trial, n_users)."""
        return self._of_first(lambda block: block.band.first(block.seen.variances)[:, 0, 0])

    @cached_property
    def received(self) -> Complexes:
        """Y at the base station, (trial, n_rx, L)."""
        return self._by_subcarrier(lambda block: block.seen.at_point(0, 0))

    @cached_property
    def observed(self) -> Complexes:
        """Y as a detector gets it, (trial, antennas, L). An observer's antennas come last, or alone."""
        return self._by_subcarrier(lambda block: block.observed.at_point(0, 0))

    @cached_property
    def observed_channels(self) -> Complexes:
        """The estimates that it gets of the channels to those antennas, (trial, n_users, antennas, n_tx)."""
        return self._by_subcarrier(lambda block: block.observed.channels)

    def _by_subcarrier(self, array_of: Callable[[Any], NDArray[Any]]) -> NDArray[Any]:
        return by_subcarrier(self._setup, self._batches, array_of)

    def _of_first(self, array_of: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        return gathered([linked[:1] for linked in self._batches], array_of)


@dataclass(frozen=True)
class Decisions:
    """What the receiver makes of `Blocks`, in the shapes of their `symbols` and `message`.

    Attributes:
        symbols: The nearest points of the constellation, before any code.
        message: The decoded bits, or None without a code.

    >>> import anoncore
    >>> uplink = anoncore.Uplink(snr_db=60)
    >>> block = uplink.send(range(5))
    >>> np.array_equal(uplink.decode(block).symbols, block.symbols)
    True
    """

    symbols: Complexes
    message: Integers | None
