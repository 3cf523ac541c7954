"""Users' own measures of a block, such as its peak-to-average power ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats
from anoncore.contract import ContractError, checked_reals, name_of, read_only
from anoncore.sending import Block

NOISY_FIELDS = ("received", "noise_variance")


@dataclass(frozen=True, kw_only=True)
class Sent:
    """What a metric is given: a batch of blocks as they were transmitted. The arrays are read-only.

    Attributes:
        signal: What the sender radiates, with its mask and cover but no distortion, (batch, n_tx, L).
        channel: The sender's true channel, (batch, n_rx, n_tx).
        alias_channels: (batch, n_aliases, n_rx, n_tx).
        symbols: The block's, before any pad, (batch, n_streams, L).
        received: Y at the base station, (batch, n_rx, L).
        noise_variance: Of its noise, (batch,). A metric that reads this or `received` gains their axes.

    >>> def papr(sent: Sent) -> Floats:
    ...     power = abs(sent.signal) ** 2
    ...     return power.max(axis=(1, 2)) / power.mean(axis=(1, 2))
    """

    signal: Complexes
    channel: Complexes
    alias_channels: Complexes
    symbols: Complexes
    received: Complexes = None  # type: ignore[assignment]  # None only in a record that a user builds
    noise_variance: Floats = None  # type: ignore[assignment]


class Metric(NamedTuple):
    func: Callable[[Sent], Floats]
    uses_noise: bool  # It reads one of NOISY_FIELDS, so it is computed at every SNR.


class NoiseWasRead(BaseException):
    """Not an Exception, so that a metric's own handlers do not swallow it."""


class Noiseless(Sent):
    """A `Sent` for a metric that is taken not to use noise. Reading NOISY_FIELDS shows that it does."""

    def __getattribute__(self, name: str) -> Any:
        if name in NOISY_FIELDS:
            raise NoiseWasRead(name)
        return super().__getattribute__(name)


def measure(metric: Metric, block: Block) -> Floats:
    """Its mean over the subcarriers, (trials, n_snrs or 1, n_spreads or 1), as what it reads varies."""
    varies = metric.uses_noise or block.scene.scheme.dependence.impairment_reads_levels
    values = np.empty(block.seen.amplitudes.shape[:3] if varies else (len(block.group), 1, 1))
    for snr, spread in np.ndindex(values.shape[1:]):
        try:
            answer = metric.func(_as_sent(block, snr, spread, with_noise=metric.uses_noise))
        except NoiseWasRead as read:
            raise ContractError(
                f"{name_of(metric.func)} read {read}, which it did not in its trial call before the run, so "
                "it has no SNR axis. Set its attribute uses_noise = True"
            ) from None
        values[:, snr, spread] = checked_reals(metric.func, answer, values.shape[:1])
    return block.band.mean(values)


def reads_noise(func: Callable[[Sent], Floats], block: Block) -> bool:
    """Whether a metric looks at the received block or at its noise."""
    try:
        func(_as_sent(block, 0, 0, with_noise=False))
    except NoiseWasRead:
        return True
    return False


def _as_sent(block: Block, snr: int, spread: int, *, with_noise: bool) -> Sent:
    def here(by_cell: float | Floats) -> Floats:
        return np.broadcast_to(by_cell, block.seen.variances.shape[:3])[:, snr, spread, None, None]

    signal = here(block.emission.scale) * block.emission.signal
    for noise in block.emission.noises:
        if noise.source.is_deliberate:
            signal = signal + np.sqrt(here(noise.variance)) * block.senders_noise(noise)
    arrays: dict[str, Any] = {
        "signal": signal,
        "channel": block.channels[:, 0],
        "alias_channels": block.channels[:, 1:],
        "symbols": block.scene.symbols,
    }
    if with_noise:
        arrays["received"] = block.seen.at_point(snr, spread)
        arrays["noise_variance"] = block.noise_variance[:, snr, spread]
    return (Sent if with_noise else Noiseless)(**{name: read_only(array) for name, array in arrays.items()})
