"""docs/model.md, "Draw"."""

import numpy as np

from literal.draws import complex_normal


def rayleigh(s, rng, n_rx):
    return complex_normal(rng, s.n_users, n_rx, s.n_tx)


def rician(s, rng, n_rx):
    scattered, k = rayleigh(s, rng, n_rx), s.k_factor
    direct = [
        np.exp(1j * phase) * np.outer(_steering(arrival, n_rx), _steering(departure, s.n_tx))
        for arrival, departure, phase in rng.uniform(-np.pi, np.pi, (3, s.n_users)).T
    ]
    return np.sqrt(k / (k + 1)) * np.array(direct) + np.sqrt(1 / (k + 1)) * scattered


def _steering(angle, size):
    return np.exp(1j * np.pi * np.arange(size) * np.sin(angle))


def kronecker(s, rng, n_rx):
    def root(correlation, size):
        return np.linalg.cholesky([[correlation ** abs(a - b) for a in range(size)] for b in range(size)])

    return root(s.rx_correlation, n_rx) @ rayleigh(s, rng, n_rx) @ root(s.tx_correlation, s.n_tx).T


def path_loss(s, rng, n_rx):
    fading = rayleigh(s, rng, n_rx)
    gains_db = s.path_loss_spread_db * rng.uniform(-1, 1, s.n_users)
    return fading * np.sqrt(10 ** (gains_db / 10))[:, None, None]


def file(s, streams):
    """docs/channel-files.md, for a .npy file of (sample, [time,] [user,] rx, tx), on all receive antennas."""
    samples = np.load(s.path)[..., : s.n_tx]
    power = np.abs(samples[..., : s.n_rx, :]) ** 2
    scale = {"none": 1, "mean": power.mean(), "sample": power.mean((-2, -1), keepdims=True)}[s.normalise]
    samples, rng = samples / np.sqrt(scale), (streams.first if s.same_user else streams).rng("channel")
    n_places = len(samples)
    places = rng.integers(n_places) if "user" in s.axes else rng.choice(n_places, s.n_users, replace=False)
    if not s.same_user:
        return samples[places]
    return samples[places, (rng.integers(samples.shape[1]) + streams.block) % samples.shape[1]]


MODELS = {model.__name__: model for model in (rayleigh, rician, kronecker, path_loss)}


def _drawn(s, rng, n_rx):
    if plugin := s.plugin("channel"):
        return plugin(rng, s.n_users, n_rx, s.n_tx)
    return MODELS[s.channel](s, rng, n_rx)


def true_channels(s, streams):
    return file(s, streams)[:, : s.n_rx] if s.channel == "file" else _drawn(s, streams.rng("channel"), s.n_rx)


def observers_channels(s, streams):
    if s.channel == "file":
        channels = file(s, streams)[:, s.n_rx : s.n_rx + s.observer_antennas]
    else:
        channels = _drawn(s, streams.rng("observer's channel"), s.observer_antennas)
    return np.sqrt(10 ** (s.observer_gain_db / 10)) * channels


def estimates(channels, has, variance, errors):
    """Ĥ = H + E, on the antennas that each user has."""
    powers = np.array([np.mean(np.abs(h[:, own]) ** 2) for h, own in zip(channels, has, strict=True)])
    return channels + np.sqrt(variance * powers)[:, None, None] * errors * has[:, None]
