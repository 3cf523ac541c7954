"""What a plug-in precoder does at a design point, found by trying it on two trials."""

from typing import NamedTuple

import numpy as np

from anoncore.sweeps import declared, probes
from pipeline.experiment.job import Job

TRIALS = (0, 1)
ROUNDING = 1e-6  # A smaller relative difference between two signals is none.


class Conduct(NamedTuple):
    ignores_aliases: bool
    misleads_replay: bool  # It is random without `uses_rng`, or its `same_for_group` is false.
    returns_combiner: bool


def observe(job: Job, index: int) -> Conduct | None:
    """None if the plug-in fails."""
    point = job.grid.point(index)
    plugin, scheme = job.stage("precoder", point), job.uplink_without_channel(point).scheme
    uses_aliases = scheme.traits.uses_aliases
    was_believed = (
        declared(plugin, "same_for_group", False) and uses_aliases and scheme.alias_selection.mutual
    )
    members = [0, *range(scheme.group_size if was_believed else 1)]  # the sender twice
    settings = {name: job.grid.setting(name, point) for name in probes.parameters_for("precoder")}
    try:
        block = probes.plain_block(
            settings | {"precoder": plugin, "channel": job.channel(point)}, TRIALS, job.seed
        )
        designs = [block.design_by(member) for member in members]
    except Exception:  # The run reports it, with its trial.
        return None
    first, *others = (block.channels[:, k] @ each.signal for k, each in zip(members, designs, strict=True))
    differs = any(np.linalg.norm(other - first) > ROUNDING * np.linalg.norm(first) for other in others)
    return Conduct(not uses_aliases, differs, designs[0].answer.combiner is not None)
