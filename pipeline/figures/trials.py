"""Pictures of one trial from `pipeline.replay_trial`, and of the paper's closed form."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import anoncore
from anoncore.arrays import Complexes
from anoncore.sweeps import QAM
from pipeline.errors import ConfigError
from pipeline.figures import legends, style
from pipeline.figures.curves import Band, CurveKey, DrawnCurve
from pipeline.figures.palette import COLOURS
from pipeline.figures.panel import Entry, Panel
from pipeline.figures.wording import Wording, literal
from pipeline.results.selections import checked
from pipeline.results.shown import is_genie

_QAM_REACH = 2.5  # A design may overshoot so far that the constellation would shrink to a spot.
_BOUNDARY: dict[str, Any] = {"color": "0.4", "linewidth": 0.6}


@style.styled
def constellation(trial: xr.Dataset, *, ax: Axes | None = None, notes: bool = True) -> Figure:
    """Draw the combiner's outputs among the decision boundaries, for all linked blocks together.

    For QAM and groups, each stream is divided by its gain. Otherwise each slot is in units of its own
    margin γ, which shows the constructive regions, unless some margin is not positive. Under pads the
    points are the sums of the members' symbols.

    >>> import pipeline
    >>> results = pipeline.run("params.precoder=group", trials=1, cluster="serial", figures=False)
    >>> constellation(pipeline.replay_trial(results.encoding["source"], 0)).axes[0].get_xlabel()
    'In-phase / gain'
    """
    trial = _checked_trial(trial, ["combined", "combined_noiseless", "decided", "symbols", "margin"])
    trial = trial.expand_dims([dim for dim in ("stream", "slot") if dim not in trial.dims])
    panel, modulation = Panel.of(ax, height=3.3), trial["modulation"].item()
    axes, points = panel.axes, anoncore.constellation(modulation)
    if is_padded := "member" in trial.dims:
        points = _sums_of(points, trial.sizes["member"])
    is_grid = modulation in QAM or is_padded
    by_gain = is_grid or trial["precoder"].item() in ("group", "soft_group")
    by_margin = not by_gain and bool((trial["margin"] > 0).all())
    unit = _stream_gains(trial) if by_gain else trial["margin"] if by_margin else 1
    clean, noisy = ((trial[name] / unit).values.ravel() for name in ("combined_noiseless", "combined"))
    reach = 1.1 * max(np.abs(np.concatenate([clean, noisy]).view(float)).max(), 1.5)
    if modulation in QAM and (n_beyond := np.sum(np.maximum(abs(noisy.real), abs(noisy.imag)) > _QAM_REACH)):
        reach, panel.notes["beyond"] = _QAM_REACH, f"{n_beyond} of {noisy.size} outputs lie beyond the axes"
    boundary = _grid_boundaries(axes, points) if is_grid else _ray_boundaries(axes, points, reach)
    panel.entries += [
        Entry("received", axes.plot(noisy.real, noisy.imag, "+", color=COLOURS[2])[0]),
        Entry("without noise", axes.plot(clean.real, clean.imag, ".", color=COLOURS[1], zorder=3)[0]),
        Entry(
            "sums of symbols" if is_padded else "symbols",
            axes.plot(points.real, points.imag, "ko", markersize=5, markerfacecolor="none")[0],
        ),
        Entry("decision boundary", boundary),
    ]
    _mark_decisions(panel, trial, noisy)
    if by_margin:
        panel.entries.append(Entry("constructive region", _constructive_regions(axes, points, reach)))
    per = ""
    if by_gain:
        per = " / gain"
    elif by_margin:
        per = r" / $\gamma$"
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
    axes.set(xlabel=f"In-phase{per}", ylabel=f"Quadrature{per}")
    axes.grid(False)
    return legends.finish([panel], own_figure=ax is None, notes=notes)


def _checked_trial(trial: xr.Dataset, variables: list[str]) -> xr.Dataset:
    if not isinstance(trial, xr.Dataset) or not set(variables) <= set(trial.variables):
        raise ConfigError(f"Give a trial from pipeline.replay_trial, with its {', '.join(variables)}.")
    return checked(trial)


def _mark_decisions(panel: Panel, trial: xr.Dataset, noisy: Complexes) -> None:
    """Mark what the receiver and the decoder decided, which need not follow from the boundaries."""
    if (wrong := noisy[~np.isclose(trial["decided"], trial["symbols"]).ravel()]).size:
        rings = panel.axes.scatter(
            wrong.real, wrong.imag, s=22, c="none", edgecolors=COLOURS[4], linewidths=0.6
        )
        panel.entries.append(Entry("decided wrongly", rings))
    if (receiver := trial["receiver"].item()) != "linear":
        panel.notes["receiver"] = (
            f"The boundaries are the linear receiver's, not those of {literal(receiver)}"
        )
    if "message" in trial:
        errors = int((trial["message"] != trial["decoded"]).sum())
        panel.notes["code"] = f"After decoding, {errors} of {trial['message'].size} bits are wrong"


def _stream_gains(trial: xr.Dataset) -> xr.DataArray:
    """Return the gain that the receiver expects, or else the diagonal of a fit `combined_noiseless` = G S.

    That fit is exact for one W and ideal radios.
    """
    if "expected_gain" in trial.data_vars:
        return trial["expected_gain"].where(trial["expected_gain"] != 0, 1)
    outputs, symbols = (
        trial[name].transpose(..., "stream", "slot") for name in ("combined_noiseless", "symbols")
    )
    gains = np.diagonal(outputs.values @ np.linalg.pinv(symbols.values), axis1=-2, axis2=-1)
    if trial["modulation"].item() not in QAM:  # A PSK receiver corrects no phase.
        gains = abs(gains)
    return xr.DataArray(np.where(gains == 0, 1, gains), dims=outputs.dims[:-1])


def _sums_of(points: Complexes, count: int) -> Complexes:
    """Return every sum of so many BPSK or QPSK points."""
    steps = np.arange(-count, count + 1, 2)
    return np.unique(np.add.outer(steps * points[0].real, 1j * steps * points[0].imag))


def _grid_boundaries(axes: Axes, points: Complexes) -> Artist:
    for draw, parts in ((axes.axhline, points.imag), (axes.axvline, points.real)):
        levels = np.unique(parts)
        for middle in (levels[1:] + levels[:-1]) / 2:
            line = draw(middle, **_BOUNDARY)
    return line


def _ray_boundaries(axes: Axes, points: Complexes, reach: float) -> Artist:
    for end in 2 * reach * points * np.exp(1j * np.pi / len(points)):
        (line,) = axes.plot([0, end.real], [0, end.imag], **_BOUNDARY)
    return line


def _constructive_regions(axes: Axes, points: Complexes, reach: float) -> Artist:
    """Draw each symbol's decision region, moved outwards until its tip is the symbol."""
    far = 3 * reach
    edge = far * np.exp(1j * np.pi / len(points))
    for point in points:
        corners = point * (1 + np.array([0, edge, edge + far, edge.conj() + far, edge.conj()]))
        (region,) = axes.fill(corners.real, corners.imag, color=COLOURS[3], alpha=0.2, linewidth=0)
    return region


@style.styled
def statistics(trial: xr.Dataset, *, ax: Axes | None = None, notes: bool = True) -> Figure:
    """Draw each detector's statistic for every user, less the sender's. A point above zero is an error.

    With linked blocks the statistics are their sums, and an alias is one of any block.

    >>> import pipeline
    >>> results = pipeline.run(trials=1, cluster="serial", figures=False)
    >>> trial = pipeline.replay_trial(results.encoding["source"], 0)
    >>> gaps = statistics(trial).axes[0].lines[0].get_ydata()
    >>> len(gaps), bool(gaps.max() > 0) == bool(results["der"])
    (15, True)
    """
    trial = _checked_trial(trial, ["statistics", "sender", "aliases"])
    if "detector" not in trial.coords or not np.array_equal(trial["user"], range(int(trial["n_users"]))):
        raise ConfigError("statistics needs the coordinate detector, and all of the trial's users in order.")
    panel, sender = Panel.of(ax), int(trial["sender"])
    axes, trial = panel.axes, trial if "detector" in trial.dims else trial.expand_dims("detector")
    rows = trial["statistics"].transpose("detector", "user").values
    for detector, values in zip(trial["detector"].values, rows, strict=True):
        label, gaps = Wording(trial).value("detector", detector), values - values[sender]
        key = CurveKey((str(detector),), str(detector))
        curve = DrawnCurve(label, key, "user", np.arange(len(gaps)), {"gap": Band(gaps, gaps, gaps)})
        panel.name(
            axes.plot(gaps, markerfacecolor="none", **panel.add(curve, joined=False))[0],
            curve,
            "no attack" if is_genie(trial.sel(detector=detector)) else "",
        )
    panel.references["sender"] = axes.axvspan(sender - 0.45, sender + 0.45, color="0.8", linewidth=0)
    for alias in np.unique(trial["aliases"]):
        span = axes.axvspan(alias - 0.45, alias + 0.45, fill=False, hatch="////", color="0.8")
        panel.references["alias in some block" if "block" in trial.dims else "alias"] = span
    axes.set_yscale("symlog", linthresh=1)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="User $i$", ylabel="$T_i - T_k$")
    return legends.finish([panel], own_figure=ax is None, notes=notes)


@style.styled
def e_const(
    *,
    n_rx: int = 12,
    n_tx: int = 8,
    n_streams: int = 4,
    block_length: int = 30,
    ax: Axes | None = None,
    notes: bool = True,
) -> Figure:
    """Draw E_const against the ratio r of the alias's noise variance to the sender's.

    >>> [float(end) for end in e_const(n_streams=3).axes[0].get_xlim()]
    [0.7, 1.3]
    """
    panel, ratio = Panel.of(ax), np.linspace(0.7, 1.3, 601)
    axes = panel.axes
    values = anoncore.e_const(ratio, n_rx=n_rx, n_tx=n_tx, n_streams=n_streams, block_length=block_length)
    panel.add(
        DrawnCurve("", CurveKey.of(), "r", ratio, {"e_const": Band(values, values, values)}), joined=True
    )
    axes.axhline(0, **_BOUNDARY)
    axes.fill_between(ratio, 0, values, where=list(values >= 0), color=COLOURS[1], alpha=0.3, linewidth=0)
    axes.plot(ratio, values, color="black")
    axes.set(xlabel=r"$r = \sigma_i^2 / \sigma_k^2$", ylabel=r"$E_\mathrm{const}$", xlim=ratio[[0, -1]])
    return legends.finish([panel], own_figure=ax is None, notes=notes)
