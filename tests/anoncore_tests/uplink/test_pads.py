"""The link under pads, against closed forms. test_pads_theorem.py tests the anonymity."""

import numpy as np
import pytest
from scipy.stats import binom, norm

from anoncore import Uplink
from anoncore.station import counting
from anoncore.station.listening import listen
from anoncore.station.receiving import linear_estimates

PADS = {"pads": "shared", "precoder": "soft_group", "softness": 10, "noise_model": "independent"}
EVERYONE = PADS | {"n_aliases": 14}


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("settings", [EVERYONE, PADS | {"precoder": "group"}, EVERYONE | {"code": "ldpc"}])
def test_without_noise_the_members_symbols_add_up_to_the_block(settings, modulation):
    uplink = Uplink(**settings, modulation=modulation, snr_db=100, n_blocks=2)
    block = uplink.send(range(8))
    decided = uplink.decode(block)
    np.testing.assert_array_equal(decided.symbols, block.symbols)
    np.testing.assert_array_equal(decided.message, block.message)
    np.testing.assert_array_equal(
        np.sign(block.member_symbols.real).prod(axis=2), np.sign(block.symbols.real)
    )
    assert 0.4 < np.mean(block.member_symbols[:, 0].real * block.member_symbols[:, 1].real > 0) < 0.6


def test_the_bit_error_rate_is_that_of_a_count_in_the_noisiest_members_noise():
    uplink = Uplink(**PADS, n_users=4, n_aliases=3, modulation="bpsk", snr_db=-3, noise_spread_db=3)
    block = uplink.send(range(400))
    gain = uplink._setup.scheme.traits.find_beams(block.channels, 4).gain
    deviation = np.sqrt(block.noise_variances.max(axis=1) / 2) / (2 * gain)  # in counts
    edges, sent = np.array([-np.inf, 0.5, 1.5, 2.5, 3.5, np.inf]), np.arange(5)
    decided = np.diff(norm.cdf((edges - sent[:, None]) / deviation[:, None, None]))
    expected = np.sum(binom.pmf(sent, 4, 0.5)[:, None] * decided * ((sent[:, None] + sent) % 2), axis=(1, 2))
    errors = uplink.decode(block).symbols != block.symbols
    assert binom.sf(errors.sum() - 1, errors.size, expected.mean()) == pytest.approx(0.5, abs=0.4999)


@pytest.mark.parametrize("size", [2, 15, 150])
@pytest.mark.parametrize("deviation", [0.18, 0.25, 0.3])
def test_soft_decisions_are_calibrated(size, deviation, rng):
    """A bit errs as often as its LLR says, up to the noise at which the rate-1/2 code fails."""
    sent = rng.binomial(size, 0.5, (500, 4, 30, 2))
    ratios = counting.soft_decisions(sent + deviation * rng.standard_normal(sent.shape), size)
    assert_calibrated(ratios, sent % 2)


@pytest.mark.parametrize("poorer", [{}, {"evm": 0.175, "n_streams": 2}, {"csi_error_tx": 0.01, "snr_db": 7}])
def test_they_are_calibrated_on_the_recommended_link(poorer):
    good = {"evm": 0.035, "iq_imbalance": 0.03, "carrier_offset": 3e-4, "snr_db": 5.8}
    block = Uplink(**EVERYONE | good | poorer)._send_together(range(200), 0)
    counts = counting.counts_in(linear_estimates(block, listen(block))[:, 0], 15, "qpsk")
    symbols = block.scene.symbols
    assert_calibrated(counting.soft_decisions(counts, 15), np.stack([symbols.imag, symbols.real], -1) < 0)


def assert_calibrated(ratios, bits):
    is_wrong, doubt = (ratios < 0) != bits, 1 / (1 + np.exp(abs(ratios)))
    for low, high in ((0.005, 0.05), (0.05, 0.2), (0.2, 0.5)):
        chosen = (low < doubt) & (doubt <= high)
        assert is_wrong[chosen].mean() == pytest.approx(doubt[chosen].mean(), rel=0.25)


@pytest.mark.parametrize("value", [0, 7, 7.5, -1e300, 1e300])
def test_soft_decisions_stay_finite(value):
    assert np.isfinite(counting.soft_decisions(np.full((1, 1, 1, 1), float(value)), 15)).all()


@pytest.mark.parametrize("detector", ["replay", "genie", "glrt", "subspace", "least_distance"])
def test_every_detector_is_told_the_group(detector):
    uplink = Uplink(**PADS, n_aliases=4)  # Random groups: 3,003, of which none needs listing.
    block = uplink.send(range(20))
    members = np.sort(np.column_stack([block.sender, block.aliases]))
    np.testing.assert_array_equal(
        np.nonzero(np.isfinite(uplink.identify(block, detector)))[1], members.ravel()
    )


def test_groups_that_change_are_intersected_and_fixed_ones_are_not():
    def doubt(rule):
        uplink = Uplink(**PADS, n_users=6, alias_selection=rule, n_blocks=2)
        return 1 - 1 / np.isfinite(uplink.identify(uplink.send(range(600)), "replay")).sum(axis=1)

    assert (doubt("noise_matched") == 0.5).all()
    assert doubt("random").mean() == pytest.approx(0.5 / 5, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"precoder": "anonymous"}, "one gain for the whole group"),
        ({"precoder": "zf", "combiner": "averaged"}, "one gain for the whole group"),
        ({"precoder": "group", "n_aliases": 2}, "share 0 dimension"),
        ({"modulation": "8psk"}, "one bit in each real coordinate"),
        ({"modulation": "16qam"}, "one bit in each real coordinate"),
        ({"cover": 0.5}, "nothing left to hide"),
        ({"masking": "outputs"}, "nothing left to hide"),
        ({"alias_selection": "margin_matched"}, "only the sender knows"),
        ({"observer": "alone"}, "no antenna"),
        ({"observer_antennas": 1024, "block_length": 300}, r"n_rx \+ observer_antennas"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Uplink(**PADS | settings)
