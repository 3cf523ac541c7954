"""docs/model.md, "Combine and decode", and the margins of "Outcomes"."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from literal import aliases, designs, pads
from literal.conventions import (
    PSK,
    QAM,
    TooClose,
    adjoint,
    best,
    constellation,
    energy,
    nearest,
    nominal_variance,
)
from literal.link import own_impairment, plan_mask
from literal.precoders import group_beams, precode, soft_beams


@dataclass(frozen=True)
class Listening:
    combiner: np.ndarray
    gain: np.ndarray | float  # what the outputs are divided by


def true_combiner(s, block):
    """For the true group: what the precoder gives when rerun on the base station's estimates."""
    rng = block.streams.rng("transmitter's precoder")
    return precode(s, block.scene.at_rx, block.scene, block.members, block.symbols, rng).combiner


def piloted_gains(s, block):
    """c times a signal's g, or times the diagonal of C H_k W as a column."""
    if block.truth.design.weights is None:
        if not block.truth.design.gain:
            raise TooClose("a silent block has no nearest QAM symbols")
        return block.truth.scale * block.truth.design.gain
    through = true_combiner(s, block) @ block.scene.true[block.sender] @ block.truth.design.weights
    return block.truth.scale * np.diag(through)[:, None]


def _beams(s, block, members):
    if s.precoder == "group":
        return group_beams(s, block.scene.at_rx[members])
    return soft_beams(s, block.scene.at_rx[members], block.scene.has[members])


def _gain_of_pads(s, block):
    if not (gain := _beams(s, block, block.members)[1]):
        raise TooClose("a group without beams has no nearest counts")
    return gain * block.truth.scale


def decide(s, estimates):
    """The indices of the symbols."""
    return pads.decide(s, estimates) if s.pads == "shared" else nearest(s, estimates)


def listen(s, block):
    if s.pads == "shared":
        return Listening(true_combiner(s, block), _gain_of_pads(s, block))
    if s.precoder in ("group", "soft_group"):
        found = _find_the_group(s, block)
        return found if s.modulation in QAM else Listening(found.combiner, 1)
    return Listening(true_combiner(s, block), piloted_gains(s, block) if s.modulation in QAM else 1)


def estimates(s, block):
    """Of the symbols, or under pads of their sum."""
    how = listen(s, block)
    if plugin := s.plugin("receiver"):
        reception = SimpleNamespace(
            received=block.received[None],
            combiner=(how.combiner / how.gain)[None],
            channels=block.scene.at_rx[None],
            noise_variances=block.variances[None],
            modulation=s.modulation,
            group=np.sort([block.members]) if s.pads == "shared" else None,
        )
        return plugin(reception)[0]
    return {"linear": how.combiner @ block.received / how.gain}[s.receiver]


def _find_the_group(s, block):
    listed = aliases.choices(s, block.levels, block.scene.at_rx, symbols=None)
    believed, candidates = block.scene.as_base_station_believes(), []
    for members in map(list, sorted({tuple(sorted(members)) for groups in listed for members in groups})):
        beams, gain = _beams(s, block, members)
        scale = plan_mask(s, block.scene.at_rx, block.variances, members, adjoint(beams)).scale
        for plugin in s.impairments.values():
            scale *= own_impairment(s, plugin, believed, block.variances, members, adjoint(beams))[0]
        candidates.append(Listening(adjoint(beams), gain * scale))
    first, *tied = (candidates[i] for i in best([-_misfit(s, block.received, each) for each in candidates]))
    if not first.gain:
        raise TooClose("a group without beams has no nearest symbols")
    if not all(np.allclose(each.combiner, first.combiner) for each in tied):
        raise TooClose("two groups fit equally well")
    return first


def _misfit(s, y, how):
    z = how.combiner @ y
    others_emit = s.cover or not all(vars(each.func).get("sender_only") for each in s.impairments.values())
    if not how.gain:
        return energy(y) if s.precoder == "group" and not others_emit else np.inf
    expected = how.gain * constellation(s)[nearest(s, z / how.gain)]
    if s.precoder == "group" and not others_emit:
        return energy(y - adjoint(how.combiner) @ expected)
    k = y @ adjoint(y) + (nominal_variance(s) + 1e-12 * energy(y)) * np.eye(s.n_rx)
    volume = np.linalg.slogdet(how.combiner @ np.linalg.inv(k) @ adjoint(how.combiner))[1]
    return s.n_streams * np.log(energy(z - expected)) + volume


def margins(s, block):
    """γ in each slot."""
    outputs = true_combiner(s, block) @ block.truth.mean(block.scene.true)
    if s.pads == "shared":
        gain = _gain_of_pads(s, block)
        return gain * pads.margins(s, outputs / gain, sum(block.padded.values()))
    if s.modulation in PSK:
        return designs.psk_margins(s, outputs, block.symbols)
    gain = piloted_gains(s, block)
    turned = outputs * np.exp(-1j * np.angle(gain))
    axis = np.unique(constellation(s).real.round(14))
    boundaries, half_step = (axis[1:] + axis[:-1]) / 2, (axis[1] - axis[0]) / 2
    distances = [
        np.sign(part(block.symbols) - boundary) * (part(turned) - boundary * np.abs(gain))
        for part in (np.real, np.imag)
        for boundary in boundaries
    ]
    return np.min(distances, axis=(0, 1)) / half_step


def guaranteed_sdr(s, block):
    """Γ*: the least γ² over the largest variance at an output."""
    c = true_combiner(s, block)
    least = margins(s, block).min()
    covariance = block.truth.covariance(block.scene.true)
    return 0 if least <= 0 else least**2 / np.diag(c @ covariance @ adjoint(c)).real.max()
