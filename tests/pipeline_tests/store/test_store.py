"""Stores: reproducible, growing, never torn, never someone else's."""

import errno
import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import COUNTS, assert_same, run, snapshot

import pipeline
from pipeline.experiment.job import Job
from pipeline.store import lock
from pipeline.store.files import Folder

GRID = {"epsilon": [1e-3, 1e-1], "snr_db": [10, 20], "noise_spread_db": [0, 1.5]}


@pytest.fixture
def computed(monkeypatch):
    """The chunks that get computed."""
    chunks, original = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, chunk: chunks.append(chunk) or original(job, chunk))
    return chunks


def test_a_store_opens_with_no_project_code_and_no_warning(store):
    run(store, trials=20, params=GRID | {"detector": ["glrt", "subspace"]})
    code = """if True:
        import json, sys, xarray
        results = xarray.open_zarr(sys.argv[1]).load()
        assert "pipeline" not in sys.modules
        assert all({"long_name", "units"} <= set(v.attrs) for v in results.variables.values())
        assert results.der.sel(epsilon=1e-3, snr_db=10, noise_spread_db=0, detector="glrt").shape == ()
        assert results.precoder == "anonymous" and results.n_rx == 12 and results.snr_db.dtype.kind == "i"
        assert results.ser.dims == ("epsilon", "snr_db") and results.margin.dims == ("epsilon",)
        assert json.loads(results.config)["params"]["snr_db"] == [10, 20]
        assert "numpy" in json.loads(results.versions)
        print(results.format_version, results.seed)
    """
    assert (
        subprocess.check_output([sys.executable, "-W", "error", "-c", code, store], encoding="utf-8")
        == "4 0\n"
    )


def test_counts_depend_on_neither_chunks_nor_the_rest_of_the_grid(tmp_path):
    params = GRID | {
        "precoder": ["mmse", "symmetric", "anonymous"],
        "n_streams": [5, 4],
        "detector": ["subspace", "glrt"],
    }
    whole = run(tmp_path / "whole", trials=70, params=params)
    assert_same(run(tmp_path / "chunks", trials=70, chunk_size=9, params=params), whole)
    point = {
        "precoder": "anonymous",
        "n_streams": 4,
        "detector": "glrt",
        "epsilon": 1e-3,
        "snr_db": 20,
        "noise_spread_db": 1.5,
    }
    assert_same(run(tmp_path / "point", trials=70, chunk_size=1), whole.sel(point))
    assert not run(tmp_path / "seed", trials=70, seed=1)[COUNTS].equals(whole.sel(point)[COUNTS])


def test_both_solvers_give_the_same_counts(tmp_path):
    fast, literal = (
        run(tmp_path / name, trials=3, solver=name, params={"snr_db": 8}) for name in ("fast", "cvxpy")
    )
    xr.testing.assert_equal(fast[COUNTS], literal[COUNTS])
    assert fast["margin"] == pytest.approx(float(literal["margin"]), abs=1e-6)


def test_fallbacks_are_counted_and_change_nothing(tmp_path, monkeypatch):
    usual = run(tmp_path / "usual", trials=5)
    monkeypatch.setattr("anoncore.solver.certified.TOLERANCE", -1.0)
    forced = run(tmp_path / "forced", trials=5)
    assert (usual["n_fallbacks"], forced["n_fallbacks"], forced["n_solves"]) == (0, 150, 150)
    xr.testing.assert_equal(usual[COUNTS], forced[COUNTS])


def test_more_trials_computes_only_the_new_ones(store, tmp_path, computed):
    run(store, trials=50, params=GRID)
    computed.clear()
    grown = run(store, trials=80, params=GRID)
    assert (computed[0].start, sum(chunk.stop - chunk.start for chunk in computed)) == (50, 30)
    assert_same(grown, run(tmp_path / "fresh", trials=80, params=GRID))
    computed.clear()
    before = snapshot(store)
    run(store, trials=80, params=GRID)
    assert (computed, snapshot(store)) == ([], before)
    assert_same(run(store, trials=10, params=GRID), grown)


def test_a_new_design_value_leaves_the_stored_points_alone(store, tmp_path, computed):
    run(store, trials=40, params=GRID)
    computed.clear()
    params = GRID | {"epsilon": [1e-1, 1e-2, 1e-3]}
    grown = run(store, trials=40, params=params)
    assert {chunk.points for chunk in computed} == {(1,)}
    assert_same(grown, run(tmp_path / "fresh", trials=40, params=params))


def test_growing_every_way_equals_a_fresh_run(store, tmp_path):
    run(store, trials=45, params=GRID)
    params = GRID | {"snr_db": [20, 15.5, 10], "detector": ["least_distance", "glrt"]}
    partial = run(store, trials=20, params=params)
    assert sorted(np.unique(partial["n_trials"])) == [20, 45]
    params |= {"noise_model": ["relative", "independent"], "precoder": ["mmse", "anonymous"]}
    assert_same(
        run(store, trials=60, chunk_size=16, params=params), run(tmp_path / "fresh", trials=60, params=params)
    )


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (["seed=1", "solver=cvxpy"], ["seed", "solver"]),
        (["params.n_rx=13"], ["params.n_rx"]),
        (["params.snr_db=[10,30]"], ["params.snr_db"]),
        (["channel=rician"], ["channel.name", "channel.k_factor"]),
    ],
)
def test_another_experiment_is_refused_and_the_store_untouched(store, change, keys):
    run(store, trials=5, params=GRID)
    before = snapshot(store)
    with pytest.raises(pipeline.StoreError) as refusal:
        run(store, change, trials=5, params=GRID)
    assert [line.split(":")[0].strip() for line in str(refusal.value).splitlines()[1:-1]] == keys
    assert snapshot(store) == before


def test_overwrite_replaces_a_store_when_asked(store, tmp_path):
    run(store, "channel=rician", trials=30, params=GRID)
    assert_same(run(store, trials=5, overwrite=True), run(tmp_path / "fresh", trials=5))
    assert not (store / "k_factor").exists()


@pytest.mark.parametrize("content", ["thesis.tex", "zarr.json", "counts/mine.txt", "."])
def test_what_is_not_our_store_is_never_written_to(tmp_path, content):
    path = tmp_path / "mine" / content
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text('{"attributes": {}}', "utf-8")
    before = snapshot(tmp_path)
    with pytest.raises(pipeline.StoreError, match="not a store"):
        run(tmp_path / "mine", trials=1, overwrite=True)
    assert snapshot(tmp_path) == before


def test_a_full_disk_is_named_and_the_store_resumes(store, tmp_path, monkeypatch):
    run(store, trials=20)

    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_space)
        with pytest.raises(pipeline.StoreError, match="disk or quota is full"):
            run(store, trials=40)
    assert pipeline.load(store)["n_trials"] == 20
    assert_same(run(store, trials=40), run(tmp_path / "fresh", trials=40))


def test_a_lease_stands_in_where_the_file_system_cannot_lock(store, monkeypatch):
    monkeypatch.setattr(lock, "_flock", lambda *_: None)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    with lock.exclusive(Folder(store)), pytest.raises(pipeline.StoreError, match="Another run"):
        run(store, trials=1)
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 0.3)
    Folder(store).create(lock.LEASE, json.dumps({"machine": "elsewhere", "pid": 1}).encode())
    assert run(store, trials=1)["n_trials"] == 1
    with lock.exclusive(Folder(store)) as confirm:
        monkeypatch.setattr(Folder, "read", lambda *_: b"a successor")
        with pytest.raises(pipeline.StoreError, match="took over"):
            confirm()


def test_what_a_run_killed_before_its_first_save_leaves_is_no_obstacle(store):
    for name in (lock.LOCK, lock.LEASE + ".partial", "zarr.json.partial", ".DS_Store"):
        Folder(store).create(name, b"")
    assert run(store, trials=1)["n_trials"] == 1


def test_merge_adds_seeds_and_refuses_overlap(tmp_path):
    parts = [run(f"{seed}.zarr", seed=seed, trials=20 + seed, params=GRID) for seed in range(2)]
    parts.append(run("2.zarr", seed=2, trials=22, params=GRID | {"snr_db": [20, 10]}).sel(snr_db=[10, 20]))
    pipeline.merge(["0.zarr", "1.zarr"], "pair.zarr")
    merged = pipeline.merge(["pair.zarr", "2.zarr"], "all.zarr")
    xr.testing.assert_equal(merged[COUNTS], sum(part[COUNTS] for part in parts))
    xr.testing.assert_allclose(
        merged["margin"], sum(p["margin"] * (20 + i) for i, p in enumerate(parts)) / 63
    )
    assert merged.attrs["merged_seeds"] == [0, 1, 2]
    run("other.zarr", seed=5, trials=1)
    for stores, output, message in [
        (["pair.zarr", "1.zarr"], "x.zarr", "overlap"),
        (["0.zarr", "other.zarr"], "x.zarr", "params.snr_db"),
        (["0.zarr", "1.zarr"], "2.zarr", "holds results already"),
    ]:
        with pytest.raises(pipeline.StoreError, match=message):
            pipeline.merge(stores, output)
    with pytest.raises(pipeline.StoreError, match="merged store"):
        run("all.zarr", trials=100, params=GRID)


def test_replayed_trials_add_up_to_the_store(store):
    results = run(store, trials=6, seed=3, params=GRID).sel(epsilon=1e-3, snr_db=10, noise_spread_db=1.5)
    trials = [pipeline.replay_trial(store, i, epsilon=1e-3, snr_db=10, noise_spread_db=1.5) for i in range(6)]
    assert sum(int(t["named"][0] != t["sender"]) for t in trials) == results["n_detection_errors"]
    wrong = [np.abs(np.angle(t["combined"] / t["symbols"])) > np.pi / 4 for t in trials]
    assert np.sum(wrong) == results["n_symbol_errors"] > 0
    assert np.mean([t["margin"] for t in trials]) == pytest.approx(float(results["margin"]))
    worst = np.mean([t["margin"].min() ** 2 / 0.3 for t in trials])
    assert worst == pytest.approx(float(results["sdr"]))
    t = trials[0]
    np.testing.assert_allclose(
        t["channels"].values[int(t["sender"])] @ t["signal"].values + t["noise"], t["received"]
    )
    with pytest.raises(pipeline.ConfigError, match="Choose epsilon"):
        pipeline.replay_trial(store, 0)


def test_a_newer_format_is_refused(store):
    run(store, trials=1)
    root = json.loads((store / "zarr.json").read_text("utf-8"))
    root["attributes"]["format_version"] = 99
    (store / "zarr.json").write_text(json.dumps(root), "utf-8")
    for action in (lambda: pipeline.load(store), lambda: run(store, trials=2, overwrite=True)):
        with pytest.raises(pipeline.StoreError, match="version 99, newer"):
            action()


def test_run_works_off_the_main_thread_and_files_stay_bounded(store):
    thread = threading.Thread(target=run, args=[store], kwargs={"trials": 10})
    thread.start()
    thread.join()
    assert run(store, trials=20)["n_trials"] == 20  # Odd and even saves have files of their own.
    files = set(Path(store).rglob("*"))
    assert run(store, trials=300, chunk_size=5)["n_trials"] == 300
    assert set(Path(store).rglob("*")) == files


@pytest.mark.parametrize("location", ["C://runs/x.zarr", "file:///C:/runs/x.zarr"])
def test_a_drive_letter_is_no_url_scheme(location):
    assert Path(Folder(location).location).as_posix() == "C:/runs/x.zarr"
