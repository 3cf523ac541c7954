"""docs/model.md, "Conventions". The power P is 1 throughout."""

import numpy as np

RANK_TOLERANCE = 1e-13
PSK = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16}
QAM = {"16qam": 4, "64qam": 8}  # points along each axis

# Two values closer than the first share of their size are equal but for rounding. Up to the second, two
# correct programs may disagree on whether they are.
EQUAL, DISTINCT = 1e-10, 1e-8


class TooClose(Exception):
    """Rounding decides this trial, so the model has no one answer."""


def adjoint(matrix):
    return matrix.conj().T


def energy(matrix):
    return np.sum(np.abs(matrix) ** 2)


def pinv(matrix):
    return np.linalg.pinv(matrix, RANK_TOLERANCE)


def rank(matrix):
    values = np.linalg.svd(matrix, compute_uv=False)
    return int(np.sum(values > RANK_TOLERANCE * values[0]))


def projector(matrix):
    """H H†, formed without an inverse."""
    basis = np.linalg.svd(matrix)[0][:, : rank(matrix)]
    return basis @ adjoint(basis)


def outside(matrix):
    return np.eye(len(matrix)) - projector(matrix)


def nominal_variance(s):
    bits = s.n_subcarriers * s.n_streams * s.block_length * labels(s).shape[1]
    message = bits if s.code == "none" else int(s.code_rate * bits + 1 / 2)
    power = {"slot": 1, "block": s.block_length, "stream": 1 / s.n_streams}
    power = (power | {"bit": s.n_subcarriers * s.block_length / message})[s.snr_reference]
    return power / 10 ** (s.snr_db / 10)


def noise_levels(s, drawn, sender):
    """β_i / d."""
    levels = drawn.copy()
    levels[sender] = {"relative": 0, "independent": drawn[sender]}[s.noise_model]
    return levels


def noise_variances(s, levels):
    return 10 ** (s.noise_spread_db * levels / 10) * nominal_variance(s)


def pegc(s):
    combiner = np.zeros((s.n_streams, s.n_rx))
    for stream, antennas in enumerate(np.array_split(np.arange(s.n_rx), s.n_streams)):
        combiner[stream, antennas] = 1
    return combiner


def constellation(s):
    if s.modulation in QAM:
        axis = np.arange(1 - QAM[s.modulation], QAM[s.modulation], 2)
        points = np.array([real + 1j * imaginary for real in axis for imaginary in axis])
        return points / np.sqrt(np.mean(np.abs(points) ** 2))
    order = PSK[s.modulation]
    return np.array([1, -1 + 0j]) if order == 2 else np.exp(1j * np.pi * np.arange(1, 2 * order, 2) / order)


def labels(s):
    """Each point's bits, (M, log₂ M)."""
    if s.modulation in QAM:
        axis = _gray_code(QAM[s.modulation])
        return np.array([real + imaginary for real in axis for imaginary in axis])
    return np.array(_gray_code(PSK[s.modulation]))


def _gray_code(size):
    words = [[]]
    while len(words) < size:
        words = [[0, *word] for word in words] + [[1, *word] for word in reversed(words)]
    return words


def nearest(s, outputs):
    """The index of the nearest point to each output."""
    distances = np.abs(outputs[..., None] - constellation(s))
    first, second = np.moveaxis(np.sort(distances)[..., :2], -1, 0)
    if np.any(second - first < EQUAL):
        raise TooClose("an output lies on a decision boundary")
    return distances.argmin(-1)


def best(values):
    """The indices of the largest value and of those that equal it."""
    values = np.asarray(values)
    if not np.isfinite(values.max()):
        raise TooClose("no candidate is possible")
    shortfall = (values.max() - values) / max(1, abs(values.max()))
    if np.any((shortfall > EQUAL) & (shortfall < DISTINCT)):
        raise TooClose("two candidates nearly tie")
    return np.flatnonzero(shortfall <= EQUAL)
