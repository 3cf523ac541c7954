"""Every outcome of one trial in one cell, under the names of a store's counts."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from literal import aliases, coding, receiver
from literal.conventions import (
    TooClose,
    best,
    constellation,
    energy,
    labels,
    outside,
    pinv,
    projector,
    rank,
)
from literal.detectors import statistics
from literal.draws import Streams
from literal.link import Block
from literal.precoders import SYMBOL_LEVEL, declares


class Between(NamedTuple):
    """For a count that the model only bounds."""

    low: float
    high: float


def send(s, seed, trial):
    """The linked blocks of a trial."""
    return [Block(s, Streams(seed, trial, block)) for block in range(s.n_blocks)]


def of_the_link(s, block):
    estimates, truth = receiver.estimates(s, block), block.truth
    decided = receiver.decide(s, estimates)
    return {
        "symbol_errors": np.sum(decided != block.indices),
        "bit_errors": np.sum(labels(s)[decided] != labels(s)[block.indices]),
        "block_errors": np.any(decided != block.indices),
        **_coded_errors(s, block, estimates),
        "radiated_power": sum(map(energy, truth.all_data.values())) / s.block_length
        + sum(map(energy, [truth.mask.shaping, *truth.cover.values(), *truth.own_noises])),
        "margin": receiver.margins(s, block).mean(),
        "sdr": receiver.guaranteed_sdr(s, block),
        **_divergences(s, block),
        **{f"metrics.{name}": metric(_sent(block))[0] for name, metric in s.metrics.items()},
    }


def _messages(s, block, estimates):
    return coding.decode(s, estimates, has_weights=block.truth.design.weights is not None)


def _coded_errors(s, block, estimates):
    if s.code == "none":
        return {"coded_bit_errors": 0, "coded_block_errors": 0}
    messages = _messages(s, block, estimates)
    wrong = np.sum(messages != block.message, axis=1)
    least = min(wrong.min(), 1)
    if np.any(messages != messages[0]):
        return {
            "coded_bit_errors": Between(least, len(block.message)),
            "coded_block_errors": Between(least, 1),
        }
    return {"coded_bit_errors": wrong[0], "coded_block_errors": wrong[0] > 0}


def _divergences(s, block):
    if s.pads == "shared":  # They are not defined, and nothing is summed.
        return {"kld": 0, "mean_gap": 0}
    others = np.mean([_mean_glrt(s, block, alias) for alias in block.members[1:]])
    return {
        "kld": np.mean([_lemma(s, block, alias) for alias in block.members[1:]]),
        "mean_gap": _mean_glrt(s, block, block.sender) - others,
    }


def _lemma(s, block, alias):
    ratio, entries = block.variances[alias] / block.variances[block.sender], block.observed.size
    free = entries - s.n_streams * np.minimum(len(block.observed), block.scene.has.sum(axis=1))
    leak = energy(outside(block.scene.observed[alias]) @ block.noiseless)
    return leak / block.variances[alias] + entries * np.log(ratio) + free[alias] / ratio - free[block.sender]


def _mean_glrt(s, block, user):
    """E[T_i], from E[F_i] in "Lemma 1 and the exact gap"."""
    h, m, symbols, entries = block.scene.observed[user], block.noiseless, block.symbols, block.observed.size
    residual = block.variances[block.sender] * (entries - rank(h) * rank(symbols))
    residual += energy(m) - energy(projector(h) @ m @ pinv(symbols) @ symbols)
    return -entries * np.log(np.pi * block.variances[user]) - residual / block.variances[user]


def _sent(block):
    return SimpleNamespace(
        signal=block.intended[None],
        channel=block.scene.true[block.sender][None],
        alias_channels=block.scene.true[block.members[1:]][None],
        symbols=block.symbols[None],
        received=block.received[None],
        noise_variance=np.array([block.truth.variance]),
    )


def of_the_detector(s, blocks):
    total = sum(statistics(s, block, symbols_held(s, block)) for block in blocks)
    named = max(best(total), key=lambda user: blocks[0].tie_priority[user])
    posterior = np.exp(total - total.max()) / np.exp(total - total.max()).sum()
    wrong, is_alias = named != blocks[0].sender, any(named in block.members[1:] for block in blocks)
    return {
        "detection_errors": wrong,
        "alias_errors": is_alias,
        "other_errors": wrong and not is_alias,
        "entropy": -sum(p * np.log2(p) for p in posterior if p > 0),
        "doubt": 1 - posterior.max(),
        "doubted_errors": wrong,
        "mismatches": Between(0, np.inf) if declares(s, "uses_rng") else 0,
        **_work(s, blocks),
    }


def symbols_held(s, block):
    if s.symbol_knowledge != "decoded":
        return {"true": block.symbols}[s.symbol_knowledge]
    estimates = receiver.estimates(s, block)
    if s.code == "none":
        return constellation(s)[receiver.decide(s, estimates)]
    messages = _messages(s, block, estimates)
    if np.any(messages != messages[0]):
        raise TooClose("the decoded message depends on the rounding of the LLRs")
    return constellation(s)[coding.encode(s, messages[0])]


def _work(s, blocks):
    """The sender designs every slot. A detector that reruns it designs at most every hypothesis."""
    least = most = s.block_length * len(blocks) * (s.precoder in SYMBOL_LEVEL)
    if s.detector in ("replay", "genie"):
        most *= 1 + sum(
            map(len, aliases.choices(s, blocks[0].levels, blocks[0].scene.at_rx, blocks[0].symbols))
        )
    return {"solves": Between(least, most), "fallbacks": Between(0, most)}
