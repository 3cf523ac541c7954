"""What a plug-in precoder does at a design point, found by trying it on two trials."""

from typing import NamedTuple

import numpy as np

from anoncore.arrays import Complexes
from anoncore.contract import wrappings
from anoncore.link.modulation import constellation
from anoncore.precoding.interface import Link, Precoded, traits_of, transmit
from anoncore.trial.draws import Draws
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
    precoder = job.algorithms.precoders[job.grid.variant("precoder", point)]
    traits, points = traits_of(precoder), constellation(point["modulation"])
    claims = [layer.same_for_group for layer in wrappings(precoder) if hasattr(layer, "same_for_group")]
    members = list(range(point["n_aliases"] + 1))
    is_mutual = job.algorithms.alias_rules[point["alias_selection"]].mutual
    says_same = bool(claims and claims[0]) and traits.uses_aliases and is_mutual

    def send(sender: int) -> Precoded:
        link = Link(
            channel=draws.channels[:, sender],
            alias_channels=draws.channels[:, [member for member in members if member != sender]],
            symbols=points[draws.symbol_indices(len(points))],
            epsilon=point["epsilon"],
            noise_variance=10 ** (-float(job.grid.axes["snr_db"][0]) / 10),
            rngs=draws.generators("transmitter", np.arange(len(TRIALS))) if traits.uses_rng else None,
            modulation=point["modulation"],
            solver=job.solver,
        )
        return transmit(precoder, link)

    def delivered(sender: int) -> Complexes:
        return np.asarray(draws.channels[:, sender] @ send(sender).signal)

    try:
        draws = Draws(job.system(point), job.seed, TRIALS)
        first = send(0)
        alike = [delivered(sender) for sender in (members if says_same else members[:1])]
    except Exception:  # The run reports it, with its trial.
        return None
    expected = draws.channels[:, 0] @ first.signal
    differs = any(np.linalg.norm(other - expected) > ROUNDING * np.linalg.norm(expected) for other in alike)
    return Conduct(not traits.uses_aliases, differs, first.answer.combiner is not None)
