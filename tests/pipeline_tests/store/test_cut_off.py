"""A merge or a first save that is killed: the same command finishes it, and harms nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from helpers import assert_same, run, snapshot

import pipeline
from pipeline.commands.cli import main
from pipeline.store import files, layout
from pipeline.store.files import Folder

KEYS = {"params": {"snr_db": [0, 10]}, "trials": 6, "csv": False}
# Dies without any clean-up, with the lock and the lease held, when it is about to put the root in place.
DYING = """
import os, sys, pipeline
from pathlib import Path

def replace(source, target, replace=os.replace):
    if target == Path("out.zarr/zarr.json").absolute():
        os._exit(9)
    replace(source, target)

os.replace = replace
pipeline.merge(sys.argv[1:], "out.zarr")
"""


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    for index in range(2):
        run(folder / f"seeds{index}.zarr", seed=index, **KEYS)
        run(folder / f"shards{index}.zarr", shard={"index": index, "count": 2}, **KEYS)
    return {kind: sorted(map(str, folder.glob(f"{kind}?.zarr"))) for kind in ("seeds", "shards")}


def states_during(write, store, monkeypatch):
    """Copies of the store with each of its files written but not yet renamed, and at the end."""
    states, replace = [], os.replace

    def copy():
        state, lease = store.with_name(f"state{len(states)}"), shutil.ignore_patterns("writer.lease")
        states.append(shutil.copytree(store, state, ignore=lease))

    def copy_first(source, target):
        if store in Path(target).parents:
            copy()
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(files, "THREADS", 1)
        patch.setattr(os, "replace", copy_first)
        patch.setattr("pipeline.execution.driver.SAVE_SECONDS", 1e9)  # One save, however slow the machine.
        write(store)
    copy()
    return states


def cut_off(stores):
    pipeline.merge(stores, "out.zarr")
    Path("out.zarr/zarr.json").unlink()


def assert_whole(store, expected):
    assert layout.read(Folder(store)).tidy  # Every file has the checksum that the snapshot names.
    assert_same(xr.open_zarr(store, chunks=None).load(), expected)


@pytest.mark.system
@pytest.mark.parametrize("kind", ["seeds", "shards", "run"])
def test_the_same_command_finishes_what_was_killed_at_any_file(parts, kind, store, monkeypatch, capsys):
    def write(output):
        return run(output, **KEYS) if kind == "run" else pipeline.merge(parts[kind], output)

    states, expected = states_during(write, store, monkeypatch), pipeline.load(store)
    assert len(states) > 100
    for state in states:
        assert_same(write(state), expected)
        assert_whole(state, expected)
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["seeds", "shards"])
def test_merge_and_resume_each_finish_a_merge_whose_process_died(parts, kind):
    assert subprocess.run([sys.executable, "-c", DYING, *parts[kind]]).returncode == 9
    Path("out.zarr/notes.txt").write_bytes(b"mine")
    shutil.copytree("out.zarr", "copy.zarr")
    assert main(["merge", "out.zarr", *parts[kind], "--no-report"]) == 0
    assert (
        main(["resume", "copy.zarr", *(["cluster=serial", "report=false"] if kind == "shards" else [])]) == 0
    )
    expected = pipeline.merge(parts[kind], "undisturbed.zarr")
    for store in ("out.zarr", "copy.zarr"):
        assert_whole(store, expected)
        assert pipeline.load(store).attrs["config"] == expected.attrs["config"]
        assert pipeline.load(store).attrs.get("merged_seeds") == expected.attrs.get("merged_seeds")
        assert Path(store, "notes.txt").read_bytes() == b"mine"


def test_a_repeated_merge_leaves_a_whole_store_untouched(parts):
    first, before = pipeline.merge(parts["seeds"], "out.zarr"), snapshot("out.zarr")
    assert pipeline.merge(parts["seeds"], "out.zarr").identical(first)
    assert snapshot("out.zarr") == before


def test_resume_repairs_a_damaged_merge_but_does_not_grow_it(parts, capsys):
    expected = pipeline.merge(parts["seeds"], "out.zarr")
    shutil.rmtree("out.zarr/der")
    assert main(["resume", "out.zarr", "trials=100"]) == 1
    assert "cannot grow" in capsys.readouterr().err
    assert main(["resume", "out.zarr"]) == 0
    assert_whole("out.zarr", expected)


def test_a_merge_replaces_no_other_results_even_if_they_have_no_root(parts):
    """The parts may be gone, so the snapshot may be the only copy."""
    cut_off(parts["seeds"])
    before = snapshot("out.zarr")
    run("fewer.zarr", seed=0, **KEYS | {"trials": 5})  # With it only the counts differ.
    for others in (parts["shards"], ["fewer.zarr", parts["seeds"][1]]):
        with pytest.raises(pipeline.StoreError, match="holds results already"):
            pipeline.merge(others, "out.zarr")
    assert snapshot("out.zarr") == before


@pytest.mark.parametrize("name", ["thesis.tex", "der/zarr.json", "counts/mine.txt"])
def test_a_users_file_keeps_a_merge_out_of_a_folder_where_one_had_barely_begun(parts, name):
    Folder("mine").write({"counts/odd.snapshot.partial": b"", "counts/writer.lock": b"", name: b"mine"})
    before = snapshot("mine")
    with pytest.raises(pipeline.StoreError, match="not a store"):
        pipeline.merge(parts["seeds"], "mine")
    assert snapshot("mine") == before
