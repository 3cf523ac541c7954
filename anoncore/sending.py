"""One block as it is sent: encode, choose the group, and draw from what arrives under that hypothesis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats, Integers
from anoncore.channel.arrival import Arrival, Disturbance, propagate
from anoncore.channel.draws import Draws, Listener
from anoncore.channel.observation import Observation
from anoncore.coding.framing import Framing, frame
from anoncore.signals import modulation, noise, pads
from anoncore.signals.band import Band
from anoncore.signals.random_streams import Streams
from anoncore.transmitter.emission import Emission, emit, emit_padded, precode
from anoncore.transmitter.hypotheses import Hypotheses
from anoncore.transmitter.impairing import EmittedNoise, check_all_levels
from anoncore.transmitter.precoding.beams import Beams
from anoncore.transmitter.precoding.interface import Precoded
from anoncore.transmitter.scene import Scene
from anoncore.transmitter.scheme import Scheme


class Levels(NamedTuple):
    """The axes of the grid that need no new design."""

    snr_db: Floats
    spread_db: Floats


class Cells(NamedTuple):
    """A part of that grid."""

    snrs: slice
    spreads: slice


class Encoded(NamedTuple):
    indices: Integers  # of the symbols, (rows, n_streams, L)
    framing: Framing | None = None
    message: Integers | None = None  # (trials, k)


@dataclass(frozen=True, kw_only=True)
class Block:
    """A batch of blocks as sent: the truth against which the base station is scored.

    `count` is the number of the band's rows.
    """

    draws: Draws
    cells: Cells  # those that this design serves
    encoded: Encoded
    scene: Scene
    seen: Observation  # by the base station, with the true symbols
    observed: Observation  # the same at the detector's antennas, which differ if there is an observer

    @property
    def arrival(self) -> Arrival:
        """At the base station, with one hypothesis, design and route for each trial."""
        return self.seen.sent

    @property
    def emission(self) -> Emission:
        return self.arrival.emission

    @property
    def group(self) -> Integers:
        """(count, size), the sender first."""
        return self.emission.hypotheses.members

    @property
    def band(self) -> Band:
        return self.scene.band

    @property
    def members(self) -> Integers:
        """The group of each trial, (trials, size)."""
        return self.band.first(self.group)

    @cached_property
    def channels(self) -> Complexes:
        """The group's, (count, size, n_rx, n_tx)."""
        return self.scene.channels[self.emission.hypotheses.trial[:, None], self.group]

    @property
    def noise_variance(self) -> Floats:
        """Of N: the sender's σ², or under pads the noisiest member's, (count, n_snrs, n_spreads or 1)."""
        return self.seen.amplitudes[..., -1] ** 2

    @cached_property
    def beams(self) -> Beams | None:
        """The base station's for the true group, if the precoder finds any."""
        scene, find = self.scene, self.scene.scheme.traits.find_beams
        if find is None:
            return None
        return scene.at_rx.beams(find, self.emission.hypotheses.trial, self.group, scene.symbols.shape[1])

    @cached_property
    def combiner(self) -> Complexes | Floats:
        """The base station's for the true group. It derives a precoder's own from its own estimates."""
        scene, precoded = self.scene, self.emission.precoded
        if self.beams:
            return self.beams.combiner
        if precoded.answer.combiner is None or scene.ends_have_same_estimates:
            return precoded.combiner
        return precode(scene, scene.at_rx, self.emission.hypotheses).combiner

    def design_by(self, member: int) -> Precoded:
        """What this member of the group would have designed in the sender's place. The sender is member 0."""
        others = np.sort(np.delete(self.group, member, axis=1), axis=1)
        hypotheses = Hypotheses.one_each(np.column_stack([self.group[:, member], others]))
        return precode(self.scene, self.scene.at_tx, hypotheses)

    def emitted_noise(self, noise: EmittedNoise) -> Complexes:
        """What each of its emitters transmits at variance 1, (count, emitters, n_tx, L)."""
        count, n_emitters, _, width = noise.shaping.shape
        return noise.shaping @ _white(self.draws, noise).reshape(count, n_emitters, width, -1)

    def senders_noise(self, noise: EmittedNoise) -> Complexes:
        """The sender's share of that, (count, n_tx, L)."""
        return np.asarray(self.emitted_noise(noise)[noise.users == self.group[:, :1]])

    def idle_noise(self, disturbance: Disturbance) -> Complexes:
        """The other members' share of it, as it arrives, (count, n_rx, L)."""
        noise = disturbance.noise
        is_idle = (noise.users != self.group[:, :1]).repeat(noise.shaping.shape[-1], axis=1)
        return np.asarray(disturbance.route @ (_white(self.draws, noise) * is_idle[..., None]))


def send(draws: Draws, scheme: Scheme, grid: Levels) -> Iterator[Block]:
    """Design and transmit: once, or for each part of the grid if the design or the radio depends on it."""
    system, encoded = draws.system, _encode(draws, scheme)
    symbols = modulation.constellation(scheme.modulation)[encoded.indices]
    bits = encoded.framing.k if encoded.framing else system.n_symbols * modulation.bits_of(scheme.modulation)
    bits_a_slot = bits / (system.block_length * system.n_subcarriers)
    nominal = noise.nominal_variance(
        grid.snr_db, scheme.snr_reference, system.n_streams, system.block_length, bits_a_slot
    )
    for cells in _cells(scheme, grid):
        scene = _scene(draws, scheme, symbols, nominal[cells.snrs], grid.spread_db[cells.spreads])
        listed = partial(scene.groups, scene.at_tx)
        aliases = scheme.alias_selection.pick(draws.sender, draws.alias_priority, scheme.group_size, listed)
        members = np.column_stack([draws.sender, aliases])
        if scheme.reveals_group:
            scene = replace(scene, told_group=np.sort(members, axis=1))
        truth = Hypotheses.one_each(members).on(draws.band)
        emission = _emit_padded(scene, truth, encoded, draws) if scheme.pads else emit(scene, truth)
        if scheme.dependence.impairment_reads_levels and scene.variances[0, ..., 0].size > 1:
            check_all_levels(scene, truth.at(np.arange(1)), emission.precoded.combiner)
        station = Listener(scene.channels, scene.at_rx.channels, draws.noise)
        seen = observed = _hear(emission, station, scene, draws)
        if scheme.observer:
            observer = draws.observing(scheme.observer, scheme.estimation, scene.nominal[0])
            observed = _hear(
                emission, observer if scheme.observer.is_alone else station.join(observer), scene, draws
            )
        yield Block(draws=draws, cells=cells, encoded=encoded, scene=scene, seen=seen, observed=observed)


def _scene(draws: Draws, scheme: Scheme, symbols: Complexes, nominal: Floats, spread_db: Floats) -> Scene:
    """An estimator that reads the noise has only one SNR here."""
    at_tx = draws.knowledge("transmitter", scheme.estimation, nominal[0])
    error_variances = np.zeros(draws.users.n_antennas.shape)
    if at_tx is not draws.truth:
        n_entries = draws.system.n_rx * draws.users.n_antennas
        error_variances = linalg.energy(at_tx.channels - draws.channels) / n_entries
    return Scene(
        scheme=scheme,
        band=draws.band,
        truth=draws.truth,
        at_tx=at_tx,
        at_rx=draws.knowledge("receiver", scheme.estimation, nominal[0]),
        error_variances=error_variances,
        users=draws.users,
        symbols=symbols,
        levels=draws.band.repeat(noise.user_levels(draws.levels, draws.sender, scheme.noise_model)),
        nominal=nominal,
        spread_db=spread_db,
        rngs=partial(draws.generators, "transmitter's precoder"),
    )


def _emit_padded(scene: Scene, truth: Hypotheses, encoded: Encoded, draws: Draws) -> Emission:
    scheme, rngs = scene.scheme, None
    uniform = draws.by_row(Streams.uniform, "members' pads", scheme.n_aliases, *encoded.indices.shape[1:])
    indices = pads.padded(encoded.indices, truth.rank, uniform, scheme.modulation)
    if scheme.traits.uses_rng:
        purposes = [f"member {rank}'s precoder" for rank in range(scheme.group_size)]
        by_member = [draws.generators(purpose, truth.trial) for purpose in purposes]
        rngs = [rng for of_trial in zip(*by_member, strict=True) for rng in of_trial]
    return emit_padded(scene, truth, modulation.constellation(scheme.modulation)[indices], rngs)


def _encode(draws: Draws, scheme: Scheme) -> Encoded:
    if scheme.code is None:
        return Encoded(draws.symbol_indices(modulation.order_of(scheme.modulation)))
    sizes = draws.system.n_streams, draws.system.block_length
    framing = frame(scheme.code, scheme.code_rate, scheme.modulation, *sizes, draws.system.n_subcarriers)
    message = draws.message(framing.k)
    return Encoded(framing.encode(message).reshape(-1, *sizes), framing, message)


def _cells(scheme: Scheme, grid: Levels) -> list[Cells]:
    def parts(values: Floats, one_by_one: bool) -> list[slice]:
        return [slice(i, i + 1) for i in range(len(values))] if one_by_one else [slice(0, len(values))]

    varies = scheme.dependence.senders_design
    snrs, spreads = parts(grid.snr_db, varies.with_snr), parts(grid.spread_db, varies.with_spread)
    return [Cells(snr, spread) for snr in snrs for spread in spreads]


def _hear(emission: Emission, listener: Listener, scene: Scene, draws: Draws) -> Observation:
    """Return Y as a weighted sum of fixed matrices, so that one draw serves every SNR.

    Each matrix costs every detector time, so those whose weights keep in step are added up.
    """
    arrival = propagate(emission, listener.channels)
    signal, scale, others, amplitudes = arrival.delivered, emission.scale, [], []
    steady = []
    for each in arrival.disturbances:
        part, amplitude = each.route @ _white(draws, each.noise), np.sqrt(each.noise.variance)
        if each.noise.is_steady:
            steady.append(amplitude * part)
        else:
            others.append(part)
            amplitudes.append(amplitude)
    if steady and scale.size == 1:
        signal = signal + sum(steady) / scale
    elif steady:
        others.append(np.sum(steady, axis=0))
        amplitudes.append(np.ones(()))

    own = scene.log_ratios[emission.hypotheses.trial[:, None], :, _sending_data(emission)].max(axis=1)
    if not (scene.scheme.dependence.own_level_varies or scene.scheme.dependence.receiver_reads_levels):
        own = own[:, :1]  # One spread stands for all.
    sigma = np.sqrt(scene.nominal)[:, None] * np.exp(own / 2)[:, None]
    # A detector cannot have the sender's random numbers.
    rngs = partial(draws.generators, "receiver's precoder")
    revealed = replace(scene, rngs=rngs) if scene.scheme.traits.uses_rng else scene
    is_exact = scene.users_know_channels and scene.ends_have_same_estimates
    believed = revealed if is_exact else replace(revealed, truth=scene.at_rx, at_tx=scene.at_rx)
    return Observation(
        signal=signal,
        others=others,
        noise=listener.noise,
        amplitudes=np.stack(np.broadcast_arrays(scale, *amplitudes, sigma), axis=-1),
        channels=listener.estimates,
        nominal=scene.nominal,
        log_ratios=scene.log_ratios,
        scene=believed,
        revealed=revealed,
        true_channels=listener.channels,
        sent=arrival,
        sent_in=scene,
    )


def _sending_data(emission: Emission) -> Integers:
    """The users who do, (count, n). N has the level of the noisiest."""
    return emission.members.users if emission.members else emission.hypotheses.sender[:, None]


def _white(draws: Draws, noise: EmittedNoise) -> Complexes:
    _, n_emitters, _, width = noise.shaping.shape
    return draws.white(noise.source.name, n_emitters * width)
