"""Users' own measures of a block, such as its peak-to-average power ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats
from anoncore.contract import ContractError, checked_reals, name_of, read_only
from anoncore.trial.sending import Block

NOISY_FIELDS = ("received", "noise_variance")


@dataclass(frozen=True, kw_only=True)
class Sent:
    """What a metric is given: a batch of blocks as they were transmitted. The arrays are read-only.

    Attributes:
        signal: What the sender radiates, with its mask and cover but no distortion, (batch, n_tx, L).
        channel: The sender's true channel, (batch, n_rx, n_tx).
        alias_channels: (batch, n_aliases, n_rx, n_tx).
        symbols: (batch, n_streams, L).
        received: Y, (batch, n_rx, L).
        noise_variance: The sender's σ², (batch,). A metric that reads this or `received` gains their axes.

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
    """(count, n_snrs or 1, n_spreads or 1): along the axes on which what it reads depends."""
    arrival, seen, count = block.arrival, block.seen, len(block.group)
    varies = metric.uses_noise or block.scene.scheme.uses_levels
    values = np.empty(seen.amplitudes.shape[:3] if varies else (count, 1, 1))
    terms = [(arrival.scale, arrival.emitted)]
    for each in arrival.disturbances:
        if each.source.is_deliberate:
            terms.append((np.sqrt(each.noise.variance), block.senders_noise(each)))
    for snr, spread in np.ndindex(values.shape[1:]):
        signal = sum(np.broadcast_to(size, values.shape)[:, snr, spread, None, None] * z for size, z in terms)
        arrays = {
            "signal": np.asarray(signal),
            "channel": block.channels[:, 0],
            "alias_channels": block.channels[:, 1:],
            "symbols": block.scene.symbols,
        }
        if metric.uses_noise:
            arrays |= {
                "received": seen.at_point(snr, spread),
                "noise_variance": block.noise_variance[:, snr, spread],
            }
        values[:, snr, spread] = _call(metric, {name: read_only(array) for name, array in arrays.items()})
    return values


def _call(metric: Metric, arrays: dict[str, Any]) -> Floats:
    try:
        answer = metric.func((Sent if metric.uses_noise else Noiseless)(**arrays))
    except NoiseWasRead as read:
        raise ContractError(
            f"{name_of(metric.func)} read {read}, which it did not in its trial call before the run, so it "
            "has no SNR axis. Set its attribute uses_noise = True"
        ) from None
    return checked_reals(metric.func, answer, arrays["signal"].shape[:1])
