"""The project's outcomes beside the literal model's."""

import contextlib
import itertools

import numpy as np
from literal import trial as literal
from literal.conventions import TooClose

from net.cases import CHOSEN, Settings

TRIAL = 1  # in the middle of a batch of three, where a wrong index shows
RELATIVE, ABSOLUTE = 1e-6, 1e-7


def simulated(case, trials):
    """By name, the outcomes at the case's one design point: (trials, SNRs, spreads, receivers)."""
    batches = list(case.job.each_trial(case.job.grid.point(0), trials))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def modelled(case, read=None):
    """Each cell's place in those arrays, its settings, and its outcomes or None if rounding decides them.

    The quick run takes one of the case's pairs of SNR and spread.
    """
    config, params, receivers = case.config, case.params, case.job.grid.receivers()
    points = list(itertools.product(enumerate(params["snr_db"]), enumerate(params["noise_spread_db"])))
    for (i, snr), (j, spread) in points if CHOSEN else [points[config["seed"] % len(points)]]:
        noise, blocks = {"snr_db": snr, "noise_spread_db": spread}, None
        with contextlib.suppress(TooClose):
            s = Settings(config, noise | {"n_blocks": max(params["n_blocks"])}, read)
            sent = literal.send(s, config["seed"], TRIAL)
            sent[0].audit(s)
            blocks, link = sent, literal.of_the_link(s, sent[0])
        for k, receiver in enumerate(receivers):
            s, outcomes = Settings(config, noise | receiver, read), None
            with contextlib.suppress(TooClose):
                outcomes = blocks and link | literal.of_the_detector(s, blocks[: s.n_blocks])
            yield (i, j, k), noise | receiver, outcomes


def disagreements(case, cells):
    """Where the project's outcomes are not those in `modelled`'s cells."""
    found = simulated(case, range(TRIAL + 2))
    wrong = list(_lost_axes(case.experiment, found))
    for place, cell, expected in cells:
        for name, values in found.items() if expected else ():
            assert name in expected, f"the outcome {name} is new: state it in tests/literal/trial.py"
            if not _agrees(value := values[TRIAL, *place], expected[name]):
                wrong.append(f"at {cell}: {name} is {value}, not {expected[name]}")
    return wrong


def _lost_axes(experiment, found):
    """A variable omits the axes that its outcome is declared not to depend on. That must be true."""
    for outcome in experiment.outcomes:
        kept, values = experiment.inner_axes(outcome.depends), found[outcome.summed]
        for axis, name in enumerate(("snr_db", "noise_spread_db", "detector"), start=1):
            if name not in kept and not np.allclose(values, values.take([0], axis), RELATIVE, ABSOLUTE):
                yield f"{outcome.name} varies with {name}, but lacks that axis"


def _agrees(value, expected):
    if isinstance(expected, literal.Between):
        return expected.low <= value <= expected.high
    return abs(value - expected) <= ABSOLUTE + RELATIVE * abs(expected)
