"""Every outcome of a trial is the literal model's. NET_CASES=17 reruns a case, and 0:5000 runs many."""

import numpy as np
import pytest

from net import cases, comparison
from net.cases import QUICK
from pipeline.config.parameters import PARAMETERS
from pipeline.experiment.job import Chunk

MAX_TOO_CLOSE = 0.15  # the share of cells that may be left out because rounding decides them


@pytest.mark.parametrize("number", cases.numbers(QUICK))
def test_every_outcome_is_the_literal_models(number):
    case = cases.draw(number)
    found = comparison.disagreements(case, comparison.modelled(case))
    assert not found, "\n".join([f"NET_CASES={number}: {case}", *found[:10]])


def test_the_quick_cases_try_every_value_of_every_parameter():
    drawn = [cases.draw(number) for number in range(QUICK)]
    for name in PARAMETERS:
        tried = {value for case in drawn for value in np.atleast_1d(case.params[name]).tolist()}
        assert tried >= set(cases.values_of(name)), name
    assert {case.channel for case in drawn} == set(cases.values_of("channel"))
    shapes = {(p["n_users"] % 2, np.sign(p["n_rx"] - p["n_tx"])) for p in (case.params for case in drawn)}
    assert len(shapes) == 6


def test_the_literal_model_reads_every_parameter_and_decides_most_cells():
    read, drawn = set(), [cases.draw(number) for number in range(3 * len(cases.values_of("precoder")) // 2)]
    left_out = [outcomes is None for case in drawn for *_, outcomes in comparison.modelled(case, read)]
    assert read >= PARAMETERS.keys()
    assert np.mean(left_out) < MAX_TOO_CLOSE


@pytest.mark.parametrize("number", cases.numbers(QUICK // 12))
def test_the_points_of_a_sweep_are_those_run_alone(number):
    """Design points share draws and intermediate results, which must not carry one's settings to another."""
    job, trials = cases.widened(cases.draw(number), np.random.default_rng(number)).job, range(3)
    points = tuple(range(job.grid.shape.points))
    for point, sums in zip(points, job.run(Chunk(points, trials.start, trials.stop)), strict=True):
        for name, values in next(job.each_trial(job.grid.point(point), trials)).items():
            total = job.tally.sums(sums, job.tally.outcomes[name])[0]
            np.testing.assert_allclose(total, values.sum(0), rtol=1e-9, atol=1e-9, err_msg=name)
