"""The report beside a store. `python -m pipeline.report STORE` writes it again without simulating."""

import argparse
import json
import os
import re
import sys

import xarray as xr

from pipeline.commands.guard import guarded
from pipeline.figures.explorer import index_html
from pipeline.results.adversary import worst_case
from pipeline.results.cautions import cautions
from pipeline.results.csv import tidy_csv
from pipeline.results.reading import Location, load
from pipeline.results.shown import about_pads
from pipeline.store.files import Folder

MANIFEST = ".written.json"


def write_report(store: Location, *, figures: bool = True, csv: bool = True) -> str:
    """Write the page, tables and figures into NAME_report, beside NAME.zarr, and return that folder.

    >>> import pipeline
    >>> quick = {"trials": 16, "cluster": "serial", "figures": False}
    >>> _ = pipeline.run(output="mine.zarr", **quick)
    >>> pipeline.write_report("mine.zarr", figures=False)
    'mine_report'
    """
    return report_on(load(store), figures=figures, csv=csv)


def report_on(results: xr.Dataset, *, figures: bool, csv: bool = True) -> str:
    """`write_report` for a store that is loaded already."""
    worst, warnings = worst_case(results), cautions(results)
    files = {
        "index.html": index_html(results, worst, warnings),
        "notices.txt": _notes(results, worst, warnings),
    }
    if csv:
        files |= {"results.csv": tidy_csv(results), "worst_case.csv": tidy_csv(worst)}
    if figures:
        from pipeline.figures.automatic import figures_for
        from pipeline.figures.files import render

        for stem, figure in figures_for(results):
            files |= render(figure, stem)
    location = results.encoding["source"]
    location = os.path.abspath(location) if os.path.basename(location) in (".", "..") else location
    folder = Folder(location.removesuffix(".zarr") + "_report")
    with folder.explained("write"):
        _replace(folder, files, results.attrs["generation"], redrawn=figures)
    return folder.location


def _notes(results: xr.Dataset, worst: xr.Dataset, warnings: list[str]) -> bytes:
    """The run's notices and cautions, one to a line."""
    lines = [*json.loads(results.attrs.get("notices", "[]")), *warnings, worst.attrs.get("caution")]
    lines += about_pads(worst)
    return "".join(f"{line}\n" for line in dict.fromkeys(lines) if line).encode() or b"No notices.\n"


def _replace(folder: Folder, files: dict[str, bytes], generation: int, *, redrawn: bool) -> None:
    """Write the files. Remove an earlier report's, and no others, if they are outdated or `redrawn`."""
    try:
        earlier = {str(name): drawn for name, drawn in json.loads(folder.read(MANIFEST) or "{}").items()}
    except (ValueError, AttributeError):
        earlier = {}
    kept = {name: drawn for name, drawn in earlier.items() if drawn == generation and not redrawn}
    current = kept | dict.fromkeys(files, generation)
    folder.write(files | {MANIFEST: json.dumps(current).encode()})
    for name in earlier.keys() - current.keys():
        if re.fullmatch(r"\w[\w.-]*\.(png|pdf|csv)", name):
            folder.remove(name)


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m pipeline.report", description="Redraw a store's figures and CSV."
    )
    parser.add_argument("store")
    location = parser.parse_args().store
    return guarded(lambda: print(f"Report: {write_report(location)}"), sys.orig_argv)
