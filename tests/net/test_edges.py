"""What random cases seldom reach: counts made before a run, rare corners, and refusals."""

import dataclasses

import numpy as np
import pytest
from helpers import gaussian, psk, run

import anoncore
from anoncore.station.replay import Replay
from anoncore.transmitter.hypotheses import count_designs, count_hypotheses, list_hypotheses
from net import cases, comparison
from pipeline.config.compose import compose
from pipeline.experiment.dependence import exact_cells
from pipeline.experiment.grid import Variant


def case_of(**params):
    return cases.Case(compose([], {"params": params}))


@pytest.mark.parametrize("number", range(30))
def test_the_work_counted_before_a_run_is_that_listed_in_it(number):
    job = cases.draw(number).job
    point = job.grid.point(0)
    if point["alias_selection"] == "next_or_previous":  # Only a plug-in's answer tells its number of choices.
        point |= {"alias_selection": "noise_matched"}
    scene, n_users = job.uplink(point).send_together([0], seed=0).scene, point["n_users"]
    scheme = scene.scheme
    listed = list_hypotheses(scene)
    assert count_hypotheses(scheme, n_users) == listed.design.size
    assert count_designs(scheme, n_users, users_know_listener=scene.users_know_listener) == len(
        np.unique(listed.design)
    )


def test_an_error_at_either_end_leaves_only_the_genie_exact():
    errors = {"csi_error_tx": [0, 0.1], "csi_error_rx": [0, 0.1]}
    experiment = case_of(noise_model="independent", detector=["replay", "genie"], **errors).experiment
    marked = exact_cells(experiment.grid, experiment.sources).squeeze()
    assert marked[..., 0].tolist() == [[True, False], [False, False]]
    assert marked[..., 1].all()


@pytest.mark.parametrize("channel", [{}, {"_target_": "net.plugins.uneven_ranks", "share": 0.5}])
def test_ruling_out_saves_work_and_changes_nothing_over_linked_blocks_and_short_ranks(channel):
    params = {"n_users": 6, "detector": "replay", "n_blocks": 3, "snr_db": [6, 14]}
    case = cases.Case(compose([], {"params": params, "channel": channel}))
    pruned, job = comparison.simulated(case, range(16)), case.job
    own = {**job.algorithms.own, ("detectors", Variant("replay")): Replay(prune=False)}
    case.job = dataclasses.replace(job, algorithms=dataclasses.replace(job.algorithms, own=own))
    full = comparison.simulated(case, range(16))
    for name in ("detection_errors", "doubt"):
        np.testing.assert_allclose(pruned[name], full[name], atol=1e-9)
    assert pruned["solves"].sum() < 0.6 * full["solves"].sum()


def test_a_silent_group_under_qam_gives_a_users_receiver_finite_numbers(store):
    results = run(
        store,
        trials=8,
        params={"precoder": "soft_group", "modulation": "16qam", "receiver": "own", "n_streams": 8},
        receivers={"own": {"_target_": "net.plugins.nudged", "share": 0.1}},
        channel={"_target_": "net.plugins.uneven_ranks", "share": 1.0},
    )
    assert 0.8 < results["ser"] < 1


def test_without_samples_a_pair_is_a_coin_toss():
    assert anoncore.pair_limit([0, 3], 0).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(("gap_db", "n_samples"), [(np.nan, 10), (1, -1)])
def test_the_pair_limit_refuses_what_has_no_meaning(gap_db, n_samples):
    with pytest.raises(ValueError, match="must be finite"):
        anoncore.pair_limit(gap_db, n_samples)


@pytest.mark.parametrize("power", [0, -1, np.inf])
def test_designs_refuse_a_power_that_is_not_positive_and_finite(rng, power):
    h, symbols = gaussian(rng, 2, 4, 3), psk(rng, 1, 2)
    for design, third in ((anoncore.design_precoder, symbols), (anoncore.design_group, 1)):
        with pytest.raises(ValueError, match="power must be positive"):
            design(h[0], h[1:], third, power=power)


def test_mismatched_sizes_are_named(rng):
    with pytest.raises(ValueError, match=r"holds \(4, 2\) matrices, but channel \(4, 3\)"):
        anoncore.design_group(gaussian(rng, 4, 3), gaussian(rng, 1, 4, 2), 1)
    with pytest.raises(ValueError, match="noise_variances holds 3 levels"):
        anoncore.glrt_statistics(gaussian(rng, 4, 5), gaussian(rng, 2, 4, 3), psk(rng, 1, 5), np.ones(3))


def test_designs_take_their_arrays_by_name(rng):
    h, symbols = gaussian(rng, 2, 4, 3), psk(rng, 1, 2)
    design = anoncore.design_symmetric(channel=h[0], alias_channels=h[1:], symbols=symbols)
    assert design.signal.shape == (3, 2)
    group = anoncore.design_group(channel=h[0], alias_channels=h[1:], n_streams=1)
    assert group.weights.shape == (3, 1)
    found = anoncore.receive_group(received=group.beams @ symbols, group_channels=h[None], n_streams=1)
    np.testing.assert_allclose(found.symbols, symbols)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("np.full((len(h), 15, 1), 15)", r"outside 0 to 14\b"),
        (
            "np.tile(np.roll(np.arange(15), 1)[:, None, None], (len(h), 1, 2000, 1))",
            "more than 20,000 choices",
        ),
    ],
)
def test_an_alias_rule_is_told_its_limits(store, tmp_path, answer, message):
    (tmp_path / "own.py").write_text(
        f"import numpy as np\ndef rule(h, levels, n_aliases): return {answer}", "utf-8"
    )
    with pytest.raises(Exception, match=message):
        run(store, trials=1, params={"alias_selection": "own"}, alias_rules={"own": {"_target_": "own.rule"}})
