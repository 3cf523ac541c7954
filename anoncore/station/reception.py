"""What a user's own receiver is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from anoncore.arrays import Complexes, Floats, Integers


@dataclass(frozen=True, kw_only=True)
class Reception:
    """A batch of blocks at the base station, with nothing that names their senders. The arrays are read-only.

    Attributes:
        received: Y, (batch, n_rx, L).
        combiner: What the `linear` receiver applies, (batch, n_streams, n_rx). With `group` and `soft_group`
            it is that of the group found. For QAM and pads it is divided by the expected gain.
        channels: Every user's, as the base station estimates them, (batch, n_users, n_rx, n_tx).
        noise_variances: Every user's σ², (batch, n_users).
        modulation: The name of the constellation.
        group: Under pads, the members in the order of their indices, (batch, size), and otherwise None. The
            receiver must then estimate the sum of their symbols.

    >>> import numpy as np
    >>> def linear(r: Reception) -> Complexes:
    ...     return r.combiner @ r.received
    >>> y = np.ones((1, 2, 2))
    >>> linear(Reception(received=y, combiner=y[:, :1], channels=y[:, None], noise_variances=y[:, 0, :1]))
    array([[[2., 2.]]])
    """

    received: Complexes
    combiner: Complexes
    channels: Complexes
    noise_variances: Floats
    modulation: str = "qpsk"
    group: Integers | None = None


Receiver: TypeAlias = Callable[[Reception], Complexes]
