"""A run's check of its own guarantee: a cell keeps `bayes` only while its counts bear that out."""

from typing import NamedTuple

import numpy as np

from anoncore.arrays import Booleans, Floats, Integers
from anoncore.statistics.calibration import disagrees
from pipeline.experiment.outcomes import BY_NAME, DER, DER_EXPECTED, DOUBTED_ERRORS, MISMATCHES
from pipeline.experiment.record import Experiment

FALSE_ALARM = 1e-6  # for a whole run: all its cells, looked at after any numbers of trials
N_TESTS = 2  # that may raise one


class Failures(NamedTuple):
    """The cells that should be exact and are not, by symptom. Each array has the shape of the counts."""

    mismatched: Booleans  # Rerunning the true hypothesis did not give what was sent.
    miscalibrated: Booleans  # The errors are not as many as the posteriors foretold.

    @property
    def cells(self) -> Booleans:
        return self.mismatched | self.miscalibrated


def failures(counts: Floats, experiment: Experiment, points: Integers | slice = slice(None)) -> Failures:
    """From the counts of these design points."""
    tally, exact = experiment.tally, experiment.exact[points]
    cells, n_cells = counts[exact], int(experiment.exact.sum())

    def too_odd(errors: Floats, first: Floats, second: Floats, trials: Floats) -> Booleans:
        """Σ 1 / (n (n + 1)) = 1, so the looks at all numbers of trials n share one allowance."""
        trials = np.maximum(trials, 1)
        return disagrees(
            errors, first, second, trials, FALSE_ALARM / (N_TESTS * n_cells * trials * (trials + 1))
        )

    first, second, _ = tally.sums(cells, DER_EXPECTED)
    n_doubted, n_trials = tally.trials(cells, DER_EXPECTED), tally.trials(cells, DER)
    odd = too_odd(tally.sums(cells, DOUBTED_ERRORS)[0], first, second, n_doubted)
    # Trials from before `der_expected` have their entropy, and 1 − max p is at most half of that in bits.
    errors, most = tally.sums(cells, DER)[0], tally.sums(cells, BY_NAME["entropy"])[0] / 2
    if (suspect := (n_doubted < n_trials) & (errors > most)).any():
        odd |= suspect & too_odd(errors, most, most**2 / n_trials, n_trials)

    found = Failures(np.zeros_like(exact), np.zeros_like(exact))
    found.mismatched[exact] = mismatched = tally.sums(cells, MISMATCHES)[0] > 0
    found.miscalibrated[exact] = odd & ~mismatched
    return found


def bayes(counts: Floats, experiment: Experiment, points: Integers | slice = slice(None)) -> Booleans:
    """Where the detector should be the Bayes rule, and the counts of these design points agree."""
    return np.asarray(experiment.exact[points] & ~failures(counts, experiment, points).cells)


def explain(found: Failures, experiment: Experiment) -> list[str]:
    symptoms = (
        (
            found.mismatched,
            "rerunning the true sender's precoder did not give the signal that it sent or promised",
        ),
        (found.miscalibrated, "the counted errors disagree with those that the detector's posteriors expect"),
    )
    has_own_code = any(experiment.plugins[s] for s in experiment.plugins if s not in ("detectors", "metrics"))
    advice = (
        "Check that your plug-ins answer from their arguments alone, and that what they declare is true."
        if has_own_code
        else "Please report this, with the store's config."
    )
    return [
        f"The self-check failed in {experiment.grid.describe_cells(cells)}: {symptom}. There the detector is "
        f"not the Bayes rule, so bayes is false and the DER is only an upper bound. {advice}"
        for cells, symptom in symptoms
        if cells.any()
    ]
