"""Subcarriers, ageing and estimators, against closed forms. tests/net has the literal model."""

import numpy as np
import pytest
import scipy.special
from helpers import gaussian

import anoncore
from anoncore import Multipath, Uplink
from anoncore.coding.framing import frame, message_length

SMALL = {"precoder": "zf", "n_users": 2, "n_rx": 2, "n_tx": 2, "n_streams": 2, "block_length": 4}


@pytest.mark.parametrize(("n_subcarriers", "delay_ns"), [(12, 300), (200, 300), (40, 30_000), (5, 0)])
def test_multipath_has_the_correlation_of_an_exponential_profile(n_subcarriers, delay_ns, rng):
    h = Multipath(delay_ns, 30)(rng, 20_000, 1, 1, n_subcarriers).reshape(n_subcarriers, -1)
    lag = np.subtract.outer(range(n_subcarriers), range(n_subcarriers))
    expected = 1 / (1 + 2j * np.pi * lag * delay_ns * 1e-9 * 30e3)
    np.testing.assert_allclose(h @ h.conj().T / h.shape[1], expected, atol=0.04)


def test_one_subcarrier_of_multipath_is_rayleigh():
    flat, one = (Uplink(channel=model).send(range(3)).received for model in ("rayleigh", Multipath()))
    np.testing.assert_allclose(one, flat, atol=1e-12)


def with_and_without(**radio):
    return (
        Uplink(**SMALL, n_subcarriers=6, channel=Multipath(), **each).send([0]).signal[0]
        for each in (radio, {})
    )


def test_an_image_lands_on_the_mirrored_subcarrier():
    impaired, ideal = with_and_without(iq_imbalance=0.1)
    ratio = (impaired - ideal) / ideal[::-1].conj()
    np.testing.assert_allclose(ratio, np.broadcast_to(ratio[:1, :, :1], ratio.shape), atol=1e-12)
    assert abs(ratio).min() > 1e-3


def test_an_offset_leaks_into_the_neighbours_by_the_dirichlet_kernel():
    impaired, ideal = with_and_without(carrier_offset=0.3)
    flat, plain = (Uplink(**SMALL, carrier_offset=each).send([0]).signal[0, 0, 1] for each in (0.3, 0))
    offset = np.angle(flat / plain) / (2 * np.pi)  # The user's, which does not depend on the subcarriers.
    shifts = np.subtract.outer(range(6), range(6)).T + offset
    leak = np.exp(1j * np.pi * shifts * 5 / 6) * np.sinc(shifts) / np.sinc(shifts / 6)
    expected = np.einsum("mk,kat->mat", leak, ideal) * np.exp(2j * np.pi * offset * np.arange(4))
    np.testing.assert_allclose(impaired, expected, atol=1e-12)
    assert abs(offset) > 0.01


@pytest.mark.parametrize(
    ("rate", "n_subcarriers", "n_words"), [(0.5, 150, 1), (0.5, 600, 4), (0.25, 151, 2), (0.7, 601, 7)]
)
def test_a_long_block_is_split_into_the_fewest_equal_codewords(rate, n_subcarriers, n_words, rng):
    framing, n = frame(anoncore.LDPC, rate, "qpsk", 4, 14, n_subcarriers), n_subcarriers * 112
    one = anoncore.LDPC(framing.k // n_words, n // n_words)
    assert framing.k == message_length(rate, n, True) == n_words * round(rate * n / n_words)
    message = rng.integers(0, 2, (2, framing.k))
    words = framing.code.encode(message)
    np.testing.assert_array_equal(
        words.reshape(2 * n_words, -1), one.encode(message.reshape(2 * n_words, -1))
    )
    np.testing.assert_array_equal(framing.code.decode(4 - 8.0 * words), message)


def test_a_codeword_spans_the_subcarriers_and_so_survives_a_dead_one():
    def notched(rng, n_users, n_rx, n_tx, n_subcarriers):
        return (
            gaussian(rng, n_subcarriers, n_users, n_rx, n_tx)
            * (np.arange(n_subcarriers) > 0)[:, None, None, None]
        )

    notched.has_subcarriers = True
    uplink = Uplink(precoder="zf", channel=notched, n_subcarriers=12, block_length=14, code="ldpc")
    block = uplink.send(range(8))
    decided = uplink.decode(block)
    assert np.mean(decided.symbols[:, 0] != block.symbols[:, 0]) > 0.5
    np.testing.assert_array_equal(decided.message, block.message)


def test_replay_over_subcarriers_attains_the_limit_for_a_pair():
    """Claim 2 of docs/proofs.md, with F times the samples."""
    settings = {"precoder": "group", "masking": "group", "noise_model": "independent", "n_users": 2}
    uplink = Uplink(**settings, n_subcarriers=4, block_length=8, channel=Multipath(), noise_spread_db=0.7)
    block = uplink.send(range(600))
    doubt = 1 - scipy.special.softmax(uplink.identify(block, "replay"), axis=1).max(axis=1)
    gaps = np.diff(10 * np.log10(block.noise_variances))[:, 0]
    excess = doubt - anoncore.pair_limit(gaps, 4 * 4 * 8)
    assert abs(excess.mean()) < 4 * excess.std() / np.sqrt(len(excess)) < 0.02


@pytest.mark.parametrize("snr_db", [0, 10])
@pytest.mark.parametrize("radios", [{}, {"iq_imbalance": 0.05, "carrier_offset": 0.02, "masking": "group"}])
def test_replay_rules_out_nothing_that_matters_over_subcarriers(snr_db, radios):
    uplink = Uplink(
        n_users=8, n_subcarriers=3, block_length=10, channel=Multipath(3000), snr_db=snr_db, **radios
    )
    block = uplink.send(range(12))
    pruned, whole = (uplink.identify(block, "replay", prune=prune) for prune in (True, False))
    np.testing.assert_allclose(scipy.special.softmax(pruned, 1), scipy.special.softmax(whole, 1), atol=1e-9)
    assert (pruned >= whole - 1e-6).all() and (snr_db == 0 or (pruned > whole + 1).any())


J0 = scipy.special.j0(2 * np.pi * 0.1)


@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({}, 0),
        ({"csi_error_tx": 0.04}, 0.04),
        ({"doppler": 0.1}, 2 * (1 - J0)),
        ({"doppler": 0.1, "csi_error_tx": 0.04}, 2 * (1 - J0) + 0.04),
        ({"estimator": "pilots", "snr_db": 7}, 10**-0.7),
        ({"estimator": anoncore.Pilots(repeats=4), "snr_db": 7, "doppler": 0.1}, 10**-0.7 / 4 + 2 * (1 - J0)),
    ],
)
def test_a_precoder_is_told_the_variance_of_its_error(settings, variance):
    links = []

    def silent(link):
        links.append(link)
        return np.zeros((len(link.channel), 8, 30))

    uplink = Uplink(precoder=silent, noise_model="independent", **settings)
    block = uplink.send(range(256))
    channel, own, aliases = (
        np.concatenate([getattr(link, name) for link in links])[:256]
        for name in ("channel", "error_variance", "alias_error_variances")
    )
    for told in (own, aliases, abs(channel - block.channels[np.arange(256), block.sender]) ** 2):
        assert told.mean() == pytest.approx(variance, rel=0.04)
    assert uplink.is_bayes("replay") == (variance == 0) and uplink.is_bayes("genie")


def test_both_ends_estimate_from_one_aged_channel():
    """So `group` finds the same beams at both, however old they are."""
    links = []

    def keep(sounding):
        links.append(sounding)
        return sounding.channels

    block = Uplink(precoder="group", estimator=keep, doppler=0.1).send(range(16))
    assert [each.end for each in links[:2]] == ["transmitter", "receiver"]
    np.testing.assert_array_equal(links[0].channels, links[1].channels)
    assert np.mean(links[0].channels * block.channels.conj()).real == pytest.approx(J0, abs=0.01)
    assert links[0].rngs is None and links[0].noise_variance is None


@pytest.mark.parametrize(("code", "bits_a_slot"), [("none", 8), ("ldpc", 4)])
def test_the_snr_of_a_bit_is_that_of_a_slot_less_the_bits_in_it(code, bits_a_slot):
    block = Uplink(snr_reference="bit", snr_db=3, code=code, n_subcarriers=2, noise_spread_db=0).send([0])
    np.testing.assert_allclose(block.noise_variances, 10**-0.3 / bits_a_slot)


def site(rng, n_users, n_rx, n_tx):
    return gaussian(np.random.default_rng(0), n_users, 24, n_tx)[:, :n_rx]


class Site:
    def __init__(self, first=0):
        self.first = first

    def __call__(self, rng, n_users, n_rx, n_tx):
        return site(rng, n_users, self.first + n_rx, n_tx)[:, self.first :]

    def beyond(self, n_rx):
        return Site(n_rx)


def test_a_fixed_site_must_give_an_observer_further_antennas():
    with pytest.raises(ValueError, match="copies of the base station's antennas"):
        Uplink(channel=site, observer_antennas=1).send([0])
    block = Uplink(channel=Site(), observer_antennas=3).send([0])
    np.testing.assert_array_equal(block.observed_channels[0], site(None, 15, 15, 8))


def undeclared(rng, n_users, n_rx, n_tx):
    return anoncore.Channels(*gaussian(rng, 2, n_users, n_rx, n_tx))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"estimator": "pilots", "csi_error_rx": 0.1}, "makes its own"),
        ({"estimator": lambda sounding: sounding.channels[0]}, "returned shape"),
        (
            {"estimator": lambda sounding: sounding.channels + np.random.default_rng().random()},
            "the estimator",
        ),
        ({"channel": undeclared}, "gives_sounded"),
        ({"channel": lambda rng, *_: gaussian(rng, 15, 12, 8), "observer_antennas": 1}, "For the observer"),
        ({"n_subcarriers": 4096, "n_users": 500}, "on 4,096 subcarriers. Lower `n_subcarriers`"),
        ({"n_subcarriers": 600, "code": "ldpc", "code_rate": 0.1}, "n_subcarriers 600"),
        ({"n_subcarriers": 4096, "block_length": 4096, "code": "ldpc"}, "One trial would take"),
        ({"ebno_db": 3}, "snr_reference=bit"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Uplink(**settings).send(range(2))
