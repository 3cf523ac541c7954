"""When a design point has had enough trials. It depends on the counts alone, never on scheduling."""

import bisect
from collections.abc import Callable

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.statistics import intervals
from pipeline.experiment import self_check
from pipeline.experiment.outcomes import BY_NAME, DER, DER_EXPECTED, SER, Outcome
from pipeline.experiment.record import Experiment
from pipeline.experiment.tally import Estimate

# The only counts at which a target is tested: each is a fifth more than the last, up to beyond 10¹².
CHECKPOINTS = tuple(round(128 * 2 ** (k / 4)) for k in range(140))


def next_checkpoint(trials: int) -> int:
    return CHECKPOINTS[bisect.bisect_right(CHECKPOINTS, trials)]


def is_precise(counts: Floats, experiment: Experiment, points: Integers | slice = slice(None)) -> Booleans:
    """For the counts of these design points: all of one's cells stand at a checkpoint and meet a target."""
    rule, reached = experiment.stop, experiment.tally.reached(counts)
    met = (reached == reached[:, :1]).all(axis=1) & np.isin(reached[:, 0], CHECKPOINTS) & rule.active
    for name in ("der", "ser") if rule.metric == "both" else (rule.metric,):
        if met.any():
            enough = _meets_target(counts, experiment, points, BY_NAME[name])
            met &= (enough | ~experiment.grid.shown[points]).all(axis=(1, 2, 3))
    return np.asarray(met)


def _meets_target(
    counts: Floats, experiment: Experiment, points: Integers | slice, outcome: Outcome
) -> Booleans:
    """By cell. Where a cell has no `der_expected`, its counted DER stands in."""
    rule, tally = experiment.stop, experiment.tally
    counted = DER if outcome is DER_EXPECTED else outcome

    def estimate(clustered: Callable[..., tuple[Floats, Floats]]) -> Estimate:
        rate = tally.rate(counts, counted, points, clustered)
        if outcome is not DER_EXPECTED:
            return rate
        expected = tally.rate(counts, outcome, points)
        sound = self_check.bayes(counts, experiment, points) & ~np.isnan(expected.value)
        return Estimate(*np.where(sound, expected, rate))

    enough = tally.sums(counts, counted)[0] >= (rule.errors or np.inf)
    if rule.relative_width is not None:
        # The width that the blocks seen so far give: the stopping points of released rules depend on it.
        is_released = outcome is SER
        value, low, high = estimate(intervals.clustered_as_seen if is_released else intervals.clustered)
        enough |= high - low <= rule.relative_width * value
    if rule.below is not None:
        enough |= estimate(intervals.clustered).high < rule.below
    return np.asarray(enough)


def reasons(counts: Floats, experiment: Experiment) -> list[str]:
    """Why each design point stopped: precision, trials, or it is skipped or unfinished."""
    capped = experiment.tally.reached(counts).min(axis=1) >= experiment.trials
    precise = is_precise(counts, experiment)
    cases = {"skipped": ~experiment.grid.active, "precision": precise, "trials": capped}
    return list(np.select(list(cases.values()), list(cases), "unfinished").tolist())
