"""The expected DER, the run's check of itself, and the worst case."""

from pathlib import Path

import numpy as np
import pytest
import scipy.special
import xarray as xr
from helpers import run

import pipeline
from pipeline.experiment import self_check
from pipeline.results.cautions import cautions
from pipeline.results.reading import read
from pipeline.store import dataset

SMALL = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 6, "precoder": "group"}
BAYES = SMALL | {"noise_model": "independent", "detector": ["glrt", "replay"]}
EXPECTED = ["der_expected", "der_expected_low", "der_expected_high"]

UNSTEADY = """
import numpy as np
import anoncore

def precode(link):
    weights = np.linalg.pinv(link.combiner @ link.channel)
    if len(weights) > 8:  # The checks before a run try fewer.
        weights = weights + np.random.default_rng().standard_normal(weights.shape)
    return anoncore.Transmission(weights=weights / np.linalg.norm(weights, axis=(1, 2), keepdims=True))
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    store = tmp_path_factory.mktemp("guarantee") / "swept.zarr"
    run(store, params=BAYES | {"csi_error_rx": [0, 0.1]}, trials=400)
    return store


def test_the_expected_der_is_the_mean_doubt_of_the_posteriors_where_bayes_holds(swept):
    results, point = pipeline.load(swept), {"csi_error_rx": 0, "detector": "replay"}
    for name in EXPECTED:
        assert (results[name].notnull() == results["bayes"]).all()
    each, cell = pipeline.outcomes(swept, range(400), csi_error_rx=0), results.sel(point)
    assert each["der_expected"].sel(detector="glrt").isnull().all()
    doubts = each["der_expected"].sel(detector="replay")
    for trial in range(3):
        posterior = scipy.special.softmax(pipeline.replay_trial(swept, trial, **point)["statistics"].values)
        assert doubts[trial] == pytest.approx(1 - posterior.max())
    assert cell["der_expected"] == pytest.approx(float(doubts.mean()))
    assert cell["der_low"] < cell["der_expected_low"] < cell["der_expected_high"] < cell["der_high"]
    assert not cautions(results)


def test_compare_takes_the_expected_der_only_where_it_holds(store):
    results = run(store, params=BAYES | {"noise_spread_db": [0.5, 1.5]}, trials=100)
    points = {"noise_spread_db": 0.5}, {"noise_spread_db": 1.5}
    found = pipeline.compare(store, "der_expected", *points, detector="replay")
    assert found["difference"] == pytest.approx(-np.diff(results["der_expected"].sel(detector="replay"))[0])
    counted = pipeline.compare(store, "der", *points, detector="replay")
    assert 0 < found["low"] < found["high"] < found["low"] + counted["high"] - counted["low"]
    with pytest.raises(pipeline.ConfigError, match="not the Bayes rule"):
        pipeline.compare(store, "der_expected", *points, detector="glrt")


def test_the_worst_case_takes_the_expected_der_from_the_bayes_rule_whichever_counted_fewest(swept):
    results = pipeline.load(swept)
    results["der"].loc[{"detector": "glrt"}] = 0.01
    worst = pipeline.worst_case(results)
    assert (worst["worst_detector"] == "glrt").all()
    for name in EXPECTED:
        np.testing.assert_array_equal(worst[name], results[name].sel(detector="replay"))


def test_a_stop_on_the_expected_der_takes_fewer_trials_and_falls_back_on_the_count():
    params = BAYES | {"detector": "replay", "csi_error_rx": [0, 0.1]}
    counted, expected = (
        run(f"{metric}.zarr", params=params, stop={"relative_width": 0.2, "metric": metric})
        for metric in ("der", "der_expected")
    )
    assert expected["n_trials"][0] < counted["n_trials"][0] / 3
    assert expected["n_trials"][1] == counted["n_trials"][1]
    width = expected["der_expected_high"] - expected["der_expected_low"]
    assert width[0] <= 0.2 * expected["der_expected"][0]
    with pytest.raises(pipeline.ConfigError, match="needs a detector that is the Bayes rule"):
        run("none.zarr", stop={"relative_width": 0.2, "metric": "der_expected"})


def test_a_point_stops_once_its_rate_is_known_to_be_low(store):
    params = SMALL | {"precoder": ["zf", "group"]}
    results = run(store, params=params, stop={"below": 0.02, "metric": "der"}, trials=300)
    # Without errors Wilson's limit is 3.84 / (n + 3.84), so 189 trials do, and the next checkpoint is 215.
    assert results["n_trials"].values.tolist() == [215, 300]
    assert results["stop_reason"].values.tolist() == ["precision", "trials"]


def test_a_run_that_fails_its_own_check_loses_bayes_and_says_why(store, capsys):
    Path("unsteady.py").write_text(UNSTEADY, "utf-8")
    keys = {"precoders": {"mine": {"_target_": "unsteady.precode"}}, "chunk_size": 64}
    results = run(store, params=BAYES | {"precoder": ["zf", "mine"]}, trials=256, report=True, **keys)
    sentence = "self-check failed in 1 of 4 cells (precoder=mine detector=replay): rerunning the true"
    assert capsys.readouterr().err.count(sentence) == 1
    assert sentence in Path("results_report/notices.txt").read_text("utf-8")
    for opened in (results, xr.open_zarr(store).load()):
        assert sentence in cautions(opened)[0]
        assert opened["bayes"].sel(detector="replay").values.tolist() == [True, False]
        assert opened["der_expected"].sel(precoder="mine").isnull().all()
        assert pipeline.worst_case(opened)["upper_bound"].values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("field", "value", "symptom"),
    [
        ("mismatches", 1, "did not give the signal that it sent"),
        ("doubted_errors", 30, "counted errors disagree"),
        ("doubted_errors", 300, "counted errors disagree"),
    ],
)
def test_each_symptom_alone_fails_the_check(swept, field, value, symptom):
    contents, _ = read(swept)
    contents.counts[..., contents.experiment.tally.fields.index(field)] = value
    results = dataset.of(contents)
    assert not results["bayes"].any()
    assert symptom in cautions(results)[0]


def test_a_count_five_deviations_off_raises_no_alarm(swept):
    """Among the cells and looks of a million runs, that happens."""
    contents, _ = read(swept)
    fields, counts = contents.experiment.tally.fields, contents.counts
    first, second = (counts[..., fields.index(name)] for name in ("doubt", "doubt^2"))
    counts[..., fields.index("doubted_errors")] = np.round(first + 5 * np.sqrt(first - second))
    assert not self_check.failures(counts, contents.experiment).cells.any()


def test_the_worst_case_is_no_better_than_guessing_and_a_worse_detector_gets_a_notice(store, capsys):
    results = run(store, params={"n_rx": 8, "n_tx": 8, "n_users": [5, 15]}, trials=200)
    assert (results["der_low"] > [4 / 5, 14 / 15]).all()
    worst = pipeline.worst_case(results)
    for name in ("der", "der_low", "der_high"):
        np.testing.assert_allclose(worst[name], [4 / 5, 14 / 15])
    assert (worst[["leakage", "leakage_low", "leakage_high"]].to_array() == 0).all()
    assert "worse than guessing in every cell" in capsys.readouterr().err
    assert not cautions(run("guess.zarr", params={"n_rx": 8, "n_tx": 8, "detector": "subspace"}, trials=200))


def test_the_genie_is_the_lower_end_of_a_range_and_never_the_worst_case(store):
    params = BAYES | {"detector": ["genie", "glrt", "replay"], "csi_error_rx": [0, 0.1]}
    results = run(store, params=params, trials=200)
    worst, genie = pipeline.worst_case(results), results.sel(detector="genie", drop=True)
    assert genie["bayes"].all()
    assert genie["der"][1] < worst["der"][1]
    xr.testing.assert_equal(
        worst.drop_vars(["der_genie", "der_genie_low", "der_genie_high"]),
        pipeline.worst_case(results.drop_sel(detector="genie")),
    )
    assert worst["upper_bound"].values.tolist() == [False, True]
    for end in ("", "_low", "_high"):
        np.testing.assert_array_equal(worst[f"der_genie{end}"], genie[f"der{end}"])
    assert pipeline.worst_case(results.assign(bayes=results["bayes"] & False))["der_genie"].isnull().all()

    for selection in ("genie", ["genie"]):
        alone = pipeline.worst_case(results.sel(detector=selection))
        assert ((alone["der"] == 3 / 4) & (alone["leakage"] == 0) & alone["upper_bound"]).all()
        assert ((alone["worst_detector"] == "guessing") & alone["der_expected"].isnull()).all()
        np.testing.assert_array_equal(alone["der_genie"], genie["der"])


def test_a_plugin_named_genie_is_an_attack_like_any_other(store):
    own = {"genie": {"_target_": "anoncore.glrt_statistics"}}
    results = run(store, params=BAYES | {"detector": "genie"}, detectors=own, trials=32)
    worst = pipeline.worst_case(results)
    assert worst["der"] == results["der"] < 3 / 4
    assert not results["bayes"] and "der_genie" not in worst
