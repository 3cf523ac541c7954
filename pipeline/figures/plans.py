"""The few figures that say something about an arbitrary grid, chosen from its shape."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import xarray as xr

from pipeline.config.parameters import PARAMETERS
from pipeline.figures.curves import choose_x, ignores, strongest
from pipeline.figures.palette import COLOURS
from pipeline.figures.wording import Wording, is_numeric, is_worst_case, slug
from pipeline.results.adversary import detector_axes
from pipeline.results.thinning import combinations, thin

MAX_SERIES = len(COLOURS)
MAX_CUTS = 3  # figures of one kind
_SERIES_FIRST = ("detector", "precoder", "epsilon", "evm", "n_streams", "snr_db")


class Plan(NamedTuple):
    """One kind of figure. The dimensions that it has no room for give a figure for each of a few cuts."""

    stem: str
    kind: str  # the function that draws it
    data: xr.Dataset
    variables: list[str]  # those on its axes
    x: str | None  # what its curves run along
    most_cuts: int = MAX_CUTS
    together: Sequence[str] = ()  # the dimensions that are series, however many that makes

    @property
    def dims(self) -> list[str]:
        """Those that may be series or cuts."""
        return [str(dim) for dim in self.data[self.variables[0]].dims if dim not in (self.x, *self.together)]


class Cut(NamedTuple):
    """One figure."""

    stem: str  # of its files
    plan: Plan
    data: xr.Dataset
    title: str


def cuts_for(results: xr.Dataset) -> Iterator[Cut]:
    """The figures of a run, the leading one first. With several detectors, `der` is the worst case."""
    results = results.squeeze()
    for dim in map(str, list(results.dims)):
        if ignores(results, dim, ["der", "ser"]):
            results = results.isel({dim: 0}, drop=True)
    for plan in _plans(results):
        for suffix, cut in _cuts(plan):
            yield Cut(plan.stem + suffix, plan, cut, _title(cut, plan, results))


def _plans(results: xr.Dataset) -> Iterator[Plan]:
    lead = strongest(results)
    yield from _leading_plans(lead)
    if lead is not results:
        yield _against_longest("der_by_detector", results, "der")._replace(most_cuts=1)
    if "modulation" in results.dims:
        yield _against_longest("ber", lead, "ber")
    config = json.loads(results.attrs.get("config", "{}"))
    stems = {"der": "der", "ser": "ser"} | {
        name: f"metric_{slug(name)}" for name in config.get("metrics", {})
    }
    for variable, stem in stems.items():
        if variable not in ("der", "ser") and variable in results:
            yield _against_longest(stem, lead, variable)
    for option in _swept_options(config):
        data = results if option in detector_axes(results) else lead
        for variable, stem in stems.items():
            if variable in data and option in data[variable].dims and option != choose_x(data[variable]):
                yield _against(f"{stem}_vs_{slug(option)}", data, variable, option)._replace(most_cuts=1)


def _leading_plans(lead: xr.Dataset) -> Iterator[Plan]:
    """The DER and the SER: in one figure where the grid asks one question, and otherwise apart."""
    x = choose_x(lead["der"])
    if x == "snr_db" and "precoder" in lead.dims and is_worst_case(lead) and lead.sizes[x] > 2:
        yield Plan("frontier", "frontier", lead, ["der", "ser"], x)
        return
    if x == "snr_db" and "evm" in lead.dims:
        yield Plan("der_and_ser", "stacked", lead, ["der", "ser"], x)
        return
    has_curves = x is not None and is_numeric(lead[x])
    along_epsilon = "epsilon" in lead.dims and lead.sizes["epsilon"] >= lead.sizes[x]
    schemes = [dim for dim in ("precoder", "alias_selection") if dim in lead.dims]
    if along_epsilon or ("precoder" in schemes and not has_curves):
        along = "epsilon" if "epsilon" in lead.dims else None
        yield Plan("tradeoff", "tradeoff", lead, ["der", "ser"], along, together=schemes)
        if along_epsilon and len(schemes) > 1:  # Against ε, so many schemes would need many figures.
            return
    yield _against_longest("der", lead, "der")
    if x is None or x in lead["ser"].dims:
        yield _against_longest("ser", lead, "ser")


def _against_longest(stem: str, data: xr.Dataset, variable: str) -> Plan:
    return _against(stem, data, variable, choose_x(data[variable]))


def _against(stem: str, data: xr.Dataset, variable: str, x: str | None) -> Plan:
    return Plan(stem, "rate", data, [variable], x)


def _swept_options(config: dict[str, Any]) -> list[str]:
    specs = [item for section in ("precoders", "detectors") for item in config.get(section, {}).items()]
    return [f"{name}_{option}" for name, spec in specs for option in spec.get("_sweep_", ())]


def _cuts(plan: Plan) -> Iterator[tuple[str, xr.Dataset]]:
    """Make series of the dimensions that fit in one figure, and a cut for a few values of the others."""
    data, series, facets = plan.data, list(plan.together), []
    for dim in sorted(plan.dims, key=lambda dim: (*_SERIES_FIRST, dim).index(dim)):
        if not series and is_numeric(data[dim]):
            data = thin(data, [dim], MAX_SERIES)
        if not series or math.prod(data.sizes[name] for name in (*series, dim)) <= MAX_SERIES:
            series.append(dim)
        else:
            facets.append(dim)
    for settings, cut in combinations(thin(data, facets, plan.most_cuts), facets):
        named = settings.items() if plan.most_cuts > 1 else ()
        yield "".join(f"-{slug(dim)}_{slug(value)}" for dim, value in named), cut


def _title(cut: xr.Dataset, plan: Plan, results: xr.Dataset) -> str:
    """Where the cut lies, and the fixed settings that are not the defaults."""
    fixed = {str(name): value.item() for name, value in cut.coords.items() if not value.dims}
    shown = {
        name: fixed[name]
        for name in dict.fromkeys([*PARAMETERS, *plan.dims])
        if name in fixed and (name in plan.dims or fixed[name] != PARAMETERS[name].default)
    }
    shown.pop("detector", None)  # The DER's axis names it.
    text = Wording(results).settings(shown)
    return text[:1].upper() + text[1:]
