"""When a design point has had enough trials. It depends on the counts alone, never on scheduling."""

import bisect

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.statistics import intervals
from pipeline.experiment import self_check
from pipeline.experiment.outcomes import BY_NAME, DER, DER_EXPECTED, SER, Outcome, Scope
from pipeline.experiment.record import Experiment, StopRule
from pipeline.experiment.tally import TRIALS, Estimate

# The only counts at which a target is tested: each is a fifth more than the last, up to beyond 10¹².
CHECKPOINTS = tuple(round(128 * 2 ** (k / 4)) for k in range(140))
# What a rule goes by in the cells where its metric has no meaning.
STAND_INS = {"der_expected": "der", "coded_bler": "bler", "coded_ber": "ber"}
# `stop.below` ends a point just when its upper limit is low. So that limit must hold at every checkpoint.
TAIL_AT_EACH_CHECKPOINT = intervals.TAIL / len(CHECKPOINTS)


def next_checkpoint(trials: int) -> int:
    return CHECKPOINTS[bisect.bisect_right(CHECKPOINTS, trials)]


def is_precise(counts: Floats, experiment: Experiment, points: Integers | slice = slice(None)) -> Booleans:
    """For the counts of these design points: all of one's cells stand at a checkpoint and meet a target."""
    rule, reached = experiment.stop, experiment.tally.reached(counts)
    met = (reached == reached[:, :1]).all(axis=1) & np.isin(reached[:, 0], CHECKPOINTS) & rule.active
    for name in _watched(rule):
        if met.any():
            enough = _meets_target(counts, experiment, points, BY_NAME[name])
            met &= (enough | ~experiment.grid.wanted[points]).all(axis=(1, 2, 3))
    return np.asarray(met)


def _watched(rule: StopRule) -> tuple[str, ...]:
    return ("der", "ser") if rule.metric == "both" else (rule.metric,)


def _meets_target(
    counts: Floats, experiment: Experiment, points: Integers | slice, outcome: Outcome
) -> Booleans:
    """By cell."""
    rule, tally = experiment.stop, experiment.tally
    enough = tally.sums(counts, DER if outcome is DER_EXPECTED else outcome)[0] >= (rule.errors or np.inf)
    if rule.relative_width is not None:
        # The SER's width is that which the blocks seen so far give: released stopping points depend on it.
        clustered = intervals.clustered_as_seen if outcome is SER else intervals.clustered
        value, low, high = tally.rate(counts, outcome, points, clustered)
        enough |= high - low <= rule.relative_width * value
    if rule.below is not None:
        enough |= tally.rate(counts, outcome, points).high < rule.below
    if outcome.name not in STAND_INS:
        return np.asarray(enough)
    holds = (
        experiment.coded[points]
        if outcome.scope is Scope.CODED
        else self_check.bayes(counts, experiment, points)
    )
    stand_in = _meets_target(counts, experiment, points, BY_NAME[STAND_INS[outcome.name]])
    return np.where(holds & (tally.trials(counts, outcome) > 0), enough, stand_in)


def reasons(counts: Floats, experiment: Experiment) -> list[str]:
    """Why each design point stopped: precision, trials, or it is skipped or unfinished."""
    capped = experiment.tally.reached(counts).min(axis=1) >= experiment.trials
    precise = is_precise(counts, experiment)
    cases = {"skipped": ~experiment.grid.active, "precision": precise, "trials": capped}
    return list(np.select(list(cases.values()), list(cases), "unfinished").tolist())


def may_have_stopped_below(counts: Floats, experiment: Experiment, *, merged: bool) -> Booleans:
    """The design points that `stop.below` may have ended, in any run or in a part of a `merged` store."""
    is_low = np.zeros(counts.shape[:-1], bool)
    for rule in experiment.stops_below:
        for name in [*_watched(rule), *(STAND_INS[name] for name in _watched(rule) if name in STAND_INS)]:
            is_low |= experiment.tally.rate(counts, BY_NAME[name]).low < (rule.below or 0)
    at_checkpoint = merged | np.isin(counts[..., TRIALS], CHECKPOINTS)
    return np.asarray((is_low & at_checkpoint & experiment.grid.on_steps).any(axis=(1, 2, 3)))


def rate_after_stopping(
    counts: Floats, experiment: Experiment, outcome: Outcome, points: Booleans
) -> Estimate:
    """A rate, whose upper limit allows for `stop.below` at these design points.

    Without errors the usual limit holds: of all such looks, only the first that is too low can miss.
    """
    tally = experiment.tally
    rate = tally.rate(counts, outcome)
    if not points.any():
        return rate
    wider = tally.rate(counts, outcome, tail=TAIL_AT_EACH_CHECKPOINT).high
    has_errors = np.rint(tally.sums(counts, outcome)[0]) > 0
    return rate._replace(high=np.where(points[:, None, None, None] & has_errors, wider, rate.high))


def explain_wider_limits(points: Booleans, counts: Floats, experiment: Experiment) -> list[str]:
    """A caution, if a rate that the rule watched has a wider limit at one of these design points."""
    if not points.any():
        return []
    watched = {name for rule in experiment.stops_below for name in _watched(rule)}
    errors = [experiment.tally.sums(counts, BY_NAME[name])[0] for name in watched]
    cells = points[:, None, None, None] & (np.rint(errors) > 0).any(axis=0) & experiment.grid.on_steps
    if not cells.any():
        return []
    return [
        f"stop.below may have ended the trials in {experiment.grid.describe_cells(cells)}. It stops when few "
        "errors happen to have come, so rates near its target lean low there. The upper "
        "limits are widened to allow for that, and may lie above it."
    ]
