"""Under pads `replay` only applies a theorem. These tests ask whether the simulated signals obey it.

Each also runs on a link with a planted fault, and must then catch the sender.
"""

import dataclasses
import functools
import itertools
import math
import sys

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT
from net import plugins
from scipy.stats import binomtest

import anoncore
from anoncore import Uplink, sending
from anoncore.channel.draws import Draws
from anoncore.signals import pads
from anoncore.signals.random_streams import Streams
from anoncore.transmitter import emission
from anoncore.uplink import stages

PADS = {"pads": "shared", "precoder": "soft_group", "softness": 10, "noise_model": "independent"}
POOR_RADIOS = {"evm": 0.1, "iq_imbalance": 0.05, "carrier_offset": 0.002}
FALSE_ALARM = 1e-4


def biased_pads(monkeypatch):
    """A pad's bits are 0 too often."""
    fair = pads.padded
    monkeypatch.setattr(
        pads, "padded", lambda block, rank, uniform, name: fair(block, rank, uniform**3, name)
    )


def senders_noise_level(monkeypatch):
    monkeypatch.setattr(sending, "_sending_data", lambda sent: sent.hypotheses.sender[:, None])


def only_the_sender_distorts(monkeypatch):
    fair, grouping = stages.Impairment, emission.Grouping

    def emit_padded(scene, truth, *others):
        monkeypatch.setattr(emission, "Grouping", lambda scene, _, combiner: grouping(scene, truth, combiner))
        return emission.emit_padded(scene, truth, *others)

    monkeypatch.setattr(stages, "Impairment", lambda name, func, all_send: fair(name, func))
    monkeypatch.setattr(sending, "emit_padded", emit_padded)


def dithered(link):
    """A randomised precoder of the user's own."""
    inverse = np.linalg.pinv(link.combiner @ link.channel)
    dither = np.array([rng.standard_normal(inverse.shape[1:]) for rng in link.rngs])
    weights = link.beams.gain[:, None, None] * inverse + 0.01 * dither
    return anoncore.Transmission(
        weights=weights / np.maximum(np.linalg.norm(weights, axis=(1, 2)), 1)[:, None, None]
    )


dithered.traits = dataclasses.replace(Uplink(**PADS)._setup.scheme.traits, uses_rng=True)
TINY = (
    PADS
    | POOR_RADIOS
    | {"n_users": 3, "n_aliases": 2, "n_rx": 3, "n_tx": 3, "n_streams": 1, "block_length": 2}
)
TINY |= {"observer_antennas": 9, "noise_spread_db": 3}
VARIANTS = {
    "qpsk": {},
    "bpsk, two streams": {"modulation": "bpsk", "n_streams": 2},
    "group": {"precoder": "group"},
    "estimates": {"csi_error_tx": 0.1, "csi_error_rx": 0.1, "missing_antennas": 1},
    "coded": {"code": plugins.Repetition},
    "plug-ins": {
        "precoder": dithered,
        "radio": lambda signal, fingerprint: plugins.saturating(signal, fingerprint, 0.5),
        "impairments": {
            each.__name__: functools.partial(each, share=0.1)
            for each in (plugins.babble, plugins.chorus, plugins.top_up, plugins.leakage, plugins.pilot)
        },
    },
}


def under_every_pad(settings, sender, monkeypatch):
    """The blocks that the detector can get if this user sends, sorted. All but the pads is held fixed.

    Every pad is equally likely. So if two senders have the same list, Y has the same law under both.
    """
    setup, usual = Uplink(**settings)._setup, Streams.uniform
    order = len(anoncore.constellation(setup.scheme.modulation))
    shape = setup.scheme.n_aliases, setup.system.n_streams, setup.system.block_length
    every = np.reshape(
        list(itertools.product((np.arange(order) + 0.5) / order, repeat=math.prod(shape))), (-1, *shape)
    )

    def uniform(streams, purpose, *shape):
        return every if purpose == "members' pads" else usual(streams, purpose, *shape)

    draws = Draws(setup.system, 1, [0] * len(every))
    draws.sender = np.full(len(every), sender)
    with monkeypatch.context() as patch:
        patch.setattr(Streams, "uniform", uniform)
        block = next(sending.send(draws, setup.scheme, setup.levels))
    return np.sort(block.observed.at_point(0, 0).reshape(len(every), -1) @ np.exp(np.arange(24) * 1j))


@pytest.mark.parametrize("variant", VARIANTS)
def test_over_all_pads_every_sender_gives_the_same_blocks(variant, monkeypatch):
    first, *others = (under_every_pad(TINY | VARIANTS[variant], user, monkeypatch) for user in range(3))
    assert len(np.unique(first)) == len(first) == 256  # The observer tells every pad from every other.
    for other in others:
        np.testing.assert_allclose(other, first, rtol=0, atol=1e-12)


@pytest.mark.parametrize("fault", [biased_pads, senders_noise_level, only_the_sender_distorts])
def test_the_enumeration_catches_a_planted_fault(fault, monkeypatch):
    fault(monkeypatch)
    first, *others = (under_every_pad(TINY, user, monkeypatch) for user in range(3))
    assert max(abs(other - first).max() for other in others) > 1e-3


# Five members, and an observer with more antennas than all of them together.
WATCHED = PADS | POOR_RADIOS | {"n_users": 5, "n_aliases": 4, "observer_antennas": 52, "snr_db": 15}
TRIALS = 400


def separated(block):
    """By least squares, what each member emitted, and the noise that is left."""
    count, n_users, n_antennas, n_tx = block.observed_channels.shape
    side_by_side = block.observed_channels.swapaxes(1, 2).reshape(count, n_antennas, -1)
    emitted = np.linalg.pinv(side_by_side) @ block.observed
    return emitted.reshape(count, n_users, n_tx, -1), block.observed - side_by_side @ emitted


def read_symbols(block):
    """Each member's, through the beams that the base station has published."""
    beams = dithered.traits.find_beams(block.channels, block.symbols.shape[1])
    return anoncore.constellation()[
        anoncore.demodulate(beams.combiner[:, None] @ block.channels @ separated(block)[0])
    ]


def by_likeness_to_the_message(block):
    return (read_symbols(block) * block.symbols[:, None].conj()).real.sum(axis=(2, 3))


def by_noise_level(block):
    _, n_users, n_antennas, n_tx = block.observed_channels.shape
    rest, n_samples = separated(block)[1], (n_antennas - n_users * n_tx) * block.symbols.shape[-1]
    energy = np.sum(abs(rest) ** 2, axis=(1, 2))[:, None]
    return -n_samples * np.log(block.noise_variances) - energy / block.noise_variances


def by_distortion(block):
    """What a member's own symbols do not explain of its signal."""
    emitted, symbols = separated(block)[0], read_symbols(block)
    return np.sum(abs(emitted - emitted @ np.linalg.pinv(symbols) @ symbols) ** 2, axis=(2, 3))


def beats_guessing(statistics, block):
    """In either direction: one that avoids the sender knows something too."""
    right = statistics.argmax(axis=1) == block.sender
    return binomtest(int(right.sum()), len(right), 1 / statistics.shape[1]).pvalue < FALSE_ALARM


def test_an_observer_that_reads_every_members_bits_learns_nothing():
    block = Uplink(**WATCHED).send(range(TRIALS))
    assert np.mean(read_symbols(block) != block.member_symbols) < 1e-3
    for attack in (by_likeness_to_the_message, by_noise_level, by_distortion):
        assert not beats_guessing(attack(block), block), attack.__name__


@pytest.mark.parametrize(
    ("fault", "attack"),
    [
        (biased_pads, by_likeness_to_the_message),
        (senders_noise_level, by_noise_level),
        (only_the_sender_distorts, by_distortion),
    ],
)
def test_those_attacks_catch_a_planted_fault(fault, attack, monkeypatch):
    fault(monkeypatch)
    block = Uplink(**WATCHED).send(range(TRIALS // 4))
    assert beats_guessing(attack(block), block)


@pytest.mark.parametrize("fault", [None, biased_pads, senders_noise_level])
def test_the_learned_detector_beats_guessing_only_under_a_planted_fault(fault, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    import learned

    if fault:
        fault(monkeypatch)
    uplink = Uplink(**PADS, n_users=3, n_aliases=2, observer_antennas=8, noise_spread_db=3)
    training, test = uplink.send(range(TRIALS), seed=1), uplink.send(range(TRIALS), seed=0)
    inputs = {
        "received": (("trial", "rx", "slot"), training.observed),
        "channels": (("trial", "user", "rx", "tx"), training.observed_channels),
        "symbols": (("trial", "stream", "slot"), training.symbols),
        "noise_variances": (("trial", "user"), training.noise_variances),
        "sender": ("trial", training.sender),
    }
    learned.train(xr.Dataset(inputs), "model.joblib")
    statistics = uplink.identify(test, sys.modules.pop("learned").Detector("model.joblib"))
    assert beats_guessing(statistics, test) == bool(fault)
