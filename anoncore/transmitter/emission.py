"""What all users emit under a hypothesis: precode, add the impairments' noise, and pass the radio.

The simulation calls `emit` for the true hypothesis, and `replay` for all. Under pads `emit_padded` takes its
place, in the simulation alone: what is emitted then has one law under all hypotheses of a group.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers, rows_of
from anoncore.transmitter.hypotheses import Distinct, Hypotheses, each_member_first
from anoncore.transmitter.impairing import EmittedNoise, Grouping, impair
from anoncore.transmitter.knowledge import Knowledge
from anoncore.transmitter.precoding.interface import Link, Precoded, Transmission, transmit
from anoncore.transmitter.radios import Senders
from anoncore.transmitter.scene import Scene

WHOLE = slice(None)  # all the slots of a block


class Members(NamedTuple):
    """The data that all members send under pads, in the order of their indices."""

    users: Integers  # (count, size)
    symbols: Complexes  # (count, size, n_streams, L)
    signals: Complexes  # from their radios, over the scale, (count, size, n_tx, L)


class Emission(NamedTuple):
    """Under each of n hypotheses the sender emits scale · signal[design], and the members their noises."""

    hypotheses: Hypotheses
    designs: Distinct
    precoded: Precoded  # for each design
    signal: Complexes  # from the radio, over the scale, (n_designs, n_tx, L)
    scale: Floats  # c, (n or 1, n_snrs or 1, n_spreads or 1)
    noises: list[EmittedNoise]
    members: Members | None = None  # If all send, the sender's signal is one of theirs.


def emit(scene: Scene, hypotheses: Hypotheses, slots: slice = WHOLE) -> Emission:
    designs = Distinct.among(hypotheses.trial, hypotheses.design)
    leading = hypotheses.at(designs.first)
    precoded = precode(scene, scene.at_tx, leading, slots)
    # Members share their group's work, unless each may have designed for a combiner of its own.
    is_common = precoded.answer.combiner is None
    grouping = Grouping(scene, hypotheses, precoded.combiner, designs.of, share_combiner=is_common)
    scale, noises = impair(grouping)
    signal = _through_radios(
        scene, leading, precoded.signal, scale[designs.first] if len(scale) > 1 else scale, slots
    )
    return Emission(hypotheses, designs, precoded, signal, scale, noises)


def emit_padded(
    scene: Scene, truth: Hypotheses, symbols: Complexes, rngs: Sequence[np.random.Generator] | None
) -> Emission:
    """Every member sends its own `symbols`, (count, size, n_streams, L), as it would if it were the sender.

    The members, and a randomised precoder's `rngs` for them, are in the order of their indices.
    """
    (count, size), users = truth.members.shape, np.sort(truth.members, axis=1)
    ranks = np.tile(np.arange(size), count)
    turns = Hypotheses(
        truth.trial.repeat(size), each_member_first(users[:, None]).reshape(-1, size), ranks, 0 * ranks
    )
    link = replace(
        _link(scene, scene.at_tx, turns, WHOLE), symbols=symbols.reshape(-1, *symbols.shape[2:]), rngs=rngs
    )
    precoded = transmit(scene.scheme.precoder, link)
    combiner = precoded.combiner[::size]
    scale, noises = impair(Grouping(scene, Hypotheses.one_each(users), combiner))
    by_turn = scale.repeat(size, axis=0) if len(scale) > 1 else scale
    signals = _through_radios(scene, turns, precoded.signal, by_turn, WHOLE)
    members = Members(users, symbols, signals.reshape(count, size, *signals.shape[1:]))

    # Nothing above tells who the sender is. From here on, that only picks its share out for the records.
    own, fallback = truth.trial * size + truth.rank, precoded.answer.fallback
    effort = Transmission(fallback=None if fallback is None else fallback.reshape(count, -1))
    senders = Precoded(precoded.signal[own], combiner, effort)
    return Emission(truth, Distinct(truth.trial, truth.trial), senders, signals[own], scale, noises, members)


def precode(scene: Scene, knowledge: Knowledge, hypotheses: Hypotheses, slots: slice = WHOLE) -> Precoded:
    """Run the precoder for each hypothesis, on the channels as one end has them."""
    return transmit(scene.scheme.precoder, _link(scene, knowledge, hypotheses, slots), whole=slots == WHOLE)


def _link(scene: Scene, knowledge: Knowledge, hypotheses: Hypotheses, slots: slice) -> Link:
    scheme, trial, members = scene.scheme, hypotheses.trial, hypotheses.members
    aliases = members[:, 1:] if scheme.traits.uses_aliases else members[:, :0]
    beams, n_streams = None, scene.symbols.shape[1]
    if scheme.broadcast_combiner:
        beams = scene.at_rx.beams(scheme.broadcast_combiner, trial, members, n_streams)
    elif scheme.traits.find_beams:  # Each end works these out for itself.
        beams = knowledge.beams(scheme.traits.find_beams, trial, members, n_streams)
    return Link(
        channel=knowledge.channels[trial, hypotheses.sender],
        alias_channels=knowledge.channels[trial[:, None], aliases],
        symbols=rows_of(scene.symbols[..., slots], trial),
        epsilon=scheme.epsilon,
        noise_variance=scene.nominal[0],
        rngs=scene.rngs(trial) if scheme.traits.uses_rng else None,
        modulation=scheme.modulation,
        solver=scheme.solver,
        beams=beams,
        error_variance=scene.error_variances[trial, hypotheses.sender],
        alias_error_variances=scene.error_variances[trial[:, None], aliases],
    )


def _through_radios(
    scene: Scene, leading: Hypotheses, signal: Complexes, scale: Floats, slots: slice
) -> Complexes:
    """radio(c X) / c. For linear radios that is radio(X), whatever the SNR and spread do to c."""
    antennas = scene.users.antennas[leading.trial, leading.sender, :, None]
    if scene.users.lack_antennas:
        signal = signal * antennas
    if not scene.scheme.radios:
        return signal
    # Where c varies and matters, the grid has one point and each hypothesis a design of its own.
    factor = scale.reshape(-1, 1, 1) if scene.scheme.dependence.radios_need_scale else 1
    numbers = np.arange(scene.symbols.shape[-1])[slots]
    return np.asarray(_in_time(scene, leading, factor * signal, numbers) * (antennas / factor))


def _in_time(scene: Scene, leading: Hypotheses, signal: Complexes, slots: Integers) -> Complexes:
    """Radios act on the samples that all the subcarriers of a design make together."""
    band = scene.band

    def emitted(samples: Complexes, rows: Integers, users: Integers) -> Complexes:
        for radio in scene.scheme.radios:
            samples = radio(samples, Senders(scene.users, rows, users, band.times(slots)))
        return samples

    if band.n_subcarriers == 1:
        return emitted(signal, leading.trial, leading.sender)
    order = np.lexsort((leading.trial, leading.design, band.trials(leading.trial)))
    first = band.first(order)
    samples = emitted(band.to_time(signal[order]), leading.trial[first], leading.sender[first])
    return band.from_time(samples)[np.argsort(order)]
