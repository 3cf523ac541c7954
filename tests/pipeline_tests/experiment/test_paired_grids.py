"""Grids that are no whole product: paired keys, and skipped design points."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from helpers import assert_same, run

import pipeline
from pipeline.commands.cli import main
from pipeline.results.command import command_line
from pipeline.results.csv import tidy_csv

SMALL = {"n_users": 4, "n_streams": 2, "block_length": 6, "precoder": "zf", "snr_db": [0, 5]}
SIZES = {"n_rx": [4, 6, 6], "n_tx": [2, 3, 4]}
KEYS = {
    "params": SMALL | SIZES | {"detector": ["glrt", "subspace"]},
    "paired": [["n_rx", "n_tx"]],
    "trials": 24,
}
COMPARED = ["n_trials", "der", "ser", "margin", "bayes"]


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    return run(tmp_path_factory.mktemp("paired") / "stepped.zarr", **KEYS)


def assert_diagonal(paired, whole, dim, **steps):
    diagonal = whole.sel({name: xr.DataArray(values, dims=dim) for name, values in steps.items()})
    for name in COMPARED:
        np.testing.assert_allclose(paired[name], diagonal[name].transpose(*paired[name].dims), rtol=1e-9)
    for name, values in steps.items():
        assert paired[name].dims == (dim,) and paired[name].values.tolist() == values


def test_paired_keys_are_one_dimension_with_the_values_of_the_whole_grid(stepped):
    assert stepped["der"].sizes == {"n_rx_n_tx": 3, "snr_db": 2, "detector": 2}
    whole = run("whole.zarr", params=KEYS["params"] | {"n_rx": [4, 6]}, trials=24)
    assert_diagonal(stepped, whole, "n_rx_n_tx", **SIZES)
    xr.testing.assert_identical(xr.open_zarr(stepped.encoding["source"]).load(), stepped)
    assert pipeline.worst_case(stepped)["der"].dims == ("n_rx_n_tx", "snr_db")


@pytest.mark.system
def test_any_keys_step_together_and_a_stop_rule_sees_only_their_steps():
    params = SMALL | {"n_rx": 4, "n_tx": 3, "snr_db": [-5, 40], "detector": ["glrt", "subspace"]}
    keys = {"channel": {"name": "rician", "k_factor": [0, 3]}, "trials": 128}
    paired = run("a.zarr", params=params, paired=[["channel.k_factor", "detector", "params.snr_db"]], **keys)
    steps = {"k_factor": [0, 3], "detector": ["glrt", "subspace"], "snr_db": [-5, 40]}
    assert_diagonal(paired, run("b.zarr", params=params, **keys), "k_factor_detector_snr_db", **steps)
    assert pipeline.worst_case(paired)["worst_detector"].values.tolist() == steps["detector"]
    each = pipeline.outcomes("a.zarr", range(128), detector="glrt")
    assert each["der"].mean() == paired["der"][0]
    keys |= {"trials": 200, "stop": {"errors": 10, "metric": "ser"}}
    stopped = run("a.zarr", params=params, paired=[list(steps)], **keys)
    assert stopped["n_trials"].values.tolist() == [128, 200]


def test_paired_keys_grow_by_steps_and_drop_none(stepped):
    first = KEYS | {"params": KEYS["params"] | {"n_rx": [6, 4], "n_tx": [3, 2]}, "trials": 10}
    run("grown.zarr", **first)
    assert_same(run("grown.zarr", **KEYS), stepped)
    with pytest.raises(pipeline.StoreError, match="paired: stored n_rx=6, n_tx=3, which is not among"):
        run("grown.zarr", **KEYS | {"params": KEYS["params"] | {"n_rx": [4, 4, 6]}})


@pytest.mark.system
def test_the_stored_command_repeats_a_paired_run_under_a_name_of_its_own(stepped):
    words = shlex.split(command_line(stepped))[3:]
    for change in ([], ["params.n_rx=[4,4,6]"]):
        assert main([*words, *change, "cluster=serial", "figures=false"]) == 0
    stores = list(map(pipeline.load, Path("runs").glob("*.zarr")))
    assert sorted(each.equals(stepped) for each in stores) == [False, True]


def test_a_step_is_chosen_by_any_key_that_identifies_it(stepped):
    store, expected = stepped.encoding["source"], stepped["ser"].sel(snr_db=0).values
    for point in ({"n_tx": 3}, {"n_rx": 6, "n_tx": 3}, {"n_rx_n_tx": "6, 3"}):
        assert pipeline.outcomes(store, range(24), snr_db=0, **point)["ser"].mean() == pytest.approx(
            expected[1]
        )
    assert pipeline.replay_trial(store, 0, n_rx=4, snr_db=0)["channels"].shape == (4, 4, 2)
    found = pipeline.compare(store, "ser", {"n_rx": 4}, {"n_tx": 4}, snr_db=0)
    assert found["difference"] == pytest.approx(expected[0] - expected[2])
    for point, message in (({"n_rx": 6}, "Choose n_tx"), ({"n_rx": 4, "n_tx": 4}, "n_rx, n_tx are paired")):
        with pytest.raises(pipeline.ConfigError, match=message):
            pipeline.outcomes(store, [0], snr_db=0, **point)


def test_exports_have_each_paired_key(stepped):
    table = pd.read_csv(io.BytesIO(tidy_csv(stepped)))
    assert len(table) == 12 and {"n_rx", "n_tx"} < set(table.columns[:4]) and "n_rx_n_tx" not in table
    row = table.query("n_rx == 6 and n_tx == 4 and snr_db == 0 and detector == 'glrt'")
    assert row["ser"].item() == pytest.approx(stepped["ser"].values[2, 0])
    for file in ("a.mat", "a.nc"):
        assert main(["export", stepped.encoding["source"], file]) == 0
    assert scipy.io.loadmat("a.mat")["n_rx"].ravel().tolist() == SIZES["n_rx"]
    with xr.open_dataset("a.nc") as exported:
        xr.testing.assert_equal(exported["ser"], stepped["ser"])


@pytest.mark.parametrize(
    ("paired", "params", "message"),
    [
        ([["n_rx", "snr_db"]], {}, "n_rx has 3, snr_db has 2"),
        ([["n_rx", "n_users"]], {}, "n_users, which is not a key with a list"),
        ([["n_rx", "n_tx"], ["n_tx", "snr_db"]], {}, "names n_tx twice"),
        ([["n_rx", "n_tx"]], {"n_tx": [2, 3, 3]}, "Step 2 of the paired keys"),
        ([["n_rx"]], {}, "groups of two or more keys"),
        ("n_rx", {}, "groups of two or more keys"),
    ],
)
def test_keys_that_cannot_step_together_are_refused(paired, params, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        run("a.zarr", params=SMALL | SIZES | params, paired=paired)


def test_impossible_points_are_skipped_with_a_notice_and_the_rest_is_as_if_alone(store, capsys):
    params = SMALL | {"n_rx": 4, "n_tx": [1, 3], "noise_model": "independent", "detector": "replay"}
    with pytest.raises(pipeline.ConfigError, match=r"at most params\.n_tx \(1\).*impossible=skip"):
        run(store, params=params)
    run(store, params=params, impossible="skip", trials=8)
    notice = "Skipping 2 of 4 cells (n_tx=1): params.n_streams (2) must be at most params.n_tx (1)"
    assert notice in capsys.readouterr().err
    assert main(["resume", str(store), "trials=16", "cluster=serial", "figures=false"]) == 0
    results = pipeline.load(store)
    assert_same(results.sel(n_tx=3), run("alone.zarr", params=params | {"n_tx": 3}, trials=16))
    assert results["stop_reason"].values.tolist() == ["skipped", "trials"]
    assert results[["der", "ser", "margin"]].sel(n_tx=1).to_array().isnull().all()
    assert not pipeline.worst_case(results)["upper_bound"].any()
    assert notice in Path("results_report/notices.txt").read_text("utf-8")
    assert main(["list", "."]) == 0
    assert "stopped" not in capsys.readouterr().out
    assert pipeline.replay_trial(store, 0, n_tx=3, snr_db=0)["channels"].shape == (4, 4, 3)
    for attempt in (
        lambda: pipeline.replay_trial(store, 0, n_tx=1, snr_db=0),
        lambda: pipeline.outcomes(store, [0], n_tx=1, snr_db=0),
        lambda: pipeline.compare(store, "der", {"n_tx": 1}, {"n_tx": 3}, snr_db=0),
    ):
        with pytest.raises(pipeline.ConfigError, match="That point was skipped"):
            attempt()
    with pytest.raises(pipeline.ConfigError, match=r"Lower n_streams\.$"):
        run("none.zarr", params=params | {"n_tx": [1]}, impossible="skip")


@pytest.mark.system
def test_combinations_that_are_no_step_are_neither_refused_nor_remarked_on_also_in_shards(capsys):
    params = SMALL | {"n_rx": [3, 6, 5], "n_tx": [2, 5, 4], "n_streams": [1, 4, 5], "precoder": "anonymous"}
    keys = {"params": params, "paired": [["n_rx", "n_tx", "n_streams"]], "impossible": "skip", "trials": 8}
    for index in range(2):
        run(f"{index}.zarr", shard={"index": index, "count": 2}, **keys)
    said = capsys.readouterr().err
    assert "Skipping 2 of 6 cells (n_rx_n_tx_n_streams=(5, 4, 5))" in said
    assert "constraint is empty" not in said
    assert_same(pipeline.merge(["0.zarr", "1.zarr"], "both.zarr"), run("single.zarr", **keys))


@pytest.mark.system
def test_a_plugin_that_failed_at_its_steps_may_be_corrected_and_the_others_are_kept(store):
    rule = "def choose(channels, levels, n):\n    return ({} + 0 * levels.astype(int))[..., None]\n"
    params = SMALL | {"n_rx": [4, 5], "n_tx": 3, "alias_selection": ["random", "mine"]}
    keys = {"params": params, "paired": [["n_rx", "alias_selection"]], "trials": 8}
    Path("wrong.py").write_text(rule.format("[0, 1, 2, 3]"), "utf-8")
    Path("right.py").write_text(rule.format("[1, 0, 3, 2]"), "utf-8")
    with pytest.raises(pipeline.PipelineError, match="its own alias"):
        run(store, alias_rules={"mine": {"_target_": "wrong.choose"}}, **keys)
    assert pipeline.load(store)["n_trials"].values[:, 0].tolist() == [8, 0]
    keys |= {"alias_rules": {"mine": {"_target_": "right.choose"}}}
    assert_same(run(store, **keys), run("fresh.zarr", **keys))
