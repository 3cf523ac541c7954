"""The point of a dataset that meets some targets at the least cost."""

import json
import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.errors import ConfigError
from pipeline.experiment.outcomes import OUTCOMES, Depends
from pipeline.results.adversary import worst_case
from pipeline.results.reading import warn
from pipeline.results.variables import estimates, with_limits

# What a better detector would change.
_OF_THE_DETECTOR = {
    *("leakage", "leakage_low", "leakage_high"),
    *(name for each in OUTCOMES if each.depends is Depends.RECEIVER for name in each.variables),
}


class _Target(NamedTuple):
    name: str
    bound: float
    is_floor: bool
    judged: xr.Variable  # the limit on the unfavourable side, or the value if it has no interval
    judged_by: str

    @property
    def is_met(self) -> xr.Variable:
        return self.judged >= self.bound if self.is_floor else self.judged <= self.bound

    def explain(self) -> str:
        values = self.judged.values[self.judged.notnull().values]
        asked = f"{self.name} at {'least' if self.is_floor else 'most'} {self.bound:g}"
        if not values.size:
            return f"{asked}: it is NaN everywhere"
        best = values.max() if self.is_floor else values.min()
        return f"{asked}: met by {int(self.is_met.sum())} of {values.size}, best {self.judged_by} {best:.6g}"


def cheapest(
    results: xr.Dataset,
    cost: str,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Return the point of `worst_case(results)` with the least `cost` among those that meet every target.

        cheapest(results, "radiated_snr_db", at_least={"der": 0.5}, at_most={"coded_bler": 0.01})

    The cost and the targets name variables or coordinates. A variable with an interval meets `at_least` if
    its lower 95 % limit does, and `at_most` if its upper one does. NaN meets nothing. If no point qualifies,
    a ConfigError says how near each target came.

    Where the point's `upper_bound` is true, a better detector may miss the DER that was asked for, and a
    warning says so. Every dimension counts as your choice, so first select those that are not, such as
    `n_blocks`. Nothing is interpolated, and of equally cheap points the first is taken.

    >>> ser = xr.DataArray([0.1, 0.009, 0.001], {"snr_db": [0, 5, 10], "detector": "replay"}, "snr_db")
    >>> results = xr.Dataset({"der": 0 * ser, "ser": ser, "ser_low": ser / 2, "ser_high": ser * 2})
    >>> int(cheapest(results, "snr_db", at_most={"ser": 0.01})["snr_db"])
    10
    """
    worst = worst_case(results)
    costs = _numbers(worst, cost)
    targets = [*_targets(worst, at_least, is_floor=True), *_targets(worst, at_most, is_floor=False)]
    qualifies = costs.notnull()
    for target in targets:
        qualifies = qualifies & target.is_met
    if not qualifies.any():
        reasons = [target.explain() for target in targets]
        if costs.isnull().any():
            reasons.append(f"{cost} is NaN at {int(costs.isnull().sum())} of {costs.size}")
        raise ConfigError(
            "No point meets all the targets:\n  "
            + "\n  ".join(reasons)
            + "\nRelax a target, widen the grid, or add trials, which narrows the intervals."
        )
    sizes = dict(worst.sizes)
    allowed, prices = (each.set_dims(sizes).values for each in (qualifies, costs))
    position = np.argwhere(allowed)[prices[allowed].argmin()]
    point = worst.isel(dict(zip(sizes, position, strict=True)))
    if not point.get("upper_bound", True):
        point.attrs = {key: value for key, value in point.attrs.items() if key != "caution"}
    elif _OF_THE_DETECTOR & {cost, *(target.name for target in targets)}:
        warn(["The DER of the cheapest point is only an upper bound: a better detector may err less often."])
    warn(json.loads(worst.attrs.get("cautions", "[]")))
    return point


def _targets(worst: xr.Dataset, given: Mapping[str, float] | None, *, is_floor: bool) -> list[_Target]:
    keyword = "at_least" if is_floor else "at_most"
    if not isinstance(given, Mapping | None):
        raise ConfigError(f'{keyword} must be a dictionary, such as {{"der": 0.5}}, not {given!r}.')
    targets: list[_Target] = []
    for name, bound in (given or {}).items():
        if not isinstance(bound, numbers.Real) or math.isnan(bound):
            raise ConfigError(f"{keyword} needs a number for {name}, not {bound!r}.")
        judged, judged_by = _numbers(worst, name), "value"
        if name in estimates(worst):
            _, low, high = with_limits(worst, name)
            judged, judged_by = (low.variable, "lower limit") if is_floor else (high.variable, "upper limit")
        targets.append(_Target(name, float(bound), is_floor, judged, judged_by))
    return targets


def _numbers(worst: xr.Dataset, name: str) -> xr.Variable:
    if not isinstance(name, str) or name not in worst.variables or worst[name].dtype.kind not in "biuf":
        swept = [str(key) for key, axis in worst.coords.items() if axis.ndim and axis.dtype.kind in "iuf"]
        raise ConfigError(
            f"{name!r} is no variable or coordinate of numbers here. "
            f"Choose from: {', '.join([*estimates(worst), *swept])}."
        )
    return worst[name].variable.to_base_variable()
