"""Users' own precoders, detectors and channels, and their channel files in an experiment."""

import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from helpers import COUNTS, ROOT, assert_same, cli, gaussian, run

import pipeline

MODULE = """
import numpy as np
import anoncore

def copy_of_p2(link):
    return anoncore.design_precoder(link.channel, link.alias_channels, link.symbols, link.epsilon)

class Constant:
    uses_noise = True
    def __init__(self, value, extra=0):
        self.value, self.extra = float(value), extra
    def __call__(self, link):
        assert link.noise_variance > 0
        return np.full((len(link.channel), 8 + self.extra, 30), self.value)

def meddling(link):
    link.channel[:] = 0

def forgetful(link):
    pass

def one_score(received, channels, symbols, noise_variances):
    return np.zeros(len(received))

def hollow(rng, n_users, n_rx, n_tx):
    return np.full((n_users, n_rx, n_tx), np.nan)
"""


@pytest.fixture
def mine():
    Path("mine.py").write_text(MODULE, "utf-8")


@pytest.mark.system
def test_the_documented_example_runs_on_workers():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    result = cli("+sweep=my_sweep.yaml", "trials=32", "output=x.zarr")
    assert result.returncode == 0, result.stderr
    assert "worst-case DER" in result.stdout
    assert "matched" in Path("x_report/results.csv").read_text("utf-8")
    results = pipeline.load("x.zarr")
    assert results["der"].sel(precoder="matched", detector="replay", snr_db=20).values.tolist() == [0, 0]
    assert_same(results, run("serial.zarr", "+sweep=my_sweep", trials=32))


def test_copies_of_built_ins_give_the_built_ins_counts(mine, store):
    keys = {
        "precoders": {"copy": {"_target_": "mine.copy_of_p2"}},
        "detectors": {"own": {"_target_": "anoncore.glrt_statistics"}},
    }
    params = {
        "precoder": ["anonymous", "copy"],
        "detector": ["glrt", "own", "replay"],
        "snr_db": [-5, 20],
        "n_users": 4,
    }
    results = run(store, trials=60, params=params | {"noise_spread_db": [0, 2]}, **keys)[COUNTS]
    copy, original = (results.drop_vars("n_solves").sel(precoder=p, drop=True) for p in ("copy", "anonymous"))
    xr.testing.assert_equal(copy, original)  # Only a built-in's promises let replay rule out more.
    xr.testing.assert_equal(results.sel(detector="own", drop=True), results.sel(detector="glrt", drop=True))


@pytest.mark.parametrize(
    ("kind", "spec", "message"),
    [
        ("precoder", {"_target_": "mine.Constant", "value": 1}, "mean power of 8"),
        ("precoder", {"_target_": "mine.Constant", "value": "nan"}, "NaN"),
        ("precoder", {"_target_": "mine.Constant", "value": 0, "extra": 1}, r"shape \(1, 9, 30\)"),
        ("precoder", {"_target_": "mine.Constant", "valeu": 1}, "valeu"),
        ("precoder", {"_target_": "mine.forgetful"}, "mine.forgetful returned NoneType"),
        ("precoder", {"_target_": "mine.meddling"}, "read-only.*mine.py, line"),
        ("precoder", {"_target_": "mine.missing"}, "cannot import mine.missing"),
        ("precoder", {}, "_target_ must be a dotted name"),
        ("detector", {"_target_": "mine.one_score"}, r"must return \(1, 15\)"),
        ("detector", {"_target_": "mine.forgetful"}, "4 argument"),
        ("channel", {"_target_": "mine.hollow"}, "mine.hollow returned NaN"),
    ],
)
def test_a_faulty_plugin_is_named_and_nothing_is_counted(mine, store, kind, spec, message):
    keys = {"channel": spec} if kind == "channel" else {f"{kind}s": {"x": spec}, "params": {kind: "x"}}
    with pytest.raises(pipeline.PipelineError, match=message):
        run(store, trials=2, **keys)
    assert not store.exists() or pipeline.load(store)["n_trials"] == 0


def test_edited_code_is_another_experiment_and_a_store_never_imports(mine, store):
    overrides = ["precoders.x._target_=mine.copy_of_p2", "params.precoder=x", "trials=2"]
    run(store, overrides)
    run("other.zarr", overrides, seed=1)
    assert pipeline.replay_trial(store, 0, import_plugins=True)["signal"].shape == (8, 30)
    del sys.modules["mine"]
    Path("mine.py").write_text(MODULE + "\n# edited\n", "utf-8")
    pipeline.write_report(pipeline.merge([store, "other.zarr"], "both.zarr").encoding["source"])
    with pytest.raises(pipeline.ConfigError, match="import_plugins=True"):
        pipeline.replay_trial(store, 0)
    assert "mine" not in sys.modules
    with pytest.raises(pipeline.StoreError, match=r"precoders\.x \(content\)"):
        run(store, overrides)


def from_file(path, axes="sample,rx,tx", **keys):
    return run(
        f"{path}.zarr", "channel=file", f"channel.path={path}", f"channel.axes=[{axes}]", trials=100, **keys
    )


def test_every_format_and_any_scale_gives_the_same_counts(rng):
    h = gaussian(rng, 40, 5, 3)
    np.save("a.npy", h)
    np.savez("b.npz", H=h)
    scipy.io.savemat("c.mat", {"H": h})
    with h5py.File("d.h5", "w") as file:
        file["H"] = h
    np.save("small é.npy", 1e-6 * h)
    expected = from_file("a.npy")
    assert [int(expected[name]) for name in ("n_users", "n_rx", "n_tx", "n_streams")] == [15, 5, 3, 3]
    assert expected["n_symbol_errors"] > 0
    for path in ("b.npz", "c.mat", "d.h5", "small é.npy"):
        assert_same(from_file(path), expected)


def test_a_user_axis_keeps_its_users_together(rng):
    h = gaussian(rng, 7, 4, 5, 3)
    np.save("a.npy", h)
    assert from_file("a.npy", "sample,user,rx,tx", channel={"normalise": "none"})["n_users"] == 4
    Path("a.npy").rename("moved.npy")
    drawn = pipeline.replay_trial("a.npy.zarr", 3, channel_path="moved.npy")["channels"].values
    assert sum(np.array_equal(drawn, sample) for sample in h) == 1


def test_a_files_content_and_sizes_are_checked(rng):
    np.save("a.npy", gaussian(rng, 20, 5, 3))
    from_file("a.npy")
    for params, message in [
        ({"n_rx": 12}, "the file has 5"),
        ({"n_users": 21}, "holds 20"),
        ({"n_streams": 4}, "n_streams"),
    ]:
        with pytest.raises(pipeline.ConfigError, match=message):
            from_file("a.npy", params=params)
    np.save("a.npy", gaussian(rng, 20, 5, 3))
    with pytest.raises(pipeline.StoreError, match=r"channel\.path \(content\)"):
        from_file("a.npy")
