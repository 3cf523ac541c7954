"""Channel models. Each is called with a trial's generator and returns (n_users, n_rx, n_tx)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.random import Generator

from anoncore.arrays import Complexes
from anoncore.linalg import energy
from anoncore.transmitter.precoding.beams import with_fixed_phases

ChannelModel: TypeAlias = Callable[[Generator, int, int, int], Any]
# Of a correlation's largest eigenvalue. Weaker modes are left out, which saves most of a wide band's time.
WEAKEST_MODE = 1e-7


def complex_normal(rng: Generator, *shape: int) -> Complexes:
    """An array of this shape with independent CN(0, 1) entries: each part has variance ½.

    >>> complex_normal(np.random.default_rng(0), 3, 2).shape
    (3, 2)
    """
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128)


@dataclass(frozen=True)
class Rayleigh:
    """Rich scattering: the entries of every user's H are independent CN(0, 1).

    Called as model(rng, n_users, n_rx, n_tx), it returns (n_users, n_rx, n_tx).

    >>> h = Rayleigh()(np.random.default_rng(0), 1000, 12, 8)
    >>> h.shape, round(float(np.mean(abs(h) ** 2)), 1)
    ((1000, 12, 8), 1.0)
    """

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        return complex_normal(rng, n_users, n_rx, n_tx)


@dataclass(frozen=True)
class Rician:
    """H = √(κ / (κ + 1)) e^{jφ} a_r a_tᵀ + √(1 / (κ + 1)) N, with κ = `k_factor` (linear).

    a_r and a_t steer half-wavelength linear arrays, a[n] = e^{jπ n sin θ}; their angles and φ are uniform
    for each user. N is Rayleigh, so E|H_ab|² = 1 at any κ.
    Called as model(rng, n_users, n_rx, n_tx), it returns (n_users, n_rx, n_tx).

    >>> h = Rician(k_factor=1e12)(np.random.default_rng(0), 3, 12, 8)
    >>> np.linalg.matrix_rank(h, tol=1e-3)  # the line of sight alone
    array([1, 1, 1])
    """

    k_factor: float

    def __post_init__(self) -> None:
        if not 0 <= self.k_factor < math.inf:
            raise ValueError(f"k_factor must be finite and 0 or more (linear, not dB), not {self.k_factor}")

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        scattered = complex_normal(rng, n_users, n_rx, n_tx)
        arrival, departure, phase = rng.uniform(-np.pi, np.pi, (3, n_users, 1))
        receive = np.exp(1j * (np.pi * np.sin(arrival) * np.arange(n_rx) + phase))
        transmit = np.exp(1j * np.pi * np.sin(departure) * np.arange(n_tx))
        direct = math.sqrt(self.k_factor) * receive[:, :, None] * transmit[:, None, :]
        return np.asarray((direct + scattered) / math.sqrt(self.k_factor + 1))


@dataclass(frozen=True)
class Kronecker:
    """E[H_ab conj(H_cd)] = ρ_r^|a − c| ρ_t^|b − d|: exponential correlation at each end.

    H = L_r N L_tᵀ, where N is Rayleigh and L Lᵀ is an end's correlation matrix. ρ_r is `rx_correlation` and
    ρ_t `tx_correlation`, each from 0 to below 1. Users are independent.
    Called as model(rng, n_users, n_rx, n_tx), it returns (n_users, n_rx, n_tx).

    >>> h = Kronecker(rx_correlation=0.7, tx_correlation=0)(np.random.default_rng(0), 1000, 12, 8)
    >>> round(float(np.mean(h[:, 1:] * h[:, :-1].conj()).real), 1)
    0.7
    """

    rx_correlation: float
    tx_correlation: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < 1:
                raise ValueError(f"{name} must be at least 0 and below 1, not {value}")

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        white = complex_normal(rng, n_users, n_rx, n_tx)
        return _colouring(self.rx_correlation, n_rx) @ white @ _colouring(self.tx_correlation, n_tx).T


@dataclass(frozen=True)
class PathLoss:
    """Rayleigh fading times a gain for each user, uniform in dB on ±`path_loss_spread_db`.

    H = 10^(g/20) N, with g the gain in dB and N Rayleigh. The median gain is 1; the mean is higher.
    Called as model(rng, n_users, n_rx, n_tx), it returns (n_users, n_rx, n_tx).

    >>> h = PathLoss(path_loss_spread_db=10)(np.random.default_rng(0), 1000, 12, 8)
    >>> gains_db = 10 * np.log10(np.mean(abs(h) ** 2, axis=(1, 2)))
    >>> np.percentile(gains_db, [25, 75]).round()
    array([-5.,  5.])
    """

    path_loss_spread_db: float

    def __post_init__(self) -> None:
        if not 0 <= self.path_loss_spread_db <= 100:
            raise ValueError(f"path_loss_spread_db must be from 0 to 100, not {self.path_loss_spread_db}")

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        fading = complex_normal(rng, n_users, n_rx, n_tx)
        return np.asarray(
            fading * 10 ** (self.path_loss_spread_db * rng.uniform(-1, 1, (n_users, 1, 1)) / 20)
        )


@dataclass(frozen=True)
class Multipath:
    """Rayleigh fading with an exponential delay profile. Antenna pairs are independent.

    E[H_m conj(H_n)] = 1 / (1 + 2πi (m − n) τ Δf) between subcarriers m and n, where τ is the RMS
    `delay_spread_ns` and Δf the subcarriers' `spacing_khz`.
    Called as model(rng, n_users, n_rx, n_tx, n_subcarriers), it returns (n_subcarriers, n_users, n_rx, n_tx).

    >>> h = Multipath(delay_spread_ns=1000)(np.random.default_rng(0), 1000, 12, 8, n_subcarriers=6)
    >>> round(float(abs(np.mean(h[5] * h[0].conj()))), 1)
    0.7
    """

    delay_spread_ns: float = 300
    spacing_khz: float = 30

    has_subcarriers: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not 0 <= self.delay_spread_ns <= 1e6:
            raise ValueError(f"delay_spread_ns must be from 0 to 1e6, not {self.delay_spread_ns}")
        if not 0 < self.spacing_khz <= 1e6:
            raise ValueError(f"spacing_khz must be above 0 and at most 1e6, not {self.spacing_khz}")

    def __call__(
        self, rng: Generator, n_users: int, n_rx: int, n_tx: int, n_subcarriers: int = 1
    ) -> Complexes:
        modes = _delay_modes(self.delay_spread_ns * self.spacing_khz * 1e-6, n_subcarriers)
        white = complex_normal(rng, modes.shape[1], n_users * n_rx * n_tx)
        return (modes @ white).reshape(n_subcarriers, n_users, n_rx, n_tx)


@dataclass(frozen=True, eq=False)
class Samples:
    """Recorded channels, drawn uniformly.

    Of `matrices` (n, n_users, n_rx, n_tx), a call takes one sample with all its users. Of (n, n_rx, n_tx) it
    takes a different sample for each user. Called as model(rng, n_users, n_rx, n_tx) with the sizes of
    `matrices`, it returns (n_users, n_rx, n_tx).

    >>> recorded = np.arange(4.0).reshape(4, 1, 1) + 0j
    >>> np.sort(Samples(recorded)(np.random.default_rng(0), 4, 1, 1).real, axis=None)
    array([0., 1., 2., 3.])
    """

    matrices: Complexes
    n_axes: int = 2  # of one user's channel: 3 if it is (n_subcarriers, n_rx, n_tx)

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int) -> Complexes:
        if self.matrices.ndim == 2 + self.n_axes:
            return np.asarray(self.matrices[rng.integers(len(self.matrices))])
        return np.asarray(self.matrices[rng.choice(len(self.matrices), n_users, replace=False)])


@dataclass(frozen=True, eq=False)
class Tracks:
    """Recorded channels that follow each place over positions, such as snapshots or subcarriers.

    `matrices` is (n_places, n_positions, [n_users,] n_rx, n_tx). A call draws places as `Samples` does, and
    one position for them all. Given the same generator, linked block `block` takes the same places, that
    many positions on. The first position follows the last, so that the start need not depend on how many
    blocks there are.

    >>> tracks = Tracks(np.array([[0, 1, 2], [10, 11, 12]]).reshape(2, 3, 1, 1) + 0j)
    >>> [tracks(np.random.default_rng(1), 2, 1, 1, block).real.ravel().tolist() for block in range(3)]
    [[2.0, 12.0], [0.0, 10.0], [1.0, 11.0]]
    """

    matrices: Complexes
    n_axes: int = 2  # as for `Samples`
    follows_users: ClassVar[bool] = True

    def __call__(self, rng: Generator, n_users: int, n_rx: int, n_tx: int, block: int = 0) -> Complexes:
        n_places, n_positions = self.matrices.shape[:2]
        has_users = self.matrices.ndim == 3 + self.n_axes
        places = rng.integers(n_places) if has_users else rng.choice(n_places, n_users, replace=False)
        return np.asarray(self.matrices[places, (rng.integers(n_positions) + block) % n_positions])


def estimate(channels: Complexes, errors: Complexes, variance: float) -> Complexes:
    """Ĥ = H + E, where CN(0, 1) `errors` are scaled to `variance` times each matrix's mean entry power.

    `channels`, `errors` and the result are (..., n_rx, n_tx).

    >>> estimate(np.full((1, 2), 2 + 0j), np.array([[1, 1j]]), variance=0.25)
    array([[3.+0.j, 2.+1.j]])
    """
    size = np.sqrt(variance * energy(channels) / (channels.shape[-2] * channels.shape[-1]))
    return np.asarray(channels + size[..., None, None] * errors)


@functools.lru_cache(maxsize=16)
def _colouring(correlation: float, size: int) -> Complexes:
    """The Cholesky factor of the exponential correlation matrix, in closed form."""
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    factor = np.tril(float(correlation) ** np.abs(lag))
    factor[:, 1:] *= math.sqrt(1 - correlation**2)
    return factor.astype(np.complex128)


@functools.lru_cache(maxsize=16)
def _delay_modes(spread: float, n_subcarriers: int) -> Complexes:
    """A, (n_subcarriers, n_modes), with A Aᴴ the subcarriers' correlation at τ Δf = `spread`."""
    lag = np.subtract.outer(np.arange(n_subcarriers), np.arange(n_subcarriers))
    correlation = 1 / (1 + 2j * np.pi * spread * lag)
    # In the basis (I + iJ) / √2, where J reverses the order, it is real. That takes a quarter of the time.
    powers, vectors = np.linalg.eigh(correlation.real - correlation.imag[:, ::-1])
    kept = np.flatnonzero(powers > WEAKEST_MODE * powers[-1])[::-1]
    modes = (vectors[:, kept] + 1j * vectors[::-1, kept]) / math.sqrt(2)
    return np.asarray(with_fixed_phases(modes.conj().T[None])[0] * np.sqrt(powers[kept]))
