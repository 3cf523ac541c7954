"""The tables at the end of a run and of `show`: how well the sender hides, and how well the link works."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.config.parameters import defaults
from pipeline.config.shell import printable
from pipeline.results import quantities
from pipeline.results.adversary import UPPER_BOUND, der_of_guessing, detector_axes, is_padded, worst_case
from pipeline.results.cautions import cautions
from pipeline.results.columns import label, wrapped
from pipeline.results.needed import ALONG, snr_needed
from pipeline.results.quantities import BOUND_MARK, EXPECTED_MARK, FEW_MARK
from pipeline.results.shown import (
    TARGETS,
    about_pads,
    config_of,
    costs,
    differing_receivers,
    has,
    in_sentence,
    is_genie,
    is_guessing,
    is_skipped,
    keys_of,
    link_rates,
    strongest_detector,
    with_expected,
    working_rate,
)
from pipeline.results.steps import are_schemes, unnamed_keys
from pipeline.results.tabulating import Table, across, listed
from pipeline.results.thinning import thin

MAX_LINES = 34  # With the paths of the report and the store, they fill a terminal of 36.
MAX_ROWS = 200  # of one table in `show`
_ACROSS = range(8, 3, -1)  # how many values of an axis may run across the page
_LONG_LIST = 16  # More points than this are easier to read with an axis across the page.
_FEWEST_SNRS = 3  # that make a curve to read a crossing from


class _Draft(NamedTuple):
    tables: list[Table]
    shown: xr.Dataset  # the points that they hold


def print_summary(results: xr.Dataset, *, whole: bool = False) -> None:
    """Print the worst-case DER and the link's error rate in 80 columns and, unless `whole`, in 34 lines."""
    summary = _Summary(results)
    for draft in [summary.long_draft()] if whole else summary.short_drafts():
        if len(page := summary.page(draft)) <= MAX_LINES:
            break
    print("\n".join(page))


class _Summary:
    def __init__(self, results: xr.Dataset) -> None:
        worst = with_expected(worst_case(results))
        schemes = [dim for dim in map(str, worst.dims) if are_schemes(worst, dim)]
        self.results, self.worst = results, (worst := worst.transpose(*schemes, ...))  # Rows go by scheme.
        self.dims = [str(dim) for dim in worst["der"].dims if worst.sizes[dim] > 1]
        self.curve_dims = [dim for dim in self.dims if dim != ALONG]
        self.attacks = np.unique(results["detector"].values[~is_genie(results).values]).tolist()
        choices = results["der"].size // worst["der"].size  # that the worst case ranges over
        self.has_rivals = choices * len(self.attacks) > len(np.unique(results["detector"]))
        self.is_capped = bool(is_guessing(worst).any())
        self.cautions = [line for caution in cautions(results) for line in _caution_lines(caution)]

        self.ders = [quantities.der("worst-case DER" if self.has_rivals or self.is_capped else "DER")]
        if has(worst, "der_genie") and (worst["upper_bound"] & worst["der"].notnull()).any():
            self.ders.insert(0, quantities.der("genie's DER", "der_genie"))
        self.power = [quantities.RADIATED] if costs(worst) else []
        self.link = [quantities.link_rate(name) for name in link_rates(worst)]
        self.metrics = [quantities.mean(name) for name in config_of(results).get("metrics", {})]
        self.trials = sorted({*worst["n_trials"].where(~is_skipped(worst), -1).values.flat} - {-1})
        self.details = [quantities.LEAKAGE]
        if self.has_rivals:
            self.worst = worst.assign({quantities.STRONGEST: strongest_detector(worst).variable})
            self.details.insert(0, quantities.detector(results))
        if len(self.trials) > 1:
            self.details.append(quantities.TRIALS)

    def long_draft(self) -> _Draft:
        """Lay out what `show` prints: the SNR needed, then the DER and the link in tables of their own."""
        shown = thin(self.worst, self.dims, MAX_ROWS)
        cost = [*self.power, *self.link] if self.power else []
        details, link = list(self.details), list(self.link)
        if "der_counted" in shown:
            details.append(quantities.der("counted DER", "der_counted"))
        if has(shown, "coded_ber"):
            link.append(quantities.link_rate("coded_ber"))
        tables = [
            *self._needed(thin(self.worst, self.curve_dims, MAX_ROWS)),
            *listed(shown, [*self.ders, *cost], details, again=cost),
            *listed(shown, link[:1], [*link[1:], *self.metrics]),
        ]
        return _Draft(tables, shown)

    def short_drafts(self) -> Iterator[_Draft]:
        """Yield ever shorter layouts. The SNR that the link needs leads, where there is one."""
        lead = self._needed(thin(self.worst, self.curve_dims, MAX_LINES))
        size = self.worst["der"].size
        if size > _LONG_LIST and not self.power:  # Across the page, a DER would stand apart from its cost.
            yield from self._across(lead)
        if not lead:
            for shown in self._ever_thinner(self.dims):
                yield _Draft(self._listed(shown), shown)
            return
        if size < MAX_LINES:
            yield _Draft([*lead, *self._listed(self.worst)], self.worst)
        for curves in self._ever_thinner(self.curve_dims):
            yield _Draft(self._needed(curves), curves.isel({ALONG: []}))

    def page(self, draft: _Draft) -> list[str]:
        notes = [line for note in self._notes(draft) for line in wrapped(note).splitlines()]
        blocks = [*(table.lines for table in draft.tables), [*notes, *self.cautions]]
        return [*(line for block in blocks for line in ("", *block)), ""]

    def _ever_thinner(self, dims: list[str]) -> Iterator[xr.Dataset]:
        """Yield the results with fewer and fewer values of these dimensions, down to one of each."""
        most = 2 * MAX_LINES  # Rows that repeat are left out, so more points than lines may fit.
        while most:
            yield (shown := thin(self.worst, dims, most))
            most = math.prod(shown.sizes[dim] for dim in dims) - 1

    def _listed(self, shown: xr.Dataset) -> list[Table]:
        together = [*self.ders, *self.power, *self.link]
        return list(listed(shown, together, [*self.metrics, *self.details], short=True))

    def _across(self, lead: list[Table]) -> Iterator[_Draft]:
        """Yield layouts with a row for each curve, and the longest numeric axis across the page."""
        numeric = [dim for dim in self.dims if self.worst[dim].dtype.kind in "if"]
        x = max(numeric, key=self.worst.sizes.__getitem__, default=None)
        if x is None or not 1 < self.worst["der"].size / self.worst.sizes[x] < MAX_LINES:
            return
        every = [*self.ders, *self.link, *self.metrics]
        varying = [quantity for quantity in every if x in self.worst[quantity.variable].dims]
        beside = [quantity for quantity in every if quantity not in varying]
        steps = self.worst.sizes[x] - 1
        evenly_first = sorted(_ACROSS, key=lambda count: steps >= count and steps % (count - 1) > 0)
        for count in evenly_first:
            shown = thin(self.worst, [x], count)
            tables = [across(shown, x, each, beside if each is self.ders[-1] else []) for each in varying]
            if all(table.lines for table in tables):
                yield _Draft([*lead, *tables], shown)
                if lead:  # The SNR needed can stand for the link's own tables.
                    yield _Draft([*lead, *tables[: len(self.ders)]], shown)
                return

    def _needed(self, curves: xr.Dataset) -> list[Table]:
        """Tabulate the SNR at which the link works. There is no table if no curve gets there."""
        worst = self.worst
        if worst.sizes.get(ALONG, 0) < _FEWEST_SNRS:
            return []
        rates, tables = link_rates(worst), []
        for name in rates[: rates.index(working_rate(worst)) + 1]:
            if not worst[name].min() <= TARGETS[name]:
                continue
            needed = snr_needed(curves, name, TARGETS[name])
            title = f"The SNR needed for {in_sentence(name)} {TARGETS[name]:g}, and the DER there"
            (table,) = listed(needed, [quantities.SNR_NEEDED, *self.ders, *self.power])
            tables.append(table._replace(lines=[title, *table.lines]))
        return tables

    def _notes(self, draft: _Draft) -> Iterator[str]:
        worst, shown, results = self.worst, draft.shown, self.results
        text = "\n".join(line for table in draft.tables for line in table.lines)
        if settings := _fixed_settings(shown, results):
            yield f"At {settings}"
        if lists := _unnamed_settings(shown):
            yield f"The schemes have, in order, {lists}"
        yield " ".join(self._facts(draft))
        has_schemes = any(are_schemes(worst, dim) for dim in self.dims)  # Those differ in far more.
        if (
            not has_schemes
            and "precoder" in shown.coords
            and (differ := differing_receivers(np.ravel(shown["precoder"])))
        ):
            yield differ
        if is_skipped(worst).any():
            yield "A dash stands for a point that is impossible, or not computed yet."
        elif worst["der"].isnull().any():
            yield "A dash stands where nothing is computed yet."
        if self.is_capped:
            is_told = der_of_guessing(worst) < 1 - 1 / worst["n_users"]
            if (is_guessing(worst) & ~is_told & ~is_padded(worst)).any():
                yield "Anyone can guess, so the worst-case DER is at most 1 - 1/n_users."
            if (is_told & ~is_padded(worst)).any():
                yield "Under combiner=averaged the group is known: the DER is at most 1 - 1/(n_aliases + 1)."
        if sentences := about_pads(worst):
            yield " ".join(sentences)
        if len(self.ders) > 1:
            yield "The genie knows more than any detector: the lowest DER lies between the two."
        if EXPECTED_MARK in text:
            yield f"{EXPECTED_MARK} The Bayes rule's expected DER, from its posterior; not the counted one."
        if FEW_MARK in text:
            yield f"{FEW_MARK} Rests on very few errors, and has far wider limits."
        if (worst["upper_bound"] & worst["der"].notnull()).any():
            leakage = " The leakage is then a lower bound." if "leakage" in text else ""
            yield f"{BOUND_MARK} {UPPER_BOUND}{leakage}"
        if fallbacks := float(results["n_fallbacks"].sum()):
            yield f"Clarabel solved {fallbacks / float(results['n_solves'].sum()):.2g} of the slots."

    def _facts(self, draft: _Draft) -> Iterator[str]:
        if self.trials:
            fewest = f"{self.trials[0]:,} to " if len(self.trials) > 1 else ""
            yield f"{fewest}{self.trials[-1]:,} trials a point."
        if self.has_rivals:
            best = self.worst[quantities.STRONGEST]
            names = np.unique(best.values[self.worst["der"].notnull().transpose(*best.dims).values])
            yield f"Strongest detector: {' or '.join(map(label, names)) or 'unknown'}."
        elif self.attacks:
            yield f"Detector: {' or '.join(map(label, self.attacks))}."
        if limits := dict.fromkeys(text for table in draft.tables for text in table.precisions if text):
            yield f"95 % limits: {', '.join(limits)}."
        if draft.shown["der"].size < self.worst["der"].size:
            yield f"The report has all {self.worst['der'].size:,} points."


def _caution_lines(caution: str) -> list[str]:
    """Wrap a caution. What follows a line break in it is a command, which stays on one line."""
    text, *commands = caution.split("\n")
    return [*wrapped(f"Caution: {text}").splitlines(), *map(printable, commands)]


def _unnamed_settings(shown: xr.Dataset) -> str:
    """List the paired keys that the schemes' short names leave out."""
    dims = [str(dim) for dim in shown["der"].dims if are_schemes(shown, str(dim))]
    return ", ".join(
        f"{label(key)}=[{','.join(map(label, shown[key].values.ravel().tolist()))}]"
        for dim in dims
        for key in unnamed_keys(shown, dim)
    )


def _fixed_settings(shown: xr.Dataset, results: xr.Dataset) -> str:
    """List the settings that all rows share, if they were swept or are not the defaults."""
    usual, of_detectors = defaults(), ("worst_detector", *detector_axes(shown))
    return ", ".join(
        f"{name}={label(value.values.item())}"
        for name, value in shown.coords.variables.items()
        if value.size == 1 and name not in of_detectors
        if results.variables[name].dims or value.values.item() != usual.get(str(name))
        if keys_of(shown, str(name)) == [name]
    )
