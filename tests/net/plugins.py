"""Plug-ins of every kind. Each uses all that it is given, so that a wrong input changes its answer."""

import numpy as np

from anoncore import Channels, Noise, Rayleigh, Transmission


def declare(**attributes):
    def decorate(function):
        vars(function).update(attributes)
        return function

    return decorate


def _adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def _unit(matrices):
    return matrices / np.linalg.norm(matrices, axis=(-2, -1), keepdims=True)


def _blend(link):
    """The sender's channel with a share of each alias's. Their order matters."""
    shares = 0.4 / np.arange(1, link.alias_channels.shape[1] + 1)
    trust = 1 / (1 + link.alias_error_variances + link.error_variance[:, None])
    return link.channel + np.einsum("ba,bart->brt", shares * trust, link.alias_channels)


@declare(uses_aliases=False, uses_epsilon=False)
def matched(link, backoff):
    return Transmission(weights=backoff * _unit(_adjoint(link.combiner @ _blend(link))))


@declare(same_for_group=True)  # untrue, and not to be believed
def leaning(link):
    return Transmission(weights=_unit(_adjoint(link.combiner @ _blend(link))) / (1 + min(link.epsilon, 1)))


def own_combiner(link):
    weights = _unit(_adjoint(link.combiner @ link.channel))
    return Transmission(weights=weights, combiner=_adjoint(_blend(link) @ weights))


@declare(uses_rng=True)
def dithered(link, share):
    weights = _unit(_adjoint(link.combiner @ link.channel))
    dither = np.array([rng.standard_normal(weights.shape[1:]) for rng in link.rngs])
    weights = _unit(weights + share * dither)
    return Transmission(weights=weights, combiner=_adjoint(link.channel @ weights))


@declare(uses_noise=True, psk_only=True)
def slot_by_slot(link):
    signal = _adjoint(link.combiner @ _blend(link)) @ link.symbols
    return signal / np.sqrt(np.sum(abs(signal) ** 2, axis=1, keepdims=True) + link.noise_variance)


def with_gain(link):
    """Zero forcing at the power of the block's own symbols, which ties its slots together."""
    signal = np.linalg.pinv(link.combiner @ _blend(link)) @ link.symbols
    gain = np.sqrt(signal.shape[-1]) / np.linalg.norm(signal, axis=(1, 2))
    return Transmission(signal=gain[:, None, None] * signal, gain=gain)


@declare(psk_only=True)
def tied_slots(link):
    """A slot depends on the others, which it does not declare."""
    symbols = link.symbols + 0.3 * np.roll(link.symbols, 1, axis=-1)
    return _unit(_adjoint(link.combiner @ _blend(link)) @ symbols) * np.sqrt(symbols.shape[-1])


def correlation(received, channels, symbols, noise_variances, weight):
    collected = _adjoint(channels) @ received[:, None] @ _adjoint(symbols)[:, None]
    return weight * np.log(np.sum(abs(collected) ** 2, axis=(-2, -1)) / noise_variances)


def most_alike(channels, levels, n_aliases):
    """One choice for each user, which is not mutual."""
    unlike = np.linalg.norm(channels[:, :, None] - channels[:, None], axis=(-2, -1)) + levels[:, None]
    return np.argsort(unlike + np.diag(np.full(levels.shape[1], np.inf)), axis=-1)[..., :n_aliases]


def next_or_previous(channels, levels, n_aliases):
    """Three choices for each user, of which two are the same."""
    batch, n_users = levels.shape
    steps = np.outer([1, -1, 1], np.arange(1, n_aliases + 1))
    return np.tile((np.arange(n_users)[:, None, None] + steps) % n_users, (batch, 1, 1, 1))


def everything(sent):
    leaked = sent.alias_channels[:, -1] @ sent.signal
    heard = (sent.channel @ sent.signal)[:, : sent.symbols.shape[1]] * sent.symbols.conj()
    return np.mean(abs(leaked) ** 2, axis=(1, 2)) + heard.real.mean(axis=(1, 2))


def heard(sent):
    return np.mean(abs(sent.received) ** 2, axis=(1, 2)) / sent.noise_variance


def nudged(reception, share):
    """The linear estimates, moved by what the channels collect."""
    outputs = reception.combiner @ reception.received
    collected = _adjoint(reception.channels) @ reception.received[:, None]
    weights = reception.noise_variances / reception.noise_variances.sum(axis=1, keepdims=True)
    if reception.group is not None:
        weights = weights + np.eye(weights.shape[1])[reception.group[:, 0]]
    return outputs + share * np.einsum("bk,bksl->bsl", weights, collected[:, :, : outputs.shape[1]])


def saturating(signal, fingerprint, level):
    """A limiter with an offset, so that it emits even on no input."""
    ceiling = level * np.exp(0.3 * fingerprint[..., :1] + 0.1j * fingerprint[..., 1:2])
    offset = 0.02 * (fingerprint[..., 2:3] + 1j * fingerprint[..., 3:])
    return signal * ceiling / np.sqrt(abs(ceiling) ** 2 + abs(signal) ** 2) + offset


def babble(groups, share):
    """Every member but the first emits along its strongest row, also while idle."""
    shaping = np.sqrt(share) * _unit(_adjoint(groups.gains[..., :1, :] + groups.channels[..., -1:, :]))
    return Noise(shaping, data_scale=np.sqrt(1 - share), while_idle=np.arange(shaping.shape[1]) > 0)


@declare(uses_noise=True)
def chorus(groups, share):
    """Every member emits at a level of its own, which follows the SNR."""
    loudness = share * groups.noise_variances / (1 + groups.noise_variances)
    shaping = _unit(_adjoint(groups.channels) + loudness[..., None, None])
    return Noise(shaping, variance=loudness, data_scale=np.sqrt(1 - loudness.max(-1)))


@declare(uses_noise=True, all_levels=True, sender_only=True)
def top_up(groups, share):
    variances = groups.noise_variances
    shaping = _unit(_adjoint(groups.channels + groups.channels.mean(axis=1, keepdims=True)))
    return Noise(lambda: shaping, variance=share * variances.min(-1, keepdims=True) / variances)


@declare(sender_only=True, uses_aliases=False, is_deliberate=False)
def leakage(groups, share):
    return Noise(
        _unit(_adjoint(groups.channels.sum(axis=1, keepdims=True)))[..., :1],
        variance=share * abs(groups.channels[..., 0, 0]),
    )


@declare(sender_only=True, uses_aliases=False, uses_noise=True)
def pilot(groups, share):
    """What it takes from the data differs by sender."""
    taken = share / (1 + groups.noise_variances)
    return Noise(_unit(_adjoint(groups.gains) + 0.1), variance=taken, data_scale=np.sqrt(1 - taken[:, 0]))


class Repetition:
    def __init__(self, k, n):
        self.places = np.arange(n) % k

    def encode(self, bits):
        return bits[..., self.places]

    def decode(self, llr):
        return (llr @ np.eye(self.places.max() + 1)[self.places] < 0).astype(np.uint8)


def uneven_ranks(rng, n_users, n_rx, n_tx, share):
    """This share of the users lacks one dimension."""
    full, rank = Rayleigh()(rng, n_users, n_rx, n_tx), max(min(n_rx, n_tx) - 1, 1)
    poor = full[..., :rank] @ Rayleigh()(rng, n_users, rank, n_tx) / np.sqrt(rank)
    return np.where(rng.random((n_users, 1, 1)) < share, poor, full)


@declare(follows_users=True, has_subcarriers=True, gives_sounded=True)
def moving(rng, n_users, n_rx, n_tx, n_subcarriers, block, turn):
    """Two paths, of which the second turns with the subcarrier and with time."""
    first, second = (Rayleigh()(rng, n_users, n_rx, n_tx) / np.sqrt(2) for _ in range(2))
    phases = np.arange(n_subcarriers)[:, None, None, None] + turn * block
    return Channels(*(first + second * np.exp(1j * (phases - turn * age)) for age in (0, 1)))


def quantised(sounding, step):
    step = step * {"transmitter": 2, "receiver": 1}[sounding.end]
    return step * ((sounding.channels / step).round() + 0.5 + 0.1j) + 0.1 * sounding.channels


@declare(uses_noise=True, uses_rng=True)
def shrunk(sounding):
    noise = np.array([rng.standard_normal(sounding.channels.shape[1:]) for rng in sounding.rngs])
    return (sounding.channels + np.sqrt(sounding.noise_variance) * noise / 4) / (1 + sounding.noise_variance)


# By section of the config, each plug-in with the values to try for its options.
PLUGINS = {
    "precoders": {
        matched: {"backoff": [1.0, 0.6]},
        leaning: {},
        own_combiner: {},
        dithered: {"share": [0.5, 0.1]},
        slot_by_slot: {},
        tied_slots: {},
        with_gain: {},
    },
    "detectors": {correlation: {"weight": [1.0, 3.0]}},
    "alias_rules": {most_alike: {}, next_or_previous: {}},
    "receivers": {nudged: {"share": [0.02, 0.3]}},
    "radios": {saturating: {"level": [0.5, 3.0]}},
    "codes": {Repetition: {}},
    "impairments": {each: {"share": [0.05, 0.5]} for each in (babble, chorus, top_up, leakage, pilot)},
    "metrics": {everything: {}, heard: {}},
    "estimators": {quantised: {"step": [0.01, 0.3]}, shrunk: {}},
    "channel": {uneven_ranks: {"share": [0.3, 1.0]}, moving: {"turn": [0.02, 0.5]}},
}
