"""The project's outcomes beside the literal model's."""

import contextlib
import itertools

import numpy as np
from literal import trial as literal
from literal.conventions import TooClose

from net.cases import Settings
from pipeline.experiment.validation import validate

TRIAL = 1  # in the middle of a batch of three, where a wrong index shows
RELATIVE, ABSOLUTE = 1e-6, 1e-7


def simulated(config, trials):
    """By name, the outcomes at the config's one design point: (trials, SNRs, spreads, receivers)."""
    job = validate(config).job
    batches = list(job.each_trial(job.grid.point(0), trials))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def modelled(config, read=None):
    """Each cell's place in those arrays, its settings, and its outcomes or None if rounding decides them."""
    params, receivers = config["params"], validate(config).job.grid.receivers()
    for (i, snr), (j, spread) in itertools.product(
        *map(enumerate, (params["snr_db"], params["noise_spread_db"]))
    ):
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


def disagreements(config, cells):
    """Where the project's outcomes are not those in `modelled`'s cells."""
    found, wrong = simulated(config, range(TRIAL + 2)), []
    for place, cell, expected in cells:
        for name, values in found.items() if expected else ():
            assert name in expected, f"the outcome {name} is new: state it in tests/literal/trial.py"
            if not _agrees(value := values[TRIAL, *place], expected[name]):
                wrong.append(f"at {cell}: {name} is {value}, not {expected[name]}")
    return wrong


def assert_axes_suffice(config):
    """A variable omits the axes that its outcome is declared not to depend on. That must be true."""
    experiment, found = validate(config).experiment, simulated(config, range(TRIAL + 2))
    for outcome in experiment.outcomes:
        kept, values = experiment.inner_axes(outcome.depends), found[outcome.summed]
        for axis, name in enumerate(("snr_db", "noise_spread_db", "detector"), start=1):
            if name not in kept:
                first = np.broadcast_to(values.take([0], axis), values.shape)
                np.testing.assert_allclose(values, first, 1e-9, 1e-9, err_msg=f"{outcome.name} lacks {name}")


def _agrees(value, expected):
    if isinstance(expected, literal.Between):
        return expected.low <= value <= expected.high
    return abs(value - expected) <= ABSOLUTE + RELATIVE * abs(expected)
