"""What helps a user to name a variable's axes: measurements along each, and the layouts of known tools."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from pipeline.channel_files import layout
from pipeline.channel_files.axes import Axis, override, parse_axes, suggests_frequency, suggests_one_place
from pipeline.channel_files.measurements import Measurement, measure
from pipeline.channel_files.model import largest
from pipeline.channel_files.variable import Variable

_MIN_SUBCARRIERS = 12  # a resource block
# Sionna's time steps differ only by Doppler shifts, so their power stays within this spread. Paths' does not.
_MOMENTS, _STEADY_DB = ("num_time_steps", "num_ofdm_symbols", "time"), 10


class _Known(NamedTuple):
    title: str
    axes: str
    variable: str = ""  # a pattern for its name; "" for Sionna, whose six or seven axes mark it


_UP, _DOWN = "num_rx,num_rx_ant,num_tx,num_tx_ant", "user,tx,bs,rx"
_KNOWN = (
    _Known("Sionna's path coefficients, uplink", f"batch_size,{_UP},num_paths,num_time_steps"),
    _Known("Sionna's path coefficients, downlink", f"sample,{_DOWN},path,time"),
    _Known("Sionna's OFDM channel, uplink", f"batch_size,{_UP},num_ofdm_symbols,fft_size"),
    _Known("Sionna's OFDM channel, downlink", f"sample,{_DOWN},time,subcarrier"),
    _Known("Sionna RT's paths.cir, uplink", f"{_UP},num_paths,num_time_steps"),
    _Known("Sionna RT's paths.cir, downlink", f"{_DOWN},path,time"),
    _Known("Sionna RT's paths.cfr, uplink", f"{_UP},num_time_steps,num_frequencies"),
    _Known("Sionna RT's paths.cfr, downlink", f"{_DOWN},time,subcarrier"),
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
        lines += _table(variable)
    return lines + list(known_layouts(variable, key))


def known_layouts(variable: Variable, key: str | list[str]) -> Iterator[str]:
    """For each layout that fits the variable's shape and numbers, a line that names it and one to type."""
    fitting = [known for known in _KNOWN if _fits_shape(known, variable)]
    if not fitting or layout.count_bytes(variable, ()) > layout.MAX_BYTES:
        return
    measured = measure(variable).axes
    for known in fitting:
        axes = parse_axes(known.axes)
        if any(map(_contradicts, measured, axes)):
            continue
        names = [axis.name for axis in axes]
        for index, (axis, found) in enumerate(zip(axes, measured, strict=False)):
            if axis.role == "user" and found.length > largest("n_users"):
                names[index] = "sample"  # a trial then draws its users from them
        subcarriers = next(filter(suggests_frequency, names), None)
        same_user = [name for name in names if suggests_one_place(name) and name != subcarriers]
        keys = {"variable": None if variable.nameless else key, "axes": names}
        keys |= {"same_user": same_user, "subcarriers": subcarriers}
        yield f"It fits the layout of {known.title}. If that is its source, type:"
        yield "  " + " ".join(override(name, value) for name, value in keys.items() if value)


def _fits_shape(known: _Known, variable: Variable) -> bool:
    shape = max((block.shape for block in variable.blocks), key=len)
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
    return fits and not variable.real and by_role["rx"] >= by_role["tx"]


def _contradicts(found: Measurement, axis: Axis) -> bool:
    if axis.role == "path":
        return found.rules_out_paths
    return axis.name in _MOMENTS and found.spread_db > _STEADY_DB


def _table(variable: Variable) -> list[str]:
    found = measure(variable)
    rows = {"cells": found.cells} if len(variable.blocks) > 1 else {}
    rows |= {str(number): axis for number, axis in enumerate(found.axes, 1)}
    lines = ["   axis   length  correlation of neighbours  spread of power"]
    for name, axis in rows.items():
        numbers = "" if math.isnan(axis.correlation) else f"{axis.correlation:27.2f}{axis.spread_db:14.1f} dB"
        lines.append(f"  {name:>5} {axis.length:8,}{numbers}")
    return [
        *lines,
        "Neighbours correlate along time, subcarriers and close antennas, but not over independent samples.",
        "Power spreads widely over paths and places, and little over antennas.",
    ]
