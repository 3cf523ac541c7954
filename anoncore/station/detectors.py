"""Detectors: a statistic for each user, of which the receiver picks the largest.

In a sweep a detector maps the `Observation` of each linked block to (count, n_snrs, n_spreads, n_users), or
what broadcasts to it, and books any solves it makes. The statistics are read as log-likelihoods: those of
linked blocks add, and their softmax is the posterior.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from anoncore.arrays import Argument, Complexes, Floats, checked, flatten, positive
from anoncore.channel.observation import Effort, Observation
from anoncore.contract import checked_reals, read_only
from anoncore.speed import residuals
from anoncore.station.replay import Replay

Detector: TypeAlias = Callable[[Sequence[Observation], Sequence[Effort]], Sequence[Floats]]


def glrt_statistics(
    received: ArrayLike, channels: ArrayLike, symbols: ArrayLike, noise_variances: ArrayLike
) -> Floats:
    """The paper's T_i = −N_r L ln(π σ_i²) − ‖Y − H_i H_i† Y S† S‖² / σ_i², (..., n_users).

    received (..., n_rx, L), channels (..., n_users, n_rx, n_tx), symbols (..., n_streams, L),
    noise_variances (..., n_users).

    >>> rng = np.random.default_rng(0)
    >>> h, s = rng.standard_normal((5, 12, 8)), rng.choice([-1, 1], (4, 30))
    >>> int(glrt_statistics(h[3, :, :4] @ s, h, s, np.full(5, 0.01)).argmax())
    3
    """
    batch, (y, h, s, variances) = flatten(
        checked("received", received, "n_rx", "L"),
        checked("channels", channels, "n_users", "n_rx", "n_tx"),
        checked("symbols", symbols, "n_streams", "L"),
        Argument("noise_variances", np.atleast_1d(positive("noise_variances", noise_variances)), ("levels",)),
    )
    if variances.shape[1] not in (1, h.shape[1]):
        raise ValueError(
            f"noise_variances holds {variances.shape[1]} levels; it needs one for each of the {h.shape[1]} "
            "users in channels, or one for all"
        )
    terms = residuals.SymbolFit([y, np.zeros_like(y)], s).of(h).terms
    statistics = -y.shape[1] * y.shape[2] * np.log(np.pi * variances) - terms[..., 0] / variances
    return np.asarray(statistics.reshape(*batch, h.shape[1]))


def glrt(seen: Observation) -> Floats:
    """The paper's detector: `glrt_statistics` over the whole grid."""
    return seen.log_likelihood(seen.unexplained, seen.signal[0].size)


def subspace(seen: Observation) -> Floats:
    """−(N_r − n_i) L ln(π σ_i²) − ‖(I − P_i) Y‖² / σ_i²: the likelihood of what H_i cannot explain."""
    n_rx, length = seen.signal.shape[1:]
    return seen.log_likelihood(seen.distances, np.maximum(n_rx - seen.scene.users.n_antennas, 0) * length)


def least_distance(seen: Observation) -> Floats:
    """−‖(I − P_i) Y‖², over the nominal σ² so that it reads as a log-likelihood."""
    return np.asarray(seen.distances / -seen.nominal[:, None, None])


@dataclass(frozen=True)
class BlockByBlock:
    """A detector that judges each subcarrier of each linked block by itself, and solves nothing."""

    judge: Callable[[Observation], Floats]

    def __call__(self, blocks: Sequence[Observation], _: Sequence[Effort]) -> list[Floats]:
        return [seen.scene.band.total(self.judge(seen)) for seen in blocks]


@dataclass(frozen=True)
class PointByPoint:
    """A block's statistics, from a function with the arguments and result of `glrt_statistics`."""

    func: Callable[[Complexes, Complexes, Complexes, Floats], Floats]

    def __call__(self, seen: Observation) -> Floats:
        statistics = np.empty(seen.variances.shape)
        for snr, spread in np.ndindex(statistics.shape[1:3]):
            received, variances = seen.at_point(snr, spread), seen.variances[:, snr, spread]
            inputs = (received, seen.channels, seen.scene.symbols, variances)
            answer = self.func(*map(read_only, inputs))
            statistics[:, snr, spread] = checked_reals(self.func, answer, seen.channels.shape[:2])
        return statistics


DETECTORS: dict[str, Detector] = {
    "glrt": BlockByBlock(glrt),
    "least_distance": BlockByBlock(least_distance),
    "subspace": BlockByBlock(subspace),
    "replay": Replay(),
    "genie": Replay(is_genie=True),
}
