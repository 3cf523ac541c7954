"""A trial from end to end. Each stage is computed once and broadcast over the axes that enter later.

draw → encode → precode → radio → channel → combine → decode, with identification beside the last two.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from anoncore.arrays import Floats
from anoncore.chain.scheme import Scheme
from anoncore.detection.detectors import Detector
from anoncore.trial.draws import Draws
from anoncore.trial.identifying import identify
from anoncore.trial.metrics import Metric, measure
from anoncore.trial.receiving import decode
from anoncore.trial.scoring import detection_outcomes, link_outcomes
from anoncore.trial.sending import Cells, Levels, send


class Attack(NamedTuple):
    detector: int  # its place among those given
    n_blocks: int


class Scored(NamedTuple):
    """Outcomes over a part of the grid."""

    cells: Cells
    attack: Attack | None  # None if they hold for every one
    outcomes: dict[str, Floats]  # each broadcasts to (count, n_snrs, n_spreads)
    measured: Sequence[Floats] = ()  # the same for each metric


def simulate(
    draws: Sequence[Draws],
    scheme: Scheme,
    levels: Levels,
    detectors: Sequence[Detector],
    n_blocks: Collection[int],
    metrics: Sequence[Metric],
) -> Iterator[Scored]:
    """Score the linked blocks in `draws`. The link's own outcomes are those of the first block."""
    for blocks in zip(*(send(each, scheme, levels) for each in draws), strict=True):
        first, decoded = blocks[0], decode(blocks[0])
        measured = [measure(metric, first) for metric in metrics]
        yield Scored(first.cells, None, link_outcomes(first, decoded), measured)
        for evidence in identify(blocks, detectors, decoded):
            if evidence.n_blocks in n_blocks:
                attack = Attack(evidence.detector, evidence.n_blocks)
                yield Scored(evidence.cells, attack, detection_outcomes(blocks, evidence))
