"""The receiver's second job: name the sender of one block, or of several that it has linked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from anoncore.arrays import Floats, Integers
from anoncore.detection.detectors import Detector
from anoncore.detection.observation import Effort, Observation
from anoncore.errors import SolverError
from anoncore.kernels.jit import contiguous
from anoncore.kernels.scoring import choose_user
from anoncore.link.modulation import constellation
from anoncore.trial.receiving import decode
from anoncore.trial.sending import Block


class Evidence(NamedTuple):
    """What one detector makes of the first blocks, over a part of the grid."""

    snrs: slice
    spreads: slice
    detector: int  # its place among those given
    n_blocks: int
    statistics: Floats  # (count, n_snrs, n_spreads or 1, n_users)
    effort: Effort  # the sender's and the detector's, in those blocks


class Verdict(NamedTuple):
    named: Integers  # (count, n_snrs, n_spreads or 1)
    entropy: Floats  # of the posterior, in bits
    doubt: Floats  # 1 − the largest posterior


class _View(NamedTuple):
    """A part of the grid over which the receiver holds the same symbols."""

    snrs: slice
    spreads: slice
    seen: Observation


def identify(blocks: Sequence[Block], detectors: Sequence[Detector]) -> Iterator[Evidence]:
    """Each detector's evidence after every number of linked blocks, until the grid is covered."""
    count = len(blocks[0].group)
    for views in zip(*map(_views, blocks), strict=True):
        for place, detector in enumerate(detectors):
            efforts = [Effort(block.effort.solves.copy(), block.effort.fallbacks.copy()) for block in blocks]
            total, spent = np.zeros(()), Effort.none(count)
            for t, statistics in enumerate(detector([view.seen for view in views], efforts)):
                total = total + statistics if t else statistics
                spent = Effort(spent.solves + efforts[t].solves, spent.fallbacks + efforts[t].fallbacks)
                yield Evidence(views[0].snrs, views[0].spreads, place, t + 1, total, spent)


def decide(statistics: Floats, tie_priority: Floats) -> Verdict:
    flat = contiguous(statistics.reshape(len(statistics), -1, statistics.shape[-1]), np.float64)
    if not np.isfinite(flat.sum()):
        raise SolverError("a detector's statistics overflowed: normalise the channels, or lower snr_db")
    named, entropy, doubt = choose_user(flat, contiguous(tie_priority, np.float64))
    shape = statistics.shape[:-1]
    return Verdict(named.reshape(shape), entropy.reshape(shape), doubt.reshape(shape))


def _views(block: Block) -> Iterator[_View]:
    seen, scheme = block.seen, block.seen.scheme
    if scheme.symbol_knowledge == "true":
        yield _View(block.snrs, slice(None), seen)
        return
    decided = decode(block)
    n_snrs, n_spreads = decided.shape[1:3]
    for i, j in np.ndindex(n_snrs, n_spreads):
        spreads = slice(j, j + 1) if n_spreads > 1 else slice(None)
        symbols = constellation(scheme.modulation)[decided[:, i, j]]
        regroup = partial(seen.knowledge.list_groups, scheme, block.levels, symbols)
        view = replace(
            seen,
            symbols=symbols,
            groups=regroup if scheme.alias_selection.uses_symbols else seen.groups,
            amplitudes=seen.amplitudes[:, i : i + 1, spreads],
            nominal=seen.nominal[i : i + 1],
            log_ratios=seen.log_ratios[:, spreads],
        )
        yield _View(slice(block.snrs.start + i, block.snrs.start + i + 1), spreads, view)
