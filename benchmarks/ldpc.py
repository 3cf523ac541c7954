"""`anoncore.LDPC` against Sionna's default decoder on the same words: block errors and CPU time."""

import time
from collections.abc import Callable

import numpy as np

from anoncore.arrays import Floats
from anoncore.coding.ldpc import LDPC
from benchmarks.timing import one_core, print_table

# (k, n): the words at each point, the words in a call, and Eb/N0 in dB across the waterfall.
CASES = {
    (30, 60): (6000, 1000, (2.0, 3.0, 4.0)),
    (120, 240): (6000, 250, (1.5, 2.5, 3.0)),
    (800, 1000): (768, 64, (2.75, 3.25)),
    (500, 2000): (384, 32, (0.25, 0.75)),
    (4224, 8448): (96, 32, (0.8, 1.0)),
}


def main() -> None:
    try:
        import torch
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
    except ImportError:
        print("\nSkipped the LDPC decoders: their comparison needs Sionna (pip install torch sionna-no-rt).")
        return
    torch.set_num_threads(1)
    rows = []
    for (k, n), (count, batch, points) in CASES.items():
        code, peer = LDPC(k, n), LDPC5GDecoder(LDPC5GEncoder(k, n, device="cpu"), device="cpu")

        def sionna(llr: Floats, peer: Callable = peer) -> np.ndarray:
            with torch.no_grad():
                return peer(torch.tensor(-llr, dtype=torch.float32)).numpy()  # It takes ln p(1)/p(0).

        with one_core():
            rows += [_compare(code, sionna, count, batch, ebn0_db) for ebn0_db in points]
    heading = [
        "k, n",
        "Eb/N0, dB",
        "Words",
        "Wrong",
        "Sionna's",
        "Ratio",
        "µs a word",
        "Sionna's",
        "Speed-up",
    ]
    print_table("LDPC decoders, BPSK in Gaussian noise", heading, rows)


def _compare(code: LDPC, peer: Callable, count: int, batch: int, ebn0_db: float) -> list[str]:
    rng, variance = np.random.default_rng(0), code.n / (2 * code.k * 10 ** (ebn0_db / 10))
    bits = rng.integers(0, 2, (count, code.k))
    llr = 2 / variance * (1 - 2 * code.encode(bits) + rng.normal(0, np.sqrt(variance), (count, code.n)))
    decoders, wrong, seconds = (code.decode, peer), np.zeros(2, int), np.zeros(2)
    for decode in decoders:
        decode(llr[:1])  # to compile and warm up
    for start in range(0, count, batch):
        for i, decode in enumerate(decoders):
            started = time.process_time()
            found = decode(llr[start : start + batch])
            seconds[i] += time.process_time() - started
            wrong[i] += (found != bits[start : start + batch]).any(1).sum()
    errors = [*map(str, wrong), f"{wrong[0] / wrong[1]:.2f}" if wrong[1] else ""]
    times = [*(f"{each / count * 1e6:,.1f}" for each in seconds), f"{seconds[1] / seconds[0]:.0f}"]
    return [f"{code.k}, {code.n}", f"{ebn0_db:g}", f"{count:,}", *errors, *times]


if __name__ == "__main__":
    main()
