"""Projections of batches of matrices: compiled QR where the rank is full, the SVD where it is not."""

import math
from collections.abc import Iterator

import numpy as np

from anoncore.arrays import Booleans, Complexes, Floats, Integers, take
from anoncore.speed.kernels import subspaces
from anoncore.speed.kernels.jit import contiguous

RANK_TOLERANCE = 1e-13  # singular values below this share of the largest count as zero
INDEPENDENT = (10 * RANK_TOLERANCE) ** 2  # a bound on (σ_min / σ_max)² above this proves full rank
NEGLIGIBLE_LEAK = 1e-20  # energy, relative to ‖H‖², that cannot be told from rounding


def adjoint(matrices: Complexes) -> Complexes:
    """The conjugate transpose, in C order."""
    result: Complexes = np.conjugate(matrices.swapaxes(-1, -2), order="C")
    return result


def inner(a: Complexes, b: Complexes) -> Floats:
    """Re⟨A, B⟩ over the last two axes."""
    x, y = (
        contiguous(m, np.complex128).view(float).reshape(*m.shape[:-2], 2 * m.shape[-2] * m.shape[-1])
        for m in (a, b)
    )
    result: Floats = np.vecdot(x, y)
    return result


def energy(matrices: Complexes) -> Floats:
    """‖A‖² over the last two axes."""
    return inner(matrices, matrices)


def column_basis(matrices: Complexes) -> tuple[Complexes, Integers]:
    """U with U Uᴴ = A A†, its columns beyond the rank set to zero; and the rank."""
    left, values, _ = np.linalg.svd(matrices, full_matrices=False)
    kept = values > RANK_TOLERANCE * values[..., :1]
    return left * kept[..., None, :], kept.sum(-1)


def left_singular(matrices: Complexes) -> tuple[Complexes, Floats]:
    """A unitary Uᴴ that makes the rows of Uᴴ A orthogonal, and their lengths."""
    count, n_rows, n_columns = matrices.shape
    if n_columns > n_rows:  # A = Rᴴ Qᴴ has the same U.
        matrices, n_columns = adjoint(np.asarray(np.linalg.qr(adjoint(matrices), mode="r"))), n_rows
    left, values, _ = np.linalg.svd(matrices)
    return adjoint(left), np.concatenate([values, np.zeros((count, n_rows - n_columns))], axis=1)


def split(bases: Complexes, targets: Complexes, *, solve: bool = False) -> tuple[Complexes, Booleans]:
    """Qᴴ Z for H = Q R (with `solve`, H† Z in the first rows), and where H has full column rank."""
    result, independence = _split(bases, targets, solve)
    return result, independence > INDEPENDENT


def _split(bases: Complexes, targets: Complexes, solve: bool) -> tuple[Complexes, Floats]:
    """`split`, with a lower bound on each (σ_min / ‖H‖)² in place of the verdict."""
    shape = (*bases.shape[:-1], targets.shape[-1])
    if bases.shape[-2] < bases.shape[-1]:
        return np.zeros(shape, np.complex128), np.zeros(shape[:-2])
    whole = targets if targets.ndim == 2 else np.broadcast_to(targets, shape)
    flat_bases, flat_targets = (
        contiguous(m, np.complex128).reshape(math.prod(m.shape[:-2]), *m.shape[-2:]) for m in (bases, whole)
    )
    result, independence = subspaces.split(flat_bases, flat_targets, solve)
    return result.reshape(shape), independence.reshape(shape[:-2])


def solve(bases: Complexes, targets: Complexes) -> Complexes:
    """H† Z, for H of any shape and rank, and Z that broadcasts to H's batch."""
    n_rows, n_columns = bases.shape[-2:]
    if n_rows < n_columns:
        return inverse(bases) @ targets
    both, regular = split(bases, targets, solve=True)
    result = both[..., :n_columns, :]
    if not regular.all():
        whole = np.broadcast_to(targets, both.shape)
        result[~regular] = np.linalg.pinv(bases[~regular], RANK_TOLERANCE) @ whole[~regular]
    return result


def inverse(matrices: Complexes) -> Complexes:
    """H†, for H of any shape and rank."""
    n_rows, n_columns = matrices.shape[-2:]
    if n_rows < n_columns:
        return adjoint(inverse(adjoint(matrices)))
    return solve(matrices, np.eye(n_rows, dtype=complex))


def outside(aliases: Complexes, targets: Complexes) -> Iterator[tuple[Integers, Complexes]]:
    """Matrices B_i with ‖B_i x‖ = ‖(I − H_i H_i†) Z x‖, for aliases (count, a, n_rx, n_tx).

    Yields (indices, B) for parts of the batch, since B has more rows where an alias lacks rank.
    """
    n_rx, n_tx = aliases.shape[-2:]
    if n_rx > n_tx:
        turned, regular = split(aliases, targets[:, None])
        leaks = turned[:, :, n_tx:]
    else:  # An alias of full rank reaches everything, so B has no rows.
        _, regular = split(adjoint(aliases), np.empty((n_tx, 0), complex))
        leaks = np.empty((*regular.shape, 0, targets.shape[-1]), complex)
    full = np.all(regular, axis=1)
    if full.any():
        part = np.flatnonzero(full)
        yield part, take(leaks, part)
    if not full.all():
        basis, _ = column_basis(aliases[~full])
        rest = targets[~full, None]
        yield np.flatnonzero(~full), rest - basis @ (adjoint(basis) @ rest)


def hidden_inputs(channel: Complexes, aliases: Complexes) -> Iterator[tuple[Integers, Complexes]]:
    """Orthonormal bases of the inputs x for which H x lies in every alias's column space.

    Yields (indices, bases) for parts of the batch, since the dimension may differ.
    """
    n_tx = channel.shape[-1]
    for part, leaks in outside(aliases, channel):
        stacked = leaks.reshape(len(part), leaks.shape[1] * leaks.shape[2], n_tx)
        if stacked.shape[1] == 0:
            yield part, np.tile(np.eye(n_tx, dtype=complex), (len(part), 1, 1))
            continue
        rounding, n_rows = NEGLIGIBLE_LEAK * energy(channel[part]), min(stacked.shape[1], n_tx)
        tall = adjoint(stacked) if n_rows < n_tx else stacked
        turned, independence = _split(tall, np.eye(tall.shape[1], n_tx, dtype=complex), False)
        regular = independence * energy(stacked) > rounding  # No singular value can be rounding.
        if regular.any():
            yield part[regular], adjoint(turned[regular, n_rows:n_tx])
        if not regular.all():
            _, values, right = np.linalg.svd(stacked[~regular])
            ranks = np.sum(values**2 > rounding[~regular, None], axis=1)
            for rank in np.unique(ranks):
                yield part[~regular][ranks == rank], adjoint(right[ranks == rank, rank:])
