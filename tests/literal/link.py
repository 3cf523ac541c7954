"""docs/model.md, "Draw" to "Radio": what arrives under a hypothesis, and what did arrive.

Y = H_k (radio_k(c X) + mask + distortion) + Σ_j H_j (cover_j + top-up_j) + N
"""

from dataclasses import dataclass, replace

import numpy as np

from literal import aliases, coding, designs
from literal.channels import estimates, true_channels
from literal.conventions import (
    EQUAL,
    adjoint,
    constellation,
    energy,
    noise_levels,
    noise_variances,
    pinv,
    projector,
)
from literal.draws import BlockDraws, complex_normal
from literal.precoders import SYMBOL_LEVEL, precode


@dataclass(frozen=True)
class Scene:
    """The channels (K, N_r, N_t) as they are, and as the users and the base station estimate them."""

    true: np.ndarray
    at_tx: np.ndarray
    at_rx: np.ndarray
    has: np.ndarray  # whether a user has an antenna, (K, N_t)

    def as_base_station_believes(self):
        return replace(self, true=self.at_rx, at_tx=self.at_rx)


class Radios:
    """Every user's, the same in all linked blocks."""

    def __init__(self, s, streams):
        self.images = s.iq_imbalance * streams.normal("iq_imbalance", s.n_users, s.n_tx)
        self.offsets = s.carrier_offset * (2 * streams.rng("carrier_offset").random(s.n_users) - 1)
        self.fingerprints = streams.rng("fingerprint").standard_normal((s.n_users, s.n_tx, 4))

    def emit(self, s, user, signal):
        signal = signal + self.images[user, :, None] * signal.conj()
        signal = signal * np.exp(2j * np.pi * self.offsets[user] * np.arange(s.block_length))
        if plugin := s.plugin("radio"):
            return plugin(signal[None], self.fingerprints[None, user])[0]
        return {"ideal": signal}[s.radio]


@dataclass(frozen=True)
class Mask:
    scale: float  # c
    shaping: np.ndarray  # the sender emits this times white noise, (N_t, N_r)


def plan_mask(s, channels, variances, members, combiner):
    if s.masking == "none":
        return Mask(np.sqrt(1 - s.cover), np.zeros((s.n_tx, s.n_rx)))
    routes = [
        {"group": pinv(h), "outputs": pinv(combiner @ h) @ combiner}[s.masking] for h in channels[members]
    ]
    wanted = variances[members].max() - variances[members]
    b = max(m * energy(route) for m, route in zip(wanted, routes, strict=True)) / (1 - s.cover)
    if b > 1 / 2:
        wanted = wanted / (2 * b)
    return Mask(np.sqrt((1 - s.cover) * (1 - min(b, 1 / 2))), np.sqrt(wanted[0]) * routes[0])


def _cover(s, h, antennas, combiner):
    unheard = antennas - projector(adjoint(combiner @ h))
    shape = {"white": unheard, "focused": unheard @ adjoint(h) @ h @ unheard}[s.cover_shape]
    if energy(h @ unheard) < EQUAL**2 * energy(h):
        shape = unheard
    return np.sqrt(s.cover) * shape / np.sqrt(energy(shape))


class Hypothesis:
    """What is emitted if members[0] sends these symbols, and the others are its aliases.

    Each noise is a matrix by which its user multiplies white noise.
    """

    def __init__(self, s, block, scene, members, symbols, rng):
        sender, self.channels = members[0], scene.true
        self.sender, self.variance, has = sender, block.variances[sender], scene.has[sender, :, None]
        self.design = precode(s, scene.at_tx, scene, members, symbols, rng)
        self.mask = plan_mask(s, scene.at_tx, block.variances, members, self.design.combiner)
        self.data = has * block.radios.emit(s, sender, has * self.mask.scale * self.design.signal)

        self.cover, self.distortion = {}, {}
        for j in sorted(members) if s.cover else [sender]:
            antennas = np.diag(scene.has[j] * 1.0)
            takes_part = j == sender or j not in sorted(members)[: s.free_riders]
            self.distortion[j] = takes_part * s.evm * antennas / np.sqrt(np.trace(antennas))
            self.cover[j] = np.zeros((s.n_tx, s.n_tx))
            if s.cover and takes_part:
                self.cover[j] = _cover(s, scene.at_tx[j], antennas, self.design.combiner)

    @property
    def mean(self):
        return self.channels[self.sender] @ self.data

    @property
    def covariance(self):
        """Of each column of Y."""
        noises = [(self.sender, self.mask.shaping), *self.cover.items(), *self.distortion.items()]
        heard = np.hstack([self.channels[j] @ shaping for j, shaping in noises])
        return heard @ adjoint(heard) + self.variance * np.eye(len(heard))


class Block:
    """One block as it happened."""

    def __init__(self, s, streams):
        first, drawn = BlockDraws(s, streams.first), BlockDraws(s, streams)
        self.streams, self.sender, self.tie_priority = streams, first.sender, first.tie_priority
        self.levels = noise_levels(s, first.levels, self.sender)
        self.variances = noise_variances(s, self.levels)
        self.scene, self.radios = _draw_scene(s, streams), Radios(s, streams.first)

        if s.code == "none":
            self.indices = (drawn.symbols * len(constellation(s))).astype(int)
        else:
            self.message = (streams.rng("message").random(coding.sizes(s).k) >= 1 / 2).astype(np.uint8)
            self.indices = coding.encode(s, self.message)
        self.symbols = constellation(s)[self.indices]

        groups = aliases.choices(s, self.levels, self.scene.at_tx, self.symbols)[self.sender]
        self.members = aliases.pick(s, groups, drawn.alias_priority)
        rng = streams.rng("transmitter's precoder")
        self.truth = truth = Hypothesis(s, self, self.scene, self.members, self.symbols, rng)

        self.intended = self._emit(s, "cover", truth.cover)  # by user: all but the distortion
        self.intended[self.sender] += truth.data
        self.intended[self.sender] += truth.mask.shaping @ streams.normal("mask", s.n_rx, s.block_length)
        distortion = self._emit(s, "distortion", truth.distortion)
        self.noiseless = sum(self.scene.true[j] @ (self.intended[j] + distortion[j]) for j in distortion)
        self.received = self.noiseless + np.sqrt(truth.variance) * drawn.noise

    def _emit(self, s, purpose, shapings):
        rng = self.streams.rng(purpose)
        return {j: shapings[j] @ complex_normal(rng, s.n_tx, s.block_length) for j in sorted(shapings)}

    def audit(self, s):
        """Check a design that the project's solver made."""
        if s.precoder in SYMBOL_LEVEL:
            channels, design = self.scene.at_tx[self.members], self.truth.design
            designs.audit(s, channels[0], channels[1:], design.combiner, self.symbols, design.signal)


def _draw_scene(s, streams):
    missing = np.floor((s.missing_antennas + 1) * streams.first.rng("antennas").random(s.n_users))
    has = np.arange(s.n_tx) < s.n_tx - missing[:, None]
    true = true_channels(s, streams) * has[:, None]
    at_tx = estimates(true, has, s.csi_error_tx, streams.normal("transmitter's estimate", *true.shape))
    at_rx = estimates(true, has, s.csi_error_rx, streams.normal("receiver's estimate", *true.shape))
    return Scene(true, at_tx, at_rx, has)
