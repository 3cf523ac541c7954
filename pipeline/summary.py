"""The short table at the end of a run."""

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.results import evenly_spaced, worst_case

MAX_ROWS = 30


def print_summary(results: xr.Dataset) -> None:
    several = results.sizes.get("detector", 1) > 1
    shown = _thinned(worst_case(results))
    dims = [str(dim) for dim in shown["der"].dims]
    headings = [*dims, "worst-case DER [95 %]" if several else "DER [95 %]", *["detector"] * several]
    table = Table(*headings, "SER [95 %]", "trials", box=box.SIMPLE_HEAD, pad_edge=False)
    for index in np.ndindex(shown["der"].shape):
        cell = shown.isel(dict(zip(dims, index, strict=True)))
        row = [_label(cell[dim].item()) for dim in dims] + [_interval(cell, "der", ".4f")]
        row += [str(cell["worst_detector"].item())] * several
        table.add_row(*row, _interval(cell, "ser", ".2e"), f"{int(cell['n_trials']):,}")
    console = Console(highlight=False, markup=False, emoji=False)
    console.width = max(
        console.width, console.measure(table, options=console.options.update_width(400)).maximum
    )
    console.print(table)
    if shown["der"].size < worst_case(results)["der"].size:
        print(f"{shown['der'].size} of {worst_case(results)['der'].size:,} rows; the CSV has them all.")
    if fallbacks := float(results["n_fallbacks"].sum()):
        print(f"Clarabel solved {fallbacks / float(results['n_solves'].sum()):.2g} of the slots.")


def _thinned(results: xr.Dataset) -> xr.Dataset:
    """Evenly spaced values of each axis, few enough for a screen. Numeric axes are thinned first."""
    keep = dict(results["der"].sizes)
    while np.prod(list(keep.values())) > MAX_ROWS:
        numeric = [dim for dim in keep if results[dim].dtype.kind in "if" and keep[dim] > 2]
        keep[max(numeric or keep, key=lambda dim: keep[dim] if dim != "precoder" else 1.5)] -= 1
    return evenly_spaced(results, keep)


def _label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _interval(cell: xr.Dataset, name: str, style: str) -> str:
    value, low, high = (float(cell[name + end]) for end in ("", "_low", "_high"))
    return (
        f"< {high:{style}} (no errors)" if value == 0 else f"{value:{style}} [{low:{style}}, {high:{style}}]"
    )
