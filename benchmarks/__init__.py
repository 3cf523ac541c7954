"""Speed, as ratios within one run. docs/performance.md has the current figures."""

import os

for _name in ("OMP", "MKL", "OPENBLAS", "NUMBA"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"
