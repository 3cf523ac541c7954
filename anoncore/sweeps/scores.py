"""What detectors make of a batch of blocks that were sent at one SNR and spread."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.sending import Block
from anoncore.station import identifying
from anoncore.station.replay import Replay
from anoncore.uplink.stages import stage_for


class Scores(NamedTuple):
    statistics: Floats  # (count, detector, user), summed over linked blocks
    named: Integers  # (count, detector)
    mismatched: Booleans  # (count, detector): rerunning the true sender did not give what was sent
    sender: Integers  # (count,)
    aliases: Integers  # (count, linked block, alias)


def score_users(linked: Sequence[Block], detectors: Sequence[Any], *, prune: bool) -> Scores:
    """`prune` is as in `Uplink.identify`."""
    stages = [stage_for("detector", each) for each in detectors]
    stages = [replace(each, prune=prune) if isinstance(each, Replay) else each for each in stages]
    final = [found for found in identifying.identify(linked, stages) if found.n_blocks == len(linked)]
    statistics = np.stack([found.statistics[:, 0, 0] for found in final], axis=1)
    count = len(statistics)
    return Scores(
        statistics,
        identifying.decide(statistics, linked[0].draws.tie_priority).named,
        np.stack([found.effort.mismatches.reshape(count, -1).any(-1) for found in final], axis=1),
        linked[0].members[:, 0],
        np.stack([block.members[:, 1:] for block in linked], axis=1),
    )
