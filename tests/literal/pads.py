"""docs/model.md, "Pads". `sums` are estimates of the sum of the members' symbols."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binom

from literal.conventions import EQUAL, TooClose, constellation, labels


def symbols(s, streams, group, sender, indices):
    """By member, the symbols of its bits b_j."""
    order = len(constellation(s))
    numbers = (
        order * streams.uniform_here("members' pads", len(group) - 1, s.n_streams, s.block_length)
    ).astype(int)
    bits = [numbers // 2, numbers % 2] if order == 4 else [numbers]
    pads = list(np.stack(bits, axis=-1))
    sent = dict(zip(group, [*pads, sum(pads) % 2], strict=True))
    sent[sender] = (sent[sender] + labels(s)[indices]) % 2
    return {j: constellation(s)[_indices(s, bits)] for j, bits in sent.items()}


def _indices(s, bits):
    return (bits[..., None, :] == labels(s)).all(axis=-1).argmax(axis=-1)


def counts(s, sums):
    """For each bit of a label, how many members sent a 1."""
    zeros = constellation(s)[0]  # the point whose bits are all 0
    parts = {"bpsk": [np.real], "qpsk": [np.imag, np.real]}[s.modulation]
    return np.stack([(s.n_aliases + 1 - part(sums) / part(zeros)) / 2 for part in parts], axis=-1)


def decide(s, sums):
    distances = np.abs(counts(s, sums)[..., None] - np.arange(s.n_aliases + 2))
    if np.any(np.diff(np.sort(distances))[..., 0] < EQUAL):
        raise TooClose("an output lies between two counts")
    return _indices(s, distances.argmin(axis=-1) % 2)


def soft_decisions(s, sums):
    x, k = counts(s, sums), np.arange(s.n_aliases + 2)
    v = -np.log(max(np.cos(2 * np.pi * x).mean(), (2 * x.size) ** -0.5)) / (2 * np.pi**2)
    exponents = binom.logpmf(k, s.n_aliases + 1, 1 / 2) - (x[..., None] - k) ** 2 / (2 * max(v, 1e-12))
    return np.clip(
        logsumexp(exponents[..., ::2], axis=-1) - logsumexp(exponents[..., 1::2], axis=-1), -50, 50
    )


def margins(s, sums, true_sums):
    """In each slot, the least distance to a boundary between counts, over that of an exact count."""
    boundaries = np.arange(s.n_aliases + 1) + 1 / 2
    sides = np.sign(counts(s, true_sums)[..., None] - boundaries)
    return 2 * np.min(sides * (counts(s, sums)[..., None] - boundaries), axis=(0, 2, 3))
