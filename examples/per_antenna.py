"""P2 with a limit on each antenna's power, and its peak-to-average power ratio. See docs/plugins.md."""

import numpy as np
from numpy.typing import NDArray

from anoncore import Design, Link, Sent, Traits, maximise_margin


def capped(link: Link, limit: float) -> Design:
    """P2 with |x_n|² ≤ limit · P / N_t at every antenna. It needs ε > 0."""
    h, aliases, n_tx = link.channel, link.alias_channels, link.channel.shape[-1]
    outside = h[:, None] - aliases @ np.linalg.pinv(aliases) @ h[:, None]  # (batch, n_aliases, n_rx, n_tx)
    leaks = np.linalg.qr(outside, "r") / np.sqrt(link.epsilon)  # the same limits in fewer rows
    antennas = np.eye(n_tx)[:, None] / np.sqrt(limit * link.power / n_tx)  # one row each
    limits = [*leaks.swapaxes(0, 1), *antennas]
    return maximise_margin(link.combiner @ h, link.symbols, limits, link.power, link.modulation)


capped.traits = Traits(symbol_level=True, near_aliases=True)  # P2's promises, which let `replay` do less


def papr_db(sent: Sent) -> NDArray[np.float64]:
    """The largest power at any antenna in any slot of a block, over the mean."""
    power = abs(sent.signal) ** 2
    return 10 * np.log10(power.max(axis=(1, 2)) / power.mean(axis=(1, 2)))
