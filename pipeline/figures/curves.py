"""From datasets to the curves that a figure draws."""

import enum
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from anoncore.arrays import Floats
from pipeline.errors import ConfigError
from pipeline.figures.slugs import slug
from pipeline.figures.wording import Wording, is_numeric, is_worst_case
from pipeline.results.adversary import detector_axes, no_worse_than_guessing, worst_case
from pipeline.results.reading import Location, load
from pipeline.results.selections import checked
from pipeline.results.shown import ENDS, costs, has, is_bound, is_genie
from pipeline.results.steps import is_path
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


class Band(NamedTuple):
    """Values along a curve, with their 95 % limits."""

    value: Floats
    low: Floats
    high: Floats

    def where(self, kept: NDArray[np.bool_]) -> "Band":
        """Return the band with NaN at the steps that are not kept."""
        return Band(*(np.where(kept, array, np.nan) for array in self))


class CurveKey(NamedTuple):
    """What tells a curve, or a column of a figure's table, from the others."""

    texts: tuple[str, ...]  # as the user gave them
    name: str  # in the table, unless another key has the same

    @classmethod
    def of(cls, *texts: str) -> "CurveKey":
        return cls(texts, "_".join(map(slug, texts)))


@dataclass(frozen=True)
class DrawnCurve:
    """One combination of settings, along one dimension or at a single point."""

    label: str  # for the legend
    key: CurveKey
    along: str | None
    steps: NDArray[Any]  # the values of `along`
    estimates: dict[str, Band]  # by variable
    settings: Mapping[str, Any] = field(default_factory=dict)  # where it lies in the other dimensions
    is_flat: bool = False  # The precoder or detector ignores `along`: all steps are one measurement.
    is_bound: bool = False  # Somewhere on it, a better detector may exist.
    genie: Genie = Genie.ABSENT
    is_expected: bool = False  # Its `der` is the expected DER.
    detector: str = ""  # in words, unless the curve is a worst case
    precoders: Sequence[str] = ()  # one, unless it runs along them


def datasets(
    sources: Sources, label: str, variables: Sequence[str] = ("der", "ser")
) -> dict[str, xr.Dataset]:
    """Return each source as a dataset that has these variables, under the label of its curves."""
    is_several = isinstance(sources, Mapping) and not isinstance(sources, xr.Dataset)
    named = cast(Mapping[str, Any], sources if is_several else {"": sources})
    if not named:
        raise ConfigError(
            'Give a dataset, a store, or several under their labels: {"A": first, "B": second}.'
        )
    return {_joined(label, str(name)): _dataset(source, variables) for name, source in named.items()}


def _dataset(source: xr.Dataset | Location, variables: Sequence[str]) -> xr.Dataset:
    """Load a source, and number any dimension without a coordinate, as `xarray.concat` may leave one."""
    results = checked(load(source) if isinstance(source, str | os.PathLike) else source, variables)
    for name, index in results.indexes.items():
        if index.nlevels > 1:
            raise ConfigError(f"A figure cannot show the stacked dimension {name}. Call unstack() first.")
    return results.assign_coords({dim: results[dim] for dim in results.dims if dim not in results.coords})


def choose_x(array: xr.DataArray) -> str | None:
    """Return the longest numeric dimension, or else the longest."""

    def merit(dim: str) -> tuple[bool, int, int]:
        preference = _X_PREFERENCE.index(dim) if dim in _X_PREFERENCE else -1
        return is_numeric(array[dim]) and array.sizes[dim] > 1, array.sizes[dim], preference

    return max(map(str, array.dims), key=merit, default=None)


def default_along(results: xr.Dataset) -> str | None:
    """Return the dimension along which a trade-off is joined: ε, or else the longest, if it holds numbers."""
    longest = "epsilon" if "epsilon" in results.dims else choose_x(results["der"])
    return longest if longest and (is_numeric(results[longest]) or is_path(results, longest)) else None


def strongest(results: xr.Dataset) -> xr.Dataset:
    """Return the worst case if there is a choice of detectors, and otherwise the results as they are."""
    return worst_case(results) if set(detector_axes(results)) & set(results.dims) else results


def curves_of(
    results: xr.Dataset, variables: Sequence[str], along: str | None, label: str, wording: Wording
) -> Iterator[DrawnCurve]:
    """Yield a curve for each computed combination of the other dimensions, but none for ignored settings.

    A DER's curve also has what must be shown with it: the genie's DER, and what its cover costs.
    """
    if ANONYMITY & set(variables) and is_worst_case(results):
        results = no_worse_than_guessing(results)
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
        steps = part[along].values if along else np.array([""])
        is_expected = bool(np.any(part.get("is_expected")))
        has_bound = "der_expected" not in variables and bool(
            (is_bound(part) & part[variables[0]].notnull()).any()
        )
        kept = set(costs(part))
        if is_expected:
            kept.add("der_counted")
        if has_bound:
            kept.add("der_genie")
        names = dict.fromkeys(
            [*variables, *(name for name in companions if name in kept and has(part, name))]
        )
        yield DrawnCurve(
            label=_joined(label, wording.settings(settings)),
            key=_key(label, settings),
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
    if not measured.any():
        return Genie.ABSENT
    return Genie.INEXACT if (measured & is_bound(part)).any() else Genie.EXACT


def _detector(part: xr.Dataset, wording: Wording) -> str:
    if is_worst_case(part):
        return ""
    names = np.unique(part.coords.get("detector", []))
    return wording.value("detector", names[0]) if len(names) == 1 else SEVERAL


def estimate_of(part: xr.Dataset, name: str, length: int) -> Band:
    """Return a variable along one curve. Without an interval, its limits equal it."""
    arrays = with_limits(part, name) if name in estimates(part) else [part[name]] * 3
    return Band(*(np.broadcast_to(array.values.astype(float), length) for array in arrays))


def _key(label: str, settings: Mapping[str, Any]) -> CurveKey:
    texts = [label] if label else []
    for name, value in settings.items():
        texts += [str(value)] if name in ("precoder", "detector") else [name, str(value)]
    return CurveKey.of(*texts)


def _joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))
