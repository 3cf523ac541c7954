"""Schemes and detectors as their formulas read, with dense matrices and none of the project's code."""

import numpy as np
import scipy.linalg


def pinv(matrix):
    return np.linalg.pinv(matrix, 1e-12)


def beams(channels, n_streams):
    """B = γ V U, up to the phase of each column."""
    outside = np.vstack([np.eye(len(h)) - h @ pinv(h) for h in channels])
    _, values, right = scipy.linalg.svd(outside)
    v = right[np.sum(values > 1e-9) :].conj().T
    costs = [(pinv(h) @ v).conj().T @ (pinv(h) @ v) for h in channels]
    u = np.linalg.eigh(sum(costs))[1][:, :n_streams]
    return v @ u / np.sqrt(max(np.trace(u.conj().T @ a @ u).real for a in costs))


def mask(channels, variances):
    """Each member's m_j, and the factor on every member's signal."""
    m = max(variances) - np.asarray(variances)
    cost = max(m_j * np.linalg.norm(pinv(h)) ** 2 for m_j, h in zip(m, channels, strict=True))
    return m / (2 * cost) if cost > 0.5 else m, np.sqrt(1 - min(cost, 0.5))


def log_density(y, mean, h, variance, m, evm):
    n_rx, n_tx = h.shape
    covariance = variance * np.eye(n_rx) + m * h @ pinv(h) + evm**2 / n_tx * h @ h.conj().T
    quadratic = np.trace((y - mean).conj().T @ np.linalg.solve(covariance, y - mean)).real
    return -quadratic - y.shape[1] * np.linalg.slogdet(np.pi * covariance)[1]


def glrt(y, channels, symbols, variances):
    fit = pinv(symbols) @ symbols
    residuals = np.array([np.linalg.norm(y - h @ pinv(h) @ y @ fit) ** 2 for h in channels])
    return -y.size * np.log(np.pi * variances) - residuals / variances
