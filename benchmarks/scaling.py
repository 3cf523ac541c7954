"""Whole commands, start-up included: more trials, more workers, and the cost of a task."""

import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil

from benchmarks.timing import print_table
from pipeline.schedule import CHUNK_SECONDS

TRIALS = 500_000


class Usage(NamedTuple):
    seconds: float
    client_megabytes: float  # The client's process also holds a local cluster's scheduler.
    total_megabytes: float
    client_cpu_seconds: float


def main() -> None:
    one, two = "cluster.n_workers=1", "cluster.n_workers=2"
    _command(16, "cluster=serial")  # fills the compilation cache
    runs = {
        "serial": _command(TRIALS, "cluster=serial"),
        "one worker": _command(TRIALS, one),
        "two workers": _command(TRIALS, two),
        "two workers, a tenth of the trials": _command(TRIALS // 10, two),
        "two workers, 16 trials": _command(16, two),
    }
    rows = [
        [name, f"{u.seconds:.1f}", f"{u.client_megabytes:.0f}", f"{u.total_megabytes:.0f}"]
        for name, u in runs.items()
    ]
    print_table(f"Whole commands, {TRIALS:,} trials", ["", "seconds", "client MB", "all processes MB"], rows)

    serial, single, double, tenth, empty = runs.values()
    few, many = (_command(tasks, two, "chunk_size=1") for tasks in (500, 3500))
    per_task = (many.client_cpu_seconds - few.client_cpu_seconds) / 3000
    net = (single.seconds - empty.seconds) / (double.seconds - empty.seconds)
    rows = [
        ["one worker over serial, time", f"{single.seconds / serial.seconds:.2f}"],
        ["two workers over one, speed", f"{single.seconds / double.seconds:.2f}"],
        ["the same without the 16-trial run's time", f"{net:.2f}"],
        ["ten times the trials, time", f"{double.seconds / tenth.seconds:.2f}"],
        ["ten times the trials, peak memory", f"{double.total_megabytes / tenth.total_megabytes:.2f}"],
        ["client and scheduler CPU for a task, ms", f"{per_task * 1e3:.1f}"],
        [f"workers kept busy by {CHUNK_SECONDS} s chunks", f"{CHUNK_SECONDS / per_task:.0f}"],
    ]
    print_table("Ratios", ["", "measured"], rows)


def _command(trials: int, *overrides: str) -> Usage:
    client_peak = total_peak = cpu = 0.0
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "pipeline", f"trials={trials}", "figures=false", *overrides]
        started = time.perf_counter()
        process = psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                sizes = [each.memory_info().rss / 1e6 for each in (process, *process.children())]
                client_peak, total_peak = max(client_peak, sizes[0]), max(total_peak, sum(sizes))
                cpu = sum(process.cpu_times()[:2])
            except psutil.Error:
                pass  # A process ended while it was being looked at.
            time.sleep(0.2)
        seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return Usage(seconds, client_peak, total_peak, cpu)
