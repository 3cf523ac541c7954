"""The fast solver against CVXPY on Clarabel, and against the constraints as the paper writes them."""

import numpy as np
import pytest
from helpers import gaussian, projector, psk

import anoncore
from anoncore import design_precoder, design_symmetric
from anoncore.solver import certified, conic

EPSILONS = [0, 1e-9, 1e-5, 1e-3, 1e-1, 10, np.inf]
HALF_ANGLE = {"bpsk": np.pi / 2, "qpsk": np.pi / 4, "8psk": np.pi / 8, "16psk": np.pi / 16}


def check(h, aliases, symbols, epsilon, power=1.0, modulation="qpsk"):
    options = {"power": power, "modulation": modulation}
    fast = design_precoder(h, aliases, symbols, epsilon, **options)
    reference = design_precoder(h, aliases, symbols, epsilon, solver="cvxpy", **options)
    free = design_precoder(h, aliases, symbols, np.inf, **options).margin
    assert np.all(np.abs(fast.margin - reference.margin) <= 1e-6 * free)

    x, size = fast.signal, np.linalg.norm(h) * np.sqrt(power)
    assert np.all(np.linalg.norm(x, axis=0) ** 2 <= power * (1 + 1e-12))
    for alias in aliases:
        leak = np.linalg.norm(h @ x - projector(alias) @ h @ x, axis=0)
        assert np.all(leak <= np.sqrt(epsilon) + 1e-9 * size)
    groups = np.array_split(h @ x, len(symbols))
    turned = np.array([group.sum(0) for group in groups]) * symbols.conj()
    reached = (turned.real - np.abs(turned.imag) / np.tan(HALF_ANGLE[modulation])).min(0)
    np.testing.assert_allclose(reached, fast.margin, rtol=0, atol=1e-11 * size)
    return fast


def with_condition(matrix, condition):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left * np.geomspace(3, 3 / condition, values.shape[-1])) @ right


@pytest.mark.parametrize("n_streams", range(1, 9))
def test_every_stream_count_and_epsilon(rng, n_streams):
    for epsilon in EPSILONS:
        check(gaussian(rng, 12, 8), gaussian(rng, 1, 12, 8), psk(rng, n_streams, 3), epsilon)


@pytest.mark.parametrize("seed", range(40))
def test_random_sizes_aliases_modulations_and_powers(seed):
    rng = np.random.default_rng(seed)
    n_tx = rng.integers(1, 11)
    n_rx, modulation = n_tx + rng.integers(1, 7), str(rng.choice(list(HALF_ANGLE)))
    symbols = psk(rng, rng.integers(1, n_tx + 1), 3, modulation=modulation)
    aliases = gaussian(rng, rng.integers(1, 4), n_rx, n_tx)
    check(
        gaussian(rng, n_rx, n_tx),
        aliases,
        symbols,
        rng.choice(EPSILONS),
        rng.choice([0.01, 1, 50]),
        modulation,
    )


@pytest.mark.parametrize("modulation", HALF_ANGLE)
def test_modulations_at_the_papers_sizes(rng, modulation):
    symbols = psk(rng, 4, 8, modulation=modulation)
    check(gaussian(rng, 12, 8), gaussian(rng, 1, 12, 8), symbols, 1e-3, modulation=modulation)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
@pytest.mark.parametrize("n_aliases", [1, 2])
def test_scaled_channels(rng, scale, n_aliases):
    h, aliases, symbols = gaussian(rng, 12, 8), gaussian(rng, n_aliases, 12, 8), psk(rng, 4, 3)
    for epsilon in (0, 1e-3):
        check(scale * h, scale * aliases, symbols, epsilon)
        scaled = check(scale * h, scale * aliases, symbols, epsilon * scale**2)
        np.testing.assert_allclose(
            scaled.margin / scale, design_precoder(h, aliases, symbols, epsilon).margin, atol=1e-7
        )


@pytest.mark.parametrize("condition", [1e3, 1e6])
@pytest.mark.parametrize(("n_rx", "n_tx", "n_streams"), [(12, 8, 4), (12, 8, 8), (16, 3, 3)])
def test_ill_conditioned_channels(rng, condition, n_rx, n_tx, n_streams):
    for epsilon in (0, 1e-5, 1e-2, np.inf):
        h, alias = with_condition(gaussian(rng, 2, n_rx, n_tx), condition)
        check(h, alias[None], psk(rng, n_streams, 2), epsilon)


@pytest.mark.parametrize("epsilon", [0, 1e-5])
def test_an_alias_equal_to_the_sender_costs_nothing(rng, epsilon):
    h, symbols = gaussian(rng, 12, 8), psk(rng, 4, 3)
    free = design_precoder(h, h[None], symbols, np.inf)
    np.testing.assert_allclose(check(h, h[None], symbols, epsilon).margin, free.margin, rtol=1e-7)


@pytest.mark.parametrize("epsilon", [0, 1e-3])
def test_a_rank_deficient_alias_in_a_batch_of_regular_ones(rng, epsilon):
    h, aliases, symbols = gaussian(rng, 3, 12, 8), gaussian(rng, 3, 1, 12, 8), psk(rng, 3, 3, 3)
    aliases[1, 0, :, 5] = 2j * aliases[1, 0, :, 0]
    together = design_precoder(h, aliases, symbols, epsilon)
    for i in range(3):
        np.testing.assert_array_equal(together.margin[i], check(h[i], aliases[i], symbols[i], epsilon).margin)


def test_one_stream_without_a_constraint_is_the_matched_filter(rng):
    h = gaussian(rng, 12, 8)
    design = design_precoder(h, gaussian(rng, 1, 12, 8), psk(rng, 1, 5), np.inf, 4)
    np.testing.assert_allclose(design.margin, 2 * np.linalg.norm(h.sum(0)))


def test_a_result_does_not_depend_on_its_batch_to_the_last_bit(rng):
    for n_streams, n_aliases in [(4, 1), (5, 1), (4, 2)]:
        h, aliases, symbols = (
            gaussian(rng, 37, 12, 8),
            gaussian(rng, 37, n_aliases, 12, 8),
            psk(rng, 37, n_streams, 30),
        )
        together = design_precoder(h, aliases, symbols).signal
        for i in (0, 17, 36):
            np.testing.assert_array_equal(together[i], design_precoder(h[i], aliases[i], symbols[i]).signal)


def test_batch_dimensions_broadcast_and_weights_give_the_signal(rng):
    symbols = psk(rng, 4, 6)
    design = design_precoder(gaussian(rng, 2, 1, 12, 8), gaussian(rng, 3, 1, 12, 8), symbols)
    assert (design.signal.shape, design.margin.shape) == ((2, 3, 8, 6), (2, 3, 6))
    np.testing.assert_allclose(
        np.einsum("...lts,sl->...tl", design.weights, symbols), design.signal, atol=1e-14
    )
    assert design_precoder(gaussian(rng, 0, 12, 8), gaussian(rng, 1, 12, 8), symbols).signal.shape == (
        0,
        8,
        6,
    )


@pytest.mark.parametrize(("n_streams", "n_aliases"), [(3, 1), (4, 1), (5, 1), (4, 2), (4, 3)])
def test_few_slots_fall_back(rng, n_streams, n_aliases):
    inputs = gaussian(rng, 200, 12, 8), gaussian(rng, 200, n_aliases, 12, 8), psk(rng, 200, n_streams, 30)
    for epsilon in (1e-5, 1e-3, 1e-1):
        assert design_precoder(*inputs, epsilon).fallback.mean() < 1e-3


@pytest.mark.parametrize("n_aliases", [1, 2])
def test_the_certificate_catches_iterations_that_stop_early(rng, monkeypatch, n_aliases):
    """A huge scale makes the kernel's own stopping rule lax; the certificate must notice."""
    inputs = gaussian(rng, 12, 8), gaussian(rng, n_aliases, 12, 8), psk(rng, 4, 12)
    expected = design_precoder(*inputs)
    for name in ("solve_one_limit", "solve_many_limits"):
        kernel = getattr(certified, name)
        monkeypatch.setattr(
            certified, name, lambda g, f, n, s, scale, *m, kernel=kernel: kernel(g, f, n, s, 1e9 * scale, *m)
        )
    rescued = design_precoder(*inputs)
    assert rescued.fallback.all()
    np.testing.assert_allclose(rescued.margin, expected.margin, atol=1e-6)


def test_a_slot_that_nothing_certifies_is_an_error(rng, monkeypatch):
    monkeypatch.setattr(certified, "TOLERANCE", -1.0)
    monkeypatch.setattr(conic, "ACCURACY", -1.0)
    with pytest.raises(anoncore.SolverError, match="certify"):
        design_precoder(gaussian(rng, 12, 8), gaussian(rng, 1, 12, 8), psk(rng, 4, 1))


@pytest.mark.parametrize(
    ("n_tx", "size", "n_streams"), [(8, 2, 4), (8, 2, 5), (10, 2, 4), (10, 3, 4), (11, 5, 3)]
)
def test_symmetric_agrees_with_cvxpy_and_hides_the_sender(rng, n_tx, size, n_streams):
    group, symbols = gaussian(rng, size, 12, n_tx), psk(rng, n_streams, 6)
    fast = design_symmetric(group[0], group[1:], symbols)
    np.testing.assert_allclose(
        fast.margin, design_symmetric(group[0], group[1:], symbols, solver="cvxpy").margin, atol=1e-6
    )
    assert fast.margin.max() > 0.05
    for sender in range(1, size):
        other = design_symmetric(group[sender], np.delete(group, sender, 0), symbols)
        np.testing.assert_allclose(group[sender] @ other.signal, group[0] @ fast.signal, atol=1e-10)
        assert np.linalg.norm(other.signal, axis=0).max() <= 1 + 1e-10


def test_symmetric_refuses_an_empty_intersection(rng):
    with pytest.raises(ValueError, match=r"empty.*n_tx ≥ 9"):
        design_symmetric(gaussian(rng, 12, 8), gaussian(rng, 2, 12, 8), psk(rng, 4, 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": np.nan}, "epsilon"),
        ({"power": 0}, "power"),
        ({"solver": "cvx"}, "solver"),
        ({"channel": np.full((12, 8), np.nan)}, "NaN"),
        ({"alias_channels": np.ones((12, 8))}, "n_aliases"),
        ({"alias_channels": np.ones((1, 12, 7))}, "alias_channels"),
        ({"symbols": np.ones((9, 3))}, "streams"),
        ({"symbols": np.full((4, 3), 1 + 1j)}, "unit-modulus"),
        ({"symbols": anoncore.constellation("8psk").reshape(4, 2)}, "modulation"),
    ],
)
def test_bad_arguments_are_named(rng, change, message):
    good = {
        "channel": gaussian(rng, 12, 8),
        "alias_channels": gaussian(rng, 1, 12, 8),
        "symbols": psk(rng, 4, 3),
    }
    with pytest.raises(ValueError, match=message):
        design_precoder(**good | change)
