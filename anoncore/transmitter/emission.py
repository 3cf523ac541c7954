"""What all users emit under a hypothesis: precode, add the impairments' noise, and pass the radio.

The simulation calls `emit` for the true hypothesis, and `replay` for all.
"""

from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, rows_of
from anoncore.transmitter.hypotheses import Distinct, Hypotheses
from anoncore.transmitter.impairing import EmittedNoise, Grouping, impair
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.precoding.interface import Link, Precoded, transmit
from anoncore.transmitter.radios import Senders
from anoncore.transmitter.scene import Scene

WHOLE = slice(None)  # all the slots of a block


class Emission(NamedTuple):
    """Under each of n hypotheses the sender emits scale · signal[design], and the members their noises."""

    hypotheses: Hypotheses
    designs: Distinct
    precoded: Precoded  # for each design
    signal: Complexes  # from the radio, over the scale, (n_designs, n_tx, L)
    scale: Floats  # c, (n or 1, n_snrs or 1, n_spreads or 1)
    noises: list[EmittedNoise]


def emit(scene: Scene, hypotheses: Hypotheses, slots: slice = WHOLE) -> Emission:
    designs = Distinct.among(hypotheses.trial, hypotheses.design)
    leading = hypotheses.at(designs.first)
    precoded = precode(scene, scene.at_tx, leading, slots)
    # Members share their group's work, unless each may have designed for a combiner of its own.
    is_common = precoded.answer.combiner is None
    grouping = Grouping(scene, hypotheses, precoded.combiner, designs.of, share_combiner=is_common)
    scale, noises = impair(grouping)
    signal = _through_radios(scene, leading, precoded.signal, scale, slots)
    return Emission(hypotheses, designs, precoded, signal, scale, noises)


def precode(scene: Scene, knowledge: Knowledge, hypotheses: Hypotheses, slots: slice = WHOLE) -> Precoded:
    """Run the precoder for each hypothesis, on the channels as one end has them."""
    scheme, trial, members = scene.scheme, hypotheses.trial, hypotheses.members
    aliases = members[:, 1:] if scheme.traits.uses_aliases else members[:, :0]
    beams, n_streams = None, scene.symbols.shape[1]
    if scheme.broadcast_combiner:
        beams = scene.at_rx.beams(scheme.broadcast_combiner, trial, members, n_streams)
    elif scheme.searched_combiner:  # Each end works these out for itself.
        beams = knowledge.beams(scheme.searched_combiner, trial, members, n_streams)
    link = Link(
        channel=knowledge.channels[trial, hypotheses.sender],
        alias_channels=knowledge.channels[trial[:, None], aliases],
        symbols=rows_of(scene.symbols[..., slots], trial),
        epsilon=scheme.epsilon,
        noise_variance=scene.nominal[0],
        rngs=scene.rngs(trial) if scheme.traits.uses_rng else None,
        modulation=scheme.modulation,
        solver=scheme.solver,
        beams=beams,
    )
    return transmit(scheme.precoder, link, whole=slots == WHOLE)


def _through_radios(
    scene: Scene, leading: Hypotheses, signal: Complexes, scale: Floats, slots: slice
) -> Complexes:
    """radio(c X) / c. For linear radios that is radio(X), whatever the SNR and spread do to c."""
    scheme, numbers = scene.scheme, np.arange(scene.symbols.shape[-1])[slots]
    senders = Senders(scene.users, leading.trial, leading.sender, numbers)
    if scene.users.lack_antennas:
        signal = signal * scene.users.antennas[leading.trial, leading.sender, :, None]
    if not scheme.radios:
        return signal
    # Where c varies and matters, the grid has one point and each hypothesis a design of its own.
    factor = scale.reshape(-1, 1, 1) if scheme.dependence.radio_is_nonlinear else 1
    signal = factor * signal
    for radio in scheme.radios:
        signal = radio(signal, senders)
    return np.asarray(signal * (scene.users.antennas[leading.trial, leading.sender, :, None] / factor))
