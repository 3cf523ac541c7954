"""Rounding artefacts on an axis, such as the 0.30000000000000004 in `np.arange(0, 1, 0.1)`."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from pipeline.config import ranges

# A value is an artefact if it lies this near, for its scale, to a number of so few digits. The tolerance
# covers the error of a thousand additions. An irrational number passes for one about once in 10⁴, and then
# moves by no more than that.
DIGITS, TOLERANCE = 8, 1e-13


def tidy(value: Any) -> Any:
    """Return a number or a list of numbers as a person would type them. Anything else is returned as it is.

    >>> tidy([-0.1, 1.4e-17, 0.10000000000000003]), tidy([1e-20, 10**-0.5, 1.0])
    ([-0.1, 0.0, 0.1], [1e-20, 0.31622776601683794, 1.0])
    """
    if not isinstance(value, list):
        return _shortened(value, 0)
    if not all(type(item) in (int, float) for item in value):
        return value
    # Along an even range the error comes from its largest values. Elsewhere a tiny value is meant.
    steps = [second - first for first, second in itertools.pairwise(value)]
    is_even = len(steps) > 1 and all(math.isclose(step, steps[0], rel_tol=1e-9) for step in steps)
    tidied = [_shortened(item, max(map(abs, value)) if is_even else 0) for item in value]
    return tidied if len(set(tidied)) == len(set(value)) else value


def tidied(config: dict[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config without artefacts on the axes that a program gave as keywords.

    Typed text stays exact.
    """
    computed = ranges.axes(keywords)
    return ranges.map_axes(config, lambda key, value: tidy(value) if key in computed else value)


def as_stored(config: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config with a stored config's own value wherever the two differ by an artefact alone.

    A store's coordinates thus never change, and all the trials of a cell have exactly the same settings.
    """
    stored_axes = ranges.axes(stored)

    def respell(key: str, value: Any) -> Any:
        asked, held = _listed(value), _listed(stored_axes.get(key))
        if not all(type(item) in (int, float) for item in [*asked, *held]):
            return value
        is_asked, is_held = set(asked), set(held)
        missing = {
            short: exact for short, exact in zip(tidy(held), held, strict=True) if exact not in is_asked
        }
        items = [
            exact if exact in is_held else missing.get(short, exact)
            for short, exact in zip(tidy(asked), asked, strict=True)
        ]
        return items if isinstance(value, list) else items[0]

    return ranges.map_axes(config, respell)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _shortened(value: Any, scale: float) -> Any:
    if type(value) is not float or not 0 < (scale := max(abs(value), scale)) < math.inf:
        return value
    short = round(value, DIGITS - 1 - math.floor(math.log10(scale))) + 0.0  # turns -0.0 into 0.0
    return short if abs(short - value) <= TOLERANCE * scale else value
