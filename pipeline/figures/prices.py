"""The DER against the SNR that a working link needs: one labelled point for each scheme."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from anoncore.arrays import Floats
from anoncore.sweeps import ORDERS, message_length
from pipeline.config.parameters import PARAMETERS
from pipeline.figures import captions, legends, scales, style
from pipeline.figures.curves import Band, DrawnCurve, Sources, curves_of, datasets, estimate_of, strongest
from pipeline.figures.marks import Marks
from pipeline.figures.panel import Panel
from pipeline.figures.sheet import new_figure
from pipeline.figures.wording import Wording, number
from pipeline.results.needed import ALONG, snr_needed
from pipeline.results.shown import POWER, TARGETS, has, link_rates, with_expected

_STRIP = 0.16  # of the SNRs' range: the width of the strip for links that never work
_MARGIN = 0.12  # of that range, at each end, where labels find room
_HEIGHT_INCHES = 3.4
_NEAR = 0.02  # of an axis: points of one name that lie closer share a label
_RADIO = ("evm", "iq_imbalance", "carrier_offset", "radio")  # At their defaults, a radio is ideal.
# The two may coincide, so the hollow marker is large enough to hold the filled one.
_IDEAL: dict[str, Any] = {"markersize": 4}
_IMPAIRED: dict[str, Any] = {"markersize": 7, "markerfacecolor": "none"}
_OBSERVER = ("observer_antennas", "observer", "observer_gain_db")
_OBSERVED: dict[str, Any] = {"marker": "x", "markersize": 5, "markeredgewidth": 1}
_STEM: dict[str, Any] = {"linewidth": 0.5, "linestyle": (0, (3, 2))}
# Points that share these look alike.
_SCHEME = ("precoder", "n_aliases", "cover", "pads", "epsilon", "n_streams")


class _Point(NamedTuple):
    curve: DrawnCurve  # of one step
    needed: xr.Dataset  # its cell of `snr_needed`
    name: Callable[[Sequence[str]], str]  # the curve's label without some settings

    def setting(self, name: str) -> Any:
        return self.needed[name].item() if name in self.needed.coords else PARAMETERS[name].default

    @property
    def radios(self) -> dict[str, Any]:
        """The settings in which the point's radios differ from ideal ones."""
        return {name: self.setting(name) for name in _RADIO if self.setting(name) != PARAMETERS[name].default}

    @property
    def observer(self) -> dict[str, Any]:
        """The same for its observer. Without antennas there is none."""
        changed = (name for name in _OBSERVER if self.setting(name) != PARAMETERS[name].default)
        return {name: self.setting(name) for name in changed} if self.setting("observer_antennas") else {}


class _Label(NamedTuple):
    name: str
    facts: list[list[str]]  # of each point that it stands for
    x: float
    y: float
    colour: str


@style.styled
def price(
    results: Sources,
    variable: str | None = None,
    target: float | None = None,
    *,
    title: str = "",
    ax: Axes | None = None,
    label: str = "",
    labels: Mapping[str, str] | None = None,
    notes: bool = True,
) -> Figure:
    """Draw for each scheme the DER against the SNR at which the link's error rate falls to a target.

    Each dataset sweeps `snr_db`, and each combination of its other dimensions is a scheme. By default the
    target is a coded BLER of 10⁻², or without a code an SER of 10⁻³. The DER is the worst case at that SNR,
    and the expected one where that is sound. Beside each point stand the SNR, the bits delivered a slot and
    the radiated power. A scheme that does not reach the target is in a strip at the right, at its highest
    SNR. If the schemes also ran with one kind of observer, a cross below each point is its DER then.

    The figure is a page wide. The other arguments are those of `rate`. In `labels`, "radios" replaces the
    legend's "impaired radios", and "observers" its "with an observer".

    >>> ser = xr.DataArray([1e-2, 1e-4], {"snr_db": [10, 14]})
    >>> curve = xr.Dataset({"ser": ser, "der": 0.4 + 0 * ser})
    >>> for name in ("ser", "der"):
    ...     curve[f"{name}_low"], curve[f"{name}_high"] = 0.9 * curve[name], 1.1 * curve[name]
    >>> price({"Ours": curve}).axes[0].texts[0].get_text()
    'Ours\\n12.0 dB'
    """
    sources = {name: strongest(data) for name, data in datasets(results, label).items()}
    variable = variable or min((link_rates(data)[0] for data in sources.values()), key=list(TARGETS).index)
    if target is None and variable not in TARGETS:
        raise ValueError(f"Give a target for {variable}. Only {' and '.join(TARGETS)} have a usual one.")
    for name, data in sources.items():
        if data.sizes.get(ALONG, 0) < 2:
            raise ValueError(
                f"{name or 'The dataset'} does not sweep {ALONG}, so no SNR can be read from it."
            )
        if not has(data, variable):
            hint = " It needs params.code." if variable.startswith("coded_") else ""
            raise ValueError(f"{name or 'The dataset'} has no {variable}.{hint}")
    panel = Panel.of(ax or new_figure(style.PAGE_INCHES, _HEIGHT_INCHES).add_subplot())
    draw_price(panel, sources, variable, TARGETS[variable] if target is None else target, labels)
    return legends.finish([panel], title, own_figure=ax is None, notes=notes)


def draw_price(
    panel: Panel,
    sources: Mapping[str, xr.Dataset],
    variable: str,
    target: float,
    labels: Mapping[str, str] | None = None,
    *,
    like: Panel | None = None,
) -> None:
    """Draw `price` without title and legend. `like` is a panel whose looks to take, with shorter labels."""
    axes, wording = panel.axes, Wording(next(iter(sources.values())), labels)
    points = [point for item in sources.items() for point in _points(*item, variable, target, labels)]
    axes.set_xlabel(f"SNR needed for {wording.short(variable)} = {number(target)} (dB)")
    if not points:
        return
    strip = _lay_out(panel, points)
    schemes = list(dict.fromkeys(tuple(map(point.setting, _SCHEME)) for point in points))
    impaired = [point for point in points if point.radios]
    # If they are all of one kind, the legend names it.
    is_one_kind = not like and all(point.radios == impaired[0].radios for point in impaired)
    texts: list[_Label] = []
    stems = {} if like else _stems(points)
    said_elsewhere = [*(_RADIO if is_one_kind else ()), *(_OBSERVER if stems else ())]
    for point in sorted(points, key=lambda point: is_one_kind and bool(point.radios)):  # the ideal first
        curve, needed, _ = point
        panel.curves.append(curve)
        if like:
            index = [other.key for other in like.curves].index(curve.key)
        else:
            index = schemes.index(tuple(map(point.setting, _SCHEME)))
        look = style.series_style(index, joined=False)
        snr, der = scales.closed(curve.estimates[ALONG]), curve.estimates["der"]
        at = snr.value if needed["is_reached"] else np.array([strip])
        if needed["is_reached"]:
            axes.hlines(der.value, snr.low, np.minimum(snr.high, strip), color=look["color"], linewidth=0.7)
        axes.vlines(at, der.low, der.high, color=look["color"], linewidth=0.7)
        captions.draw_genie(panel, curve, at, look, "y")
        if point.observer and stems:
            axes.vlines(at, der.value, stems[point.name(_OBSERVER)], color=look["color"], **_STEM)
            axes.plot(at, der.value, **look | _OBSERVED)
            continue
        axes.plot(at, der.value, **look, **(_IDEAL if like or not point.radios else _IMPAIRED))
        facts = list(_facts(point, variable, wording, brief=bool(like)))
        texts.append(_Label(point.name(said_elsewhere), [facts], at[0], der.value[0], look["color"]))
    for name, written in _write_labels(axes, texts, brief=bool(like)):
        panel.unmarked[written] = [point.curve for point in points if point.name(said_elsewhere) == name]
    if not like:
        key = partial(Line2D, [], [], color="0.3", marker="o", linestyle="")
        if len(impaired) < len(points):
            panel.references["ideal radios"] = key(**_IDEAL)
        if impaired:
            kind = Wording(impaired[0].needed, labels).settings(impaired[0].radios)
            name = wording.own.get("radios", "impaired radios")
            panel.refer(f"{name} ({kind})" if is_one_kind else name, key(**_IMPAIRED), brief=name)
        if observed := next((point for point in points if point.observer and stems), None):
            kind = Wording(observed.needed, labels).settings(observed.observer)
            name = wording.own.get("observers", "with an observer")
            panel.refer(f"{name} ({kind})", key(**_OBSERVED), brief=name)
    captions.explain_der(panel, "y", sources.values(), wording)
    if "der" not in wording.own and not any(curve.is_bound or curve.detector for curve in panel.curves):
        axes.set_ylabel("DER of the Bayes detector")
    captions.note_schemes(panel, sources.values(), labels)
    captions.note_receivers(panel, wording)
    captions.note_cautions(panel, sources.values())


def _stems(points: list[_Point]) -> dict[str, Floats]:
    """Return each scheme's DER without an observer, by its name, if the others need no label of their own.

    That is so if they all have the same observer, and a point without it to hang from.
    """
    unobserved = {p.name(_OBSERVER): p.curve.estimates["der"].value for p in points if not p.observer}
    observed = [point for point in points if point.observer]
    can_hang = all(p.observer == observed[0].observer and p.name(_OBSERVER) in unobserved for p in observed)
    return unobserved if observed and can_hang else {}


def _write_labels(axes: Axes, labels: list[_Label], *, brief: bool) -> list[tuple[str, Text]]:
    """Label the points, and return each name with its text.

    Points that nearly coincide share a label, with facts as "first / second".
    """
    width, kept, written = float(np.ptp(axes.get_xlim())), list[_Label](), []
    for label in labels:
        near = (k for k in kept if max(abs(k.x - label.x) / width, abs(k.y - label.y)) < _NEAR)
        if twin := next((other for other in near if other.name == label.name), None):
            twin.facts.extend(label.facts)
        else:
            kept.append(label)
    for name, facts, x, y, colour in kept:
        alike = itertools.zip_longest(*facts, fillvalue="")
        line = ", ".join(" / ".join(filter(None, dict.fromkeys(each))) for each in alike)
        text = (": " if brief else "\n").join(filter(None, [name, line]))
        written.append((name, Marks.of(axes).add(text, x, y, colour, needed=True)))
    return written


def _points(
    label: str, results: xr.Dataset, variable: str, target: float, labels: Mapping[str, str] | None
) -> Iterator[_Point]:
    results = with_expected(results, ALONG)
    needed = snr_needed(results, variable, target)
    wording = Wording(results, labels)
    for curve in curves_of(results, ["der", variable], ALONG, label, wording):
        cell = needed.sel(curve.settings)
        cell = cell.isel(dict.fromkeys(cell.dims, 0))  # the settings that the scheme ignores
        if cell["snr"].isnull():
            continue
        snr = estimate_of(cell, "snr", 1)
        estimates = {ALONG: snr if cell["is_reached"] else snr._replace(value=snr.value * np.nan)}
        estimates |= {name: estimate_of(cell, name, 1) for name in (*curve.estimates, POWER) if name in cell}
        if bits := _bits_delivered(cell, variable):
            estimates["bits_a_slot"] = Band(*np.full((3, 1), bits))

        def name(without: Sequence[str], settings: Mapping[str, Any] = curve.settings) -> str:
            return ", ".join(filter(None, [label, wording.settings(settings, without)]))

        yield _Point(
            dataclasses.replace(curve, along=None, steps=np.array([""]), estimates=estimates), cell, name
        )


def _bits_delivered(needed: xr.Dataset, variable: str) -> float | None:
    """Return the message bits of the blocks that decode, for each slot. Only a block error rate tells."""
    if variable != "coded_bler":
        return None
    slots, per_symbol = int(needed["block_length"]), math.log2(ORDERS[needed["modulation"].item()])
    carried = round(slots * int(needed["n_streams"]) * per_symbol)
    return message_length(float(needed["code_rate"]), carried) / slots * (1 - float(needed["rate"]))


def _facts(point: _Point, variable: str, wording: Wording, *, brief: bool) -> Iterator[str]:
    """Yield the facts that stand beside a point, after its name."""
    needed, estimates = point.needed, point.curve.estimates
    others_emit = point.setting("cover") > 0 or point.setting("pads") == "shared"
    snr, is_priced = float(needed["snr"]), others_emit or not brief
    if needed["is_interpolated"]:
        yield f"{snr:.1f} dB".replace("-", "−")
    elif needed["is_reached"]:
        yield f"by {number(snr)} dB"
    else:
        rate = float(format(float(needed["rate"]), ".2g"))
        yield f"{wording.short(variable)} {number(rate)} at {number(snr)} dB"
    if is_priced and "bits_a_slot" in estimates:
        yield f"{estimates['bits_a_slot'].value[0]:.1f} bit/slot"
    if is_priced and POWER in estimates:
        yield f"{estimates[POWER].value[0]:.1f} $P$"


def _lay_out(panel: Panel, points: list[_Point]) -> float:
    """Fit the x axis, with a strip at its end if some link never works. Return the x of those links."""
    reached = [point.curve.estimates[ALONG] for point in points if point.needed["is_reached"]]
    snrs = [float(snr) for snr in np.ravel(reached) if math.isfinite(snr)] or [float(points[0].needed["snr"])]
    span = max(max(snrs) - min(snrs), 2)
    start, end = min(snrs) - _MARGIN * span, max(snrs) + _MARGIN * span
    panel.axes.set_xlim(start, end)
    if len(reached) == len(points):
        return end
    ticks = [tick for tick in panel.axes.get_xticks() if start <= tick <= end - _MARGIN * span / 2]
    middle = end + _STRIP * span / 2
    panel.axes.axvspan(end, end + _STRIP * span, color="0.94", linewidth=0, zorder=0.6)
    panel.axes.set_xticks([*ticks, middle], [*(number(float(tick)) for tick in ticks), "not\nreached"])
    panel.axes.set_xlim(start, end + _STRIP * span)
    return middle
