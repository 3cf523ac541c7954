"""Signs that `channel.axes` fits a file, but not in the way that was meant. Each is a sentence, or ""."""

from collections.abc import Sequence

from pipeline.channel_files.axes import Axis, override, suggests_one_place
from pipeline.channel_files.layout import Layout
from pipeline.channel_files.measurements import measure
from pipeline.channel_files.variable import Variable


def swapped(fitted: Layout) -> str:
    """Return a notice if a user has more antennas than the base station."""
    n_rx, n_tx = fitted.sample_shape[-2:]
    if n_rx >= max(n_tx, 2):
        return ""
    return (
        f"channel.axes reads {fitted}, which is few antennas for a base station. rx and tx may be swapped, "
        "as in a downlink file, or another axis may be taken for antennas."
    )


def nested(variable: Variable, fitted: Layout) -> str:
    """Return a notice if cells along several axes were pooled without a name for each."""
    is_list = variable.cell_shape is not None and sum(length > 1 for length in variable.cell_shape) < 2
    if is_list or not variable.part or fitted.on_grid or "user" in fitted.roles:
        return ""
    return (
        f"{variable.name!r} pools several lists of cells. If each is a base station's, the users of one "
        f"trial reach different stations. To pick one, type {override('variable', variable.part)}"
    )


def unlike_paths(variable: Variable, fitted: Layout) -> str:
    """Return a notice if an axis is summed as paths, but its numbers are those of time or frequency."""
    if "path" not in fitted.roles:
        return ""
    found = measure(variable)
    # Only the axes of length 1 differ between the stored shape and the named one.
    roles = [role for role, n in zip(fitted.block_roles, fitted.fitted[found.shape], strict=True) if n > 1]
    for role, axis in zip(roles, (axis for axis in found.axes if axis.length > 1), strict=True):
        if role == "path" and axis.rules_out_paths:
            return (
                f"The axis of length {axis.length:,} is summed as paths, but its positions have equal power "
                f"and neighbours correlate by {axis.correlation:.2f}, which paths do not. If it is time or "
                "frequency, name it so in channel.axes, and list it in channel.same_user."
            )
    return ""


def too_many_names(variable: Variable, fitted: Layout, axes: Sequence[Axis]) -> str:
    """Return a notice if names were taken for axes that MATLAB dropped, which leaves a single sample."""
    shape = variable.blocks[0].shape
    restored = fitted.block_roles[len(shape) :]
    if variable.has_cells or fitted.n_samples > 1 or not {"sample", "tx"} & set(restored):
        return ""
    names = " and ".join(repr(axis.name) for axis in axes[-len(restored) :])
    return (
        f"{variable.name!r} has {len(shape)} axes, {shape}, but {len(fitted.block_roles)} were named. So "
        f"{names} got length 1, and the file reads as {fitted}. If one of its axes stands for two, such as "
        "several users' antennas, reshape the array so that each has its own. Otherwise name only the axes "
        "that it has."
    )


def one_list(
    variable: Variable, fitted: Layout, axes: Sequence[Axis], n_files: int, same_user: Sequence[str]
) -> str:
    """Return a notice if a folder's files, or a pattern's arrays, were probably taken for several axes."""
    if not fitted.cell_lengths:
        return ""
    *surplus, last = (axis.name for axis in axes[: len(fitted.cell_lengths)])
    if not variable.has_cells:
        what = f"The {n_files:,} files of channel.path"
        place_axes = [
            axis
            for axis, role, length in zip(axes, fitted.roles, fitted.lengths, strict=True)
            if role in ("sample", "user") and (length > 1 or axis.name == last)
            if axis.name not in same_user and not suggests_one_place(axis.name)
        ]
        is_doubtful = bool(surplus) or not place_axes
    else:
        what = f"The {len(variable.blocks):,} arrays of {variable.name!r}"
        is_pattern = bool(variable.matches) and len(variable.cell_shape or ()) == 1
        # [sample,user,rx,tx] is the way to say that the arrays of h_* are the users of one sample.
        is_one_drop = fitted.on_grid and variable.name.count("*") == 1
        is_doubtful = is_pattern and bool(surplus) and n_files == 1 and not is_one_drop
    if not is_doubtful:
        return ""
    unused = f", and {' and '.join(map(repr, surplus))} got length 1" if surplus else ""
    return (
        f"{what} are one axis, whatever their names say: {last!r} counts them all{unused}. If they run "
        "along several, such as places and times, save them as one array that has each of these axes "
        "(numpy.stack, then reshape)."
    )
