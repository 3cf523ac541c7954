"""What helps a user to name a variable's axes: its shape, and measurements along each axis."""

import math

from pipeline.channel_files import layout
from pipeline.channel_files.axes import override
from pipeline.channel_files.measurements import measure
from pipeline.channel_files.variable import Variable

_RECIPES = "docs/channel-files.md has the axes of Sionna, Sionna RT, DeepMIMO, QuaDRiGa and the 5G Toolbox."


def clues(variable: Variable) -> list[str]:
    """Return the lines that show the variable in a refusal."""
    lines = [f"  {variable.name}: {variable.description}"]
    if variable.part and len({block.shape for block in variable.blocks}) > 1:
        pick = override("variable", variable.part)
        lines.append(f"The sizes differ, which only samples and paths may. To pick one cell, type {pick}")
    if layout.count_bytes(variable, ()) <= layout.MAX_BYTES:
        lines += _table(variable)
    return [*lines, _RECIPES]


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
