"""The words and numbers on a figure, from the declarations of parameters and outcomes."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.config.parameters import PARAMETERS
from pipeline.experiment.outcomes import BY_NAME
from pipeline.results.shown import config_of, in_sentence, is_genie, keys_of
from pipeline.results.steps import are_schemes, is_one_number, separator, short_steps

_LOG_SPAN = 100  # Values that span two decades are read as logarithmic.
_AXIS_CHARACTERS = 60  # that fit under a column's axis
_PLAIN_FROM, _PLAIN_BELOW = 2e-3, 1e5  # Between these, decimals are easier to read than powers of ten.


def literal(value: object) -> str:
    """Escape a text so that matplotlib draws it as it is, and never reads it as mathematics."""
    return str(value).replace("$", r"\$")


def is_numeric(values: xr.DataArray) -> bool:
    """Tell whether a coordinate holds numbers, and not names."""
    return values.dtype.kind in "if"


def spans_decades(values: NDArray[Any]) -> bool:
    """Tell whether the values call for a logarithmic axis. It may have to hold 0 and ∞ too."""
    regular = values[np.isfinite(values) & (values > 0)]
    return bool(len(regular) > 1 and values.min() >= 0 and regular.max() >= _LOG_SPAN * regular.min())


def number(value: float, among: Iterable[float] = ()) -> str:
    """Write a number in the style of those it is among: all as decimals, or all as powers of ten.

    >>> number(0.1), number(0.1, among=[1e-5]), number(-3)
    ('0.1', '$10^{-1}$', '−3')
    """
    if math.isinf(value):
        return r"$\infty$"
    if isinstance(value, int):
        return str(value).replace("-", "−")
    values = np.unique([value, *among])
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    extreme = ((sizes < _PLAIN_FROM) | (sizes >= _PLAIN_BELOW)).any()
    if value in (0, 1) or not (extreme or spans_decades(values)):
        return f"{value:.{_digits(values, 5)}g}".replace("-", "−")
    mantissa, exponent = f"{value:.{_digits(values, 3) - 1}e}".split("e")
    factor = mantissa.rstrip("0").rstrip(".")
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if factor == "1" else rf"${factor}{{\times}}{power}$"


def _digits(values: NDArray[Any], least: int) -> int:
    """Return the fewest significant digits that tell the values apart."""
    return next(n for n in range(least, 18) if len({f"{value:.{n}g}" for value in values}) == len(values))


class Wording:
    """Labels for one dataset. `own` replaces the words for a coordinate, a variable or a named value."""

    def __init__(self, results: xr.Dataset, own: Mapping[str, str] | None = None) -> None:
        self.results, self.own = results, own or {}

    def axis(self, name: str) -> str:
        """Return the label of an axis, such as "Transmit SNR (dB)"."""
        if name in self.own:
            return self.own[name]
        if (keys := keys_of(self.results, name)) != [name]:
            if are_schemes(self.results, name):
                return "Scheme"
            label = separator(self.results, name).join(map(self.axis, keys))
            return label if printed_length(label) <= _AXIS_CHARACTERS else self.symbol(name)
        described = self.results[name].attrs
        if "shown" in described:  # the value of a crossing
            met = f"{self.short(described['variable'])} = {number(described['target'])}"
            label = f"{self._label(described['shown'])} at {met}"
        else:
            label = self._label(name)
        return label[:1].upper() + label[1:] + (f" ({units})" if (units := self.units(name)) else "")

    def short(self, name: str) -> str:
        """Name a variable within a sentence, such as "coded BLER"."""
        return self.own.get(name) or (in_sentence(name) if name in BY_NAME else self._described(name))

    def symbol(self, name: str) -> str:
        """Return a parameter's short name, such as "SNR"."""
        if name in self.own:
            return self.own[name]
        if name in self.results.coords and (keys := keys_of(self.results, name)) != [name]:
            return separator(self.results, name).join(self.symbol(key) or self.axis(key) for key in keys)
        return PARAMETERS[name].symbol if name in PARAMETERS else self._described(name)

    def units(self, name: str) -> str:
        """Return the units, such as "dB", or "".

        Those of a user's metric or option are told from its name.
        """
        units = self.results[name].attrs.get("units", "1")
        return literal(units) if units != "1" else "dB" if name.endswith("_db") else ""

    def value(self, name: str, value: Any) -> str:
        """Write a parameter's value, such as "20" or "Least distance"."""
        if name in self.results.coords and keys_of(self.results, name) != [name]:
            step = short_steps(self.results, name)[value]
            if are_schemes(self.results, name):
                return self.settings(step)
            texts = [self.value(*item) for item in step.items()]
            return texts[0] if is_one_number(self.results, name) else ", ".join(texts)
        if not isinstance(value, str | bool):
            return number(value, among=np.ravel(self.results[name]))
        words = PARAMETERS[name].words if name in PARAMETERS else {}
        return {**words, **self.own}.get(str(value), literal(value))

    def setting(self, name: str, value: Any) -> str:
        """Write a parameter with its value, such as "SNR = 20 dB"."""
        symbol, text = self.symbol(name), self.value(name, value)
        if name in PARAMETERS and isinstance(value, str):
            return f"{symbol} {text}".strip()
        return f"{symbol} = {text} {self.units(name)}".strip()

    def settings(self, settings: Mapping[str, Any], without: Collection[str] = ()) -> str:
        """Write several settings, such as "P2, SNR = 20 dB". A key in a paired step's name is said there."""
        paired = {
            dim: short_steps(self.results, dim)[label]
            for dim, label in settings.items()
            if keys_of(self.results, dim) != [dim]
        }
        texts = []
        for dim, label in settings.items():
            if any(dim in step for step in paired.values()):
                continue
            step = paired.get(dim, {dim: label})
            kept = [(name, value) for name, value in step.items() if name not in without]
            if len(kept) > 1 and is_one_number(self.results, dim):
                texts.append(
                    " = ".join([*(self.symbol(name) for name, _ in kept[:-1]), self.setting(*kept[-1])])
                )
            else:
                texts += [self.setting(name, value) for name, value in kept]
        return ", ".join(texts)

    def _label(self, name: str) -> str:
        is_metric = name in config_of(self.results).get("metrics", ())
        declared = None if is_metric else PARAMETERS.get(name) or BY_NAME.get(name)
        return self.own.get(name) or (declared.label if declared else self._described(name))

    def _described(self, name: str) -> str:
        long_name = str(self.results[name].attrs.get("long_name", name)) if name in self.results else name
        return literal(re.sub(r"[_ ]db$", "", long_name).replace("_", " "))


def is_worst_case(results: xr.Dataset) -> bool:
    """Tell whether the DER is the lowest among the detectors run, or the lowest that there can be."""
    if "worst_detector" in results.coords or "bayes" not in results.data_vars:
        return "worst_detector" in results.coords
    is_unknown = results["der"].isnull() if "der" in results else False
    return bool(((results["bayes"] & ~is_genie(results)) | is_unknown).all())


def printed_length(text: str) -> int:
    r"""Estimate how many characters of a text are drawn.

    >>> printed_length(r"$\epsilon$ = $10^{-3}$")
    8
    """
    return len(re.sub(r"[${}^_]", "", re.sub(r"\\[a-z]+", "x", text)))


def wrapped(text: str, width: int) -> str:
    """Break a text into lines of about `width` characters, after commas if possible, never in a formula."""
    pieces = [
        part
        for clause in re.split(r"(?<=[,;:]) ", text)
        for part in (clause.split(" ") if printed_length(clause) > width else [clause])
    ]
    lines = pieces[:1]
    for piece in pieces[1:]:
        in_formula = lines[-1].replace(r"\$", "").count("$") % 2
        if in_formula or printed_length(f"{lines[-1]} {piece}") <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return "\n".join(lines)
