"""What arrives under a hypothesis: precode → radio → channel.

The simulation draws from `arrive` for the true hypothesis, and `replay` scores it for all.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers, rows_of
from anoncore.chain.hypotheses import Distinct, Hypotheses
from anoncore.chain.knowledge import Knowledge
from anoncore.chain.scene import Scene
from anoncore.impairments.interface import Emitters, Groups, Impairment, Noise, Senders
from anoncore.link.combining import pegc_matrix
from anoncore.precoding.interface import Link, Precoded, transmit

WHOLE = slice(None)


@dataclass(frozen=True, kw_only=True)
class Disturbance:
    """An impairment's noise on arrival: √variance · route · Z for a white Z. Hypotheses may share a route."""

    source: Impairment
    noise: Noise
    all_channels: Complexes
    trial: Integers  # (rows,)
    users: Integers  # who emits, (rows, emitters)
    row: Integers  # each hypothesis's, (n,)

    @cached_property
    def shaping(self) -> Complexes:
        """(rows, emitters, n_tx, width)."""
        return self.noise.shaping()

    @cached_property
    def route(self) -> Complexes:
        """H_j · shaping_j of the emitters side by side, (rows, n_rx, emitters · width)."""
        each = self.all_channels[self.trial[:, None], self.users] @ self.shaping
        return each.swapaxes(1, 2).reshape(len(each), each.shape[2], -1)

    @property
    def is_steady(self) -> bool:
        """Whether its variance is the same for every hypothesis, SNR and spread."""
        return np.ndim(self.noise.variance) == 0


class Arrival(NamedTuple):
    """Under each of n hypotheses the columns of Y are independent and Gaussian, with

    mean        scale · delivered[design]
    covariance  σ² I + Σ variance · route[row] route[row]ᴴ, over the disturbances

    where σ² is the sender's noise level.
    """

    hypotheses: Hypotheses
    designs: Distinct
    precoded: Precoded  # for each design
    emitted: Complexes  # by the radio, over the scale, (n_designs, n_tx, L)
    delivered: Complexes  # through the channel, (n_designs, n_rx, L)
    scale: Floats  # c, (n or 1, n_snrs or 1, n_spreads or 1)
    disturbances: list[Disturbance]


def arrive(scene: Scene, hypotheses: Hypotheses, slots: slice = WHOLE) -> Arrival:
    designs = Distinct.among(hypotheses.trial, hypotheses.design)
    leading = hypotheses.at(designs.first)
    precoded = precode(scene, scene.at_tx, leading, slots)

    scale, disturbances = np.ones((1, 1, 1)), []
    if scene.scheme.impairments:
        groups = _groups_as_designed(scene, hypotheses, designs, precoded)
        for impairment in scene.scheme.impairments:
            noise, data_scale = impairment.add(groups)
            scale = scale * by_hypothesis(data_scale, groups)
            if noise:
                disturbances.append(_through_channels(scene, impairment, noise, groups))

    emitted = _through_radios(scene, leading, precoded.signal, scale, slots)
    delivered = scene.channels[leading.trial, leading.sender] @ emitted
    return Arrival(hypotheses, designs, precoded, emitted, delivered, scale, disturbances)


def precode(scene: Scene, knowledge: Knowledge, hypotheses: Hypotheses, slots: slice = WHOLE) -> Precoded:
    """Run the precoder for each hypothesis, on the channels as one end has them."""
    scheme, trial, members = scene.scheme, hypotheses.trial, hypotheses.members
    aliases = members[:, 1:] if scheme.traits.uses_aliases else members[:, :0]
    # Beams that are not published, each end works out for itself.
    find, finder = (scheme.published, scene.at_rx) if scheme.published else (scheme.sought, knowledge)
    link = Link(
        channel=knowledge.channels[trial, hypotheses.sender],
        alias_channels=knowledge.channels[trial[:, None], aliases],
        symbols=rows_of(scene.symbols[..., slots], trial),
        epsilon=scheme.epsilon,
        noise_variance=scene.nominal[0],
        rngs=scene.rngs(trial) if scheme.traits.uses_rng else None,
        modulation=scheme.modulation,
        solver=scheme.solver,
        beams=finder.beams(find, trial, members, scene.symbols.shape[1]) if find else None,
    )
    return transmit(scheme.precoder, link, whole=slots == WHOLE)


def groups_of(
    scene: Scene, hypotheses: Hypotheses, distinct: Distinct, combiner: Complexes | Floats | None = None
) -> Groups:
    """What the impairments are given. `combiner` is each distinct group's, and P-EGC by default."""
    members = np.sort(hypotheses.members[distinct.first], axis=1)
    n_rx, n_streams = scene.channels.shape[2], scene.symbols.shape[1]
    return Groups(
        users=scene.users,
        all_estimates=scene.at_tx.channels,
        invert=scene.at_tx.inverses,
        all_variances=scene.variances,
        trial=hypotheses.trial[distinct.first],
        members=members,
        combiner=pegc_matrix(n_rx, n_streams) if combiner is None else combiner,
        of=distinct.of,
        place=hypotheses.place,
    )


def by_hypothesis(data_scale: float | Floats, groups: Groups) -> float | Floats:
    return data_scale[groups.of] if isinstance(data_scale, np.ndarray) else data_scale


def _groups_as_designed(
    scene: Scene, hypotheses: Hypotheses, designs: Distinct, precoded: Precoded
) -> Groups:
    """Members share their group's work, unless each may have designed for a combiner of its own."""
    is_common = precoded.answer.combiner is None or scene.scheme.traits.receiver_finds_group
    label = hypotheses.group if is_common else np.arange(len(hypotheses.trial))
    distinct, combiner = Distinct.among(hypotheses.trial, label), precoded.combiner
    if combiner.ndim == 3:
        combiner = combiner[designs.of[distinct.first]]
    return groups_of(scene, hypotheses, distinct, combiner)


def _through_channels(scene: Scene, source: Impairment, noise: Noise, groups: Groups) -> Disturbance:
    if noise.emitters is Emitters.MEMBERS:
        trial, users, row = groups.trial, groups.members, groups.of
    else:
        trial, users, row = groups.trial[groups.of], groups.members[groups.of], np.arange(len(groups.of))
        if noise.emitters is Emitters.SENDER:
            users = groups.of_sender(groups.members)[:, None]
    return Disturbance(
        source=source, noise=noise, all_channels=scene.channels, trial=trial, users=users, row=row
    )


def _through_radios(
    scene: Scene, leading: Hypotheses, signal: Complexes, scale: Floats, slots: slice
) -> Complexes:
    """radio(c X) / c. For linear radios that is radio(X), whatever the SNR and spread do to c."""
    scheme, numbers = scene.scheme, np.arange(scene.symbols.shape[-1])[slots]
    senders = Senders(scene.users, leading.trial, leading.sender, numbers)
    if scene.users.lack_antennas:
        signal = signal * scene.users.antennas[leading.trial, leading.sender, :, None]
    if scheme.keeps_signal:
        return signal
    # Where c varies and matters, the grid has one point and each hypothesis a design of its own.
    factor = 1 if scheme.is_linear else scale.reshape(-1, 1, 1)
    signal = factor * signal
    for impairment in scheme.impairments:
        signal = impairment.emit(signal, senders)
    return np.asarray(signal * (scene.users.antennas[leading.trial, leading.sender, :, None] / factor))
