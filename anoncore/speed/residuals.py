"""Detectors' residuals as quadratic forms, so that one projection serves every SNR and noise spread.

A block is Y = Σ_j w_j Z_j: a few fixed parts, such as signal and noise, whose amplitudes vary over the grid.
For a projection R, ‖R(Y)‖² = Σ_ij w_i w_j Re⟨R(Z_i), R(Z_j)⟩. Arrays of "terms" hold those inner products
for i ≤ j on their last axis.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Complexes, Floats, Integers
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.subspaces import outside_products
from anoncore.speed.kernels.symbol_space import split_by_symbols


class Fit(NamedTuple):
    """What remains of a block when each user's model is fitted to it."""

    terms: Floats  # (count, n_users, n_terms)
    spent: Integers  # the complex dimensions that the fit takes up, (count, n_users)


def products(parts: Sequence[Complexes]) -> Floats:
    """The terms of ‖Σ w_j Z_j‖², over the parts' last two axes."""
    return np.stack([linalg.inner(parts[i], parts[j]) for i, j in pairs(len(parts))], axis=-1)


def monomials(amplitudes: Floats) -> Floats:
    """The factor of each term, for amplitudes (..., n_parts)."""
    return np.stack(
        [
            (1 if i == j else 2) * amplitudes[..., i] * amplitudes[..., j]
            for i, j in pairs(amplitudes.shape[-1])
        ],
        axis=-1,
    )


def evaluate(terms: Floats, factors: Floats) -> Floats:
    """Terms (count, n, n_terms) at `monomials` (count, ..., n_terms) give residuals (count, ..., n)."""
    flat = factors.reshape(len(factors), -1, factors.shape[-1]) @ terms.swapaxes(1, 2)
    return np.asarray(flat.reshape(*factors.shape[:-1], terms.shape[1]))


def subspace_fit(channels: Complexes, parts: Sequence[Complexes]) -> Fit:
    """‖(I − P_i) Y‖² and the rank of each H_i, for channels (count, n_users, n_rx, n_tx)."""
    count, n_users, n_rx, n_tx = channels.shape
    terms = np.zeros((count, n_users, len(pairs(len(parts)))))
    ranks = np.full((count, n_users), min(n_rx, n_tx))
    # One QR for all parts is cheaper than one for every two, unless there are few and they are narrow.
    if n_tx < n_rx <= 2 * n_tx and len(parts) > (2 if n_rx <= parts[0].shape[-1] else 3):
        regular = _fit_by_complement(channels, parts, terms)
    elif n_rx > n_tx:
        regular = _fit_by_qr(channels, parts, terms)
    else:  # At full rank, nothing lies outside.
        _, regular = linalg.split(linalg.adjoint(channels), np.empty((n_tx, 0), complex))
    if not regular.all():
        trial = np.nonzero(~regular)[0]
        basis, rank = linalg.column_basis(channels[~regular])
        outside = products([part[trial] - basis @ (linalg.adjoint(basis) @ part[trial]) for part in parts])
        terms[~regular], ranks[~regular] = outside * (rank < n_rx)[:, None], rank
    return Fit(terms, ranks)


class SymbolFit:
    """A block split by Π = S† S. The GLRT residual is ‖Y (I − Π)‖² + ‖(I − P_i) Y Π‖²."""

    def __init__(self, parts: Sequence[Complexes], symbols: Complexes) -> None:
        count, n_streams, length = symbols.shape
        width, arrays = min(n_streams, length), [contiguous(part, np.complex128) for part in parts]
        self._rank = np.full(count, width)
        self._shared = np.empty((count, len(pairs(len(parts)))))  # the terms of ‖Y (I − Π)‖²
        self._inside = [np.empty((*part.shape[:2], width), complex) for part in parts]
        regular = np.zeros(count, bool)
        for i, j in itertools.combinations(range(len(parts) if length >= n_streams else 0), 2):
            found = split_by_symbols(contiguous(symbols, np.complex128), arrays[i], arrays[j])
            self._inside[i], self._inside[j], sums = found
            regular = _file(sums, self._shared, len(parts), i, j)
        if not regular.all():
            basis, self._rank[~regular] = linalg.column_basis(linalg.adjoint(symbols[~regular]))
            for part, inside in zip(arrays, self._inside, strict=True):
                inside[~regular] = part[~regular] @ basis
            fitted = (inside[~regular] @ linalg.adjoint(basis) for inside in self._inside)
            self._shared[~regular] = products([a[~regular] - b for a, b in zip(arrays, fitted, strict=True)])

    def of(self, channels: Complexes) -> Fit:
        """‖Y − P_i Y Π‖² for channels (count, n_users, n_rx, n_tx)."""
        terms, ranks = subspace_fit(channels, self._inside)
        return Fit(terms + self._shared[:, None], ranks * self._rank[:, None])


def pairs(n_parts: int) -> list[tuple[int, int]]:
    """The two parts in each term."""
    return list(itertools.combinations_with_replacement(range(n_parts), 2))


def _fit_by_qr(channels: Complexes, parts: Sequence[Complexes], terms: Floats) -> Booleans:
    """Fill in the terms, two parts at a time, and return where the channels have full rank."""
    for i, j in itertools.combinations(range(len(parts)), 2):
        sums = outside_products(*(contiguous(a, np.complex128) for a in (channels, parts[i], parts[j])))
        regular = _file(sums.swapaxes(0, 1), terms, len(parts), i, j)
    return regular


def _fit_by_complement(channels: Complexes, parts: Sequence[Complexes], terms: Floats) -> Booleans:
    """The same from a basis of what each user cannot reach, which serves all parts."""
    count, n_users, n_rx, n_tx = channels.shape
    turned, regular = linalg.split(channels, np.eye(n_rx, dtype=complex))
    unreached = turned[:, :, n_tx:].reshape(count, -1, n_rx)
    terms[:] = products([(unreached @ part).reshape(count, n_users, n_rx - n_tx, -1) for part in parts])
    return regular


def _file(sums: Floats, terms: Floats, n_parts: int, i: int, j: int) -> Booleans:
    """Put a kernel's three products of parts i and j among the terms, and return where its QR was regular."""
    terms[..., [pairs(n_parts).index(pair) for pair in ((i, i), (i, j), (j, j))]] = sums[..., :3]
    return np.asarray(sums[..., 3] > linalg.INDEPENDENT)
