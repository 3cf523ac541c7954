"""Figures, CSV and the closing table."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run, snapshot
from PIL import Image

import pipeline
from pipeline import figures
from pipeline.commands.cli import main
from pipeline.commands.report import report_on
from pipeline.experiment.job import Job
from pipeline.figures.files import render
from pipeline.results.adversary import UPPER_BOUND
from pipeline.results.csv import tidy_csv


@pytest.mark.parametrize(
    ("params", "stems"),
    [
        ({}, {"der", "ser"}),
        ({"snr_db": [20]}, {"der", "ser"}),
        ({"epsilon": [np.inf, 0, 1e-4, 1e-1]}, {"der", "ser", "tradeoff"}),
        ({"epsilon": [0, np.inf], "snr_db": [100, 120]}, {"der", "ser", "tradeoff"}),
        (
            {"modulation": ["bpsk", "8psk"], "detector": ["glrt", "subspace"]},
            {"der", "der_by_detector", "ser", "ber"},
        ),
    ],
)
def test_any_grid_gets_figures_and_a_csv(params, stems):
    results = run("x.zarr", trials=10, params=params, figures=True)
    for suffix in ("png", "pdf"):
        assert {path.stem for path in Path("x_report").glob(f"*.{suffix}")} == stems
    assert {path.stem for path in Path("x_report").glob("*.csv")} == stems | {"results", "worst_case"}
    assert Image.open("x_report/der.png").width == 3.5 * 300
    table = pd.read_csv("x_report/results.csv")
    assert set(table.columns) == set(results.variables)
    assert len(table) == results["der"].size
    for row in table.to_dict("records"):
        cell = results.sel({dim: row[dim] for dim in results.dims})
        assert (row["der_high"], row["ser"]) == pytest.approx((float(cell["der_high"]), float(cell["ser"])))


def test_the_worst_case_and_the_cautions_are_always_written():
    results = run("x.zarr", trials=20, report=True)
    worst = pd.read_csv("x_report/worst_case.csv")
    assert worst["leakage"].item() == pytest.approx(np.log2(15 * (1 - results["der"].item())))
    assert Path("x_report/index.html").read_text("utf-8").lower().startswith("<!doctype html")
    assert worst["upper_bound"].item() == 1
    report_on(results.assign_attrs(notices='["First.", "Second."]'), figures=False)
    assert Path("x_report/notices.txt").read_text("utf-8").splitlines() == ["First.", "Second.", UPPER_BOUND]
    run("y.zarr", trials=4, params={"detector": "replay", "noise_model": "independent"}, report=True)
    assert "upper bound" not in Path("y_report/notices.txt").read_text("utf-8")


def test_without_a_report_the_same_store_is_written_alone():
    keys = {"trials": 4, "cluster": "serial", "figures": False}
    alone = pipeline.run(report=False, **keys)
    store = Path(alone.encoding["source"])
    assert list(store.parent.iterdir()) == [store]
    reported = pipeline.run(**keys)
    assert reported.encoding["source"] == alone.encoding["source"]
    xr.testing.assert_identical(reported, alone)
    assert store.with_name(f"{store.stem}_report").joinpath("index.html").exists()


def test_every_command_can_leave_the_report_out(capsys):
    keys = ["cluster=serial", "report=false"]
    for words in (
        ["trials=4", "output=a.zarr", *keys],
        ["trials=4", "seed=1", "output=b.zarr", *keys],
        ["resume", "a.zarr", "trials=8", *keys],
        ["merge", "both.zarr", "a.zarr", "b.zarr", "--no-report"],
    ):
        assert main(words) == 0
        printed = capsys.readouterr().out
        assert "DER" in printed and "Store: " in printed and "Report" not in printed
    assert {path.name for path in Path().iterdir()} == {"a.zarr", "b.zarr", "both.zarr"}
    assert pipeline.load("both.zarr")["n_trials"] == 12


def test_a_run_without_a_report_leaves_an_earlier_one_alone():
    run("x.zarr", trials=4, report=True)
    before = snapshot("x_report")
    run("x.zarr", trials=8, report=False)
    assert before and snapshot("x_report") == before
    with pytest.raises(pipeline.ConfigError, match="report"):
        run("x.zarr", report="no")


def test_the_worst_case_leads(store, capsys):
    main(
        [
            "params.detector=[glrt,subspace]",
            "params.epsilon=[1e-2,1e-3]",
            "trials=100",
            "cluster=serial",
            "figures=false",
            f"output={store}",
        ]
    )
    results, printed = pipeline.load(store), capsys.readouterr().out
    assert [row.split()[-1] for row in printed.splitlines() if row.startswith("0.0")] == ["subspace"] * 2
    np.testing.assert_array_equal(pipeline.worst_case(results)["der"], results["der"].min("detector"))
    axes = figures.tradeoff(results).axes[0]
    assert axes.get_xlabel() == "Worst-case DER"
    assert axes.lines[0].get_xdata()[0] == results["der"].sel(detector="subspace", epsilon=1e-3)


def test_users_text_stays_text(store):
    names = ['=cmd|"x",1', r"_$\bad{$"]
    results = run(
        store, trials=4, params={"precoder": ["zf", "ci"], "snr_db": [-30, -25, -20]}
    ).assign_coords(precoder=names)
    Path("t.csv").write_bytes(tidy_csv(results))
    assert list(pd.read_csv("t.csv")["precoder"].unique()) == ["'" + names[0], names[1]]
    figure = figures.rate(results)
    assert [text.get_text() for text in figure.legends[0].texts][:2] == [names[0], r"_\$\bad{\$"]
    assert render(figure, "f")["f.png"].startswith(b"\x89PNG")


def test_redrawing_needs_no_simulation_and_removes_only_its_own_stale_files(monkeypatch):
    run("x.zarr", trials=4, params={"epsilon": [1, 2]}, figures=True)
    Path("x_report/mine.png").touch()
    with monkeypatch.context() as patch:
        simulate = Job.run  # Nothing is saved without new trials, so only the new point fails.
        patch.setattr(Job, "run", lambda job, chunk: 1 / 0 if 2 in chunk.points else simulate(job, chunk))
        with pytest.raises(pipeline.PipelineError):
            run("x.zarr", trials=8, params={"epsilon": [1, 2, 3]}, report=True)
        patch.setattr(Job, "run", lambda *_: 1 / 0)
        pipeline.write_report("x.zarr")  # of a partial store
    assert pd.read_csv("x_report/results.csv")["der"].isna().tolist() == [False, False, True]
    run("x.zarr", trials=4, overwrite=True, report=True)
    subprocess.run([sys.executable, "-m", "pipeline.report", "x.zarr"], check=True)
    assert {path.name for path in Path("x_report").glob("*.png")} == {"der.png", "ser.png", "mine.png"}


def test_redrawing_removes_figures_that_an_earlier_release_chose(monkeypatch):
    run("x.zarr", trials=4, report=True)
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.figures.automatic.figures_for", lambda _: [("old", figures.e_const())])
        pipeline.write_report("x.zarr")
    pipeline.write_report("x.zarr", figures=False)
    assert Path("x_report/old.png").exists()
    pipeline.write_report("x.zarr")
    assert not list(Path("x_report").glob("old.*"))


@pytest.mark.system
def test_the_whole_paper_from_one_command():
    subprocess.run([sys.executable, "-m", "pipeline.paper", "trials=16", "cluster=serial"], check=True)
    assert [path.name[:4] for path in sorted(Path("runs/paper").glob("*.pdf"))] == [
        f"fig{n}" for n in "12345667"
    ]
    assert xr.open_zarr("runs/paper/streams.zarr")["n_streams"].values.tolist() == [3, 4, 5]
