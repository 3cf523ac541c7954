"""A Bayes rule must be able to reproduce the truth: rerunning the true hypothesis gives what was sent.

That hypothesis also tests what the stages have promised.
"""

import numpy as np

from anoncore import linalg
from anoncore.arrays import Booleans, Floats, Integers
from anoncore.channel.arrival import Arrival
from anoncore.channel.observation import Observation

# A difference counts if it exceeds both: it then shifts a log-likelihood by a tenth of a nat or so, and is
# more than a solver's tolerance.
OF_THE_NOISE = 0.1  # of one entry's standard deviation, over the whole block
OF_THE_SIGNAL = 1e-6
BEYOND_ROUNDING = 1e-3  # the share of its size, and a nat more, by which a likelihood may exceed its bound


def differs_from_sent(seen: Observation, rerun: Arrival, among: Integers) -> Booleans:
    """For these hypotheses of the rerun, whether their mean is not that sent, (n, n_snrs, n_spreads)."""
    trial, sent = rerun.emission.hypotheses.trial[among], seen.sent
    delivered = sent.delivered[trial]
    size = np.sqrt(linalg.energy(delivered))[:, None, None]
    distance = np.sqrt(linalg.energy(rerun.delivered[rerun.emission.designs.of[among]] - delivered))[
        :, None, None
    ]
    scale = _scale_of(rerun, among)
    difference = scale * distance + np.abs(scale - _scale_of(sent, trial)) * size
    noise = np.sqrt(seen.variances[trial, :, :, sent.emission.hypotheses.sender[trial]])
    return np.asarray(difference > np.maximum(OF_THE_NOISE * noise, OF_THE_SIGNAL * size))


def exceeds(likelihoods: Floats, bounds: Floats) -> Booleans:
    """Where a bound fails, so that some stage's promise is false."""
    return np.asarray(likelihoods - bounds > 1 + BEYOND_ROUNDING * np.abs(bounds))


def _scale_of(arrival: Arrival, among: Integers) -> Floats:
    return arrival.emission.scale[among] if len(arrival.emission.scale) > 1 else arrival.emission.scale
