"""Whole commands, start-up included: more trials and more workers. `dispatch` goes on to hundreds."""

import contextlib
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import ArrayLike

from benchmarks.timing import print_table

TRIALS, ROUNDS = 500_000, 5
SAMPLE_SECONDS = 0.25  # between looks at the memory


class Usage(NamedTuple):
    seconds: float
    client_megabytes: float  # The client's process also holds a local cluster's scheduler.
    total_megabytes: float  # Memory that forked workers share is counted for each of them.


def main() -> None:
    one, two = "cluster.n_workers=1", "cluster.n_workers=2"
    _command(16, "cluster=serial")  # fills the compilation cache
    commands = {
        "serial": (TRIALS, "cluster=serial"),
        "one worker": (TRIALS, one),
        "two workers": (TRIALS, two),
        "two workers, a tenth of the trials": (TRIALS // 10, two),
        "two workers, 16 trials": (16, two),
    }
    rounds = np.array([[_command(*command) for command in commands.values()] for _ in range(ROUNDS)])
    runs = {name: Usage(*median) for name, median in zip(commands, np.median(rounds, axis=0), strict=True)}
    rows = [
        [name, f"{u.seconds:.1f}", f"{u.client_megabytes:.0f}", f"{u.total_megabytes:.0f}"]
        for name, u in runs.items()
    ]
    print_table(f"Whole commands, {TRIALS:,} trials", ["", "seconds", "client MB", "all processes MB"], rows)

    serial, single, double, tenth, _ = (Usage(*columns) for columns in rounds.transpose(1, 2, 0))
    rows = [
        ["one worker over serial, time", _ratio(single.seconds, serial.seconds)],
        ["two workers over one, speed", _ratio(single.seconds, double.seconds)],
        ["ten times the trials, time", _ratio(double.seconds, tenth.seconds)],
        ["ten times the trials, peak memory", _ratio(double.total_megabytes, tenth.total_megabytes)],
    ]
    print_table("Ratios", ["", "median (range)"], rows)


def _ratio(above: ArrayLike, below: ArrayLike) -> str:
    ratios = np.divide(above, below)
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def _command(trials: int, *overrides: str) -> Usage:
    client_peak = total_peak = 0.0
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "pipeline", f"trials={trials}", "figures=false", *overrides]
        started = time.perf_counter()
        process = psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            # A process may end while it is being looked at, and the wait usually times out.
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = [each.memory_info().rss / 1e6 for each in family]
                client_peak, total_peak = max(client_peak, sizes[0]), max(total_peak, sum(sizes))
                process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return Usage(seconds, client_peak, total_peak)
