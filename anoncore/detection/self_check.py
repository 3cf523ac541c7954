"""A Bayes rule must be able to reproduce the truth: rerunning the true hypothesis gives what was sent."""

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Floats, Integers
from anoncore.chain.arrival import Arrival
from anoncore.detection.observation import Observation

# A difference counts if it exceeds both: it then shifts a log-likelihood by a tenth of a nat or so, and is
# more than a solver's tolerance.
OF_THE_NOISE = 0.1  # of one entry's standard deviation, over the whole block
OF_THE_SIGNAL = 1e-6


def differs_from_sent(seen: Observation, rerun: Arrival, among: Integers) -> Booleans:
    """For these hypotheses of the rerun, whether their mean is not that sent, (n, n_snrs, n_spreads)."""
    trial, sent = rerun.hypotheses.trial[among], seen.sent
    delivered = sent.delivered[trial]
    size = np.sqrt(linalg.energy(delivered))[:, None, None]
    distance = np.sqrt(linalg.energy(rerun.delivered[rerun.designs.of[among]] - delivered))[:, None, None]
    scale = _scale_of(rerun, among)
    difference = scale * distance + np.abs(scale - _scale_of(sent, trial)) * size
    noise = np.sqrt(seen.variances[trial, :, :, sent.hypotheses.sender[trial]])
    return np.asarray(difference > np.maximum(OF_THE_NOISE * noise, OF_THE_SIGNAL * size))


def _scale_of(arrival: Arrival, among: Integers) -> Floats:
    return arrival.scale[among] if len(arrival.scale) > 1 else arrival.scale
