"""Compact ranges, expanded into the numbers a person would type."""

import copy
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from pipeline.config import checks
from pipeline.config.parameters import PLUGIN_SECTIONS
from pipeline.errors import ConfigError

MAX_VALUES = 10_000
# These take _sweep_.
SWEPT_SECTIONS = tuple(section for section in PLUGIN_SECTIONS if section != "alias_rules")

_FINITE = checks.number(-1e300, 1e300)
_KEYS = {
    "start": _FINITE,
    "stop": _FINITE,
    "step": checks.optional(_FINITE),
    "num": checks.optional(checks.whole(2, MAX_VALUES)),
    "log": checks.optional(checks.flag),
}


def is_range(value: Any) -> bool:
    """Tell whether a value is meant as a range, be it complete or not."""
    return isinstance(value, dict) and bool(value.keys() & {"start", "stop"})


def expand(key: str, spec: Any) -> list[int | float]:
    """Expand {start, stop, step}, or {start, stop, num} with an optional log: true. Both ends count.

    >>> expand("x", {"start": 0, "stop": 0.3, "step": 0.1})
    [0.0, 0.1, 0.2, 0.3]
    >>> expand("x", {"start": 1e-3, "stop": 1e-2, "num": 3, "log": True})
    [0.001, 0.00316, 0.01]
    """
    start, stop, step, num, log = checks.section(key, spec, _KEYS).values()
    if (step is None) == (num is None) or (log and num is None):
        raise ConfigError(f"The range in {key} needs either step, or num (with log: true for log spacing).")
    if log:
        if start <= 0 or stop <= 0:
            raise ConfigError(f"The log-spaced range in {key} needs a positive start and stop.")
        low, high = math.log10(start), math.log10(stop)
        inner = [float(f"{10 ** (low + (high - low) * i / (num - 1)):.3g}") for i in range(1, num - 1)]
        return [float(start), *inner, float(stop)]
    first, span = Decimal(repr(start)), Decimal(repr(stop)) - Decimal(repr(start))
    if num is not None:
        return [float(f"{first + span * i / (num - 1):.12g}") for i in range(num)]
    stride = Decimal(repr(step))
    if stride == 0 or not 0 <= span / stride < MAX_VALUES:
        raise ConfigError(
            f"In {key}, step {step} must lead from {start} to {stop} within {MAX_VALUES:,} values."
        )
    kind = int if isinstance(start, int) and isinstance(step, int) else float
    return [kind(first + stride * i) for i in range(int(span / stride) + 1)]


def expand_all(config: dict[Any, Any]) -> dict[Any, Any]:
    """Return the config with the ranges of its axes made lists."""
    return map_axes(config, lambda key, value: expand(key, value) if is_range(value) else value)


def map_axes(config: dict[Any, Any], change: Callable[[str, Any], Any]) -> dict[Any, Any]:
    """Return a copy of the config, with `change(key, value)` for each value that may be an axis."""
    result = copy.deepcopy(config)
    for prefix, section in _axis_sections(result).items():
        section |= {name: change(f"{prefix}.{name}", value) for name, value in section.items()}
    return result


def axes(config: Mapping[Any, Any]) -> dict[str, Any]:
    """Return each value that may be an axis, by its key."""
    sections = _axis_sections(config).items()
    return {f"{prefix}.{name}": value for prefix, section in sections for name, value in section.items()}


def _axis_sections(config: Mapping[Any, Any]) -> dict[str, dict[Any, Any]]:
    sections = {name: config.get(name) for name in ("params", "channel")}
    for group in SWEPT_SECTIONS:
        plugins = config[group] if isinstance(config.get(group), dict) else {}
        sections |= {
            f"{group}.{n}._sweep_": s.get("_sweep_") for n, s in plugins.items() if isinstance(s, dict)
        }
    return {key: section for key, section in sections.items() if isinstance(section, dict)}
