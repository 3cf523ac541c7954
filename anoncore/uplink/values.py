"""Refusing single values that a caller may not give."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from anoncore.channel.models import Rayleigh
from anoncore.errors import SettingError
from anoncore.transmitter.precoding.design import SOLVERS
from anoncore.uplink.parameters import PARAMETERS, Real, Whole, defaults
from anoncore.uplink.stages import KINDS

MAX_SEED = 2**63 - 1
OTHER_DEFAULTS: dict[str, Any] = {"channel": Rayleigh(), "solver": "fast", "impairments": {}}


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting of a link, with the defaults for those not given."""
    settings = defaults() | OTHER_DEFAULTS
    for name in given.keys() - settings.keys():
        close = difflib.get_close_matches(name.lower(), settings, 1)
        fix = f"Did you mean `{close[0]}`?" if close else f"The settings are {', '.join(settings)}."
        if is_eb_n0(name):
            fix = "For Eb/N0, set `snr_reference=bit`, and give it as `snr_db`."
        raise SettingError(f"An Uplink has no setting `{name}`. {fix}")
    return settings | {name: checked_value(name, value) for name, value in given.items()}


def is_eb_n0(name: str) -> bool:
    """Whether an unknown name means Eb/N0. The nearest known one, `snr_db`, would be some decibels off.

    >>> [is_eb_n0(name) for name in ("ebno_db", "EbN0", "eb_n0_db", "snr")]
    [True, True, True, False]
    """
    return bool(re.match(r"eb_?n[o0]", name, re.IGNORECASE))


def ratio_in(value: Any) -> float | None:
    """The number that a text such as a code rate of "1/2" stands for."""
    ratio = isinstance(value, str) and re.fullmatch(r" *([1-9]\d{0,14})/([1-9]\d{0,14}) *", value, re.ASCII)
    return int(ratio[1]) / int(ratio[2]) if ratio else None


def checked_value(name: str, value: Any) -> Any:
    if name == "channel":
        return _channel(value)
    if name == "impairments":
        return _impairments(value)
    allowed = SOLVERS if name == "solver" else PARAMETERS[name].allowed
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        raise SettingError(
            f"`{name}` takes one value. For several, build an Uplink for each, or run a sweep."
        )
    if isinstance(allowed, Real | Whole):
        return _number(name, value, allowed)
    if name in KINDS and callable(value):
        return _instance(name, value)
    if (spelt := str(value).lower()) not in allowed:
        own = ", or a function of your own" if name in KINDS else ""
        raise SettingError(f"`{name}` must be one of {', '.join(allowed)}{own}, not {value!r}.")
    return spelt


def checked_seed(seed: Any) -> int:
    return int(_number("seed", seed, Whole(0, MAX_SEED)))


def checked_trials(trials: Any) -> list[int]:
    """As plain integers, since a trial's random numbers are made from its index as text."""
    if isinstance(trials, range):
        trials = np.arange(trials.start, trials.stop, trials.step)
    elif not isinstance(trials, np.ndarray):
        trials = list(trials) if isinstance(trials, Iterable) else []
    indices = np.asarray(trials)
    if indices.ndim != 1 or not indices.size or indices.dtype.kind not in "iu" or indices.min() < 0:
        raise SettingError("Give the trials as whole numbers from 0, such as range(1000) or [3, 17].")
    return list(indices.tolist())


def _number(name: str, value: Any, allowed: Real | Whole) -> float:
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    value = ratio_in(value) or value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingError(f"`{name}` must be a number, not {value!r}.")
    number, low, high = value if isinstance(value, int) else float(value), allowed.low, allowed.high
    if isinstance(allowed, Whole):
        if not low <= number <= high or number != int(number):
            raise SettingError(f"`{name}` must be a whole number from {low:,} to {high:,}, not {value}.")
        return int(number)
    if not low <= number <= high:
        bounds = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise SettingError(f"`{name}` must be {bounds}, not {value}. {allowed.hint}".rstrip())
    return number


def _instance(name: str, stage: Any) -> Any:
    """A code's class is itself what k and n are given to. Any other class would be called with a block."""
    if isinstance(stage, type) and name != "code":
        raise SettingError(
            f"`{name}` is the class {stage.__name__}. Give an object of it: {stage.__name__}(...)."
        )
    return stage


def _channel(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "rayleigh":
        return Rayleigh()
    if not callable(value):
        raise SettingError(
            '`channel` must be "rayleigh", a model such as anoncore.Rician(3) or anoncore.Multipath(), or a '
            "function of (rng, n_users, n_rx, n_tx), "
            f"not {'an array' if isinstance(value, np.ndarray) else repr(value)}."
        )
    return _instance("channel", value)


def _impairments(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(
        isinstance(k, str) and callable(f) for k, f in value.items()
    ):
        raise SettingError('`impairments` must map names to functions, as in {"mine": my_function}.')
    return {name: _instance("impairments", func) for name, func in value.items()}
