"""The cost of a short run in a warm process, as JSON. `release` runs this script with each version."""

import itertools
import json
import statistics
import time

import pipeline

WARM_UPS, CALLS = 2, 9  # The first calls load libraries and kernels.
NUMBERS = itertools.count()


def milliseconds() -> tuple[float, float]:
    """The wall time and the processor time of 16 trials into a new store, with a report but no figures."""
    wall, processor = time.perf_counter(), time.process_time()
    pipeline.run(trials=16, cluster="serial", figures=False, output=f"{next(NUMBERS)}.zarr")
    return (time.perf_counter() - wall) * 1e3, (time.process_time() - processor) * 1e3


if __name__ == "__main__":
    times = [milliseconds() for _ in range(WARM_UPS + CALLS)][WARM_UPS:]
    wall, processor = map(statistics.median, zip(*times, strict=True))
    print(json.dumps({"a warm run of 16 trials, ms": wall, "its processor time, ms": processor}))
