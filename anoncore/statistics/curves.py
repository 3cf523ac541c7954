"""Where a measured curve meets a level, with an interval that follows from those of its points.

A *place* counts along the curve's points: 2.25 is a quarter of the way from point 2 to point 3.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from anoncore.arrays import Floats
from anoncore.statistics.intervals import TAIL


class Curve(NamedTuple):
    """Estimates with their 95 % limits, each (points,), and whether their logarithms are interpolated."""

    value: Floats
    low: Floats
    high: Floats
    log: bool


class Reading(NamedTuple):
    """A place, or what is read there, with its limits. A limit beyond the curve's ends is infinite."""

    value: float
    low: float
    high: float


def normal_limits(mean: Floats, error: Floats) -> tuple[Floats, Floats]:
    """A mean's 95 % limits, from its standard error. They are infinite where that is unknown.

    >>> np.round(normal_limits(np.array(5.0), np.array(1.0)), 2)
    array([3.04, 6.96])
    """
    half = scipy.special.ndtri(1 - TAIL) * np.where(np.isnan(error), np.inf, error)
    return mean - half, mean + half


def locate(curve: Curve, level: float) -> tuple[Reading, int]:
    """The place at which the curve first meets the level, and how often it does.

    The limits enclose every meeting, and extend until the interpolated intervals exclude the level. The
    standard error of a weighted mean is at most the weighted mean of the standard errors, so this holds
    however the points are correlated. The place is NaN if it lies beside the logarithm of zero.

    >>> rates = np.array([1e-1, 1e-3, 1e-5])
    >>> np.round(locate(Curve(rates, rates / 10, rates * 10, log=True), 1e-2)[0], 6).tolist()
    [0.5, -inf, 1.0]
    """
    value, low, high = (_scaled(part, curve.log) - _scaled(level, curve.log) for part in curve[:3])
    side = np.sign(value)
    hits = np.flatnonzero((side == 0) & np.append(True, side[:-1] != 0))
    passes = np.flatnonzero(side[:-1] * side[1:] < 0)
    meetings = np.sort(np.concatenate([hits, passes + 0.5]))
    if not len(meetings):
        return Reading(math.nan, math.nan, math.nan), 0

    place, start = float(meetings[0]), int(meetings[0])
    if place != start:
        pair = value[start : start + 2]
        place = start + _share(*pair) if np.isfinite(pair).all() else math.nan

    def edge(outside: int, inwards: int) -> float:
        limit = low if low[outside] > 0 else high
        return outside + inwards * _share(limit[outside], limit[outside + inwards])

    excluded = np.flatnonzero((low > 0) | (high < 0))
    before, after = excluded[excluded < meetings[0]], excluded[excluded > meetings[-1]]
    first = edge(before[-1], 1) if len(before) else -math.inf
    last = edge(after[0], -1) if len(after) else math.inf
    return Reading(place, first, last), len(meetings)


def read_off(curve: Curve, place: Reading) -> Reading:
    """A curve's value at a place, and the extremes of its limits between the place's limits.

    The two uncertainties thus add in full, which holds however they are correlated. If the place's interval
    runs off an end, so does this one, in the direction in which the curve is heading. Points may be NaN:
    beside one nothing is read, and a limit that reaches one is open.

    >>> line = np.array([0.0, 10, 20])
    >>> read_off(Curve(line, line - 1, line + 1, log=False), Reading(1.0, 0.5, 1.5))
    Reading(value=10.0, low=4.0, high=16.0)
    """
    known = ~np.isnan(curve.value)
    beside = [] if math.isnan(place.value) else [math.floor(place.value), math.ceil(place.value)]
    if math.isnan(place.low) or not known.any() or not known[beside].all():
        return Reading(math.nan, math.nan, math.nan)
    curve = curve._replace(
        low=np.where(known, curve.low, 0 if curve.log else -np.inf), high=np.where(known, curve.high, np.inf)
    )
    end = len(curve.value) - 1
    first, last = max(place.low, 0), min(place.high, end)
    places = [first, *range(math.ceil(first), math.floor(last) + 1), last]
    low = min(_between(curve.low, at, curve.log, np.min) for at in places)
    high = max(_between(curve.high, at, curve.log, np.max) for at in places)
    rise = curve.value[known][-1] - curve.value[known][0]
    for limit, heading in ((place.low, -rise), (place.high, rise)):
        if math.isinf(limit):
            low, high = -math.inf if heading <= 0 else low, math.inf if heading >= 0 else high
    if math.isnan(place.value):
        return Reading(math.nan, low, high)
    return Reading(_between(curve.value, place.value, curve.log, lambda _: math.nan), low, high)


def _between(values: Floats, place: float, log: bool, otherwise: Callable[[Floats], Any]) -> float:
    """Interpolate. Where that takes an infinite number, or the logarithm of 0, ask `otherwise`."""
    start, share = int(place), place % 1
    pair = values[start : start + 2]
    if share == 0 or pair[0] == pair[1]:
        return float(pair[0])
    if not np.isfinite(_scaled(pair, log)).all():
        return float(otherwise(pair))
    return float(pair[0] * (pair[1] / pair[0]) ** share if log else pair[0] + share * (pair[1] - pair[0]))


def _share(here: float, there: float) -> float:
    """How far from here to there a straight line passes through zero."""
    return float(here / (here - there))


def _scaled(values: Floats | float, log: bool) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values) if log else values)
