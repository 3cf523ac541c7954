"""This code against earlier releases, through the public interface. It needs the repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.timing import print_table

RELEASE, FIRST_RELEASE, ROUNDS = "87c6b38", "567ded4", 5
ROOT = Path(__file__).resolve().parents[1]
MAIN_JOB = ["-m", "pipeline", "+sweep=noise_heterogeneity"]
SCRIPTS = ("release_calls.py", "release_trials.py")  # Each prints its costs as JSON.


def main() -> None:
    _compare(RELEASE, SCRIPTS)
    _compare(FIRST_RELEASE, ())


def _compare(commit: str, scripts: Sequence[str]) -> None:
    """Print the cost of the main job and of what the scripts measure, at that commit and now."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(scratch, commit), filter="data")
        sources = {"before": Path(scratch, commit), "now": ROOT}
        rounds: dict[str, list[dict[str, float]]] = {name: [] for name in sources}
        for _ in range(ROUNDS):
            for name, source in sources.items():
                rounds[name].append(_measure(source, scripts))
    rows = []
    for case in rounds["now"][0]:
        before, now = (np.array([each[case] for each in rounds[name]]) for name in sources)
        ratios = now / before
        ratio = f"{np.median(ratios):.3f} ({ratios.min():.3f} to {ratios.max():.3f})"
        rows.append([case, f"{np.median(before):,.1f}", f"{np.median(now):,.1f}", ratio])
    print_table(f"Against {commit}", ["", "before", "now", "now over before (range)"], rows)


def _measure(source: Path, scripts: Sequence[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": cache}

        def python(*arguments: str) -> tuple[float, str]:
            with tempfile.TemporaryDirectory() as folder:
                started = time.perf_counter()
                printed = subprocess.check_output(
                    [sys.executable, *arguments],
                    cwd=folder,
                    env=environment,
                    stderr=subprocess.DEVNULL,
                    encoding="utf-8",
                )
                return time.perf_counter() - started, printed

        costs = {f"the main job, {state}, s": python(*MAIN_JOB)[0] for state in ("empty cache", "warm")}
        for script in scripts:
            costs |= json.loads(python(str(Path(__file__).with_name(script)))[1])
    return costs
