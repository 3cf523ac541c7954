"""Stores with cells that an earlier release got wrong: they open, say so, and never mix with right ones."""

import json
import shlex
import shutil
import sys

import pytest
import xarray as xr
import zarr
from helpers import ROOT, run, snapshot

import pipeline
from pipeline.commands.cli import main

COUNTS = ["n_trials", "n_detection_errors", "n_symbol_errors", "bayes"]
QUICKLY = ["cluster=serial", "report=false"]


@pytest.fixture(autouse=True)
def released():
    shutil.unpack_archive(ROOT / "tests/data/format-2-faults.zip")


def keys_of(store, **changes):
    return json.loads(xr.open_zarr(store).attrs["config"]) | changes


def follow_the_advice(store, capsys):
    capsys.readouterr()
    pipeline.load(store)
    command = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert command[:3] == ["python", "-m", "pipeline"]
    assert main([*command[3:], *QUICKLY]) == 0
    capsys.readouterr()
    mended = pipeline.load(store)
    assert not capsys.readouterr().err
    return mended


def was_rerun(results):
    """Only new trials are counted in `der_expected`, and every cell computes its posteriors."""
    sums = zarr.open_array(f"{results.encoding['source']}/counts/sums", mode="r")
    trials = sums[..., sums.attrs["fields"].index("doubt:trials")]
    return results["der"].copy(data=trials.reshape(results["der"].shape) > 0)


def test_wrong_cells_are_named_and_lose_bayes_and_the_rest_is_as_stored(capsys):
    before, stored = snapshot("masked.zarr"), xr.open_zarr("masked.zarr").load()
    results = pipeline.load("masked.zarr")
    said = capsys.readouterr().err
    assert "DER wrong in 1 of 16 cells (n_users=4 precoder=zf masking=group detector=replay)" in said
    wrong = {"n_users": 4, "precoder": "zf", "masking": "group", "detector": "replay"}
    assert stored["bayes"].sel(wrong)
    assert not results["bayes"].sel(wrong)
    assert (results["bayes"].values != stored["bayes"].values).sum() == 1
    assert (results["der"].values == stored["der"].values).all()
    report = pipeline.write_report("masked.zarr", figures=False)
    with open(f"{report}/notices.txt", encoding="utf-8") as notices:
        assert "resume masked.zarr rerun_affected=true" in notices.read()
    assert snapshot("masked.zarr") == before


@pytest.mark.parametrize("store", ["masked.zarr", "estimated.zarr", "plugins.zarr"])
def test_a_store_with_wrong_cells_does_not_grow(store):
    before = snapshot(store)
    with pytest.raises(pipeline.StoreError, match=r"(?s)release got.*rerun_affected=true"):
        run(store, **keys_of(store, trials=64))
    assert snapshot(store) == before


@pytest.mark.parametrize(
    ("store", "is_wrong"),
    [
        (
            "masked.zarr",
            lambda r: (
                (r.n_users == 4) & (r.precoder == "zf") & (r.masking == "group") & (r.detector == "replay")
            ),
        ),
        ("estimated.zarr", lambda r: (r.precoder != "zf") & (r.csi_error_rx > 0)),
        (
            "plugins.zarr",
            lambda r: (
                (r.precoder.isin(["boastful", "lonely"]) & (r.detector == "replay"))
                | ((r.precoder == "filtered") & (r.csi_error_rx > 0))
            ),
        ),
    ],
)
def test_the_advised_command_reruns_the_wrong_cells_and_no_others(store, is_wrong, capsys):
    fresh = run("fresh.zarr", **keys_of(store))
    mended = follow_the_advice(store, capsys)
    assert (was_rerun(mended) == is_wrong(mended)).all()
    xr.testing.assert_equal(mended[COUNTS], fresh[COUNTS])
    xr.testing.assert_allclose(
        mended[["margin", "sdr", "entropy"]], fresh[["margin", "sdr", "entropy"]], atol=1e-7
    )


def test_opening_imports_no_plugin_and_a_run_clears_an_honest_one(capsys):
    results = pipeline.load("honest.zarr")
    assert "may have got the DER wrong in 1 of 2 cells (detector=replay)" in capsys.readouterr().err
    assert "outdated" not in sys.modules
    assert results["bayes"].any()
    grown = run("honest.zarr", **keys_of("honest.zarr", trials=64))
    assert "cautions" not in grown.attrs
    assert grown["n_der_expected_trials"].sel(detector="replay") == 64 - 48


def test_stored_counts_that_contradict_their_posteriors_lose_bayes_without_an_import():
    bayes = pipeline.load("random.zarr")["bayes"].sel(detector="replay").squeeze()
    assert bayes.values.tolist() == [False, True]  # for the random shares 0.5 and 0
    bayes = pipeline.load("plugins.zarr")["bayes"].sel(detector="replay", csi_error_rx=0)
    assert bayes.sel(precoder=["honest", "truthful"]).all()


def test_wrong_trials_merge_only_with_their_like_and_stay_marked(capsys):
    run("new.zarr", **keys_of("masked.zarr", seed=9, trials=8))
    old = pipeline.merge(["masked.zarr", "masked-8.zarr"], "old.zarr")
    assert "resume PART rerun_affected=true" in capsys.readouterr().err
    assert old["bayes"].sum() == xr.open_zarr("old.zarr")["bayes"].sum().compute() == 7
    for stores in (["masked.zarr", "new.zarr"], ["new.zarr", "old.zarr"]):
        with pytest.raises(pipeline.StoreError, match=r"new\.zarr are corrected, and cannot be added"):
            pipeline.merge(stores, "both.zarr")
    follow_the_advice("masked.zarr", capsys)
    assert pipeline.merge(["masked.zarr", "new.zarr"], "both.zarr")["bayes"].sum() == 8
