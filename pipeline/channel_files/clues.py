"""What helps a user to name a variable's axes: measurements along each, and the layouts of known tools."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes
from pipeline.channel_files import layout
from pipeline.channel_files.axes import override, parse_axes, suggests_one_place
from pipeline.channel_files.variable import Variable, split_parts

_MAX_ENTRIES = 2**21  # that are measured
_MAX_CELLS = 200
_MIN_SUBCARRIERS = 12  # a resource block


class _Known(NamedTuple):
    title: str
    axes: str
    variable: str = ""  # a pattern for its name; "" for Sionna, whose seven axes mark it


_UP, _DOWN = "batch_size,num_rx,num_rx_ant,num_tx,num_tx_ant", "sample,user,tx,bs,rx"
_KNOWN = (
    _Known("Sionna's path coefficients, uplink", f"{_UP},num_paths,num_time_steps"),
    _Known("Sionna's path coefficients, downlink", f"{_DOWN},path,time"),
    _Known("Sionna's OFDM channel, uplink", f"{_UP},num_ofdm_symbols,fft_size"),
    _Known("Sionna's OFDM channel, downlink", f"{_DOWN},time,subcarrier"),
    _Known("DeepMIMO's OFDM channels", "tx,rx,subcarrier", r"\buser\.channel$"),
    _Known("QuaDRiGa's coefficients, downlink", "tx,rx,path,snapshot", r"\.coeff$"),
    _Known("QuaDRiGa's coefficients, uplink", "rx,tx,path,snapshot", r"\.coeff$"),
    _Known("the 5G Toolbox's path gains from many seeds, uplink", "sample,path,tx,rx", r"\bpathGains$"),
)


def clues(variable: Variable, key: str | list[str]) -> list[str]:
    """Lines that show the variable, which `key` selects."""
    lines = [f"  {variable.name}: {variable.description}"]
    if variable.part and len({block.shape for block in variable.blocks}) > 1:
        pick = override("variable", variable.part)
        lines.append(f"The sizes differ, which only samples and paths may. To pick one cell, type {pick}")
    if layout.count_bytes(variable, ()) <= layout.MAX_BYTES:
        lines += _measurements(variable)
    return lines + list(known_layouts(variable, key))


def known_layouts(variable: Variable, key: str | list[str]) -> Iterator[str]:
    """For each layout that fits, a line that names it and one to type."""
    shape = max((block.shape for block in variable.blocks), key=len)
    for known in _KNOWN:
        names = known.axes.split(",")
        by_name = dict(zip(names, shape + (1,) * len(names), strict=False))
        by_role = {axis.role: by_name[axis.name] for axis in parse_axes(names)}
        if known.variable:
            is_named = re.search(known.variable, variable.name) is not None
            fits = is_named and variable.matlab and len(shape) <= len(names)
        else:
            has_one_station = by_name.get("bs", by_name.get("num_rx")) == 1
            fits = (
                len(shape) == len(names)
                and has_one_station
                and ("path" in by_role or shape[-1] >= _MIN_SUBCARRIERS)
            )
        if fits and not variable.real and by_role["rx"] >= by_role["tx"]:
            same_user = [name for name in names if suggests_one_place(name)]
            keys = {"variable": None if variable.nameless else key, "axes": names, "same_user": same_user}
            yield f"It fits the layout of {known.title}. If that is its source, type:"
            yield "  " + " ".join(override(name, value) for name, value in keys.items() if value)


def _measurements(variable: Variable) -> list[str]:
    """A table of the axes. Of cells, it takes those of the most common shape."""
    ((shape, _),) = Counter(block.shape for block in variable.blocks).most_common(1)
    n_cells = min(_MAX_CELLS, math.ceil(_MAX_ENTRIES / math.prod(shape)))
    blocks = [block for block in variable.blocks if block.shape == shape][:n_cells]
    kept = list(shape)
    while math.prod(kept) > _MAX_ENTRIES:
        kept[kept.index(max(kept))] //= 2
    values = np.zeros((len(blocks), *kept), complex)
    for cell, block in zip(values, blocks, strict=True):
        for target, part in zip(split_parts(cell), split_parts(block.read()), strict=False):
            target[...] = np.nan_to_num(part[tuple(map(slice, kept))], posinf=0, neginf=0)
    values /= np.abs(values).max() or 1

    rows = [(f"{number}", length, number) for number, length in enumerate(shape, 1)]
    rows = [("cells", len(variable.blocks), 0)] * (len(variable.blocks) > 1) + rows
    return [
        "   axis   length  correlation of neighbours  spread of power",
        *(f"  {name:>5} {length:8,}{_along(values, axis)}" for name, length, axis in rows),
        "Neighbours correlate along time, subcarriers and close antennas, but not over independent samples.",
        "Power spreads widely over paths and places, and little over antennas.",
    ]


def _along(values: Complexes, axis: int) -> str:
    """The median correlation of neighbouring slices, and the strongest slice's power over the weakest's."""
    slices = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    norms = np.linalg.norm(slices, axis=1)
    slices, norms = slices[norms > 0], norms[norms > 0]
    if len(slices) < 2:
        return ""
    correlation = np.median(np.abs(np.vecdot(slices[:-1], slices[1:])) / norms[:-1] / norms[1:])
    return f"{correlation:27.2f}{20 * np.log10(norms.max() / norms.min()):14.1f} dB"
