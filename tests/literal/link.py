"""docs/model.md, "Masking, distortion and linked blocks": Y = H_k (c X + H_k† Z + E) + N."""

from dataclasses import dataclass

import numpy as np

from literal import aliases, designs
from literal.channels import estimates, true_channels
from literal.conventions import adjoint, constellation, energy, noise_levels, noise_variances, pinv
from literal.draws import BlockDraws
from literal.precoders import SYMBOL_LEVEL, precode


@dataclass(frozen=True)
class Mask:
    scale: float  # c
    shaping: np.ndarray  # √m_k H_k†: the sender emits this times white noise


def plan_mask(s, channels, variances, members):
    if s.masking == "none":
        return Mask(1.0, np.zeros((s.n_tx, s.n_rx)))
    routes = [{"group": pinv(channels[j])}[s.masking] for j in members]
    wanted = variances[members].max() - variances[members]
    cost = max(m * energy(route) for m, route in zip(wanted, routes, strict=True))
    if cost > 1 / 2:
        wanted = wanted / (2 * cost)
    return Mask(np.sqrt(1 - min(cost, 1 / 2)), np.sqrt(wanted[0]) * routes[0])


def covariance(s, h, variance, mask):
    """Of each column of Y."""
    emitted = mask.shaping @ adjoint(mask.shaping) + s.evm**2 / s.n_tx * np.eye(s.n_tx)
    return h @ emitted @ adjoint(h) + variance * np.eye(s.n_rx)


class Block:
    """One block as it happened. Linked blocks keep the first one's sender and noise levels."""

    def __init__(self, s, streams):
        first, drawn = BlockDraws(s, streams.first), BlockDraws(s, streams)
        self.streams, self.sender, self.tie_priority = streams, first.sender, first.tie_priority
        self.levels = noise_levels(s, first.levels, self.sender)
        self.variances = noise_variances(s, self.levels)

        self.channels = channels = true_channels(s, streams)
        self.at_tx = estimates(
            channels, s.csi_error_tx, streams.normal("transmitter's estimate", *channels.shape)
        )
        self.at_rx = estimates(
            channels, s.csi_error_rx, streams.normal("receiver's estimate", *channels.shape)
        )
        self.h = channels[self.sender]

        self.indices = (drawn.symbols * len(constellation(s))).astype(int)
        self.symbols = constellation(s)[self.indices]
        groups = aliases.choices(s, self.levels, self.at_tx, self.symbols)[self.sender]
        self.members = aliases.pick(s, groups, drawn.alias_priority)

        self.design = precode(
            s, self.at_tx, self.members, self.symbols, streams.rng("transmitter's precoder")
        )
        self.mask = plan_mask(s, self.at_tx, self.variances, self.members)
        white = streams.normal("mask", s.n_rx, s.block_length)
        self.intended = self.mask.scale * self.design.signal + self.mask.shaping @ white
        distortion = s.evm / np.sqrt(s.n_tx) * streams.normal("distortion", s.n_tx, s.block_length)
        self.noiseless = self.h @ (self.intended + distortion)
        self.received = self.noiseless + np.sqrt(self.variances[self.sender]) * drawn.noise

    def audit(self, s):
        """Check a design that the project's solver made."""
        if s.precoder in SYMBOL_LEVEL:
            h, others = self.at_tx[self.sender], self.at_tx[self.members[1:]]
            designs.audit(s, h, others, self.design.combiner, self.symbols, self.design.signal)
