"""Noise levels: what an SNR refers to, and how the users' levels spread around it."""

import numpy as np

from anoncore.arrays import Floats, Integers

NOISE_MODELS = ("relative", "independent")
SNR_REFERENCES = ("slot", "block", "stream", "bit")


def nominal_variance(
    snr_db: Floats, reference: str, n_streams: int, block_length: int, bits_a_slot: float
) -> Floats:
    """σ² per antenna, for P = 1 on each subcarrier.

    The SNR is P / σ² (slot), L P / σ² (block), P / (N_s σ²) (stream), or that of a message bit, of which a
    subcarrier carries `bits_a_slot`.
    """
    power = {"slot": 1, "block": block_length, "stream": 1 / n_streams, "bit": 1 / bits_a_slot}[reference]
    return np.asarray(power * 10 ** (-snr_db / 10))


def user_levels(draws: Floats, sender: Integers, model: str) -> Floats:
    """β_i / d from uniform draws on [−1, 1]. The paper's `relative` model puts the sender at 0."""
    if model == "independent":
        return draws
    return np.where(np.arange(draws.shape[1]) == sender[:, None], 0, draws)


def log_ratios(levels: Floats, spread_db: Floats) -> Floats:
    """ln(σ_i² / σ²), (count, n_spreads, n_users), for σ_i² = 10^(β_i / 10) σ²."""
    return np.asarray(levels[:, None, :] * (spread_db[:, None] * np.log(10) / 10))


def variances(nominal: Floats, log_ratios: Floats) -> Floats:
    """σ_i², (count, n_snrs, n_spreads, n_users), from σ² (n_snrs,) and the `log_ratios`."""
    return np.asarray(nominal[:, None, None] * np.exp(log_ratios)[:, None])
