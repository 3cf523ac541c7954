"""Pictures of one trial from `pipeline.replay_trial`, and of the paper's closed form."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import anoncore
from anoncore.kernels.cone import cotangent
from pipeline.figures import style


@style.styled
def constellation(trial: xr.Dataset) -> Figure:
    """The combiner's outputs and the constructive regions. Each slot is in units of its own margin γ."""
    figure, axes = style.new_axes(3.3)
    margin = trial["margin"].values
    scaled = bool((margin > 0).all())
    unit = margin if scaled else 1
    clean, noisy = (trial[name].values / unit for name in ("combined_noiseless", "combined"))
    reach = 1.1 * max(np.abs(np.concatenate([clean, noisy]).view(float)).max(), 1.5)
    points = anoncore.constellation(trial["modulation"].item())
    edge = 3 * reach * np.exp(1j * np.arctan2(1, cotangent(len(points))))
    for point in points:
        corners = point * (
            scaled + np.array([0, edge, edge + 3 * reach, edge.conj() + 3 * reach, edge.conj()])
        )
        (region,) = axes.fill(corners.real, corners.imag, color=style.COLOURS[3], alpha=0.2, linewidth=0)
        boundary = point * np.array([0, edge])
        axes.plot(boundary.real, boundary.imag, color="0.4", linewidth=0.6)
    entries = {
        "constructive region" if scaled else "decision region": region,
        "received": axes.plot(noisy.real.ravel(), noisy.imag.ravel(), "+", color=style.COLOURS[2])[0],
        "without noise": axes.plot(clean.real.ravel(), clean.imag.ravel(), ".", color=style.COLOURS[1])[0],
        "symbols": axes.plot(points.real, points.imag, "ko", markersize=4)[0],
    }
    per = r" / $\gamma$" * scaled
    axes.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        xlabel=f"In-phase{per}",
        ylabel=f"Quadrature{per}",
        aspect=1,
    )
    style.add_legend(figure, entries)
    return figure


@style.styled
def statistics(trial: xr.Dataset) -> Figure:
    """Each detector's statistic for every user, less the sender's. A point above zero is an error."""
    figure, axes = style.new_axes()
    sender, entries = int(trial["sender"]), dict[str, Any]()
    for index, detector in enumerate(trial["detector"].values):
        values = trial["statistics"].values[index]
        look = style.series_style(index, joined=False)
        (entries[style.literal(detector)],) = axes.plot(
            values - values[sender], markerfacecolor="none", **look
        )
    entries["sender"] = axes.axvspan(sender - 0.45, sender + 0.45, color="0.8", linewidth=0)
    for alias in trial["aliases"].values:
        entries["alias"] = axes.axvspan(alias - 0.45, alias + 0.45, fill=False, hatch="////", color="0.8")
    axes.set_yscale("symlog", linthresh=1)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="User $i$", ylabel="$T_i - T_k$")
    style.add_legend(figure, entries)
    return figure


@style.styled
def e_const(*, n_rx: int = 12, n_tx: int = 8, n_streams: int = 4, block_length: int = 30) -> Figure:
    """E_const against the ratio r of the alias's noise variance to the sender's."""
    figure, axes = style.new_axes()
    ratio = np.linspace(0.7, 1.3, 601)
    values = anoncore.e_const(ratio, n_rx=n_rx, n_tx=n_tx, n_streams=n_streams, block_length=block_length)
    axes.axhline(0, color="0.4", linewidth=0.6)
    axes.fill_between(
        ratio, 0, values, where=list(values >= 0), color=style.COLOURS[1], alpha=0.3, linewidth=0
    )
    axes.plot(ratio, values, color="black")
    axes.set(xlabel=r"$r = \sigma_i^2 / \sigma_k^2$", ylabel=r"$E_\mathrm{const}$", xlim=ratio[[0, -1]])
    return figure
