"""Checks on single config values. Each returns the clean value or raises an error that names the key."""

import difflib
import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from anoncore.sweeps import is_eb_n0, ratio_in
from pipeline.errors import ConfigError

Check: TypeAlias = Callable[[str, Any], Any]

NUMBER_FORM = "Write a number as 10000, 0.035 or 1e-3, without separators or units."
AXIS_FORM = (
    "Write several in square brackets, as [0,5,10], or as a range: {start: 0, stop: 30, step: 5}, "
    'in a shell "key={start:0,stop:30,step:5}".'
)


class _NotANumber(ConfigError):
    """Text stands where a number belongs."""


@dataclass(frozen=True)
class Bounded:
    """A check of a number, which tells its range."""

    check: Check
    low: float
    high: float

    def __call__(self, key: str, value: Any) -> Any:
        return self.check(key, value)


def _as_number(key: str, value: Any) -> int | float:
    value = ratio_in(value) or value
    if isinstance(value, str):
        try:
            value = float({".inf": "inf", "+.inf": "inf"}.get(value.strip().lower(), value))
        except ValueError:
            raise _NotANumber(f"{key} must be a number, not {value!r}. {NUMBER_FORM}") from None
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise ConfigError(f"{key} must be a number, not {_shown(value)}.")
    return value


def number(low: float, high: float, hint: str = "") -> Check:
    """Return a check for a number from low to high."""

    def check(key: str, value: Any) -> int | float:
        result = _as_number(key, value)
        if not low <= result <= high:
            bounds = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise ConfigError(f"{key} must be {bounds}, not {value}.{hint}")
        return result + 0  # turns -0.0 into 0.0

    return Bounded(check, low, high)


def whole(low: int, high: int) -> Check:
    """Return a check for a whole number from low to high, which may be written as 1e4."""

    def check(key: str, value: Any) -> int:
        result = _as_number(key, value)
        if not low <= result <= high or result != int(result):
            raise ConfigError(f"{key} must be a whole number from {low:,} to {high:,}, not {value}.")
        return int(result)

    return Bounded(check, low, high)


def choice(options: Collection[str], hint: str = "") -> Check:
    """Return a check for one of these names, in any case."""

    def check(key: str, value: Any) -> str:
        for option in options:
            if str(value).strip().lower() == option.lower():
                return option
        raise ConfigError(f"{key} must be one of {', '.join(options)}, not {_shown(value)}.{hint}")

    return check


def flag(key: str, value: Any) -> bool:
    """Accept true or false."""
    if not isinstance(value, bool):
        raise ConfigError(f"{key} must be true or false, not {_shown(value)}.")
    return value


def text(key: str, value: Any) -> str:
    """Accept text that is not blank."""
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ConfigError(f"{key} must be text, not {_shown(value)}.")
    return str(value)


def texts(key: str, value: Any) -> tuple[str, ...]:
    """Accept one text or a list of them, and return a tuple."""
    return tuple(text(key, item) for item in (value if isinstance(value, list) else [value]))


def optional(check: Check) -> Check:
    """Return a check that also accepts null."""
    return lambda key, value: None if value is None else check(key, value)


def mapping(key: str, value: Any) -> dict[str, Any]:
    """Accept keys with their values."""
    if not isinstance(value, dict):
        raise ConfigError(f"{key} must hold keys and values, not {_shown(value)}. Is the indentation right?")
    return {str(name): item for name, item in value.items()}


def section(
    key: str, value: Any, checks: Mapping[str, Check], elsewhere: Collection[str] = ()
) -> dict[str, Any]:
    """Accept a mapping with exactly the keys of `checks`. A missing key is checked as null."""
    given, prefix = mapping(key, value), f"{key}." if key else ""
    for name in given.keys() - checks.keys():
        if "." in name:
            *outer, last = name.split(".")
            nested = "".join(f"{part}: {{" for part in outer) + f"{last}: ..." + "}" * len(outer)
            raise ConfigError(
                f"Unknown key {prefix}{name}. Only on the command line do dots part a key. In a file or in "
                f"keywords, nest it: {nested}"
            )
        known = {k.rsplit(".")[-1]: k for k in [*elsewhere, *(prefix + k for k in checks)]}
        close = difflib.get_close_matches(name.lower(), known, 1)
        fix = f"Did you mean {known[close[0]]}?" if close else f"Known here: {', '.join(checks)}."
        if is_eb_n0(name):
            fix = "For Eb/N0, set params.snr_reference=bit, and give it as params.snr_db."
        raise ConfigError(f"Unknown key {prefix}{name}. {fix} See --help.")
    return {name: check(prefix + name, given.get(name)) for name, check in checks.items()}


def _shown(value: Any) -> str:
    return "empty" if value is None else "NaN" if value != value else repr(value)


def axis(check: Check) -> Check:
    """Return a check for one value or a list of distinct ones, which gives a tuple."""

    def check_all(key: str, value: Any) -> tuple[Any, ...]:
        try:
            items = tuple(check(key, item) for item in (value if isinstance(value, list) else [value]))
        except _NotANumber as error:
            raise ConfigError(f"{error} {AXIS_FORM}") from None
        if not items:
            raise ConfigError(f"{key} is an empty list. Give it at least one value.")
        for item, times in Counter(items).most_common(1):
            if times > 1:
                raise ConfigError(f"{key} has the duplicate value {item}. List each value once.")
        return items

    return check_all
