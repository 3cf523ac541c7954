"""The blind soft decisions: their calibration, their loss against known gain and noise, and their cost."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

import anoncore
from anoncore.arrays import Complexes, Floats, Integers
from anoncore.coding.framing import frame
from anoncore.coding.ldpc import LDPC
from anoncore.signals.modulation import QAM, gray_labels
from anoncore.station.soft import decode_messages, soft_decisions
from benchmarks.timing import one_core, print_table, race

BLOCKS, GAUSSIAN_BLOCKS, TIMED_BLOCKS = 2000, 100_000, 64
N_RX, N_TX, N_STREAMS, LENGTH = 12, 8, 4, 30
SYMBOL_LEVEL = {"anonymous": 1e-3, "ci": np.inf}  # each with its ε
SURE = 4.0  # a log-likelihood ratio beyond which an error has a chance below 2 %
CASES = {
    ("anonymous", "qpsk"): (6, 9, 12, 15, 20, 25),
    ("anonymous", "bpsk"): (0, 6),
    ("anonymous", "8psk"): (18, 24),
    ("anonymous", "16psk"): (24, 30),
    ("anonymous", "16qam"): (20, 26, 32),
    ("anonymous", "64qam"): (26, 32),
    ("ci", "qpsk"): (0, 3, 6, 9),
    ("ci", "bpsk"): (-3, 3),
    ("ci", "8psk"): (7, 13),
    ("ci", "16psk"): (10, 16),
    ("ci", "16qam"): (10, 13, 19),
    ("ci", "64qam"): (15, 21),
    ("group", "qpsk"): (4, 7, 10),
    ("group", "16qam"): (9, 15),
    ("zf", "bpsk"): (1, 7),
    ("zf", "qpsk"): (4, 10),
    ("zf", "8psk"): (7, 13),
    ("zf", "16psk"): (10, 16),
    ("zf", "16qam"): (9, 15),
    ("zf", "64qam"): (13, 19),
    ("no fading", "qpsk"): (2.5, 3.4),
}


class Link(NamedTuple):
    outputs: Complexes  # without noise, and scaled so that the combiner's noise has the variance σ²
    gain: Floats  # the margin, which broadcasts against them


def main() -> None:
    rows = [
        row for (precoder, modulation), snrs in CASES.items() for row in _measure(precoder, modulation, snrs)
    ]
    heading = ["Precoder", "Modulation", "SNR, dB", "Raw SER", "Wrong bits / predicted", f"Beyond ±{SURE:g}"]
    print_table("Soft decisions at rate 1/2", [*heading, "BLER", "BLER, gain and noise known"], rows)
    _time()


def _measure(precoder: str, modulation: str, snrs: tuple[float, ...]) -> list[list[str]]:
    rng, points = np.random.default_rng(0), anoncore.constellation(modulation)
    framing = frame(LDPC, 0.5, modulation, N_STREAMS, LENGTH)
    labels = gray_labels(modulation)[:, None] >> np.arange(framing.carried.shape[-1])[::-1] & 1
    n_batches = GAUSSIAN_BLOCKS // BLOCKS if precoder == "no fading" else 1
    sums = np.zeros((len(snrs), 7))
    for _ in range(n_batches):
        messages = rng.integers(0, 2, (BLOCKS, framing.k))
        sent = framing.encode(messages)
        link, noise = _link(precoder, points[sent], modulation, rng), _normal(rng, *sent.shape)
        for total, snr_db in zip(sums, snrs, strict=True):
            variance, steady = 10 ** (-snr_db / 10), precoder not in SYMBOL_LEVEL
            received = link.outputs + np.sqrt(variance) * noise
            outputs = received / link.gain if modulation in QAM else received
            llr = soft_decisions(outputs, modulation, steady=steady)
            wrong, predicted, sure = (llr < 0) != labels[sent], expit(-abs(llr)), abs(llr) > SURE
            known = _known(received, link.gain[..., None] * points, variance, labels).reshape(BLOCKS, -1)
            total += [
                (anoncore.demodulate(outputs, modulation) != sent).mean(),
                *(wrong.sum(), predicted.sum(), wrong[sure].sum(), predicted[sure].sum()),
                (decode_messages(framing, outputs, steady=steady) != messages).any(1).mean(),
                (framing.code.decode(known[:, np.argsort(framing.carried, None)]) != messages).any(1).mean(),
            ]
    rows = []
    for snr_db, (ser, wrong, predicted, sure, predicted_sure, *bler) in zip(
        snrs, sums / n_batches, strict=True
    ):
        figures = [f"{ser:.2g}", f"{wrong / predicted:.2f}", f"{sure / predicted_sure:.1f}"]
        rows.append([precoder, modulation, f"{snr_db:g}", *figures, *(f"{each:.2g}" for each in bler)])
    return rows


def _link(precoder: str, symbols: Complexes, modulation: str, rng: np.random.Generator) -> Link:
    if precoder == "no fading":
        return Link(symbols, np.ones((1, 1, 1)))
    channel, alias = _normal(rng, BLOCKS, N_RX, N_TX), _normal(rng, BLOCKS, 1, N_RX, N_TX)
    size = np.sqrt(N_RX / N_STREAMS)
    combined = anoncore.pegc_matrix(N_RX, N_STREAMS) @ channel / size
    if precoder in SYMBOL_LEVEL:
        design = anoncore.design_precoder(
            channel, alias, symbols, SYMBOL_LEVEL[precoder], modulation=modulation
        )
        return Link(combined @ design.signal, design.margin[:, None] / size)
    if precoder == "group":
        gain = np.linalg.norm(anoncore.design_group(channel, alias, N_STREAMS).beams[..., 0], axis=1)
    else:
        gain = 1 / np.linalg.norm(np.linalg.pinv(combined), axis=(1, 2))
    return Link(gain[:, None, None] * symbols, gain[:, None, None])


def _known(received: Complexes, centres: Complexes, variance: float, labels: Integers) -> Floats:
    posterior = softmax(-(abs(received[..., None] - centres) ** 2) / variance, axis=-1) + 1e-300
    return np.log(posterior @ (1 - labels) / (posterior @ labels))


def _normal(rng: np.random.Generator, *shape: int) -> Complexes:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def _time() -> None:
    rng, normals = np.random.Generator(np.random.SFC64(0)), np.empty((TIMED_BLOCKS, 3766))
    framing = frame(LDPC, 0.5, "qpsk", N_STREAMS, LENGTH)
    messages = rng.integers(0, 2, (TIMED_BLOCKS, framing.k))
    symbols = anoncore.constellation("qpsk")[framing.encode(messages)]
    outputs, floor = symbols + 0.5 * _normal(rng, *symbols.shape), "drawing a trial's random numbers"
    contenders = {
        floor: lambda: rng.standard_normal(out=normals),
        "encoding": lambda: framing.encode(messages),
        "soft decisions and decoding, steady gain": lambda: decode_messages(framing, outputs, steady=True),
        "soft decisions and decoding, varying gain": lambda: decode_messages(framing, outputs, steady=False),
    }
    with one_core():
        times = race(contenders, 101)
    rows = [[name, f"{t / TIMED_BLOCKS * 1e6:.1f}", f"{t / times[floor]:.2f}"] for name, t in times.items()]
    print_table("A block of 240 bits, at a raw SER of 0.05", ["", "µs", "ratio"], rows)


if __name__ == "__main__":
    main()
