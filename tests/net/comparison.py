"""The project's outcomes beside the literal model's."""

import contextlib
import itertools
from dataclasses import dataclass, field

import numpy as np
from literal import trial as literal
from literal.conventions import TooClose

from net.cases import Settings
from pipeline.experiment.validation import validate

TRIAL = 1
RELATIVE, ABSOLUTE = 1e-6, 1e-7


def simulated(config, trials):
    """By name, the outcomes at the config's one design point: (trials, SNRs, spreads, receivers)."""
    job = validate(config).job
    batches = list(job.each_trial(job.grid.point(0), trials))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def modelled(config, trial, read=None):
    """Each cell's place in those arrays, its settings, and its outcomes or None if rounding decides them."""
    params, receivers = config["params"], validate(config).job.grid.receivers()
    for (i, snr), (j, spread) in itertools.product(
        *map(enumerate, (params["snr_db"], params["noise_spread_db"]))
    ):
        noise, blocks = {"snr_db": snr, "noise_spread_db": spread}, None
        with contextlib.suppress(TooClose):
            s = Settings(config, noise | {"n_blocks": max(params["n_blocks"])}, read)
            sent = literal.send(s, config["seed"], trial)
            sent[0].audit(s)
            blocks, link = sent, literal.of_the_link(s, sent[0])
        for k, receiver in enumerate(receivers):
            s, outcomes = Settings(config, noise | receiver, read), None
            with contextlib.suppress(TooClose):
                outcomes = blocks and link | literal.of_the_detector(s, blocks[: s.n_blocks])
            yield (i, j, k), noise | receiver, outcomes


@dataclass
class Comparison:
    compared: int = 0  # cells
    too_close: int = 0  # those left out
    read: set = field(default_factory=set)  # the settings that the literal model used
    disagreements: list = field(default_factory=list)


def compare(config):
    """Every outcome in every cell of one trial. It is mid-batch, where a wrong index shows."""
    found, result = simulated(config, range(TRIAL + 2)), Comparison()
    for place, cell, expected in modelled(config, TRIAL, result.read):
        if expected is None:
            result.too_close += 1
            continue
        result.compared += 1
        for name, values in found.items():
            assert name in expected, f"the outcome {name} is new: state it in tests/literal/trial.py"
            if not _agrees(value := values[TRIAL, *place], expected[name]):
                result.disagreements.append(f"at {cell}: {name} is {value}, not {expected[name]}")
    return result


def _agrees(value, expected):
    if isinstance(expected, literal.Between):
        return expected.low <= value <= expected.high
    return abs(value - expected) <= ABSOLUTE + RELATIVE * abs(expected)
