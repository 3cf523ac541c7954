"""Shards of a run add up to that run, and nothing else does."""

import shlex
from pathlib import Path

import pytest
from helpers import assert_same, run

import pipeline
from pipeline.commands.cli import main
from pipeline.results.command import command_line

PARAMS = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 1, "block_length": 6, "precoder": ["zf", "group"]}
KEYS = {"params": PARAMS | {"noise_model": "independent", "detector": "replay", "snr_db": 0}, "trials": 50}


def shard(index, output, count=3, **keys):
    return run(output, **KEYS | {"shard": {"index": index, "count": count}, "csv": False} | keys)


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    return [shard(index, folder / f"part{index}.zarr").encoding["source"] for index in range(3)]


def test_shards_merge_in_any_order_into_the_single_run_which_goes_on(shards, capsys):
    assert [int(pipeline.load(each)["n_trials"][0]) for each in shards] == [16, 17, 17]
    merged, single = pipeline.merge(shards[::-1], "a.zarr"), run("single.zarr", **KEYS)
    assert_same(merged, single)
    assert merged.attrs["config"] == single.attrs["config"]
    assert main(["merge", "b.zarr", str(Path(shards[0]).with_name("part*.zarr")), "--no-figures"]) == 0
    assert capsys.readouterr().out.endswith("Store: b.zarr\n")
    assert pipeline.load("b.zarr").equals(merged)
    assert_same(*(run(store, **KEYS | {"trials": 70}) for store in ("a.zarr", "single.zarr")))


def test_every_missing_repeated_and_foreign_shard_is_named(shards):
    shard(1, "seed.zarr", seed=1)
    shard(1, "longer.zarr", trials=51)
    run("whole.zarr", **KEYS)
    with pytest.raises(pipeline.StoreError) as refusal:
        pipeline.merge(
            ["seed.zarr", shards[0], "longer.zarr", shards[0], "whole.zarr", "none.zarr"], "out.zarr"
        )
    for problem in (
        "Missing: shard.index=1-2 of shard.count=3",
        "seed.zarr is foreign: the others ask for another run.\n    seed: stored 1, asked 0",
        "stored shard 1 of 3 of 51 trials, asked shard 1 of 3 of 50 trials",
        "part0.zarr repeats shard 0",
        "whole.zarr is foreign: it is no shard",
        "none.zarr holds no results",
    ):
        assert problem in str(refusal.value)
    assert not Path("out.zarr").exists()
    with pytest.raises(pipeline.StoreError, match=r"Missing: shard\.index=0,2 "):
        pipeline.merge([shards[1]], "out.zarr")
    with pytest.raises(pipeline.StoreError, match=r"part0\.zarr holds results already"):
        pipeline.merge(shards[1:], shards[0])


def test_an_unfinished_shard_is_named_and_resumes(shards, monkeypatch):
    def interrupted_after_the_first(job, chunk, run=pipeline.experiment.job.Job.run):
        if chunk.start:
            raise KeyboardInterrupt
        return run(job, chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("pipeline.experiment.job.Job.run", interrupted_after_the_first)
        shard(2, "cut.zarr", chunk_size=8)
    with pytest.raises(pipeline.StoreError, match=r"cut\.zarr is unfinished: shard 2 stands at 47 %"):
        pipeline.merge([*shards[:2], "cut.zarr"], "out.zarr")
    assert main(["resume", "cut.zarr", "cluster=serial", "report=false"]) == 0
    assert_same(pipeline.load("cut.zarr"), pipeline.load(shards[2]))


def test_a_shard_has_its_own_default_store_and_takes_no_other_trials(shards):
    results = shard(1, None)
    assert results.encoding["source"].endswith("-shard1of3.zarr")
    assert not list(Path("runs").glob("*/*.csv"))
    assert shlex.split(command_line(results))[-4:-1] == ["trials=50", "seed=0", "shard.index=1"]
    for other in ({"index": 2}, {"index": 1, "trials": 60}, {"index": 0, "count": 1}):
        with pytest.raises(pipeline.StoreError, match="stored shard 1 of 3 of 50 trials"):
            shard(output=results.encoding["source"], **other)


def test_a_comparison_in_a_shard_recomputes_that_shards_trials(shards):
    found = pipeline.compare(shards[2], "ser", {"precoder": "zf"}, {"precoder": "group"})
    assert found["first"] == pytest.approx(pipeline.load(shards[2])["ser"].values[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": 3}, "must be less than shard.count"),
        ({"index": 0, "count": 51}, "at most trials"),
        ({"index": 0, "stop": {"errors": 10}}, "cannot follow a stop rule"),
    ],
)
def test_shards_that_cannot_be_are_refused(keys, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        shard(output="out.zarr", **keys)


def test_merging_other_sizes_blames_the_sizes():
    for n_rx in (4, 5):
        run(f"{n_rx}.zarr", params=PARAMS | {"n_rx": n_rx}, trials=4)
    with pytest.raises(pipeline.StoreError, match=r"params\.n_rx: stored \[5\], asked \[4\]") as refusal:
        pipeline.merge(["4.zarr", "5.zarr"], "out.zarr")
    assert "seed" not in str(refusal.value)
