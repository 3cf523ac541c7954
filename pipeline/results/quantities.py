"""How a table writes each result of one cell."""

import decimal
import json
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, SupportsFloat

import xarray as xr

from pipeline.experiment.outcomes import BY_NAME
from pipeline.results.columns import label
from pipeline.results.shown import rests_on_few_errors
from pipeline.results.variables import with_limits

BOUND_MARK, FEW_MARK, NOTHING = "*", "~", "-"
_SMALL = 1e-3  # Below this, a DER is written with an exponent.


class Quantity(NamedTuple):
    name: str  # for a heading
    variable: str  # whose dimensions it has
    write: Callable[[xr.Dataset], str]  # with its uncertainty
    uncertainty: str = ""  # what that is, for a heading
    brief: Callable[[xr.Dataset], str] = lambda cell: ""  # without it
    precision: Callable[[xr.Dataset], str] = lambda cells: ""  # what then holds for all the cells

    @property
    def heading(self) -> str:
        return f"{self.name} {self.uncertainty}".strip()


def der(name: str) -> Quantity:
    def style(cell: xr.Dataset, digits: int) -> str:
        return f".{digits}f" if float(cell["der"]) >= _SMALL else ".1e"

    def marks(cell: xr.Dataset) -> str:
        return BOUND_MARK * bool(cell["upper_bound"] & cell["der"].notnull())

    def precision(cells: xr.Dataset) -> str:
        above, below = cells["der_high"] - cells["der"], cells["der"] - cells["der_low"]
        return f"DER within {_rounded_up(max(above.fillna(0).max(), below.fillna(0).max()))}"

    def brief(cell: xr.Dataset) -> str:
        value = float(cell["der"])
        return NOTHING if math.isnan(value) else (f"{value:{style(cell, 3)}}" if value else "0") + marks(cell)

    return Quantity(
        name,
        "der",
        lambda cell: _rate(cell, "der", style(cell, 4)) + marks(cell),
        "[95 %]",
        brief,
        precision,
    )


def link_rate(variable: str) -> Quantity:
    name = BY_NAME[variable].label

    def brief(cell: xr.Dataset) -> str:
        value, low, high = (float(cell[variable + end]) for end in ("", "_low", "_high"))
        if not value > 0:
            return NOTHING if math.isnan(value) else f"<{high:.1e}"
        return f"{value:.1e}" + FEW_MARK * bool(rests_on_few_errors(value, low))

    def precision(cells: xr.Dataset) -> str:
        value, low, high = (cells[variable + end].values for end in ("", "_low", "_high"))
        plain = (value > 0) & ~rests_on_few_errors(value, low)
        factors = [*(high[plain] / value[plain]), *(value[plain] / low[plain])]
        return f"{name} within a factor of {_rounded_up(max(factors))}" if factors else ""

    write = partial(_rate, name=variable, style=".2e")
    return Quantity(name, variable, write, "[95 %]", brief, precision)


def mean(variable: str) -> Quantity:
    def brief(cell: xr.Dataset) -> str:
        return NOTHING if cell[variable].isnull() else f"{float(cell[variable]):.4g}"

    def write(cell: xr.Dataset) -> str:
        return NOTHING if cell[variable].isnull() else f"{brief(cell)} ({float(cell[f'{variable}_se']):.2g})"

    def precision(cells: xr.Dataset) -> str:
        value, _, high = with_limits(cells, variable)
        return f"{label(variable)} within {_rounded_up((high - value).fillna(0).max())}"

    return Quantity(label(variable), variable, write, "(s.e.)", brief, precision)


def _snr(cell: xr.Dataset) -> str:
    if cell["snr"].isnull() or not cell["is_reached"]:
        return NOTHING if cell["snr"].isnull() else f"not by {float(cell['snr']):g}"
    return "by " * (not cell["is_interpolated"]) + _interval(cell, "snr", ".1f")


def _detector(cell: xr.Dataset) -> str:
    if cell["der"].isnull():
        return NOTHING
    name = str(cell["worst_detector"].item())
    swept = json.loads(cell.attrs.get("config", "{}")).get("detectors", {}).get(name, {}).get("_sweep_", ())
    return label(" ".join([name, *(f"{key}={label(cell[f'{name}_{key}'].item())}" for key in swept)]))


def _rate(cell: xr.Dataset, name: str, style: str) -> str:
    if float(cell[name]) == 0:
        return f"< {float(cell[f'{name}_high']):.2e} (no errors)"
    return _interval(cell, name, style)


def _rounded_up(number: SupportsFloat) -> str:
    """To two digits."""
    return f"{float(decimal.Context(2, decimal.ROUND_UP).create_decimal(float(number))):g}"


def _interval(cell: xr.Dataset, name: str, style: str) -> str:
    value, low, high = (float(cell[name + end]) for end in ("", "_low", "_high"))
    return NOTHING if math.isnan(value) else f"{value:{style}} [{low:{style}}, {high:{style}}]"


SNR_NEEDED = Quantity("SNR/dB", "snr", _snr, "[95 %]")
LEAKAGE = Quantity("leakage/bit", "der", partial(_interval, name="leakage", style=".2f"), "[95 %]")
DETECTOR = Quantity("detector", "der", _detector)
TRIALS = Quantity("trials", "der", lambda cell: f"{int(cell['n_trials']):,}")
