"""Square QAM against the closed forms for a known gain in Gaussian noise."""

import numpy as np
import pytest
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


def test_symbol_level_designs_stay_psk(store):
    for params in ({"precoder": "anonymous"}, {"precoder": "zf", "alias_selection": "margin_matched"}):
        with pytest.raises(pipeline.ConfigError, match="symbol-level design, which needs PSK"):
            run(store, params=params | {"modulation": "16qam"})
    with pytest.raises(pipeline.PipelineError, match="16qam needs weights"):
        run(
            store,
            "precoders.x._target_=fixed.by_slot",
            params=SQUARE | {"precoder": "x", "modulation": "16qam"},
        )
