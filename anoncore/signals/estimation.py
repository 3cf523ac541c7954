"""How the two ends learn the channels: they are sounded, they age, and each end estimates them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from anoncore.arrays import Complexes
from anoncore.contract import declared

End = Literal["transmitter", "receiver"]


@dataclass(frozen=True, kw_only=True)
class Sounding:
    """What an estimator is given, for a batch of subcarriers. It returns estimates shaped like `channels`.

    Attributes:
        channels: Every user's, as they were sounded, (batch, n_users, n_rx, n_tx). They are read-only.
        end: "transmitter" or "receiver": whose estimates to return.
        rngs: One seeded generator for each item, another at each end; None unless it sets `uses_rng`.
        noise_variance: The nominal σ²; None unless it sets `uses_noise`.

    >>> def quantised(sounding: Sounding) -> Complexes:
    ...     return sounding.channels.round(1)
    >>> quantised(Sounding(channels=np.full((1, 1, 1, 1), 0.123j), end="receiver")).item()
    0.1j
    """

    channels: Complexes
    end: End
    rngs: Sequence[np.random.Generator] | None = None
    noise_variance: float | None = None


Estimator: TypeAlias = Callable[[Sounding], Complexes]


@dataclass(frozen=True)
class Pilots:
    """Least squares from orthogonal pilots at the power P, in the nominal noise: Ĥ = H + CN(0, σ² / repeats).

    A sounding takes `repeats` · N_t slots for each user, on every subcarrier. Neither that time nor its
    energy is charged to the link. Each end has noise of its own.

    >>> sounding = Sounding(channels=np.zeros((1, 99, 12, 8)), end="receiver", noise_variance=0.4,
    ...                     rngs=[np.random.default_rng(0)])
    >>> round(float(np.var(Pilots(repeats=4)(sounding))), 2)
    0.1
    """

    repeats: float = 1

    uses_noise = uses_rng = True

    def __post_init__(self) -> None:
        if not 0 < self.repeats < math.inf:
            raise ValueError(f"repeats must be positive and finite, not {self.repeats}")

    def __call__(self, sounding: Sounding) -> Complexes:
        assert sounding.rngs is not None and sounding.noise_variance is not None
        parts = np.array([rng.standard_normal((*sounding.channels.shape[1:], 2)) for rng in sounding.rngs])
        deviation = math.sqrt(sounding.noise_variance / self.repeats / 2)
        return np.asarray(sounding.channels + deviation * parts.view(complex)[..., 0])


# None stands for errors of the variances `csi_error_tx` and `csi_error_rx`.
ESTIMATORS: dict[str, Estimator | None] = {"additive": None, "pilots": Pilots()}


class Estimation(NamedTuple):
    doppler: float
    estimator: Estimator | None
    csi_error_tx: float
    csi_error_rx: float

    @property
    def uses_noise(self) -> bool:
        return bool(declared(self.estimator, "uses_noise", False))

    @property
    def uses_rng(self) -> bool:
        return bool(declared(self.estimator, "uses_rng", False))

    def error_at(self, end: End) -> float:
        return self.csi_error_tx if end == "transmitter" else self.csi_error_rx
