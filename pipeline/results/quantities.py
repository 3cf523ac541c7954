"""How a table writes each result of one cell."""

import decimal
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

import numpy as np
import xarray as xr

from pipeline.results.columns import label
from pipeline.results.shown import ENDS, POWER, config_of, in_sentence, rests_on_few_errors
from pipeline.results.variables import with_limits

Cell: TypeAlias = Mapping[str, Any]  # the value of each variable and coordinate at one point

STRONGEST = "strongest detector"  # the variable that `detector` writes; no metric can have this name
BOUND_MARK, EXPECTED_MARK, FEW_MARK, NOTHING = "*", "^", "~", "-"
PROVED_MARK = " proved"
_SAME = "same"  # the genie's DER, where a real detector is the Bayes rule
_SMALL = 1e-3  # A DER with limits below this is written with an exponent.
_NEGLIGIBLE = 0.01  # An expected DER below this share of its upper limit says no more than the limit.


class Quantity(NamedTuple):
    name: str  # for a heading
    variable: str  # whose dimensions it has
    write: Callable[[Cell], str]  # with its uncertainty
    uncertainty: str = ""  # what that is, for a heading
    brief: Callable[[Cell], str] = lambda cell: ""  # without it
    precision: Callable[[xr.Dataset], str] = lambda cells: ""  # what then holds for all the cells

    @property
    def heading(self) -> str:
        return f"{self.name} {self.uncertainty}".strip()


def der(name: str, variable: str = "der") -> Quantity:
    """Return the quantity of a DER, which is marked where it is an upper bound or the expected DER."""

    def is_expected(cell: Cell) -> bool:
        return variable == "der" and bool(cell.get("is_expected", False))

    def marked(text: str, cell: Cell) -> str:
        if math.isnan(cell[variable]):
            return NOTHING
        if variable == "der_genie":
            return text if cell["upper_bound"] else _SAME
        if cell.get("is_proved", False):
            return text + PROVED_MARK
        if cell["upper_bound"]:
            text += BOUND_MARK
        return text + EXPECTED_MARK if is_expected(cell) else text

    def write(cell: Cell) -> str:
        value, high = cell[variable], cell[f"{variable}_high"]
        if cell.get("is_proved", False):
            return marked(f"{value:.4f}", cell)
        if is_expected(cell) and value < _NEGLIGIBLE * high:
            return marked(f"< {high:.2e}", cell)
        style = ".4f" if high >= _SMALL and value >= _SMALL / 10 else ".1e"
        return marked(_rate(cell, variable, style), cell)

    def brief(cell: Cell) -> str:
        return marked(f"{cell[variable]:.3f}", cell)

    return Quantity(name, variable, write, "[95 %]", brief, partial(_within, name=name, variable=variable))


def link_rate(variable: str) -> Quantity:
    name = in_sentence(variable)

    def brief(cell: Cell) -> str:
        value, low = cell[variable], cell[f"{variable}_low"]
        if not value > 0:
            return NOTHING if math.isnan(value) else "0"
        return f"{value:.1e}{FEW_MARK}" if rests_on_few_errors(value, low) else f"{value:.1e}"

    def precision(cells: xr.Dataset) -> str:
        value, low, high = (cells[variable + end].values for end in ENDS)
        plain = (value > 0) & ~rests_on_few_errors(value, low)
        factors = [*(high[plain] / value[plain]), *(value[plain] / low[plain])]
        limits = [f"within a factor of {_rounded_up(max(factors))}"] if factors else []
        if (value == 0).any():
            limits.append(f"up to {_rounded_up(high[value == 0].max())} where 0")
        return f"{name} {' and '.join(limits)}" if limits else ""

    write = partial(_rate, name=variable, style=".2e")
    return Quantity(name, variable, write, "[95 %]", brief, precision)


def mean(variable: str) -> Quantity:
    def brief(cell: Cell) -> str:
        return NOTHING if math.isnan(cell[variable]) else f"{cell[variable]:.4g}"

    def write(cell: Cell) -> str:
        return NOTHING if math.isnan(cell[variable]) else f"{brief(cell)} ({cell[f'{variable}_se']:.2g})"

    name = label(variable)
    return Quantity(name, variable, write, "(s.e.)", brief, partial(_within, name=name, variable=variable))


def detector(results: xr.Dataset) -> Quantity:
    """Return the quantity that names the strongest detector, with the values of its swept options."""
    plugins = config_of(results).get("detectors", {})

    def write(cell: Cell) -> str:
        if math.isnan(cell["der"]):
            return NOTHING
        name = str(cell[STRONGEST])
        swept = plugins.get(name, {}).get("_sweep_", ())
        return label(" ".join([name, *(f"{key}={label(cell[f'{name}_{key}'])}" for key in swept)]))

    return Quantity("detector", "der", write)


def _within(cells: xr.Dataset, name: str, variable: str) -> str:
    value, low, high = with_limits(cells, variable)
    reach = np.fmax(high.variable - value.variable, value.variable - low.variable)
    return f"{name} within {_rounded_up(np.nanmax(np.asarray(reach), initial=0))}"


def _power(cell: Cell) -> str:
    return NOTHING if math.isnan(cell[POWER]) else f"{cell[POWER]:.2f}"


def _snr(cell: Cell) -> str:
    if math.isnan(cell["snr"]):
        return NOTHING
    if not cell["is_reached"]:
        return f"not by {cell['snr']:g} ({cell['rate']:.1e})"
    text = _interval(cell, "snr", ".1f")
    return text if cell["is_interpolated"] else f"by {text}"


def _rate(cell: Cell, name: str, style: str) -> str:
    if cell[name] == 0:  # The limit may exceed another row's rate, so it must not stand in the rate's place.
        return f"no errors [0, {cell[f'{name}_high']:.2e}]"
    return _interval(cell, name, style)


def _rounded_up(number: SupportsFloat) -> str:
    """Write a number with two digits, rounded up."""
    return f"{float(decimal.Context(2, decimal.ROUND_UP).create_decimal(float(number))):g}"


def _interval(cell: Cell, name: str, style: str) -> str:
    value, low, high = (cell[name + end] for end in ENDS)
    return NOTHING if math.isnan(value) else f"{value:{style}} [{low:{style}}, {high:{style}}]"


SNR_NEEDED = Quantity("SNR/dB", "snr", _snr, "[95 %]")
LEAKAGE = Quantity("leakage/bit", "der", partial(_interval, name="leakage", style=".2f"), "[95 %]")
RADIATED = Quantity("power/P", POWER, _power, brief=_power)
TRIALS = Quantity("trials", "der", lambda cell: f"{int(cell['n_trials']):,}")
