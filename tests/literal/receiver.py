"""The decisions on the symbols, and the margins that they have."""

import numpy as np

from literal import aliases, designs
from literal.conventions import PSK, QAM, TooClose, adjoint, best, constellation, energy, nearest
from literal.link import covariance, plan_mask
from literal.precoders import group_beams, precode


def combiner(s, block):
    """For the true group: what the precoder gives when rerun on the receiver's estimates."""
    rng = block.streams.rng("transmitter's precoder")
    return precode(s, block.at_rx, block.members, block.symbols, rng).combiner


def gains(s, block):
    """The diagonal of C H_k W, as a column."""
    return np.diag(combiner(s, block) @ block.h @ block.design.weights)[:, None]


def decide(s, block):
    """The indices of the decided symbols."""
    if s.precoder == "group":
        return _by_finding_the_group(s, block)
    outputs = combiner(s, block) @ block.received
    return nearest(s, outputs / (block.mask.scale * gains(s, block)) if s.modulation in QAM else outputs)


def _by_finding_the_group(s, block):
    """Of all listed groups, the one with the least ‖Y − B_g Ŝ_g‖²."""
    listed = aliases.choices(s, block.levels, block.at_rx, symbols=None)
    decisions, misfits = [], []
    for members in sorted({tuple(sorted(members)) for groups in listed for members in groups}):
        directions, gain = group_beams(s, block.at_rx[list(members)])
        if not gain:
            raise TooClose("a group without beams has no nearest symbols")
        gain *= plan_mask(s, block.at_rx, block.variances, list(members)).scale
        decisions.append(nearest(s, adjoint(directions) @ block.received / gain))
        misfits.append(energy(block.received - gain * directions @ constellation(s)[decisions[-1]]))
    first, *tied = best(-np.array(misfits))
    if any((decisions[other] != decisions[first]).any() for other in tied):
        raise TooClose("two groups fit equally well")
    return decisions[first]


def margins(s, block):
    """γ in each slot."""
    outputs = combiner(s, block) @ block.h @ block.design.signal * block.mask.scale
    if s.modulation in PSK:
        return designs.psk_margins(s, outputs, block.symbols)
    gain = block.mask.scale * gains(s, block)
    axis = np.unique(constellation(s).real.round(14))
    boundaries, half_step = (axis[1:] + axis[:-1]) / 2, (axis[1] - axis[0]) / 2
    distances = [
        np.sign(part(block.symbols) - boundary) * (part(outputs / gain) - boundary) * np.abs(gain)
        for part in (np.real, np.imag)
        for boundary in boundaries
    ]
    return np.min(distances, axis=(0, 1)) / half_step


def guaranteed_sdr(s, block):
    """Γ*: the least γ² over the largest variance at an output."""
    c = combiner(s, block)
    disturbance = c @ covariance(s, block.h, block.variances[block.sender], block.mask) @ adjoint(c)
    return max(margins(s, block).min(), 0) ** 2 / np.diag(disturbance).real.max()
