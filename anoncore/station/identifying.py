"""The base station's second job: name the sender of one block, or of several that it has linked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Floats, Integers
from anoncore.channel.observation import Effort, Observation
from anoncore.errors import SolverError
from anoncore.sending import Block, Cells
from anoncore.signals.modulation import constellation
from anoncore.speed.kernels.jit import contiguous
from anoncore.speed.kernels.scoring import choose_user
from anoncore.station.detectors import Detector
from anoncore.station.receiving import Decoded, decode
from anoncore.transmitter.hypotheses import in_told_group


class Evidence(NamedTuple):
    """What one detector makes of the first blocks, over a part of the grid."""

    cells: Cells
    detector: int  # its index among those given
    n_blocks: int
    statistics: Floats  # (count, n_snrs, n_spreads or 1, n_users)
    effort: Effort  # the sender's and the detector's, in those blocks


class Naming(NamedTuple):
    named: Integers  # (count, n_snrs, n_spreads or 1)
    entropy: Floats  # of the posterior, in bits
    doubt: Floats  # 1 − the largest posterior


class View(NamedTuple):
    """A part of the grid over which the detector holds the same symbols."""

    cells: Cells
    seen: Observation


def identify(
    blocks: Sequence[Block], detectors: Sequence[Detector], first: Decoded | None = None
) -> Iterator[Evidence]:
    """Each detector's evidence after every number of linked blocks, until the grid is covered.

    `first` spares decoding the first block again.
    """
    count = len(blocks[0].members)
    for views in zip(views_of(blocks[0], first), *map(views_of, blocks[1:]), strict=True):
        for index, detector in enumerate(detectors):
            efforts = [_senders_effort(block) for block in blocks]
            total, spent = np.zeros(()), Effort.none(count)
            for t, statistics in enumerate(detector([view.seen for view in views], efforts)):
                if blocks[t].scene.scheme.pads:  # All members send openly, so every detector knows them.
                    statistics = np.where(in_told_group(blocks[t].scene)[:, None, None], statistics, -np.inf)
                total, spent = total + statistics if t else statistics, spent + efforts[t]
                yield Evidence(views[0].cells, index, t + 1, total, spent)


def decide(statistics: Floats, tie_priority: Floats) -> Naming:
    flat = contiguous(statistics.reshape(len(statistics), -1, statistics.shape[-1]), np.float64)
    # A user who cannot have sent has −∞. The sum is the quicker test, and nearly always enough.
    if not np.isfinite(flat.sum()) and not np.isfinite(flat.max(-1)).all():
        raise SolverError("a detector's statistics overflowed: normalise the channels, or lower snr_db")
    named, entropy, doubt = choose_user(flat, contiguous(tie_priority, np.float64))
    shape = statistics.shape[:-1]
    return Naming(named.reshape(shape), entropy.reshape(shape), doubt.reshape(shape))


def _senders_effort(block: Block) -> Effort:
    effort = Effort.none(len(block.members))
    effort.book(block.band.trials(block.emission.hypotheses.trial), block.emission.precoded.answer.fallback)
    return effort


def views_of(block: Block, decoded: Decoded | None = None) -> Iterator[View]:
    """What the detector is given, until the block's cells are covered."""
    seen, scheme, framing = block.observed, block.scene.scheme, block.encoded.framing
    if scheme.symbol_knowledge == "true":
        yield View(block.cells, seen)
        return
    decided, message = decoded or decode(block)
    n_snrs, n_spreads = decided.shape[1:3]
    for i, j in np.ndindex(n_snrs, n_spreads):
        snrs, spreads = slice(i, i + 1), slice(j, j + 1) if n_spreads > 1 else slice(None)
        indices: Any = decided[:, i, j]
        if framing and message is not None:
            indices = framing.encode(message[:, i, j]).reshape(indices.shape)
        symbols, nominal = constellation(scheme.modulation)[indices], seen.nominal[snrs]
        believed, revealed = (
            replace(scene, symbols=symbols, nominal=nominal, spread_db=scene.spread_db[spreads])
            for scene in (seen.scene, seen.revealed)
        )
        view = replace(
            seen,
            amplitudes=seen.amplitudes[:, snrs, spreads],
            nominal=nominal,
            log_ratios=seen.log_ratios[:, spreads],
            scene=believed,
            revealed=revealed,
        )
        yield View(Cells(_within(block.cells.snrs, snrs), _within(block.cells.spreads, spreads)), view)


def _within(outer: slice, inner: slice) -> slice:
    indices = range(outer.start, outer.stop)[inner]
    return slice(indices.start, indices.stop)
