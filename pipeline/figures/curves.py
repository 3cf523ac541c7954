"""From datasets to the curves that a figure draws."""

import enum
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from anoncore.arrays import Floats
from pipeline.figures.wording import Wording, is_numeric, is_worst_case, slug
from pipeline.results.adversary import detector_axes, worst_case
from pipeline.results.reading import Location, load
from pipeline.results.shown import ENDS, costs, has, is_bound, is_genie
from pipeline.results.thinning import distinct, ignores
from pipeline.results.variables import estimates, with_limits

Sources: TypeAlias = xr.Dataset | Location | Mapping[str, xr.Dataset | Location]

SEVERAL = "several"  # a curve's detector, if it has more than one or none is named
_X_PREFERENCE = ("epsilon", "noise_spread_db", "snr_db")  # the later, the likelier to go on the x axis
_EVIDENCE = ("margin", "upper_bound", "bayes", "is_expected")  # for how a curve is drawn and named
ANONYMITY = frozenset({"der", "der_expected", "der_genie", "leakage"})


class Genie(enum.Enum):
    """Whether a curve is the genie's own."""

    ABSENT = enum.auto()
    EXACT = enum.auto()  # It is the Bayes rule for what it knows, so its DER is a lower bound.
    INEXACT = enum.auto()  # Somewhere it is not, and bounds nothing.


class Estimate(NamedTuple):
    """Values along a curve, with their 95 % limits."""

    value: Floats
    low: Floats
    high: Floats

    def where(self, kept: NDArray[np.bool_]) -> "Estimate":
        """With NaN elsewhere."""
        return Estimate(*(np.where(kept, array, np.nan) for array in self))


@dataclass(frozen=True)
class Curve:
    """One combination of settings, along one dimension or at a single point."""

    label: str  # for the legend
    key: str  # for the columns of the figure's table
    along: str | None
    steps: NDArray[Any]  # the values of `along`
    estimates: dict[str, Estimate]  # by variable
    settings: Mapping[str, Any] = field(default_factory=dict)  # where it lies in the other dimensions
    is_flat: bool = False  # The precoder or detector ignores `along`: all steps are one measurement.
    is_bound: bool = False  # Somewhere on it, a better detector may exist.
    genie: Genie = Genie.ABSENT
    is_expected: bool = False  # Its `der` is the expected DER.
    detector: str = ""  # in words, unless the curve is a worst case
    precoders: Sequence[str] = ()  # one, unless it runs along them


def datasets(sources: Sources, label: str) -> dict[str, xr.Dataset]:
    """Each source as a dataset, under the label that its curves begin with."""
    named = {"": sources} if isinstance(sources, xr.Dataset | str | os.PathLike) else sources
    if not isinstance(named, Mapping) or not named:
        raise ValueError('Give a dataset, a store, or several under their labels: {"A": first, "B": second}.')
    return {
        _joined(label, str(name)): source if isinstance(source, xr.Dataset) else load(source)
        for name, source in named.items()
    }


def choose_x(array: xr.DataArray) -> str | None:
    """The longest numeric dimension, or else the longest."""

    def merit(dim: str) -> tuple[bool, int, int]:
        preference = _X_PREFERENCE.index(dim) if dim in _X_PREFERENCE else -1
        return is_numeric(array[dim]) and array.sizes[dim] > 1, array.sizes[dim], preference

    return max(map(str, array.dims), key=merit, default=None)


def default_along(results: xr.Dataset) -> str | None:
    """The dimension along which a trade-off is joined: ε, or else the longest, if it holds numbers."""
    longest = "epsilon" if "epsilon" in results.dims else choose_x(results["der"])
    return longest if longest and is_numeric(results[longest]) else None


def strongest(results: xr.Dataset) -> xr.Dataset:
    """The worst case if there is a choice of detectors, and otherwise the results as they are."""
    return worst_case(results) if set(detector_axes(results)) & set(results.dims) else results


def curves_of(
    results: xr.Dataset, variables: Sequence[str], along: str | None, label: str, wording: Wording
) -> Iterator[Curve]:
    """A curve for each computed combination of the other dimensions. Ignored settings give no further one.

    A DER's curve also has what must be shown with it: the genie's DER, and what its cover costs.
    """
    dims = [str(dim) for dim in results.dims if any(dim in results[name].dims for name in variables)]
    dims = [str(dim) for dim in results[variables[0]].dims] + dims  # the first variable's order
    others = [dim for dim in dict.fromkeys(dims) if dim != along]
    companions = [*costs(results), *(name for name in ("der_counted", "der_genie") if has(results, name))]
    companions = companions if ANONYMITY & set(variables) else []
    wanted = [name + end for name in (*variables, *companions) for end in (*ENDS, "_se")]
    data = results[[name for name in dict.fromkeys([*wanted, *_EVIDENCE]) if name in results]]
    if along and is_numeric(data[along]):
        data = data.sortby(along)
    for settings, part in distinct(data, others, variables):
        if all(part[name].isnull().all() for name in wanted[:2] if name in part):
            continue
        steps, is_expected = (
            part[along].values if along else np.array([""]),
            bool(np.any(part.get("is_expected"))),
        )
        has_bound = "der_expected" not in variables and bool(
            (is_bound(part) & part[variables[0]].notnull()).any()
        )
        kept = {*costs(part), *["der_counted"] * is_expected, *["der_genie"] * has_bound}
        names = dict.fromkeys(
            [*variables, *(name for name in companions if name in kept and has(part, name))]
        )
        yield Curve(
            label=_joined(label, wording.settings(settings)),
            key="_".join(filter(None, [slug(label), *(_key(*item) for item in settings.items())])),
            along=along,
            steps=steps,
            estimates={name: estimate_of(part, name, len(steps)) for name in names},
            settings=settings,
            is_flat=along is not None and ignores(part, along, variables),
            is_bound=has_bound and not is_genie(part).all(),
            is_expected=is_expected,
            genie=_genie(part, variables[0]),
            detector=_detector(part, wording),
            precoders=np.ravel(part.coords.get("precoder", [])).tolist(),
        )


def _genie(part: xr.Dataset, variable: str) -> Genie:
    measured = is_genie(part) & part[variable].notnull()
    return (
        Genie.ABSENT
        if not measured.any()
        else Genie.INEXACT
        if (measured & is_bound(part)).any()
        else Genie.EXACT
    )


def _detector(part: xr.Dataset, wording: Wording) -> str:
    if is_worst_case(part):
        return ""
    names = np.unique(part.coords.get("detector", []))
    return wording.value("detector", names[0]) if len(names) == 1 else SEVERAL


def estimate_of(part: xr.Dataset, name: str, length: int) -> Estimate:
    """A variable along one curve. Without an interval, its limits equal it."""
    arrays = with_limits(part, name) if name in estimates(part) else [part[name]] * 3
    return Estimate(*(np.broadcast_to(array.values.astype(float), length) for array in arrays))


def _key(name: str, value: object) -> str:
    return slug(value) if name in ("precoder", "detector") else f"{slug(name)}_{slug(value)}"


def _joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))
