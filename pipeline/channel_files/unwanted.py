"""Notices about samples that probably should be left out: positions that hold only noise, and copies."""

import math
from collections.abc import Sequence

import numpy as np

from anoncore.arrays import Complexes, Floats
from pipeline.channel_files.axes import suggests_frequency
from pipeline.channel_files.cleaning import powers_db
from pipeline.channel_files.places import Copies, Origins, Places, without_copies
from pipeline.channel_files.positions import Selection

# A filter's edge costs a few dB, and so does a fade of all antennas at once. Noise lies the SNR below.
_WEAK_DB = 15
_USUAL = 75  # the percentile of the positions' powers that is called usual; half may be guards
_MAX_LISTED = 8
_MAX_ARGUMENT = 300  # characters, beyond which nobody would paste it
_MAX_DROPS = 100  # whose users are compared


def weak_positions(
    matrices: Complexes, origins: Origins, same_user: Sequence[str], selection: Selection
) -> list[str]:
    """Return a notice for each axis on which some positions are far weaker than the others.

    It judges the axes of `same_user` and those named for frequency: along others, that is path loss. The
    matrices must not be normalised yet, which could hide it.
    """
    columns = [c for c, name in enumerate(origins.axes) if name in same_user or suggests_frequency(name)]
    if not columns:
        return []
    levels = powers_db(matrices).reshape(len(matrices), -1).mean(axis=1)
    return [notice for column in columns if (notice := _weak_along(column, levels, origins, selection))]


def _weak_along(column: int, levels: Floats, origins: Origins, selection: Selection) -> str:
    records = origins.records(column)
    relative = levels - (np.bincount(records, levels) / np.bincount(records))[records]
    positions, labels = np.unique(origins.coordinates[:, column], return_inverse=True)
    profile = np.bincount(labels, relative) / np.bincount(labels)
    deficits = np.percentile(profile, _USUAL) - profile
    weak = deficits > _WEAK_DB
    if not weak.any():
        return ""

    name = origins.axes[column]
    in_file = selection.kept[name][positions[weak]] if name in selection.kept else positions[weak]
    listed = ", ".join(map(str, in_file[:_MAX_LISTED])) + (", ..." if len(in_file) > _MAX_LISTED else "")
    argument = selection.argument_to_keep(name, positions[~weak])
    fix = f"type {argument}" if argument else "give that axis a name of its own, and use channel.select."
    return (
        f"{weak.sum():,} of the {len(positions):,} positions along {name!r} ({listed}) are about "
        f"{np.median(deficits[weak]):.0f} dB weaker than the others. If they hold only noise, as guard "
        f"subcarriers do, they distort the error rates. To leave them out, {fix}"
    )


def copied_users(matrices: Complexes, places: Places, selection: Selection) -> str:
    """Return a notice if two users of a trial can have the same matrix, or ""."""
    if matrices.ndim == 3:
        copies, what = places.copies, "samples"
        fix = "Save each only once: numpy.unique(H, axis=0) drops the copies along an array's first axis."
    else:
        copies, what = _among_users(matrices, selection), "users of a sample"
        fix = "Save samples whose users all differ."
    if not copies.are_many:
        return ""
    argument = selection.argument_to_keep(copies.axis, copies.originals)
    if argument and len(argument) <= _MAX_ARGUMENT and copies.n_distinct > 1:
        fix = f"To drop the copies, type {argument}"
    return (
        f"In the file, only {copies.n_distinct:,} of {copies.n_all:,} {what} differ, and the others are "
        f"exact copies. No detector can tell a user from its copy, which overstates the DER. {fix}"
    )


def _among_users(matrices: Complexes, selection: Selection) -> Copies:
    """Return the copies in the worst of some samples.

    They have an axis if they are the same users in each.
    """
    step = math.ceil(len(matrices) / _MAX_DROPS)
    drops = [without_copies(users) for users in matrices[::step]]
    worst = min(drops, key=len)
    is_regular = all(np.array_equal(originals, worst) for originals in drops)
    axis = selection.axes[selection.roles.index("user")].name if is_regular else ""
    return Copies(matrices.shape[1], len(worst), axis, worst)
