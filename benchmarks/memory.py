"""Peak memory against the number of trials: a large group, a wide band, and samples written to Zarr."""

import subprocess
import sys
import tempfile
import time

from benchmarks.timing import print_table
from benchmarks.trials import COVER

LARGE = [f"params.{each}" for each in f"{COVER} n_users=60 n_aliases=59 n_rx=64 n_tx=16".split()]
WIDE = [
    "channel=multipath",
    *(f"params.{each}" for each in f"{COVER} n_subcarriers=600 block_length=14".split()),
]
RUN = "pipeline.run({settings}, trials={trials}, cluster='serial', figures=False, output='a.zarr')"
SAMPLE = "pipeline.samples('a.zarr', range({trials})).to_zarr('b.zarr', consolidated=False)"
PEAK = "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"  # in MB, on Linux


def main() -> None:
    rows = []
    _measure(RUN.format(settings=LARGE, trials=1))  # so that no row includes compiling
    for trials in (32, 320):
        rows.append(["60 users at 64×16, all under cover", trials, RUN.format(settings=LARGE, trials=trials)])
    for trials in (4, 40):
        rows.append(["600 subcarriers, all under cover", trials, RUN.format(settings=WIDE, trials=trials)])
    for trials in (10_000, 100_000):
        code = f"{RUN.format(settings=[], trials=1)}; {SAMPLE.format(trials=trials)}"
        rows.append(["samples to Zarr", trials, code])
    table = [[name, f"{trials:,}", *_measure(code)] for name, trials, code in rows]
    print_table("One process, start-up included", ["", "trials", "seconds", "peak MB"], table)


def _measure(code: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-c", f"import pipeline, resource; {code}; {PEAK}"]
        printed = subprocess.run(
            command, cwd=folder, capture_output=True, encoding="utf-8", check=True
        ).stdout
        return [f"{time.perf_counter() - started:.1f}", f"{float(printed):,.0f}"]
