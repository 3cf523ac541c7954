"""The few figures that say something about an arbitrary grid, chosen from its shape."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from pipeline.config.parameters import PARAMETERS
from pipeline.figures.curves import choose_x, strongest
from pipeline.figures.palette import SAFE_COLOURS
from pipeline.figures.slugs import slugs
from pipeline.figures.wording import Wording, is_numeric, is_worst_case
from pipeline.results.adversary import detector_axes
from pipeline.results.names import claim
from pipeline.results.shown import OptionOwner, config_of, costs, link_rates, swept_options, working_rate
from pipeline.results.thinning import combinations, ignores, thin

MAX_SERIES = len(SAFE_COLOURS)
MAX_CUTS = 3  # figures of one kind
_SERIES_FIRST = ("detector", "precoder", "epsilon", "evm", "n_aliases", "n_streams", "snr_db")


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
    """Yield the figures of a run, the leading one first. With several detectors, `der` is the worst case."""
    results = results.squeeze()
    metrics = [name for name in config_of(results).get("metrics", {}) if name in results]
    for dim in map(str, list(results.dims)):
        if ignores(results, dim, ["der", *link_rates(results), *metrics]):
            results = results.isel({dim: 0}, drop=True)
    stems = set[str]()
    for plan in _plans(results, metrics):
        for suffix, cut in _cuts(plan):
            yield Cut(claim(plan.stem + suffix, stems), plan, cut, _title(cut, plan, results))


def _plans(results: xr.Dataset, metrics: Sequence[str]) -> Iterator[Plan]:
    lead, options = strongest(results), swept_options(results)

    def seen_by(variable: str, data: xr.Dataset = lead) -> xr.Dataset:
        """Drop the options that cannot move the variable, which would take the room of other series."""
        idle = [
            axis for axis in options if axis in data.dims and not _may_move(options[axis], variable, data)
        ]
        return data.isel(dict.fromkeys(idle, 0), drop=True)

    yield from _leading_plans(seen_by("ser"))
    if lead is not results:
        yield _rate("der_by_detector", seen_by("der", results), "der", most_cuts=1)
    if "modulation" in results.dims:
        yield _rate("ber", seen_by("ser"), "ber")
    stems = {metric: f"metric_{name}" for metric, name in slugs(metrics).items()}
    for metric, stem in stems.items():
        yield _rate(stem, seen_by(metric), metric)
    stems = {name: name for name in ("der", *link_rates(lead))} | stems
    for axis, (variable, stem) in itertools.product(options, stems.items()):
        data = seen_by(variable, results if axis in detector_axes(results) else lead)
        if axis in data[variable].dims and axis != choose_x(data[variable]):
            yield _rate(f"{stem}_vs_{slugs(options)[axis]}", data, variable, axis, most_cuts=1)


def _may_move(option: OptionOwner, variable: str, results: xr.Dataset) -> bool:
    """Tell whether an option can move a variable. A receiver's moves the DER only with decoded symbols."""
    if option.is_metric:
        return variable == option.plugin
    is_decoded = variable == "der" and bool((results["symbol_knowledge"] == "decoded").any())
    return option.chooser != "receiver" or variable in link_rates(results) or is_decoded


def _leading_plans(lead: xr.Dataset) -> Iterator[Plan]:
    """Plan the DER and the link: in one figure where the grid asks one question, and otherwise apart."""
    x, rates = choose_x(lead["der"]), link_rates(lead)
    link = working_rate(lead)
    if "cover" in lead.dims and costs(lead):
        yield Plan("cover", "cover", lead, ["der", *costs(lead)], "cover")
        if x != "snr_db":
            return
    if x == "snr_db" and lead["precoder"].ndim and is_worst_case(lead) and lead.sizes[x] > 2:
        yield Plan("frontier", "frontier", lead, ["der", link], x)
    elif x and (costs(lead) or (x == "snr_db" and "evm" in lead.dims)):
        yield Plan(f"der_and_{link}", "stacked", lead, ["der", link], x)
    else:
        yield from _plans_apart(lead, x)
        link = "ser"
    for name in (name for name in rates if name != link):
        yield _rate(name, lead, name)


def _plans_apart(lead: xr.Dataset, x: str | None) -> Iterator[Plan]:
    has_curves = x is not None and is_numeric(lead[x])
    along_epsilon = "epsilon" in lead.dims and lead.sizes["epsilon"] >= lead.sizes[x]
    schemes = [dim for dim in ("precoder", "alias_selection") if dim in lead.dims]
    if along_epsilon or ("precoder" in schemes and not has_curves):
        along = "epsilon" if "epsilon" in lead.dims else None
        yield Plan("tradeoff", "tradeoff", lead, ["der", "ser"], along, together=schemes)
        if along_epsilon and len(schemes) > 1:  # Against ε, so many schemes would need many figures.
            return
    yield _rate("der", lead, "der")
    if x is None or x in lead["ser"].dims:
        yield _rate("ser", lead, "ser")


def _rate(
    stem: str, data: xr.Dataset, variable: str, x: str | None = None, most_cuts: int = MAX_CUTS
) -> Plan:
    """Plan a figure of one variable against `x`, or else against its longest axis."""
    return Plan(stem, "rate", data, [variable], x or choose_x(data[variable]), most_cuts)


def _cuts(plan: Plan) -> Iterator[tuple[str, xr.Dataset]]:
    """Make series of the dimensions that fit in one figure, and a cut for a few values of the others."""
    data, series, facets = plan.data, list(plan.together), []
    preferred = [dim for dim in _SERIES_FIRST if dim in plan.dims]
    for dim in dict.fromkeys([*preferred, *plan.dims]):
        if not series and is_numeric(data[dim]):
            data = thin(data, [dim], MAX_SERIES)
        if not series or math.prod(data.sizes[name] for name in (*series, dim)) <= MAX_SERIES:
            series.append(dim)
        else:
            facets.append(dim)
    data = thin(data, facets, plan.most_cuts)
    names, values = slugs(facets), {dim: slugs(data[dim].values.tolist()) for dim in facets}
    for settings, cut in combinations(data, facets):
        if facets and cut[plan.variables[0]].isnull().all():  # skipped, or not computed yet
            continue
        named = settings.items() if plan.most_cuts > 1 else ()
        yield "".join(f"-{names[dim]}_{values[dim][value]}" for dim, value in named), cut


def _title(cut: xr.Dataset, plan: Plan, results: xr.Dataset) -> str:
    """Say where the cut lies, and which fixed settings are not the defaults."""
    fixed = {str(name): value.item() for name, value in cut.coords.items() if not value.dims}
    shown = {
        name: fixed[name]
        for name in dict.fromkeys([*PARAMETERS, *plan.dims])
        if name in fixed and (name in plan.dims or fixed[name] != PARAMETERS[name].default)
    }
    shown.pop("detector", None)  # The DER's axis names it.
    text = Wording(results).settings(shown)
    return text[:1].upper() + text[1:]
