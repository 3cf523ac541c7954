"""What a plug-in precoder does at a design point, found by trying it on two trials."""

from typing import NamedTuple

import numpy as np

from anoncore.contract import wrappings
from anoncore.precoding.interface import traits_of
from anoncore.trial.draws import Draws
from pipeline.experiment.job import Job
from pipeline.experiment.probes import Probe, precoded_by, settings_at

TRIALS = (0, 1)
ROUNDING = 1e-6  # A smaller relative difference between two signals is none.


class Conduct(NamedTuple):
    ignores_aliases: bool
    misleads_replay: bool  # It is random without `uses_rng`, or its `same_for_group` is false.
    returns_combiner: bool


def observe(job: Job, index: int) -> Conduct | None:
    """None if the plug-in fails."""
    point = job.grid.point(index)
    plugin = job.algorithms.own["precoders", job.grid.variant("precoder", point)]
    scheme, uses_aliases = job.scheme(point), traits_of(plugin).uses_aliases
    claims = [layer.same_for_group for layer in wrappings(plugin) if hasattr(layer, "same_for_group")]
    was_believed = claims and claims[0] and uses_aliases and scheme.alias_selection.mutual
    senders = [0, *range(scheme.group_size if was_believed else 1)]  # the first twice
    try:
        probe = Probe(settings_at(job.grid, point), Draws(job.system(point), job.seed, TRIALS))
        answers = [precoded_by(plugin, probe, sender) for sender in senders]
    except Exception:  # The run reports it, with its trial.
        return None
    first, *others = (probe.group[:, k] @ each.signal for k, each in zip(senders, answers, strict=True))
    differs = any(np.linalg.norm(other - first) > ROUNDING * np.linalg.norm(first) for other in others)
    return Conduct(not uses_aliases, differs, answers[0].answer.combiner is not None)
