"""Kills, careless copies, damage and second writers."""

import errno
import json
import os
import shutil
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import assert_same, run, snapshot, states_of

import pipeline
from pipeline.store import lock
from pipeline.store.files import Folder
from pipeline.store.status import status

GRID = {"epsilon": [1e-3, 1e-1], "snr_db": [10, 20]}


@pytest.mark.parametrize("saves", [1, 2])
def test_xarray_and_zarr_read_what_load_derives(store, saves):
    for trials in range(1, saves + 1):
        results = run(store, trials=trials, params=GRID | {"detector": ["glrt", "subspace"], "evm": [0, 0.1]})
    for consolidated in (True, False):
        xr.testing.assert_identical(
            xr.open_zarr(store, consolidated=consolidated, chunks=None).load(), results
        )
    sums = zarr.open_array(store / "counts/sums")
    errors = sums[..., sums.attrs["fields"].index("detection_errors")]
    np.testing.assert_array_equal(errors.ravel(), results["n_detection_errors"].values.ravel())


@pytest.mark.system
def test_a_kill_between_any_two_files_leaves_the_old_results_or_the_new(store, monkeypatch, capsys):
    old, params = run(store, trials=20, params=GRID), GRID | {"snr_db": [30, 20, 10]}
    with states_of(store, monkeypatch) as states:
        new = run(store, trials=40, params=params)
    assert len(states) > 100
    for state in [*states[::6], *states[-2:]]:
        found = pipeline.load(state)
        assert found.equals(old) or found.equals(new)
        if state in states[::18]:
            assert xr.open_zarr(state, chunks=None).load().equals(found)
    for state in states[::60]:
        assert_same(run(state, trials=40, params=params), new)
        assert_same(xr.open_zarr(state, consolidated=False, chunks=None).load(), new)
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.system
def test_a_kill_in_the_first_save_never_leaves_a_dataset_without_variables(store, monkeypatch):
    with states_of(store, monkeypatch) as states:
        whole = run(store, trials=5)
    announced = next(state for state in states if (state / "counts/even.snapshot").exists())
    assert np.isnan(pipeline.load(announced)["der"])
    for state in (announced, states[len(states) // 2], states[-2]):
        if not (state / "zarr.json").exists():
            with pytest.raises(FileNotFoundError):
                xr.open_zarr(state)
        assert_same(run(state, trials=5), whole)
        assert_same(xr.open_zarr(state, chunks=None).load(), whole)


@pytest.mark.system
def test_any_mixture_of_saves_is_recovered_as_one_of_them_and_says_so(store, tmp_path, rng, capsys):
    saves = []
    for trials in (10, 20, 30, 40):
        saves.append(
            (run(store, trials=trials, params=GRID), shutil.copytree(store, tmp_path / f"at{trials}"))
        )
    fresh = run(tmp_path / "fresh", trials=50, params=GRID)
    for attempt in range(4):
        copy = shutil.copytree(store, tmp_path / f"copy{attempt}")
        for file in (path for path in copy.rglob("*") if path.is_file()):
            shutil.copy(saves[rng.integers(1, 4)][1] / file.relative_to(copy), file)
        capsys.readouterr()
        assert any(pipeline.load(copy).equals(results) for results, _ in saves)
        assert "mixed from several saves" in capsys.readouterr().err
        assert_same(run(copy, trials=50, params=GRID), fresh)
        assert_same(xr.open_zarr(copy, chunks=None).load(), fresh)


@pytest.mark.parametrize("name", ["counts/sums/0.0.0.0.0", "der/0.0", "zarr.json", "counts/even.snapshot"])
@pytest.mark.parametrize("fate", ["lost", "altered"])
def test_a_damaged_file_is_named_and_a_rerun_repairs_it(store, name, fate, capsys):
    earlier, whole = run(store, trials=10, params=GRID), run(store, trials=20, params=GRID)
    data = (store / name).read_bytes()
    (store / name).unlink()
    if fate == "altered":
        (store / name).write_bytes(data[: len(data) // 2] + b"\xff\xfe" + data[len(data) // 2 + 2 :])
    capsys.readouterr()
    assert pipeline.load(store).equals(earlier if "snapshot" in name else whole)
    assert ("Save 1 was recovered" if "snapshot" in name else name) in capsys.readouterr().err
    assert status(store).problem
    assert_same(run(store, trials=20, params=GRID), whole)
    assert_same(xr.open_zarr(store, chunks=None).load(), whole)
    assert not status(store).problem


def test_without_a_whole_snapshot_a_store_is_refused_until_overwritten(store):
    run(store, trials=5)
    for file in store.glob("counts/*.snapshot"):
        file.write_bytes(file.read_bytes()[:-30])
    for action in (lambda: pipeline.load(store), lambda: run(store, trials=10)):
        with pytest.raises(pipeline.StoreError, match=r"damaged.*snapshot.*overwrite=true"):
            action()
    assert run(store, trials=3, overwrite=True)["n_trials"] == 3


def test_folders_are_synced_and_a_held_file_is_retried(store, monkeypatch):
    synced, refused, fsync, replace = set(), set(), os.fsync, os.replace

    def held_once(source, target):
        if target not in refused:
            refused.add(target)
            raise PermissionError(errno.EACCES, "held by a scanner")
        replace(source, target)

    def recording(handle):
        synced.update([os.fstat(handle).st_ino] if stat.S_ISDIR(os.fstat(handle).st_mode) else [])
        fsync(handle)

    monkeypatch.setattr(os, "replace", held_once)
    monkeypatch.setattr(os, "fsync", recording)
    assert run(store, trials=2)["n_trials"] == 2
    assert store / "zarr.json" in refused
    if os.name == "posix":
        assert {path.stat().st_ino for path in (store, store / "der", store / "counts/sums")} <= synced


def test_a_lock_that_binds_one_node_does_not_let_a_second_writer_in(store, monkeypatch):
    monkeypatch.setattr(lock, "_flock", lambda *_: lambda: None)  # It succeeds on every node.
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    with lock.exclusive(Folder(store)):
        monkeypatch.setattr(lock, "_machine", lambda: "another node")
        with pytest.raises(pipeline.StoreError, match="Another run"):
            run(store, trials=1)


def test_a_lease_that_was_copied_with_a_store_holds_nothing_up(store, tmp_path):
    run(store, trials=1)
    with lock.exclusive(Folder(store)):
        assert status(store).live
        shutil.copytree(store, tmp_path / "copy")
        assert run(tmp_path / "copy", trials=2)["n_trials"] == 2
    assert not status(store).live


BROKEN = "def precoder(link, x=0):\n    raise ValueError('not yet')\n"
MENDED = "def precoder(link, x=0):\n    return 0 * link.channel[:, :8, :1] * link.symbols[:, :1]\n"
OWN = ["precoders.own._target_=own.precoder", "precoders.own._sweep_.x=[1,2]", "trials=3"]


def test_a_run_that_fails_before_any_trial_leaves_nothing_and_changes_nothing(store):
    Path("own.py").write_text(BROKEN, "utf-8")
    with pytest.raises(pipeline.PipelineError, match="not yet"):
        run("new/folder/x.zarr", OWN, "params.precoder=own")
    assert not Path("new").exists()
    run(store, trials=3)
    before = snapshot(store)
    for more in (["params.precoder=[anonymous,own]"], ["params.precoder=own", "overwrite=true"]):
        with pytest.raises(pipeline.PipelineError, match="not yet"):
            run(store, OWN, more)
        assert snapshot(store) == before


def test_a_plugin_without_trials_may_be_corrected(store, tmp_path):
    Path("own.py").write_text(BROKEN, "utf-8")
    with pytest.raises(pipeline.PipelineError, match="not yet"):
        run(store, OWN, "params.precoder=[own,zf]")
    Path("own.py").write_text(MENDED, "utf-8")
    del sys.modules["own"]
    assert_same(
        run(store, OWN, "params.precoder=[own,zf]"), run(tmp_path / "fresh", OWN, "params.precoder=[own,zf]")
    )
    assert json.loads(pipeline.load(store).attrs["config"])["precoders"]["own"]["_sweep_"] == {"x": [1, 2]}
