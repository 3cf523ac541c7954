"""The arrays of blocks that were sent at one SNR and spread, by their names in a sweep's results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Floats, Integers
from anoncore.scoring.outcomes import link_outcomes, slot_margins
from anoncore.sending import Block
from anoncore.signals.combining import combine
from anoncore.signals.modulation import constellation
from anoncore.station import identifying, receiving
from anoncore.station.replay import Replay
from anoncore.uplink.stages import stage_for

SAME_ON_SUBCARRIERS = ("sender", "aliases", "members", "noise_variances", "n_antennas")


class Inspection(NamedTuple):
    """One block. The arrays have the subcarriers along their first axis, but for the message's."""

    arrays: dict[str, NDArray[Any]]
    noises: dict[str, NDArray[Any]]  # the sender's share of each impairment
    outcomes: dict[str, Floats]


class Identification(NamedTuple):
    """One trial, for each detector."""

    statistics: Floats  # exact, (detector, user)
    named: Integers
    entropy: Floats


def detector_inputs(block: Block) -> dict[str, NDArray[Any]]:
    """What a detector is given, with the labels, and the truth where it is given something else, by row."""
    seen, scheme = next(identifying.views_of(block)).seen, block.scene.scheme
    arrays: dict[str, NDArray[Any]] = {
        "received": seen.at_point(0, 0),
        "channels": seen.channels,
        "symbols": seen.scene.symbols,
        "noise_variances": seen.variances[:, 0, 0],
        "sender": block.group[:, 0],
        "aliases": block.group[:, 1:],
    }
    if members := block.emission.members:
        arrays["members"] = members.users
    if not block.scene.station_knows_channels:
        arrays["true_channels"] = seen.true_channels
    if scheme.symbol_knowledge != "true":
        arrays["true_symbols"] = block.scene.symbols
    return arrays


def inspect(block: Block) -> Inspection:
    """The terms of the received block, each as the simulation has it."""
    scene, emission, decoded = block.scene, block.emission, receiving.decode(block)
    scale, received = emission.scale, block.seen.at_point(0, 0)
    noiseless = scale * block.arrival.delivered
    from_others = np.zeros_like(received)
    if emission.members:
        from_others = noiseless - block.channels[:, 0] @ (scale * emission.signal)
    for disturbance in block.arrival.disturbances:
        from_others = from_others + np.sqrt(disturbance.noise.variance) * block.idle_noise(disturbance)
    arrays = {
        "sender": block.group[:, 0],
        "noise_variances": block.seen.variances[:, 0, 0],
        "n_antennas": scene.users.n_antennas,
        "aliases": block.group[:, 1:],
        "channels": scene.channels,
        "channels_at_tx": scene.at_tx.channels,
        "channels_at_rx": scene.at_rx.channels,
        "symbols": scene.symbols,
        "precoded": scale * emission.precoded.signal,
        "signal": scale * emission.signal,
        "margin": scale[:, 0] * slot_margins(block),
        "noiseless": noiseless,
        "from_others": from_others,
        "noise": block.seen.amplitudes[..., -1] * block.seen.noise,
        "received": received,
        "combined_noiseless": combine(block.combiner, noiseless),
        "combined": combine(block.combiner, received),
        "decided": constellation(scene.scheme.modulation)[decoded.symbols[:, 0, 0]],
    }
    if members := emission.members:
        arrays |= {
            "members": members.users,
            "member_symbols": members.symbols,
            "member_signals": scale[:, None] * members.signals,
        }
    if (gain := emission.precoded.answer.gain) is not None:
        arrays["expected_gain"] = scale[:, 0, 0] * gain
    elif members and block.beams:
        arrays["expected_gain"] = scale[:, 0, 0] * block.beams.gain
    if observer := scene.scheme.observer:
        own = slice(-observer.n_antennas, None)
        arrays |= {
            "observer_channels": block.observed.true_channels[:, :, own],
            "observer_received": block.observed.at_point(0, 0)[:, own],
        }
    if block.encoded.message is not None and decoded.message is not None:
        arrays |= {"message": block.encoded.message, "decoded": decoded.message[:, 0, 0]}
    noises = {
        each.source.name: np.sqrt(each.variance) * block.senders_noise(each) for each in emission.noises
    }
    return Inspection(arrays, noises, link_outcomes(block, decoded))


def identify_exactly(linked: Sequence[Block], detectors: Sequence[Any]) -> Identification:
    """Nothing is ruled out, and a failed self-check is left to the store's cautions."""
    stages = [stage_for("detector", each) for each in detectors]
    stages = [replace(each, prune=False) if isinstance(each, Replay) else each for each in stages]
    final = [found for found in identifying.identify(linked, stages) if found.n_blocks == len(linked)]
    statistics = np.concatenate([found.statistics for found in final], axis=1)
    named, entropy, _ = identifying.decide(statistics, linked[0].draws.tie_priority)
    return Identification(statistics[0, :, 0], named[0, :, 0], entropy[0, :, 0])
