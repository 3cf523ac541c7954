"""Batched one-sided Jacobi: singular vectors that stay accurate for the small singular values."""

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.dense import orthogonalise_rows
from anoncore.speed.kernels.jit import kernel
from anoncore.speed.kernels.lanes import WIDTH
from anoncore.speed.kernels.transfer import complex_matrix, gather, scatter


@kernel
def with_orthogonal_rows(matrices: NDArray[np.complex128], n_columns: int) -> NDArray[np.complex128]:
    """Uᴴ A for each A of a batch, with the unitary U that makes the rows orthogonal in the first columns."""
    count, n_rows, width = matrices.shape
    work, result = complex_matrix(n_rows, width), np.empty(matrices.shape, np.complex128)
    for first in range(0, count, WIDTH):
        gather(matrices, first, work, 0)
        orthogonalise_rows(work, n_rows, n_columns)
        scatter(work, 0, first, result)
    return result
