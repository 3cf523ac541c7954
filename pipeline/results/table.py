"""The tables at the end of a run and of `show`: how well the sender hides, and how well the link works."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.config.parameters import defaults
from pipeline.experiment.outcomes import BY_NAME
from pipeline.results import quantities
from pipeline.results.adversary import UPPER_BOUND, detector_axes, worst_case
from pipeline.results.columns import Column, fits, label, lines, wrapped
from pipeline.results.needed import ALONG, snr_needed
from pipeline.results.quantities import BOUND_MARK, FEW_MARK, Quantity
from pipeline.results.shown import TARGETS, differing_receivers, link_rates
from pipeline.results.thinning import combinations, thin

MAX_LINES = 34  # With the paths of the report and the store, they fill a terminal of 36.
MAX_ROWS = 200  # of one table in `show`
_ACROSS = range(8, 3, -1)  # how many values of an axis may run across the page
_LONG_LIST = 16  # More points than this are easier to read with an axis across the page.
_FEWEST_SNRS = 3  # that make a curve to read a crossing from

Table = list[str]


class _Draft(NamedTuple):
    tables: list[Table]
    shown: xr.Dataset  # the points that they hold
    brief: Sequence[Quantity] = ()  # those that they give without limits


def print_summary(results: xr.Dataset, *, whole: bool = False) -> None:
    """Print the worst-case DER and the link's error rate in 80 columns and, unless `whole`, in 34 lines."""
    summary = _Summary(results)
    if whole:
        print("\n".join(summary.page(summary.long_draft())))
        return
    for draft in summary.short_drafts():
        if len(page := summary.page(draft)) <= MAX_LINES:
            break
    print("\n".join(page))


class _Summary:
    def __init__(self, results: xr.Dataset) -> None:
        self.results, self.worst = results, worst_case(results)
        self.dims = [str(dim) for dim in self.worst["der"].dims if self.worst.sizes[dim] > 1]
        self.has_rivals = math.prod(results.sizes.get(dim, 1) for dim in detector_axes(results)) > 1
        self.der = quantities.der("worst-case DER" if self.has_rivals else "DER")
        self.link = [quantities.link_rate(name) for name in link_rates(self.worst)]
        metrics = json.loads(results.attrs.get("config", "{}")).get("metrics", {})
        self.metrics = [quantities.mean(name) for name in metrics]
        self.details = [quantities.DETECTOR] * self.has_rivals + [quantities.LEAKAGE]
        self.details += [quantities.TRIALS] * (len(np.unique(self.worst["n_trials"])) > 1)

    def long_draft(self) -> _Draft:
        shown = thin(self.worst, self.dims, MAX_ROWS)
        tables = [*self._needed(MAX_ROWS).tables, *_lists(shown, [self.der], self.details)]
        return _Draft([*tables, *_lists(shown, self.link[:1], [*self.link[1:], *self.metrics])], shown)

    def short_drafts(self) -> Iterator[_Draft]:
        """From the fullest to the shortest. The SNR that the link needs leads, where there is one."""
        lead, size = self._needed(MAX_LINES).tables, self.worst["der"].size
        if size > _LONG_LIST:
            yield from self._across(lead)
        if size < MAX_LINES:
            yield self._listed(lead, size)
        for most in range(MAX_LINES, 0, -1):
            yield self._needed(most) if lead else self._listed([], most)

    def page(self, draft: _Draft) -> list[str]:
        notes = [line for note in self._notes(draft) for line in wrapped(note).splitlines()]
        return [*(line for table in (*draft.tables, notes) for line in ("", *table)), ""]

    def _listed(self, lead: list[Table], most: int) -> _Draft:
        """A row for each point."""
        shown = thin(self.worst, self.dims, most)
        return _Draft([*lead, *_lists(shown, [self.der, *self.link], self.metrics, self.details)], shown)

    def _across(self, lead: list[Table]) -> Iterator[_Draft]:
        """A row for each curve, with the longest numeric axis across the page."""
        numeric = [dim for dim in self.dims if self.worst[dim].dtype.kind in "if"]
        x = max(numeric, key=self.worst.sizes.__getitem__, default=None)
        if x is None or not 1 < self.worst["der"].size / self.worst.sizes[x] < MAX_LINES:
            return
        every = [self.der, *self.link, *self.metrics]
        varying = [quantity for quantity in every if x in self.worst[quantity.variable].dims]
        beside = [quantity for quantity in every if quantity not in varying]
        steps = self.worst.sizes[x] - 1
        for count in sorted(
            _ACROSS, key=lambda count: steps >= count and steps % (count - 1) > 0
        ):  # even first
            shown = thin(self.worst, [x], count)
            tables = [_matrix(shown, x, quantity, beside * (quantity is self.der)) for quantity in varying]
            if all(tables):
                yield _Draft([*lead, *tables], shown, every)
                if lead:  # That stands for the link.
                    yield _Draft([*lead, tables[0]], shown, [self.der, *beside])
                return

    def _needed(self, most: int) -> _Draft:
        """The SNR at which the link works. No table if no curve gets there within the grid."""
        variable = self.link[0].variable
        if (
            self.worst.sizes.get(ALONG, 0) < _FEWEST_SNRS
            or not self.worst[variable].min() <= TARGETS[variable]
        ):
            return _Draft([], self.worst)
        curves = thin(self.worst, [dim for dim in self.dims if dim != ALONG], most)
        needed = snr_needed(curves, variable, TARGETS[variable])
        title = f"The SNR needed for {BY_NAME[variable].label} {TARGETS[variable]:g}, and the DER there"
        tables = _lists(needed, [quantities.SNR_NEEDED, self.der])
        return _Draft([[title, *table] for table in tables], curves.isel({ALONG: []}))

    def _notes(self, draft: _Draft) -> Iterator[str]:
        worst, shown, results = self.worst, draft.shown, self.results
        text = "\n".join(line for table in draft.tables for line in table)
        if settings := _fixed_settings(shown, results):
            yield f"At {settings}"
        fewest, most = int(worst["n_trials"].min()), int(worst["n_trials"].max())
        facts = [f"{fewest:,} to " * (fewest < most) + f"{most:,} trials a point."]
        facts += [] if self.has_rivals else [f"Detector: {label(results['detector'].item())}."]
        if limits := [text for quantity in draft.brief if (text := quantity.precision(shown))]:
            facts.append(f"95 % limits: {', '.join(limits)}.")
        if shown["der"].size < worst["der"].size:
            facts.append(f"The report has all {worst['der'].size:,} points.")
        yield " ".join(facts)
        if "precoder" in shown.dims and (caution := differing_receivers(shown["precoder"].values)):
            yield caution
        if worst["der"].isnull().any():
            yield "A dash stands where nothing is computed yet."
        if FEW_MARK in text:
            yield f"{FEW_MARK} rests on very few errors, and has far wider limits."
        if worst["upper_bound"].any():
            yield f"{BOUND_MARK} {UPPER_BOUND}" + " The leakage is then a lower bound." * ("leakage" in text)
        if fallbacks := float(results["n_fallbacks"].sum()):
            yield f"Clarabel solved {fallbacks / float(results['n_solves'].sum()):.2g} of the slots."


def _fixed_settings(shown: xr.Dataset, results: xr.Dataset) -> str:
    """What all rows share, if it was swept or is not the default."""
    usual = defaults()
    return ", ".join(
        f"{name}={label(value.item())}"
        for name, value in shown.coords.items()
        if value.size == 1 and name not in ("worst_detector", *detector_axes(shown))
        if results[name].dims or value.item() != usual.get(str(name))
    )


def _rows(
    shown: xr.Dataset, variables: Sequence[str], skip: str = ""
) -> tuple[list[Column], list[xr.Dataset]]:
    """The settings that these variables depend on, as columns, and the results in each row."""
    dims = [str(dim) for dim in shown["der"].dims if shown.sizes[dim] > 1 and dim != skip]
    dims = [dim for dim in dims if any(dim in shown[name].dims for name in variables)]
    rows = list(combinations(shown.squeeze(), dims))
    keys = [Column(label(dim), [label(settings[dim]) for settings, _ in rows]) for dim in dims]
    return keys, [cell for _, cell in rows]


def _lists(
    shown: xr.Dataset,
    together: Sequence[Quantity],
    further: Sequence[Quantity] = (),
    optional: Sequence[Quantity] = (),
) -> Iterator[Table]:
    """A table of what belongs `together`. The `further` may need more tables; the `optional` needs room."""
    keys, cells = _rows(shown, [quantity.variable for quantity in (*together, *further)])

    def columns(chosen: Sequence[Quantity]) -> list[Column]:
        return [Column(quantity.heading, list(map(quantity.write, cells))) for quantity in chosen]

    first, rest, outer = columns(together), columns(further), list[Column]()
    while keys and not fits([*keys, *first]):
        outer.append(keys.pop(0))
    while rest and fits([*keys, *first, rest[0]]):
        first.append(rest.pop(0))
    for column in columns(optional):
        first += [column] * fits([*keys, *first, column])
    yield list(lines([*keys, *first], outer))
    if rest:
        left = further[-len(rest) :]
        yield from _lists(shown, left[:1], left[1:])


def _matrix(shown: xr.Dataset, x: str, quantity: Quantity, beside: Sequence[Quantity]) -> Table:
    """One quantity with `x` across the page, and those that do not depend on `x`. Empty if too wide."""
    keys, cells = _rows(shown, [quantity.variable], skip=x)
    texts = [[quantity.brief(cell.isel({x: place})) for cell in cells] for place in range(shown.sizes[x])]
    common = "".join(mark for mark in [BOUND_MARK] if all(mark in text for row in texts for text in row))
    across = [
        Column(label(value), [text.rstrip(common) for text in column])
        for value, column in zip(shown[x].values.tolist(), texts, strict=True)
    ]
    columns = [*keys, *across, *(Column(other.name, list(map(other.brief, cells))) for other in beside)]
    title = f"{quantity.name}{common}, with {label(x)} across"
    return [*wrapped(title).splitlines(), *lines(columns)] if fits(columns) else []
