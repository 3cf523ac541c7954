"""Channels of every rank, shape and precision, against Clarabel and formulas written out with the SVD."""

import numpy as np
import pytest
from helpers import gaussian, projector, psk

from anoncore import Link, design_precoder, design_symmetric, linalg, pegc_matrix
from anoncore.speed.residuals import SymbolFit, subspace_fit
from anoncore.transmitter.precoding.precoders import PRECODERS

SHAPES = [(12, 8), (6, 6), (4, 6)]
CASES = [(n_rx, n_tx, rank) for n_rx, n_tx in SHAPES for rank in range(1, min(n_rx, n_tx) + 1)]
every_rank = pytest.mark.parametrize(("n_rx", "n_tx", "rank"), CASES)


def of_rank(rng, rank, *shape):
    return gaussian(rng, *shape[:-1], rank) @ gaussian(rng, *shape[:-2], rank, shape[-1]) / np.sqrt(rank)


def rays(rng, rank, *shape):
    """Plane waves at random angles, each 5 dB below the last: far from evenly conditioned."""
    arrival, departure = (
        np.exp(1j * np.pi * np.arange(n)[:, None] * np.sin(rng.uniform(-1.5, 1.5, (*shape[:-2], 1, rank))))
        for n in shape[-2:]
    )
    gains = gaussian(rng, *shape[:-2], 1, rank) * 10 ** (-np.arange(rank) / 4)
    return arrival * gains @ departure.swapaxes(-1, -2)


def design(channel, aliases, symbols, epsilon, **options):
    if epsilon == "symmetric":
        return design_symmetric(channel, aliases, symbols, **options)
    return design_precoder(channel, aliases, symbols, epsilon, **options)


@every_rank
def test_designs_are_feasible_and_as_good_as_clarabels_in_both_precisions(rng, n_rx, n_tx, rank):
    for n_streams, epsilon in [(2, np.inf), (4, np.inf), (4, 1e-2), (3, 0), (3, "symmetric")]:
        group, symbols = of_rank(rng, rank, 2, n_rx, n_tx), psk(rng, n_streams, 2)
        if epsilon in (0, "symmetric"):  # Users of low rank share a subspace only if they are made to.
            group[1] = group[0] @ gaussian(rng, n_tx, n_tx) / np.sqrt(n_tx)
        h, alias = group
        fast = design(h, alias[None], symbols, epsilon)
        expected = design(h, alias[None], symbols, epsilon, solver="cvxpy").margin
        np.testing.assert_allclose(fast.margin, expected, atol=2e-6)
        turned = pegc_matrix(n_rx, n_streams) @ h @ fast.signal * symbols.conj()
        np.testing.assert_allclose((turned.real - np.abs(turned.imag)).min(0), fast.margin, atol=1e-10)
        leak = np.linalg.norm(h @ fast.signal - projector(alias) @ h @ fast.signal, axis=0)
        assert np.all(leak <= np.sqrt(0 if epsilon == "symmetric" else epsilon) + 1e-9)
        assert np.all(np.linalg.norm(fast.signal, axis=0) <= (1 + 1e-9) * (fast.margin > 0))
        if epsilon not in (0, "symmetric"):  # Rounding parts subspaces that were exactly shared.
            single = design(h.astype(np.complex64), alias[None].astype(np.complex64), symbols, epsilon)
            np.testing.assert_allclose(single.margin, expected, atol=1e-4)


@pytest.mark.parametrize("model", [of_rank, rays])
@pytest.mark.parametrize("rank", range(1, 8))
@pytest.mark.parametrize("precision", [np.complex128, np.complex64])
def test_rank_deficient_problems_stay_on_the_fast_path(rng, model, rank, precision):
    group = model(rng, rank, 16, 3, 12, 8).astype(precision)
    for n_streams in (4, 8):
        symbols = psk(rng, 16, n_streams, 30)
        for n_aliases, epsilon in [(1, np.inf), (1, 0), (1, 1e-3), (2, 1e-3), (1, "symmetric")]:
            assert design(group[:, 0], group[:, 1 : 1 + n_aliases], symbols, epsilon).fallback.mean() < 0.01


def test_a_result_does_not_depend_on_the_ranks_beside_it(rng):
    group = np.array([of_rank(rng, 1 + i % 8, 3, 12, 8) for i in range(19)]).astype(np.complex64)
    symbols = psk(rng, 19, 6, 30)
    for n_aliases, epsilon in [(1, np.inf), (1, 0), (1, 1e-3), (2, 1e-3), (1, "symmetric")]:
        inputs = group[:, 0], group[:, 1 : 1 + n_aliases], symbols
        together = design(*inputs, epsilon).signal
        for i in (2, 6, 7, 18):
            np.testing.assert_array_equal(together[i], design(*(a[i] for a in inputs), epsilon).signal)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_without_spare_receive_antennas_the_constraint_is_empty(rng, shape):
    inputs = gaussian(rng, 5, *shape), gaussian(rng, 5, 2, *shape), psk(rng, 5, 3, 8)
    for epsilon in (0, 1e-18, 1e-3):
        np.testing.assert_allclose(
            design(*inputs, epsilon).signal, design(*inputs, np.inf).signal, atol=1e-12
        )


@every_rank
def test_linear_precoders_follow_their_formulas(rng, n_rx, n_tx, rank):
    h = of_rank(rng, rank, 3, n_rx, n_tx)
    link = Link(channel=h, alias_channels=h[:, :0, None], symbols=psk(rng, 3, 4, 2), noise_variance=0.1)
    gain = pegc_matrix(n_rx, 4) @ h
    wiener = linalg.adjoint(gain) @ np.linalg.inv(gain @ linalg.adjoint(gain) + n_rx * 0.1 * np.eye(4))
    for name, weights in [("zf", np.linalg.pinv(gain, 1e-10)), ("mmse", wiener)]:
        expected = weights / np.linalg.norm(weights, axis=(1, 2), keepdims=True)
        np.testing.assert_allclose(PRECODERS[name]()(link).weights, expected, atol=1e-9)
    sent, values = PRECODERS["svd"]()(link), np.linalg.svd(h, compute_uv=False)[:, None, :4]
    np.testing.assert_allclose(sent.combiner @ h @ sent.weights, np.eye(4) * values / 2, atol=1e-12)


@every_rank
def test_the_detectors_projections_follow_their_formulas(rng, n_rx, n_tx, rank):
    channels, symbols = of_rank(rng, rank, 2, 3, n_rx, n_tx), psk(rng, 2, 3, 10)
    parts = list(gaussian(rng, 2, 2, n_rx, 10))
    y, inside = parts[0][:, None], projector(channels)
    fit = subspace_fit(channels, parts)
    np.testing.assert_allclose(fit.terms[..., 0], linalg.energy(y - inside @ y), atol=1e-9)
    assert np.all(fit.spent == rank)
    fitted = inside @ y @ (np.linalg.pinv(symbols) @ symbols)[:, None]
    np.testing.assert_allclose(
        SymbolFit(parts, symbols).of(channels).terms[..., 0], linalg.energy(y - fitted)
    )


@every_rank
def test_the_pseudo_inverse(rng, n_rx, n_tx, rank):
    h, targets = of_rank(rng, rank, 3, n_rx, n_tx), gaussian(rng, n_rx, 2)
    np.testing.assert_allclose(linalg.solve(h, targets), np.linalg.pinv(h, 1e-10) @ targets, atol=1e-9)


def test_qr_is_not_fooled_by_a_singular_matrix_with_no_small_diagonal_entry(rng):
    """R has ones on its diagonal and −100 above it, so its least singular value is about 10⁻¹⁴."""
    triangle = np.eye(8) - 100 * np.eye(8, k=1)
    h = np.linalg.qr(gaussian(rng, 12, 8))[0] @ triangle
    assert linalg.column_basis(h)[1] == 7
    assert not linalg.split(h, h)[1]


@pytest.mark.parametrize("rank", [6, 7, 8])
def test_qr_claims_full_rank_only_where_the_svd_finds_it(rng, rank):
    h = rays(rng, rank, 2000, 12, 8)
    regular, full = linalg.split(h, h)[1], linalg.column_basis(h)[1] == 8
    assert not np.any(regular & ~full)
    assert np.mean(full & ~regular) < 0.05
