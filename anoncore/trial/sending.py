"""One block as it is sent: encode, choose the group, and draw from what arrives under that hypothesis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.chain.arrival import Arrival, Disturbance, arrive, precode
from anoncore.chain.hypotheses import Hypotheses
from anoncore.chain.scene import Scene
from anoncore.chain.scheme import Scheme
from anoncore.coding.framing import Framing, frame
from anoncore.detection.observation import Observation
from anoncore.link import modulation, noise
from anoncore.trial.draws import Draws


class Levels(NamedTuple):
    """The axes of the grid that need no new design."""

    snr_db: Floats
    spread_db: Floats


class Cells(NamedTuple):
    """A part of that grid."""

    snrs: slice
    spreads: slice


class Encoded(NamedTuple):
    indices: Integers  # of the symbols, (count, n_streams, L)
    framing: Framing | None = None
    message: Integers | None = None  # (count, k)


@dataclass(frozen=True, kw_only=True)
class Block:
    """A batch of blocks as sent: the truth against which the base station is scored."""

    draws: Draws
    cells: Cells  # those that this design serves
    encoded: Encoded
    scene: Scene
    arrival: Arrival  # with one hypothesis, design and route for each trial
    seen: Observation  # with the true symbols

    @property
    def group(self) -> Integers:
        """(count, size), the sender first."""
        return self.arrival.hypotheses.members

    @cached_property
    def channels(self) -> Complexes:
        """The group's, (count, size, n_rx, n_tx)."""
        return self.scene.channels[self.arrival.hypotheses.trial[:, None], self.group]

    @property
    def noise_variance(self) -> Floats:
        """σ_k², (count, n_snrs, n_spreads or 1)."""
        return self.seen.amplitudes[..., -1] ** 2

    @cached_property
    def combiner(self) -> Complexes | Floats:
        """The base station's for the true group. It derives a precoder's own from its own estimates."""
        scene, precoded = self.scene, self.arrival.precoded
        if precoded.answer.combiner is None or scene.at_rx is scene.at_tx:
            return precoded.combiner
        return precode(scene, scene.at_rx, self.arrival.hypotheses).combiner

    def emitted_noise(self, disturbance: Disturbance) -> Complexes:
        """What each of its emitters transmits at variance 1, (count, emitters, n_tx, L)."""
        count, n_emitters, _, width = disturbance.shaping.shape
        white = _white(self.draws, disturbance).reshape(count, n_emitters, width, -1)
        return disturbance.shaping @ white

    def senders_noise(self, disturbance: Disturbance) -> Complexes:
        """The sender's share of that, (count, n_tx, L)."""
        return np.asarray(self.emitted_noise(disturbance)[disturbance.users == self.group[:, :1]])


def send(draws: Draws, scheme: Scheme, grid: Levels) -> Iterator[Block]:
    """Design and transmit: once, or for each part of the grid if the design or the radio depends on it."""
    system, encoded = draws.system, _encode(draws, scheme)
    whole = Scene(
        scheme=scheme,
        truth=draws.truth,
        at_tx=draws.knowledge("transmitter", scheme.csi_error_tx),
        at_rx=draws.knowledge("receiver", scheme.csi_error_rx),
        users=draws.users,
        symbols=modulation.constellation(scheme.modulation)[encoded.indices],
        levels=noise.user_levels(draws.levels, draws.sender, scheme.noise_model),
        nominal=noise.nominal_variance(
            grid.snr_db, scheme.snr_reference, system.n_streams, system.block_length
        ),
        spread_db=grid.spread_db,
        rngs=partial(draws.streams.generators, "transmitter's precoder"),
    )
    listed = partial(whole.groups, whole.at_tx)
    aliases = scheme.alias_selection.pick(draws.sender, draws.alias_priority, scheme.group_size, listed)
    truth = Hypotheses.one_each(np.column_stack([draws.sender, aliases]))
    if scheme.reveals_group:
        whole = replace(whole, told_group=np.sort(truth.members, axis=1))
    for cells in _cells(scheme, grid):
        scene = replace(whole, nominal=whole.nominal[cells.snrs], spread_db=whole.spread_db[cells.spreads])
        arrival = arrive(scene, truth)
        seen = _draw_from(arrival, scene, draws)
        yield Block(draws=draws, cells=cells, encoded=encoded, scene=scene, arrival=arrival, seen=seen)


def _encode(draws: Draws, scheme: Scheme) -> Encoded:
    if scheme.code is None:
        return Encoded(draws.symbol_indices(modulation.order_of(scheme.modulation)))
    sizes = draws.system.n_streams, draws.system.block_length
    framing = frame(scheme.code, scheme.code_rate, scheme.modulation, *sizes)
    message = draws.message(framing.k)
    return Encoded(framing.encode(message), framing, message)


def _cells(scheme: Scheme, grid: Levels) -> list[Cells]:
    def parts(values: Floats, one_by_one: bool) -> list[slice]:
        return [slice(i, i + 1) for i in range(len(values))] if one_by_one else [slice(0, len(values))]

    snrs = parts(grid.snr_db, scheme.traits.uses_noise or scheme.goes_point_by_point)
    return [
        Cells(snr, spread) for snr in snrs for spread in parts(grid.spread_db, scheme.goes_point_by_point)
    ]


def _draw_from(arrival: Arrival, scene: Scene, draws: Draws) -> Observation:
    """Y, in as few parts as their amplitudes allow: each costs every detector time."""
    signal, scale, others, amplitudes = arrival.delivered, arrival.scale, [], []
    steady = []
    for each in arrival.disturbances:
        part, amplitude = each.route @ _white(draws, each), np.sqrt(each.noise.variance)
        if each.is_steady:
            steady.append(amplitude * part)
        else:
            others.append(part)
            amplitudes.append(amplitude)
    if steady and scale.size == 1:
        signal = signal + sum(steady) / scale
    elif steady:
        others.append(np.sum(steady, axis=0))
        amplitudes.append(np.ones(()))

    own = scene.log_ratios[arrival.hypotheses.trial, :, draws.sender]
    if scene.scheme.noise_model == "relative" and scene.scheme.receiver is None:
        own = own[:, :1]  # One spread stands for all, unless a user's receiver is given the others' levels.
    sigma = np.sqrt(scene.nominal)[:, None] * np.exp(own / 2)[:, None]
    # A detector cannot have the sender's random numbers.
    rngs = partial(draws.streams.generators, "receiver's precoder")
    revealed = replace(scene, rngs=rngs) if scene.scheme.traits.uses_rng else scene
    is_exact = scene.at_tx is scene.at_rx is scene.truth
    believed = revealed if is_exact else replace(revealed, truth=scene.at_rx, at_tx=scene.at_rx)
    return Observation(
        signal=signal,
        others=others,
        noise=draws.noise,
        amplitudes=np.stack(np.broadcast_arrays(scale, *amplitudes, sigma), axis=-1),
        channels=believed.channels,
        nominal=scene.nominal,
        log_ratios=scene.log_ratios,
        scene=believed,
        revealed=revealed,
        sent=arrival,
        sent_in=scene,
    )


def _white(draws: Draws, disturbance: Disturbance) -> Complexes:
    return draws.white(disturbance.source.name, disturbance.route.shape[-1])
