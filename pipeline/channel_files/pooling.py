"""Read a variable's data as (n_samples, [n_users,] n_rx, n_tx).

Samples are pooled cell by cell and, within an array, with the last sample axis varying fastest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes, Floats, Integers
from anoncore.sweeps.channels import energy
from pipeline.channel_files.axes import Roles
from pipeline.channel_files.layout import Layout, sample_lengths
from pipeline.channel_files.precisions import Precision, overall, precision_of
from pipeline.channel_files.variable import Variable, split_parts


@dataclass(frozen=True)
class Pool:
    """Matrices as they are in the file, with what it takes to judge their rounding."""

    matrices: Complexes  # (n_samples, [n_users,] n_rx, n_tx)
    cancellation: Floats  # (n_samples, [n_users]): the norm of the paths over that of their sum
    precision: Precision


def read_pool(variable: Variable, layout: Layout, paths: Mapping[int, Integers]) -> Pool:
    """Return the variable's matrices, with parts combined and paths summed.

    `paths` has the positions to sum, by the index of their axis in the layout. Elsewhere all are summed.
    """
    pools = []
    for block in variable.blocks:
        values = block.read().reshape(layout.fitted[block.shape])
        for index, positions in paths.items():
            axis = index - len(layout.cell_lengths)
            values = values.take(positions[positions < values.shape[axis]], axis)  # a cell may have fewer
        pools.append(_read_block(values, layout.block_roles))
    if not layout.on_grid:
        return concatenate(pools)
    return Pool(
        _on_grid([pool.matrices for pool in pools], variable, layout),
        _on_grid([pool.cancellation for pool in pools], variable, layout),
        overall(pool.precision for pool in pools),
    )


def coordinates(variable: Variable, layout: Layout, file: int) -> Integers:
    """Return a row for each sample, with its file, its cell, and its index on each pooled axis.

    If `channel.axes` has a name for the cells or the files, they are counted on that axis instead.
    """
    n_named = len(layout.cell_lengths)
    outer = layout.cell_lengths if layout.on_grid else (1,) * n_named
    by_shape = {
        shape: np.argwhere(np.ones((1, 1, *sample_lengths(layout.roles, outer + fit)), bool))
        for shape, fit in layout.fitted.items()
    }
    pieces = [by_shape[block.shape] for block in variable.blocks[: 1 if layout.on_grid else None]]
    rows = np.concatenate(pieces)
    if not layout.on_grid:
        rows[:, 1 + n_named] += np.repeat(range(len(pieces)), [len(piece) for piece in pieces])
    rows[:, 1 + n_named if n_named and not variable.has_cells else 0] += file
    return rows


def concatenate(pools: Sequence[Pool]) -> Pool:
    """Return the samples of one pool after those of the other."""
    if len(pools) == 1:
        return pools[0]
    return Pool(
        np.concatenate([pool.matrices for pool in pools]),
        np.concatenate([pool.cancellation for pool in pools]),
        overall(pool.precision for pool in pools),
    )


def _read_block(values: NDArray[Any], roles: Roles) -> Pool:
    if "tx" not in roles:
        values, roles = values[..., None], (*roles, "tx")
    values = values.transpose(_axes_in_order(roles, "complex", "path", "sample", "user", "rx", "tx"))
    parts = list(values) if "complex" in roles else split_parts(values)
    n_path_axes = roles.count("path")

    matrices = np.zeros(parts[0].shape[n_path_axes:], np.complex128)
    cancellation = np.ones(matrices.shape[:-2])
    with np.errstate(all="ignore"):  # non-finite entries are reported by index later
        # Path by path, so that the sum does not depend on the order in memory. Adding to 0 also turns -0
        # into 0: not every format's reader keeps the sign.
        path_energy = np.zeros(matrices.shape[:-2])
        for path in np.ndindex(parts[0].shape[:n_path_axes]):
            for target, part in zip(split_parts(matrices), parts, strict=False):
                target += part[path]
                if n_path_axes:
                    path_energy += np.square(part[path], dtype=float).sum(axis=(-2, -1))
        if n_path_axes:
            cancellation = np.sqrt(path_energy / energy(matrices))
    sample_shape = matrices.shape[roles.count("sample") :]
    return Pool(
        matrices.reshape(-1, *sample_shape),
        cancellation.reshape(-1, *sample_shape[:-2]),
        overall(map(precision_of, parts)),
    )


def _on_grid(pieces: list[NDArray[Any]], variable: Variable, layout: Layout) -> NDArray[Any]:
    """Return one array from each block's (n_samples, ...), as if the cell axes had been the array's first."""
    assert variable.cell_shape is not None
    grid = np.full(variable.cell_shape + pieces[0].shape, np.nan, pieces[0].dtype)
    for block, piece in zip(variable.blocks, pieces, strict=True):
        grid[block.cell_index] = piece
    grid = grid.reshape(layout.cell_lengths + pieces[0].shape)

    roles = (*layout.roles[: len(layout.cell_lengths)], "sample")
    grid = grid.transpose(*_axes_in_order(roles, "sample", "user"), *range(len(roles), grid.ndim))
    return np.ascontiguousarray(grid.reshape(-1, *grid.shape[roles.count("sample") :]))


def _axes_in_order(roles: Roles, *order: str) -> list[int]:
    return sorted(range(len(roles)), key=lambda axis: order.index(roles[axis]))
