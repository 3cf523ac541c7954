"""docs/model.md, "Draw"."""

from types import SimpleNamespace

import numpy as np
from scipy.special import j0

from literal.conventions import nominal_variance
from literal.draws import complex_normal
from literal.precoders import with_fixed_phases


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


def multipath(s, rng, n_rx):
    """(subcarrier, user, rx, tx)."""
    lag = np.subtract.outer(range(s.n_subcarriers), range(s.n_subcarriers))
    correlation = 1 / (1 + 2j * np.pi * lag * s.delay_spread_ns * 1e-9 * s.spacing_khz * 1e3)
    vectors, powers, _ = np.linalg.svd(correlation)
    modes = (with_fixed_phases(vectors) * np.sqrt(powers))[:, powers > 1e-7 * powers[0]]
    return np.tensordot(modes, complex_normal(rng, modes.shape[1], s.n_users, n_rx, s.n_tx), 1)


def file(s, streams):
    """docs/channel-files.md, for a .npy file of (sample, [time,] [user,] [subcarrier,] rx, tx).

    It has all the receive antennas.
    """
    samples = np.load(s.path)[..., : s.n_tx]
    samples = samples if s.subcarriers else samples[..., None, :, :]
    power = np.abs(samples[..., : s.n_rx, :]) ** 2
    scale = {"none": 1, "mean": power.mean(), "sample": power.mean((-3, -2, -1), keepdims=True)}[s.normalise]
    samples, rng = samples / np.sqrt(scale), (streams.first if s.same_user else streams).rng("channel")
    n_places = len(samples)
    drawn = rng.integers(n_places) if "user" in s.axes else rng.choice(n_places, s.n_users, replace=False)
    if s.same_user:
        drawn = drawn, (rng.integers(samples.shape[1]) + streams.block) % samples.shape[1]
    return samples[drawn][:, streams.subcarrier if s.subcarriers else 0]


MODELS = {model.__name__: model for model in (rayleigh, rician, kronecker, path_loss, multipath)}


def _drawn(s, streams, purpose, n_rx):
    """On the streams' subcarrier: the actual channels, and those that were sounded."""
    if plugin := s.plugin("channel"):
        says, keywords, rng = vars(plugin.func), {}, streams.rng(purpose)
        if says.get("follows_users"):
            keywords["block"], rng = streams.block, streams.first.rng(purpose)
        if says.get("has_subcarriers"):
            keywords["n_subcarriers"] = s.n_subcarriers
        answer = plugin(rng, s.n_users, n_rx, s.n_tx, **keywords)
        both = answer if says.get("gives_sounded") else [answer] * 2
    else:
        both = [MODELS[s.channel](s, streams.rng(purpose), n_rx)] * 2
    return np.array([each[streams.subcarrier] if each.ndim == 4 else each for each in both])


def stations_channels(s, streams):
    if s.channel == "file":
        return np.array([file(s, streams)[:, : s.n_rx]] * 2)
    return _drawn(s, streams, "channel", s.n_rx)


def observers_channels(s, streams):
    if s.channel == "file":
        both = np.array([file(s, streams)[:, s.n_rx : s.n_rx + s.observer_antennas]] * 2)
    else:
        both = _drawn(s, streams, "observer's channel", s.observer_antennas)
    return np.sqrt(10 ** (s.observer_gain_db / 10)) * both


def _errors(channels, has, white):
    """With the mean power of each matrix's entries, on the antennas that its user has."""
    powers = np.array([np.mean(np.abs(h[:, own]) ** 2) for h, own in zip(channels, has, strict=True)])
    return np.sqrt(powers)[:, None, None] * white * has[:, None]


def aged(s, streams, whose, channels, has):
    r, white = j0(2 * np.pi * s.doppler), streams.normal_here(f"{whose}'s ageing", *channels.shape)
    return r * channels + np.sqrt(1 - r**2) * _errors(channels, has, white)


def estimates(s, streams, whose, sounded, has):
    end, purpose = "transmitter" if whose == "transmitter" else "receiver", f"{whose}'s estimate"
    if plugin := s.plugin("estimator"):
        says = vars(plugin.func)
        sounding = SimpleNamespace(
            channels=sounded[None],
            end=end,
            rngs=[streams.rng_here(purpose)] if says.get("uses_rng") else None,
            noise_variance=nominal_variance(s) if says.get("uses_noise") else None,
        )
        return plugin(sounding)[0] * has[:, None]
    if s.estimator == "pilots":
        noise = np.sqrt(nominal_variance(s)) * complex_normal(streams.rng_here(purpose), *sounded.shape)
        return (sounded + noise) * has[:, None]
    variance = {"transmitter": s.csi_error_tx, "receiver": s.csi_error_rx}[end]
    return sounded + np.sqrt(variance) * _errors(sounded, has, streams.normal_here(purpose, *sounded.shape))
