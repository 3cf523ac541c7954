"""Soft decisions from a combiner's outputs, with no knowledge of the sender, its gain or its noise."""

import math
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes, Floats, Integers, finite
from anoncore.coding.framing import Framing
from anoncore.signals.modulation import PSK, constellation, gray_labels
from anoncore.speed.kernels import demapping
from anoncore.speed.kernels.jit import contiguous

LIMIT = 50.0  # on a log-likelihood ratio; the kernels do not resolve much less likely points
_FAR = (
    1e6  # QAM outputs beyond this, from a gain of nearly zero, say nothing, and their squares could overflow
)


class _Samples(NamedTuple):
    """Outputs, split into the parts that carry separate bits."""

    values: Complexes | Floats  # (count, n_streams, L, parts), in the order of the label's bits
    points: Complexes | Floats  # what a part may be
    labels: Integers


def decode_messages(framing: Framing, outputs: Complexes, *, steady: bool) -> Integers:
    """A combiner's outputs (count, n_streams, L) to messages (count, k)."""
    return framing.decode(soft_decisions(outputs, framing.modulation, steady=steady))


def soft_decisions(outputs: Complexes, modulation: str, *, steady: bool) -> Floats:
    """ln p(0)/p(1) of each label's bits, the highest first, (count, n_streams, L, bits of a symbol).

    Gain and noise are fitted to each block alone, by the rules in docs/soft-decisions.md. PSK outputs may
    have any scale, and QAM outputs must have been divided by their gain. `steady` says that one W served the
    block. Otherwise PSK's gain varies from slot to slot, and QAM's outermost levels may be overshot.

    >>> outputs = np.array([[[1.1, -0.9, 0.2, -1.3, 0.8, -1.0]]], complex)
    >>> soft_decisions(outputs, "bpsk", steady=True).ravel().round()
    array([ 16., -13.,   3., -18.,  11., -14.])
    """
    values, points, labels = _split(finite("the combiner's output", outputs), modulation)
    values = _at_unit_size(values) if modulation in PSK else values.clip(-_FAR, _FAR)
    by_slot = modulation in PSK and not steady
    values = values.swapaxes(1, 2) if by_slot else values
    count, n_groups, *members = values.shape
    samples = contiguous(values, np.complex128).reshape(count, n_groups, math.prod(members))

    n_bits = len(points).bit_length() - 1
    bits = labels[:, None] >> np.arange(n_bits)[::-1] & 1
    model = (samples, 2 if np.iscomplexobj(values) else 1, contiguous(points, np.complex128), bits)
    shares = np.empty((count, n_groups * samples.shape[2], n_bits), np.complex128)
    if by_slot:
        demapping.demap_varying(*model, shares)
    else:
        reach = math.inf if steady else float(points.real.max())  # An overshoot is no noise.
        demapping.demap_steady(*model, modulation in PSK, reach, shares)
    ratios = np.log(shares.real / shares.imag).clip(-LIMIT, LIMIT)
    ratios = ratios.reshape(*values.shape[:3], values.shape[3] * n_bits)
    return np.asarray(ratios.swapaxes(1, 2) if by_slot else ratios)


def _split(outputs: Complexes, modulation: str) -> _Samples:
    points, labels = constellation(modulation), gray_labels(modulation)
    if modulation == "bpsk":  # A constructive design leaves the imaginary part free.
        return _Samples(outputs.real[..., None], points.real, labels)
    if modulation == "qpsk":
        return _Samples(np.stack([outputs.imag, outputs.real], -1), np.array([1.0, -1.0]), labels[:2])
    if modulation in PSK:
        return _Samples(outputs[..., None], points, labels)
    side = math.isqrt(len(points))
    return _Samples(np.stack([outputs.real, outputs.imag], -1), points[:side].imag, labels[:side])


def _at_unit_size(values: Complexes | Floats) -> Complexes | Floats:
    size = np.abs(values).mean((1, 2, 3), keepdims=True)
    return np.asarray(values / np.maximum(size, np.finfo(float).tiny))
