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
    estimates = [receiver.estimates(s, here) for here in block.subcarriers]
    decided = np.array([receiver.decide(s, each) for each in estimates])

    def each(function):
        return [function(s, here) for here in block.subcarriers]

    return {
        "symbol_errors": np.sum(decided != block.indices),
        "bit_errors": np.sum(labels(s)[decided] != labels(s)[block.indices]),
        "block_errors": np.any(decided != block.indices),
        **_coded_errors(s, block, estimates),
        "radiated_power": np.mean(each(_radiated_power)),
        "margin": np.mean(each(receiver.margins)),
        "sdr": min(each(receiver.guaranteed_sdr)),
        "kld": sum(each(_kld)) if s.pads == "none" else 0,  # Under pads nothing is summed.
        "mean_gap": sum(each(_mean_gap)) if s.pads == "none" else 0,
        **{
            f"metrics.{name}": np.mean([metric(_sent(here))[0] for here in block.subcarriers])
            for name, metric in s.metrics.items()
        },
    }


def _radiated_power(s, here):
    noises = [here.truth.mask.shaping, *here.truth.cover.values(), *here.truth.own_noises]
    return sum(map(energy, here.truth.all_data.values())) / s.block_length + sum(map(energy, noises))


def _messages(s, block, estimates):
    return coding.decode(s, estimates, has_weights=block.subcarriers[0].truth.design.weights is not None)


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


def _kld(s, here):
    return np.mean([_lemma(s, here, alias) for alias in here.block.members[1:]])


def _mean_gap(s, here):
    own, *others = (_mean_glrt(s, here, member) for member in here.block.members)
    return own - np.mean(others)


def _lemma(s, here, alias):
    variances, sender, entries = here.block.variances, here.block.sender, here.observed.size
    ratio = variances[alias] / variances[sender]
    free = entries - s.n_streams * np.minimum(len(here.observed), here.scene.has.sum(axis=1))
    leak = energy(outside(here.scene.observed[alias]) @ here.noiseless)
    return leak / variances[alias] + entries * np.log(ratio) + free[alias] / ratio - free[sender]


def _mean_glrt(s, here, user):
    """E[T_i], from E[F_i] in "Lemma 1 and the exact gap"."""
    h, m, symbols, entries = here.scene.observed[user], here.noiseless, here.symbols, here.observed.size
    variances = here.block.variances
    residual = variances[here.block.sender] * (entries - rank(h) * rank(symbols))
    residual += energy(m) - energy(projector(h) @ m @ pinv(symbols) @ symbols)
    return -entries * np.log(np.pi * variances[user]) - residual / variances[user]


def _sent(here):
    return SimpleNamespace(
        signal=here.intended[None],
        channel=here.scene.true[here.block.sender][None],
        alias_channels=here.scene.true[here.block.members[1:]][None],
        symbols=here.symbols[None],
        received=here.received[None],
        noise_variance=np.array([here.truth.variance]),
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
    estimates = [receiver.estimates(s, here) for here in block.subcarriers]
    if s.code == "none":
        return constellation(s)[np.array([receiver.decide(s, each) for each in estimates])]
    messages = _messages(s, block, estimates)
    if np.any(messages != messages[0]):
        raise TooClose("the decoded message depends on the rounding of the LLRs")
    return constellation(s)[coding.encode(s, messages[0])]


def _work(s, blocks):
    """The sender designs every slot. A detector that reruns it designs at most every hypothesis."""
    least = most = s.n_subcarriers * s.block_length * len(blocks) * (s.precoder in SYMBOL_LEVEL)
    if s.detector in ("replay", "genie"):
        most *= 1 + sum(
            map(len, aliases.choices(s, blocks[0].levels, blocks[0].scenes[0].at_rx, blocks[0].symbols[0]))
        )
    return {"solves": Between(least, most), "fallbacks": Between(0, most)}
