"""How a table writes each result of one cell."""

import decimal
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, SupportsFloat

import xarray as xr

from pipeline.results.columns import label
from pipeline.results.shown import POWER, config_of, in_sentence, rests_on_few_errors, strongest_detector
from pipeline.results.variables import with_limits

BOUND_MARK, EXPECTED_MARK, FEW_MARK, NOTHING = "*", "^", "~", "-"
_SAME = "same"  # the genie's DER, where a real detector is the Bayes rule
_SMALL = 1e-3  # A DER with limits below this is written with an exponent.
_NEGLIGIBLE = 0.01  # An expected DER below this share of its upper limit says no more than the limit.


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


def der(name: str, variable: str = "der") -> Quantity:
    """A DER, marked where it is only an upper bound, and where it is the expected one."""

    def marks(cell: xr.Dataset) -> str:
        is_bound = variable != "der_genie" and bool(cell["upper_bound"])
        return BOUND_MARK * is_bound + EXPECTED_MARK * (variable == "der" and _is_expected(cell))

    def write(cell: xr.Dataset) -> str:
        value, high = float(cell[variable]), float(cell[f"{variable}_high"])
        if math.isnan(value):
            return NOTHING
        if variable == "der_genie" and not cell["upper_bound"]:
            return _SAME
        if variable == "der" and _is_expected(cell) and value < _NEGLIGIBLE * high:
            return f"< {high:.2e}" + marks(cell)
        return _rate(cell, variable, ".4f" if high >= _SMALL and value >= _SMALL / 10 else ".1e") + marks(
            cell
        )

    def brief(cell: xr.Dataset) -> str:
        if variable == "der_genie" and cell[variable].notnull() and not cell["upper_bound"]:
            return _SAME
        return NOTHING if cell[variable].isnull() else f"{float(cell[variable]):.3f}" + marks(cell)

    return Quantity(name, variable, write, "[95 %]", brief, partial(_within, name=name, variable=variable))


def link_rate(variable: str) -> Quantity:
    name = in_sentence(variable)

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

    name = label(variable)
    return Quantity(name, variable, write, "(s.e.)", brief, partial(_within, name=name, variable=variable))


def _is_expected(cell: xr.Dataset) -> bool:
    return bool(cell.get("is_expected", False))


def _within(cells: xr.Dataset, name: str, variable: str) -> str:
    value, low, high = with_limits(cells, variable)
    reach = xr.concat([high - value, value - low], "end")
    return f"{name} within {_rounded_up(reach.fillna(0).max())}"


def _power(cell: xr.Dataset) -> str:
    return NOTHING if cell[POWER].isnull() else f"{float(cell[POWER]):.2f}"


def _snr(cell: xr.Dataset) -> str:
    if cell["snr"].isnull() or not cell["is_reached"]:
        return (
            NOTHING if cell["snr"].isnull() else f"not by {float(cell['snr']):g} ({float(cell['rate']):.1e})"
        )
    return "by " * (not cell["is_interpolated"]) + _interval(cell, "snr", ".1f")


def _detector(cell: xr.Dataset) -> str:
    if cell["der"].isnull():
        return NOTHING
    name = str(strongest_detector(cell).item())
    swept = config_of(cell).get("detectors", {}).get(name, {}).get("_sweep_", ())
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
RADIATED = Quantity("power/P", POWER, _power, brief=_power)
DETECTOR = Quantity("detector", "der", _detector)
TRIALS = Quantity("trials", "der", lambda cell: f"{int(cell['n_trials']):,}")
