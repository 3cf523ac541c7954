"""docs/model.md, "Draw" to "Radio": what arrives under a hypothesis, and what did arrive.

Y = H_k (radio_k(c X) + mask + distortion) + Σ_j H_j (cover_j + top-up_j) + N

Under pads every member is such a sender.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from literal import aliases, coding, designs, pads
from literal.channels import aged, estimates, observers_channels, stations_channels
from literal.conventions import (
    EQUAL,
    adjoint,
    constellation,
    energy,
    noise_levels,
    noise_variances,
    pinv,
    projector,
)
from literal.draws import BlockDraws
from literal.precoders import SYMBOL_LEVEL, precode


@dataclass(frozen=True)
class Scene:
    """The channels (K, N_r, N_t) as they are, and as the users and the base station estimate them."""

    true: np.ndarray
    at_tx: np.ndarray
    at_rx: np.ndarray
    has: np.ndarray  # whether a user has an antenna, (K, N_t)
    observed: np.ndarray  # the channels to the detector's antennas
    observed_estimates: np.ndarray
    errors: np.ndarray  # the mean square error of each of the users' estimates

    def as_base_station_believes(self):
        return replace(self, true=self.at_rx, at_tx=self.at_rx, observed=self.observed_estimates)


class Radios:
    """Every user's, the same in all linked blocks."""

    def __init__(self, s, streams):
        self.images = s.iq_imbalance * streams.normal("iq_imbalance", s.n_users, s.n_tx)
        self.offsets = s.carrier_offset * (2 * streams.rng("carrier_offset").random(s.n_users) - 1)
        self.fingerprints = streams.rng("fingerprint").standard_normal((s.n_users, s.n_tx, 4))

    def emit(self, s, user, signals):
        """From (subcarrier, antenna, slot) to the samples in time, through the radio, and back."""
        size = s.n_subcarriers
        m, n = np.arange(size)[:, None], np.arange(size)
        transform = np.exp(2j * np.pi * (m - (size - 1) / 2) * n / size) / np.sqrt(size)
        samples = np.einsum("mn,mat->atn", transform, signals).reshape(s.n_tx, -1)
        samples = samples + self.images[user, :, None] * samples.conj()
        samples = samples * np.exp(2j * np.pi * self.offsets[user] * np.arange(samples.shape[1]) / size)
        plugin = s.plugin("radio")
        samples = (
            plugin(samples[None], self.fingerprints[None, user])[0] if plugin else {"ideal": samples}[s.radio]
        )
        return np.einsum("mn,atn->mat", transform.conj(), samples.reshape(s.n_tx, -1, size))


@dataclass(frozen=True)
class Mask:
    scale: float  # c
    shaping: np.ndarray  # the sender emits this times white noise, (N_t, N_r)


def plan_mask(s, channels, variances, members, combiner):
    if s.masking == "none":
        return Mask(np.sqrt(1 - s.cover), np.zeros((s.n_tx, s.n_rx)))
    routes = [
        {"group": pinv(h), "outputs": pinv(combiner @ h) @ combiner}[s.masking] for h in channels[members]
    ]
    wanted = variances[members].max() - variances[members]
    b = max(m * energy(route) for m, route in zip(wanted, routes, strict=True)) / (1 - s.cover)
    if b > 1 / 2:
        wanted = wanted / (2 * b)
    return Mask(np.sqrt((1 - s.cover) * (1 - min(b, 1 / 2))), np.sqrt(wanted[0]) * routes[0])


def _cover(s, h, antennas, combiner):
    unheard = antennas - projector(adjoint(combiner @ h))
    shape = {"white": unheard, "focused": unheard @ adjoint(h) @ h @ unheard}[s.cover_shape]
    if energy(h @ unheard) < EQUAL**2 * energy(h):
        shape = unheard
    return np.sqrt(s.cover) * shape / np.sqrt(energy(shape))


def own_impairment(s, plugin, scene, variances, members, combiner):
    """The amplitude that it leaves to the data, and each emitter's matrix."""
    if s.pads == "none":
        return _impairment_of_sender(plugin, scene, variances, members, combiner)
    turns = {
        j: _impairment_of_sender(plugin, scene, variances, [j, *set(members) - {j}], combiner)
        for j in members
    }
    return min(scale for scale, _ in turns.values()), {j: emitted[j] for j, (_, emitted) in turns.items()}


def _impairment_of_sender(plugin, scene, variances, members, combiner):
    sender, says = members[0], vars(plugin.func)
    group = sorted(members) if says.get("uses_aliases", True) else [sender]
    channels = scene.at_tx[None, group]
    noise = plugin(
        SimpleNamespace(
            channels=channels,
            gains=combiner @ channels,
            noise_variances=variances[None, None, group]
            if says.get("all_levels")
            else variances[None, group],
        )
    )
    shapings = (noise.shaping() if callable(noise.shaping) else noise.shaping)[0]
    sizes = np.sqrt(np.broadcast_to(noise.variance, (1, 1, len(group))))[0, 0]
    emitted = {}
    for rank, j in enumerate(group):
        emits = j == sender or noise.while_idle is None or noise.while_idle[rank]
        if j == sender or not says.get("sender_only"):
            emitted[j] = emits * sizes[rank] * shapings[rank] * scene.has[j, :, None]
    return np.ravel(noise.data_scale)[0], emitted


class Hypothesis:
    """What is emitted on one subcarrier if members[0] sends these symbols, and the others are its aliases.

    Each noise is a matrix by which its user multiplies white noise.
    """

    def __init__(self, s, block, scene, members, symbols, rng):
        sender = members[0]
        self.sender, self.variance, has = sender, block.variances[sender], scene.has[sender, :, None]
        self.design = precode(s, scene.at_tx, scene, members, symbols, rng)
        self.mask = plan_mask(s, scene.at_tx, block.variances, members, self.design.combiner)
        self.scale, self.own, self.is_deliberate = self.mask.scale, {}, {}
        for name, plugin in s.impairments.items():
            left, self.own[name] = own_impairment(
                s, plugin, scene, block.variances, members, self.design.combiner
            )
            self.scale, self.is_deliberate[name] = (
                self.scale * left,
                vars(plugin.func).get("is_deliberate", True),
            )
        self.data = has * self.scale * self.design.signal  # `rerun` passes it through the radio.

        self.cover, self.distortion = {}, {}
        for j in sorted(members) if s.cover or s.pads == "shared" else [sender]:
            antennas = np.diag(scene.has[j] * 1.0)
            takes_part = s.pads == "shared" or j == sender or j not in sorted(members)[: s.free_riders]
            self.distortion[j] = takes_part * s.evm * antennas / np.sqrt(np.trace(antennas))
            self.cover[j] = np.zeros((s.n_tx, s.n_tx))
            if s.cover and takes_part:
                self.cover[j] = _cover(s, scene.at_tx[j], antennas, self.design.combiner)

    @property
    def own_noises(self):
        """Those of the user's impairments that count as radiated."""
        return [each for name in self.own if self.is_deliberate[name] for each in self.own[name].values()]

    def mean(self, channels):
        return sum(channels[j] @ data for j, data in self.all_data.items())

    def covariance(self, channels):
        """Of each column of Y."""
        noises = [(self.sender, self.mask.shaping), *self.cover.items(), *self.distortion.items()]
        noises += [item for by_user in self.own.values() for item in by_user.items()]
        heard = np.hstack([channels[j] @ shaping for j, shaping in noises])
        return heard @ adjoint(heard) + self.variance * np.eye(len(heard))


def rerun(s, block, scenes, members, symbols, purpose):
    """The hypothesis on every subcarrier. `purpose` is that of a randomised precoder's numbers."""
    each = [
        Hypothesis(s, block, scene, members, its_symbols, here.streams.rng_here(purpose))
        for here, scene, its_symbols in zip(block.subcarriers, scenes, symbols, strict=True)
    ]
    emitted = block.radios.emit(s, members[0], [hypothesis.data for hypothesis in each])
    for hypothesis, data in zip(each, emitted, strict=True):
        hypothesis.data = scenes[0].has[members[0], :, None] * data
        hypothesis.all_data = {members[0]: hypothesis.data}
    return each


class Block:
    """One block as it happened."""

    def __init__(self, s, streams):
        first, drawn = BlockDraws(s, streams.first), BlockDraws(s, streams)
        self.sender, self.tie_priority = first.sender, first.tie_priority
        self.levels = noise_levels(s, first.levels, self.sender)
        self.variances = noise_variances(s, self.levels)
        self.radios = Radios(s, streams.first)

        if s.code == "none":
            self.indices = (drawn.symbols * len(constellation(s))).astype(int)
        else:
            self.message = (streams.rng("message").random(coding.sizes(s).k) >= 1 / 2).astype(np.uint8)
            self.indices = coding.encode(s, self.message)
        self.symbols = constellation(s)[self.indices]
        self.subcarriers = [
            Subcarrier(s, self, replace(streams, subcarrier=m)) for m in range(s.n_subcarriers)
        ]
        self.scenes = [here.scene for here in self.subcarriers]

        groups = aliases.choices(s, self.levels, self.scenes[0].at_tx, self.symbols[0])[self.sender]
        self.members = aliases.pick(s, groups, drawn.alias_priority)
        truths = {"none": self._send_alone, "shared": self._send_together}[s.pads](s)
        for here, truth, noise in zip(self.subcarriers, truths, drawn.noise, strict=True):
            here.receive(s, truth, noise)

    def _send_alone(self, s):
        return rerun(s, self, self.scenes, self.members, self.symbols, "transmitter's precoder")

    def _send_together(self, s):
        """The sender's own hypothesis, with the other members' data added."""
        group, turns = sorted(self.members), {}
        for here, indices in zip(self.subcarriers, self.indices, strict=True):
            here.padded = pads.symbols(s, here.streams, group, self.sender, indices)
        for rank, j in enumerate(group):
            members, own = (
                [j, *group[:rank], *group[rank + 1 :]],
                [here.padded[j] for here in self.subcarriers],
            )
            turns[j] = rerun(s, self, self.scenes, members, own, f"member {rank}'s precoder")
        for m, truth in enumerate(turns[self.sender]):
            truth.all_data, truth.variance = {j: turns[j][m].data for j in group}, self.variances[group].max()
        return turns[self.sender]

    def audit(self, s):
        """Check a design that the project's solver made."""
        if s.precoder in SYMBOL_LEVEL:
            here = self.subcarriers[-1]
            channels, design = here.scene.at_tx[self.members], here.truth.design
            designs.audit(s, channels[0], channels[1:], design.combiner, here.symbols, design.signal)


class Subcarrier:
    """What happened on one subcarrier of a block."""

    def __init__(self, s, block, streams):
        self.block, self.streams = block, streams
        self.scene, self.symbols = _draw_scene(s, streams), block.symbols[streams.subcarrier]

    def receive(self, s, truth, noise):
        self.truth, sender = truth, self.block.sender
        shapings = truth.own | {"mask": {sender: truth.mask.shaping}, "cover": truth.cover}
        emitted = {name: self._emit(s, name, by_user) for name, by_user in shapings.items()}
        deliberate = [each[sender] for name, each in emitted.items() if truth.is_deliberate.get(name, True)]
        self.intended = truth.data + sum(deliberate)  # by the sender
        emitted["distortion"] = self._emit(s, "distortion", truth.distortion)

        def arriving(channels):
            noises = (channels[j] @ each[j] for each in emitted.values() for j in each)
            return truth.mean(channels) + sum(noises)

        self.received = arriving(self.scene.true) + np.sqrt(truth.variance) * noise
        observers_noise = self.streams.normal_here("observer's noise", s.observer_antennas, s.block_length)
        self.noiseless = arriving(self.scene.observed)  # at the detector's antennas
        self.observed = self.noiseless + np.sqrt(truth.variance) * _for_detector(s, noise, observers_noise)

    def _emit(self, s, purpose, shapings):
        width = next(iter(shapings.values())).shape[1]
        white = self.streams.normal_here(purpose, len(shapings), width, s.block_length)
        return {j: shapings[j] @ z for j, z in zip(sorted(shapings), white, strict=True)}


def _draw_scene(s, streams):
    missing = np.floor((s.missing_antennas + 1) * streams.first.rng("antennas").random(s.n_users))
    has = np.arange(s.n_tx) < s.n_tx - missing[:, None]
    true, sounded = stations_channels(s, streams) * has[:, None]
    sounded = aged(s, streams, "channel", sounded, has)
    at_tx, at_rx = (estimates(s, streams, end, sounded, has) for end in ("transmitter", "receiver"))
    errors = np.sum(abs(at_tx - true) ** 2, axis=(1, 2)) / (s.n_rx * has.sum(axis=1))
    if not s.observer_antennas:
        return Scene(true, at_tx, at_rx, has, true, at_rx, errors)
    own, sounded = observers_channels(s, streams) * has[:, None]
    estimated = estimates(s, streams, "observer", aged(s, streams, "observer", sounded, has), has)
    return Scene(
        true, at_tx, at_rx, has, _for_detector(s, true, own), _for_detector(s, at_rx, estimated), errors
    )


def _for_detector(s, base_stations, observers):
    return {"joint": np.concatenate([base_stations, observers], axis=-2), "alone": observers}[s.observer]
