"""docs/model.md, "The combiner" and "The precoder". A precoder maps a `View` to a `Design`."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from literal import designs
from literal.conventions import (
    DISTINCT,
    TooClose,
    adjoint,
    energy,
    nominal_variance,
    outside,
    pegc,
    pinv,
    rank,
)

SYMBOL_LEVEL = ("anonymous", "symmetric", "ci")
OWN_COMBINER = ("group", "soft_group", "svd")
CHEAPER = 1e-9  # the share by which a later round of balancing must lower the cost
LEAST_GAP = 1e-6  # between singular values, for their vectors to have the digits that the tests compare


@dataclass(frozen=True)
class View:
    """What a precoder is run on."""

    h: np.ndarray
    aliases: np.ndarray  # their channels, in the order of the users' indices
    symbols: np.ndarray
    rng: np.random.Generator
    at_rx: np.ndarray  # the group's channels at the base station, from which it works out what it publishes
    has: np.ndarray  # the group's antennas
    errors: np.ndarray  # the mean square errors of the users' estimates of the group
    combiner: np.ndarray | None  # None for a built-in with its own


@dataclass(frozen=True)
class Design:
    signal: np.ndarray
    combiner: np.ndarray
    weights: np.ndarray | None = None
    gain: float | None = None  # g, of a QAM signal


def _symbol_level(s, v, signal):
    return Design(signal, v.combiner, gain=designs.margins(s, v.combiner @ v.h @ signal, v.symbols).min())


def anonymous(s, v):
    return _symbol_level(s, v, designs.anonymous(s, v.h, v.aliases, v.symbols, v.combiner, s.epsilon))


def symmetric(s, v):
    return _symbol_level(s, v, designs.symmetric(s, v.h, v.aliases, v.symbols, v.combiner))


def group(s, v):
    directions, gain = group_beams(s, [v.h, *v.aliases])
    weights = pinv(v.h) @ directions * gain
    return Design(weights @ v.symbols, adjoint(directions), weights)


def group_beams(s, members):
    """V U and γ, as in docs/model.md. Both are zero if the shared space is too small."""
    _, values, right = np.linalg.svd(np.vstack([outside(h) for h in members]))
    shared = adjoint(right[np.sum(values > designs.NO_LEAK) :])
    if shared.shape[1] < s.n_streams:
        return np.zeros((s.n_rx, s.n_streams)), 0
    costs = [adjoint(pinv(h) @ shared) @ pinv(h) @ shared for h in members]
    cheapest = np.linalg.eigh(sum(costs))[1][:, : s.n_streams]
    gain = 1 / np.sqrt(max(np.trace(adjoint(cheapest) @ cost @ cheapest).real for cost in costs))
    return with_fixed_phases(shared @ cheapest), gain


def with_fixed_phases(columns):
    """Each turned so that its inner product with the vector exp(j n²) is positive."""
    reference = np.exp(1j * np.arange(len(columns)) ** 2)
    return columns * np.exp(-1j * np.angle(reference.conj() @ columns))


def soft_group(s, v):
    beams, gain = soft_beams(s, v.at_rx, v.has)
    if gain and rank(v.h) < s.n_streams:
        raise TooClose("no weights carry more streams than the channel's rank")
    weights = gain * _soft_weights(s, v.h, v.has[0], beams) if gain else np.zeros((s.n_tx, s.n_streams))
    weights /= max(1, np.sqrt(energy(weights)))
    return Design(weights @ v.symbols, adjoint(beams), weights)


def soft_beams(s, members, has):
    """F and γ."""
    if min(map(rank, members)) < s.n_streams:
        return np.zeros((s.n_rx, s.n_streams)), 0
    shares, least = np.ones(len(members)), np.inf
    reaches = np.array([h @ _regularised(s, h, own) for h, own in zip(members, has, strict=True)])
    for _ in range(1 + s.balancing):
        beams = _strongest(s, np.tensordot(shares, reaches, 1))
        costs = np.array(
            [energy(_soft_weights(s, h, own, beams)) for h, own in zip(members, has, strict=True)]
        )
        shares = shares * (costs / costs.mean()) ** (1 / 4)
        if costs.max() < least * (1 - CHEAPER):
            kept, least = beams, costs.max()
    return kept, 1 / np.sqrt(least)


def _regularised(s, h, has):
    """R_j."""
    loading = s.softness * np.mean(np.abs(h[:, has]) ** 2) * np.eye(s.n_tx)
    return np.linalg.inv(adjoint(h) @ h + loading) @ adjoint(h)


def _soft_weights(s, h, has, beams):
    steered = _regularised(s, h, has) @ beams
    return steered @ np.linalg.inv(adjoint(beams) @ h @ steered)


def _strongest(s, matrix):
    """Left singular vectors, the strongest first."""
    left, values, _ = np.linalg.svd(matrix)
    if np.min(-np.diff([*values, 0])[: s.n_streams]) < LEAST_GAP * values[0]:
        raise TooClose("equal singular values leave their vectors open")
    return with_fixed_phases(left[:, : s.n_streams])


def ci(s, v):
    return _symbol_level(s, v, designs.anonymous(s, v.h, v.aliases, v.symbols, v.combiner, np.inf))


def zf(s, v):
    return _at_full_power(pinv(v.combiner @ v.h), v.symbols, v.combiner)


def mmse(s, v):
    g = v.combiner @ v.h
    loading = energy(v.combiner) * nominal_variance(s) * np.eye(s.n_streams)
    return _at_full_power(adjoint(g) @ np.linalg.inv(g @ adjoint(g) + loading), v.symbols, v.combiner)


def svd(s, v):
    """Each pair of singular vectors is turned so that the right one's first entry is positive."""
    left, values, right = np.linalg.svd(v.h)
    if values[s.n_streams - 1] < DISTINCT * values[0]:
        raise TooClose("the singular vectors of a zero singular value are arbitrary")
    left, right = left[:, : s.n_streams], adjoint(right)[:, : s.n_streams]
    turn = np.exp(-1j * np.angle(right[0]))
    return _at_full_power(right * turn, v.symbols, adjoint(left * turn))


def _at_full_power(weights, symbols, combiner):
    weights = weights / np.sqrt(energy(weights))
    return Design(weights @ symbols, combiner, weights)


def own(s, v):
    """docs/plugins.md, "Contracts"."""
    plugin = s.plugin("precoder")
    link = SimpleNamespace(
        channel=v.h[None],
        alias_channels=v.aliases[None] if declares(s, "uses_aliases", True) else v.aliases[None, :0],
        symbols=v.symbols[None],
        epsilon=s.epsilon if declares(s, "uses_epsilon", True) else np.inf,
        power=1.0,
        noise_variance=nominal_variance(s) if declares(s, "uses_noise") else None,
        rngs=[v.rng] if declares(s, "uses_rng") else None,
        modulation=s.modulation,
        error_variance=v.errors[:1],
        alias_error_variances=v.errors[None, 1:] if declares(s, "uses_aliases", True) else v.errors[None, :0],
        combiner=v.combiner,
    )
    answer = plugin(link)
    if isinstance(answer, np.ndarray):
        return Design(answer[0], v.combiner)
    combiner = v.combiner if answer.combiner is None else answer.combiner[0]
    if answer.weights is None:
        return Design(answer.signal[0], combiner, gain=None if answer.gain is None else answer.gain[0])
    return Design(answer.weights[0] @ v.symbols, combiner, answer.weights[0])


def declares(s, attribute, default=False):
    """Whether a plug-in precoder sets this attribute."""
    plugin = s.plugin("precoder")
    return getattr(plugin.func, attribute, default) if plugin else default


PRECODERS = {
    precoder.__name__: precoder for precoder in (anonymous, symmetric, group, soft_group, ci, zf, mmse, svd)
}


def combiner(s, members):
    """From the group's channels at the base station."""
    if s.combiner == "averaged":
        return adjoint(_strongest(s, members.mean(axis=0)))
    return {"pegc": pegc(s)}[s.combiner]


def precode(s, channels, scene, members, symbols, rng):
    """The design of members[0], hiding behind the others, by one who takes these channels to be true."""
    at_rx = scene.at_rx[members]
    published = None if s.precoder in OWN_COMBINER else combiner(s, at_rx)
    view = View(
        channels[members[0]],
        channels[members[1:]],
        symbols,
        rng,
        at_rx,
        scene.has[members],
        scene.errors[members],
        published,
    )
    return (own if s.plugin("precoder") else PRECODERS[s.precoder])(s, view)
