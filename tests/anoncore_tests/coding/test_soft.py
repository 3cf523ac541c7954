"""Blind soft decisions: the chance of error that they state is the one that occurs."""

import numpy as np
import pytest
from scipy.special import expit

import anoncore
from anoncore.coding.framing import frame
from anoncore.coding.ldpc import LDPC
from anoncore.signals.modulation import ORDERS, PSK, gray_labels
from anoncore.station.soft import LIMIT, decode_messages, soft_decisions

RULES = [(name, True) for name in ORDERS] + [(name, False) for name in PSK]


def normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def bits_of(sent, modulation):
    return (
        gray_labels(modulation)[sent][..., None] >> np.arange(ORDERS[modulation].bit_length() - 1)[::-1] & 1
    )


def wrong_over_predicted(llr, bits):
    return ((llr < 0) != bits).sum() / expit(-abs(llr)).sum()


def through_p2(symbols, epsilon, modulation, rng):
    """P-EGC's outputs without noise, scaled so that their noise has the variance σ²."""
    channel, alias = normal(rng, len(symbols), 12, 8), normal(rng, len(symbols), 1, 12, 8)
    design = anoncore.design_precoder(channel, alias, symbols, epsilon, modulation=modulation)
    return anoncore.pegc_matrix(12, 4) @ channel @ design.signal / np.sqrt(3)


@pytest.mark.parametrize(
    ("epsilon", "modulation", "snrs", "least", "most"),
    [
        (1e-3, "qpsk", (9, 12, 15), 0.72, 1.15),
        (1e-3, "qpsk", (20, 25), 0.4, 1),
        (1e-3, "bpsk", (3, 6), 0.7, 1.15),
        (1e-3, "8psk", (15, 18), 0.6, 1.15),
        (1e-3, "16psk", (21, 24), 0.7, 1.2),
        (np.inf, "qpsk", (0, 3, 6, 9), 0.75, 1.2),
        (np.inf, "8psk", (7, 13), 0.9, 1.35),
    ],
)
def test_symbol_level_precoders_are_calibrated(epsilon, modulation, snrs, least, most, rng):
    sent = rng.integers(0, ORDERS[modulation], (300, 4, 30))
    outputs = through_p2(anoncore.constellation(modulation)[sent], epsilon, modulation, rng)
    for snr_db in snrs:
        llr = soft_decisions(
            outputs + 10 ** (-snr_db / 20) * normal(rng, *sent.shape), modulation, steady=False
        )
        assert least < wrong_over_predicted(llr, bits_of(sent, modulation)) < most, snr_db


@pytest.mark.parametrize("modulation", ORDERS)
@pytest.mark.parametrize("spread_db", [0, 3, 30])
def test_each_stream_of_a_steady_gain_is_calibrated_however_unlike_the_others(modulation, spread_db, rng):
    sent = rng.integers(0, ORDERS[modulation], (400, 4, 30))
    weakest = 1.4 / np.sqrt(ORDERS[modulation])
    noise = weakest * 10 ** (-np.linspace(0, spread_db, 4)[:, None] / 20)
    outputs = anoncore.constellation(modulation)[sent] + noise * normal(rng, *sent.shape)
    for scale in (1, 1 / noise) if modulation in PSK else (1,):  # unlike noise, then unlike gains
        llr, bits = soft_decisions(outputs * scale, modulation, steady=True), bits_of(sent, modulation)
        assert 0.85 < wrong_over_predicted(llr, bits) < 1.15
        assert 0.85 < wrong_over_predicted(llr[:, 0], bits[:, 0]) < 1.6  # pooled at 3 dB


def test_blind_decisions_cost_little_at_the_raw_ser_of_cover(rng):
    framing, count, variance = frame(LDPC, 0.5, "qpsk", 4, 30), 10_000, 0.46
    messages = rng.integers(0, 2, (count, framing.k))
    sent = framing.encode(messages)
    outputs = anoncore.constellation("qpsk")[sent] + np.sqrt(variance) * normal(rng, *sent.shape)
    assert (anoncore.demodulate(outputs) != sent).mean() == pytest.approx(0.135, abs=0.002)
    assert (decode_messages(framing, outputs, steady=True) != messages).any(1).mean() < 0.0025


def test_p2_has_no_error_floor_although_the_steady_rule_would_give_it_one(rng):
    framing = frame(LDPC, 0.9, "qpsk", 4, 30)
    messages = rng.integers(0, 2, (300, framing.k))
    outputs = through_p2(anoncore.constellation("qpsk")[framing.encode(messages)], 1e-3, "qpsk", rng)
    outputs[::2, :, :8] *= 0.02  # far below the lowest level, and far above the noise
    outputs += 1e-5 * normal(rng, *outputs.shape)
    np.testing.assert_array_equal(decode_messages(framing, outputs, steady=False), messages)
    assert (decode_messages(framing, outputs, steady=True) != messages).any(1)[1::2].any()


def test_silent_slots_are_erasures(rng):
    sent = rng.integers(0, 4, (200, 4, 30))
    outputs = anoncore.constellation("qpsk")[sent] * (np.arange(30) >= 9) + 0.1 * normal(rng, *sent.shape)
    llr = soft_decisions(outputs, "qpsk", steady=False)
    assert np.median(abs(llr[:, :, :9])) < 0.3
    assert (llr * (1 - 2 * bits_of(sent, "qpsk")))[:, :, 9:].min() > 10


@pytest.mark.parametrize(("modulation", "steady"), RULES)
@pytest.mark.parametrize("shape", [(3, 4, 30), (3, 1, 1), (2, 256, 3)])
def test_noiseless_outputs_are_sure_and_empty_or_huge_ones_finite(modulation, steady, shape, rng):
    sent = rng.integers(0, ORDERS[modulation], shape)
    llr = soft_decisions(anoncore.constellation(modulation)[sent], modulation, steady=steady)
    assert (llr * (1 - 2 * bits_of(sent, modulation))).min() > (LIMIT - 1 if steady else 0.5)
    for outputs in (np.zeros(shape, complex), 1e200 * normal(rng, *shape)):
        assert np.isfinite(soft_decisions(outputs, modulation, steady=steady)).all()
    if modulation in PSK:
        assert abs(soft_decisions(np.zeros(shape, complex), modulation, steady=steady)).max() < 1e-12


@pytest.mark.parametrize(("modulation", "steady"), RULES)
def test_a_block_depends_on_no_other_and_psk_on_no_scale(modulation, steady, rng):
    sent = rng.integers(0, ORDERS[modulation], (19, 3, 11))
    outputs = anoncore.constellation(modulation)[sent] + rng.random((19, 1, 1)) * normal(rng, *sent.shape)
    llr = soft_decisions(outputs, modulation, steady=steady)
    alone = [soft_decisions(block[None], modulation, steady=steady)[0] for block in outputs]
    np.testing.assert_array_equal(llr, alone)
    if modulation in PSK:
        scaled = outputs * np.logspace(-200, 200, 19)[:, None, None]
        np.testing.assert_allclose(soft_decisions(scaled, modulation, steady=steady), llr, atol=1e-8)
