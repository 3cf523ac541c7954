"""Every outcome of a trial is the literal model's. NET_CASES=17 reruns a case, and 0:5000 runs many."""

import numpy as np
import pytest

from net import cases, comparison
from pipeline.config.parameters import PARAMETERS
from pipeline.experiment.job import Chunk
from pipeline.experiment.validation import validate

QUICK = 150
MAX_TOO_CLOSE = 0.15  # the share of cells that may be left out because rounding decides them


@pytest.mark.parametrize("case", cases.numbers(QUICK))
def test_every_outcome_is_the_literal_models(case):
    config = cases.draw(case)
    found = comparison.disagreements(config, comparison.modelled(config))
    assert not found, "\n".join([f"NET_CASES={case}: {cases.describe(config)}", *found[:10]])
    comparison.assert_axes_suffice(config)


def test_the_quick_cases_try_every_value_of_every_parameter():
    configs = [cases.draw(case) for case in range(QUICK)]
    for name in PARAMETERS:
        tried = {value for config in configs for value in np.atleast_1d(config["params"][name]).tolist()}
        assert tried == set(cases.values_of(name)), name
    models = {cases.channel_of(config) for config in configs}
    assert models == set(cases.values_of("channel"))
    shapes = {(p["n_users"] % 2, np.sign(p["n_rx"] - p["n_tx"])) for p in (c["params"] for c in configs)}
    assert len(shapes) == 6


def test_the_literal_model_reads_every_parameter_and_decides_most_cells():
    read, configs = set(), [cases.draw(case) for case in range(len(cases.values_of("precoder")))]
    left_out = [outcomes is None for config in configs for *_, outcomes in comparison.modelled(config, read)]
    assert read >= PARAMETERS.keys()
    assert np.mean(left_out) < MAX_TOO_CLOSE


@pytest.mark.parametrize("case", cases.numbers(QUICK // 5))
def test_the_points_of_a_sweep_are_those_run_alone(case):
    """Design points share draws and intermediate results, which must not carry one's settings to another."""
    config = cases.widened(cases.draw(case), np.random.default_rng(case))
    job, trials = validate(config).job, range(3)
    points = tuple(range(job.grid.shape.points))
    for point, sums in zip(points, job.run(Chunk(points, trials.start, trials.stop)), strict=True):
        alone = config | {"params": config["params"] | job.grid.point(point)}
        alone["params"] = {name: alone["params"][name] for name in PARAMETERS}
        for name, values in comparison.simulated(alone, trials).items():
            total = job.tally.sums(sums, job.tally.outcomes[name])[0]
            np.testing.assert_allclose(total, values.sum(0), rtol=1e-9, atol=1e-9, err_msg=name)
