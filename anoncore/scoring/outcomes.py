"""A trial's outcomes. Each is an array that broadcasts to (trials, n_snrs, n_spreads)."""

from collections.abc import Sequence

import numpy as np

from anoncore import linalg
from anoncore.arrays import Complexes, Floats
from anoncore.sending import Block
from anoncore.signals import modulation
from anoncore.signals.combining import combine
from anoncore.speed import residuals
from anoncore.station import counting, divergence
from anoncore.station.decisions import count_errors
from anoncore.station.identifying import Evidence, decide
from anoncore.station.listening import stream_gains
from anoncore.station.receiving import Decoded


def link_outcomes(block: Block, decoded: Decoded) -> dict[str, Floats]:
    """What needs no detector."""
    outcomes = _errors(block, decoded) | _margins(block) | {"radiated_power": radiated_power(block)}
    return outcomes if block.scene.scheme.pads else outcomes | _divergences(block)  # Those assume one sender.


def detection_outcomes(blocks: Sequence[Block], evidence: Evidence) -> dict[str, Floats]:
    """How a detector did. An alias is anyone behind whom the sender hid in one of the linked blocks."""
    named, entropy, doubt = decide(evidence.statistics, blocks[0].draws.tie_priority)
    aliases = np.hstack([block.members[:, 1:] for block in blocks[: evidence.n_blocks]])
    wrong = named != blocks[0].members[:, :1, None]
    alias = (named[..., None] == aliases[:, None, None]).any(-1)
    return {
        "detection_errors": wrong.astype(float),
        "alias_errors": alias.astype(float),
        "other_errors": (wrong & ~alias).astype(float),
        "entropy": entropy,
        "doubt": doubt,
        "doubted_errors": wrong.astype(float),
        "mismatches": evidence.effort.mismatches.astype(float),
        "solves": evidence.effort.solves[:, None, None],
        "fallbacks": evidence.effort.fallbacks[:, None, None],
    }


def slot_margins(block: Block) -> Floats:
    """γ in every slot before the data are scaled, (count, L)."""
    name, symbols = block.scene.scheme.modulation, block.scene.symbols
    outputs = combine(block.combiner, block.arrival.delivered)
    if members := block.emission.members:
        assert block.beams
        gain, size = block.beams.gain[:, None], block.scene.scheme.group_size
        heard = counting.counts_in(outputs / np.where(gain == 0, 1, gain)[..., None], size, name)
        sent = counting.counts_in(members.symbols.sum(axis=1), size, name)
        return np.asarray(gain * counting.margins(heard, sent, size))
    if name in modulation.PSK:
        return modulation.constructive_margin(outputs, symbols, modulation.order_of(name))
    gains = stream_gains(block)
    turned = outputs * np.exp(-1j * np.angle(gains))
    return modulation.qam_margin(turned, np.abs(gains), symbols, modulation.order_of(name))


def _errors(block: Block, decoded: Decoded) -> dict[str, Floats]:
    grid, sent = decoded.symbols.shape[:3], block.encoded
    flat = decoded.symbols.reshape(grid[0], -1, *sent.indices.shape[1:])
    errors = count_errors(flat, sent.indices, block.scene.scheme.modulation)
    symbols, bits = (block.band.total(each.reshape(grid)) for each in errors)
    outcomes = {"symbol_errors": symbols, "bit_errors": bits, "block_errors": (symbols > 0).astype(float)}
    if decoded.message is None or sent.message is None:
        return outcomes
    wrong = (decoded.message != sent.message[:, None, None]).sum(-1)
    return outcomes | {
        "coded_bit_errors": wrong.astype(float),
        "coded_block_errors": (wrong > 0).astype(float),
    }


def _margins(block: Block) -> dict[str, Floats]:
    margins, scale = slot_margins(block), block.emission.scale
    guaranteed = np.maximum(margins.min(-1), 0)[:, None, None] * scale
    disturbance = _worst_disturbance(block)
    sdr = np.divide(guaranteed**2, disturbance, out=np.zeros(disturbance.shape), where=disturbance > 0)
    margin = margins.mean(-1)[:, None, None] * scale
    return {"margin": block.band.mean(margin), "sdr": block.band.split(sdr).min(axis=1)}


def _worst_disturbance(block: Block) -> Floats:
    """The variance of all but the data, at the combiner output where it is largest."""

    def by_stream(matrices: Complexes | Floats) -> Floats:
        return np.asarray((np.abs(matrices) ** 2).sum(-1).reshape(-1, 1, 1, matrices.shape[-2]))

    variance = block.noise_variance[..., None] * by_stream(block.combiner)
    for each in block.arrival.disturbances:
        variance = variance + np.asarray(each.noise.variance)[..., None] * by_stream(
            block.combiner @ each.route
        )
    return np.asarray(variance.max(-1))


def radiated_power(block: Block) -> Floats:
    """Of the data as emitted, and the mean of the noise that users emit on purpose, on a mean subcarrier."""
    emission = block.emission
    energy = (
        linalg.energy(emission.members.signals).sum(-1)
        if emission.members
        else linalg.energy(emission.signal)
    )
    power = emission.scale**2 * (energy / emission.signal.shape[-1])[:, None, None]
    for noise in emission.noises:
        if noise.source.is_deliberate:
            power = power + noise.variance * linalg.energy(noise.shaping).sum(-1)[:, None, None]
    return block.band.mean(power)


def _divergences(block: Block) -> dict[str, Floats]:
    """Lemma 1 and the exact gap at the detector's antennas, averaged over the aliases.

    All that was emitted counts as signal.
    """
    seen, (n_rx, length) = block.observed, block.observed.signal.shape[1:]
    channels = seen.true_channels[block.emission.hypotheses.trial[:, None], block.group]
    silenced = (
        seen.amplitudes.copy()
        if block.scene.scheme.dependence.impairment_reads_levels
        else seen.amplitudes[:, :1, :1].copy()
    )
    silenced[..., -1] = 0
    noiseless = residuals.monomials(silenced)
    sender = block.noise_variance[..., None]
    ratios = np.exp(np.take_along_axis(seen.log_ratios, block.group[:, None, 1:], axis=-1))
    alias = seen.nominal[:, None, None] * ratios[:, None]
    n_entries = n_rx * length

    leak = residuals.evaluate(residuals.subspace_fit(channels[:, 1:], seen.parts).terms, noiseless)
    ranks = np.minimum(n_rx, np.take_along_axis(block.scene.users.n_antennas, block.group, axis=1))
    kld = divergence.lemma(
        leak, (n_entries - block.draws.system.n_streams * ranks)[:, None, None], n_entries, sender, alias
    )
    terms, spent = seen.symbol_fit.of(channels)
    free = (n_entries - spent)[:, None, None]
    gap = divergence.mean_gap(residuals.evaluate(terms, noiseless), free, n_entries, sender, alias)
    return {"kld": block.band.total(kld.mean(-1)), "mean_gap": block.band.total(gap.mean(-1))}
