"""docs/model.md, "Combine and decode", and the margins of "Outcomes". `here` is a subcarrier."""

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


def true_combiner(s, here):
    """For the true group: what the precoder gives when rerun on the base station's estimates."""
    rng = here.streams.rng_here("transmitter's precoder")
    return precode(s, here.scene.at_rx, here.scene, here.block.members, here.symbols, rng).combiner


def piloted_gains(s, here):
    """c times a signal's g, or times the diagonal of C H_k W as a column."""
    if here.truth.design.weights is None:
        if not here.truth.design.gain:
            raise TooClose("a silent block has no nearest QAM symbols")
        return here.truth.scale * here.truth.design.gain
    through = true_combiner(s, here) @ here.scene.true[here.block.sender] @ here.truth.design.weights
    return here.truth.scale * np.diag(through)[:, None]


def _beams(s, here, members):
    if s.precoder == "group":
        return group_beams(s, here.scene.at_rx[members])
    return soft_beams(s, here.scene.at_rx[members], here.scene.has[members])


def _gain_of_pads(s, here):
    if not (gain := _beams(s, here, here.block.members)[1]):
        raise TooClose("a group without beams has no nearest counts")
    return gain * here.truth.scale


def decide(s, estimates):
    """The indices of the symbols."""
    return pads.decide(s, estimates) if s.pads == "shared" else nearest(s, estimates)


def listen(s, here):
    if s.pads == "shared":
        return Listening(true_combiner(s, here), _gain_of_pads(s, here))
    if s.precoder in ("group", "soft_group"):
        found = _find_the_group(s, here)
        return found if s.modulation in QAM else Listening(found.combiner, 1)
    return Listening(true_combiner(s, here), piloted_gains(s, here) if s.modulation in QAM else 1)


def estimates(s, here):
    """Of the symbols, or under pads of their sum."""
    how = listen(s, here)
    if plugin := s.plugin("receiver"):
        reception = SimpleNamespace(
            received=here.received[None],
            combiner=(how.combiner / how.gain)[None],
            channels=here.scene.at_rx[None],
            noise_variances=here.block.variances[None],
            modulation=s.modulation,
            group=np.sort([here.block.members]) if s.pads == "shared" else None,
        )
        return plugin(reception)[0]
    return {"linear": how.combiner @ here.received / how.gain}[s.receiver]


def _as_if(s, here, members):
    beams, gain = _beams(s, here, members)
    variances, believed = here.block.variances, here.scene.as_base_station_believes()
    scale = plan_mask(s, here.scene.at_rx, variances, members, adjoint(beams)).scale
    for plugin in s.impairments.values():
        scale *= own_impairment(s, plugin, believed, variances, members, adjoint(beams))[0]
    return Listening(adjoint(beams), gain * scale)


def _find_the_group(s, here):
    block = here.block
    listed = aliases.choices(s, block.levels, block.scenes[0].at_rx, symbols=None)
    groups = list(map(list, sorted({tuple(sorted(members)) for groups in listed for members in groups})))
    misfits = [
        sum(_misfit(s, each.received, _as_if(s, each, group)) for each in block.subcarriers)
        for group in groups
    ]
    first, *tied = (_as_if(s, here, groups[i]) for i in best(np.negative(misfits)))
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


def margins(s, here):
    """γ in each slot."""
    outputs = true_combiner(s, here) @ here.truth.mean(here.scene.true)
    if s.pads == "shared":
        gain = _gain_of_pads(s, here)
        return gain * pads.margins(s, outputs / gain, sum(here.padded.values()))
    if s.modulation in PSK:
        return designs.psk_margins(s, outputs, here.symbols)
    gain = piloted_gains(s, here)
    turned = outputs * np.exp(-1j * np.angle(gain))
    axis = np.unique(constellation(s).real.round(14))
    boundaries, half_step = (axis[1:] + axis[:-1]) / 2, (axis[1] - axis[0]) / 2
    distances = [
        np.sign(part(here.symbols) - boundary) * (part(turned) - boundary * np.abs(gain))
        for part in (np.real, np.imag)
        for boundary in boundaries
    ]
    return np.min(distances, axis=(0, 1)) / half_step


def guaranteed_sdr(s, here):
    """Γ*: the least γ² over the largest variance at an output."""
    c = true_combiner(s, here)
    least = margins(s, here).min()
    covariance = here.truth.covariance(here.scene.true)
    return 0 if least <= 0 else least**2 / np.diag(c @ covariance @ adjoint(c)).real.max()
