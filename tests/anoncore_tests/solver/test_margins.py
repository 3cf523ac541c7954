"""QAM designs and `maximise_margin`, against closed forms and the problems as they are defined, in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import gaussian, projector, psk

import anoncore
from anoncore import constellation, design_precoder, design_symmetric, maximise_margin
from anoncore.solver import certified

QAM = ["16qam", "64qam"]


def optimum(gain, symbols, limits, power, modulation):
    """Every slot's own largest margin. No slot constrains another, so one problem maximises their sum."""
    x, margin = cp.Variable((gain.shape[1], symbols.shape[1]), complex=True), cp.Variable(symbols.shape[1])
    u, outermost = gain @ x, constellation(modulation).real.max()
    constraints = [cp.norm(f @ x, axis=0) <= 1 for f in [np.eye(x.shape[0]) / np.sqrt(power), *limits]]
    for (m, slot), s in np.ndenumerate(symbols):
        if modulation in QAM:
            for part, level in ((cp.real(u[m, slot]), s.real), (cp.imag(u[m, slot]), s.imag)):
                beyond = np.sign(level) * (part - margin[slot] * level)
                constraints.append(beyond >= 0 if np.isclose(abs(level), outermost) else beyond == 0)
        else:
            turned, slope = u[m, slot] * s.conj(), 1 / np.tan(np.pi / len(constellation(modulation)))
            constraints.append(cp.real(turned) - slope * cp.abs(cp.imag(turned)) >= margin[slot])
    cp.Problem(cp.Maximize(cp.sum(margin)), constraints).solve(cp.CLARABEL)
    return margin.value


def assert_reached(design, gain, limits, power, modulation):
    """The signal keeps to the limits, and has the margin that is claimed."""
    for limit in [np.eye(gain.shape[-1]) / np.sqrt(power), *limits]:
        assert np.linalg.norm(limit @ design.signal, axis=-2).max() <= 1 + 1e-9
    u, s = gain @ design.signal, design.symbols
    if modulation not in QAM:
        turned, slope = u * s.conj(), 1 / np.tan(np.pi / len(constellation(modulation)))
        np.testing.assert_allclose((turned.real - slope * abs(turned.imag)).min(-2), design.margin, rtol=1e-8)
        assert design.gain is None
        return
    assert np.all(design.margin == design.gain[..., None])
    u = u / design.gain[..., None, None]
    for part, level in ((u.real, s.real), (u.imag, s.imag)):
        is_inner = abs(level) < constellation(modulation).real.max() - 1e-9
        np.testing.assert_allclose(part[is_inner], level[is_inner], rtol=1e-6)
        assert np.all(part / level >= 1 - 1e-8)


def check(design, gain, limits, power, modulation):
    best = optimum(gain, design.symbols, limits, power, modulation)
    np.testing.assert_allclose(design.margin, best.min() if modulation in QAM else best, rtol=2e-5)
    assert_reached(design, gain, limits, power, modulation)
    return best


def antennas(n_tx, limit):
    return list(np.eye(n_tx)[:, None] * np.sqrt(n_tx / limit))


@pytest.fixture(params=["fast", "fallback", "cvxpy"])
def solver(request, monkeypatch):
    if request.param == "fallback":
        monkeypatch.setattr(certified, "TOLERANCE", -1.0)
    return "cvxpy" if request.param == "cvxpy" else "fast"


@pytest.mark.parametrize("modulation", QAM)
@pytest.mark.parametrize(("n_streams", "n_aliases"), [(1, 1), (4, 0), (4, 1), (6, 1), (4, 2)])
def test_p2_for_qam(rng, solver, modulation, n_streams, n_aliases):
    h, aliases = gaussian(rng, 12, 8), gaussian(rng, n_aliases, 12, 8)
    symbols = psk(rng, n_streams, 3, modulation=modulation)
    design = design_precoder(h, aliases, symbols, 0.03, 3.0, solver, modulation=modulation)
    leaks = [(h - projector(alias) @ h) / np.sqrt(0.03) for alias in aliases]
    check(design, anoncore.pegc_matrix(12, n_streams) @ h, leaks, 3.0, modulation)


@pytest.mark.parametrize("modulation", QAM)
def test_symmetric_for_qam_is_optimal_and_the_same_for_every_member(rng, solver, modulation):
    (h, alias), symbols = gaussian(rng, 2, 12, 9), psk(rng, 4, 3, modulation=modulation)
    design = design_symmetric(h, alias[None], symbols, solver=solver, modulation=modulation)
    other = design_symmetric(alias, h[None], symbols, solver=solver, modulation=modulation)
    np.testing.assert_allclose(alias @ other.signal, h @ design.signal, atol=1e-10)
    gain, theirs = anoncore.pegc_matrix(12, 4) @ h, np.linalg.pinv(alias) @ h
    hidden = np.linalg.svd(h - projector(alias) @ h)[2][3:].conj().T
    assert design.gain == pytest.approx(
        optimum(gain @ hidden, symbols, [theirs @ hidden], 1, modulation).min()
    )
    assert_reached(design, gain, [theirs], 1, modulation)


def test_each_slot_is_its_own_optimum_scaled_down_to_the_blocks_gain(rng):
    gain, symbols = gaussian(rng, 2, 5), psk(rng, 2, 200, modulation="16qam")  # Many are turns of others.
    limits = [3 * gaussian(rng, 2, 5)]
    block = maximise_margin(gain, symbols, limits, modulation="16qam")
    alone = maximise_margin(gain, symbols.T[..., None], limits, modulation="16qam")
    assert block.gain == pytest.approx(alone.gain.min(), rel=1e-12)
    np.testing.assert_allclose(block.signal, alone.signal[..., 0].T * block.gain / alone.gain, atol=1e-12)
    np.testing.assert_allclose(np.einsum("lts,sl->tl", block.weights, symbols), block.signal, atol=1e-14)


def test_inner_points_alone_are_zero_forcing(rng):
    gain, symbols = gaussian(rng, 4, 8), psk(rng, 4, 9) / np.sqrt(5)
    design, forced = (
        maximise_margin(gain, symbols, power=2, modulation="16qam"),
        np.linalg.pinv(gain) @ symbols,
    )
    assert design.gain == pytest.approx(np.sqrt(2) / np.linalg.norm(forced, axis=0).max(), rel=1e-9)
    np.testing.assert_allclose(design.signal, design.gain * forced, atol=1e-9)


def test_corner_points_alone_are_qpsk(rng):
    h, aliases, symbols = gaussian(rng, 12, 8), gaussian(rng, 1, 12, 8), psk(rng, 4, 9)
    corner = abs(constellation("64qam")).max()
    design = design_precoder(h, aliases, corner * symbols, modulation="64qam")
    assert corner * design.gain == pytest.approx(design_precoder(h, aliases, symbols).margin.min(), rel=1e-6)


def test_one_slot_without_a_margin_silences_its_block_and_no_other(solver):
    """Two streams get the same output. So they can share an inner point, but cannot have different ones."""
    same, different = np.array([[1 + 1j, 1 + 1j], [1 + 1j, 1 - 1j]])[..., None] / np.sqrt(10)
    symbols = np.array([np.c_[same, same], np.c_[same, different]])
    design = design_precoder(np.ones((2, 2)), np.empty((0, 2, 2)), symbols, solver=solver, modulation="16qam")
    np.testing.assert_allclose(design.gain, [np.sqrt(10), 0], rtol=1e-6)
    assert not design.signal[1].any()


def test_more_streams_than_hidden_inputs(rng):
    """At ε = 0 five streams share four dimensions, and only some symbol vectors have a margin."""
    h, alias, symbols = gaussian(rng, 12, 8), gaussian(rng, 12, 8), psk(rng, 5, 40, modulation="16qam")
    hidden = np.linalg.svd(h - projector(alias) @ h)[2][4:].conj().T
    best = optimum(anoncore.pegc_matrix(12, 5) @ h @ hidden, symbols, [], 1, "16qam")
    design = design_precoder(h, alias[None], symbols.T[..., None], 0, modulation="16qam")
    assert 0 < np.count_nonzero(design.gain) < 40
    np.testing.assert_allclose(design.gain, best, atol=1e-6)


@pytest.mark.parametrize("modulation", QAM)
@pytest.mark.parametrize("n_aliases", [1, 2])
def test_few_qam_slots_fall_back(rng, modulation, n_aliases):
    h, aliases = gaussian(rng, 200, 12, 8), gaussian(rng, 200, n_aliases, 12, 8)
    symbols = psk(rng, 200, 4, 30, modulation=modulation)
    for epsilon in (1e-5, 1e-3, 1e-1):
        design = design_precoder(h, aliases, symbols, epsilon, modulation=modulation)
        assert design.fallback.mean() < 1e-3
        assert_reached(design, anoncore.pegc_matrix(12, 4) @ h, [], 1, modulation)


def test_qam_symbols_may_be_typed_to_a_few_digits(rng):
    gain, symbols = gaussian(rng, 3, 4), psk(rng, 3, 9, modulation="64qam")
    typed, exact = (maximise_margin(gain, s, modulation="64qam") for s in (symbols.round(4), symbols))
    np.testing.assert_array_equal(typed.signal, exact.signal)


@pytest.mark.parametrize("seed", range(24))
def test_limits_of_any_height_and_span(seed):
    rng, modulation = np.random.default_rng(seed), ["bpsk", "qpsk", "8psk", "16psk", *QAM][seed % 6]
    n_tx, power, limits = rng.integers(1, 9), rng.choice([0.1, 1, 30]), []
    for _ in range(rng.integers(0, 6)):
        limits.append(gaussian(rng, rng.integers(1, 11), n_tx) * (rng.random(n_tx) < 0.6))
    gain = gaussian(rng, rng.integers(1, n_tx + 1), n_tx)
    design = maximise_margin(gain, psk(rng, len(gain), 3, modulation=modulation), limits, power, modulation)
    check(design, gain, limits, power, modulation)
    assert not design.fallback.any()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_clarabel_takes_over_with_limits_of_unequal_height(rng, monkeypatch, modulation):
    monkeypatch.setattr(certified, "TOLERANCE", -1.0)
    gain, limits = gaussian(rng, 3, 6), [*antennas(6, 1.5), 3 * gaussian(rng, 2, 6)]
    design = maximise_margin(gain, psk(rng, 3, 3, modulation=modulation), limits, modulation=modulation)
    check(design, gain, limits, 1, modulation)
    assert design.fallback.all()


def test_one_stream_on_64_capped_antennas_is_equal_gain_transmission(rng):
    gain, symbols = gaussian(rng, 1, 64), psk(rng, 1, 2)
    design = maximise_margin(gain, symbols, antennas(64, 0.5))
    np.testing.assert_allclose(design.margin, abs(gain).sum() * np.sqrt(0.5 / 64), rtol=1e-6)
    assert not design.fallback.any()


def test_the_climb_does_not_stall_where_the_power_is_slack(rng):
    gain, symbols = gaussian(rng, 400, 4, 8), psk(rng, 400, 4, 30, modulation="16qam")
    assert not maximise_margin(gain, symbols, antennas(8, 1), modulation="16qam").fallback.any()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("n_limits", [1, 3])
def test_any_scale_of_gain_limits_and_power(rng, modulation, n_limits):
    gain, symbols = gaussian(rng, 4, 8), psk(rng, 4, 6, modulation=modulation)
    limits = list(gaussian(rng, n_limits, 9, 8))

    def margin(gain, factor, power):
        design = maximise_margin(gain, symbols, [factor * f for f in limits], power, modulation)
        assert not design.fallback.any()
        return design.margin

    usual, unpowered = margin(gain, 1, 0.1), margin(gain, 1, 1e2)
    np.testing.assert_allclose(
        unpowered.min(), optimum(gain, symbols, limits, 1e2, modulation).min(), rtol=1e-5
    )
    for scale in (1e-150, 1e-12, 1e-6, 1e9, 1e150):
        np.testing.assert_allclose(margin(scale * gain, 1, 0.1), scale * usual, rtol=1e-6)
        np.testing.assert_allclose(margin(gain, 1 / scale, 0.1 * scale**2), scale * usual, rtol=1e-6)
    for factor in (1e6, 1e12):  # The limits allow a tiny share of what the power would.
        np.testing.assert_allclose(factor * margin(gain, factor, 1), unpowered, rtol=1e-6)
        np.testing.assert_allclose(margin(gain, 1, factor**2), unpowered, rtol=1e-6)


@pytest.mark.parametrize("tightness", [1e4, 1e8, 1e11])
def test_a_very_tight_limit_confines_the_signal_to_its_null_space(rng, tightness):
    gain, limit, symbols = gaussian(rng, 3, 8), gaussian(rng, 4, 8), psk(rng, 3, 4)
    best = optimum(gain @ np.linalg.svd(limit)[2][4:].conj().T, symbols, [], 1, "qpsk")
    design = maximise_margin(gain, symbols, [tightness * limit])
    np.testing.assert_allclose(design.margin, best, rtol=10 / tightness + 1e-6)


def test_a_result_does_not_depend_on_its_batch_or_on_the_zeros_of_others(rng):
    gain, symbols = gaussian(rng, 19, 4, 8), psk(rng, 19, 4, 5, modulation="16qam")
    limit = 3 * gaussian(rng, 19, 2, 8)
    limit[17, :, :3] = limit[17, :, -1] = 0
    together = maximise_margin(gain, symbols, [*antennas(8, 2), limit], modulation="16qam")
    for i in (0, 17):
        alone = maximise_margin(gain[i], symbols[i], [*antennas(8, 2), limit[i]], modulation="16qam")
        np.testing.assert_array_equal(together.signal[i], alone.signal)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_batches_broadcast_and_anything_may_be_empty_or_zero(rng, modulation):
    gain, symbols = gaussian(rng, 2, 1, 3, 5), psk(rng, 3, 4, modulation=modulation)

    def solve(gain, symbols, *limits):
        return maximise_margin(gain, symbols, limits, modulation=modulation)

    assert solve(gain, symbols, gaussian(rng, 6, 1, 5), np.eye(5)).signal.shape == (2, 6, 5, 4)
    assert solve(gain[:0], symbols, np.eye(5), np.eye(5)).signal.shape == (0, 1, 5, 4)
    assert solve(gain, symbols[:, :0], np.eye(5), np.eye(5)).signal.shape == (2, 1, 5, 0)
    idle = solve(gain, symbols, np.empty((0, 5)), np.zeros((2, 5)), np.zeros((1, 5)))
    np.testing.assert_allclose(idle.margin, solve(gain, symbols).margin, rtol=1e-6)
    silent = solve(0 * gain, symbols, np.eye(5), np.eye(5))
    assert not silent.margin.any() and not silent.signal.any()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"gain": np.ones(8)}, ValueError, r"gain must have shape \(\.\.\., n_streams, n_tx\)"),
        ({"gain": np.ones((3, 8))}, ValueError, "same n_streams"),
        ({"gain": np.ones((4, 2))}, ValueError, "4 streams for 2 antennas"),
        ({"limits": [np.eye(8), np.ones((2, 7))]}, ValueError, r"limits\[1\].*same n_tx"),
        ({"limits": [np.ones(8)]}, ValueError, r"limits\[0\] must have shape \(\.\.\., rows, n_tx\)"),
        ({"limits": [np.full((1, 8), np.inf)]}, ValueError, r"limits\[0\] holds NaN or infinite"),
        ({"limits": [np.ones((2, 1, 8)), np.ones((3, 1, 8))]}, ValueError, "do not broadcast"),
        ({"limits": np.ones((2, 1, 8))}, TypeError, r"\[F\] for one limit"),
        ({"limits": [1e15 * np.eye(1, 8)]}, ValueError, "null space"),
        ({"power": np.inf}, ValueError, "power"),
        ({"modulation": "32qam"}, ValueError, "modulation must be one of"),
        ({"modulation": "16qam"}, ValueError, "±0.3162, ±0.9487"),
        ({"modulation": "16qam", "symbols": np.full((4, 3), 3e30 + 1j)}, ValueError, "mean power of 1"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        maximise_margin(**{"gain": np.eye(4, 8), "symbols": np.ones((4, 3))} | change)
