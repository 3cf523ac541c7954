"""A trial's outcomes. Each is an array that broadcasts to (count, n_snrs, n_spreads)."""

from collections.abc import Sequence

import numpy as np

from anoncore.arrays import Floats
from anoncore.detection import divergence, residuals
from anoncore.link.decoding import count_errors
from anoncore.trial import receiving
from anoncore.trial.identifying import Evidence, decide
from anoncore.trial.sending import Block


def link_outcomes(block: Block) -> dict[str, Floats]:
    """What needs no detector."""
    return _errors(block) | _margins(block) | _divergences(block)


def detection_outcomes(blocks: Sequence[Block], evidence: Evidence) -> dict[str, Floats]:
    """How the receiver did. An alias is anyone behind whom the sender hid in one of the linked blocks."""
    named, entropy, doubt = decide(evidence.statistics, blocks[0].draws.tie_priority)
    aliases = np.hstack([block.group[:, 1:] for block in blocks[: evidence.n_blocks]])
    wrong = named != blocks[0].group[:, :1, None]
    alias = (named[..., None] == aliases[:, None, None]).any(-1)
    return {
        "detection_errors": wrong.astype(float),
        "alias_errors": alias.astype(float),
        "other_errors": (wrong & ~alias).astype(float),
        "entropy": entropy,
        "doubt": doubt,
        "doubted_errors": wrong.astype(float),
        "solves": evidence.effort.solves[:, None, None],
        "fallbacks": evidence.effort.fallbacks[:, None, None],
    }


def _errors(block: Block) -> dict[str, Floats]:
    decided = receiving.decode(block)
    grid = decided.shape[:3]
    errors = count_errors(
        decided.reshape(grid[0], -1, *decided.shape[3:]), block.sent, block.seen.scheme.modulation
    )
    return {
        "symbol_errors": errors.symbols.reshape(grid),
        "bit_errors": errors.bits.reshape(grid),
        "block_errors": (errors.symbols.reshape(grid) > 0).astype(float),
    }


def _margins(block: Block) -> dict[str, Floats]:
    margins, scale = receiving.margins(block), block.signal_scale
    guaranteed = np.maximum(margins.min(-1), 0)[:, None, None] * scale
    disturbance = _worst_disturbance(block)
    sdr = np.divide(guaranteed**2, disturbance, out=np.zeros(disturbance.shape), where=disturbance > 0)
    return {"margin": margins.mean(-1)[:, None, None] * scale, "sdr": sdr}


def _worst_disturbance(block: Block) -> Floats:
    """The variance of noise, mask and distortion together, at the combiner output where it is largest."""

    def by_stream(matrices: np.ndarray) -> Floats:
        return np.asarray((np.abs(matrices) ** 2).sum(-1).reshape(-1, 1, 1, matrices.shape[-2]))

    combiner, channel, scheme = receiving.combiner_of(block), block.channels[:, 0], block.seen.scheme
    variance = block.noise_variance[..., None] * by_stream(combiner)
    if block.masking:
        mask = by_stream(combiner @ channel @ block.masking.inverse)
        variance = variance + block.masking.amplitude[..., None] ** 2 * mask
    if scheme.evm:
        variance = variance + scheme.distortion_variance(channel.shape[-1]) * by_stream(combiner @ channel)
    return np.asarray(variance.max(-1))


def _divergences(block: Block) -> dict[str, Floats]:
    """Lemma 1 and the exact gap, averaged over the aliases. All that was transmitted counts as signal."""
    seen, system = block.seen, block.draws.system
    silenced = seen.amplitudes.copy() if block.masking else seen.amplitudes[:, :1, :1].copy()
    silenced[..., -1] = 0
    noiseless = residuals.monomials(silenced)
    sender = block.noise_variance[..., None]
    ratios = np.exp(np.take_along_axis(seen.log_ratios, block.group[:, None, 1:], axis=-1))
    alias = seen.nominal[:, None, None] * ratios[:, None]

    leak = residuals.evaluate(residuals.subspace_fit(block.channels[:, 1:], seen.parts).terms, noiseless)
    rank = min(system.n_rx, system.n_tx)
    kld = divergence.lemma(leak, sender, alias, system.n_rx, rank, system.n_streams, system.block_length)
    terms, spent = seen.symbol_fit.of(block.channels)
    n_entries = system.n_rx * system.block_length
    free = (n_entries - spent)[:, None, None]
    gap = divergence.mean_gap(residuals.evaluate(terms, noiseless), free, n_entries, sender, alias)
    return {"kld": kld.mean(-1), "mean_gap": gap.mean(-1)}
