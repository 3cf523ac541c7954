"""`outcomes` and `compare`, against the store's own numbers, single trials and SciPy's tests."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from helpers import run

import pipeline
from anoncore.statistics import paired
from pipeline.results.reading import read
from pipeline.store.files import Folder
from pipeline.store.writer import open_writer

SMALL = {"n_users": 4, "n_rx": 5, "n_tx": 3, "n_streams": 2, "block_length": 6}
SWEPT = {
    "n_rx": [5, 6],
    "precoder": ["anonymous", "zf"],
    "epsilon": [1e-3, 0.1],
    "snr_db": [0, 10],
    "n_blocks": [1, 2],
    "detector": ["glrt", "replay"],
}
CELL = {"n_rx": 5, "precoder": "anonymous", "epsilon": 1e-3, "snr_db": 0, "n_blocks": 1, "detector": "glrt"}
TIGHT, LOOSE = {"epsilon": 1e-3}, {"epsilon": 0.1}
PAIR = SMALL | {"epsilon": [1e-3, 0.1], "snr_db": 0}
N = 96


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    store = tmp_path_factory.mktemp("comparison") / "swept.zarr"
    run(store, params=SMALL | SWEPT, trials=N)
    return store


@pytest.mark.parametrize("change", [{}, {"snr_db": 10, "n_blocks": 2, "detector": "replay"}, {"n_rx": 6}])
def test_outcomes_average_to_the_store(swept, change):
    found, stored = (
        pipeline.outcomes(swept, range(N), **CELL | change),
        pipeline.load(swept).sel(CELL | change),
    )
    assert {"der", "ser", "ber", "bler", "margin", "entropy", "n_symbol_errors"} <= set(found)
    for name, values in found.items():
        total = values.sum() if name.startswith("n_") else values.mean()
        assert values.dims == ("trial",)
        assert float(total) == pytest.approx(float(stored[name]), rel=1e-7, nan_ok=True)


def test_outcomes_are_those_of_single_trials_for_every_detector(swept):
    cell = {name: value for name, value in CELL.items() if name != "detector"}
    found = pipeline.outcomes(swept, [500, 3], **cell)
    for index in (500, 3):
        trial = pipeline.replay_trial(swept, index, **cell)
        assert (found["der"].sel(trial=index) == (trial["named"] != trial["sender"])).all()
        assert found["n_symbol_errors"].sel(trial=index) == trial["symbol_errors"]
    assert found["der"].shape == (2, 2)


@pytest.mark.parametrize("trials", [5, [], [-1], [0.5], "12", [True], [[1]]])
def test_bad_trials_are_refused(swept, trials):
    with pytest.raises(pipeline.ConfigError, match="whole numbers"):
        pipeline.outcomes(swept, trials, **CELL)


@pytest.mark.parametrize("variable", ["der", "ser", "ber", "bler", "entropy"])
@pytest.mark.parametrize("change", [LOOSE, {"detector": "replay"}, {"n_blocks": 2}, {"n_rx": 6}])
def test_the_difference_is_the_stores(swept, variable, change):
    found, stored = pipeline.compare(swept, variable, CELL, CELL | change), pipeline.load(swept)
    expected = stored.sel(CELL)[variable] - stored.sel(CELL | change)[variable]
    assert float(found["difference"]) == pytest.approx(float(expected), abs=1e-9)
    assert found["low"] <= found["difference"] <= found["high"] and found["n_trials"] == N


def test_p_values_are_scipys(swept):
    one, other = (pipeline.outcomes(swept, range(N), **CELL | point) for point in (TIGHT, LOOSE))
    more, fewer = int((one["der"] > other["der"]).sum()), int((one["der"] < other["der"]).sum())
    der, margin = (pipeline.compare(swept, name, CELL, CELL | LOOSE) for name in ("der", "margin"))
    assert float(der["p_value"]) == pytest.approx(scipy.stats.binomtest(more, more + fewer).pvalue)
    student = scipy.stats.ttest_rel(one["margin"], other["margin"])
    np.testing.assert_allclose(
        [margin["low"], margin["high"], margin["p_value"]], [*student.confidence_interval(), student.pvalue]
    )


def test_only_axes_that_matter_must_be_chosen(swept):
    points = {"precoder": "zf"}, {"precoder": "anonymous", "epsilon": 0.1}
    assert pipeline.compare(swept, "margin", *points, n_rx=5)["n_trials"] == N
    with pytest.raises(pipeline.ConfigError, match="Choose snr_db"):
        pipeline.compare(swept, "ser", *points, n_rx=5)
    with pytest.raises(pipeline.ConfigError, match="Choose epsilon"):
        pipeline.compare(swept, "margin", {"precoder": "zf"}, {"precoder": "anonymous"}, n_rx=5)


@pytest.mark.parametrize(
    ("arguments", "shared", "message"),
    [
        (("leakage", CELL, CELL), {}, "no outcome"),
        (("der", 1e-3, 0.1), {}, "dictionary"),
        (("der", CELL, CELL), {"snr_db": 10}, "snr_db is given both"),
        (("der", CELL, CELL), {"snr": 10}, "not an axis"),
        (("der", CELL, CELL), {"seed": 99}, "seed must be"),
        (("der", CELL, CELL), {"trials": 0.5}, "whole number"),
        (("der", CELL, CELL), {"trials": 1}, "at least two"),
    ],
)
def test_bad_comparisons_are_refused(swept, arguments, shared, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        pipeline.compare(swept, *arguments, **shared)


def test_points_with_different_numbers_of_trials_use_the_common_ones(store):
    short = run(store.with_name("short.zarr"), params=PAIR, trials=32)
    run(store, params=PAIR | TIGHT, trials=64)
    assert run(store, params=PAIR, trials=32)["n_trials"].values.tolist() == [64, 32]
    found = pipeline.compare(store, "ser", TIGHT, LOOSE)
    assert found["n_trials"] == 32
    np.testing.assert_allclose([found["first"], found["second"]], short["ser"])


@pytest.mark.parametrize("second", [32, 48, 33])
def test_merged_stores(store, second):
    parts = [run(f"{seed}.zarr", params=PAIR, trials=n, seed=seed) for seed, n in ((1, 32), (2, second))]
    merged, keys = pipeline.merge(["1.zarr", "2.zarr"], store), {}
    if second != 32:
        with pytest.raises(pipeline.StoreError, match="each seed gave"):
            pipeline.compare(store, "der", TIGHT, LOOSE)
        keys = {"trials": {1: 32, 2: second}}
    for seed, expected in ((None, merged), (2, parts[1])):
        found = pipeline.compare(store, "ser", TIGHT, LOOSE, seed=seed, **keys)
        np.testing.assert_allclose([found["first"], found["second"]], expected["ser"])
    assert pipeline.outcomes(store, range(32), seed=1, **TIGHT)["der"].mean() == parts[0]["der"][0]


def test_trials_that_do_not_give_the_stored_counts_are_refused(store):
    run(store, params=PAIR, trials=32)
    contents = read(store)[0]
    counts = contents.counts.copy()
    counts[..., contents.experiment.tally.fields.index("detection_errors")] += 1
    with open_writer(Folder("altered.zarr")) as writer:
        writer.commit(dataclasses.replace(contents, counts=counts))
    with pytest.raises(pipeline.StoreError, match="not the store's"):
        pipeline.compare("altered.zarr", "der", TIGHT, LOOSE)


def test_a_metric_that_another_process_ran_needs_import_plugins(store, monkeypatch):
    Path("own.py").write_text("def peak(sent):\n    return abs(sent.signal).max((1, 2))\n", "utf-8")
    stored = run(store, "metrics.peak._target_=own.peak", params=PAIR, trials=32)
    monkeypatch.setattr("pipeline.plugins.trust._RUN", {})
    with pytest.raises(pipeline.ConfigError, match="import_plugins"):
        pipeline.compare(store, "peak", TIGHT, LOOSE)
    found = pipeline.compare(store, "peak", TIGHT, LOOSE, import_plugins=True)
    np.testing.assert_allclose([found["first"], found["second"]], stored["peak"])
    each = pipeline.outcomes(store, range(32), import_plugins=True, **LOOSE)
    np.testing.assert_allclose(each["peak"].mean(), stored["peak"][1])


@pytest.mark.parametrize(
    ("variable", "method"),
    [("der", paired.of_events), ("ser", paired.of_clustered), ("margin", paired.of_means)],
)
def test_coverage_when_real_trials_are_resampled(swept, rng, variable, method):
    cell = CELL | {"snr_db": 10}
    one, other = (pipeline.outcomes(swept, range(4000), **cell | point) for point in (TIGHT, LOOSE))
    differences = (one[variable] - other[variable]).values
    stored = pipeline.compare(swept, variable, cell, cell | LOOSE)
    np.testing.assert_allclose([stored["low"], stored["high"]], method(differences[:N])[1:3])
    _, low, high, _ = np.array([method(sample) for sample in rng.choice(differences, (1000, 300))]).T
    assert ((low <= differences.mean()) & (differences.mean() <= high)).mean() >= 0.93
