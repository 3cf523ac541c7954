"""docs/model.md, "Draw"."""

import numpy as np

from literal.draws import complex_normal


def rayleigh(s, rng):
    return complex_normal(rng, s.n_users, s.n_rx, s.n_tx)


def rician(s, rng):
    scattered, k = rayleigh(s, rng), s.k_factor
    direct = [
        np.exp(1j * phase) * np.outer(_steering(arrival, s.n_rx), _steering(departure, s.n_tx))
        for arrival, departure, phase in rng.uniform(-np.pi, np.pi, (3, s.n_users)).T
    ]
    return np.sqrt(k / (k + 1)) * np.array(direct) + np.sqrt(1 / (k + 1)) * scattered


def _steering(angle, size):
    return np.exp(1j * np.pi * np.arange(size) * np.sin(angle))


def kronecker(s, rng):
    def root(correlation, size):
        return np.linalg.cholesky([[correlation ** abs(a - b) for a in range(size)] for b in range(size)])

    return root(s.rx_correlation, s.n_rx) @ rayleigh(s, rng) @ root(s.tx_correlation, s.n_tx).T


def path_loss(s, rng):
    fading = rayleigh(s, rng)
    gains_db = s.path_loss_spread_db * rng.uniform(-1, 1, s.n_users)
    return fading * np.sqrt(10 ** (gains_db / 10))[:, None, None]


def file(s, streams):
    """docs/channel-files.md, for a .npy file of (sample, [time,] [user,] rx, tx)."""
    samples = np.load(s.path)[..., : s.n_rx, : s.n_tx]
    power = np.abs(samples) ** 2
    scale = {"none": 1, "mean": power.mean(), "sample": power.mean((-2, -1), keepdims=True)}[s.normalise]
    samples, rng = samples / np.sqrt(scale), (streams.first if s.same_user else streams).rng("channel")
    n_places = len(samples)
    places = rng.integers(n_places) if "user" in s.axes else rng.choice(n_places, s.n_users, replace=False)
    if not s.same_user:
        return samples[places]
    return samples[places, (rng.integers(samples.shape[1]) + streams.block) % samples.shape[1]]


MODELS = {model.__name__: model for model in (rayleigh, rician, kronecker, path_loss)}


def true_channels(s, streams):
    if plugin := s.plugin("channel"):
        return plugin(streams.rng("channel"), s.n_users, s.n_rx, s.n_tx)
    return file(s, streams) if s.channel == "file" else MODELS[s.channel](s, streams.rng("channel"))


def estimates(channels, has, variance, errors):
    """Ĥ = H + E, on the antennas that each user has."""
    powers = np.array([np.mean(np.abs(h[:, own]) ** 2) for h, own in zip(channels, has, strict=True)])
    return channels + np.sqrt(variance * powers)[:, None, None] * errors * has[:, None]
