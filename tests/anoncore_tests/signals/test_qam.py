"""Square QAM against the closed forms for a known gain in Gaussian noise."""

import numpy as np
import pytest
import scipy.special
import scipy.stats
from helpers import run

import anoncore
import pipeline
from anoncore.signals import modulation

FIXED = """
import numpy as np
import anoncore

def channel(rng, n_users, n_rx, n_tx):
    return np.broadcast_to(np.eye(n_rx, n_tx) * 2j, (n_users, n_rx, n_tx))

def turned(link):
    weights = np.eye(link.channel.shape[-1]) * np.exp(1j * np.arange(4)) / 2
    return anoncore.Transmission(weights=np.broadcast_to(weights, link.channel.shape))

def by_slot(link):
    return link.symbols / 9

def with_gain(link, gain=1 / 2):
    return anoncore.Transmission(signal=link.symbols / 4j, gain=np.full(len(link.channel), gain))
"""
SQUARE = {"n_rx": 4, "n_tx": 4, "n_users": 2}
KEYS = {"channel": {"_target_": "fixed.channel"}, "precoders": {"turned": {"_target_": "fixed.turned"}}}


@pytest.fixture(autouse=True)
def fixed():
    with open("fixed.py", "w", encoding="utf-8") as module:
        module.write(FIXED)


def closed_forms(order, snr):
    """SER by the textbook formula, and the exact BER of Gray-labelled amplitudes."""
    side = int(np.sqrt(order))
    reach = np.sqrt(3 * snr / (order - 1))  # half the spacing, in standard deviations
    ser = 1 - (1 - 2 * (1 - 1 / side) * scipy.stats.norm.sf(reach)) ** 2
    edges = np.concatenate([[-np.inf], 2 * np.arange(side - 1) + 1, [np.inf]])
    transitions = np.diff(scipy.stats.norm.cdf(reach * (edges - 2 * np.arange(side)[:, None])))
    gray = np.arange(side) ^ (np.arange(side) >> 1)
    return ser, (transitions * np.bitwise_count(gray[:, None] ^ gray)).sum() / (side * np.log2(side))


@pytest.mark.parametrize(("name", "order", "snr_db"), [("16qam", 16, [4, 14]), ("64qam", 64, [10, 20])])
def test_error_rates_equal_the_closed_forms(store, name, order, snr_db):
    """Every one of these precoders gives each stream a gain of 1."""
    params = SQUARE | {
        "modulation": name,
        "snr_db": snr_db,
        "precoder": ["group", "zf", "mmse", "svd", "turned"],
    }
    results = run(store, trials=600, params=params, **KEYS)
    np.testing.assert_allclose(results["margin"], 1)
    for level in snr_db:
        for variable, expected in zip(("ser", "ber"), closed_forms(order, 10 ** (level / 10)), strict=True):
            cell = results.sel(snr_db=level)
            width = cell[f"{variable}_high"] - cell[f"{variable}_low"]
            assert (abs(cell[variable] - expected) < width).all()
            assert (width < 0.15 * expected).all()


def test_group_on_fading_channels_has_the_closed_form_at_its_own_gain(store):
    params = {"precoder": "group", "modulation": "16qam", "alias_selection": "noise_matched", "snr_db": 17}
    results = run(store, trials=1500, params=params)
    gains = pipeline.outcomes(store, range(1500))["margin"].values
    expected = np.mean([closed_forms(16, gain**2 * 10**1.7) for gain in gains], axis=0)
    np.testing.assert_allclose([results["ser"], results["ber"]], expected, rtol=0.08)


@pytest.mark.parametrize("name", modulation.QAM)
def test_points_have_unit_power_and_neighbours_differ_in_one_bit(name):
    points = anoncore.constellation(name)
    distance = abs(points[:, None] - points)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert np.all(modulation.bit_flips(name)[np.isclose(distance, distance[0, 1])] == 1)
    np.testing.assert_array_equal(
        anoncore.demodulate(points + 0.4 * distance[0, 1], name), range(len(points))
    )


def test_a_signal_of_ones_own_needs_its_gain_and_then_has_the_closed_form(store):
    def run_own(function, **options):
        keys = KEYS | {"precoders": {"x": {"_target_": f"fixed.{function}", **options}}}
        params = SQUARE | {"precoder": "x", "modulation": "16qam", "snr_db": 18}
        return run(store, trials=600, params=params, overwrite=True, **keys)

    results = run_own("with_gain")
    assert results["margin"] == pytest.approx(1 / 2)
    assert results["ser"] == pytest.approx(closed_forms(16, 10**1.8 / 4)[0], rel=0.05)
    with pytest.raises(pipeline.PipelineError, match="16qam needs its gain too"):
        run_own("by_slot")
    with pytest.raises(pipeline.PipelineError, match="negative gain"):
        run_own("with_gain", gain=-1)


@pytest.mark.parametrize("name", modulation.QAM)
@pytest.mark.parametrize("precoder", ["anonymous", "symmetric", "ci"])
def test_a_coded_symbol_level_link_arrives_whole_although_it_overshoots(name, precoder):
    uplink = anoncore.Uplink(precoder=precoder, modulation=name, code="ldpc", snr_db=100)
    block = uplink.send(range(48))
    np.testing.assert_array_equal(uplink.decode(block).symbols, block.symbols)
    np.testing.assert_array_equal(uplink.decode(block).message, block.message)


@pytest.mark.parametrize("snr_db", [0, 15])
def test_replay_rules_out_no_hypothesis_that_matters(snr_db):
    """The block's gain ties its slots together, so a design cannot be judged by its first slots."""
    uplink = anoncore.Uplink(modulation="16qam", snr_db=snr_db, noise_model="independent")
    block = uplink.send(range(64))
    pruned, whole = (
        scipy.special.softmax(uplink.identify(block, "replay", prune=p), 1) for p in (True, False)
    )
    np.testing.assert_allclose(pruned, whole, atol=1e-9)


def test_a_silent_block_is_lost_and_breaks_nothing(store):
    params = {"modulation": "16qam", "epsilon": 0, "n_streams": 5, "code": "ldpc", "detector": "replay"}
    results = run(store, trials=16, params=params | {"n_users": 4})
    assert results["margin"] == 0 and results["radiated_power"] == 0 and results["coded_bler"] == 1
