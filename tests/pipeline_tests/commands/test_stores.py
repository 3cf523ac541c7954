"""list, show, resume and export, and how a run ends."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from helpers import ROOT, assert_same, command, gated, run, started, stored_trials, wait_for

import pipeline
from pipeline.commands.cli import main
from pipeline.results.command import command_line

QUICK = ["cluster=serial", "figures=false"]
PLUGINS = """
import numpy as np

def precoder(link, gain=1.0, note=None):
    if gain < 0:
        raise ValueError("negative gain")
    return gain * np.linalg.pinv(link.channel)[..., : link.symbols.shape[-2]] @ link.symbols / 50

def power(sent):
    return (abs(sent.signal) ** 2).sum((1, 2))
"""
GRID = {"precoder": ["anonymous", "zf"], "epsilon": [0, np.inf], "snr_db": [0, 5, 10]}


@pytest.fixture
def with_plugins(store):
    Path("mine.py").write_text(PLUGINS, "utf-8")
    note = {"text": r"\${oc.env:HOME} '$(touch x)'", "odd key": [1, None]}
    return run(
        store,
        trials=5,
        seed=3,
        name="a b",
        channel={"name": "rician", "k_factor": [0, 2]},
        params={"precoder": ["mine", "ci"], "epsilon": np.inf, "modulation": "8psk"},
        precoders={"mine": {"_target_": "mine.precoder", "note": note, "_sweep_": {"gain": [0.5, 1]}}},
        metrics={"power": {"_target_": "mine.power"}},
        stop={"errors": 1000},
    )


def rerun(results):
    assert main([*shlex.split(command_line(results))[3:], *QUICK, "output=again.zarr"]) == 0
    again = pipeline.load("again.zarr")
    assert_same(again, results)
    assert json.loads(again.attrs["config"]) == json.loads(results.attrs["config"])
    assert again.attrs["name"] == results.attrs["name"]


def test_the_command_reproduces_a_store(with_plugins, capsys):
    rerun(with_plugins)
    assert "power (s.e.)" in capsys.readouterr().out


def test_the_command_reproduces_a_run_on_a_file(store, rng):
    np.save("Bob's, h.npy", rng.standard_normal((20, 16, 12, 8)) + 1j * rng.standard_normal((20, 16, 12, 8)))
    rerun(
        run(
            store,
            "channel=file",
            "channel.path=Bob's, h.npy",
            "channel.axes=sample,sample,rx,tx",
            "params.n_users=15",
            "trials=4",
        )
    )


def test_resume_imports_plugins_only_when_told_and_resolves_nothing(with_plugins, store, capsys):
    del sys.modules["mine"]
    assert main(["show", str(store)]) == 0
    assert main(["resume", str(store), *QUICK]) == 2
    assert ("--import-plugins" in capsys.readouterr().err, "mine" in sys.modules) == (True, False)
    assert main(["resume", str(store), "trials=7", "--import-plugins", *QUICK]) == 0
    grown = pipeline.load(store)
    assert json.loads(grown.attrs["config"]) == json.loads(with_plugins.attrs["config"]) | {"trials": 7}
    assert "${oc.env:HOME}" in grown.attrs["config"]
    Path("mine.py").write_text(PLUGINS + "# edited", "utf-8")
    assert main(["resume", str(store), "--import-plugins", *QUICK]) != 0
    assert "has changed" in capsys.readouterr().err


def test_resume_grows_a_store(store):
    run(store, params=GRID, trials=4, seed=5)
    assert main(["resume", str(store), "trials=6", "params.snr_db=[0,5,10,15]", *QUICK]) == 0
    assert_same(
        pipeline.load(store), run("b.zarr", params=GRID | {"snr_db": [0, 5, 10, 15]}, trials=6, seed=5)
    )


def test_list_and_show(capsys):
    run("runs/deep/a.zarr", trials=4, params={"n_users": 5}, name="first\x1b[2J")
    run("b.zarr", trials=4, seed=1)
    Path("runs/other.zarr").mkdir()
    Path("runs/other.zarr/notes.txt").touch()
    assert main(["list"]) == 0
    listing = capsys.readouterr().out
    assert [line for line in listing.splitlines() if line[0] != " "] == [
        str(Path("runs/deep/a.zarr")),
        "b.zarr",
    ]
    assert (listing.count("finished; started"), "n_users=5" in listing) == (2, True)
    assert main(["show", "runs/deep/a.zarr"]) == 0
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("params.n_rx = 12", "python -m pipeline params.n_users=5", "DER"))
    assert "\x1b" not in listing + shown
    assert (main(["list", "nowhere"]), main(["show", "nowhere"])) == (2, 1)


@pytest.mark.system
def test_list_tells_a_live_run_from_a_stopped_one(tmp_path, capsys):
    with started(command(*gated(tmp_path), "cluster=serial", "chunk_size=5", "output=runs/a.zarr"), "log"):
        wait_for(lambda: stored_trials("runs/a.zarr"), "a save")
        main(["list"])
        assert "running at" in capsys.readouterr().out
    main(["list"])
    assert "stopped at" in capsys.readouterr().out


@pytest.fixture
def exported(store):
    results = run(store, params=GRID, trials=8, seed=2**62 + 1, name="ε-Übung")
    for file in ("r.mat", "r.nc", "r.csv"):
        assert main(["export", str(store), file]) == 0
    return results


def test_exports_hold_the_dataset(exported):
    with xr.open_dataset("r.nc") as netcdf:
        xr.testing.assert_equal(netcdf, exported)
        assert (netcdf.attrs["seed"], netcdf.attrs["name"]) == (str(2**62 + 1), "ε-Übung")
    matlab = scipy.io.loadmat("r.mat", simplify_cells=True)
    for name, variable in exported.variables.items():
        np.testing.assert_array_equal(matlab[name], variable.values)
    assert tuple(matlab["dimensions"]["ser"]) == exported["ser"].dims
    table = pd.read_csv("r.csv")
    np.testing.assert_allclose(table["ser"], exported["ser"].values.ravel())
    assert "ser,ser_low,ser_high" in ",".join(table.columns)


def test_export_refuses_what_it_cannot_write(store, capsys):
    Path("x.mat").mkdir()
    assert (main(["export", str(store), "r.xlsx"]), main(["export", str(store), "x.mat"])) == (2, 2)
    assert ".mat, .nc or .csv" in capsys.readouterr().err


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_reads_the_mat_file(exported):
    values = "precoder{2}, dimensions.ser{3}, snr_db(2), ser(1,2,3), 1/n_trials(1)"
    script = f"load r.mat; printf('%s %s %g %.17g %g', {values})"
    printed = subprocess.run(
        ["octave", "--eval", script], capture_output=True, encoding="utf-8", timeout=120
    ).stdout
    assert printed.split() == ["zf", "snr_db", "5", f"{exported['ser'][0, 1, 2].item():.17g}", "0.125"]


def test_failed_points_leave_a_report_a_table_and_a_traceback(capsys):
    Path("mine.py").write_text(PLUGINS, "utf-8")
    own = [
        "params.precoder=mine",
        "precoders.mine._target_=mine.precoder",
        "precoders.mine._sweep_.gain=[1,-1]",
    ]
    assert main([*own, "trials=4", "output=a.zarr", *QUICK]) == 1
    printed = capsys.readouterr()
    assert ("DER" in printed.out, Path("a_report/results.csv").exists()) == (True, True)
    assert all(
        part in printed.err for part in ("Traceback", 'raise ValueError("negative', "1 of 2 design points")
    )


@pytest.mark.parametrize(
    ("cluster", "full", "shown"), [("serial", "0", 1), ("local", "0", 0), ("serial", "1", 1)]
)
def test_a_plugin_that_fails_at_import_shows_its_traceback(cluster, full, shown, capsys, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", full)
    Path("broken.py").write_text("1 / 0", "utf-8")
    assert main(["metrics.m._target_=broken.f", f"cluster={cluster}"]) == 2
    assert capsys.readouterr().err.count("Traceback") == shown
    assert main(["metrics.m._target_=absent.f", f"cluster={cluster}"]) == 2
    assert ("Traceback" in capsys.readouterr().err) == (full == "1")


@pytest.mark.system
def test_the_console_script_works_beside_a_users_pipeline_py():
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"][
        "anonymous-precoding"
    ]
    module, function = entry.split(":")
    Path("bin").mkdir()
    Path("bin/script.py").write_text(
        f"import sys\nfrom {module} import {function}\nsys.exit({function}())", "utf-8"
    )
    Path("pipeline.py").write_text("raise SystemExit('shadowed')", "utf-8")
    Path("mine.py").write_text(PLUGINS, "utf-8")
    settings = [
        "trials=20",
        "cluster.n_workers=1",
        "figures=false",
        "metrics.p._target_=mine.power",
        "output=a.zarr",
    ]
    subprocess.run(
        [sys.executable, "bin/script.py", *settings],
        check=True,
        timeout=300,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert stored_trials("a.zarr") == 20


def test_a_run_starts_without_the_libraries_of_its_ending():
    probe = "import sys, pipeline.commands.jobs, pipeline.commands.api; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, encoding="utf-8", check=True
    ).stdout
    assert not {"xarray", "zarr", "matplotlib", "cvxpy"} & set(loaded.split())
