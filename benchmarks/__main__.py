"""python -m benchmarks [PART ...]"""

import argparse
import importlib

from benchmarks.timing import hardware

PARTS = (
    "solvers",
    "own_designs",
    "trials",
    "memory",
    "scaling",
    "dispatch",
    "ldpc",
    "soft_decisions",
    "release",
    "avx2",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    print(hardware())
    for part in parts:
        importlib.import_module(f"benchmarks.{part}").main()
