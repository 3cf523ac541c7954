"""Stores that released versions wrote open whole, and go on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import ROOT, assert_same, run, snapshot, states_of

import pipeline
from pipeline.commands.cli import main

BLER = ["bler", "bler_low", "bler_high", "n_block_errors", "n_bler_trials"]
BLER += ["throughput", "throughput_low", "throughput_high"]
EXPECTED = ["der_expected", "der_expected_low", "der_expected_high", "n_der_expected_trials"]
LATER = [*EXPECTED, "radiated_power", "radiated_power_se", "n_radiated_power_trials"]
LATER += ["radiated_snr_db", "radiated_snr_db_se"]
NEW_AXES = {"masking": "none", "evm": 0, "n_blocks": 1}


@pytest.fixture(autouse=True)
def released():
    shutil.copytree(ROOT / "tests/data/format-1.zarr", "plain.zarr")
    for archive in ("format-1-more.zip", "format-2.zip"):
        shutil.unpack_archive(ROOT / "tests/data" / archive)
    shutil.copy(ROOT / "examples/my_algorithms.py", ".")


def keys_of(store, **changes):
    return json.loads(pipeline.load(store).attrs["config"]) | changes


def comparable(results):
    return results.drop_vars(BLER + LATER).assign(n_solves=0)  # At first replay ruled nothing out.


def assert_whole(results, stored):
    """All that was stored is there, but for the upper limits of SER and BER, which may have risen."""
    same = results[list(stored.data_vars)].drop_vars(results.coords.keys() - stored.coords.keys())
    risen = ["ser_high", "ber_high"]
    xr.testing.assert_allclose(same.drop_vars(risen), stored.drop_vars(risen), rtol=1e-9, atol=0)
    assert not (same[risen] < stored[risen] * (1 - 1e-9)).to_array().any()
    assert results.attrs == stored.attrs


@pytest.mark.parametrize("store", ["plain.zarr", "uneven.zarr", "merged.zarr", "plugin.zarr"])
def test_format_1_opens_whole_and_reading_changes_nothing(store):
    before, stored = snapshot(store), xr.open_zarr(store, chunks=None).load()
    results = pipeline.load(store)
    assert_whole(results, stored)
    assert {name: results[name].item() for name in NEW_AXES} == NEW_AXES
    assert np.isnan(results["bler"]).all()
    assert (results["n_bler_trials"] == 0).all()
    pipeline.write_report(store, figures=False)
    assert snapshot(store) == before


@pytest.mark.parametrize("store", ["plain.zarr", "uneven.zarr", "plugin.zarr"])
def test_format_1_resumes_and_its_bler_is_over_the_new_trials_alone(store):
    before, old = snapshot(store), pipeline.load(store)["n_trials"].min().item()
    run(store, **keys_of(store))
    assert snapshot(store) == before
    grown, fresh = (run(output, **keys_of(store, trials=60)) for output in (store, "fresh.zarr"))
    assert grown.attrs["format_version"] == 4
    assert_same(comparable(grown), comparable(fresh))
    first = run("first.zarr", **keys_of(store, trials=old))
    whole = grown["n_bler_trials"] == 60 - old
    assert whole.any()
    expected = (fresh["n_block_errors"] - first["n_block_errors"]) / (60 - old)
    xr.testing.assert_allclose(grown["bler"].where(whole), expected.where(whole))


def test_format_1_grows_along_a_new_axis_and_merges_with_format_2():
    keys = keys_of("plain.zarr")
    other = run("other.zarr", **keys | {"seed": 8})
    merged = pipeline.merge(["plain.zarr", "other.zarr"], "both.zarr")
    assert (merged["n_trials"] == 80).all()
    xr.testing.assert_equal(merged[BLER], other[BLER])
    keys["params"] |= {"evm": [0.1, 0], "n_blocks": [1, 2]}
    assert_same(*(comparable(run(output, **keys)) for output in ("plain.zarr", "fresh.zarr")))


@pytest.mark.system
def test_a_migration_survives_a_kill_at_any_step(monkeypatch):
    old, keys = pipeline.load("plain.zarr"), keys_of("plain.zarr", trials=50)
    with states_of(Path("plain.zarr").absolute(), monkeypatch) as states:
        new = run("plain.zarr", **keys)
    for state in [*states[::20], *states[-2:]]:
        assert any(pipeline.load(state).equals(whole) for whole in (old, new))
    for state in states[3::70]:
        assert_same(run(state, **keys), new)


@pytest.mark.parametrize("store", ["plain.zarr", "group.zarr"])
@pytest.mark.system
def test_resume_repairs_a_killed_migration_with_no_trial_left_to_compute(store, monkeypatch):
    old = pipeline.load(store)
    with states_of(Path(store).absolute(), monkeypatch) as states:
        run(store, **keys_of(store, trials=50))
    killed = states[-2]  # Every array is a save ahead of the root.
    assert zarr.open_array(killed / "n_trials")[...].min() == 50
    assert main(["resume", str(killed), "cluster=serial", "figures=false"]) == 0
    assert zarr.open_array(killed / "n_trials")[...].max() == 40
    xr.testing.assert_equal(xr.open_zarr(killed).load(), old)


@pytest.mark.parametrize("array", ["der", "counts/sums"])
def test_a_mixed_store_of_format_1_is_refused_by_name(array):
    keys, stale = keys_of("plain.zarr", trials=50), zarr.open_array(f"plain.zarr/{array}", mode="r+")
    stale[...] = stale[...] // 2
    for action in (lambda: pipeline.load("plain.zarr"), lambda: run("plain.zarr", **keys)):
        with pytest.raises(pipeline.StoreError, match="and counts/sums are from different saves"):
            action()


def test_format_2_opens_and_resumes(capsys):
    assert_whole(pipeline.load("group.zarr"), xr.open_zarr("group.zarr", chunks=None).load())
    assert not capsys.readouterr().err
    keys = keys_of("group.zarr", trials=60)
    grown, fresh = run("group.zarr", **keys), run("fresh.zarr", **keys)
    assert_same(grown.drop_vars(LATER), fresh.drop_vars(LATER))
    assert (grown["n_der_expected_trials"] == (60 - 40) * grown["bayes"]).all()
