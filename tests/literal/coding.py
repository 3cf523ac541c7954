"""docs/coding.md and docs/soft-decisions.md.

The LDPC code itself is the project's, which its own tests compare with Sionna's.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import anoncore
from literal import pads
from literal.conventions import QAM, constellation, labels

LLR_ACCURACY = 1e-3  # the project's soft decisions use a short series for the exponential


class Sizes(NamedTuple):
    k: int
    n: int


def sizes(s):
    n = s.n_subcarriers * s.n_streams * s.block_length * labels(s).shape[1]
    return Sizes(int(s.code_rate * n + 1 / 2), n)


def _code(s):
    return (s.plugin("code") or {"ldpc": anoncore.LDPC}[s.code])(*sizes(s))


def _interleaver(n):
    return np.argsort(np.frombuffer(hashlib.shake_128(b"interleaver").digest(8 * n), ">u8"))


def encode(s, message):
    """The indices of the symbols."""
    places = _code(s).encode(message[None])[0][_interleaver(sizes(s).n)]
    bits = places.reshape(s.n_subcarriers, s.n_streams, s.block_length, 1, -1)
    return (bits == labels(s)).all(axis=-1).argmax(axis=-1)


def decode(s, outputs, has_weights):
    """The messages from the LLRs and from some a little off, which differ if decoding does not converge."""
    llr = np.empty(sizes(s).n)
    ratios = [
        pads.soft_decisions(s, each) if s.pads == "shared" else soft_decisions(s, each, has_weights)
        for each in outputs  # of one subcarrier
    ]
    llr[_interleaver(len(llr))] = np.ravel(ratios)
    errors = LLR_ACCURACY * np.random.default_rng(0).standard_normal((4, len(llr)))
    return _code(s).decode(np.vstack([llr, llr + errors, llr - errors]))


@dataclass(frozen=True)
class Samples:
    y: np.ndarray  # (N_s, L, samples of an output, 1)
    points: np.ndarray
    labels: np.ndarray  # (points, bits)
    d: int


def _samples(s, outputs):
    if s.modulation in QAM:
        side, bits = QAM[s.modulation], labels(s).shape[1] // 2
        y = np.stack([outputs.real, outputs.imag], axis=-1)[..., None]
        return Samples(y, constellation(s)[:side].imag, labels(s)[:side, bits:], 1)
    parts = {"bpsk": [outputs.real], "qpsk": [outputs.imag, outputs.real]}.get(s.modulation, [outputs])
    y = np.stack(parts, axis=-1)[..., None] / np.mean(np.abs(parts))
    if np.iscomplexobj(y):
        return Samples(y, constellation(s), labels(s), 2)
    return Samples(y, np.array([1, -1]), np.array([[0], [1]]), 1)


def soft_decisions(s, outputs, has_weights):
    samples = _samples(s, outputs)
    w = (
        _steady_gain(s, samples, has_weights)
        if has_weights or s.modulation in QAM
        else _varying_gain(samples)
    )
    with np.errstate(divide="ignore"):
        return np.clip(np.log(w @ (1 - samples.labels)) - np.log(w @ samples.labels), -50, 50)


def _exp(exponents, axis=-1):
    """Relative to the sample's largest."""
    return np.exp(np.maximum(exponents - exponents.max(axis, keepdims=True), -100))


def _steady_gain(s, samples, has_weights):
    def weights():
        w = _exp(-(np.abs(y - g * points) ** 2) / (2 * v))
        return w / w.sum(axis=-1, keepdims=True)

    def by_stream(values):
        return values.sum(axis=-1, keepdims=True).mean(axis=(1, 2), keepdims=True)

    y, points, d, g, v = samples.y, samples.points, samples.d, 1, 1e-12
    for _ in range(24 if s.modulation in QAM else 8):
        if s.modulation in QAM:
            is_overshot = (abs(y) > points.max()) & np.isclose(points, np.sign(y) * points.max())
            counted = weights() * (has_weights | ~is_overshot)
            v = by_stream(counted * (y - points) ** 2) / np.maximum(by_stream(counted), 1 / y[0].size)
        else:
            g = by_stream(weights() * (points.conj() * y).real)
            v = (by_stream(np.abs(y) ** 2) - g**2) / d
        v = np.maximum(v, 1e-12)
        unlike = d * y[0].size * (v.mean() * (1 / v).mean() - 1)
        v = v + (v.mean() - v) * (6 / max(unlike, 6))
    return weights()


def _varying_gain(samples):
    """Arrays are (N_s, L, samples of an output, levels, points), or broadcast to that."""
    y, d, length = samples.y[..., None], samples.d, samples.y.shape[1]
    a, p = np.sinh(np.arange(12) / 6)[:, None], (samples.points.conj() * y).real
    overshoot = np.zeros((12, 12))
    for j in range(11):
        overshoot[j, j:11] = [0.65, *(0.35 * 0.3 * 0.7 ** np.arange(10 - j))]
    overshoot[:, 11] = 1 - overshoot.sum(axis=1)

    q = q0 = np.exp(-2 * (a - 0.8) ** 2) / np.exp(-2 * (a - 0.8) ** 2).sum()
    moduli, v0 = np.sort(np.abs(y).swapaxes(0, 1).reshape(length, -1)), 0.35 / d
    if moduli.shape[1] > 1:
        gaps = moduli[:, 1] - moduli[:, 0]
        v0 = np.clip(3.5 * np.sqrt(moduli.shape[1]) * np.sqrt(gaps).mean() ** 4, 1e-12, 0.35 / d)
    v = max(v0, 1e-3)
    for _ in range(4):  # The last round's v and q are not used.
        e = _exp(-(np.abs(y - a * samples.points) ** 2) / (2 * v), axis=(-2, -1))
        f = overshoot @ e.sum(axis=-1, keepdims=True)
        r = _exp(np.log(q) + np.log(f).sum(axis=(0, 2), keepdims=True), axis=-2)
        r /= r.sum(axis=-2, keepdims=True)
        u = np.sum(r * e / f * (p - a) ** 2) / np.sum(r * e / f)
        v, q = max(u**2 / v, 1e-3), (2 * q0 + r.sum(axis=(0, 1, 2))) / (2 + length)
    return _exp(np.maximum(p[..., 0, :], 0) ** 2 / (32 * v0)) * np.sum(r / f * (overshoot @ e), axis=-2)
